"""Disparities: each group of people against a reference group, overall and place by place."""

from functools import partial

import streamlit as st

from pages.ui import layout
from pages.ui.binding import action
from pages.ui.cautions import show_problems
from pages.ui.chart_view import show_chart
from pages.ui.controls import checkbox, choose
from pages.ui.navigation import link, next_step
from pages.ui.tables import show_table
from pages.ui.text import message, plain, reported
from pages.ui.transfers import download, results_name
from pages.ui.workspace import Workspace
from sae_core.analysis.disparities import Disparities, groups_of, lacks_records
from sae_core.analysis.intake.disparity_choices import adjustments, usual_section, variables
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.estimation.sections import DisparitiesSection
from sae_core.publishing.outputs import named
from sae_core.publishing.report import disparity_views
from sae_core.publishing.report.names import names_of
from sae_core.publishing.tables.files import as_csv
from sae_core.study.regions import AREA, OVERALL

_MOST_ROWS = 5000


def choose_section(
    outcome: OutcomeResults, results: PeriodResults, names: list[str]
) -> Disparities:
    by = choose("Groups of", names, names[0], "disparities/by")
    section = usual_section(results, by)
    usual = Disparities(results, section, outcome.latest)
    if lacks_records(results.analysis):
        return usual
    groups, first = groups_of(results, section), usual.reference
    reference = choose("Against", groups, first, f"disparities/{by}/reference") or groups[0]
    if reference != first:
        section = section.model_copy(update={"reference": reference})
    if ways := adjustments(results, by):
        help = "To the 2000 US standard, so that a younger group does not just look healthier."
        was = section.age_adjust != ways[False]
        if (is_on := checkbox("Age-adjust", was, f"disparities/{by}/adjust", help=help)) != was:
            section = section.model_copy(update={"age_adjust": ways[is_on]})
    return Disparities(results, section, outcome.latest)


def keep(workspace: Workspace, section: DisparitiesSection) -> None:
    others = [each for each in workspace.analysis.disparities if each.by != section.by]
    workspace.revise(f"reporting disparities by {section.by}", disparities=[*others, section])


def remove(workspace: Workspace, by: str) -> None:
    with workspace.undoable(f"removing disparities by {by}", removed=f"the disparities by {by}"):
        others = [each for each in workspace.analysis.disparities if each.by != by]
        workspace.draft.revise(disparities=others)


def show(workspace: Workspace, outcome: OutcomeResults, found: Disparities, level: str) -> None:
    family, section = found.results.study.family, found.section
    with st.spinner("Estimating the gaps"):
        overall, rows = found.at(OVERALL), found.at(level)
    title = disparity_views.title(rows, outcome.analysis.outcome_label)
    st.markdown(f"**{plain(title)}.** {plain(disparity_views.finding(overall, family))}")
    st.caption(disparity_views.trust(rows, family))
    if figure := disparity_views.chart(rows, family):
        show_chart(figure, "disparities")
        if rows["place"].nunique() > disparity_views.MOST_CHARTED:
            st.caption(f"The chart has the {disparity_views.MOST_CHARTED} places with most people.")
    show_table(disparity_views.table(rows.head(_MOST_ROWS), family))
    more = [f"The table has the first {_MOST_ROWS:,} rows."] * (len(rows) > _MOST_ROWS)
    rule = found.results.standard.in_brief(is_direct=level == OVERALL)
    st.caption(" ".join(map(message, [*more, *map(names_of(outcome), found.notes), rule])))
    is_out_of_date = workspace.draft.shows_earlier_results
    with st.container(horizontal=True, vertical_alignment="center"):
        if section in workspace.analysis.disparities:
            st.markdown("These are in the report and its tables.", width="content")
            action("Take them out", partial(remove, workspace, section.by), type="tertiary")
        else:
            keeping = partial(keep, workspace, section)
            action("Add to the report", keeping, type="primary", disabled=is_out_of_date)
        name = results_name(named(Results.of(outcome), "disparities.csv"), is_out_of_date)
        download("This table", name, lambda: as_csv(found.results.with_labels(rows), True))


with layout.page("disparities") as workspace:
    outcome = layout.require_results(workspace)
    show_problems(outcome.problems_of(outcome.published), names_of(outcome))
    if names := variables(outcome.analysis):
        results = layout.in_published_period(outcome, surveyed=True)
        controls = st.container(horizontal=True, vertical_alignment="bottom")
        with reported():
            with controls:
                disparities = choose_section(outcome, results, names)
                regions = {each.label: f"By {each.words}" for each in results.analysis.regions}
                nouns = results.nouns
                levels = {
                    OVERALL: f"All {nouns.many} together",
                    **regions,
                    AREA: f"Each {nouns.one}",
                }
                level = choose("Places", levels, OVERALL, "disparities/places")
            show(workspace, outcome, disparities, level)
    else:
        st.info(
            "Disparities need respondents, or counts of events, with a column such as race, age, "
            "sex, education or income. These data have none."
        )
        if outcome.study.frame.groups:
            link(workspace, "maps", "Map the gap between two of your groups")
    next_step(workspace, "priorities", "see where help should go first")
