"""The viewer's script and style. It needs no internet, and holds none of a user's text.

That travels only as JSON, and the script writes it as text, so it can never become markup.
"""

import json
from functools import cache
from typing import Any

from sae_core.deferred import folium
from sae_core.paths import ASSETS
from sae_core.publishing import theme

_PARTS = ("words", "area_map", "strip", "profile", "viewer")


def _asset(path: str) -> str:
    return (ASSETS / path).read_text("utf-8").replace("//# sourceMappingURL=leaflet.js.map", "")


def _map_builder(streets: bool) -> str:
    """folium's map as a function of its element, with a street layer that can be added to it."""
    chart = folium.Map(
        location=(0, 0),
        tiles=None,
        zoom_snap=0.1,
        zoom_animation=False,
        box_zoom=False,
        track_resize=False,
        zoom_control="topright",
        scroll_wheel_zoom=False,
        attribution_control=streets,
    )
    tiles = folium.TileLayer(show=False).add_to(chart).get_name() if streets else "null"
    page: Any = chart.get_root()
    page.render()
    name = chart.get_name()
    script = page.script.render().replace(f'"{name}"', "node")
    credit = f"{name}.attributionControl.setPrefix(false);" * streets
    return (
        f"function buildMap(node) {{{script};{credit} return {{map: {name}, streets: {tiles}}};}}"
    )


@cache
def script(*ends: str, streets: bool = False) -> str:
    """With these further assets after it."""
    own = (_asset(path) for path in (*(f"map/{part}.js" for part in _PARTS), *ends))
    return "\n;".join([_asset("leaflet/leaflet.js"), _map_builder(streets), *own])


@cache
def style() -> str:
    colours = f"--ink:{theme.INK};--muted:{theme.MUTED};--grid:{theme.GRID};--accent:{theme.ACCENT}"
    sheets = _asset("leaflet/leaflet.css") + _asset("map/map.css")
    return f":root{{{colours};--font:{theme.FONT}}}{sheets}"


def as_script(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
