"""Area codes as they arrive, and joining them to the codes of another table."""

import re
from dataclasses import dataclass

import pandas as pd

from sae_core.errors import some
from sae_core.geography import counties
from sae_core.reading import cells
from sae_core.reading.table import Table

RENAMED = {"46113": "46102", "02270": "02158", "12025": "12086"}
MERGED = {"51515": "51019", "51560": "51005", "51780": "51083"}
_RETIRED_IN_ALASKA = {"02201", "02231", "02232", "02261", "02280", "02063", "02066"}
_FORMS = re.compile(r"\d{3}[0-9A-Z]{4}US(?P<geo_id>\w+)|(?P<float>\d+)[.,]0+")
_ZIP_PLUS_4 = re.compile(r"(\d{3,5})\s?[- ]?\s?\d{4}")
_ROUNDED = r"\d([.,]\d{1,5})?[eE]\+?\d+"


def is_zip_column(name: str) -> bool:
    return bool(re.search("zip|zcta|postal", name, re.I))


def clean_code(code: str) -> str | None:
    """Drop what surrounds a code: a GEO_ID prefix, a decimal point, thousands separators."""
    if not any(map(str.isalnum, code)):
        return None
    if re.fullmatch(r"\d{1,3}([,\s]\d{3})+", code):
        return re.sub(r"\D", "", code)
    found = _FORMS.fullmatch(code)
    return found[found.lastgroup] if found and found.lastgroup else code


def _zip_code(code: str) -> str:
    found = _ZIP_PLUS_4.fullmatch(code)
    code = found[1] if found else code
    return code.zfill(5) if code.isdigit() else code


def area_codes(
    table: Table, column: str, state: str | None = None, *, zip_codes: bool = False
) -> pd.Series:
    """A column's area codes as clean text, with US codes zero-padded.

    With a `state` column, county names and three-digit county codes become five-digit codes.
    """
    raw = table.codes(column)
    table.refuse(
        column,
        raw.str.fullmatch(_ROUNDED, na=False) & raw.str.contains("+", regex=False, na=False),
        "A spreadsheet has rounded these codes, and their digits are lost",
        "Format the column as text in the original file and save it again.",
    )
    codes = cells.by_value(raw, clean_code)
    if state:
        return _within_states(table, codes, state)
    distinct = pd.Series(codes.dropna().unique(), dtype="str")
    if (zip_codes or is_zip_column(column)) and distinct.str.match(r"\d{3}").mean() > 0.5:
        return cells.by_value(codes, _zip_code)
    digits = distinct[distinct.str.isdigit()]
    if len(digits) < len(distinct) / 2:
        return cells.by_value(table.text(column) if column not in table.labels else raw, clean_code)
    for width in (5, 11, 12):
        fitting = digits[digits.str.len().between(width - 1, width)].str.zfill(width)
        if len(fitting) > len(digits) / 2 and counties.are_counties(fitting.str[:5]):
            short = codes.str.isdigit() & (codes.str.len() == width - 1)
            return codes.mask(short, codes.str.zfill(width))
    spelling = {cells.key(code): code for code in sorted(distinct, key=len)}
    return cells.by_value(codes, lambda code: spelling[cells.key(code)])


def _within_states(table: Table, codes: pd.Series, column: str) -> pd.Series:
    state = cells.by_value(table.codes(column), counties.state_code)
    table.refuse(column, state.isna() & table.codes(column).notna(), "These are not US states")

    def county(pair: str) -> str:
        state_code, code = pair[:2], pair[2:]
        if code.isdigit():
            return state_code + code.zfill(3) if len(code) <= 3 else code.zfill(5)
        named = counties.counties_named(code, state_code)
        return named[0] if len(named) == 1 else code

    return cells.by_value(state + codes, county)


@dataclass(frozen=True)
class Joined:
    codes: pd.Series
    """The known code of each row; missing where there is none."""
    unknown: tuple[str, ...]
    notes: tuple[str, ...]


def join_codes(codes: pd.Series, known: pd.Series, *, add_merged: bool = False) -> Joined:
    """Find each code among the `known` areas (names indexed by code), by code or else by name.

    With `add_merged`, a county that has since been merged goes to the one that absorbed it, which
    is right for respondents and counts but not for rates.
    """
    by_key = {cells.key(code): code for code in known.index}
    found: dict[str, str] = {}
    renamed: list[str] = []
    successors = (
        RENAMED | {new: old for old, new in RENAMED.items()} | (MERGED if add_merged else {})
    )
    distinct = list(codes.dropna().unique())
    for code in distinct:
        if cells.key(code) in by_key:
            found[code] = by_key[cells.key(code)]
        elif "-" in code and cells.key(_zip_code(code)) in by_key:
            found[code] = by_key[cells.key(_zip_code(code))]
        elif successors.get(code) in known.index and counties.are_counties(known.index):
            found[code] = successors[code]
            renamed.append(f"{code} as {found[code]}")
    found |= _by_other_forms([code for code in distinct if code not in found], known, not found)
    notes = [f"renamed or merged counties were joined: {some(renamed)}."] if renamed else []
    unknown = tuple(code for code in distinct if code not in found)
    return Joined(cells.by_value(codes, found.get), unknown, tuple(notes))


def _by_other_forms(codes: list[str], known: pd.Series, none_matched: bool) -> dict[str, str]:
    """Match by name, or by the three-digit county code where all areas are in one state."""
    if not codes:
        return {}
    us = counties.are_counties(known.index)
    states = set(known.index.str[:2])
    by_name: dict[str, list[str]] = {}
    if not all(code.isdigit() for code in codes):
        for code, name in known.items():
            by_name.setdefault(counties.name_key(name), []).append(str(code))
    found = {}
    for code in codes:
        if not code.isdigit():
            candidates = by_name.get(counties.name_key(code) or code, [])
            candidates = candidates or (counties.counties_named(code) if us else [])
        elif us and none_matched and len(states) == 1 and len(code) <= 3:
            candidates = [min(states) + code.zfill(3)]
        else:
            continue
        candidates = [candidate for candidate in candidates if candidate in known.index]
        if len(candidates) == 1:
            found[code] = candidates[0]
    return found


def explain_mismatch(unknown: tuple[str, ...], absent: tuple[str, ...]) -> str:
    """The likely cause, if there is a known one, of codes that are on one side only."""
    causes = []
    regions = [bool(re.match(r"091[1-9]0", code)) for code in unknown if code.startswith("09")]
    others = [bool(re.match(r"091[1-9]0", code)) for code in absent if code.startswith("09")]
    if regions and others and regions[0] != others[0]:
        causes.append(
            "One side has Connecticut's nine planning regions (09110 to 09190, used from 2022) and "
            "the other its eight former counties. They do not nest, and tract codes changed with "
            "them, so use files from the same side of 2022."
        )
    elif _tract_counties(unknown) & _tract_counties(absent):
        causes.append(
            "Tracts of the same county are missing on both sides, as happens when 2010 and 2020 "
            "tracts are mixed. Tracts were redrawn in 2020, and a code that survived may cover "
            "other ground, so use files of one vintage."
        )
    if set(unknown) & _RETIRED_IN_ALASKA and any(code.startswith("02") for code in absent):
        causes.append("Some Alaskan areas have been split or redrawn, and have no simple recode.")
    if merged := set(unknown) & set(MERGED):
        causes.append(f"{some(sorted(merged))}: merged into a county, so a rate cannot be reused.")
    if any(not code.isdigit() and len(counties.counties_named(code)) > 1 for code in unknown):
        causes.append("Some names are those of several counties; name the column of states.")
    return " ".join(causes)


def _tract_counties(codes: tuple[str, ...]) -> set[str]:
    return {code[:5] for code in codes if len(code) == 11 and code.isdigit()}
