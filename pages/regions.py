"""Regions: making them, and their estimates."""

from functools import partial

import streamlit as st

from pages.ui import layout, region_forms
from pages.ui.binding import action, button
from pages.ui.map_controls import show_level
from pages.ui.navigation import go_to, next_step
from pages.ui.tables import show_table
from pages.ui.text import message, plain
from pages.ui.workspace import Workspace
from sae_core.analysis.period_results import RegionResults
from sae_core.publishing.maps.headings import heading
from sae_core.publishing.report.names import names_of
from sae_core.publishing.report.summary_tables import regions_table
from sae_core.publishing.report.trust import trust_in_words


def remove(workspace: Workspace, label: str, words: str) -> None:
    with workspace.undoable(f"removing the regions by {words}", removed=f"the regions by {words}"):
        others = [each for each in workspace.analysis.regions if each.label != label]
        workspace.draft.revise(regions=others)


def show(workspace: Workspace, results: RegionResults) -> None:
    regions = results.places
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{plain(heading(results))}**", width="stretch")
        if button("Map and compare", f"map {regions.label}", type="primary", icon=":material/map:"):
            show_level(workspace, regions.label)
            go_to(workspace, "maps")
        removing = partial(remove, workspace, regions.label, regions.words)
        action("Remove", removing, f"remove regions {regions.label}", type="tertiary")
    st.markdown(plain(trust_in_words(results, results.published)))
    show_table(regions_table(results))
    notes = map(names_of(results), regions.notes)
    st.caption(" ".join(map(message, [*notes, results.rule_in_brief()])))


with layout.page("regions") as workspace:
    outcome = layout.require_results(workspace)
    named = outcome.study.frame.nouns.named
    st.caption(named("A region's estimate adds up those of its areas. It never changes the model."))
    with st.container():
        if not workspace.draft.any_out_of_date:
            region_forms.add_regions(workspace, outcome.latest.study)
    if outcome.analysis.regions:
        st.divider()
        for each in layout.in_period(outcome).by_regions.values():
            with st.container():
                show(workspace, each)
    next_step(workspace, "disparities", "see who is worst off")
