"""Fetching Census tables, only on the user's click and with their own key."""

from datetime import date

import streamlit as st

from pages.ui.binding import button
from pages.ui.controls import choose
from pages.ui.text import show_error
from pages.ui.workspace import Workspace
from sae_core.analysis.census_tables import fetch_census_tables, with_census_tables
from sae_core.errors import InputError
from sae_core.geography import counties, places
from sae_core.reading.census_client import CensusClient, Place
from sae_core.runtime.progress import Progress


def census_form(workspace: Workspace) -> None:
    st.caption(
        "Fetches adults by age, sex and education, people by race, eight standard covariates and "
        "boundaries. Tables that you have loaded stay. Only the place, the year and your key are "
        "sent, and the key is never saved. Keys are free from the Census Bureau's developer "
        "pages."
    )
    first, second, third, fourth = st.columns(4)
    with first:
        state = choose("State", counties.states()["name"].to_dict(), None, "census state")
    with second:
        tracts = choose("Areas", {False: "Counties", True: "Tracts"}, False, "census level")
    with third:
        years = range(date.today().year - 2, 2013, -1)
        help = "Tracts are those of 2010 until 2019, and of 2020 after."
        year = choose("Five-year ACS ending", years, years[0], "census year", help=help)
    county = None
    if tracts and state:
        with fourth:
            names = places.counties_of_state(state, year).to_dict()
            county = choose(
                "County", names, None, "census county", optional=True, placeholder="All"
            )
    # The key is bound to nothing, so that it is not kept with the work.
    key = st.text_input("Census API key", type="password", autocomplete="off")
    if not button("Get it for me", type="primary", disabled=workspace.busy):
        return
    if not (state and key.strip()):
        show_error(InputError("Choose a state, and enter your key."))
        return
    place, work = Place(year, state, tracts, (county or "")[2:]), workspace.work

    def fetch(progress: Progress) -> None:
        tables = fetch_census_tables(CensusClient(key), place, progress)
        progress.update(1, "Checking the data")
        if workspace.work is work:
            with workspace.undoable("adding the Census tables"):
                changed = with_census_tables(workspace.analysis, tables)
                notices = workspace.draft.change_data(changed, check=False)
            loaded = "The Census tables are loaded. See the Areas, Map and Population tabs."
            workspace.notices += filter(None, [*notices, loaded, tables.failure])

    workspace.start(fetch)
    st.rerun()
