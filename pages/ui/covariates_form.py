"""Picking the models' covariates."""

import streamlit as st

from pages.ui.binding import button, note_edits
from pages.ui.controls import choose_many
from pages.ui.text import plain, reported, show_notes
from pages.ui.workspace import Pending, Workspace
from sae_core.analysis.automatic import takes_population_size
from sae_core.errors import some
from sae_core.regression import screening
from sae_core.regression.candidates import SAME_OUTCOME, in_words, left_out
from sae_core.regression.columns import Terms
from sae_core.study.study import Study

_FEW = 6
"""More would fill the screen, so are folded away."""
_SIZE = "\0size"
"""It stands for population size among the columns' names."""


def covariates_form(workspace: Workspace, study: Study) -> Terms:
    """Returns those on screen, whether or not the models use them yet."""
    draft, form = workspace.draft, workspace.of_outcome("covariates")
    words, used = study.frame.labeled(study.frame.covariates_by_domain.columns), draft.terms()
    start = list(used.covariates)
    if has_size := takes_population_size(draft.current, study):
        words[_SIZE] = "Population size"
        start += [_SIZE] if used.population_size and start else []
    with st.expander("Change the covariates", len(start) <= _FEW):
        left, right = st.columns([2, 1])
    with left:
        help = (
            "The recommended models use each only as strongly as the data support, so there is "
            "no need to pick a few."
        )
        chosen = choose_many("Covariates of the models", words, start, f"{form}/chosen", help=help)
    covariates, numeric = [n for n in chosen if n != _SIZE], screening.numeric_covariates(study)
    with right:
        positive = [name for name in covariates if name in numeric and numeric[name].min() > 0]
        help = "The recommended models already even out skewed covariates."
        log = choose_many(
            "Take the logarithm of",
            study.frame.labeled(positive),
            used.log,
            f"{form}/log",
            help=help,
        )
    size = _SIZE in chosen if has_size else used.population_size
    terms = Terms(tuple(covariates), tuple(log), population_size=size)
    if chosen == [_SIZE]:
        st.caption("Population size is used only beside at least one other covariate.")
    pending = Pending(
        "covariates", "You changed the covariates, but the models do not use them yet."
    )
    if note_edits(form, pending):
        label = "Use these, and refit the models" if draft.current.models else "Use these"
        if button(label, "use covariates", type="primary", disabled=workspace.busy):
            use_covariates(workspace, terms)
    _left_out(workspace, study, covariates)
    return terms


def use_covariates(workspace: Workspace, terms: Terms) -> None:
    with reported():
        with workspace.undoable("changing the covariates"):
            workspace.draft.use_covariates(terms)
        workspace.work.forget(workspace.of_outcome("covariates"))
        if workspace.draft.current.models:
            workspace.compute()
        st.rerun()


def _left_out(workspace: Workspace, study: Study, chosen: list[str]) -> None:
    """A column that is taken for the outcome might be the best covariate, so is named openly."""
    why_left_out = left_out(study, workspace.draft.current.outcome_names)
    reasons = {
        study.frame.label(name): why for name, why in why_left_out.items() if name not in chosen
    }
    if copies := [name for name, why in reasons.items() if why == SAME_OUTCOME]:
        st.info(
            f"Left out, as it seems to estimate the outcome from this very sample: "
            f"{plain(some(copies, 8))}. If it comes from another source, add it above."
        )
    others = {name: why for name, why in reasons.items() if why != SAME_OUTCOME}
    show_notes(
        in_words(others, 40), "Left out automatically; add any of them above to overrule that"
    )
