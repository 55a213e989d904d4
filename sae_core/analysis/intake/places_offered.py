"""Where the estimates could be for, given the counties that a survey reaches."""

from typing import Any, NamedTuple

import pandas as pd

from sae_core.errors import counted
from sae_core.geography import counties, places

NEARLY_ALL = 0.9
"""A state's share of the rows, to be offered first."""
_STRAYS = 0.01  # and to be ignored
_NATIONAL = 40  # states
_REPRESENTED, _OF_ITS_DUE = 0.4, 0.1
"""A survey is of a whole state if this share of its adults live in counties with at least
that part of their due of rows."""


class Place(NamedTuple):
    label: str
    sections: dict[str, Any]


def counties_of(label: str, link: dict[str, Any], **where: list[str]) -> Place:
    return Place(label, {"areas": {"builtin": "counties", "where": where}, **link})


def own_metro_areas(codes: pd.Series) -> Place:
    known = sorted(set(codes.dropna()) & set(places.metro_names().index))
    areas = {"builtin": "metro", "where": {"code": known}}
    return Place(f"Only the survey's {counted(len(known), 'metro area')}", {"areas": areas})


def county_places(rows: pd.Series, link: dict[str, Any], noun: str) -> list[Place]:
    """The likeliest first. `rows` are the survey's, by county."""
    table = places.county_table()
    state = table["state"].loc[rows.index]
    shares = (rows.groupby(state).sum() / rows.sum()).sort_values(ascending=False)
    names = counties.states().set_index("abbreviation")["name"]
    main = sorted(shares.index if len(shares) >= _NATIONAL else shares.index[shares >= _STRAYS])
    by_name = sorted(main, key=names.__getitem__)
    offered = [counties_of(names[each], link, state=[each]) for each in by_name]
    if len(main) > 1:
        listed = " and ".join(names[main]) if len(main) == 2 else "All its states"
        offered.insert(0, counties_of(listed, link, state=main))
    if shares.iloc[0] >= NEARLY_ALL:
        offered.sort(key=lambda each: each.label != names[shares.index[0]])
    adults = table.loc[places.counties_in_use(rows.index)].query("state in @main")["adults"]
    reached = sorted(rows.index[state.isin(main)])
    if 1 < len(reached) < len(adults):
        due = rows.sum() * adults / adults.sum()
        has_its_share = rows.reindex(adults.index) >= _OF_ITS_DUE * due
        is_local = adults[has_its_share].sum() < _REPRESENTED * adults.sum()
        label = f"Only the {len(reached):,} counties that the {noun} reaches"
        offered.insert(0 if is_local else len(offered), counties_of(label, link, code=reached))
    return offered
