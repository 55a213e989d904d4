"""Counts, and areas set against a threshold, the whole or each other. All come from joint draws."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

from sae_core.families.reliability import UNRELIABLE
from sae_core.models.estimates import INTERVAL, VALUE_COLUMNS, Estimates, summarize

HIGHER, SAME, LOWER = "Higher", "Not clearly different", "Lower"
_ROWS_AT_ONCE = 8192
_FALSE_DISCOVERIES = 0.05  # the customary rate, held by Benjamini and Hochberg's rule
_MOST_SHARED = 0.9  # share of an error; some is always left as the area's own
_TYPICAL_DEPARTURE, _LARGEST_DEPARTURE = 0.4, 1.96
"""From a shared trend, in standard errors. In simulated panels whose areas all change alike, trend
models leave a root mean square of up to 0.36."""
_SCALES = (
    (np.positive, np.positive),
    (np.log, np.exp),
    (logit, expit),
    (lambda rate: np.arcsin(np.sqrt(rate)), lambda angle: np.sin(angle) ** 2),
)
"""Those on which a model can add one trend to all areas, each with its inverse."""
_FEWEST_AREAS = 3  # to tell a shared error from each area's own


def counts(estimates: Estimates, complement: bool = False) -> pd.DataFrame:
    """People with the outcome (or without it): ``estimate``, ``se``, ``lower`` and ``upper``."""
    table, population = estimates.table, estimates.population
    if population.shape[1] == 1:
        estimate, se, lower, upper = (table[name].to_numpy() for name in VALUE_COLUMNS)
        if complement:
            estimate, lower, upper = 1 - estimate, 1 - upper, 1 - lower
        values = np.column_stack([estimate, se, lower, upper]) * population
        return pd.DataFrame(values, table.index, VALUE_COLUMNS)
    blocks = (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(table), _ROWS_AT_ONCE))
    parts = [
        summarize(np.abs(complement - estimates.draws[rows]) * population[rows]) for rows in blocks
    ]
    return pd.concat(parts, ignore_index=True)


def exceedance(estimates: Estimates, threshold: float) -> pd.Series:
    chance = (estimates.draws > threshold).mean(axis=1)
    return pd.Series(chance).where(estimates.table["estimate"].notna())


def overall_weights(estimates: Estimates, weights: np.ndarray) -> np.ndarray | None:
    """What the areas count for together: their own population, else `weights`, else nothing.

    They are rows by one, or by draws.
    """
    options = (estimates.population, weights[:, None])
    return next((people for people in options if (people[:, 0] > 0).any()), None)


def shared_errors(estimates: Estimates) -> np.ndarray:
    """The part of each row's standard error that moves with the mean of all the others."""
    draws = estimates.draws[:, :1000]
    known = np.isfinite(draws[:, 0])
    if known.sum() < _FEWEST_AREAS:
        return np.zeros(len(draws))
    centered = draws - draws.mean(axis=1, keepdims=True)
    total = centered[known].sum(axis=0, dtype=float)
    squares = np.einsum("ij,ij->i", centered, centered)
    with_others = centered @ total.astype(np.float32) - squares
    # Between distinct rows, the covariances add up to the square of all the shared errors' sum.
    whole = np.nansum(with_others) * known.sum() / (known.sum() - 1)
    if whole <= 0:
        return np.zeros(len(draws))
    shared = with_others * known.sum() / (known.sum() - 1) / np.sqrt(whole * draws.shape[1])
    return np.clip(shared, 0, _MOST_SHARED * estimates.table["se"].to_numpy())


def against(estimates: Estimates, whole: Estimates) -> pd.Series:
    """Which areas differ from the whole, with a false discovery rate of 5% (Benjamini-Hochberg).

    An estimate that is flagged unreliable is never said to differ.
    """
    table, gaps = estimates.table, estimates.draws - whole.draws
    gap = (table["estimate"] - whole.table["estimate"][0]).to_numpy()
    above, below = (gaps > 0).mean(axis=1), (gaps < 0).mean(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        # The draws cannot show chances under one in their number, so a normal tail backs them up.
        tail = np.maximum(1 - np.maximum(above, below), ndtr(-np.abs(gap) / gaps.std(axis=1)))
    tested = np.isfinite(tail) & (table.get("reliability") != UNRELIABLE)
    ordered = np.sort(2 * tail[tested])
    passing = ordered[ordered <= _FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1) / len(ordered)]
    clear = tested & (2 * tail <= passing.max(initial=-1))
    verdict = np.select([clear & (gap > 0), clear & (gap < 0)], [HIGHER, LOWER], SAME)
    return pd.Series(verdict).where(table["estimate"].notna())


def against_zero(estimates: Estimates) -> pd.Series:
    nothing = np.zeros((1, 1))
    return against(estimates, Estimates(pd.DataFrame({"estimate": [0.0]}), nothing, nothing))


def share_one_trend(earlier: Estimates, later: Estimates) -> bool:
    """Whether one step, taken by all areas, leaves next to nothing of their estimated changes.

    An equal step in log odds moves unequal rates by unequal amounts, so each scale is tried.
    """
    before, after = (each.table["estimate"].to_numpy(float) for each in (earlier, later))
    error = (later.draws[:, :1000] - earlier.draws[:, :1000]).std(axis=1)
    known = np.isfinite(after - before) & (error > 0)
    if known.sum() < 2:
        return False
    before, after, error = before[known], after[known], error[known]
    for scale, inverse in _SCALES:
        with np.errstate(invalid="ignore", divide="ignore"):
            step = np.mean(scale(after) - scale(before))
            departure = np.abs(after - inverse(scale(before) + step)) / error
        typical = np.sqrt(np.mean(departure**2))
        if typical < _TYPICAL_DEPARTURE and departure.max() < _LARGEST_DEPARTURE:
            return True
    return False


def ranks(estimates: Estimates) -> pd.DataFrame:
    """Each area's ``rank``, 1 being the highest, with its interval: ``lower`` and ``upper``."""
    estimate = estimates.table["estimate"]
    known = estimate.notna().to_numpy()
    order = np.argsort(-np.ascontiguousarray(estimates.draws[known, :1000].T), axis=1)
    places = np.empty(order.shape, np.float32)
    np.put_along_axis(places, order, np.arange(1, order.shape[1] + 1), axis=1)
    rank = estimate.rank(ascending=False, method="min")
    table = summarize(places.T, rank[known].to_numpy()).set_axis(estimate.index[known]).round()
    return table.rename(columns={"estimate": "rank"}).reindex(estimate.index)


def has_clear_pattern(estimates: Estimates) -> bool:
    """Whether the areas estimated high are, taken together, clearly above those estimated low."""
    known = estimates.table["estimate"].notna().to_numpy()
    if not known.any():
        return False
    values = estimates.table["estimate"].to_numpy()[known]
    slopes = (values - values.mean()).astype(np.float32) @ estimates.draws[known]
    return bool(np.quantile(slopes, INTERVAL[0]) > 0)
