"""The viewer's script and style. It needs no internet, and holds none of a user's text.

That travels only as JSON, and the script writes it as text, so it can never become markup.
"""

import json
import os
import re
from functools import cache
from importlib.metadata import version
from typing import Any, TypedDict

from sae_core.errors import InputError
from sae_core.paths import ASSETS, cache_folder
from sae_core.publishing import theme
from sae_core.runtime.caching import on_disk
from sae_core.runtime.deferred import folium

_PARTS = (
    *("dom", "numbers", "map_data", "sentences", "search", "finder", "shapes", "streets"),
    *("area_map", "legend", "strip", "charts", "profile", "viewer"),
)
_MAP = "folium_map"
"""The map's name in folium's script, and the id of the element that the script looks for."""
_MAP_OPTIONS: dict[str, Any] = {
    "location": (0, 0),
    "tiles": None,
    "zoom_snap": 0.1,
    "zoom_animation": False,
    "box_zoom": False,
    "track_resize": False,
    "zoom_control": "topright",
    "scroll_wheel_zoom": False,
    "attribution_control": False,
}
TILES, CREDIT = "SAE_WORKBENCH_TILES", "SAE_WORKBENCH_TILES_CREDIT"
_OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OPENSTREETMAP_CREDIT = "\u00a9 OpenStreetMap contributors"
_OPENSTREETMAP_LICENSE = "https://www.openstreetmap.org/copyright"


def _asset(path: str) -> str:
    return (ASSETS / path).read_text("utf-8").replace("//# sourceMappingURL=leaflet.js.map", "")


def _by_folium() -> bytes:
    chart = folium.Map(**_MAP_OPTIONS)
    page: Any = chart.get_root()
    page.render()
    return page.script.render().replace(chart.get_name(), _MAP).encode()


def _map_builder() -> str:
    """folium's script as a function. It is kept, since loading folium is a tenth of a short run."""
    key = f"folium {version('folium')} {_MAP} {_MAP_OPTIONS}"
    code = on_disk(cache_folder(), key, _by_folium).decode()
    return f'const foliumMap = {{id: "{_MAP}", build() {{{code}; return {_MAP};}}}};'


@cache
def script(*ends: str) -> str:
    """With these further assets after it."""
    sources = (_asset(path) for path in (*(f"map/{part}.js" for part in _PARTS), *ends))
    return "\n;".join([_asset("leaflet/leaflet.js"), _map_builder(), *sources])


@cache
def style() -> str:
    colors = f"--ink:{theme.INK};--muted:{theme.MUTED};--grid:{theme.GRID};--accent:{theme.ACCENT}"
    rules = _asset("leaflet/leaflet.css") + _asset("map/map.css")
    return f":root{{{colors};--font:{theme.FONT}}}{rules}"


def as_script(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


class Tiles(TypedDict):
    address: str
    credit: str
    """Plain text."""
    link: str
    """Where the credit leads, if anywhere."""


def street_tiles() -> Tiles:
    """Other servers mostly draw OpenStreetMap's data too, so its credit stays until replaced."""
    address = os.environ.get(TILES, "").strip() or _OPENSTREETMAP
    is_web = address.startswith(("https://", "http://", "/"))
    # Leaflet fills in a subdomain for {s} and "@2x" for {r}, and fails on any other name.
    names = set(re.findall("{-?(.*?)}", address)) - {"s", "r"}
    if not is_web or names != {"z", "x", "y"}:
        raise InputError(
            "The street background needs a web address with {z}, {x} and {y}, and no other blanks.",
            where=TILES,
            hint=f"For example, {_OPENSTREETMAP}",
        )
    if credit := os.environ.get(CREDIT, "").strip():
        return Tiles(address=address, credit=credit, link="")
    return Tiles(address=address, credit=_OPENSTREETMAP_CREDIT, link=_OPENSTREETMAP_LICENSE)
