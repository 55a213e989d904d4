"""Models: the recommended set, the user's own, and each one's checks."""

from functools import partial

import streamlit as st

from pages.ui import layout, model_form
from pages.ui.binding import action, button
from pages.ui.cautions import show_every_problem
from pages.ui.controls import choose
from pages.ui.fit_view import show_fit, status_badge
from pages.ui.navigation import go_to, next_step
from pages.ui.text import plain, reported, show_error, show_lead
from pages.ui.workspace import Workspace
from sae_core.analysis.results import Results
from sae_core.errors import InputError
from sae_core.evaluation.recommend import (
    new_model,
    recommended_models,
    thin_data_warnings,
    unused_name,
)
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import METHODS
from sae_core.publishing.report.names import Names
from sae_core.publishing.report.trust import models_in_words
from sae_core.regression.shrunken_design import are_sizes_known
from sae_core.study.study import Study


def recommendations(workspace: Workspace, study: Study) -> str:
    """Returns the method of the last, which is the fullest."""
    draft, method = workspace.draft, "direct"
    with st.expander("**Recommended for these data**", not draft.current.models), reported():
        terms = draft.terms()
        recommended = recommended_models(
            study, terms, workspace.draft.current.automatic.learn_from_outside
        )
        method = recommended[-1].settings.method if recommended else method
        lines = (
            f"- **{plain(each.settings.name)}.** {plain(study.named(each.reason))}"
            for each in recommended
        )
        st.markdown("\n".join(lines))
        has_size = terms.population_size and are_sizes_known(study.population.by_area)
        size = ", and population size" if terms.covariates and has_size else ""
        words = plain(terms.in_words(study.frame.covariate_labels))
        st.caption(f"With {words}{size}. Change that on the Covariates page.")
        if len(draft.outcome_names) > 1:
            st.caption("Each other outcome that has no models gets its own recommended ones too.")
        if button("Fit and rank these", type="primary", disabled=workspace.busy):
            with workspace.undoable("adding the recommended models"):
                draft.add_automatic_models()
            workspace.compute()
            go_to(workspace, "compare")
    return method


def remove(workspace: Workspace, name: str) -> None:
    draft = workspace.draft
    if name in [model.name for model in draft.current.models]:
        with workspace.undoable(f"removing {name}", removed=f"the model {name}"):
            draft.remove_model(name)
        if draft.fitted() and not draft.unfitted():
            workspace.compute()


def model_row(workspace: Workspace, model: ModelSettings) -> None:
    draft = workspace.draft
    if isinstance(outcome := draft.outcome(model), Fit):
        status = status_badge(outcome)
    elif outcome:
        status = ":red-badge[Failed]"
    else:
        status = f":gray-badge[{'Out of date' if draft.is_out_of_date(model) else 'Not fitted'}]"
    copy = model.model_copy(update={"name": unused_name(model.name, draft.current.models)})
    actions = {
        "Edit": partial(model_form.begin, workspace, model, model.name),
        "Copy": partial(model_form.begin, workspace, copy),
        "Remove": partial(remove, workspace, model.name),
    }
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"**{plain(model.name)}** :gray[({METHODS[model.method].label})] {status}",
            width="stretch",
        )
        for label, act in actions.items():
            action(label, act, f"{label} model {model.name}", disabled=workspace.busy)
    if isinstance(outcome, InputError):
        names = Names(draft.current, draft.study())
        problem, hint = names(outcome.problem), names(outcome.hint)
        show_error(InputError(problem, where=outcome.where, hint=hint))


def adding(workspace: Workspace, study: Study, usual: str) -> None:
    reasons = {key: method.unavailable(study) for key, method in METHODS.items()}
    names = {
        key: method.label + (" (not available)" if reasons[key] else "")
        for key, method in METHODS.items()
    }
    with st.container(horizontal=True, vertical_alignment="bottom"):
        method = choose("Add a model of your own", names, usual, "method to add", width=380)
        if button("Add", disabled=bool(reasons[method]) or workspace.busy):
            draft = workspace.draft
            model_form.begin(
                workspace, new_model(study, method, draft.terms(), draft.current.models)
            )
    st.caption(study.named(f"{METHODS[method].summary} {reasons[method] or ''}"))


def checks(workspace: Workspace, fits: dict[str, Fit]) -> None:
    analysis = workspace.draft.current
    st.subheader("Checks")
    first = next((name for name, fit in fits.items() if fit.checks), next(iter(fits)))
    name = choose("Model", list(fits), first, "model checked", width=380)
    if analysis.benchmark is not None:
        st.caption("These are of the model before benchmarking. The other pages show it after.")
    show_fit(workspace, next(model for model in analysis.models if model.name == name), fits[name])


with layout.page("models") as workspace:
    study, draft = layout.require_study(workspace), workspace.draft
    with st.container(), reported():
        if draft.fitted() and not draft.waiting():
            show_lead(*models_in_words(results := draft.results()))
            show_every_problem(Results.of(results))
        for warning in thin_data_warnings(study):
            st.warning(warning, icon=":material/warning:")
    usual = recommendations(workspace, study)
    st.subheader("Your models")
    with st.container():
        for model in draft.current.models:
            model_row(workspace, model)
    adding(workspace, study, usual)
    model_form.show_if_begun(workspace)
    if fits := {fit.name: fit for fit in draft.fitted()}:
        checks(workspace, fits)
        next_step(workspace, "compare", "compare the models")
