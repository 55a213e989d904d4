"""Survey weights without their noise (Beaumont 2008).

Weights remove bias only as far as they go with the outcome, and otherwise just add variance. So
each is replaced by its regression on the outcome, whose slope the whole survey estimates. An area
keeps the rest of its weights as far as its own slope seems to differ.

    smoothed weight = 1 + slope x (outcome - mean) + retained x residual
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SPREADS = np.linspace(0, 0.4, 41)[:, None]
"""Of the areas' correlations between weight and outcome. The prior on it is half-normal."""
_USUAL_SPREAD = 0.1
_UNUSUAL, _UNUSUAL_SPREAD = 0.03, 0.25
"""The share of areas with a design of their own, and the spread of their correlations."""
_LEAST_WEIGHT = 0.05


class Smoothed(NamedTuple):
    weight: np.ndarray
    """Scaled to count as independent respondents, but for clustering."""
    common_error: float
    """The standard error that the slope adds to every mean alike."""


def _means(values: np.ndarray, code: np.ndarray) -> np.ndarray:
    return (np.bincount(code, values) / np.maximum(np.bincount(code), 1))[code]


def smoothed(
    weight: np.ndarray,
    outcome: np.ndarray,
    area: np.ndarray,
    kinds: Sequence[np.ndarray],
    cluster: np.ndarray,
    luck: np.ndarray,
) -> Smoothed:
    """`kinds` are codes of characteristics that the model allows for, so the weights need not.

    `luck` is each area's mean weight over the one that its design would give on average.
    """
    relative, within, by_kind = weight, outcome, np.full(len(outcome), outcome.mean())
    for _ in range(5 if kinds else 0):
        relative, within = relative / _means(relative, area), within - _means(within, area)
        for kind in kinds:
            step = _means(within, kind)
            relative, within, by_kind = (
                relative / _means(relative, kind),
                within - step,
                by_kind + step,
            )
    relative, within = relative / _means(relative, area) - 1, within - _means(within, area)
    squares, n = np.bincount(area, within**2), np.bincount(area)
    if squares.sum() <= 1e-12 * np.abs(outcome).sum() or np.abs(relative).max() < 1e-9:
        return Smoothed(np.ones(len(weight)), 0.0)
    relative = relative * luck[area]
    slope = relative @ within / squares.sum()
    residual = relative - slope * within
    pooled = max(residual @ residual / (n - 1).sum(), 1e-12)
    noise = (np.bincount(area, residual**2) + 5 * pooled) / (n + 4)
    score = np.bincount(area, residual * within) / np.sqrt(np.maximum(noise * squares, 1e-300))
    retained = _retained(score, squares * (n - 1).sum() / squares.sum())[area]
    tilt = np.maximum(1 + slope * (outcome - by_kind), _LEAST_WEIGHT)
    departure = (outcome - by_kind - np.average(outcome - by_kind, weights=tilt)) ** 2
    cost = (tilt**2 @ departure) / (tilt @ departure) + retained * noise[area]
    dropped = np.bincount(cluster, np.sqrt(1 - retained) * residual * within)
    return Smoothed(
        np.maximum(tilt + retained * residual, _LEAST_WEIGHT) / cost,
        float(np.linalg.norm(dropped) / (n - 1).sum()),
    )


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
