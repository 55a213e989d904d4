"""The built-in US counties: their codes, names and boundaries, in two vintages."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from sae_core.paths import ASSETS
from sae_core.reading import cells
from sae_core.runtime.deferred import gpd

VINTAGES = (2019, 2023)
NOT_A_COUNTY = r"\d\d(000|777|888|999)"
_NEARLY_ALL = 0.9  # a file of counties may hold a few codes of other things
_FOLDER = ASSETS / "boundaries"
_KINDS = r" (county|co|parish|city and borough|borough|census area|municipio|municipality|planning region)$"  # noqa: E501
COUNTY_DIGITS = 5  # of a FIPS code; a tract's begins with its county's
WITHIN_STATE_DIGITS = 3  # the part of that after the state's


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
    """Whether nearly all are, leaving aside those of whole states and of unknown counties."""
    codes = codes[~np.asarray(codes.str.fullmatch(NOT_A_COUNTY, na=False), bool)]
    if len(codes) == 0 or (codes.str.len() == 5).mean() < _NEARLY_ALL:
        return False
    return bool((county_names().index.get_indexer(pd.Index(codes)) >= 0).mean() >= _NEARLY_ALL)


def county_boundaries(codes: pd.Index) -> gpd.GeoSeries:
    """The shapes of these counties, from the vintage that has the most of them.

    Alaska touches no other state, so its vintage may differ.
    """

    def known(year: int, wanted: pd.Index) -> gpd.GeoSeries:
        return _shapes(year).loc[wanted[_shapes(year).index.get_indexer(wanted) >= 0]]

    if len(first := known(VINTAGES[0], codes)) == len(codes):
        return first
    in_alaska = codes.str.startswith("02")
    parts = (codes[in_alaska], codes[~in_alaska])
    shapes = pd.concat(max((known(year, wanted) for year in VINTAGES), key=len) for wanted in parts)
    return shapes.loc[codes[codes.isin(shapes.index)]]


def name_key(name: str) -> str:
    """What spellings of a place name share, in any script: ``St. Mary's`` and ``saint marys``."""
    plain = re.sub(
        r"(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", name.casefold())
    )
    plain = " ".join(re.sub(r"[.'\u2019]", "", plain).replace("-", " ").split())
    plain = re.sub(r"^city of (.*)", r"\1 city", plain)
    return re.sub(r"\bsainte?\b|\bste\b", "st", plain)


def bare_name(name: str) -> str:
    """As `name_key`, without any state after it, or its kind, such as County."""
    county, _, state = name.rpartition(",")
    return re.sub(_KINDS, "", name_key(county if county and state_code(state) else name))


class Names:
    """Finds areas by name, with or without their kind, such as County."""

    def __init__(self, names: pd.Series) -> None:
        self._exact: dict[str, list[str]] = {}
        self._whole: dict[str, list[str]] = {}
        self._bare: dict[str, list[str]] = {}
        self._cities: dict[str, list[str]] = {}
        for code, name in zip(map(str, names.index), names, strict=True):
            key = name_key(name)
            self._exact.setdefault(cells.key(name), []).append(code)
            self._whole.setdefault(key.replace(" ", ""), []).append(code)
            self._bare.setdefault(re.sub(_KINDS, "", key).replace(" ", ""), []).append(code)
            if name.endswith(" city"):
                self._cities.setdefault(key[:-5].replace(" ", ""), []).append(code)

    def meaning(self, name: str, among: Callable[[str], bool] = bool) -> list[str]:
        """``Richmond`` may be the county or the city; ``Richmond County`` is only the first."""
        key = name_key(name)
        whole, bare = key.replace(" ", ""), re.sub(_KINDS, "", key).replace(" ", "")
        tiers = (
            self._exact.get(cells.key(name), []),
            self._whole.get(whole, []),
            self._bare.get(bare, []) + self._cities.get(whole, []),
            self._cities.get(bare, []),
        )
        return next(filter(None, (list(filter(among, codes)) for codes in tiers)), [])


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
def _counties_by_name() -> Names:
    return Names(county_names())


def counties_named(name: str, state: str | None = None) -> list[str]:
    """The counties that a name could mean. The state may follow it: ``Adams County, PA``."""
    if name.isdigit():
        return []
    county, _, tail = name.rpartition(",")
    if county and state_code(tail):
        name, state = county, state_code(tail)
    return _counties_by_name().meaning(name, lambda code: code.startswith(state or ""))
