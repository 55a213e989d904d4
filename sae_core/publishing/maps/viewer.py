"""The viewer's script and style. It needs no internet, and holds none of a user's text.

That travels only as JSON, and the script writes it as text, so it can never become markup.
"""

import json
from functools import cache
from typing import Any

from sae_core.deferred import folium
from sae_core.paths import ASSETS
from sae_core.publishing import theme

_PARTS = (
    *("dom", "numbers", "book", "sentences", "search", "finder", "shapes", "streets"),
    *("area_map", "legend", "strip", "charts", "profile", "viewer"),
)


def _asset(path: str) -> str:
    return (ASSETS / path).read_text("utf-8").replace("//# sourceMappingURL=leaflet.js.map", "")


def _map_builder() -> str:
    """folium's script as a function, and the id of the element that it looks for."""
    chart = folium.Map(
        location=(0, 0),
        tiles=None,
        zoom_snap=0.1,
        zoom_animation=False,
        box_zoom=False,
        track_resize=False,
        zoom_control="topright",
        scroll_wheel_zoom=False,
        attribution_control=False,
    )
    page: Any = chart.get_root()
    page.render()
    name = chart.get_name()
    return (
        f'const foliumMap = {{id: "{name}", build() {{{page.script.render()}; return {name};}}}};'
    )


@cache
def script(*ends: str) -> str:
    """With these further assets after it."""
    own = (_asset(path) for path in (*(f"map/{part}.js" for part in _PARTS), *ends))
    return "\n;".join([_asset("leaflet/leaflet.js"), _map_builder(), *own])


@cache
def style() -> str:
    colours = f"--ink:{theme.INK};--muted:{theme.MUTED};--grid:{theme.GRID};--accent:{theme.ACCENT}"
    sheets = _asset("leaflet/leaflet.css") + _asset("map/map.css")
    return f":root{{{colours};--font:{theme.FONT}}}{sheets}"


def as_script(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
