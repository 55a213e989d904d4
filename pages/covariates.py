"""Covariates: which facts about the areas go with the outcome, and which to use."""

import streamlit as st

from pages.ui import layout
from pages.ui.chart_view import show_chart
from pages.ui.controls import choose, choose_many, open_tabs, show_table
from pages.ui.map_view import show_map
from pages.ui.text import plain, reported, show_notes
from pages.ui.workspace import Pending
from sae_core.publishing.maps.book import layer_content
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.ground import ground_of
from sae_core.publishing.maps.layers import coloured, covariate_layer, mappable_covariates
from sae_core.publishing.report import covariate_views
from sae_core.publishing.report.charts import chart, correlation_chart
from sae_core.regression import screening
from sae_core.regression.candidates import in_words, left_out
from sae_core.regression.columns import Terms
from sae_core.study.one_period import latest

workspace = layout.begin("covariates")
study = latest(layout.require_study(workspace))
candidates, numeric = list(study.covariates), screening.numeric_covariates(study)
if not candidates:
    st.info(
        "No covariates are loaded. Models work without them, by pulling areas towards the "
        "overall rate, but good ones make the estimates much sharper."
    )
    layout.link(workspace, "data", "Load a table of areas or covariates")
    layout.next_step(workspace, "models", "fit models")
    st.stop()

draft, words = workspace.draft, study.labelled(study.covariates_by_domain)
start = draft.terms()
key = workspace.own_key("terms", hash((start, *words)), workspace.choices.get("undone", 0))
left, right = st.columns([2, 1])
with left:
    chosen = choose_many(
        "Covariates of the models",
        words,
        start.covariates,
        key,
        help="The recommended models use each only as strongly as the survey supports, so there "
        "is no need to pick a few.",
    )
with right:
    positive = [name for name in chosen if name in numeric and numeric[name].min() > 0]
    log = tuple(
        choose_many(
            "Take the logarithm of",
            study.labelled(positive),
            start.log,
            f"{key}-log",
            help="The recommended models already even out skewed covariates.",
        )
    )
terms, pending_key = Terms(tuple(chosen), log), workspace.own_key("terms")
is_changed = (set(chosen), set(log)) != (set(start.covariates), set(start.log))
pending = Pending("covariates", "You changed the covariates, but the models do not use them yet.")
workspace.note_pending(pending_key, pending if is_changed else None)


def use(terms: Terms) -> None:
    with reported():
        draft.use_covariates(terms)
        workspace.choices["undone"] = workspace.choices.get("undone", 0) + 1
        if draft.current.models:
            workspace.compute()
        st.rerun()


with st.container(horizontal=True):
    if is_changed:
        label = "Use these, and refit the models" if draft.current.models else "Use these"
        if st.button(label, type="primary", disabled=workspace.busy):
            use(terms)
        if st.button("Undo my changes"):
            workspace.choices["undone"] = workspace.choices.get("undone", 0) + 1
            st.rerun()
reasons = left_out(study, workspace.draft.current.outcome_names)
show_notes(
    in_words({study.label(name): why for name, why in reasons.items() if name not in chosen}, 40),
    "Left out automatically; add any of them above to overrule that",
)

if study.period is not None:
    st.caption(f"Below is {study.period}, the latest year. The models use every year.")
label, tab = open_tabs(
    ["Association", "Overlap", "Backward selection"], "covariates-tab", workspace
)
with tab, reported():
    if label == "Association":
        ranked = screening.associations(study, log)
        st.caption(
            "With 30 or more surveyed areas, the correlation allows for the sampling error that "
            "blurs the direct estimates. The recommended models fill a missing value with a "
            "typical one, and say so."
        )
        show_table(
            covariate_views.association_table(ranked.rename(study.labels)),
            height=35 + 33 * min(len(ranked), 6),
        )
        name = choose(
            "Look at",
            study.labelled([*ranked.index, *study.covariates.columns.difference(ranked.index)]),
            [*ranked.index, *candidates][0],
            workspace.key("look"),
            width=400,
        )
        plot, small_map = st.columns(2)
        with plot:
            show_chart(chart(covariate_views.scatter(study, name, log)), "scatter")
            st.caption("Larger points have more respondents." if name in numeric else "")
        with small_map, reported():
            if study.boundaries is not None and name in mappable_covariates(study):
                (layer,) = coloured([covariate_layer(study, name)], Style(palette="Purple"))
                ground = ground_of(study, frame := map_frame(study))
                content = layer_content(layer, frame) | {"ground": ground["id"]}
                show_map(workspace, "covariate", [content], {ground["id"]: ground})
    elif label == "Overlap":
        values = screening.logged(numeric[[name for name in chosen if name in numeric]], log)
        values = values.rename(columns=study.labels)
        if values.shape[1] < 2:
            st.info("Choose two or more numeric covariates above to see how much they overlap.")
        else:
            st.caption(
                "Covariates that tell the same story make each other's coefficients unstable. "
                "The variance inflation factor (VIF) measures this: above 5, consider dropping "
                "one."
            )
            plot, table = st.columns([3, 2])
            with plot:
                show_chart(correlation_chart(values), "correlations")
            with table:
                show_table(
                    screening.variance_inflation(values)
                    .round(1)
                    .rename_axis("Covariate")
                    .reset_index(name="VIF")
                )
    else:
        st.caption(
            "Starts from a pool, and drops the least useful covariate until all that remain are "
            "significant, as the papers do. Keeping them all is usually the more accurate."
        )
        pool = choose_many(
            "Pool",
            study.labelled(candidates),
            screening.usable_pool(study),
            workspace.key("pool", hash(tuple(candidates))),
        )
        forced = choose_many("Never drop", study.labelled(pool), (), workspace.key("forced"))
        selection = screening.select_covariates(
            study,
            Terms(tuple(pool), tuple(name for name in log if name in pool), keep=tuple(forced)),
        )
        st.markdown(f"Selection leaves {plain(selection.terms.in_words(study.labels))}.")
        if st.button("Use this selection", type="primary", disabled=workspace.busy):
            use(selection.terms)
        show_table(selection.path.replace(study.labels))
layout.next_step(workspace, "models", "fit models")
