"""The frame around every page: navigation, progress, and what a page needs before it can work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

import streamlit as st

from pages.ui import saving
from pages.ui import workspace as workspaces
from pages.ui.controls import KEPT, choose
from pages.ui.text import plain, show_error, take_errors
from pages.ui.workspace import Pending, Workspace
from sae_core.errors import InputError
from sae_core.paths import ASSETS

if TYPE_CHECKING:
    from sae_core.analysis.one_outcome import OneOutcome
    from sae_core.study.study import Study

STEPS = {
    "start": ("Start", "home", "SAE Workbench"),
    "data": ("Data", "table", "Did it read my files properly?"),
    "covariates": ("Covariates", "scatter_plot", "What predicts the outcome?"),
    "models": ("Models", "function", "Which method suits my data?"),
    "compare": ("Compare", "leaderboard", "Which model do I believe?"),
    "maps": ("Maps", "map", "Where is it high, and am I sure?"),
    "report": ("Report", "description", "How do I hand it on?"),
}


def link(
    workspace: Workspace, step: str, label: str | None = None, icon: str | None = None
) -> None:
    st.page_link(
        f"pages/{step}.py",
        label=label or STEPS[step][0],
        icon=f":material/{icon or STEPS[step][1]}:",
        query_params={workspaces.ADDRESS_KEY: workspace.token},
    )


def go_to(workspace: Workspace, step: str) -> NoReturn:
    st.switch_page(f"pages/{step}.py", query_params={workspaces.ADDRESS_KEY: workspace.token})


def begin(step: str) -> Workspace:
    name, _, question = STEPS[step]
    st.set_page_config(f"{name} - SAE Workbench", ASSETS / "icon.svg", "wide", 200)
    st.html(ASSETS / "dashboard.css")
    workspace = workspaces.current()
    take_errors()
    with st.sidebar:
        st.markdown("**SAE Workbench**")
        for each in STEPS:
            link(workspace, each)
        if not workspace.is_empty:
            st.divider()
            st.caption(plain(workspace.analysis.title))
            saving.save_menu(workspace)
        saving.undo(workspace)
        saving.keep(workspace)
        with st.container(key="cookie"):
            cookie = f"{workspaces.COOKIE}={workspace.browser}; path=/; SameSite=Strict"
            st.html(f"<script>document.cookie = '{cookie}'</script>", unsafe_allow_javascript=True)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title(question, width="content")
        if not workspace.is_empty and workspace.analysis.simulated:
            st.badge("Simulated data", icon=":material/science:", color="orange")
        if step != "start" and not workspace.is_empty:
            _choose_outcome(workspace)
    # Messages share a container, so that their coming and going does not reset the controls.
    with st.container():
        while workspace.notices:
            st.warning(plain(workspace.notices.pop(0)))
        if workspace.busy:
            _progress()
        elif workspace.job is not None:
            if workspace.job.error is not None:
                show_error(workspace.job.error, scroll=True)
            workspace.job = None
        _not_yet_applied(workspace, step)
        saving.offer_to_keep(workspace)
    return workspace


def _not_yet_applied(workspace: Workspace, step: str) -> None:
    found = [
        Pending("data", f"{file.name} is not in use yet.")
        for slot, file in workspace.uploads.items()
        if slot != "outline" and step != "data"
    ]
    for each in dict.fromkeys([*found, *workspace.work.pending.values()]):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning(plain(each.words), icon=":material/pending:")
            if each.step != step:
                link(workspace, each.step, f"Go to {STEPS[each.step][0]}", "arrow_forward")
    if not (workspace.is_empty or workspace.busy) and (waiting := workspace.draft.waiting()):
        changed = any(map(workspace.draft.is_out_of_date, workspace.draft.unfitted()))
        why = "Out of date, because the data or settings changed" if changed else "Not fitted yet"
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning(f"{why}: {plain(', '.join(waiting))}.", icon=":material/pending:")
            if st.button("Fit now", type="primary"):
                workspace.compute()
                st.rerun()


def _choose_outcome(workspace: Workspace) -> None:
    draft, names = workspace.draft, workspace.draft.outcome_names
    if len(names) < 2:
        draft.focus = ""
        return
    from sae_core.reading.indicators import in_words

    st.space("stretch")
    start = draft.focus if draft.focus in names else names[0]
    words, key = {name: in_words(name) for name in names}, workspace.key("focus", *names)
    draft.focus = choose("Outcome shown", words, start, key, width=260) or start


def choose_period(workspace: Workspace, periods: Sequence[int]) -> int:
    """The choice holds on every page."""
    if len(periods) == 1:
        return periods[0]
    return st.select_slider(
        "Year", periods, periods[-1], key=workspace.key("year", *periods), **KEPT
    )


def in_period(workspace: Workspace, results: OneOutcome) -> OneOutcome:
    """The results themselves, unless there are periods to choose from."""
    return (
        results.periods[choose_period(workspace, list(results.periods))]
        if results.periods
        else results
    )


@st.fragment(run_every=0.4)
def _progress() -> None:
    job = workspaces.current().job
    if job is None or not job.running:
        st.rerun()
    bar, button = st.columns([6, 1], vertical_alignment="bottom")
    bar.progress(job.fraction, plain(job.message))
    if button.button("Cancel", width="stretch"):
        job.cancel()


def next_step(workspace: Workspace, step: str, label: str) -> None:
    st.divider()
    link(workspace, step, f"**Next:** {label}", "arrow_forward")


def require_study(workspace: Workspace) -> Study:
    if workspace.is_empty:
        st.info("This page needs a survey, and none is loaded yet.")
        link(workspace, "start", "Drop in your file, or try an example")
        st.stop()
    try:
        return workspace.draft.study()
    except InputError as error:
        show_error(error)
        link(workspace, "data", "Put it right on the Data page")
        st.stop()


def require_results(workspace: Workspace) -> OneOutcome:
    """The fitted models. Those that are out of date are never among them."""
    if (
        workspace.busy
        and not workspace.is_empty
        and (workspace.draft.unfitted() or not workspace.draft.current.models)
    ):
        st.caption(
            "The page fills in when the models are fitted. You can look at other pages meanwhile."
        )
        st.stop()
    require_study(workspace)
    draft = workspace.draft
    if not draft.fitted():
        if not draft.unfitted():
            st.info(
                "No model has been fitted yet."
                if not draft.current.models
                else "No model could be fitted."
            )
            link(workspace, "models", "Go to the models")
        st.stop()
    try:
        results = draft.results()
    except InputError as error:
        show_error(error)
        if st.button("Remove the subtotals, regions and benchmark"):
            draft.revise(subtotals=(), regions=(), benchmark=None)
            st.rerun()
        st.stop()
    for setback in results.setbacks:
        st.warning(plain(setback), icon=":material/warning:")
    return results
