"""The steps of an analysis, and the ways between them."""

from typing import NoReturn

import streamlit as st

from pages.ui.workspace import Workspace
from pages.ui.workspaces import ADDRESS_KEY

STEPS = {
    "start": ("Start", "home", "SAE Workbench"),
    "data": ("Data", "table", "Did it read my files properly?"),
    "covariates": ("Covariates", "scatter_plot", "What predicts the outcome?"),
    "models": ("Models", "function", "Which method suits my data?"),
    "compare": ("Compare", "leaderboard", "Which model do I believe?"),
    "maps": ("Maps", "map", "Where is it high, and am I sure?"),
    "regions": ("Regions", "select", "How is my region doing?"),
    "disparities": ("Disparities", "diversity_3", "Who is worst off?"),
    "priorities": ("Priorities", "format_list_numbered", "Where should help go first?"),
    "report": ("Report", "description", "How do I hand it on?"),
}


def link(
    workspace: Workspace, step: str, label: str | None = None, icon: str | None = None
) -> None:
    st.page_link(
        f"pages/{step}.py",
        label=label or STEPS[step][0],
        icon=f":material/{icon or STEPS[step][1]}:",
        query_params={ADDRESS_KEY: workspace.token},
    )


def go_to(workspace: Workspace, step: str) -> NoReturn:
    st.switch_page(f"pages/{step}.py", query_params={ADDRESS_KEY: workspace.token})


def next_step(workspace: Workspace, step: str, label: str) -> None:
    st.divider()
    link(workspace, step, f"**Next:** {label}", "arrow_forward")
