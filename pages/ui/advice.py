"""What would improve the estimates most, and the way to where it is loaded."""

import streamlit as st

from pages.ui.binding import button
from pages.ui.navigation import go_to
from pages.ui.text import plain
from pages.ui.workspace import Workspace
from sae_core.analysis.intake.account import improvements


def show_advice(workspace: Workspace) -> None:
    improvements_left = improvements(workspace.draft.current, workspace.draft.study())
    if workspace.work.is_example or not improvements_left:
        return
    label = f"**What would improve these estimates most:** {improvements_left[0].what.lower()}"
    is_new = bool(workspace.choices.get("advice is new"))
    with st.expander(label, is_new, icon=":material/lightbulb:"):
        for advice in improvements_left:
            words, place = st.columns([8, 1], vertical_alignment="center")
            words.markdown(f"**{advice.what}.** {plain(advice.how)}")
            with place:
                if advice.tab and button("Add it", f"add {advice.what}"):
                    workspace.choices["data tab"] = advice.tab
                    go_to(workspace, "data")
