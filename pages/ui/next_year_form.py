"""Adding a later year's file to the survey."""

from functools import partial

import streamlit as st

from pages.ui.banners import discard_upload
from pages.ui.binding import action, button
from pages.ui.guess_controls import guess_controls
from pages.ui.table_form import adopt
from pages.ui.text import plain, reported
from pages.ui.transfers import take_uploads
from pages.ui.workspace import Workspace
from sae_core.analysis.intake.next_year import with_added_files

_FORM = "next year"


def next_year_form(workspace: Workspace) -> None:
    with st.expander("Add another year's file", _FORM in workspace.uploads), reported():
        st.caption(
            "It is stacked under the survey. The settings and the maps' colors stay, and the "
            "Report page lists the published figures that the refit revises."
        )
        if (file := workspace.uploads.get(_FORM)) is None:
            for file in take_uploads(workspace, "The new year's file", _FORM):
                workspace.uploads[_FORM] = file
                st.rerun()
            return
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(file.name)}** :orange-badge[Not in use yet]")
            discard = partial(discard_upload, workspace, _FORM)
            action("Discard", discard, f"discard {_FORM}", icon=":material/close:")
        guesses = with_added_files(workspace.analysis, None, [file])[1]
        answers = guess_controls(guesses, {}, _FORM, st.container(), st.container())
        if button("Add this year", type="primary"):
            results = workspace.draft.to_save()
            analysis = with_added_files(workspace.analysis, results, [file], answers)[0]
            adopt(workspace, analysis, f"adding {file.name}", _FORM)
