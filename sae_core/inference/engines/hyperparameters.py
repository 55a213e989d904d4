"""Integrating over a model's variance parameters, from a few evaluations of their density.

Up to three go on a lattice around their mode. A lattice in more would be too large, so those get a
weighted, evenly spread sample.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

LogDensity = Callable[[np.ndarray], float]
Weighted = tuple[list[np.ndarray], np.ndarray]
"""Points, and the probability of each."""

LIMIT = 9.0
"""Parameters are logs of standard deviations or logits, so nothing lies beyond this."""
_FIRST_STEP = 0.5
_POINTS_PER_PARAMETER = 32
_FLATTENING = 0.75
_KNOTS = (1.2, 2.5, 4.5, 8.0)
_MOST_ON_LATTICE = 3  # parameters; a lattice grows exponentially with them
_NEGLIGIBLE_FALL = 12  # in log density, which leaves under 1e-5 of the peak
_SETTLED = 0.3  # standard deviations; the points spread much further than that


def remembered(log_density: LogDensity) -> LogDensity:
    """The same, worked out once for each point, and without mass beyond the limit."""
    known: dict[tuple[float, ...], float] = {}

    def density(point: np.ndarray) -> float:
        place = tuple(np.round(point, 9))
        if place not in known:
            inside = np.abs(point).max(initial=0) <= LIMIT
            known[place] = log_density(point) if inside else -np.inf
        return known[place]

    return density


def explore(log_density: LogDensity, start: np.ndarray, mode_only: bool = False) -> Weighted:
    """Points that stand for the whole distribution."""
    density = remembered(log_density)
    mode, spread = climb(density, np.asarray(start, float))
    if mode_only or not len(mode):
        density(mode)
        return [mode], np.ones(1)
    if len(mode) <= _MOST_ON_LATTICE:
        return _lattice(density, mode, spread)
    return _sample(density, mode, spread, _POINTS_PER_PARAMETER * len(mode))


def sampled(log_density: LogDensity, start: np.ndarray, count: int) -> Weighted:
    """As `explore`, where every point is dear."""
    density = remembered(log_density)
    return _sample(density, *climb(density, start), count)


def _lattice(density: LogDensity, mode: np.ndarray, spread: np.ndarray) -> Weighted:
    spacing, depth = (0.7, 7.0) if len(mode) == 1 else (1.3, 4.5)
    step = spacing * np.minimum(spread, 1.0)
    best = density(mode)
    visited: dict[tuple[int, ...], float] = {}
    waiting = [(0,) * len(mode)]
    while waiting:
        index = waiting.pop()
        if index in visited:
            continue
        visited[index] = density(mode + step * index)
        best = max(best, visited[index])
        if visited[index] > best - depth:
            moves = np.vstack([np.eye(len(mode), dtype=int), -np.eye(len(mode), dtype=int)])
            waiting += [tuple(index + move) for move in moves]
    kept = {index: value for index, value in visited.items() if value > best - depth - 2}
    probability = np.exp(np.array(list(kept.values())) - best)
    return [mode + step * index for index in kept], probability / probability.sum()


def _sample(density: LogDensity, mode: np.ndarray, spread: np.ndarray, count: int) -> Weighted:
    """Importance sampling, from the product of the flattened profiles along the principal axes."""
    size = len(mode)
    values, vectors = np.linalg.eigh(curvature(density, mode, np.minimum(spread, 1.0)))
    points, log_proposal = np.tile(mode, (count, 1)), np.zeros(count)
    axes = (vectors / np.sqrt(np.maximum(values, 0.25))).T
    for axis, chance in zip(axes, _evenly_spread(count, size).T, strict=True):
        grid = np.linspace(-_KNOTS[-1], _KNOTS[-1], 801)
        height = _FLATTENING * profile(density, mode, axis, grid)
        mass = np.cumsum(np.exp(height))
        place = np.searchsorted(mass, chance * mass[-1])
        points += grid[place, None] * axis
        log_proposal += height[place]
    log_weight = np.array([density(point) for point in points]) - log_proposal
    weight = np.exp(log_weight - log_weight.max())
    weight = np.minimum(weight, np.sqrt(count) * weight.mean())
    return list(points[weight > 0]), weight[weight > 0] / weight.sum()


def _evenly_spread(count: int, size: int) -> np.ndarray:
    """Points in the unit cube, from the generalized golden ratio, each axis evenly stratified."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    sequence = np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1)) % 1
    return (sequence.argsort(axis=0).argsort(axis=0) + 0.5) / count


def profile(
    density: LogDensity, mode: np.ndarray, axis: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """The log density less the mode's at ``mode + grid * axis``, from a few evaluations.

    `axis` should be about one standard deviation long. The root of the fall is interpolated, since
    for a normal that is a straight line.
    """
    knots, roots = [0.0], [0.0]
    for side in (-1, 1):
        for distance in _KNOTS:
            fall = np.clip(density(mode) - density(mode + side * distance * axis), 0, 200)
            knots.append(side * distance)
            roots.append(np.sqrt(fall))
            if fall > _NEGLIGIBLE_FALL:
                break
    order = np.argsort(knots)
    return -(np.interp(grid, np.array(knots)[order], np.array(roots)[order], 15, 15) ** 2)


def slope(density: LogDensity, point: np.ndarray, step: float = 1e-3) -> np.ndarray:
    moves = step * np.eye(len(point))
    return np.array([density(point + move) - density(point - move) for move in moves]) / (2 * step)


def curvature(density: LogDensity, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Minus the second derivatives, by central differences."""
    moves, here = np.diag(steps), density(point)

    def bend(move: np.ndarray) -> float:
        return float(np.clip(2 * here - density(point + move) - density(point - move), -50, 50))

    matrix = np.diag([bend(move) for move in moves])
    for i, j in combinations(range(len(point)), 2):
        matrix[i, j] = matrix[j, i] = (bend(moves[i] + moves[j]) - matrix[i, i] - matrix[j, j]) / 2
    return matrix / np.outer(steps, steps)


def climb(density: LogDensity, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Parabolic steps along each axis in turn. Returns the mode and the spread along each axis."""
    spread = np.full(len(point), _FIRST_STEP)
    for _ in range(25):
        settled = True
        for axis, direction in enumerate(np.eye(len(point))):
            reach = min(spread[axis], _FIRST_STEP)
            below, here, above = (density(point + k * reach * direction) for k in (-1, 0, 1))
            bend = 2 * here - below - above
            if not np.isfinite(bend):
                continue
            spread[axis] = reach / np.sqrt(bend) if bend > 1e-3 else 2 * _FIRST_STEP
            move = np.clip(spread[axis] ** 2 * (above - below) / (2 * reach), -1.0, 1.0)
            if abs(move) > _SETTLED * min(spread[axis], 1.0):
                moves = (point + part * move * direction for part in (1, 0.4))
                better = next((new for new in moves if density(new) > here), None)
                point, settled = (point, settled) if better is None else (better, False)
        if settled:
            break
    return point, spread
