"""What kind of place a column's codes are, and which counties those lie in."""

import re
from functools import cache
from typing import Literal

import pandas as pd

from sae_core.geography import counties, places
from sae_core.geography.area_codes import is_zip_column, zip_code
from sae_core.geography.joining import RENAMED
from sae_core.reading import cells, roles

Kind = Literal["county", "tract", "zip", "metro", "state", "other"]
IN_WORDS: dict[Kind, str] = {
    "county": "county",
    "zip": "ZIP code",
    "metro": "metro area",
    "tract": "census tract",
    "state": "state",
    "other": "area",
}
"""In the order in which they serve a map of counties."""
_MOST, _HALF = 0.8, 0.5  # shares of the rows; a column's name makes the lower one enough
_MOST_COUNTIES = 500
"""About twice those of Texas, to leave room for misspellings."""
_ZIP_DIGITS = 4.5  # on average, since some lose their leading zeros
_SURELY_ZIP = 0.95  # many five-digit numbers are ZIP codes by chance, so nearly all must be
_FEW_CODES = 10  # so few could all be ZIP codes by chance


def kind_of(column: str, codes: pd.Series) -> Kind:
    """By most of the rows. The same five digits can be a county, a ZIP code and a metro area."""
    codes = codes.dropna()
    codes = codes[~codes.str.fullmatch(counties.NOT_A_COUNTY)] if len(codes) else codes
    if codes.empty:
        return "other"
    is_zip = _zip_counties(codes).notna().mean()
    if is_zip_column(column):
        return "zip" if is_zip > 0.5 else "other"
    if cells.by_value(codes, _county).notna().mean() > _MOST:
        return "tract" if codes.str.fullmatch(r"\d{11}").mean() > 0.5 else "county"
    if cells.by_value(codes, places.metro_names().get).notna().mean() > _MOST:
        return "metro"
    is_named = cells.header_key(column).lstrip("_") in roles.STATE_COLUMNS
    if cells.by_value(codes, counties.state_code).notna().mean() > _MOST and (
        is_named or not codes.str.isdigit().any()
    ):
        return "state"
    is_long = codes.str.len().mean() > _ZIP_DIGITS
    return "zip" if is_long and is_zip > _SURELY_ZIP and codes.nunique() > _FEW_CODES else "other"


def possible_states(column: str, codes: pd.Series) -> pd.Series:
    """For counties that come without their state: the share of them that each likely state has.

    It is by the state's code, the fullest first, and empty if they do not seem to be counties.
    """
    distinct, known = codes.dropna().unique()[:_MOST_COUNTIES], counties.county_names().index
    is_named = bool(re.search("county|cnty|parish", column, re.I))

    def states(code: str) -> set[str]:
        if not code.isdigit():
            return {county[:2] for county in counties.counties_named(code)}
        if len(code) <= counties.WITHIN_STATE_DIGITS and is_named:
            return set(known[known.str[2:] == code.zfill(3)].str[:2])
        return {code[:2]} if is_named and code in known else set()

    possible = pd.Series(
        [state for code in distinct for state in sorted(states(code))], dtype="str"
    )
    shares = possible.value_counts() / max(len(distinct), 1)
    return shares[shares >= (_HALF if is_named else _MOST)]


@cache
def _main_counties() -> dict[str, str]:
    county = places.main_counties(places.counties_in_use(()))["county"]
    return dict(zip(county.index, county.tolist(), strict=True))


def _zip_counties(codes: pd.Series) -> pd.Series:
    return cells.by_value(codes, lambda code: _main_counties().get(zip_code(code)))


def _county(code: str) -> str | None:
    if not code.isdigit():
        named = counties.counties_named(code) if "," in code else []
        return named[0] if len(named) == 1 else None
    county = RENAMED.get(code[:5], code[:5])
    return county if len(code) in (5, 11) and county in places.county_table().index else None


def rows_by_county(kind: Kind, codes: pd.Series) -> pd.Series:
    """How many rows each county has. A metro area's are shared out by its counties' adults."""
    if kind == "zip":
        return _zip_counties(codes).value_counts()
    if kind != "metro":
        return cells.by_value(codes, _county).value_counts()
    links = places.metro_links()
    adults = links["county"].map(places.county_table()["adults"])
    share = adults / adults.groupby(links["code"]).transform("sum")
    return (share * links["code"].map(codes.value_counts())).dropna().groupby(links["county"]).sum()
