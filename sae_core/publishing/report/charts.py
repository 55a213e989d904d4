"""Plotly charts in the common theme."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sae_core.deferred import go
from sae_core.models.checks.check import Plot
from sae_core.publishing import theme


def literal(text: object) -> str:
    """Text that Plotly will show as it is, and not read as markup or mathematics."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def styled(figure: go.Figure, height: int = 320) -> go.Figure:
    figure.update_layout(
        template="none",
        height=height,
        margin={"l": 10, "r": 10, "t": 10, "b": 10},
        font={"family": theme.FONT, "color": theme.INK, "size": 13},
        colorway=theme.SERIES,
        legend={"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0},
    )
    axis = {"gridcolor": theme.GRID, "zeroline": False, "automargin": True, "title_standoff": 8}
    return figure.update_xaxes(axis).update_yaxes(axis)


def _errors(rows: pd.DataFrame, centre: str = "y") -> dict[str, Any] | None:
    if "lower" not in rows:
        return None
    return {
        "array": rows["upper"] - rows[centre],
        "arrayminus": rows[centre] - rows["lower"],
        "width": 0,
        "thickness": 1.2,
    }


def _trace(plot: Plot, name: str, rows: pd.DataFrame) -> Any:

    if plot.kind == "histogram":
        return go.Histogram(x=rows["x"], name=name, nbinsx=25, bingroup=1)
    if plot.kind == "bars":
        return go.Bar(x=rows["x"].map(literal), y=rows["y"], name=name)
    size = (
        3 + 14 * np.sqrt(rows["count"] / rows["count"].max())
        if "count" in rows
        else 7
        if len(rows) < 500
        else 4
    )
    return go.Scatter(
        x=rows["x"],
        y=rows["y"],
        name=name,
        error_y=_errors(rows),
        mode="lines+markers" if plot.kind == "lines" else "markers",
        marker={"size": size, "opacity": 0.8 if len(rows) < 500 else 0.45},
        hovertext=rows["label"].map(literal) if "label" in rows else None,
        hoverinfo="x+y+text",
    )


def chart(plot: Plot, thresholds: Mapping[str, float] | None = None) -> go.Figure:
    """`thresholds` gives the present value of each setting that the plot has a line for."""

    data = plot.data
    if plot.kind == "intervals":
        rows = data.rename(columns={"x": "label", "y": "estimate"}).assign(series="")
        figure = interval_chart(rows, plot.y_title, plot.y_percent).update_layout(showlegend=False)
        return figure.add_vline(plot.horizontal or 0, line={"color": theme.MUTED, "width": 1})
    groups = list(data.groupby("series", sort=False)) if "series" in data else [("", data)]
    figure = styled(go.Figure([_trace(plot, literal(name), rows) for name, rows in groups]))
    figure.update_layout(showlegend=len(groups) > 1, bargap=0.1)
    figure.update_xaxes(
        title_text=literal(plot.x_title), tickformat=".1~%" if plot.x_percent else None
    )
    figure.update_yaxes(
        title_text=literal(plot.y_title), tickformat=".1~%" if plot.y_percent else None
    )
    if plot.log_x:
        figure.update_xaxes(type="log", dtick="D2")
    guide = {"color": theme.MUTED, "width": 1, "dash": "dash"}
    if plot.diagonal and len(data):
        low, high = max(data["x"].min(), data["y"].min()), min(data["x"].max(), data["y"].max())
        figure.add_shape(type="line", x0=low, y0=low, x1=high, y1=high, line=guide)
    if plot.horizontal is not None:
        figure.add_hline(plot.horizontal, line=guide)
    for each in plot.thresholds if thresholds else ():
        assert thresholds is not None
        add = figure.add_vline if each.axis == "x" else figure.add_hline
        add(thresholds[each.setting], line={"color": theme.SERIES[5], "width": 2})
    return figure


def interval_chart(rows: pd.DataFrame, title: str, percent: bool) -> go.Figure:
    """A line per ``label``, with ``estimate``, ``lower`` and ``upper``; a colour per ``series``."""

    place, labels = pd.factorize(rows["label"])
    groups: Sequence[tuple[Any, pd.DataFrame]] = list(
        rows.assign(place=place).groupby("series", sort=False)
    )
    offsets = (
        np.linspace(-0.28, 0.28, len(groups))
        if rows["label"].duplicated().any()
        else np.zeros(len(groups))
    )
    figure = go.Figure(
        [
            go.Scatter(
                x=own["estimate"],
                y=own["place"] + offset,
                name=literal(name),
                mode="markers",
                marker_size=8,
                error_x=_errors(own, "estimate"),
                hovertext=own["label"].map(literal),
                hoverinfo="x+text+name",
            )
            for (name, own), offset in zip(groups, offsets, strict=True)
        ]
    )
    styled(figure, 100 + max(28 * len(labels), 9 * len(rows))).update_layout(
        showlegend=len(groups) > 1
    )
    figure.update_yaxes(
        tickvals=list(range(len(labels))),
        ticktext=[literal(label) for label in labels],
        range=[len(labels) - 0.5, -0.5],
        showgrid=False,
    )
    return figure.update_xaxes(title_text=literal(title), tickformat=".1~%" if percent else None)


def correlation_chart(values: pd.DataFrame) -> go.Figure:

    names = [literal(name) for name in values]
    cells = go.Heatmap(
        z=values.corr(),
        x=names,
        y=names,
        zmin=-1,
        zmax=1,
        colorscale=list(theme.DIVERGING),
        texttemplate="%{z:.2f}" if len(names) <= 10 else None,
    )
    return (
        styled(go.Figure(cells), 200 + 18 * len(names))
        .update_xaxes(type="category")
        .update_yaxes(type="category", autorange="reversed")
    )
