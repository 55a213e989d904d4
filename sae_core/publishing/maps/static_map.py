"""Maps as PNG and SVG, in the shape of a slide, drawn without a browser."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from sae_core.publishing import theme
from sae_core.publishing.imprint import SOFTWARE, Imprint
from sae_core.publishing.maps.frame import MapFrame
from sae_core.publishing.maps.layers import Layer, fills, legend_entries
from sae_core.publishing.theme import printable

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
    "png": {"metadata": {}, "pil_kwargs": {"compress_level": 3}},
}
_DRAWING = threading.Lock()
"""Matplotlib's settings and fonts are shared by every user of the server."""
_SIZE, BARE_SIZE = (13.333, 7.5), (8.8, 5.1)  # inches
_DOTS, _POINTS = 144, 540  # to an inch; and from the top of a picture to its bottom
_MOST_LABELS, _APART = 10, 20  # and the points between two
_CROWDED = 1500  # shapes, whose borders would hide their colors unless thin
_DARK = 0.57  # luminance, below which white hatching shows better than black


class Caption(NamedTuple):
    title: str
    subtitle: str
    cautions: Sequence[str]
    footnote: str
    names: Sequence[str]
    """They tell two maps apart."""
    description: str
    """For readers who cannot see it."""
    imprint: Imprint


@contextmanager
def _figure(width: float, height: float) -> Iterator[Figure]:
    with _DRAWING, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield Figure(figsize=(width, height), dpi=_DOTS)


def _saved(figure: Figure, kind: str, **about: str) -> bytes:
    output, options = io.BytesIO(), _SAVING[kind]
    figure.savefig(output, format=kind, **options | {"metadata": options["metadata"] | about})
    return output.getvalue()


def draw(
    frame: MapFrame,
    layers: Sequence[Layer],
    labels: pd.DataFrame,
    caption: Caption,
    kind: Literal["png", "svg"],
) -> bytes:
    with _figure(*_SIZE) as figure:
        top, bottom = _write(figure, caption)
        for number, layer in enumerate(layers):
            box = (0.03, bottom, 0.72, top - bottom)
            if caption.names:
                box = (0.03 + 0.48 * number, bottom + 0.16, 0.46, top - bottom - 0.22)
                name = textwrap.shorten(caption.names[number], 110)
                figure.text(box[0], top, textwrap.fill(name, 62), size=11, weight="bold", va="top")
            _draw(figure.add_axes(box), frame, layer, labels, beside=not caption.names)
        about = printable(f"Map, made with {SOFTWARE}. {caption.description}")
        return _saved(figure, kind, Description=about)


def draw_bare(frame: MapFrame, layer: Layer, labels: pd.DataFrame) -> bytes:
    with _figure(*BARE_SIZE) as figure:
        _draw(figure.add_axes((0.01, 0.02, 0.7, 0.96)), frame, layer, labels, beside=True)
        return _saved(figure, "png")


def _write(figure: Figure, caption: Caption) -> tuple[float, float]:
    """All but the maps. Returns the top and the bottom of the space that is left for them."""
    imprint, logo, top = caption.imprint, caption.imprint.logo, 0.955
    figure.add_artist(Rectangle((0, 0.985), 1, 0.015, color=imprint.color, linewidth=0))
    if logo:
        width, height = np.divide(logo.within(2.0, 0.7), _SIZE)
        corner = figure.add_axes((0.97 - width, 0.96 - height, width, height))
        corner.imshow(imread(io.BytesIO(logo.png)), aspect="auto", interpolation="none")
        corner.set_axis_off()
    room = 0.82 if logo else 1.0
    for words, size, letters, color, weight in (
        (imprint.name, 11, 140, imprint.dark_color, "bold"),
        (caption.title, 18, 84, theme.INK, "bold"),
        *((each, 13, 124, theme.MUTED, "normal") for each in (caption.subtitle, *caption.cautions)),
    ):
        lines = textwrap.wrap(printable(words), round(letters * room), max_lines=3)
        figure.text(0.03, top, "\n".join(lines), size=size, va="top", color=color, weight=weight)
        top -= (len(lines) * 1.25 * size + 5 * bool(lines)) / _POINTS
    lines = textwrap.wrap(printable(caption.footnote), 196, max_lines=9)
    figure.text(0.03, 0.02, "\n".join(lines), size=8.5, color=theme.MUTED, va="bottom")
    return top - 0.01, 0.035 + len(lines) * 10.5 / _POINTS


def _name(axes: Axes, labels: pd.DataFrame, most: int) -> None:
    """As many as fit without touching, the chief first."""
    axes.apply_aspect()
    points = axes.transData.transform(labels[["x", "y"]].to_numpy()) * 72 / _DOTS
    edge, taken = axes.bbox.x1 * 72 / _DOTS + 15, list[Bbox]()
    named: list[tuple[float, float]] = []
    halo = [withStroke(linewidth=2.2, foreground="white")]
    for (name, x, y, is_city), (across, up) in zip(labels.to_numpy(), points, strict=True):
        name = textwrap.shorten(printable(str(name)), 30, placeholder="\u2026")
        width = 5.2 * len(name) + 6
        sides = [0] if not is_city else [-1] if across + width > edge else [1, -1]
        boxes = {
            s: Bbox.from_bounds(across + (s - 1) * width / 2 - 3, up - 6, width + 6, 12)
            for s in sides
        }
        free = [side for side, box in boxes.items() if not box.count_overlaps(taken)]
        # A city that is all but touching a larger one is its suburb, or a part of it.
        if (
            len(taken) == most
            or not free
            or any(math.dist(p, (across, up)) < _APART for p in named)
        ):
            continue
        side, box = free[0], boxes[free[0]]
        named.append((across, up))
        taken.append(box)
        if is_city:
            axes.plot(x, y, "o", color=theme.INK, markersize=4, markeredgecolor="white")
        where: dict[str, Any] = {
            "ha": ("center", "left", "right")[side],
            "textcoords": "offset points",
        }
        axes.annotate(name, (x, y), (4 * side, 0), size=9, va="center", path_effects=halo, **where)


def _paths(shapes: gpd.GeoSeries) -> list[Path]:
    parts, shape_of_part = shapely.get_parts(
        shapely.orient_polygons(shapes.to_numpy()), return_index=True
    )
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    cuts = np.searchsorted(shape_of_part[part_of_ring][ring], np.arange(1, len(shapes)))
    return [Path(*each) for each in zip(np.split(points, cuts), np.split(codes, cuts), strict=True)]


def _draw(axes: Axes, frame: MapFrame, layer: Layer, labels: pd.DataFrame, beside: bool) -> None:
    color, palette = pd.factorize(fills(layer)[frame.rows])
    paths, colors = _paths(frame.display.shapes), to_rgba_array(palette)[color]
    width = 0.1 if len(paths) > _CROWDED else 0.35
    axes.add_collection(
        PathCollection(paths, facecolors=colors, edgecolors="#52616b", linewidths=width)
    )
    dark = colors[:, :3] @ [0.3, 0.6, 0.1] < _DARK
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
    _name(axes, labels, _MOST_LABELS if beside else _MOST_LABELS // 2)
    _legend(axes, frame, layer, beside)


def _legend(axes: Axes, frame: MapFrame, layer: Layer, beside: bool) -> None:
    entries, (left, foot, width, _) = (
        legend_entries(layer, frame.rows),
        axes.get_position(original=True).bounds,
    )
    title, anchor = layer.legend_title, (left + width + 0.01, 0.47) if beside else (left, foot)
    if layer.classes is not None and layer.classes.axes:
        square = axes.figure.add_axes(
            (0.79, 0.55, 0.12, 0.21) if beside else (left + 0.03, foot - 0.13, 0.07, 0.12)
        )
        square.imshow(to_rgba_array(layer.classes.colors).reshape(3, 3, 4), origin="lower")
        up, across = (f"{name} \u2192" for name in layer.classes.axes)
        square.set(xticks=[], yticks=[], ylabel=up, xlabel=across)
        entries, title, anchor = (
            entries[9:],
            "",
            (0.77, 0.4) if beside else (left + 0.14, foot - 0.02),
        )
    handles = [
        Patch(
            facecolor=color,
            edgecolor=theme.MUTED,
            linewidth=0.5,
            hatch=_HATCHES.get(mark),
            label=" " + textwrap.fill(printable(label), 24 if beside else 30),
        )
        for label, color, mark in entries
    ]
    axes.figure.legend(
        handles=handles,
        title=textwrap.fill(printable(title), 22 if beside else 60, max_lines=5),
        frameon=False,
        alignment="left",
        loc="center left" if beside else "upper left",
        bbox_to_anchor=anchor,
        ncols=1 if beside else 3,
        fontsize=12 if beside else 10,
        title_fontproperties={"weight": "bold", "size": 12},
    )
