"""Penalized quasi-likelihood: Fay-Herriot fits to a working response, until it settles."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from sae_core.inference.engines.fay_herriot import Response
from sae_core.inference.likelihoods.normal import Normal

_LARGEST_LOGIT = 15.0
_FULL_STEPS = 30  # an iteration that is not cycling has converged by then


def logit_working_response(rate: np.ndarray, precision: np.ndarray, logit: np.ndarray) -> Normal:
    """Rates of the given precision, linearized on the logit scale about `logit`."""
    fitted = expit(np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT))
    slope = fitted * (1 - fitted)
    return Normal(logit + (rate - fitted) / slope, precision * slope**2)


def iterate(
    working: Callable[[np.ndarray], Response],
    predict: Callable[[Response], np.ndarray],
    start: np.ndarray,
    tolerance: float = 1e-10,
) -> tuple[Response, bool]:
    """The working response at the fixed point, and whether that point was reached."""
    current = start
    for round_number in range(300):
        data = working(current)
        change = predict(data) - current
        if np.abs(change).max() < tolerance:
            return data, True
        # Full steps can overshoot at first, and can cycle about a variance of zero.
        current = current + np.clip(change, -2, 2) * (1.0 if round_number < _FULL_STEPS else 0.4)
    return data, False
