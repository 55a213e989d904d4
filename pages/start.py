"""Start: from a file to a map by two questions; the examples; and earlier work."""

import streamlit as st

from pages.ui import keeping, layout
from pages.ui.binding import button
from pages.ui.navigation import go_to
from pages.ui.text import show_error
from pages.ui.transfers import take_uploads
from pages.ui.workspace import Workspace
from sae_core.analysis.examples import EXAMPLES
from sae_core.errors import InputError


def take_files(workspace: Workspace) -> None:
    label = (
        "Add more files, if you have them"
        if workspace.dropped
        else "**Your survey or counts** and any other tables, or a saved project"
    )
    if files := take_uploads(workspace, label, "start", accept_multiple_files=True):
        from pages.ui.opening import drop, open_uploads

        with st.spinner("Opening"):
            if not (is_open := open_uploads(workspace, files)):
                drop(workspace, files)
        if not is_open:
            st.rerun()
        has_models = workspace.analysis.models or workspace.busy or workspace.draft.fitted()
        go_to(workspace, "maps" if has_models else "data")


def examples(workspace: Workspace) -> None:
    st.subheader("See it work")
    places = [place for _ in range(0, len(EXAMPLES), 3) for place in st.columns(3)]
    for place, (name, example) in zip(places, EXAMPLES.items(), strict=False):
        with place.container(border=True, gap="xsmall", height="stretch"):
            badge = ":orange-badge[Simulated]" if example.simulated else ":green-badge[Real data]"
            st.markdown(f"**{example.title}** {badge}")
            st.caption(example.summary)
            st.space("stretch")
            if button(f"Open {name} example", width="stretch"):
                with st.spinner("Opening"):
                    from sae_core.analysis.demonstration import ranked_example

                    workspace.open(ranked_example(name))
                    workspace.work.is_example = True
                go_to(workspace, "maps")


with layout.page("start") as workspace:
    if workspace.choices.pop("just launched", False):
        go_to(workspace, "maps")
    with st.container():
        if not workspace.dropped:
            st.markdown(
                "Turn a health survey, or counts of deaths and cases, into county or tract "
                "estimates that you can publish. Drop in your file, say what to estimate and "
                "where, and get a map. US counties are built in, and nothing needs the internet."
            )
    with st.container():
        try:
            take_files(workspace)
        except InputError as error:
            show_error(error, of_file=True)
    if workspace.dropped:
        from pages.ui.questions import two_questions

        two_questions(workspace)
    else:
        if button("Set it up table by table instead", type="tertiary", icon=":material/tune:"):
            if not workspace.is_empty:
                workspace.open(None)
            go_to(workspace, "data")
        examples(workspace)
        if keeping.earlier_work(workspace):
            go_to(workspace, "maps" if workspace.draft.fitted() else "data")
