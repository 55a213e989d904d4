"""The Laplace approximation over two factors of random intercepts; `engines.glmm` has the model.

Cells that share both levels are a *pair*. Only sums over pairs enter the equations of the effects.
"""

import math
from typing import NamedTuple

import numpy as np

from sae_core.inference.kernels.compiling import compiled

_compiled = compiled(error_model="numpy", fastmath={"arcp", "contract", "reassoc"})
_LARGEST_LOGIT = 300.0


class Pairs(NamedTuple):
    """Positions among the stacked effects, in order of the larger factor's level."""

    large: np.ndarray
    small: np.ndarray
    of_cell: np.ndarray
    first_small: int
    smalls: int
    nested: bool


class Curvature(NamedTuple):
    """H, factored."""

    diagonal: np.ndarray
    ratio: np.ndarray
    """Each pair's entry over that of its larger level."""
    inverse: np.ndarray
    """Of what is left for the smaller factor. If they are nested, its diagonal as a column."""
    log_determinant: float


@_compiled
def _totals(pairs: Pairs, values: np.ndarray, size: int) -> np.ndarray:
    totals = np.zeros(size)
    for pair in range(len(values)):
        totals[pairs.large[pair]] += values[pair]
        totals[pairs.small[pair]] += values[pair]
    return totals


@_compiled
def _invert(matrix: np.ndarray) -> float:
    """In place, by sweeping a positive definite matrix. Returns its log determinant."""
    log_determinant = 0.0
    for k in range(len(matrix)):
        block = k if matrix.shape[1] > 1 else 0
        pivot, matrix[k, block] = matrix[k, block], 1.0
        log_determinant += math.log(pivot)
        for j in range(matrix.shape[1]):
            matrix[k, j] /= pivot
        for i in range(len(matrix) if matrix.shape[1] > 1 else 0):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_determinant


@_compiled
def _factored(pairs: Pairs, scale: np.ndarray, weight: np.ndarray) -> Curvature:
    large, small, first = pairs.large, pairs.small, pairs.first_small
    diagonal, ratio = _totals(pairs, weight, len(scale)), np.zeros(len(weight))
    rest, log_determinant = np.zeros((pairs.smalls, 1 if pairs.nested else pairs.smalls)), 0.0
    for level in range(len(scale)):
        diagonal[level] = 1 + scale[level] * scale[level] * diagonal[level]
        if 0 <= level - first < pairs.smalls:
            rest[level - first, 0 if pairs.nested else level - first] = diagonal[level]
        else:
            log_determinant += math.log(diagonal[level])
    for pair in range(len(weight)):
        cross = scale[large[pair]] * scale[small[pair]] * weight[pair]
        ratio[pair], column, other = cross / diagonal[large[pair]], small[pair] - first, pair - 1
        rest[column, 0 if pairs.nested else column] -= cross * ratio[pair]
        while other >= 0 and large[other] == large[pair]:
            rest[column, small[other] - first] -= cross * ratio[other]
            rest[small[other] - first, column] -= cross * ratio[other]
            other -= 1
    return Curvature(diagonal, ratio, rest, log_determinant + _invert(rest))


@_compiled
def solve(pairs: Pairs, curvature: Curvature, right: np.ndarray) -> None:
    """Replace the columns by H^-1 times them."""
    large, small, first, width = pairs.large, pairs.small, pairs.first_small, right.shape[1]
    for pair in range(len(large)):
        for k in range(width):
            right[small[pair], k] -= curvature.ratio[pair] * right[large[pair], k]
    solved = np.zeros((pairs.smalls, width))
    for i in range(pairs.smalls):
        for j in range(curvature.inverse.shape[1]):
            for k in range(width):
                solved[i, k] += (
                    curvature.inverse[i, j] * right[first + (i if pairs.nested else j), k]
                )
    for level in range(len(right)):
        for k in range(width):
            if 0 <= level - first < pairs.smalls:
                right[level, k] = solved[level - first, k]
            else:
                right[level, k] /= curvature.diagonal[level]
    for pair in range(len(large)):
        for k in range(width):
            right[large[pair], k] -= curvature.ratio[pair] * right[small[pair], k]


@_compiled
def _inverse_entries(pairs: Pairs, curvature: Curvature) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal of H^-1, and each pair's entry."""
    large, small, first, ratio = pairs.large, pairs.small, pairs.first_small, curvature.ratio
    variance, between, start = np.zeros(len(curvature.diagonal)), np.zeros(len(large)), 0
    for level in range(len(variance)):
        variance[level] = 1 / curvature.diagonal[level]
    for i in range(pairs.smalls):
        variance[first + i] = curvature.inverse[i, 0 if pairs.nested else i]
    for pair in range(len(large)):
        other = start = start if large[start] == large[pair] else pair
        while other < len(large) and large[other] == large[pair]:
            column = 0 if pairs.nested else small[other] - first
            between[pair] -= ratio[other] * curvature.inverse[small[pair] - first, column]
            other += 1
        variance[large[pair]] -= ratio[pair] * between[pair]
    return variance, between


@_compiled
def _shifts(pairs: Pairs, scale: np.ndarray, values: np.ndarray) -> np.ndarray:
    shifts = np.zeros(len(pairs.large))
    for pair in range(len(shifts)):
        large, small = pairs.large[pair], pairs.small[pair]
        shifts[pair] = scale[large] * values[large, 0] + scale[small] * values[small, 0]
    return shifts


@_compiled
def _against(logits: np.ndarray) -> np.ndarray:
    odds = np.zeros(len(logits))
    for i in range(len(odds)):
        odds[i] = math.exp(-min(max(logits[i], -_LARGEST_LOGIT), _LARGEST_LOGIT))
    return odds


@_compiled
def _loglik(
    pairs: Pairs, cells: tuple[np.ndarray, ...], scale: np.ndarray, modes: np.ndarray
) -> float:
    (events, trials, fixed, odds), shifts = cells, _shifts(pairs, scale, modes)
    odds_against, total, of_cell = _against(shifts), 0.0, pairs.of_cell
    for cell in range(len(odds)):
        pair = of_cell[cell]
        eta, against = fixed[cell] + shifts[pair], odds[cell] * odds_against[pair]
        total += events[cell] * eta
        total -= trials[cell] * (max(eta, 0.0) + math.log(1 + min(against, 1 / against)))
    for level in range(len(modes)):
        total -= modes[level, 0] * modes[level, 0] / 2
    return total


@_compiled
def _step_toward_the_mode(
    pairs: Pairs,
    cells: tuple[np.ndarray, ...],
    scale: np.ndarray,
    modes: np.ndarray,
    step: np.ndarray,
) -> bool:
    """Move by the Newton step, or less where that would go downhill. False if it is negligible."""
    size = reach = 0.0
    for level in range(len(scale)):
        size, reach = max(size, abs(step[level, 0])), max(reach, abs(scale[level] * step[level, 0]))
    if size < 1e-9:
        return False
    here, part = _loglik(pairs, cells, scale, modes) if reach > 0.5 else 0.0, 1.0
    for attempt in range(30):
        for level in range(len(scale)):
            modes[level, 0] += (-part if attempt else part) * step[level, 0]
        if reach <= 0.5 or _loglik(pairs, cells, scale, modes) >= here:
            break
        part /= 2
    return True


@_compiled
def laplace(
    pairs: Pairs,
    events: np.ndarray,
    trials: np.ndarray,
    fixed: np.ndarray,
    scale: np.ndarray,
    modes: np.ndarray,
) -> tuple[float, Curvature, np.ndarray, np.ndarray, float]:
    """Move the column `modes` to the mode of u, given each cell's X b and each level's s.

    Returns the log likelihood; H; each cell's weight and derivative; each level's skew, variance
    and derivative by its s; and the sum that each s's derivative loses times the other s.
    """
    size, count, odds = len(scale), len(pairs.large), _against(fixed)
    cells, step, iteration = (events, trials, fixed, odds), np.zeros((size, 1)), 0
    chance, by_cell, of_cell = np.zeros(len(odds)), np.zeros((2, len(odds))), pairs.of_cell
    while True:
        odds_against = _against(_shifts(pairs, scale, modes))
        residual, weight, lean = np.zeros(count), np.zeros(count), np.zeros(count)
        for cell in range(len(odds)):
            pair = of_cell[cell]
            p = chance[cell] = 1 / (1 + odds[cell] * odds_against[pair])
            by_cell[0, cell] = trials[cell] * p * (1 - p)
            residual[pair] += events[cell] - trials[cell] * p
            weight[pair] += by_cell[0, cell]
            lean[pair] += by_cell[0, cell] * (p - 0.5)
        curvature, residuals = _factored(pairs, scale, weight), _totals(pairs, residual, size)
        for level in range(size):
            step[level, 0] = scale[level] * residuals[level] - modes[level, 0]
        solve(pairs, curvature, step)
        iteration += 1
        if iteration > 100 or not _step_toward_the_mode(pairs, cells, scale, modes, step):
            break
    (variance, between), shared = _inverse_entries(pairs, curvature), 0.0
    leverage, skew = np.zeros(count), np.zeros((size, 1))
    for pair in range(count):
        i, j = pairs.large[pair], pairs.small[pair]
        leverage[pair] = scale[i] * scale[i] * variance[i] + scale[j] * scale[j] * variance[j]
        leverage[pair] += 2 * scale[i] * scale[j] * between[pair]
        skew[i, 0] += scale[i] * lean[pair] * leverage[pair]
        skew[j, 0] += scale[j] * lean[pair] * leverage[pair]
        shared += weight[pair] * between[pair]
    solve(pairs, curvature, skew)
    shifts, slope, by_level = _shifts(pairs, scale, skew), np.zeros(count), np.zeros((3, size))
    for cell in range(len(odds)):
        pair = of_cell[cell]
        tilt = by_cell[0, cell] * ((chance[cell] - 0.5) * leverage[pair] - shifts[pair])
        by_cell[1, cell] = events[cell] - trials[cell] * chance[cell] + tilt
        slope[pair] += by_cell[1, cell]
    slopes, weights = _totals(pairs, slope, size), _totals(pairs, weight, size)
    for level in range(size):
        by_level[0, level], by_level[1, level] = skew[level, 0], variance[level]
        by_level[2, level] = modes[level, 0] * slopes[level] + skew[level, 0] * residuals[level]
        by_level[2, level] -= scale[level] * variance[level] * weights[level]
    loglik = _loglik(pairs, cells, scale, modes) - curvature.log_determinant / 2
    return loglik, curvature, by_cell, by_level, shared
