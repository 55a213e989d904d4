"""Compare: the hold-out ranking, then the models side by side."""

import streamlit as st

from pages.ui import adjustments, layout
from pages.ui.chart_view import show_chart
from pages.ui.controls import KEPT, choose, open_tabs, show_table
from pages.ui.outcome_views import outcome_summary
from pages.ui.text import plain, show_every_problem, show_notes, show_reach
from pages.ui.workspace import Pending
from sae_core.models.beside_survey import gain_in_words
from sae_core.models.checks.reach import reach_check
from sae_core.publishing.report import summary_tables
from sae_core.publishing.report.charts import chart, interval_chart
from sae_core.publishing.report.explanations import importance

_MOST_AREAS = 25

workspace = layout.begin("compare")
results = layout.require_results(workspace)
study, holdout, saved = results.study, results.holdout, workspace.draft.current.compare
outcome_summary(workspace)

with st.container():
    show_every_problem(results)
    show_reach(reach := reach_check(results.latest.study, results.latest.published))
    if holdout is not None:
        in_doubt = (
            results.problems
            or results.setbacks
            or workspace.work.pending
            or workspace.draft.unfitted()
            or (reach is not None and reach.status == "caution")
        )
        (st.info if in_doubt else st.success)(plain(holdout.verdict))
        show_table(summary_tables.ranking_table(study, holdout))
        st.caption(f"{holdout.scheme} {summary_tables.ranking_caption(study)}")
        if gain := gain_in_words(study, results.published):
            st.markdown(f"**{plain(results.published.name)}.** {gain}")
        show_notes(holdout.notes)
    elif len(results.fits) < 2:
        st.info("Only one model is fitted, so there is nothing to rank yet.")
        layout.link(workspace, "models", "Add another")
    else:
        st.info(
            "To rank the models, each is refitted on part of the survey and scored on the rest. "
            "Narrow intervals alone do not make a model right."
        )
with st.container(horizontal=True, vertical_alignment="bottom"):
    adjustments.publish_choice(workspace, results)
    if len(results.fitted) > 1:
        folds = st.number_input(
            "Folds",
            2,
            50,
            saved.folds if saved else 5,
            key=workspace.own_key("folds"),
            help="How many parts the survey is split into.",
            width=130,
            **KEPT,
        )
        stack = st.checkbox(
            "Also try a blend",
            bool(saved and saved.stack),
            workspace.own_key("stack"),
            help="The weighted average of the models that scores best.",
            **KEPT,
        )
        current = (
            holdout is not None
            and saved is not None
            and (saved.folds, saved.stack) == (folds, stack)
        )
        if st.button("Rank the models", type="primary", disabled=current or workspace.busy):
            workspace.draft.revise(compare={**dict(saved or {}), "folds": folds, "stack": stack})
            workspace.compute()
            st.rerun()
        pending = Pending(
            "compare", "You changed the folds or the blend, but have not ranked again."
        )
        workspace.note_pending(
            workspace.own_key("ranking"), None if current or holdout is None else pending
        )

whole, results = results, layout.in_period(workspace, results)
study = results.study
label, tab = open_tabs(
    [
        "Intervals",
        "Covariates",
        "Shrinkage",
        "Precision",
        "Disagreement",
        "Validation",
        "Benchmark",
    ],
    "compare-tab",
    workspace,
)
names = [fit.name for fit in results.fits]
with tab:
    if label == "Intervals":
        shown = (
            f"{_MOST_AREAS} areas spread from the highest to the lowest"
            if len(study.areas) > _MOST_AREAS
            else "each area"
        )
        st.caption(f"Each model's estimate and 95% interval, for {shown}.")
        show_chart(
            interval_chart(
                summary_tables.side_by_side(results, _MOST_AREAS), "Estimate", study.is_proportion
            ),
            "intervals",
        )
    elif label == "Covariates":
        name = choose(
            "Model", names, results.published.name, workspace.own_key("explained"), width=380
        )
        if (check := importance(results.fit(name))) is None:
            st.info("This model has no covariates.")
        else:
            st.markdown(plain(check.verdict))
            show_chart(chart(check.plots[0]), "importance")
            st.caption(check.explanation)
    elif label == "Shrinkage":
        st.caption(
            "A model pulls noisy direct estimates towards the middle, so the points lie flatter "
            "than the diagonal."
        )
        name = choose(
            "Model", names, results.published.name, workspace.own_key("shrinkage"), width=380
        )
        show_chart(chart(summary_tables.shrinkage_plot(results, results.fit(name))), "shrinkage")
    elif label == "Precision":
        st.caption(
            "The CV is the standard error as a share of the estimate. Information criteria "
            "(lower is better) appear only among models of the same data on the same scale."
        )
        show_table(summary_tables.measures_table(whole))
        if len(results.subtotals):
            show_table(summary_tables.subtotal_precision(results))
    elif label == "Disagreement":
        table = summary_tables.disagreement_table(results)
        st.caption(
            "The areas where the choice of model matters most."
            if len(table)
            else "This needs two models besides the direct estimates."
        )
        if len(table):
            show_table(table)
    elif label == "Validation":
        name = choose(
            "Model to look at",
            names,
            results.published.name,
            workspace.own_key("validated"),
            width=380,
        )
        if study.validation is not None:
            st.subheader("Against outside estimates")
            st.caption(
                "Pearson and Spearman correlations are 1 for perfect agreement in values and in "
                "ranks."
            )
            show_table(summary_tables.validation_summary(results, "external"))
            show_chart(chart(summary_tables.external_plot(results, results.fit(name))), "external")
        st.subheader("Against the survey's direct estimates")
        st.caption(
            "The models were fitted to these, so agreement is expected and does not rank them."
        )
        show_table(summary_tables.validation_summary(results, "survey"))
        show_table(summary_tables.survey_area_table(results, results.fit(name)), height=260)
    else:
        adjustments.benchmark_form(workspace, results)
layout.next_step(workspace, "maps", "draw the maps")
