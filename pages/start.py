"""Start: what this is, the examples, and opening earlier work."""

import streamlit as st

from pages.ui import layout
from pages.ui.controls import take_uploads
from pages.ui.text import plain, reported
from sae_core.analysis.examples import EXAMPLES, example_path

workspace = layout.begin("start")
if workspace.choices.pop("just launched", False):
    layout.go_to(workspace, "maps")

st.markdown(
    "Turn a health survey into county or tract estimates that you can publish.  \nLoad your "
    "data, let the workbench fit and rank suitable models, and map the result with its "
    "uncertainty.  \nEverything runs where the workbench is installed, and needs no internet."
)
if not workspace.is_empty:
    st.info(
        f"Open now: **{plain(workspace.analysis.title)}**. Anything below replaces it, so save it "
        "first on the Report page."
    )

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
                from sae_core.analysis.analysis_file import read_analysis

                workspace.open(read_analysis(example_path(name)))
            layout.go_to(workspace, "maps")

own, earlier = st.columns(2)
with own:
    st.subheader("Use your own survey")
    st.caption("A file of respondents, or a table of direct estimates, is enough to begin.")
    if st.button("Start with my data", type="primary"):
        if not workspace.is_empty:
            workspace.open(None)
        layout.go_to(workspace, "data")
with earlier, reported():
    st.subheader("Go on with earlier work")
    label = "A saved project (.sae), or an analysis file (.toml) together with its tables"
    if files := take_uploads(workspace, label, "project", accept_multiple_files=True):
        from pages.ui.opening import open_uploads

        open_uploads(workspace, files)
        layout.go_to(workspace, "maps")
