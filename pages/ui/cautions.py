"""What to know before publishing: the gravest few, each with its remedy, and the rest folded."""

from functools import partial

import streamlit as st

from pages.ui.binding import action, button
from pages.ui.navigation import STEPS, go_to
from pages.ui.text import message
from pages.ui.workspace import Workspace
from sae_core.analysis.results import Results
from sae_core.errors import counted
from sae_core.publishing.report.trust import MOST_SHOWN, Caution, cautions, other_notes


def _remedy(workspace: Workspace, caution: Caution, name: str) -> None:
    if caution.remedy == "suppress":
        rules = dict(workspace.analysis.reliability) | {"suppress": True}
        suppress = partial(workspace.revise, "changing suppression", reliability=rules)
        action("Suppress them", suppress, name)
    elif caution.remedy and button(f"Go to {STEPS[caution.remedy][0]}", name):
        go_to(workspace, caution.remedy)


def show_cautions(workspace: Workspace, results: Results) -> None:
    listed = cautions(results)
    for number, caution in enumerate(listed[:MOST_SHOWN]):
        with st.container(key=f"caution-{number}", horizontal=True, vertical_alignment="center"):
            advice = caution.advice and f"**{caution.advice}**"
            st.markdown(f"{message(caution.words)} {advice}", width="stretch")
            _remedy(workspace, caution, f"remedy {number} {caution.remedy}")
    rest = [f"{each.words} {each.advice}" for each in listed[MOST_SHOWN:]]
    rest += other_notes(results, listed)
    label = counted(len(rest), "more note" if listed else "note")
    with st.expander(f"{label} on the models and the data", icon=":material/sticky_note_2:"):
        st.markdown("\n".join(f"- {message(note)}" for note in rest))
