"""Start: from a file to a map by two questions; the examples; and earlier work."""

import streamlit as st

from pages.ui import layout, saving
from pages.ui.controls import take_uploads
from pages.ui.text import reported
from sae_core.analysis.examples import EXAMPLES

workspace = layout.begin("start")
if workspace.choices.pop("just launched", False):
    layout.go_to(workspace, "maps")

with st.container():
    if not workspace.dropped:
        st.markdown(
            "Turn a health survey into county or tract estimates that you can publish. Drop in "
            "your file, say what to estimate and where, and get a map. US counties are built in, "
            "and nothing needs the internet."
        )
with st.container(), reported():
    label = (
        "Add more files, if you have them"
        if workspace.dropped
        else "**Your survey** and any other tables, or a saved project"
    )
    if files := take_uploads(workspace, label, "start", accept_multiple_files=True):
        from pages.ui.opening import open_uploads

        with st.spinner("Opening"):
            is_open = open_uploads(workspace, files)
        if is_open:
            layout.go_to(
                workspace,
                "maps"
                if workspace.analysis.models or workspace.busy or workspace.draft.fitted()
                else "data",
            )
        workspace.dropped |= {file.name: file for file in files}
        st.rerun()
if workspace.dropped:
    from pages.ui.questions import two_questions

    two_questions(workspace)
    st.stop()

if st.button("Set it up table by table instead", type="tertiary", icon=":material/tune:"):
    if not workspace.is_empty:
        workspace.open(None)
    layout.go_to(workspace, "data")

st.subheader("See it work")
for place, (name, example) in zip(st.columns(len(EXAMPLES)), EXAMPLES.items(), strict=True):
    with place.container(border=True, gap="xsmall", height="stretch"):
        st.markdown(
            f"**{example.title}**  "
            f"\n{':orange-badge[Simulated]' if example.simulated else ':green-badge[Real data]'}"
        )
        st.caption(example.summary)
        st.space("stretch")
        if st.button(f"Open {name} example", key=f"example-{name}", width="stretch"):
            with st.spinner("Opening"):
                from sae_core.analysis.demonstration import ranked_example

                workspace.open(ranked_example(name))
                workspace.work.is_example = True
            layout.go_to(workspace, "maps")

if saving.earlier_work(workspace):
    layout.go_to(workspace, "maps" if workspace.draft.fitted() else "data")
