"""An outcome over time, as readers see it: in sentences, and in a chart for each area."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.trend import Trend
from sae_core.deferred import go
from sae_core.errors import counted, some_numbers
from sae_core.models.estimates import Estimates
from sae_core.publishing import theme
from sae_core.publishing.maps.over_time import change_unit
from sae_core.publishing.report.charts import literal, styled
from sae_core.summaries import contrasts, reliability

_ENDS = ["estimate", "lower", "upper"]


def main_pair(trend: Trend, model: str) -> tuple[int, int] | None:
    """The longest change that ends latest."""
    return max(trend.pairs(model), key=lambda pair: (pair[1], -pair[0]), default=None)


def judged(results: OneOutcome, is_higher: bool) -> str:
    """What a higher or lower value means, if the analysis says, to follow it in a sentence."""
    worse = results.analysis.worse
    return f" ({'worse' if is_higher == (worse == 'higher') else 'better'})" if worse else ""


def change_in_words(trend: Trend, change: Estimates, row: int = 0, in_full: bool = True) -> str:
    own, unit = change.table.iloc[row], change_unit(trend)
    if own["reliability"] not in (reliability.RELIABLE, reliability.REVIEW):
        return "no reliable estimate of change"
    ends = f"95% interval {theme.interval(own['lower'], own['upper'], unit)}"
    if own["lower"] <= 0 <= own["upper"]:
        return "no clear change" + f" ({theme.written(own['estimate'], unit)}, {ends})" * in_full
    rose, amount = own["estimate"] > 0, theme.written(abs(own["estimate"]), unit)
    return (
        f"a {'rise' if rose else 'fall'} of {amount}{judged(trend, rose)}" + f", {ends}" * in_full
    )


def trend_findings(trend: Trend, model: str) -> list[str]:
    breaks, found = trend.timeline.breaks, []
    if pair := main_pair(trend, model):
        change, whole = trend.change(model, pair), trend.change(model, pair, of_whole=True)
        nothing = Estimates(pd.DataFrame({"estimate": [0.0]}), np.zeros((1, 1)), np.zeros((1, 1)))
        counts = contrasts.against(change, nothing).value_counts()
        found = [
            f"From {pair[0]} to {pair[1]}, the areas together had {change_in_words(trend, whole)}.",
            f"Over those years, {counted(counts.get(contrasts.HIGHER, 0), 'area')} clearly rose "
            f"and {counts.get(contrasts.LOWER, 0):,} clearly fell, allowing for the number of "
            "comparisons.",
        ]
    if breaks:
        found.append(
            f"The method changed in {some_numbers(breaks)}, so no change is given across that."
        )
    label = trend.analysis.outcome_label
    return [f"{label}: {sentence}" if label else sentence for sentence in found]


class TrendCharts:
    """One model's. Every area's chart has the same traces, and differs only in their values."""

    def __init__(self, trend: Trend, model: str) -> None:
        self.trend, self.model, self._periods = trend, model, trend.periods_of(model)

    def _direct(self, period: int) -> np.ndarray:
        own, columns = self._periods[period], ["direct", "direct_lower", "direct_upper"]
        pairs = own.release.beside_survey(own.fit(self.model))[columns]
        pairs = pairs if own.study.crosswalk is None else pairs.iloc[:0]
        return pairs.reindex(own.study.areas.index).to_numpy(float)

    @cached_property
    def traces(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The band, line, direct intervals and direct estimates: x, and each area's y."""
        parts = self._periods.values()
        own = np.dstack([each.shown(each.fit(self.model)).table[_ENDS] for each in parts])
        direct, eras = (
            np.dstack(list(map(self._direct, self._periods))),
            self.trend.eras(self.model),
        )

        def drawn(values: np.ndarray, *strokes: list[tuple[int, int]]) -> tuple[np.ndarray, ...]:
            """Each stroke is a run of (which end, period), and is not joined to the next."""
            end, period = np.array([p for stroke in strokes for p in (*stroke, (0, -1))]).T
            y = values[:, end, np.searchsorted(list(self._periods), period)]
            return np.where(period < 0, np.nan, period), np.where(period < 0, np.nan, y)

        found = (
            drawn(own, *([(1, p) for p in run] + [(2, p) for p in run[::-1]] for run in eras)),
            drawn(own, *([(0, period) for period in run] for run in eras)),
            drawn(direct, *([(1, period), (2, period)] for period in self._periods)),
            drawn(direct, [(0, period) for period in self._periods]),
        )
        return [(x, y) for x, y in found]

    def figure(self, row: int) -> go.Figure:
        trend, grey = self.trend, theme.SERIES[7]
        band, line, bars, points = ({"x": x, "y": y[row]} for x, y in self.traces)
        whole = {
            period: own.release.overall(own.fit(self.model)).estimates.table["estimate"].iloc[0]
            for period, own in self._periods.items()
        }
        quiet = {"mode": "lines", "hoverinfo": "skip", "showlegend": False}
        figure = go.Figure(
            [
                go.Scatter(
                    **band, **quiet, fill="toself", fillcolor="rgba(11,110,138,0.18)", line_width=0
                ),
                go.Scatter(
                    **line,
                    name="Estimate, with its 95% band",
                    mode="lines+markers",
                    line_color=theme.ACCENT,
                ),
                go.Scatter(**bars, **quiet, line={"color": grey, "width": 1}),
                go.Scatter(**points, name="Survey alone", mode="markers", marker_color=grey),
                go.Scatter(
                    x=line["x"],
                    y=[whole.get(period) for period in line["x"]],
                    name="The whole",
                    mode="lines",
                    line={"color": theme.SERIES[1], "dash": "dash"},
                ),
            ]
        )
        for first in trend.timeline.breaks:
            figure.add_vline(
                first - 0.5,
                line={"color": theme.MUTED, "width": 1, "dash": "dot"},
                annotation_text="Method changed",
            )
        styled(figure).update_xaxes(tickformat="d", dtick=-(-len(whole) // 12), showgrid=False)
        return figure.update_yaxes(
            title_text=literal(trend.analysis.outcome_label or "Estimate"),
            tickformat=".1~%" if trend.study.is_proportion else None,
        )
