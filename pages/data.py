"""Data: load each table, say what its columns are, and see how they all match."""

import streamlit as st

from pages.ui import data_review, layout
from pages.ui.census_form import census_form
from pages.ui.controls import open_tabs, radio
from pages.ui.demographics_form import demographics_form
from pages.ui.navigation import next_step
from pages.ui.next_year_form import next_year_form
from pages.ui.outcome_form import KINDS
from pages.ui.table_form import likely_kind, table_form, table_list
from pages.ui.text import reported, show_error, take_errors
from pages.ui.workspace import Workspace
from sae_core.study.matching import Unmatched
from sae_core.study.study import Study

_TABLES = {
    "Areas": (
        "areas",
        "A row for every county, tract or other area to estimate, with or without respondents. Its "
        "other columns become covariates.",
    ),
    "More covariates": (
        "covariates",
        "Further facts about the areas, such as the Social Vulnerability Index or a "
        "data.census.gov table.",
    ),
    "Map": (
        "boundaries",
        "GeoJSON, TopoJSON, KML, a zipped shapefile or a GeoPackage. US counties are built in and "
        "need no file.",
    ),
    "Population": (
        "margins",
        "People in each area by age, sex or the like (margins), for multilevel regression and for "
        "placing ZIP codes in tracts. The first table sets each area's total.",
    ),
    "Crosswalk": (
        "crosswalk",
        "Needed when the survey knows other places than those you want: ZIP codes for tracts, or "
        "metro areas for counties.",
    ),
    "Outside estimates": (
        "validation",
        "Figures from another source, such as CDC PLACES, to compare with. No model is fitted to "
        "them.",
    ),
}


def survey_form(workspace: Workspace) -> None:
    kinds = {"survey": "A respondent", "direct": "An area's direct estimate"}
    kinds["events"] = "A count of events, or one case"
    with st.container(horizontal=True, gap="large"):
        kind = radio("Each row is", kinds, likely_kind(workspace), "source/kind")
        outcome = workspace.analysis.outcome_type
        if kind != "events":
            outcome = radio(
                "The outcome is",
                KINDS,
                outcome if outcome in KINDS else "proportion",
                "source/type",
            )
    table_form(workspace, kind, outcome_type=outcome)
    if (events := workspace.analysis.events) and kind == "events" and not events.population:
        st.subheader("The people at risk")
        table_form(workspace, "populations")
    if workspace.analysis.source and "source" not in workspace.uploads:
        next_year_form(workspace)


def other_form(workspace: Workspace, study: Study | None, kind: str, about: str) -> None:
    if kind == "margins" and (events := workspace.analysis.events):
        if events.population:
            st.caption("The people at risk are a column of the events' own table.")
        else:
            table_form(workspace, "populations")
        return
    if kind == "margins":
        with st.container():
            demographics_form(workspace, study)
    st.caption(study.named(about) if study and kind != "areas" else about)
    if kind in ("covariates", "margins"):
        table_list(workspace, kind)
    else:
        table_form(workspace, kind)
    if kind == "margins":
        data_review.category_editor(workspace)


with layout.page("data") as workspace:
    study = None
    with st.container(), reported():
        summary = st.container()
        if workspace.is_empty:
            st.info(
                "Begin with the survey, or the counts. The other tables are optional. CSV, Excel, "
                "SAS, Stata, SPSS and Parquet all work."
            )
        else:
            try:
                study = workspace.draft.study()
            except Unmatched as error:
                show_error(error)
                data_review.unmatched(workspace, error)

    label, tab = open_tabs(["Survey or counts", *_TABLES, "Get Census data"], "data tab")
    with tab:
        if label == "Survey or counts":
            survey_form(workspace)
        elif label in _TABLES:
            other_form(workspace, study, *_TABLES[label])
        else:
            census_form(workspace)

    if study is not None:
        st.divider()
        data_review.matches(workspace, study)
        data_review.direct_estimates(study)
        with summary:
            is_settled = not (take_errors() or workspace.uploads or workspace.work.pending)
            data_review.summary(study, is_settled)
        next_step(workspace, "covariates", "choose covariates")
