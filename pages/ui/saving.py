"""Not losing work: saving from any page, and going back."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import streamlit as st

from pages.ui.binding import action
from pages.ui.controls import checkbox
from pages.ui.text import plain
from pages.ui.transfers import download
from pages.ui.workspace import Work, Workspace

if TYPE_CHECKING:
    from sae_core.analysis.draft import Draft


def project(draft: Draft, respondents: bool = True) -> bytes:
    from sae_core.analysis.project.archive import as_project

    return as_project(draft.to_save(), respondents)


def save_menu(workspace: Workspace) -> None:
    from sae_core.analysis.analysis_file import analysis_text

    draft = workspace.draft
    with st.popover("Save", icon=":material/save:", width="stretch"):
        has_survey = draft.analysis.records is not None
        respondents = has_survey and checkbox("Include respondents' records", True, "respondents")
        if respondents:
            st.caption(
                "The project will hold respondents' records. Guard it as you do the survey file."
            )
        elif has_survey:
            st.caption("Every result will open, but refitting will need the survey file again.")
        if draft.any_out_of_date:
            st.caption("Results that are out of date are not saved. Fit the models first.")
        with st.container(horizontal=True):
            download(
                "Project",
                "project.sae",
                partial(project, draft, respondents),
                type="primary",
                help="Settings, data and results, with the values of any suppressed estimates.",
            )
            download(
                "Analysis file",
                "analysis.toml",
                lambda: analysis_text(draft.analysis).encode("utf-8"),
                help="The settings alone. Put it beside your tables to use with sae run.",
            )


def title_of(work: Work) -> str:
    return plain(work.draft.analysis.title if work.draft else "")


def undo(workspace: Workspace) -> None:
    """The last change to this work, or failing any, the opening of it."""
    look = {"icon": ":material/undo:", "type": "tertiary", "wrap": True}
    if history := workspace.work.history:
        action(f"Undo {plain(history[-1].words)}", workspace.undo, "undo", **look)
    elif workspace.earlier:
        work = workspace.earlier[-1]
        back = partial(workspace.turn_to, work)
        action("Undo opening", back, "undo", help=f"Back to {title_of(work)}", **look)
