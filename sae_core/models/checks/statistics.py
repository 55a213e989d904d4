"""Test statistics for small area estimates. Arrays in, numbers out.

None comes from scipy.stats, which takes longer to load than a state takes to fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from sae_core.inference.likelihoods.binomial import log_chances
from sae_core.models.estimates import Z_95

_SMALL_SAMPLE = 12  # Royston (1992) has another approximation below this


@dataclass(frozen=True)
class BrownTests:
    wald: float
    wald_p: float
    non_overlapping: int
    overlap_p: float


def binomial_test(events: int, trials: int, rate: float) -> float:
    """The exact two-sided p-value: the chance of a count that is no more likely than this."""
    chances = np.exp(log_chances(np.arange(trials + 1), trials, rate))
    return min(float(chances[chances <= chances[events] * (1 + 1e-7)].sum()), 1.0)


def shapiro_wilk(values: np.ndarray) -> tuple[float, float]:
    """W and its p-value for 6 to 5,000 values, by the approximations of Royston (1992)."""
    n = len(values)
    scores = special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    ends = scores[-2:] / np.linalg.norm(scores) + [
        np.polyval([-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0], n**-0.5),
        np.polyval([-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0], n**-0.5),
    ]
    middle = scores[2:-2] / np.linalg.norm(scores[2:-2]) * np.sqrt(1 - 2 * ends @ ends)
    weights = np.concatenate([-ends[::-1], middle, ends])
    w = min(np.corrcoef(weights, np.sort(values))[0, 1] ** 2, 1 - 1e-15)
    if n < _SMALL_SAMPLE:
        z = -np.log(0.459 * n - 2.273 - np.log1p(-w))
        mean = np.polyval([-0.0006714, 0.025054, -0.39978, 0.544], n)
        log_sd = np.polyval([-0.0020322, 0.062767, -0.77857, 1.3822], n)
    else:
        z = np.log1p(-w)
        mean = np.polyval([0.0038915, -0.083751, -0.31082, -1.5861], np.log(n))
        log_sd = np.polyval([0.0030302, -0.082676, -0.4803], np.log(n))
    return float(w), float(special.ndtr((mean - z) / np.exp(log_sd)))


def brown_tests(
    direct: np.ndarray, variance: np.ndarray, model: np.ndarray, mse: np.ndarray
) -> BrownTests:
    """Brown and others' goodness of fit (on m degrees of freedom) and coverage tests."""

    squares = (direct - model) ** 2 / (variance + mse)
    apart = int((squares > Z_95**2).sum())
    wald = float(squares.sum())
    return BrownTests(
        wald,
        float(special.chdtrc(len(direct), wald)),
        apart,
        binomial_test(apart, len(direct), 0.05),
    )


def bias_regression(direct: np.ndarray, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and slope of direct on model estimates, and their standard errors."""
    centered = model - model.mean()
    slope = centered @ direct / (centered @ centered)
    residual = direct - direct.mean() - slope * centered
    slope_se = np.sqrt(residual @ residual / max(len(model) - 2, 1) / (centered @ centered))
    errors = slope_se * np.array([np.sqrt(np.mean(model**2)), 1])
    return np.array([direct.mean() - slope * model.mean(), slope]), errors


def morans_i(values: np.ndarray, adjacency: sparse.csr_array) -> tuple[float, float]:
    """Moran's I with binary weights, and its one-sided p-value under normality."""
    n, centered, total = len(values), values - values.mean(), adjacency.sum()
    statistic = n / total * (centered @ (adjacency @ centered)) / (centered @ centered)
    mean, degrees = -1 / (n - 1), adjacency.sum(axis=1)
    second = (2 * n**2 * total - 4 * n * (degrees @ degrees) + 3 * total**2) / (
        (n**2 - 1) * total**2
    )
    return float(statistic), float(
        special.ndtr(-(statistic - mean) / np.sqrt(max(second - mean**2, 1e-300)))
    )
