"""Layouts of the Census Bureau, CDC and HUD: recognized, tidied and explained."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from sae_core.errors import counted, some
from sae_core.reading import cells, wonder
from sae_core.reading.table import Table

HUD = "HUD crosswalk"
CENSUS_VARIABLE = re.compile(r"[A-Z]+\d+[A-Z]*(_C\d\d)?_\d+P?[EM]A?", re.I)
_CENSUS_TABLE = re.compile(
    r"([BCK]\d{5,6}[A-Z]{0,3}|S\d{4}[A-Z]*_C\d\d|[DC]P\d\d(PR)?(_\d{4})?)_\d+P?[EM]A?"
    r"|(P|H|PCT|HCT|DP)\d+[A-Z]?(_\d{3,4}[NCP]|\d{5})",
    re.I,
)
"""The variables of the ACS and the decennial census, and not a survey's like-named questions."""
_CENSUS_BLANK = (
    r"-(111111111|222222222|333333333|444444444|666666666|777777777|888888888|999999999)(\.0*)?"
)
_CONTROLLED = r"\*{5}|-555555555(\.0*)?"
_MISSING_CODE = r"-9999?([.,]0*)?"
_OPEN_ENDED = r"^(\d[\d,]*)[+-]$"
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
_INTERVAL = (
    rf"(?:(?P<value>{_NUMBER})%? *[(\[]|[(\[])? *(?P<lower>{_NUMBER})%? *(?:-|\u2013|to|, |;) *"
    rf"(?P<upper>{_NUMBER})%? *[)\]]?"
)
_INTERVAL_NAME = re.compile(r"(?<![a-z])c\.?[il](?![a-z])|confidence|interval|limits", re.I)
_ROWS_TO_TELL = 20
_SENTINEL = -999  # publishers mark missing values with this or a lower number


@dataclass(frozen=True)
class _Layout:
    name: str
    recognizes: Callable[[set[str]], bool]
    explanation: str
    tidy: Callable[[Table], Table] = lambda table: table


def _has_census_variables(keys: set[str]) -> bool:
    return any(_CENSUS_TABLE.fullmatch(key) for key in keys)


def _tidy_census_download(table: Table) -> Table:
    table = _drop(table, [c for c in table.columns if re.search(r"_\d+P?[EM]A$", c, re.I)])
    table, columns = _rewrite(table, _OPEN_ENDED, r"\1")
    if columns:
        table = table.noted(f"open-ended values such as 250,000+ in {some(columns)} are the bound.")
    return table


def _tidy_places_wide(table: Table) -> Table:
    for column in [column for column in table.columns if column.lower().endswith("95ci")]:
        limits = table.codes(column).str.extract(r"\(\s*([\d.]+)\s*,\s*([\d.]+)\s*\)")
        table = table.with_column(f"{column}_low", limits[0])
        table = table.with_column(f"{column}_high", limits[1])
    return table


def _with_intervals_split(table: Table) -> Table:
    """``(12.1 - 15.3)`` gives two columns, and ``13.7 (12.1, 15.3)`` three."""
    for column, values in table.frame.items():
        first = values.loc[values.first_valid_index() :].head(_ROWS_TO_TELL)
        if pd.api.types.is_numeric_dtype(values) or not first.str.fullmatch(_INTERVAL).any():
            continue
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        parts = pd.Series(distinct).str.extract(f"^{_INTERVAL}$").take(codes).set_axis(values.index)
        is_interval = parts["value"].notna().any() or _INTERVAL_NAME.search(str(column))
        if not is_interval or parts["lower"].count() < values.str.contains(r"\d").sum() / 2:
            continue
        if re.search(r"\b90\b", str(column)):
            ends = parts[["lower", "upper"]].replace(",", "", regex=True).astype(float)
            parts = parts[["value"]].assign(moe90=(ends["upper"] - ends["lower"]) / 2)
        for part, numbers in parts.dropna(axis=1, how="all").items():
            table = table.with_column(f"{column} {part}", numbers)
        table = table.noted(f"the intervals in '{column}' were split into columns of their own.")
    return table


def _with_geoid(table: Table, **widths: int) -> Table:
    """Add ``geoid``, joining the parts of an area code that stand in columns of their own."""
    parts = [table.codes(name).str.zfill(n) for name, n in widths.items() if table.find(name)]
    if not parts or table.find("geoid"):
        return table
    return table.with_column("geoid", sum(parts[1:], parts[0]))


_LAYOUTS = (
    _Layout(
        "data.census.gov",
        lambda keys: "geo_id" in keys and _has_census_variables(keys),
        "a data.census.gov table. Columns can be named by code or by label; GEO_ID is the area.",
        _tidy_census_download,
    ),
    _Layout(
        "Census API",
        lambda keys: _has_census_variables(keys) and any(map(CENSUS_VARIABLE.fullmatch, keys)),
        "a Census API reply. Names ending in E are estimates and in M their 90% margins.",
        lambda table: _with_geoid(table, state=2, county=3, tract=6),
    ),
    _Layout(
        "SVI",
        lambda keys: {"fips", "rpl_themes"} <= keys,
        "CDC's Social Vulnerability Index. FIPS is the area; RPL columns are ranks from 0 to 1.",
    ),
    _Layout(
        "PLACES long",
        lambda keys: {"measureid", "data_value"} <= keys,
        "CDC PLACES with a row per measure, in percent. Keep one MeasureId and DataValueTypeID.",
    ),
    _Layout(
        "PLACES wide",
        lambda keys: any(key.endswith("_crude95ci") for key in keys),
        "CDC PLACES with a column per measure, in percent. Intervals were split into two columns.",
        _tidy_places_wide,
    ),
    _Layout(
        "SAHIE",
        lambda keys: {"statefips", "countyfips", "agecat", "iprcat"} <= keys,
        "Census SAHIE, with a row per group. Keep geocat 50 for counties, and 0 in agecat, "
        "racecat, sexcat and iprcat for everyone under 65; geoid is the area.",
        lambda table: _with_geoid(table, statefips=2, countyfips=3),
    ),
    _Layout(
        "Census estimates",
        lambda keys: {"sumlev", "state", "county"} <= keys,
        "Census population estimates. STATE and COUNTY were joined as geoid; keep one YEAR.",
        lambda table: _with_geoid(table, state=2, county=3),
    ),
    _Layout(
        "OMB delineation",
        lambda keys: {"fips_state_code", "fips_county_code"} <= keys,
        "OMB's list of metro areas. The state and county codes were joined as geoid.",
        lambda table: _with_geoid(table, fips_state_code=2, fips_county_code=3),
    ),
    _Layout(
        wonder.WONDER,
        wonder.is_export,
        "an export from CDC WONDER. Its populations are person-years.",
        wonder.tidy,
    ),
    _Layout(
        HUD,
        lambda keys: {"zip", "res_ratio", "bus_ratio"} <= keys,
        "a HUD crosswalk. RES_RATIO is a share of the homes of the area in its first column.",
    ),
)


def _layout_of(header: Sequence[str]) -> _Layout | None:
    keys = set(map(cells.header_key, header))
    return next((layout for layout in _LAYOUTS if layout.recognizes(keys)), None)


def needs_every_column(header: Sequence[str]) -> bool:
    return _layout_of(header) is not None


def interpret(table: Table) -> Table:
    """Tidy a recognized layout, and in any table blank the codes that stand for no value."""
    if layout := _layout_of(table.header):
        table = layout.tidy(replace(table, layout=layout.name))
        table = replace(table, header=tuple(table.columns)).noted(f"this is {layout.explanation}")
    if not layout:
        table = _with_intervals_split(table)
    table, columns = _rewrite(table, f"^({_CONTROLLED})$", "0", only=CENSUS_VARIABLE)
    if columns:
        table = table.noted(f"controlled estimates have a margin of zero in {some(columns, 3)}.")
    table, columns = _rewrite(table, f"^({_CENSUS_BLANK}|{_MISSING_CODE})$", "", start="-")
    if columns:
        table = table.noted(
            "placeholders such as -999 and -666666666 were read as missing in "
            f"{counted(len(columns), 'column')}: {some(columns)}."
        )
    return table


def _drop(table: Table, columns: list[str]) -> Table:
    return replace(table, frame=table.frame.drop(columns=columns))


def _rewrite(
    table: Table, pattern: str, new: str, only: re.Pattern[str] | None = None, start: str = ""
) -> tuple[Table, list[str]]:
    """Replace whole values that match; also say in which columns. "" makes them missing.

    It is quicker when told what every match must `start` with.
    """
    changed = {}
    for column, values in table.frame.items():
        if only and not only.fullmatch(str(column)):
            continue
        if pd.api.types.is_numeric_dtype(values):
            text = cells.by_value(values[values <= _SENTINEL], cells.number_text)
            if (matched := text.str.fullmatch(pattern)).any():
                changed[column] = values.mask(
                    values.index.isin(text.index[matched]), 0 if new else None
                )
        elif values.str.startswith(start).any() and values.str.fullmatch(pattern, na=False).any():
            changed[column] = values.str.replace(pattern, new, regex=True).replace("", None)
    if not changed:
        return table, []
    frame = pd.DataFrame({name: changed.get(name, values) for name, values in table.frame.items()})
    return replace(table, frame=frame), [str(column) for column in changed]
