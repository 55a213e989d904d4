"""The built-in US counties: their codes, names and boundaries, in two vintages."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

import pandas as pd

from sae_core.deferred import gpd
from sae_core.paths import ASSETS

VINTAGES = (2019, 2023)
_FOLDER = ASSETS / "boundaries"
_KINDS = r" (county|co|parish|city and borough|borough|census area|municipio|municipality|planning region)$"  # noqa: E501


@cache
def states() -> pd.DataFrame:
    """``name`` and ``abbreviation`` by two-digit code."""
    return pd.read_csv(_FOLDER / "states.csv", dtype="str").set_index("code")


@cache
def county_names() -> pd.Series:
    """The full name, such as ``Adams County``, of every county of either vintage."""
    tables = [pd.read_parquet(_file(year), columns=["code", "name"]) for year in VINTAGES]
    return pd.concat(tables).drop_duplicates("code").set_index("code")["name"]


@cache
def _shapes(year: int) -> gpd.GeoSeries:

    return gpd.read_parquet(_file(year)).set_index("code").geometry


def _file(year: int) -> str:
    return str(_FOLDER / f"us_counties_{year}.parquet")


def are_counties(codes: pd.Index | pd.Series) -> bool:
    return len(codes) > 0 and (county_names().index.get_indexer(codes) >= 0).mean() >= 0.9


def county_boundaries(codes: pd.Index) -> gpd.GeoSeries:
    """The shapes of these counties, from the vintage that has the most of them."""

    def known(year: int) -> pd.Index:
        return codes[_shapes(year).index.get_indexer(codes) >= 0]

    complete = len(known(VINTAGES[0])) == len(codes)
    year = VINTAGES[0] if complete else max(VINTAGES, key=lambda year: len(known(year)))
    return _shapes(year).loc[known(year)]


def name_key(name: str) -> str:
    """What spellings of a place name share: ``St. Mary's Parish`` and ``saint marys`` agree."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    plain = " ".join(re.sub(r"[.']", "", plain).replace("-", " ").split())
    return re.sub(_KINDS, "", re.sub(r"\bsainte?\b|\bste\b", "st", plain)).replace(" ", "")


@cache
def _state_codes() -> dict[str, str]:
    return {
        name_key(spelling): str(code)
        for code, row in states().iterrows()
        for spelling in (str(code), str(code).lstrip("0"), row["name"], row["abbreviation"])
    }


def state_code(state: str) -> str | None:
    """The two-digit code of a state given by code, name or abbreviation."""
    return _state_codes().get(name_key(state.removesuffix(".0")))


@cache
def _counties_by_name() -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for code, name in county_names().items():
        found.setdefault(name_key(name), []).append(str(code))
    return found


def counties_named(name: str, state: str | None = None) -> list[str]:
    """The counties that a name could mean. The state may follow it: ``Adams County, PA``."""
    county, _, tail = name.rpartition(",")
    if county and state_code(tail):
        name, state = county, state_code(tail)
    codes = _counties_by_name().get(name_key(name), [])
    return [code for code in codes if state is None or code.startswith(state)]
