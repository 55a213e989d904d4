"""Interactive maps: one folium page that needs no internet.

Users' text travels only as JSON, put in after folium's templates have run, and the page's script
writes it with ``textContent``. So it can become neither markup nor a template.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from sae_core.caching import Cache
from sae_core.deferred import folium, gpd, shapely
from sae_core.paths import ASSETS
from sae_core.publishing import theme
from sae_core.publishing.maps.frame import MapFrame
from sae_core.publishing.maps.layers import Layer, fills, legend_entries

_GEOMETRY: Cache[None, str] = Cache("geometry as a script")
_GRID = 200_000
"""Coordinates are rounded to this many steps across the map, alike in shapes that share them."""


@cache
def _asset(path: str) -> str:
    return (ASSETS / path).read_text("utf-8").replace("//# sourceMappingURL=leaflet.js.map", "")


def _packed(shapes: gpd.GeoSeries, origin: np.ndarray, step: float) -> list[list[list[int]]]:
    """Each shape's rings as whole-number steps from one vertex to the next."""

    parts, shape_of_part = shapely.get_parts(shapes.to_numpy(), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points = np.round((shapely.get_coordinates(rings) - origin) / step).astype(int)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    starts = np.append(0, ends[:-1])
    moves = np.diff(points, axis=0, prepend=0)
    moves[starts] = points[starts]
    flat = moves.ravel().tolist()
    packed: list[list[list[int]]] = [[] for _ in range(len(shapes))]
    for shape, start, end in zip(shape_of_part[part_of_ring], starts, ends, strict=True):
        packed[shape].append(flat[2 * start : 2 * end - 2])
    return packed


def _as_script(value: Any) -> str:
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _geometry(frame: MapFrame) -> str:
    bounds = frame.display.shapes.total_bounds
    origin, step = bounds[:2], max(bounds[2:] - bounds[:2]) / _GRID
    return _as_script(
        {
            "bounds": bounds.tolist(),
            "step": step,
            "shapes": _packed(frame.display.shapes, origin, step),
            "lines": [] if frame.borders is None else _packed(frame.borders, origin, step),
            "ownLines": frame.display.outline is not None,
        }
    )


def _panel(layer: Layer, frame: MapFrame) -> dict[str, Any]:
    tooltips = layer.tooltips.iloc[frame.rows]
    return {
        "title": layer.title,
        "legendTitle": layer.legend_title,
        "legend": legend_entries(layer, frame.rows),
        "axes": layer.classes and layer.classes.axes,
        "fills": fills(layer)[frame.rows].tolist(),
        "marks": layer.marks.iloc[frame.rows].tolist(),
        "fields": [field.strip() for field in tooltips.columns[1:]],
        "tooltips": tooltips.to_numpy().tolist(),
    }


@cache
def _shell(panels: int, streets: bool) -> str:
    """The page with Leaflet inside it, and placeholders for the data."""

    figure, names = folium.Figure(), []
    for number in range(panels):
        chart = folium.Map(
            location=(0, 0),
            tiles="OpenStreetMap" if streets else None,
            prefer_canvas=True,
            position="absolute",
            width=f"{100 / panels}%",
            left=f"{100 * number / panels}%",
            zoom_snap=0.1,
            zoom_control="topright",
            scroll_wheel_zoom=False,
            attribution_control=streets,
        )
        chart.default_js, chart.default_css = [], []
        figure.add_child(chart)
        names.append(chart.get_name())
    head = (
        f"<style>{_asset('leaflet/leaflet.css')}{_asset('map/map.css')}"
        f":root{{--ink:{theme.INK};--muted:{theme.MUTED};--font:{theme.FONT}}}</style>"
        f"<script>{_asset('leaflet/leaflet.js')}</script>"
    )
    draw = f"<script>{_asset('map/map.js')}drawMaps([{','.join(names)}],\0,\0);</script>"
    before, _, after = figure.render().replace("</head>", f"{head}</head>").rpartition("</html>")
    return f"{before}{draw}</html>{after}"


def web_map(
    frame: MapFrame,
    layers: Sequence[Layer],
    *,
    streets: bool = False,
    caption: str = "",
    periods: Sequence[int] = (),
) -> str:
    """A page with the `coloured` layers side by side, panning and zooming together.

    With `periods`, there is a layer for each, and one map with a slider.
    """
    streets = streets and not frame.display.composite
    start, between, end = _shell(1 if periods else len(layers), streets).split("\0")
    content = {
        "panels": [_panel(layer, frame) for layer in layers],
        "streets": streets,
        "caption": caption,
        "periods": periods,
    }
    geometry = _GEOMETRY.get(frame, None, lambda: _geometry(frame))
    return start + geometry + between + _as_script(content) + end
