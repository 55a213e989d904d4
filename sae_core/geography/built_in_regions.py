"""The metro areas, rural and urban counties, and congressional districts that US areas lie in."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.geography import counties, places
from sae_core.paths import ASSETS

OUTSIDE_METRO = "Outside metro areas"
_MOST_URBAN = 3.5  # the continuum's codes 1 to 3 are metro counties; redrawn ones have means
_TRACT_DIGITS = 11
_STEM_DIGITS = 9  # a tract keeps these when a census splits it
_PLANNING_REGION = r"091[1-9]0"
_AT_LARGE = (0, 98)  # the Census Bureau's numbers for a state's only district, and a delegate's


class BuiltIn(NamedTuple):
    words: str
    """To follow "by"."""
    source: str
    links: Callable[[pd.Index], pd.DataFrame]
    """For counties or tracts: rows of ``area``, ``region`` and ``share``."""


def _whole(codes: pd.Index, regions: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"area": codes, "region": regions.to_numpy(), "share": 1.0}).dropna()


def _metro(codes: pd.Index) -> pd.DataFrame:
    """The metro areas of 2020 are made of Connecticut's former counties, and not its regions."""
    links, county = places.metro_links().query("code == whole and is_metro"), codes.str[:5]
    names = links.set_index("county")["name"].reindex(county).fillna(OUTSIDE_METRO)
    is_known = county.isin(places.county_table().index) & ~county.str.fullmatch(_PLANNING_REGION)
    return _whole(codes, names.where(is_known))


def _rural_urban(codes: pd.Index) -> pd.DataFrame:
    rurality = places.county_table()["rurality"].reindex(codes.str[:5])
    kinds = pd.Series(np.where(rurality < _MOST_URBAN, "Urban", "Rural"), rurality.index)
    return _whole(codes, kinds.where(rurality.notna()))


@cache
def _district_people() -> pd.DataFrame:
    """By the ``code`` of a county or a tract of 2020, and ``district``."""
    return pd.read_parquet(ASSETS / "us" / "districts.parquet")


def _congress(codes: pd.Index) -> pd.DataFrame:
    people = _district_people()
    people = people[people["code"].str[:2].isin(codes.str[:2])]
    wanted = pd.DataFrame({"area": codes, "code": codes.str[:_TRACT_DIGITS]})
    rows = wanted.merge(people, on="code")
    older = wanted[~wanted["area"].isin(rows["area"])]
    older, people = (each.assign(code=each["code"].str[:_STEM_DIGITS]) for each in (older, people))
    rows = pd.concat([rows, older.merge(people, on="code")])
    rows = rows.groupby(["area", "district"], as_index=False)[["people"]].sum()
    state = rows["area"].str[:2].map(counties.states()["abbreviation"]).astype("str")
    number = rows["district"].astype("str").str.zfill(2)
    return rows[["area"]].assign(
        region=state + ("-" + number).mask(rows["district"].isin(_AT_LARGE), " at large"),
        share=rows["people"] / rows.groupby("area")["people"].transform("sum"),
    )


BUILT_IN_REGIONS = {
    "metro": BuiltIn("metro area", "the metropolitan areas of March 2020 (OMB)", _metro),
    "rural-urban": BuiltIn(
        "rural and urban",
        "the USDA's rural-urban continuum of 2013, with its metro counties as urban",
        _rural_urban,
    ),
    "congress": BuiltIn(
        "congressional district",
        "the districts of the 119th Congress, with the 2020 census's people of all ages",
        _congress,
    ),
}


def have_built_in_regions(codes: pd.Index) -> bool:
    """Whether they are of US counties, tracts or block groups."""
    lengths = set(codes.str.len())
    is_small = min(lengths) >= _TRACT_DIGITS or lengths == {counties.COUNTY_DIGITS}
    return is_small and counties.are_counties(codes.str[:5])
