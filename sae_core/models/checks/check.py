"""A check of a fit, as data: a verdict in words, with a table and plots that show why."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

Status = Literal["good", "caution", "problem", "info"]
FEWEST_AREAS = 3  # to compare a model with the survey


@dataclass(frozen=True)
class Threshold:
    """A line on a plot that is one of the model's settings, so the user can move it."""

    setting: str
    axis: Literal["x", "y"]
    keeps: Literal["at least", "below"]


@dataclass(frozen=True)
class Plot:
    """What to draw, free of any plotting library.

    ``data`` has ``x`` and, except in a histogram, ``y``. It may have ``series`` (a color each),
    ``label`` (hover text), ``count`` (how many cases a point stands for), and ``lower`` and
    ``upper`` (an interval about ``y``). Intervals are drawn across, on a line for each ``x``.
    """

    kind: Literal["scatter", "lines", "bars", "histogram", "intervals"]
    data: pd.DataFrame
    x_title: str
    y_title: str
    x_percent: bool = False
    y_percent: bool = False
    log_x: bool = False
    diagonal: bool = False
    horizontal: float | None = None
    thresholds: tuple[Threshold, ...] = ()

    def kept(self, settings: dict[str, float]) -> int:
        """How many cases lie on the right side of every threshold, at these values."""
        rows = self.data
        for each in self.thresholds:
            rows = rows[(rows[each.axis] >= settings[each.setting]) == (each.keeps == "at least")]
        return int(rows["count"].sum())


@dataclass(frozen=True)
class Check:
    """All text is plain. The table's headings and units are ready to show."""

    id: str
    """Code and saved projects know the check by this, so its title can be reworded."""
    title: str
    status: Status
    verdict: str
    explanation: str
    """What is being checked and how to read it, for someone who has never met it."""
    table: pd.DataFrame | None = None
    plots: tuple[Plot, ...] = ()


def spaced(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions among `count`, to keep a check or a plot light."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))
