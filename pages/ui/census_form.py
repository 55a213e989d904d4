"""Fetching Census tables, only on the user's click and with their own key."""

from datetime import date

import streamlit as st

from pages.ui.controls import choose
from pages.ui.workspace import Workspace
from sae_core.analysis.census_tables import fetch_census_tables, with_census_tables
from sae_core.geography import counties
from sae_core.progress import Progress
from sae_core.reading.census_client import CensusClient, Place


def census_form(workspace: Workspace) -> None:
    st.caption(
        "Fetches adults by age, sex and education, people by race, eight standard covariates and "
        "boundaries. Tables that you have loaded stay. Only the place, the year and your key are "
        "sent, and the key is never saved. Keys are free from the Census Bureau's developer "
        "pages."
    )
    first, second, third, fourth = st.columns(4)
    with first:
        state = choose(
            "State", counties.states()["name"].to_dict(), None, workspace.key("census-state")
        )
    with second:
        tracts = choose(
            "Areas", {False: "Counties", True: "Tracts"}, False, workspace.key("census-level")
        )
    with third:
        years = range(date.today().year - 2, 2013, -1)
        year = choose(
            "Five-year ACS ending",
            years,
            years[0],
            workspace.key("census-year"),
            help="Tracts are those of 2010 until 2019, and of 2020 after.",
        )
    county = None
    if tracts and state:
        names = counties.county_names()
        with fourth:
            county = choose(
                "County",
                names[names.index.str.startswith(state)].to_dict(),
                None,
                workspace.key("census-county", state),
                optional=True,
                placeholder="All",
            )
    key = st.text_input("Census API key", type="password", autocomplete="off")
    if st.button("Get it for me", type="primary", disabled=not (state and key) or workspace.busy):
        place, draft = Place(year, state, tracts, (county or "")[2:]), workspace.draft

        def fetch(progress: Progress) -> None:
            tables = fetch_census_tables(CensusClient(key), place, progress)
            progress.update(1, "Checking the data")
            workspace.notices += draft.change_data(
                with_census_tables(draft.analysis, tables), check=False
            )
            workspace.notices.append(
                "The Census tables are loaded. See the Areas, Map and Population tabs."
            )
            workspace.notices += filter(None, [tables.failure])

        workspace.start(fetch)
        st.rerun()
