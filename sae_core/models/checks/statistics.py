"""Test statistics for small area estimates. Arrays in, numbers out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from sae_core.deferred import stats
from sae_core.models.estimates import Z_95


@dataclass(frozen=True)
class BrownTests:
    wald: float
    wald_p: float
    non_overlapping: int
    overlap_p: float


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
        stats.binomtest(apart, len(direct), 0.05).pvalue,
    )


def bias_regression(direct: np.ndarray, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and slope of direct on model estimates, and their standard errors."""

    line = stats.linregress(model, direct)
    return np.array([line.intercept, line.slope]), np.array([line.intercept_stderr, line.stderr])


def morans_i(values: np.ndarray, adjacency: sparse.csr_array) -> tuple[float, float]:
    """Moran's I with binary weights, and its one-sided p-value under normality."""
    n, centred, total = len(values), values - values.mean(), adjacency.sum()
    statistic = n / total * (centred @ (adjacency @ centred)) / (centred @ centred)
    mean, degrees = -1 / (n - 1), adjacency.sum(axis=1)
    second = (2 * n**2 * total - 4 * n * (degrees @ degrees) + 3 * total**2) / (
        (n**2 - 1) * total**2
    )
    return float(statistic), float(
        special.ndtr(-(statistic - mean) / np.sqrt(max(second - mean**2, 1e-300)))
    )
