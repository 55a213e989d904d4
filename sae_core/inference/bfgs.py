"""BFGS for a bootstrap's thousands of refits, where SciPy's set-up costs more than the search."""

from collections.abc import Callable

import numpy as np

Sloped = tuple[float, np.ndarray]
"""A function's value and gradient."""
_SUFFICIENT_CURVATURE = 0.9  # Nocedal and Wright's value for quasi-Newton steps


def minimize(
    function: Callable[[np.ndarray], Sloped], at_zero: Sloped, tolerance: float
) -> np.ndarray:
    """By BFGS from zero, until no slope is above the tolerance. The curvature should be near 1."""
    value, gradient = at_zero
    here, inverse = np.zeros(len(gradient)), np.eye(len(gradient))
    for _ in range(300):
        if not np.abs(gradient).max() > tolerance:
            break
        direction = -inverse @ gradient
        slope, low, high = gradient @ direction, 0.0, np.inf
        part = min(1.0, 10 / np.abs(direction).max())
        for _ in range(40):  # until Wolfe's conditions hold, as far as rounding can show
            new_value, new_gradient = function(here + part * direction)
            if not new_value <= value + 1e-4 * part * slope + 1e-13 * abs(value):
                high = part
            elif new_gradient @ direction < _SUFFICIENT_CURVATURE * slope:
                low = part
            else:
                break
            part = min(2 * part, (low + high) / 2)
        else:
            return here + low * direction
        step, change = part * direction, new_gradient - gradient
        turn = np.eye(len(step)) - np.outer(step, change / (step @ change))
        inverse = turn @ inverse @ turn.T + np.outer(step, step / (step @ change))
        here, value, gradient = here + step, new_value, new_gradient
    return here
