"""What is shown only where there are several outcomes, or several periods."""

import streamlit as st

from pages.ui.controls import show_chart, show_table
from pages.ui.text import plain, reported
from pages.ui.workspace import Workspace
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.several_outcomes import SeveralOutcomes
from sae_core.analysis.trend import Trend
from sae_core.models.time_effects import SMOOTHING
from sae_core.publishing.report import outcome_tables, trends


def _several(workspace: Workspace) -> SeveralOutcomes | None:
    with reported():
        results = workspace.draft.all_results()
        return results if isinstance(results, SeveralOutcomes) else None
    return None


def outcome_summary(workspace: Workspace) -> None:
    if results := _several(workspace):
        st.subheader("Which outcomes are fit to publish")
        show_table(outcome_tables.outcome_summary(results))
        for failure in () if workspace.busy else results.failures:
            st.warning(plain(f"{failure.name} was not estimated. {failure.reason}"))
        st.subheader(plain(workspace.draft.current.outcome_label))


def area_outcomes(workspace: Workspace, code: str) -> None:
    if results := _several(workspace):
        st.markdown("**Every outcome here**")
        show_table(outcome_tables.area_outcomes(results, code))


def smoothing_warning(results: OneOutcome, model: str) -> None:
    if not results.fit(model).design_based:
        st.info(SMOOTHING, icon=":material/timeline:")


def area_trend(results: OneOutcome, model: str, code: str) -> None:
    if not isinstance(results, Trend):
        return
    row, words = results.study.places.get_loc(code), ""
    if pair := trends.main_pair(results, model):
        change = trends.change_in_words(results, results.change(model, pair), row)
        words = plain(f"From {pair[0]} to {pair[1]}: {change}.")
    st.markdown(f"**Its trend.** {words}")
    show_chart(trends.TrendCharts(results, model).figure(row), "trend")
    smoothing_warning(results, model)
