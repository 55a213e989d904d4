"""Built-in facts about US counties, and the states, metro areas and ZIP codes that they form."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache

import pandas as pd

from sae_core.geography import counties
from sae_core.paths import ASSETS
from sae_core.runtime.deferred import gpd

_FOLDER = ASSETS / "us"
_REDRAWN = ((2020, "02261", "0206[36]"), (2022, "090\\d\\d", "091[1-9]0"))
"""The first year of Alaska's and of Connecticut's new counties, their old codes and their new."""
_FEWEST = 3
"""Fewer codes could be those of metro areas or states by chance."""
_NEARLY_ALL = 0.9  # a file of metro areas may hold a few that have been redrawn
_MOST_STATES = 60  # with the territories, there are fewer


@cache
def county_table() -> pd.DataFrame:
    """By code: ``name``, ``state``, ``adults`` and covariates. Old and new counties overlap."""
    return pd.read_parquet(_FOLDER / "counties.parquet").set_index("code")


@cache
def columns() -> pd.DataFrame:
    """The ``label`` and ``source`` of each of the county table's numbers."""
    return pd.read_csv(_FOLDER / "columns.csv", index_col="column")


@cache
def metro_links() -> pd.DataFrame:
    """``code``, ``name``, ``county``, and the ``whole`` metro area if the code is a division's."""
    return pd.read_parquet(_FOLDER / "metro.parquet")


@cache
def zip_links() -> pd.DataFrame:
    """``zip``, ``county`` and its ``share`` of the homes, for old and new counties alike."""
    return pd.read_parquet(_FOLDER / "zip.parquet")


@cache
def metro_names() -> pd.Series:
    return metro_links().drop_duplicates("code").set_index("code")["name"]


def counties_in_use(seen: Collection[str], year: int | None = None) -> pd.Index:
    """Without overlaps: those of the year, else the kind that was `seen`, else the newest."""
    codes, given = county_table().index, pd.Index(list(seen), dtype="str")
    for first, old, new in _REDRAWN:
        is_old = year < first if year else given.str.match(old).sum() > given.str.match(new).sum()
        codes = codes[~codes.str.fullmatch(new if is_old else old)]
    return codes


def counties_of_state(state: str, year: int) -> pd.Series:
    """Their names by code, as the state with this code was divided in that year."""
    codes = counties_in_use((), year)
    return county_table()["name"].loc[codes[codes.str.startswith(state)]]


def metro_areas_as(seen: Collection[str]) -> pd.DataFrame:
    """The `metro_links`, with each area whole unless it is its divisions that were `seen`."""
    links = metro_links()
    is_division, is_seen = links["code"] != links["whole"], links["code"].isin(seen)
    is_divided = links["whole"].isin(links["whole"][is_division & is_seen])
    return links[is_seen | (is_division == is_divided)]


def metro_of(codes: pd.Index) -> pd.Series:
    """Each county's whole metro or micro area, or else the county itself."""
    whole = metro_links().drop_duplicates("county").set_index("county")["whole"]
    return ("metro " + whole).reindex(codes).fillna(codes.to_series())


def main_counties(among: pd.Index) -> pd.DataFrame:
    """By ZIP code, the ``county`` with most of its homes and that ``share`` of them."""
    links = zip_links()[zip_links()["county"].isin(among)]
    return (
        links.sort_values("share", kind="stable")
        .drop_duplicates("zip", keep="last")
        .set_index("zip")
    )


def totaled(county: pd.Series, unit: pd.Series) -> pd.DataFrame:
    """The county table for units that are made of counties. Covariates are means over adults."""
    rows = county_table().loc[county].set_axis(pd.Index(unit, name="code"))
    adults, facts = rows["adults"], rows[columns().index.drop("adults")]
    sums = (each.mul(adults, axis=0).groupby("code").sum() for each in (facts, facts.notna()))
    largest = rows.sort_values("adults").groupby("code")["state"].last()
    totals = pd.DataFrame({"state": largest, "adults": adults.groupby("code").sum()})
    return totals.join((next(sums) / next(sums)).round(2))


@cache
def _adults() -> pd.DataFrame:
    return pd.read_parquet(_FOLDER / "adults.parquet").set_index("code")


def adults_of(codes: pd.Index) -> pd.DataFrame | None:
    """A row for each code, if they are of counties, metro areas or states.

    It has ``adults``, ``graduates``, and those of each race and each sex and age (``Male 25``).
    """
    rows = _adults().join(county_table()["adults"])
    if codes.isin(counties.states().index).all():
        rows = rows.loc[counties_in_use(())].groupby(lambda county: county[:2]).sum()
    elif not counties.are_counties(codes):
        links = metro_links()
        rows = rows.loc[links["county"]].groupby(links["code"].to_numpy()).sum()
    return rows.reindex(codes) if codes.isin(rows.index).mean() >= _NEARLY_ALL else None


def are_metro_areas(codes: pd.Index) -> bool:
    return (
        len(codes) >= _FEWEST
        and (metro_names().index.get_indexer(codes) >= 0).mean() >= _NEARLY_ALL
    )


def states_of(names: pd.Series) -> pd.Series | None:
    """Each area's state code, if all are states. Numbers alone could be anything's."""
    codes = [
        None if name.isdigit() else counties.state_code(name)
        for name in names.head(_MOST_STATES).fillna("")
    ]
    is_named = len(names) >= _FEWEST or list(names.index) == codes
    return (
        pd.Series(codes, names.index)
        if is_named and len(names) < _MOST_STATES and all(codes)
        else None
    )


def larger_shapes(names: pd.Series) -> gpd.GeoSeries | None:
    """If the areas, given as names by code, are states or metro areas: their counties joined."""
    if (states := states_of(names)) is not None:
        county = counties_in_use((), counties.VINTAGES[0])
        parts = states.reset_index(name="state").set_axis(["code", "state"], axis=1)
        parts = parts.merge(pd.DataFrame({"county": county, "state": county.str[:2]}))
    elif are_metro_areas(names.index) or names.equals(metro_names().reindex(names.index)):
        parts = metro_links()[metro_links()["code"].isin(names.index)]
    else:
        return None
    shapes = counties.county_boundaries(pd.Index(parts["county"].unique()))
    parts = parts[parts["county"].isin(shapes.index)]
    frame = gpd.GeoDataFrame({"area": parts["code"].array}, geometry=shapes[parts["county"]].array)
    return frame.dissolve("area").geometry
