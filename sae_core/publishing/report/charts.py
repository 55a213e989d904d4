"""Charts in the common theme, as the JSON that Plotly draws.

Reports carry only Plotly's basic bundle, so their charts keep to points, lines and bars.
"""

import html
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sae_core.models.checks.check import Plot
from sae_core.publishing import theme

Figure = dict[str, Any]
_BINS = 25
_GUIDE = {"color": theme.MUTED, "width": 1, "dash": "dash"}
_CROWDED = 500  # points, which then overlap unless small and faint
_DECADE = 10  # a log axis that spans so much has room only for ticks at 1, 2 and 5
_MOST_NUMBERED = 10  # covariates; with more, the cells are too small for their numbers


def literal(text: object) -> str:
    """Text that Plotly will show as it is, and not read as markup or mathematics."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values]


def _values(column: pd.Series) -> list[Any]:
    is_number = pd.api.types.is_numeric_dtype(column)
    return _numbers(column.astype(float)) if is_number else list(map(literal, column))


def _axis(title: str = "", percent: bool = False, **more: Any) -> dict[str, Any]:
    style = {"gridcolor": theme.GRID, "zeroline": False, "automargin": True}
    words = {
        "title": {"text": literal(title), "standoff": 8},
        "tickformat": ".1~%" if percent else "",
    }
    return style | words | more


def _figure(traces: list[dict[str, Any]], height: int, **layout: Any) -> Figure:
    common = {
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {"family": theme.FONT, "color": theme.INK, "size": 13},
        "colorway": theme.SERIES,
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0},
        "showlegend": len(traces) > 1,
    }
    return {"data": traces, "layout": common | layout}


def with_layout(figure: Figure, **changes: Any) -> Figure:
    """A change that is a dictionary is added to the one that is there."""
    layout = figure["layout"]
    merged = {key: layout[key] | new for key, new in changes.items() if isinstance(new, dict)}
    return figure | {"layout": layout | changes | merged}


def _rule(axis: str, at: float, line: dict[str, Any]) -> dict[str, Any]:
    """A line right across the plot, at this value of one axis."""
    other, at = "y" if axis == "x" else "x", float(at)
    ends = {f"{axis}0": at, f"{axis}1": at, f"{other}0": 0, f"{other}1": 1}
    return {"type": "line", f"{other}ref": f"{other} domain", "line": line} | ends


def with_zero_line(figure: Figure, at: float = 0) -> Figure:
    """Down a chart of intervals, at the value that stands for no difference."""
    return with_layout(figure, shapes=[_rule("x", at, {"color": theme.MUTED, "width": 1})])


def _errors(rows: pd.DataFrame, center: str) -> dict[str, Any]:
    return {
        "array": _numbers(rows["upper"] - rows[center]),
        "arrayminus": _numbers(rows[center] - rows["lower"]),
        "width": 0,
        "thickness": 1.2,
    }


def _bin_edges(values: np.ndarray) -> np.ndarray:
    """Whole numbers get bins of a whole width, or some bins would hold more of them than others."""
    values = values[np.isfinite(values)]
    if not len(values) or (values % 1).any():
        return np.histogram_bin_edges(values, _BINS)
    width = np.ceil((np.ptp(values) + 1) / _BINS)
    return np.arange(values.min(), values.max() + width + 0.5, width) - 0.5


def _trace(plot: Plot, rows: pd.DataFrame) -> dict[str, Any]:
    if plot.kind == "histogram":
        edges = _bin_edges(plot.data["x"].to_numpy(float))
        counts = np.histogram(rows["x"].to_numpy(float), edges)[0]
        return {"type": "bar", "x": _numbers((edges[1:] + edges[:-1]) / 2), "y": counts.tolist()}
    if plot.kind == "bars":
        return {"type": "bar", "x": list(map(literal, rows["x"])), "y": _values(rows["y"])}
    marker: dict[str, Any] = (
        {"size": 7, "opacity": 0.8} if len(rows) < _CROWDED else {"size": 4, "opacity": 0.45}
    )
    if "count" in rows:
        sizes = 3 + 14 * np.sqrt(rows["count"] / rows["count"].max())
        marker["size"] = sizes.fillna(3).round(1).tolist()
    trace = {
        "type": "scatter",
        "x": _values(rows["x"]),
        "y": _values(rows["y"]),
        "mode": "lines+markers" if plot.kind == "lines" else "markers",
        "marker": marker,
        "hoverinfo": "x+y+text",
    }
    trace |= {"error_y": _errors(rows, "y")} if "lower" in rows else {}
    return trace | ({"hovertext": list(map(literal, rows["label"]))} if "label" in rows else {})


def _log_scale(values: pd.Series) -> dict[str, Any]:
    """Ticks at 1, 2 and 5 in each power of ten, if the values span enough of them."""
    is_wide = values.max() >= _DECADE * values.min()
    return {"type": "log", "minorloglabels": "complete"} | ({"dtick": "D2"} if is_wide else {})


def chart(plot: Plot, thresholds: Mapping[str, float] | None = None) -> Figure:
    """`thresholds` gives the present value of each setting that the plot has a line for."""
    data = plot.data
    if plot.kind == "intervals":
        rows = data.rename(columns={"x": "label", "y": "estimate"}).assign(series="")
        return with_zero_line(
            interval_chart(rows, plot.y_title, plot.y_percent), plot.horizontal or 0
        )
    shapes = [] if plot.horizontal is None else [_rule("y", plot.horizontal, _GUIDE)]
    if plot.diagonal and len(data):
        low, high = _numbers((data[["x", "y"]].min().max(), data[["x", "y"]].max().min()))
        shapes.append(
            {"type": "line", "x0": low, "y0": low, "x1": high, "y1": high, "line": _GUIDE}
        )
    if thresholds:
        line = {"color": theme.SERIES[5], "width": 2}
        shapes += [_rule(each.axis, thresholds[each.setting], line) for each in plot.thresholds]
    groups = list(data.groupby("series", sort=False)) if "series" in data else [("", data)]
    logged = _log_scale(data["x"]) if plot.log_x else {}
    return _figure(
        [_trace(plot, rows) | {"name": literal(name)} for name, rows in groups],
        320,
        xaxis=_axis(plot.x_title + (" (log scale)" if plot.log_x else ""), plot.x_percent) | logged,
        yaxis=_axis(plot.y_title, plot.y_percent),
        shapes=shapes,
        bargap=0.1,
    )


def interval_chart(rows: pd.DataFrame, title: str, percent: bool) -> Figure:
    """A line per ``label``, with ``estimate``, ``lower`` and ``upper``; a color per ``series``."""
    place, labels = pd.factorize(rows["label"])
    groups = list(rows.assign(place=place).groupby("series", sort=False))
    offsets = np.linspace(-0.28, 0.28, len(groups)) * rows["label"].duplicated().any()
    traces = [
        {
            "type": "scatter",
            "x": _numbers(of_series["estimate"]),
            "y": _numbers(of_series["place"] + offset),
            "name": literal(name),
            "mode": "markers",
            "marker": {"size": 8},
            "error_x": _errors(of_series, "estimate"),
            "hovertext": list(map(literal, of_series["label"])),
            "hoverinfo": "x+text+name",
        }
        for (name, of_series), offset in zip(groups, offsets, strict=True)
    ]
    lines = _axis(
        tickvals=list(range(len(labels))),
        ticktext=list(map(literal, labels)),
        range=[len(labels) - 0.5, -0.5],
        showgrid=False,
    )
    height = 100 + max(28 * len(labels), 9 * len(rows))
    return _figure(traces, height, xaxis=_axis(title, percent), yaxis=lines)


def correlation_chart(values: pd.DataFrame) -> Figure:
    """For the dashboard only."""
    names = list(map(literal, values))
    cells = {
        "type": "heatmap",
        "z": list(map(_numbers, values.corr().to_numpy())),
        "x": names,
        "y": names,
        "zmin": -1,
        "zmax": 1,
        "colorscale": list(theme.DIVERGING),
        "texttemplate": "%{z:.2f}" if len(names) <= _MOST_NUMBERED else "",
    }
    down = _axis(type="category", autorange="reversed")
    return _figure([cells], 200 + 18 * len(names), xaxis=_axis(type="category"), yaxis=down)
