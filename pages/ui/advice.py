"""What would improve the estimates most, and the way to where it is loaded."""

import streamlit as st

from pages.ui import layout
from pages.ui.text import plain
from pages.ui.workspace import Workspace
from sae_core.analysis.intake.account import improvements


def show_advice(workspace: Workspace) -> None:
    found = improvements(workspace.draft.current, workspace.draft.study())
    if workspace.work.is_example or not found:
        return
    label = f"**What would improve these estimates most:** {found[0].what.lower()}"
    is_new = bool(workspace.choices.get("advice is new"))
    with st.expander(label, is_new, icon=":material/lightbulb:"):
        for advice in found:
            words, button = st.columns([8, 1], vertical_alignment="center")
            words.markdown(f"**{advice.what}.** {plain(advice.how)}")
            if advice.tab and button.button("Add it", f"advice-{advice.what}"):
                workspace.choices["data-tab"] = advice.tab
                layout.go_to(workspace, "data")
