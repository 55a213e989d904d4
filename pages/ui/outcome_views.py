"""What is shown only where there are several outcomes, or several periods."""

import streamlit as st

from pages.ui.tables import show_table
from pages.ui.text import message, plain, reported
from pages.ui.workspace import Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.results import Results
from sae_core.publishing.report import outcome_tables
from sae_core.publishing.report.names import names_of


def _several(workspace: Workspace) -> Results | None:
    with reported():
        results = workspace.draft.all_results()
        return results if results.has_several else None
    return None


def outcome_summary(workspace: Workspace) -> None:
    if results := _several(workspace):
        st.subheader("Which outcomes are fit to publish")
        show_table(outcome_tables.outcome_summary(results))
        for failure in () if workspace.draft.waiting() or workspace.busy else results.failures:
            words = f"{failure.name} was not estimated. {failure.reason}"
            st.warning(message(names_of(results)(words)))
        st.subheader(plain(workspace.draft.current.outcome_label))


def other_outcomes(workspace: Workspace, outcome: OutcomeResults) -> tuple[OutcomeResults, ...]:
    """All that are estimated, this one among them. While they are being fitted, it alone."""
    results = None if workspace.busy else _several(workspace)
    return (
        results.outcomes
        if results and any(each is outcome for each in results.outcomes)
        else (outcome,)
    )
