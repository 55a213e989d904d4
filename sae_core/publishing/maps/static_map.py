"""Maps as PNG and SVG, in the shape of a slide, drawn without a browser."""

import io
import textwrap
import threading
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import geopandas as gpd
import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from sae_core.publishing import theme
from sae_core.publishing.maps.frame import MapFrame
from sae_core.publishing.maps.layers import Layer, fills, legend_entries

_HATCHES = {"unreliable": "///", "unsampled": "....", "suppressed": "xxx"}
_SETTINGS = {
    "text.parse_math": False,
    "text.color": theme.INK,
    "hatch.linewidth": 0.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "sae",
}
_SAVING: dict[str, Any] = {
    "svg": {"metadata": {"Date": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}
_DRAWING = threading.Lock()
"""Matplotlib's settings and fonts are shared by every user of the server."""
_CROWDED = 1500  # shapes, whose borders would hide their colours unless thin
_DARK = 0.57  # luminance, below which white hatching shows better than black


def draw(
    frame: MapFrame,
    layers: Sequence[Layer],
    title: str,
    footnote: str,
    kind: Literal["png", "svg"],
    names: Sequence[str] = (),
) -> bytes:
    """`names` tell two maps apart."""
    with _DRAWING, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(13.333, 7.5))
        figure.text(
            0.03, 0.96, textwrap.fill(title, 82, max_lines=2), size=18, weight="bold", va="top"
        )
        figure.text(0.03, 0.015, textwrap.fill(footnote, 180), size=9, color=theme.MUTED)
        for number, layer in enumerate(layers):
            box = (
                (0.03, 0.09, 0.72, 0.71)
                if len(layers) == 1
                else (0.03 + 0.48 * number, 0.25, 0.46, 0.465)
            )
            subtitle = _subtitle(layer, title, 124 // len(layers))
            figure.text(box[0], 0.865, subtitle, size=13, color=theme.MUTED, va="top")
            if names:
                name = textwrap.shorten(names[number], 110)
                figure.text(box[0], 0.76, textwrap.fill(name, 62), size=11, weight="bold", va="top")
            _draw(figure.add_axes(box), frame, layer, beside=len(layers) == 1)
        output = io.BytesIO()
        figure.savefig(output, format=kind, dpi=144, **_SAVING[kind])
    return output.getvalue()


def _subtitle(layer: Layer, title: str, width: int) -> str:
    lines = [] if layer.title == title else textwrap.wrap(layer.title, width, max_lines=2)
    if layer.is_shared_trend:
        lines.append("The trend is shared: the areas cannot be told apart.")
    elif layer.is_flat:
        lines.append("The areas differ by less than their errors.")
    return "\n".join(lines)


def _paths(shapes: gpd.GeoSeries) -> list[Path]:

    parts, shape_of_part = shapely.get_parts(
        shapely.orient_polygons(shapes.to_numpy()), return_index=True
    )
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    cuts = np.searchsorted(shape_of_part[part_of_ring][ring], np.arange(1, len(shapes)))
    return [Path(*each) for each in zip(np.split(points, cuts), np.split(codes, cuts), strict=True)]


def _draw(axes: Axes, frame: MapFrame, layer: Layer, beside: bool) -> None:

    paths, colours = _paths(frame.display.shapes), fills(layer)[frame.rows]
    width = 0.1 if len(paths) > _CROWDED else 0.35
    axes.add_collection(
        PathCollection(paths, facecolors=colours, edgecolors="#52616b", linewidths=width)
    )
    dark = to_rgba_array(colours)[:, :3] @ [0.3, 0.6, 0.1] < _DARK
    for mark, hatch in _HATCHES.items():
        for on_dark, ink in ((True, "#ffffff"), (False, theme.INK)):
            rows = np.flatnonzero((layer.marks.to_numpy()[frame.rows] == mark) & (dark == on_dark))
            if len(rows):
                marked = Path.make_compound_path(*(paths[row] for row in rows))
                axes.add_artist(
                    PathPatch(marked, fill=False, hatch=hatch, edgecolor=ink, linewidth=0)
                )
    if frame.borders is not None:
        heavy = 1.6 if frame.display.outline is not None else 0.5
        axes.add_collection(
            PathCollection(
                _paths(frame.borders), facecolors="none", edgecolors=theme.INK, linewidths=heavy
            )
        )
    west, south, east, north = frame.bounds
    axes.set(
        xlim=(west, east), ylim=(south, north), aspect=1 / np.cos(np.radians((south + north) / 2))
    )
    axes.set_axis_off()
    _legend(axes, frame, layer, beside)


def _legend(axes: Axes, frame: MapFrame, layer: Layer, beside: bool) -> None:

    entries, left = legend_entries(layer, frame.rows), axes.get_position(original=True).x0
    title, anchor = layer.legend_title, (0.76, 0.45) if beside else (left, 0.25)
    if layer.classes is not None and layer.classes.axes:
        square = axes.figure.add_axes(
            (0.79, 0.55, 0.12, 0.21) if beside else (left + 0.03, 0.11, 0.07, 0.12)
        )
        square.imshow(to_rgba_array(layer.classes.colours).reshape(3, 3, 4), origin="lower")
        up, across = (f"{name} \u2192" for name in layer.classes.axes)
        square.set(xticks=[], yticks=[], ylabel=up, xlabel=across)
        entries, title, anchor = entries[9:], "", (0.77, 0.4) if beside else (left + 0.14, 0.22)
    handles = [
        Patch(
            facecolor=colour,
            edgecolor=theme.MUTED,
            linewidth=0.5,
            hatch=_HATCHES.get(mark),
            label=" " + textwrap.fill(label, 30),
        )
        for label, colour, mark in entries
    ]
    axes.figure.legend(
        handles=handles,
        title=textwrap.fill(title, 28 if beside else 60),
        frameon=False,
        alignment="left",
        loc="center left" if beside else "upper left",
        bbox_to_anchor=anchor,
        ncols=1 if beside else 3,
        fontsize=12 if beside else 10,
        title_fontproperties={"weight": "bold", "size": 12},
    )
