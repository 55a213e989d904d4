"""Models: the recommended set, the user's own, and each one's checks."""

import secrets

import streamlit as st

from pages.ui import layout
from pages.ui.controls import choose
from pages.ui.fit_view import show_fit, status_badge
from pages.ui.model_form import edit_model
from pages.ui.text import plain, reported, show_error, show_every_problem
from sae_core.errors import InputError
from sae_core.evaluation.recommend import (
    new_model,
    recommended_models,
    thin_data_warnings,
    unused_name,
)
from sae_core.models.fit import Fit
from sae_core.models.registry import METHODS

workspace = layout.begin("models")
study = layout.require_study(workspace)
draft, models = workspace.draft, workspace.draft.current.models
terms = draft.terms()
with st.container(), reported():
    if any(fit.problems for fit in draft.fitted()) and not workspace.busy:
        show_every_problem(draft.results())
    for warning in thin_data_warnings(study):
        st.warning(warning, icon=":material/warning:")

recommended = []
with st.expander("**Recommended for these data**", expanded=not models), reported():
    recommended = recommended_models(study, terms)
    st.markdown(
        "\n".join(
            f"- **{plain(each.settings.name)}.** {plain(each.reason)}" for each in recommended
        )
    )
    st.caption(f"With {plain(terms.in_words(study.labels))}. Change that on the Covariates page.")
    if len(draft.outcome_names) > 1:
        st.caption("Each other outcome that has no models gets its own recommended ones too.")
    if st.button("Fit and rank these", type="primary", disabled=workspace.busy):
        draft.add_automatic_models()
        workspace.compute()
        layout.go_to(workspace, "compare")

st.subheader("Your models")
for position, model in enumerate(models):
    outcome = draft.outcome(model)
    if isinstance(outcome, Fit):
        status = status_badge(outcome)
    else:
        status = (
            ":red-badge[Failed]"
            if outcome
            else f":gray-badge[{'Out of date' if draft.is_out_of_date(model) else 'Not fitted'}]"
        )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"**{plain(model.name)}** :gray[({METHODS[model.method].label})] {status}",
            width="stretch",
        )
        if st.button("Edit", key=f"edit-{position}", disabled=workspace.busy):
            edit_model(model, position, secrets.token_hex(4))
        if st.button("Copy", key=f"copy-{position}", disabled=workspace.busy):
            edit_model(
                model.model_copy(update={"name": unused_name(model.name, models)}),
                len(models),
                secrets.token_hex(4),
            )
        if st.button("Remove", key=f"remove-{position}", disabled=workspace.busy):
            draft.revise(models=[each for each in models if each is not model])
            st.rerun()
    if isinstance(outcome, InputError):
        show_error(outcome)

with st.container(horizontal=True, vertical_alignment="bottom"):
    reasons = {key: method.unavailable(study) for key, method in METHODS.items()}
    names = {
        key: method.label + (" (not available)" if reasons[key] else "")
        for key, method in METHODS.items()
    }
    method = choose(
        "Add a model of your own",
        names,
        recommended[-1].settings.method if recommended else "direct",
        workspace.key("method"),
        width=380,
    )
    if st.button("Add", disabled=bool(reasons[method]) or workspace.busy):
        edit_model(new_model(study, method, terms, models), len(models), secrets.token_hex(4))
st.caption(f"{METHODS[method].summary} {reasons[method] or ''}")

if fits := {fit.name: fit for fit in draft.fitted()}:
    st.subheader("Checks")
    with_checks = [name for name, fit in fits.items() if fit.checks]
    name = choose(
        "Model",
        list(fits),
        [*with_checks, *fits][0],
        workspace.key("checked", bool(with_checks)),
        width=380,
    )
    show_fit(workspace, next(model for model in models if model.name == name), fits[name])
    layout.next_step(workspace, "compare", "compare the models")
