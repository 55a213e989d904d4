"""The built-in tables, as the alternative to a file."""

from typing import Any

import streamlit as st

from pages.ui.controls import checkbox, choose, choose_many
from pages.ui.tables import show_table
from sae_core.geography import counties, places

KINDS = {
    "areas": {"counties": "US counties", "states": "US states", "metro": "Metro areas"},
    "covariates": {"counties": "Covariates of US counties"},
    "margins": {"counties": "Adults of US counties (approximate)"},
    "populations": {"counties": "Adults of US counties by age (approximate)"},
    "crosswalk": {"metro": "Metro areas to counties", "zip": "ZIP codes to counties"},
}
_YEARS = {2019: "The 8 former counties", 2023: "The 9 planning regions"}


def built_in_choice(kind: str, section: Any, key: str) -> dict[str, Any] | None:
    """The section's keys; None while no built-in table is chosen."""
    first, second, third = st.columns(3)
    with first:
        label = "Built-in table" if section else "Or use a built-in table"
        which = choose(
            label,
            KINDS[kind],
            section and section.builtin,
            f"{key}-builtin",
            placeholder="Choose one",
        )
    if which is None:
        return None
    values: dict[str, Any] = {"builtin": which}
    if kind == "areas":
        where = dict(section.where) if section and section.builtin == which else {}
        saved = [counties.state_code(each) for each in where.pop("state", ())]
        states = counties.states()["abbreviation"]
        names = dict(zip(states, counties.states()["name"], strict=True))
        with second:
            chosen = choose_many(
                "States", names, states.reindex(saved), f"{key}-states", placeholder="All"
            )
        if where and not checkbox("Only those that were chosen at the start", True, f"{key}-only"):
            where = {}
        values["where"] = where | ({"state": chosen} if chosen else {})
        year = section and section.year
        if which == "counties" and (not chosen or "CT" in chosen):
            with third:
                years = _YEARS | ({year: f"Those of {year}"} if year and year not in _YEARS else {})
                year = choose(
                    "In Connecticut",
                    years,
                    year,
                    f"{key}-year",
                    optional=True,
                    placeholder="As in the data",
                )
        values["year"] = year
    if kind == "margins":
        values["by"] = section.by if section else ()
    elif kind in ("areas", "covariates"):
        with st.expander("What is built in, and its sources"):
            show_table(places.columns().set_axis(["Column", "Source"], axis=1))
    return values
