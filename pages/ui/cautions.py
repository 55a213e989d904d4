"""What to know before publishing: the problems, and the cautions with their remedies."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from pages.ui.binding import action, button
from pages.ui.navigation import STEPS, go_to
from pages.ui.text import message
from pages.ui.workspace import Workspace
from sae_core.analysis.results import Results
from sae_core.errors import counted
from sae_core.models.checks.check import Check
from sae_core.publishing.report.names import Names, names_of
from sae_core.publishing.report.trust import MOST_SHOWN, Caution, cautions, other_notes


def show_reach(check: Check | None) -> None:
    if check is not None and check.status == "caution":
        st.warning(message(check.verdict), icon=":material/explore_off:")
    elif check is not None:
        st.caption(message(check.verdict))


def show_problems(problems: Sequence[str], names: Names) -> None:
    for problem in problems:
        st.error(message(names(problem)), icon=":material/error:")


def show_every_problem(results: Results) -> None:
    """Several of unpublished models are folded away, or they would fill the screen."""
    problems, names = results.problems, names_of(results)
    published = sum(bool(each.published.problems) for each in results.outcomes)
    shown = max(published, 1) if len(problems) > max(published, 1) + 1 else len(problems)
    show_problems(problems[:shown], names)
    if rest := problems[shown:]:
        label = f":red[{len(rest)} other models should not be relied on]"
        with st.expander(label, icon=":material/error:"):
            show_problems(rest, names)


def _remedy(workspace: Workspace, caution: Caution, name: str) -> None:
    if caution.remedy == "suppress":
        rules = dict(workspace.analysis.reliability) | {"suppress": True}
        suppress = partial(workspace.revise, "changing suppression", reliability=rules)
        action("Suppress them", suppress, name)
    elif caution.remedy and button(f"Go to {STEPS[caution.remedy][0]}", name):
        go_to(workspace, caution.remedy)


def show_cautions(workspace: Workspace, results: Results) -> None:
    """The gravest few, and the rest folded."""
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
