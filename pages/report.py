"""Report: the report, tables, GIS files and figures."""

import streamlit as st

from pages.ui import adjustments, layout, publishing_forms
from pages.ui.cautions import show_cautions, show_every_problem
from pages.ui.controls import text, toggle
from pages.ui.outcome_views import outcome_summary
from pages.ui.tables import show_table
from pages.ui.text import plain
from pages.ui.transfers import download, results_name
from pages.ui.workspace import Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.analysis.revisions import revisions_in_words
from sae_core.publishing.exports import EXPORTS, PURPOSES
from sae_core.publishing.outputs import downloads
from sae_core.publishing.report.findings import main_findings
from sae_core.publishing.report.summary_tables import areas_table, regions_table, revisions_table

_MOST_ROWS = 5000


def settings(workspace: Workspace, results: OutcomeResults) -> None:
    analysis = workspace.analysis

    def retitle(title: str) -> None:
        if title.strip():
            workspace.revise("changing the title", title=title.strip())

    def simulate(is_on: bool) -> None:
        workspace.revise("changing whether it is simulated", simulated=is_on)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "Say what is estimated, for whom, where and when."
        text("Title", analysis.title, "title", retitle, help=help)
        with st.container(width=260):
            adjustments.publish_choice(workspace, results)
        help = "Says so on every page and export."
        toggle("The data are simulated", analysis.simulated, "simulated", simulate, help=help)
    publishing_forms.small_numbers(workspace, results)
    publishing_forms.publisher(workspace)


def download_buttons(
    workspace: Workspace, everything: Results, results: OutcomeResults, period: int | None
) -> None:
    files, analysis = downloads(everything, results, period), results.analysis
    if everything.has_several:
        st.caption("The pictures are of this outcome. The other files hold all the outcomes.")
    is_out_of_date = workspace.draft.any_out_of_date
    offered = [each for each in EXPORTS if each.name in files and not each.is_empty(analysis)]
    for purpose in PURPOSES:
        if exports := [each for each in offered if each.purpose == purpose]:
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
                st.markdown(f"**{purpose}**", width=100)
                for export in exports:
                    name, make = files[export.name]
                    name = results_name(name, is_out_of_date)
                    kind = "primary" if export.name == "report.html" else "secondary"
                    download(export.label, name, make, bool(export.also), type=kind, help=name)
    st.caption("To go on later, use **Save** at the side of any page.")


def estimates(results: PeriodResults) -> None:
    fit, study = results.published, results.study
    st.subheader(
        f"The estimates for {study.frame.period}" if study.frame.period else "The estimates"
    )
    table = results.table_of(fit, by_domain=True)
    groups = study.frame.groups if fit.domains else ()
    show_table(areas_table(table.head(_MOST_ROWS), study, groups))
    if len(table) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS:,} of {len(table):,} rows. The downloads have them all.")
    st.caption(plain(results.rule_in_brief()))
    for each in results.by_regions.values():
        st.markdown(f"**By {plain(each.places.words)}**")
        show_table(regions_table(each))
        st.caption(plain(results.rule_in_brief()))


with layout.page("report") as workspace:
    outcome = layout.require_results(workspace)
    everything = workspace.draft.all_results()
    with st.container():
        show_every_problem(everything)
    first, trust, *findings = main_findings(outcome)
    st.markdown(f"{plain(first)} {plain(trust)}")
    with st.container(gap="xsmall"):
        show_cautions(workspace, everything)
    settings(workspace, outcome)
    with st.container():
        period = None
        if outcome.study.frame.periods:
            period = layout.choose_period(list(outcome.trend(outcome.published.name).periods))
            st.caption("The pictures, the GIS layers and the table below are of this year.")
    download_buttons(workspace, everything, outcome, period)
    with st.container():
        outcome_summary(workspace)
        st.subheader("Findings")
        st.markdown("\n".join(f"- {plain(finding)}" for finding in findings))
        if outcome.analysis.earlier:
            st.subheader("Revisions")
            st.markdown(revisions_in_words(outcome.revisions))
            if len(outcome.revisions):
                show_table(revisions_table(outcome.revisions.head(_MOST_ROWS), outcome.study))
    estimates(outcome.in_period(period))
