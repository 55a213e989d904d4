"""Survey weights without their noise (Beaumont 2008).

Weights remove bias only as far as they go with the outcome, and otherwise just add variance. So
each is replaced by its regression on the outcome, whose slope the whole survey estimates. An area
keeps the rest of its weights as far as its own slope seems to differ.

    smoothed weight = 1 + slope x (outcome - mean) + retained x residual

Where areas differ in their mix of heavily and lightly weighted people, one slope would shrink the
differences that this mix causes. Each area's slope then moves toward the one that its mix implies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SPREADS = np.linspace(0, 0.4, 41)[:, None]
"""Of the areas' correlations between weight and outcome. The prior on it is half-normal."""
_USUAL_SPREAD = 0.1
_UNUSUAL, _UNUSUAL_SPREAD = 0.03, 0.25
"""The share of areas with a design of their own, and the spread of their correlations."""
_LEAST_WEIGHT = 0.05  # keeps every smoothed weight positive
_ENOUGH_CLUSTERS, _BEYOND_CHANCE = 10, 4
"""To measure an area's mix; and the standard errors that are taken off the mixes' variation."""


class Smoothed(NamedTuple):
    weight: np.ndarray
    """Scaled to count as independent respondents, but for clustering."""
    common_error: float
    """The standard error that the slope adds to every mean alike."""


class _Mix(NamedTuple):
    trust: np.ndarray
    """For each area, how far to go by its mix."""
    shift: np.ndarray
    """For each area, the sum of weight times outcome that its mix implies."""
    squares: float
    """Of the respondents' influences on the means that are so shifted."""


def group_means(values: np.ndarray, code: np.ndarray) -> np.ndarray:
    """For each row, the mean of those with its code."""
    return (np.bincount(code, values) / np.maximum(np.bincount(code), 1))[code]


def _squares(values: np.ndarray, weight: np.ndarray, power: int) -> float:
    """About the weighted mean, each counted by this power of its weight."""
    return float(weight**power @ (values - np.average(values, weights=weight)) ** 2)


def smoothed(
    weight: np.ndarray,
    outcome: np.ndarray,
    area: np.ndarray,
    kinds: Sequence[np.ndarray],
    cluster: np.ndarray,
    area_factor: np.ndarray,
) -> Smoothed:
    """`kinds` are codes of characteristics that the model allows for, so the weights need not.

    `area_factor` is each area's mean weight over the one that its design would give on average.
    """
    relative, within, by_kind = weight, outcome, np.full(len(outcome), outcome.mean())
    for _ in range(5 if kinds else 0):
        relative, within = (
            relative / group_means(relative, area),
            within - group_means(within, area),
        )
        for kind in kinds:
            step = group_means(within, kind)
            relative, within, by_kind = (
                relative / group_means(relative, kind),
                within - step,
                by_kind + step,
            )
    relative, within = (
        relative / group_means(relative, area) - 1,
        within - group_means(within, area),
    )
    squares, n = np.bincount(area, within**2), np.bincount(area)
    if squares.sum() <= 1e-12 * np.abs(outcome).sum() or np.abs(relative).max() < 1e-9:
        return Smoothed(np.ones(len(weight)), 0.0)
    mix, relative = _mix(relative, within, area, cluster), relative * area_factor[area]
    slope = relative @ within / squares.sum()
    # An area whose outcomes hardly vary cannot be shifted far.
    usual = (n - 1) * squares.sum() / (n - 1).sum()
    deviation = mix.trust * (mix.shift - slope * squares) / np.maximum(squares, usual / 4 + 1e-300)
    residual = relative - (slope + deviation[area]) * within
    pooled = max(residual @ residual / (n - 1).sum(), 1e-12)
    noise = (np.bincount(area, residual**2) + 5 * pooled) / (n + 4)
    score = np.bincount(area, residual * within) / np.sqrt(np.maximum(noise * squares, 1e-300))
    retained = _retained(score, squares * (n - 1).sum() / squares.sum())[area]
    tilt = np.maximum(1 + slope * (outcome - by_kind), _LEAST_WEIGHT)
    trust, cost = mix.trust[area], _squares(outcome - by_kind, tilt, 2)
    cost /= _squares(outcome - by_kind, tilt, 1)
    # A mix's error is all within areas, so is set against the outcome's variation there.
    cost = (1 - trust) * cost + trust * mix.squares / _squares(within, tilt, 1)
    cost += retained * noise[area]
    dropped = np.bincount(cluster, np.sqrt(1 - retained) * residual * within)
    return Smoothed(
        np.maximum(tilt + deviation[area] * within + retained * residual, _LEAST_WEIGHT) / cost,
        float(np.linalg.norm(dropped) / (n - 1).sum()),
    )


def _mix(relative: np.ndarray, within: np.ndarray, area: np.ndarray, cluster: np.ndarray) -> _Mix:
    """An area's mix is how far weighting raises its mean log weight. Both arrays are centered."""
    n, level = np.bincount(area), np.log1p(relative)
    level -= group_means(level, area)
    sums, none = np.bincount(area, relative * level), np.zeros(len(n))
    influence = (relative + 1) * (level - (sums / n)[area]) - level
    _, first, unit = np.unique(cluster * len(n) + area, return_index=True, return_inverse=True)
    clusters = np.bincount(area[first])
    measured = clusters >= _ENOUGH_CLUSTERS
    if measured.sum() < 2:
        return _Mix(none, none, 0.0)
    scatter = np.bincount(area[first], np.bincount(unit, influence) ** 2)
    size, mixes = n[measured] - 1, sums[measured] / (n[measured] - 1)
    noise, df = scatter[measured].sum() / size.sum(), measured.sum() - 1
    between = size @ (mixes - np.average(mixes, weights=size)) ** 2
    error = noise * np.sqrt(2 * df)
    real = between - noise * df - _BEYOND_CHANCE * error
    if real <= 0 or sums.sum() <= 0:
        return _Mix(none, none, 0.0)
    # The mixes are not shrunk, since the model shrinks the means. In tiny samples they are biased.
    trust = real / (real + error) * (clusters - 1) / (clusters + 2)
    effect = relative @ within / sums.sum()
    return _Mix(trust, effect * sums, float(((within + effect * influence) ** 2).sum()))


def _retained(score: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The posterior share of each area's own slope that is real. `score` is its z value."""
    signal = np.array([_SPREADS**2 * size, (_SPREADS**2 + _UNUSUAL_SPREAD**2) * size])
    log_density = -(np.log1p(signal) + score**2 / (1 + signal)) / 2
    log_density += np.log([1 - _UNUSUAL, _UNUSUAL])[:, None, None]
    either = np.logaddexp(*log_density)
    height = either.sum(axis=1) - (_SPREADS[:, 0] / _USUAL_SPREAD) ** 2 / 2
    chance = np.exp(height - height.max())
    return (
        chance @ (np.exp(log_density - either) * signal / (1 + signal)).sum(axis=0) / chance.sum()
    )
