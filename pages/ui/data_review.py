"""The Data page once files are loaded: the match, the categories, the direct estimates."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from pages.ui.binding import button, note_edits
from pages.ui.chart_view import show_chart
from pages.ui.controls import choose
from pages.ui.layout import choose_period
from pages.ui.table_form import adopt
from pages.ui.tables import edit_table, show_table
from pages.ui.text import plain, reported, show_notes
from pages.ui.workspace import Pending, Workspace
from sae_core.analysis.intake.account import events_in_words, loss_in_words, outside_in_words
from sae_core.analysis.settings import files_of
from sae_core.errors import counted, some
from sae_core.models.checks.check import Plot
from sae_core.publishing.report.charts import chart
from sae_core.publishing.report.names import Names
from sae_core.publishing.report.summary_tables import direct_table
from sae_core.study.category_review import review_categories, with_reviewed_categories
from sae_core.study.match_review import ROW_KEYS, corrections_in, doubtful_codes, with_corrections
from sae_core.study.matching import Match, Unmatched
from sae_core.study.study import Study

_LISTED = 300


def summary(study: Study, is_settled: bool) -> None:
    """Green only if nothing was lost, and nothing else on the page is wrong or waiting."""
    respondents = study.sample.direct["n"].sum()
    sample = f"{respondents:,.0f} respondents in " if respondents else "Direct estimates for "
    areas = counted(len(study.frame.codes), *study.frame.nouns)
    if study.sample.events:
        sample = f"{events_in_words(study)} in "
    if study.frame.boundaries is None:
        mapped = f"There is no map yet of the {areas} to estimate"
    elif len(study.frame.boundaries) < len(study.frame.codes):
        mapped = f"Of {areas} to estimate, the map has {len(study.frame.boundaries):,}"
    else:
        mapped = f"The map has the {areas} to estimate"
    source = next(match for match in study.matches if match.is_survey)
    periods = study.frame.periods
    when = f", from {periods[0]} to {periods[-1]}" if periods else ""
    loss = loss_in_words(study)
    sample = ("In use now: " if not is_settled else "") + sample
    (st.success if is_settled and not (source.lost or source.unknown or loss) else st.info)(
        f"{sample}{counted(study.sample.area_count, *study.survey_nouns)}{when}. {mapped}."
    )
    if loss:
        st.warning(loss, icon=":material/warning:")
    if source.lost and source.lost == source.outside:
        st.caption(outside_in_words(study))
    elif source.lost or source.unknown:
        rows = counted(source.lost, "row") if source.lost else "Some rows"
        codes = f": {some(source.unknown)}" if source.unknown else ""
        st.warning(
            plain(
                f"{rows} of {source.table} matched no {study.survey_nouns.one}, and were set "
                f"aside{codes}. {source.cause}"
            )
        )


def unmatched(workspace: Workspace, error: Unmatched) -> None:
    """The two ways on from a table that lost too much: correct its codes, or accept the loss."""
    survey = workspace.analysis.survey
    if error.may_accept and survey and button("Go on without those respondents"):
        accepted = survey.model_copy(update={"accept_unmatched": True})
        changed = workspace.analysis.revised(survey=accepted)
        adopt(workspace, changed, "leaving out those respondents", check=False)
    code_editor(workspace, [error.match], error.names, expanded=True)


def code_editor(
    workspace: Workspace, matches: Sequence[Match], names: pd.Series, expanded: bool = False
) -> None:
    analysis, form = workspace.analysis, "codes"
    if (rows := doubtful_codes(analysis, matches, names)).empty:
        return
    with st.expander("Check how doubtful codes were matched", expanded, icon=":material/rule:"):
        st.caption(
            "These codes did not match as they stand. In the last column, type the right code or "
            "name. A blank sets those rows aside. A map's codes must be corrected in its file."
        )
        labels = {
            "table": "Table",
            "written": "Written as",
            "label": "Its label",
            "how": "Matched",
            "name": "Taken for",
            "suggested_name": "Perhaps",
        }
        labels = {key: label for key, label in labels.items() if (rows[key] != "").any()}
        edited = edit_table(rows, labels | {"area": "Area"}, ROW_KEYS, ["area"], f"{form}/areas")
        note_edits(form, Pending("data", "Your corrections of the codes are not applied yet."))
        areas, suggested = edited["area"].fillna(""), rows["suggestion"]
        with st.container(horizontal=True):
            is_pressed = button("Apply these matches")
            if (suggested != "").any() and button("Use the suggested areas"):
                areas, is_pressed = areas.mask(areas == "", suggested), True
        if is_pressed:
            changed = analysis.revised(**with_corrections(analysis, corrections_in(rows, areas)))
            adopt(workspace, changed, "correcting the codes", form, check=False)


def matches(workspace: Workspace, study: Study) -> None:
    st.subheader("How the tables match")
    names = Names(workspace.draft.current, study)
    rows = [
        (m.table, study.named(m.against), m.matched, len(m.absent), len(m.unknown))
        for m in study.matches
    ]
    heads = ["Table", "Matched to", "Found in it", "Missing from it", "Its unmatched codes"]
    show_table(pd.DataFrame(rows, columns=heads))
    for match in study.matches:
        if match.cause:
            st.warning(plain(f"{match.table}: {match.cause}"))
    lists = [
        f"{match.table} {words}: {some(codes, _LISTED)}"
        for match in study.matches
        for words, codes in (("lacks", match.absent), ("has unmatched codes", match.unknown))
        if codes
    ]
    code_editor(workspace, study.matches, study.latest.frame.area_labels)
    show_notes([*map(names, lists)], "Unmatched codes")
    show_notes([*map(names, study.notes)], "Notes on reading the files")


def direct_estimates(study: Study) -> None:
    st.subheader("Direct estimates")
    events, nouns = study.sample.events, study.survey_nouns
    st.caption(
        f"Each {nouns.one}'s own events {events.unit_in_full}, with no model."
        if events
        else f"What each {nouns.one}'s own respondents say, with no model. The effective size is "
        "what the sample is worth after weighting and clustering; the design effect is the sample "
        "size over that."
    )
    if study.frame.periods:
        study = study.in_period(choose_period(study.frame.periods))
    table, sizes = st.columns([5, 2])
    with table:
        show_table(direct_table(study), height=320)
    with sizes:
        data = study.sample.direct["n"].fillna(study.sample.direct["effective_size"]).to_frame("x")
        data = study.sample.direct["events"].dropna().to_frame("x") if events else data
        show_chart(
            chart(
                Plot("histogram", data, "Events" if events else "Sample size", nouns.named("Areas"))
            ),
            "sample-sizes",
        )


def category_editor(workspace: Workspace) -> None:
    analysis = workspace.analysis
    if not analysis.own_margins:
        return
    with reported():
        review = review_categories(workspace.draft.current, files_of(analysis))
        if review.empty:
            return
        st.subheader("Match the categories")
        unmatched = review.loc[~review["matches"], "variable"].unique()
        if not len(unmatched):
            st.caption(
                "The survey and the population tables agree. Edit the last column to merge "
                "categories."
            )
        else:
            st.caption(
                "In the last column, give categories that mean the same the same name. A blank "
                "leaves one out."
            )
        variables = list(review["variable"].unique())
        variable = choose("Variable", variables, [*unmatched, *variables][0], "variable", width=300)
        rows, form = review[review["variable"] == variable], f"categories of {variable}"
        labels = {
            "file": "Table",
            "value": "In the file",
            "matches": "Matches",
            "counts_as": "Counts as",
        }
        edited = edit_table(rows, labels, ["table", "value"], ["counts_as"], f"{form}/names")
        note_edits(form, Pending("data", f"Your changes to the {form} are not applied yet."))
        if button("Apply these categories"):
            changed = analysis.revised(**with_reviewed_categories(analysis, edited))
            adopt(workspace, changed, "changing the categories", form, check=False)
