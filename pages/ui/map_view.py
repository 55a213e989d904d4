"""The map viewer on a page. It keeps its zoom, and is sent each of its parts only once."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import streamlit as st

from pages.ui.text import reported
from pages.ui.workspace import Workspace
from sae_core.publishing.maps import viewer
from sae_core.publishing.maps.geography import Part
from sae_core.publishing.maps.viewer import street_tiles


@cache
def _component() -> Any:
    """Registered once. Streamlit itself adds it to any later runtime in which it is mounted."""
    return st.components.v2.component(
        "sae_viewer", js=viewer.script("map/dashboard.js"), css=viewer.style(), isolate_styles=False
    )


def show_map(
    workspace: Workspace,
    name: str,
    layers: Sequence[dict[str, Any]],
    parts: Mapping[str, Part],
    estimate_sets: Sequence[str] = (),
    streets: bool = False,
) -> str | None:
    """Returns the code of the chosen area."""
    tiles = None
    if streets:
        with reported():
            tiles = street_tiles()
    sent, key = st.session_state.setdefault("parts sent", set()), workspace.key("viewer", name)
    shown: dict[str, Any] = {"layers": layers, "estimateSets": estimate_sets, "streets": tiles}
    data = {"name": key, "id": str(hash(viewer.as_script(shown))), "needs": list(parts), **shown}
    data["parts"] = {each: part for each, part in parts.items() if each not in sent}
    clicked = _component()(
        key=key, data=data, on_area_change=lambda: None, on_lacks_change=sent.clear
    )
    sent.update(parts)
    return clicked.area
