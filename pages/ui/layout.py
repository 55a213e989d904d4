"""The frame around every page, and what a page needs before it can work."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import streamlit as st

from pages.ui import banners, keeping, saving, transfers, workspaces
from pages.ui.binding import action, take_changes
from pages.ui.controls import choose, slide_among
from pages.ui.navigation import STEPS, link
from pages.ui.text import message, plain, reported, show_error, take_errors
from pages.ui.workspace import Workspace
from sae_core.errors import InputError
from sae_core.paths import ASSETS

if TYPE_CHECKING:
    from sae_core.analysis.outcome_results import OutcomeResults
    from sae_core.analysis.period_results import PeriodResults
    from sae_core.study.study import Study


class _NothingMore(Exception):
    """The page cannot go on. Unlike ``st.stop``, this leaves its frame to be finished."""


@contextmanager
def page(step: str) -> Iterator[Workspace]:
    """Take up what the user did; draw the page; then its banners, which depend on it."""
    workspace, screen = workspaces.visit(), workspaces.screen()
    if take_changes() or screen.page != step:
        banners.dismiss_notices(workspace)
    screen.page, screen.awaits_results = step, False
    if workspace.job is not None and not workspace.busy:
        workspace.notices += filter(None, [workspace.job.error])
        workspace.job = None
    st.set_page_config(f"{STEPS[step][0]} - SAE Workbench", ASSETS / "icon.svg", "wide", 200)
    st.html(ASSETS / "dashboard.css")
    take_errors()
    with st.sidebar:
        _sidebar(workspace)
    with st.container(key="unseen"):
        cookie = f"{workspaces.COOKIE}={workspace.browser}; path=/; SameSite=Strict"
        script = f"<script>document.cookie = '{cookie}';\n{_script()}</script>"
        st.html(script, unsafe_allow_javascript=True)
        files = st.container()
    _heading(workspace, step)
    # The banners share a container, so that their coming and going does not move the controls.
    with st.container(key="progress"):
        if workspace.job is not None:
            banners.progress()
    top = st.container()
    with (
        workspace.job.paused() if workspace.job else nullcontext(),
        suppress(_NothingMore),
        reported(),
    ):
        yield workspace
    transfers.make_downloads(workspace)
    screen.presses.clear()
    with files:
        transfers.send_downloads()
    with top:
        banners.show_banners(workspace, step)
    with st.container() if step == "maps" else top:  # nothing but a warning may push the map down
        keeping.offer_to_keep(workspace)


@cache
def _script() -> str:
    """Streamlit drops a script with anything like a tag in it, so this one travels as a string."""
    text = json.dumps((ASSETS / "page.js").read_text("utf-8")).replace("<", "\\u003c")
    return (
        f"document.head.append(Object.assign(document.createElement('script'), {{text: {text}}}))"
    )


def _sidebar(workspace: Workspace) -> None:
    st.markdown("**SAE Workbench**")
    for each in STEPS:
        link(workspace, each)
    if not workspace.is_empty:
        st.divider()
        st.caption(plain(workspace.analysis.title))
        saving.save_menu(workspace)
    saving.undo(workspace)
    keeping.keep(workspace)


def _heading(workspace: Workspace, step: str) -> None:
    with st.container(key="heading", horizontal=True, vertical_alignment="center"):
        st.title(STEPS[step][2], width="content")
        if workspace.is_empty:
            return
        if workspace.analysis.simulated:
            st.badge("Simulated data", icon=":material/science:", color="orange")
        draft = workspace.draft
        if step != "start" and len(draft.outcome_names) > 1:
            from sae_core.reading.indicators import in_words

            st.space("stretch")
            words = {name: in_words(name) for name in draft.outcome_names}
            turn = partial(setattr, draft, "focus")
            choose("Outcome shown", words, draft.outcome_name, "outcome shown", turn, width=340)


def choose_period(periods: Sequence[int]) -> int:
    """The choice holds on every page."""
    return periods[0] if len(periods) == 1 else slide_among("Year", periods, periods[-1], "year")


def in_period(outcome: OutcomeResults) -> PeriodResults:
    """With a control to choose it, if there are periods."""
    periods = [period for period in outcome.periods if period is not None]
    return outcome.in_period(choose_period(periods) if periods else None)


def in_published_period(outcome: OutcomeResults, surveyed: bool = False) -> PeriodResults:
    """As `in_period`, among those that the published model reaches, or that also have data."""
    every = outcome.periods_of(outcome.published.name).items()
    periods = [p for p, each in every if p and (len(each.study.sample.direct) or not surveyed)]
    return outcome.in_period(choose_period(periods) if periods else None)


def choose_level(results: PeriodResults, label: str = "Places", **more: Any) -> str:
    """The regions to show, or "" for the areas. The choice holds on every page."""
    from sae_core.publishing.maps.headings import levels_in_words

    levels = levels_in_words(results.analysis, results.study.frame.nouns)
    return choose(label, levels, "", "places", **more) if results.analysis.regions else ""


def require_study(workspace: Workspace) -> Study:
    if workspace.is_empty:
        st.info("This page needs a survey or counts, and none are loaded yet.")
        link(workspace, "start", "Drop in your file, or try an example")
        raise _NothingMore
    try:
        return workspace.draft.study()
    except InputError as error:
        show_error(error)
        link(workspace, "data", "Put it right on the Data page")
        raise _NothingMore from None


def require_results(workspace: Workspace) -> OutcomeResults:
    """The latest. If those are out of date, a banner says so."""
    if not workspace.is_empty and workspace.job is not None and not workspace.draft.has_results:
        workspaces.screen().awaits_results = True
        st.caption(
            "The page fills in when the models are fitted. You can look at other pages meanwhile."
        )
        raise _NothingMore
    require_study(workspace)
    draft = workspace.draft
    if not draft.has_results:
        if not draft.unfitted():
            has_models = bool(draft.current.models)
            st.info("No model could be fitted." if has_models else "No model has been fitted yet.")
            link(workspace, "models", "Go to the models")
        raise _NothingMore
    try:
        results = draft.latest_results()
    except InputError as error:
        show_error(error)
        words = "the subtotals, regions, disparities and benchmark"
        off = dict.fromkeys(("subtotals", "regions", "disparities"), ())
        remove = partial(workspace.revise, f"removing {words}", **off, benchmark=None)
        action(f"Remove {words}", remove)
        raise _NothingMore from None
    from sae_core.publishing.report.names import names_of

    with st.container():
        for setback in map(names_of(results), results.setbacks):
            st.warning(message(setback), icon=":material/warning:")
    return results
