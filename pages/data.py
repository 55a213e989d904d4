"""Data: load each table, say what its columns are, and see how they all match."""

import streamlit as st

from pages.ui import data_review, layout
from pages.ui.census_form import census_form
from pages.ui.controls import KEPT, open_tabs
from pages.ui.table_form import likely_kind, table_form, table_list
from pages.ui.text import reported, show_error, take_errors
from sae_core.study.matching import Unmatched

workspace = layout.begin("data")
analysis, study = workspace.analysis, None
with st.container(), reported():
    summary = st.container()
    if workspace.is_empty:
        st.info(
            "Begin with the survey. The other tables are optional. CSV, Excel, SAS, Stata, SPSS "
            "and Parquet all work."
        )
    else:
        try:
            study = workspace.draft.study()
        except Unmatched as error:
            show_error(error)
            data_review.unmatched(workspace, error)

labels = [
    "Survey",
    "Areas",
    "More covariates",
    "Map",
    "Population",
    "Crosswalk",
    "Outside estimates",
    "Get Census data",
]
label, tab = open_tabs(labels, "data-tab", workspace)
with tab:
    if label == "Survey":
        kinds = {"survey": "A respondent", "direct": "An area's direct estimate"}
        likely = likely_kind(workspace)
        outcomes = {"proportion": "Yes or no", "mean": "A number to average"}
        with st.container(horizontal=True, gap="large"):
            kind = st.radio(
                "Each row is",
                kinds,
                int(likely == "direct"),
                kinds.__getitem__,
                workspace.key("kind", likely),
                horizontal=True,
                **KEPT,
            )
            outcome = st.radio(
                "The outcome is",
                outcomes,
                list(outcomes).index(analysis.outcome_type),
                outcomes.__getitem__,
                workspace.key("outcome"),
                horizontal=True,
                **KEPT,
            )
        table_form(workspace, kind, outcome_type=outcome)
    elif label == "Areas":
        st.caption(
            "A row for every area to estimate, with or without respondents. Its other columns "
            "become covariates."
        )
        table_form(workspace, "areas")
    elif label == "More covariates":
        st.caption(
            "Further facts about the areas, such as the Social Vulnerability Index or a "
            "data.census.gov table."
        )
        table_list(workspace, "covariates")
    elif label == "Map":
        st.caption(
            "GeoJSON, TopoJSON, KML, a zipped shapefile or a GeoPackage. US counties are built in "
            "and need no file."
        )
        table_form(workspace, "boundaries")
    elif label == "Population":
        st.caption(
            "People in each area by age, sex or the like (margins), for multilevel regression "
            "and for placing ZIP codes in tracts. The first table sets each area's total."
        )
        table_list(workspace, "margins")
        data_review.category_editor(workspace)
    elif label == "Crosswalk":
        st.caption(
            "Needed when the survey knows other areas than those you want: ZIP codes for tracts, "
            "or metro areas for counties."
        )
        table_form(workspace, "crosswalk")
    elif label == "Outside estimates":
        st.caption(
            "Figures from another source, such as CDC PLACES, to compare with. No model is "
            "fitted to them."
        )
        table_form(workspace, "validation")
    else:
        census_form(workspace)

if study is not None:
    with summary:
        is_settled = not (take_errors() or workspace.uploads or workspace.work.pending)
        data_review.summary(study, is_settled)
    st.divider()
    data_review.matches(workspace, study)
    data_review.direct_estimates(workspace, study)
    layout.next_step(workspace, "covariates", "choose covariates")
