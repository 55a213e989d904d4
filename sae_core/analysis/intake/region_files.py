"""Which columns of a file, or of the areas, could give regions."""

import re

import pandas as pd

from sae_core.errors import InputError, attempted
from sae_core.geography.area_codes import area_codes
from sae_core.geography.boundaries import read_boundaries
from sae_core.geography.joining import join_codes
from sae_core.reading import cells, roles
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

Guessed = tuple[dict[str, str], dict[str, str | None]]
"""A file's columns in words; and the likeliest for each key of ``[[regions]]``."""
_GUESSED: Cache[int, Guessed] = Cache("columns of regions")
_NAMES = re.compile("region|district|zone|ward|name")
_SHARES = re.compile("share|ratio|afact|fraction|percent|pct|weight")
_SAYS_NOTHING = re.compile(r"(name|namelsad|label|title|code|(geo|object|f)?id)\d*")
_MOST_TRIED = 12  # columns; the areas' codes are among the first of any such table


def region_columns(study: Study) -> list[str]:
    """The areas' own. Of columns of numbers, only those that are named so."""
    frame = study.frame
    labels = [
        name
        for name in frame.region_columns
        if frame.covariates[name].nunique() > 1
        if _NAMES.search(name.lower()) or not pd.api.types.is_numeric_dtype(frame.covariates[name])
    ]
    return [*labels, *frame.implied_regions]


def _named(table: Table, words: re.Pattern[str], taken: list[str | None]) -> str | None:
    free = (name for name in table.columns if name not in taken)
    return next((name for name in free if words.search(cells.header_key(name))), None)


def _matches(table: Table, column: str, study: Study) -> int:
    coded = attempted(lambda: area_codes(table, column, roles.states_needed(table, column)))
    return (
        0 if isinstance(coded, InputError) else join_codes(coded, study.frame.names).codes.nunique()
    )


def _guessed(file: SourceFile, study: Study) -> Guessed:
    if not isinstance(shapes := attempted(lambda: read_boundaries(file)), InputError):
        table = shapes.attributes
        if not table.columns:
            raise InputError("The boundaries have no column to name the regions.", where=file.name)
        return table.described, {"id": _named(table, _NAMES, []) or table.columns[0]}
    if file.name.lower().endswith((".geojson", ".gpkg", ".kml", ".shp")):
        raise shapes
    table = read_table(file)
    matches = {name: _matches(table, name, study) for name in table.columns[:_MOST_TRIED]}
    area = max(matches, key=matches.__getitem__)
    if not matches[area] or len(table.columns) < 2:
        raise InputError(
            "It has only one column."
            if matches[area]
            else "None of its columns names these areas.",
            where=file.name,
            hint="It needs a column of the areas' codes or names, and one of their regions.",
        )
    share = _named(table, _SHARES, [area])
    others = [name for name in table.columns if name not in (area, share) and not matches.get(name)]
    region = next(
        (name for name in others if _NAMES.search(name.lower())), next(iter(others), None)
    )
    state = roles.states_needed(table, area)
    return table.described, {"area": area, "region": region, "share": share, "state": state}


def regions_in_file(file: SourceFile, study: Study) -> Guessed:
    """Whether it is of boundaries or a table."""
    return _GUESSED.get(file, hash(tuple(study.frame.codes)), lambda: _guessed(file, study))


def usual_name(file: SourceFile, column: str) -> str:
    """For a set of regions: its column's, unless that could be the column of anything."""
    return file.name.partition(".")[0] if _SAYS_NOTHING.fullmatch(column.lower()) else column
