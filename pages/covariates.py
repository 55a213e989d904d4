"""Covariates: which facts about the areas go with the outcome, and which to use."""

import streamlit as st

from pages.ui import layout
from pages.ui.binding import button
from pages.ui.chart_view import show_chart
from pages.ui.controls import choose, choose_many, open_tabs
from pages.ui.covariates_form import covariates_form, use_covariates
from pages.ui.map_view import show_map
from pages.ui.navigation import link, next_step
from pages.ui.tables import show_table
from pages.ui.text import plain, reported, show_lead
from pages.ui.workspace import Workspace
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.geography import geography_of
from sae_core.publishing.maps.layers import colored, covariate_layer, mappable_covariates
from sae_core.publishing.maps.map_data import layer_content
from sae_core.publishing.report import covariate_views
from sae_core.publishing.report.charts import chart, correlation_chart
from sae_core.regression import screening
from sae_core.regression.columns import Terms
from sae_core.study.study import Study


def association(workspace: Workspace, study: Study, terms: Terms) -> None:
    ranked = screening.associations(study, terms.log)
    st.caption(
        "A correlation runs from -1 to 1, and 0 is no link. Where 30 or more "
        f"{study.survey_nouns.many} have data, it allows for their sampling error. The "
        "recommended models fill a missing value, and say so."
    )
    show_table(
        covariate_views.association_table(ranked.rename(study.frame.covariate_labels)),
        height=35 + 33 * min(len(ranked), 6),
    )
    names = [*ranked.index, *study.frame.covariates.columns.difference(ranked.index)]
    name = choose("Look at", study.frame.labeled(names), names[0], "covariate shown", width=400)
    plot, small_map = st.columns(2)
    with plot:
        show_chart(chart(covariate_views.scatter(study, name, terms.log)), "scatter")
        if name in screening.numeric_covariates(study):
            st.caption("Larger points have more data.")
    with small_map, reported():
        if study.frame.boundaries is not None and name in mappable_covariates(study):
            (layer,) = colored([covariate_layer(study, name)], Style(palette="Purple"))
            geography = geography_of(study, frame := map_frame(study))
            content = layer_content(layer, frame) | {"geography": geography["id"]}
            show_map(workspace, "covariate", [content], {geography["id"]: geography})


def overlap(workspace: Workspace, study: Study, terms: Terms) -> None:
    numeric = screening.numeric_covariates(study)
    values = screening.logged(numeric[[n for n in terms.covariates if n in numeric]], terms.log)
    values = values.rename(columns=study.frame.covariate_labels)
    if values.shape[1] < 2:
        st.info("Choose two or more numeric covariates above to see how much they overlap.")
        return
    st.caption(
        "Covariates that tell the same story make each other's coefficients unstable. The "
        "variance inflation factor (VIF) measures this: above 5, consider dropping one."
    )
    plot, table = st.columns([3, 2])
    with plot:
        show_chart(correlation_chart(values), "correlations")
    with table:
        factors = screening.variance_inflation(values).round(1)
        show_table(factors.rename_axis("Covariate").reset_index(name="VIF"))


def backward_selection(workspace: Workspace, study: Study, terms: Terms) -> None:
    st.caption(
        "Starts from a pool, and drops the least useful covariate until all that remain are "
        "significant, as the papers do. Keeping them all is usually the more accurate."
    )
    words = study.frame.labeled(study.frame.covariates.columns)
    pool = choose_many("Pool", words, screening.usable_pool(study), "pool")
    forced = choose_many("Never drop", study.frame.labeled(pool), (), "never drop")
    start = Terms(tuple(pool), terms.log, keep=tuple(forced)).only(pool)
    selection = screening.select_covariates(study, start)
    st.markdown(
        f"Selection leaves {plain(selection.terms.in_words(study.frame.covariate_labels))}."
    )
    if button("Use this selection", type="primary", disabled=workspace.busy):
        kept = selection.terms
        use_covariates(workspace, Terms(kept.covariates, kept.log, population_size=False))
    show_table(selection.path.replace(study.frame.covariate_labels))


_TABS = {"Association": association, "Overlap": overlap, "Backward selection": backward_selection}

with layout.page("covariates") as workspace:
    study = layout.require_study(workspace).latest
    if study.frame.covariates.columns.empty:
        st.info(
            "No covariates are loaded. Models work without them, by pulling estimates toward the "
            "overall rate, but good ones make the estimates much sharper."
        )
        link(workspace, "data", "Load a table of areas or covariates")
    else:
        with st.container():
            lead = st.container()
            terms = covariates_form(workspace, study)
            with lead:
                show_lead(
                    covariate_views.strongest_in_words(
                        study, screening.associations(study, terms.log)
                    ),
                    f"Covariates are facts about the {study.frame.nouns.many}. They help to "
                    "predict the outcome, but need not cause it. The recommended models weigh "
                    "them for you.",
                )
            if study.frame.period is not None:
                st.caption(
                    f"Below is {study.frame.period}, the latest year. The models use every year."
                )
        label, tab = open_tabs(list(_TABS), "covariates tab")
        with tab, reported():
            _TABS[label](workspace, study, terms)
    next_step(workspace, "models", "fit models")
