"""Integrating over one or two variance parameters on a lattice around their mode."""

from collections.abc import Callable

import numpy as np

LogDensity = Callable[[np.ndarray], float]

_FIRST_STEP = 0.5
_LIMIT = 9.0
"""Parameters are logs of standard deviations or logits, so nothing lies beyond this."""


def explore(
    log_density: LogDensity, start: np.ndarray, mode_only: bool = False
) -> tuple[list[np.ndarray], np.ndarray]:
    """The lattice points that hold nearly all of the mass, and the probability of each."""
    known: dict[tuple[float, ...], float] = {}

    def density(point: np.ndarray) -> float:
        place = tuple(np.round(point, 9))
        if place not in known:
            known[place] = log_density(point) if np.abs(point).max() <= _LIMIT else -np.inf
        return known[place]

    mode, spread = _climb(density, np.asarray(start, float))
    if mode_only:
        return [mode], np.ones(1)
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


def _climb(density: LogDensity, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
            if abs(move) > 0.3 * min(spread[axis], 1.0):
                moves = (point + part * move * direction for part in (1, 0.4))
                better = next((new for new in moves if density(new) > here), None)
                point, settled = (point, settled) if better is None else (better, False)
        if settled:
            break
    return point, spread
