"""What each of the user's files is for, and which of its columns are which."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from sae_core.analysis.intake.event_files import populations_section, with_events
from sae_core.geography.area_codes import area_codes
from sae_core.geography.boundaries import read_boundaries
from sae_core.reading import cells, roles, wide
from sae_core.reading.publishers import HUD
from sae_core.reading.reader import PREVIEW_ROWS, read_table
from sae_core.reading.source import SourceFile, unpacked
from sae_core.reading.table import Table
from sae_core.runtime.caching import Cache
from sae_core.study.sections import PRECISION_KEYS, SOURCE_KEYS

ROLES = {
    "survey": "Respondents",
    "direct": "Direct estimates",
    "events": "Counts of events, or cases",
    "populations": "The people at risk of those",
    "areas": "The areas to estimate",
    "covariates": "Covariates",
    "margins": "Population by age, sex or the like",
    "crosswalk": "A crosswalk",
    "boundaries": "Boundaries",
    "validation": "Outside estimates",
}
_MAP_MARKS = (
    rb'"(FeatureCollection|Topology|coordinates)"|<kml|\ASQLite format|\.sh[px]|\.kml|\.dbf'
)
_NARROW = 12  # columns; a table of estimates or counts seldom has more, and a survey seldom fewer
_ROLES: Cache[None, str] = Cache("likely role")
_SHEETS: Cache[str, SourceFile] = Cache("sheets as files")
_CODES: Cache[str, tuple[pd.Series, str | None]] = Cache("area codes")
_IN_COMMON = 0.7  # share of the columns, for a second table of estimates to be another year
_CROSSWALK_COLUMNS = 5  # two codes, their names and a share


def one_sheet(workbook: SourceFile, sheet: str) -> SourceFile:
    """The workbook as a file that holds just this sheet."""
    return _SHEETS.get(workbook, sheet, partial(replace, workbook, sheet=sheet))


def preview(file: SourceFile, role: str = "") -> Table:
    if role == "boundaries":
        return read_boundaries(file).attributes
    return read_table(file, most=PREVIEW_ROWS)


def whole_column(file: SourceFile, column: str) -> pd.Series:
    return read_table(file, columns=[column]).text(column)


def codes_in(file: SourceFile, column: str) -> tuple[pd.Series, str | None]:
    """Every row's area code, and the column of states if that was needed to make it."""

    def read() -> tuple[pd.Series, str | None]:
        state = roles.states_needed(preview(file), column)
        table = read_table(file, columns=filter(None, [column, state]))
        return area_codes(table, column, state).codes, state

    return _CODES.get(file, column, read)


def estimate_columns(table: Table) -> list[str]:
    """Of a table of direct estimates, the likeliest first."""
    errors = {name for key in (*PRECISION_KEYS, "upper") for name in roles.named_like(table, key)}
    likely = [name for name in roles.named_like(table, "estimate") if name not in errors]
    return [name for name in likely if _is_numbers(table, name)]


def _is_numbers(table: Table, column: str) -> bool:
    values = table.values(column)
    return pd.api.types.is_numeric_dtype(values) and values.nunique() > 2


def _likely_role(file: SourceFile) -> str:
    with unpacked(file) as stream:
        if re.search(_MAP_MARKS, stream.read(4096)) and not file.name.lower().endswith(".csv"):
            return "boundaries"
    table = preview(file)
    if table.layout == "BRFSS" or all(
        roles.guess_column(table, key) for key in ("weight", "stratum")
    ):
        return "survey"
    area, is_narrow = roles.guess_column(table, "area"), len(table.columns) <= _NARROW
    ends = [roles.guess_column(table, end) for end in ("source", "target")]
    has_answers = roles.guess_column(table, "outcome") or roles.guess_column(table, "weight")
    is_link = all(ends) and ends[0] != ends[1] and not has_answers
    if table.layout == HUD or (
        is_link and (len(table.columns) <= _CROSSWALK_COLUMNS or roles.guess_column(table, "share"))
    ):
        return "crosswalk"
    if wide.known_wide_tables(table):
        return "margins"
    if (
        (estimates := estimate_columns(table))
        and (roles.guess_precision(table, estimates[0]) or roles.guess_column(table, "n"))
        and not roles.guess_column(table, "weight")
    ):
        return "direct"
    if area is None or not table.frame[area].duplicated().any():
        return "covariates"
    count = roles.guess_column(table, "count")
    if is_narrow and count and not has_answers and roles.guess_groups(table, [area, count]):
        return "margins"
    year = roles.guess_varying(table, "period", area)
    return "covariates" if year and not table.frame.duplicated([area, year]).any() else "survey"


def _are_alike(first: SourceFile, second: SourceFile) -> bool:
    """Whether they have so many columns in common that they could be two years of one table."""
    these, those = ({*map(cells.header_key, preview(each).columns)} for each in (first, second))
    same_role = _ROLES.of(first).get(None) == _ROLES.of(second).get(None)
    return same_role and len(these & those) >= _IN_COMMON * min(len(these), len(those))


def sorted_roles(files: Sequence[SourceFile]) -> dict[str, str]:
    """Each file's likely role, with one table of areas at most."""
    likely = {file.name: _ROLES.get(file, None, partial(_likely_role, file)) for file in files}
    by_name = {file.name: file for file in files}
    likely = with_events(
        likely, {name: by_name[name] for name in likely if likely[name] != "boundaries"}
    )
    sources = sorted(
        (name for name in likely if likely[name] in SOURCE_KEYS),
        key=lambda name: likely[name] != "survey",
    )
    for name in sources[1:]:
        is_outside = re.search("truth|places|published", name, re.I)
        if likely[name] == "direct" and (
            is_outside or not _are_alike(by_name[sources[0]], by_name[name])
        ):
            likely[name] = (
                "validation" if len(preview(by_name[name]).columns) <= _NARROW else "covariates"
            )
    for name in (name for name in likely if likely[name] == "covariates"):
        table = preview(by_name[name])
        if re.search("truth|places|published", name, re.I) and estimate_columns(table):
            likely[name] = "validation"
        elif "areas" not in likely.values() and roles.guess_column(table, "population"):
            area = roles.guess_column(table, "area")
            likely[name] = "covariates" if table.frame[area].duplicated().any() else "areas"
    return likely


def section_of(file: SourceFile, role: str, has_periods: bool) -> dict[str, Any]:
    """The keys of a table other than the survey's."""
    table = preview(file, role)
    area = roles.guess_column(table, "area")

    def guessed(*keys: str) -> dict[str, Any]:
        return {key: roles.guess_column(table, key) for key in keys}

    values: dict[str, Any] = {"state": roles.guess_column(table, "state")}
    if role in ("covariates", "margins") and has_periods:
        values["period"] = roles.guess_varying(table, "period", None)
    if role == "crosswalk":
        values = guessed("source", "target", "share")
    elif role == "boundaries":
        values = {"id": area, **guessed("name")}
    elif role == "populations":
        values |= populations_section(table)
    elif role == "margins":
        values |= {"area": area, **_counts(table, area)}
    elif role == "validation":
        estimate = next(iter(estimate_columns(table)), None)
        percent = bool(estimate) and roles.looks_like_percent(table, str(estimate))
        values |= {"area": area, "estimate": estimate, "percent": percent}
    else:
        values |= {"id": area, **(guessed("name", "population") if role == "areas" else {})}
    values["sheet"] = file.sheet
    return {"file": file.name} | {key: value for key, value in values.items() if value}


def _counts(table: Table, area: str | None) -> dict[str, Any]:
    if known := wide.known_wide_tables(table):
        return {"by": known[0].variables[-2:]}
    count = roles.guess_column(table, "count")
    return {"count": count, "by": roles.guess_groups(table, [area, count])}
