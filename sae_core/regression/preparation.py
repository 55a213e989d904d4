"""Making raw covariates fit to use, without a look at the outcome."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_SKEWED = 1.0  # the customary line for high skewness
_FARTHEST = 4.0
"""In standard deviations from the mean."""
_LANDMARKS, _CURVES = 200, 50


class Prepared(NamedTuple):
    values: np.ndarray
    start: float | None
    """What was added before taking the logarithm, if one was taken."""
    excess: np.ndarray
    """How far beyond the surveyed range each value was, in standard deviations."""


def _skewness(values: np.ndarray) -> float:
    centered = values - values.mean()
    return float((centered**3).mean() / max(centered.std() ** 3, 1e-300))


def prepared(
    values: np.ndarray, may_log: bool, shares: sparse.csr_array, hold: bool = True
) -> Prepared:
    """Gaps get the median, a long right tail a logarithm, and far values the nearest near one.

    `shares` has the survey's units by rows. With `hold`, a row in none is held to their range.
    """
    values, start = np.where(np.isnan(values), np.nanmedian(values), values), None
    if not np.ptp(values):
        return Prepared(values, None, np.zeros(len(values)))
    is_graded = len(np.unique(values)) > 2
    if may_log and is_graded and values.min() >= 0 and _skewness(values) > _SKEWED:
        # A plain logarithm would stretch the differences among values near zero, which are noise.
        start = float(f"{np.median(values[values > 0]):.2g}")
        values = np.log(values + start)
    mean, sd = values.mean(), values.std()
    seen = shares.sum(axis=0) > 0
    units = (shares @ values)[shares.sum(axis=1) > 0] if hold else values[seen]
    held = np.where(seen, values, np.clip(values, units.min(), units.max()))
    excess, held = np.abs(values - held) / sd, held if hold else values
    if is_graded:
        held = np.clip(held, mean - _FARTHEST * sd, mean + _FARTHEST * sd)
    return Prepared(held, start, excess)


def curves(standard: np.ndarray) -> np.ndarray:
    """Smooth functions of all these columns together, whose variances sum to one.

    They are the leading components of a Gaussian kernel, less what straight lines can do. So a
    normal prior on their coefficients is a Gaussian process, by which areas with like covariates
    depart alike from the linear regression.
    """
    distinct, row = np.unique(standard, axis=0, return_inverse=True)
    (count, width), linear = distinct.shape, distinct - distinct.mean(axis=0)
    landmarks = distinct[np.unique(np.linspace(0, count - 1, _LANDMARKS).astype(int))]

    def kernel(rows: np.ndarray) -> np.ndarray:
        squares = (rows**2).sum(axis=1)[:, None] + (landmarks**2).sum(axis=1)
        return np.exp((2 * rows @ landmarks.T - squares) / (2 * width))

    values, vectors = np.linalg.eigh(kernel(landmarks))
    kept = values > 1e-8 * values[-1]
    features = kernel(distinct) @ (vectors[:, kept] / np.sqrt(values[kept]))
    features -= features.mean(axis=0)
    gram = linear.T @ linear + 0.01 * count * np.eye(width)
    features -= linear @ np.linalg.solve(gram, linear.T @ features)
    values, vectors = np.linalg.eigh(features.T @ features / count)
    kept = (values > 1e-4) & (np.arange(len(values)) >= len(values) - _CURVES)
    return (features @ vectors[:, kept] / np.sqrt(values[kept].sum() or 1))[row.ravel()]
