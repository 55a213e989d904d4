"""Hold-out errors of the two things that are asked of a trend: the latest level, and the change."""

import numpy as np
import pandas as pd

from sae_core.study.study import Study

LATEST, CHANGE = "latest_error", "change_error"


def scores_over_time(
    study: Study, units: np.ndarray, errors: np.ndarray, weight: np.ndarray, noise: np.ndarray
) -> pd.DataFrame:
    """A row per model. `errors` is models by folds by `units`; the rest are folds by units.

    The change runs from the first period since any break to the latest.
    """
    area, era = study.sample.area_of_observed[units], study.frame.timeline.era
    period, cell = study.period_of_direct[area], study.sample.group_of_observed[units]
    series = study.sample.area_number[area] * study.frame.domains_per_area + cell
    last = period.max()
    first = period[era[period] == era[last]].min()
    start, end = np.flatnonzero(period == first), np.flatnonzero(period == last)
    table = pd.DataFrame({LATEST: _mean(errors[..., end] ** 2 - noise[:, end], weight[:, end])})
    _, before, after = np.intersect1d(series[start], series[end], return_indices=True)
    start, end = start[before], end[after]
    shared = 0.0
    if (correlation := study.frame.timeline.correlation) is not None:
        shared = correlation[first, last] * np.sqrt(noise[:, start].mean(0) * noise[:, end].mean(0))
    squares = (errors[..., end] - errors[..., start]) ** 2 - noise[:, end] - noise[:, start]
    both = np.sqrt(weight[:, start] * weight[:, end]) * (first < last)
    return table.assign(**{CHANGE: _mean(squares + 2 * shared, both)})


def _mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (values * weight).sum(axis=(1, 2)) / (weight.sum() or np.nan)
