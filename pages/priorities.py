"""Priorities: which places are most surely the worst off, and by how many people."""

import streamlit as st

from pages.ui import layout
from pages.ui.cautions import show_problems
from pages.ui.controls import choose, choose_many
from pages.ui.navigation import next_step
from pages.ui.outcome_views import other_outcomes
from pages.ui.tables import show_table
from pages.ui.text import plain
from pages.ui.transfers import download, results_name
from pages.ui.workspace import Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.priorities import priorities_of
from sae_core.analysis.results import Results
from sae_core.publishing.imprint import rule_line
from sae_core.publishing.maps.headings import distinct_labels, heading
from sae_core.publishing.outputs import named
from sae_core.publishing.report import priority_views
from sae_core.publishing.report.names import names_of
from sae_core.publishing.tables.files import as_csv


def choose_worse(workspace: Workspace, outcome: OutcomeResults) -> None:
    def change(worse: str) -> None:
        with workspace.undoable("changing which is worse"):
            workspace.draft.set_worse(worse)

    words, worse = {"higher": "Higher", "lower": "Lower"}, outcome.analysis.which_is_worse
    is_out_of_date = workspace.draft.shows_earlier_results
    choose("Which is worse", words, worse or "higher", "worse", change, disabled=is_out_of_date)


def choose_outcomes(
    workspace: Workspace, outcome: OutcomeResults, results: PeriodResults
) -> dict[str, PeriodResults]:
    """This one, and any others that reach the same period and places."""
    every, period = other_outcomes(workspace, outcome), results.study.frame.period
    labeled = dict(zip(distinct_labels(every), every, strict=True))
    others = {
        label: each.periods[period].at_level(results.level)
        for label, each in labeled.items()
        if each is not outcome and period in each.periods_of(each.published.name)
        if each.analysis.regions == outcome.analysis.regions
    }
    chosen = choose_many("Together with", list(others), (), "priorities/others") if others else []
    own = next(label for label, each in labeled.items() if each is outcome)
    return {own: results} | {label: others[label] for label in chosen}


def show_verdict(results: PeriodResults) -> None:
    listed = priorities_of(results)
    words = f"**{plain(heading(results))}.** {plain(listed.verdict)}"
    if listed.can_rank:
        st.markdown(words)
    else:
        st.warning(words, icon=":material/help:")


def show_list(outcomes: dict[str, PeriodResults]) -> None:
    first, *others = outcomes.values()
    table = priority_views.side_by_side(outcomes) if others else priority_views.sortable(first)
    chances = table.columns[2:] if others else [priority_views.CHANCE_IN_WORDS]
    bar = st.column_config.ProgressColumn(format="%.0f%%", min_value=0, max_value=100, color="blue")
    formats = dict.fromkeys(chances, bar)
    if others or first.study.family.in_percent:
        formats[table.columns[1 if others else 2]] = st.column_config.NumberColumn(format="%.1f")
    if not others:
        whole = st.column_config.NumberColumn(format="localized")
        formats[priority_views.excess_in_words(first)] = whole
    show_table(table, column_config=formats)
    st.caption(
        "Each bar is one outcome's chance of the worst fifth. Click a heading to sort."
        if others
        else "Click a heading to sort. A large place can have many people beyond the overall rate "
        "without being among the worst."
    )


with layout.page("priorities") as workspace:
    outcome = layout.require_results(workspace)
    show_problems(outcome.problems_of(outcome.published), names_of(outcome))
    results = layout.in_published_period(outcome)
    with st.container(horizontal=True):
        results = results.at_level(layout.choose_level(results))
        choose_worse(workspace, outcome)
        outcomes = choose_outcomes(workspace, outcome, results)
    with st.container():
        for each in outcomes.values():
            show_verdict(each)
    show_list(outcomes)
    st.caption(plain(rule_line(list(outcomes.values()))))
    name = "priorities.csv" if len(outcomes) > 1 else named(Results.of(outcome), "priorities.csv")
    name = results_name(name, workspace.draft.any_out_of_date)
    download("This list", name, lambda: as_csv(priority_views.for_download(outcomes), True))
    next_step(workspace, "report", "save the report, the atlas and the tables")
