"""Compare: the hold-out ranking, then the models side by side."""

import streamlit as st

from pages.ui import adjustments, layout
from pages.ui.benchmark_form import benchmark_form
from pages.ui.binding import button, note_edits
from pages.ui.cautions import show_every_problem, show_reach
from pages.ui.chart_view import show_chart
from pages.ui.controls import checkbox, choose, number, open_tabs
from pages.ui.navigation import link, next_step
from pages.ui.outcome_views import outcome_summary
from pages.ui.tables import show_table
from pages.ui.text import plain, show_notes
from pages.ui.workspace import Pending, Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.evaluation.holdout import CompareSection
from sae_core.models.beside_survey import gain_in_words
from sae_core.models.checks.reach import reach_check
from sae_core.models.fit import Fit
from sae_core.publishing.report import summary_tables
from sae_core.publishing.report.charts import chart, interval_chart
from sae_core.publishing.report.explanations import importance
from sae_core.publishing.report.names import names_of

_MOST_AREAS = 25
_TABS = [
    *("Intervals", "Covariates", "Shrinkage", "Precision"),
    *("Disagreement", "Validation", "Benchmark"),
]


def ranking(workspace: Workspace, results: OutcomeResults) -> None:
    study, holdout, latest = results.study, results.holdout, results.latest
    names = names_of(results)
    show_every_problem(Results.of(results))
    reach = reach_check(latest.study, latest.published)
    if holdout is not None:
        in_doubt = (
            results.problems
            or results.setbacks
            or workspace.work.pending
            or workspace.draft.waiting()
            or (reach is not None and reach.status == "caution")
        )
        (st.info if in_doubt else st.success)(plain(holdout.verdict))
        show_table(summary_tables.ranking_table(study, holdout))
        st.caption(
            "Each model was tested on data that it had not seen. A lower error is better. Sampling "
            "noise is taken out, so by chance an error can be below zero.",
            help=f"{names(holdout.scheme)} {summary_tables.ranking_caption(study)}",
        )
        if gain := gain_in_words(latest.study, latest.published):
            when = f", {latest.study.frame.period}" if latest.study.frame.period else ""
            st.markdown(f"**{plain(results.published.name)}{when}.** {gain}")
        show_notes([*map(names, holdout.notes)])
    elif len(results.fits) < 2:
        st.info("Only one model is fitted, so there is nothing to rank yet.")
        link(workspace, "models", "Add another")
    else:
        st.info(
            "To rank the models, each is refitted on part of the data and scored on the rest. "
            "Narrow intervals alone do not make a model right."
        )
    show_reach(reach)


def ranking_form(workspace: Workspace) -> None:
    saved, form = workspace.draft.current.compare, workspace.of_outcome("ranking")
    start, help = saved or CompareSection(), "How many parts the data are split into."
    values = {
        "folds": number(
            "Folds", start.folds, f"{form}/folds", min_value=2, max_value=50, help=help, width=130
        ),
        "stack": checkbox(
            "Also try a blend",
            start.stack,
            f"{form}/stack",
            help="The weighted average of the models that scores best.",
        ),
    }
    pending = Pending("compare", "You changed the folds or the blend, but have not ranked again.")
    note_edits(form, pending if saved else None)
    wanted = start.model_copy(update=values)
    is_ranked = wanted == saved and not workspace.draft.waiting()
    kind = "secondary" if is_ranked else "primary"
    if button("Rank the models", type=kind, disabled=workspace.busy):
        if wanted != saved:
            workspace.revise("ranking the models", compare=wanted)
        elif is_ranked:
            workspace.notices.append("The models are already ranked with these settings.")
        workspace.work.forget(form)
        workspace.compute()
        st.rerun()


def chosen_fit(results: PeriodResults, label: str = "Model") -> Fit:
    names = [fit.name for fit in results.fits]
    return results.fit(choose(label, names, results.published.name, "model compared", width=380))


def intervals(results: PeriodResults) -> None:
    study, shown = results.study, f"{_MOST_AREAS} areas spread from the highest to the lowest"
    shown = shown if study.frame.size > _MOST_AREAS else "each area"
    st.caption(results.nouns.named(f"Each model's estimate and 95% interval, for {shown}."))
    rows = summary_tables.side_by_side(results, _MOST_AREAS)
    show_chart(interval_chart(rows, "Estimate", study.family.in_percent), "intervals")


def covariates(results: PeriodResults) -> None:
    if (check := importance(chosen_fit(results))) is None:
        st.info("This model has no covariates.")
    else:
        st.markdown(plain(check.verdict))
        show_chart(chart(check.plots[0]), "importance")
        st.caption(check.explanation)


def shrinkage(results: PeriodResults) -> None:
    st.caption(
        "A model pulls noisy direct estimates toward the middle, so the points lie flatter than "
        "the diagonal."
    )
    show_chart(chart(summary_tables.shrinkage_plot(results, chosen_fit(results))), "shrinkage")


def precision(outcome: OutcomeResults, results: PeriodResults) -> None:
    st.caption(
        ("Over all the years. " if outcome.study.frame.periods else "")
        + "The CV, or relative standard error, is the standard error over the estimate. "
        "Information criteria (lower is "
        "better) appear only among models of the same data on the same scale."
    )
    show_table(summary_tables.measures_table(outcome))
    if len(results.subtotals):
        show_table(summary_tables.subtotal_precision(results))


def disagreement(results: PeriodResults) -> None:
    if len(table := summary_tables.disagreement_table(results)):
        st.caption(results.nouns.named("The areas where the choice of model matters most."))
        show_table(table)
    else:
        st.caption("This needs two models besides the direct estimates.")


def validation(results: PeriodResults) -> None:
    fit = chosen_fit(results, "Model to look at")
    if results.study.validation is not None:
        st.subheader("Against outside estimates")
        st.caption(
            "Pearson and Spearman correlations are 1 for perfect agreement in values and in ranks."
        )
        show_table(summary_tables.validation_summary(results, "external"))
        show_chart(chart(summary_tables.external_plot(results, fit)), "external")
    st.subheader("Against the direct estimates")
    st.caption("The models were fitted to these, so agreement is expected and does not rank them.")
    show_table(summary_tables.validation_summary(results, "survey"))
    show_table(summary_tables.survey_area_table(results, fit), height=260)


with layout.page("compare") as workspace:
    outcome = layout.require_results(workspace)
    with st.container():
        outcome_summary(workspace)
        ranking(workspace, outcome)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        adjustments.publish_choice(workspace, outcome)
        if len(outcome.fitted) > 1:
            ranking_form(workspace)
    with st.container():
        results = layout.in_period(outcome)
    label, tab = open_tabs(_TABS, "compare tab")
    with tab:
        if label == "Benchmark":
            benchmark_form(workspace)
        elif label == "Precision":
            precision(outcome, results)
        else:
            views = (intervals, covariates, shrinkage, disagreement, validation)
            {view.__name__: view for view in views}[label.lower()](results)
    next_step(workspace, "maps", "draw the maps")
