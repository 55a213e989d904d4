"""The map viewer on a page. It keeps its zoom, and is sent each of its parts only once."""

import json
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
        "sae_viewer",
        js=viewer.script("map/picker.js", "map/dashboard.js"),
        css=viewer.style(),
        isolate_styles=False,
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
    shown = {"layers": layers, "estimateSets": estimate_sets, "streets": tiles}
    return _mounted(workspace, name, shown, parts).area


def pick_areas(
    workspace: Workspace, name: str, layer: dict[str, Any], geography: Part
) -> list[str]:
    """The codes of those that have been clicked since the map's turn last changed."""
    turn = workspace.turns.get(name, 0)
    shown = {"layers": [layer], "picking": turn}
    picked = _mounted(workspace, name, shown, {geography["id"]: geography}).picked
    picked_in, codes = json.loads(picked) if picked else (turn, [])
    return codes if picked_in == turn else []


def _mounted(
    workspace: Workspace, name: str, shown: Mapping[str, Any], parts: Mapping[str, Part]
) -> Any:
    sent, key = st.session_state.setdefault("parts sent", set()), workspace.key("viewer", name)
    data = {"name": key, "id": str(hash(viewer.as_script(shown))), "needs": list(parts), **shown}
    data["parts"] = {each: part for each, part in parts.items() if each not in sent}
    told = _component()(
        key=key,
        data=data,
        on_area_change=lambda: None,
        on_picked_change=lambda: None,
        on_lacks_change=sent.clear,
    )
    sent.update(parts)
    return told
