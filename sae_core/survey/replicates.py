"""The methods of replicate weights, and what the weights themselves show of the design."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Method = Literal["brr", "fay", "successive-difference", "jk1", "jk2", "bootstrap"]
_ALIKE, _MOST_COMPARED = 0.9, 3000
"""Correlation of one cluster's moves; and the most respondents to compare in pairs."""
_JACKKNIFE_MOVES = 3  # squared moves of a respondent in all: about 1 for a jackknife
_LARGE_MOVE = 0.7  # near a weight's doubling or dropping, which is a move of 1
_PAIRED = 0.3  # doubled weights for each dropped one: 1 in JK2, and none in JK1
_NEAR_WHOLE = 0.35  # BRR's moves are all 1 or -1, until the weights are raked
_NEARLY_ALL = 0.9  # raking takes a few further
_STILL = 0.4  # of the typical move. Successive differences leave half the weights still


def multiplier(method: Method, count: int, rho: float = 0.0) -> float:
    return {
        "brr": 1 / count,
        "fay": 1 / (count * (1 - rho) ** 2),
        "successive-difference": 4 / count,
        "jk1": (count - 1) / count,
        "jk2": 1.0,
        "bootstrap": 1 / (count - 1),
    }[method]


def deviations(replicates: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """By what share each replicate changes each respondent's weight."""
    return (replicates / weight[:, None] - 1).astype(np.float32)


def total_spread(moves: np.ndarray, multipliers: np.ndarray) -> float:
    """The variance that the replicates give one respondent's answer. A sound method has about 1."""
    return float((moves**2 @ multipliers.astype(np.float32)).mean())


def likely_method(moves: np.ndarray) -> tuple[Method, float | None]:
    """The method that moves weights in this way, and Fay's rho."""
    square = float((moves**2).mean())
    if square * moves.shape[1] < _JACKKNIFE_MOVES:
        return "jk2" if (moves > _LARGE_MOVE).sum() > _PAIRED * (
            moves < -_LARGE_MOVE
        ).sum() else "jk1", None
    if square > _LARGE_MOVE:
        return "brr" if (
            np.abs(np.abs(moves) - 1) < _NEAR_WHOLE
        ).mean() > _NEARLY_ALL else "bootstrap", None
    if (np.abs(moves) < _STILL * square**0.5).mean() > _STILL:
        return "successive-difference", None
    return "fay", round(1 - square**0.5, 1)


def implied_clusters(moves: np.ndarray, area: np.ndarray) -> np.ndarray:
    """Respondents whose weights rise and fall together share a cluster."""
    reach = 0.7 * np.abs(moves).max(axis=1, keepdims=True)
    largest = np.packbits(np.hstack([moves > reach, moves < -reach]), axis=1)
    pattern = pd.factorize(np.array([row.tobytes() for row in largest], object))[0]
    # Raking blurs the patterns, so within an area those that nearly agree are joined.
    links = [np.zeros((2, 0), int)]
    for rows in pd.Series(area).groupby(area).indices.values():
        distinct, first = np.unique(pattern[rows], return_index=True)
        if len(distinct) <= _MOST_COMPARED:
            unit = moves[rows[first]]
            unit = unit / np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-9)
            links.append(distinct[np.array(np.nonzero(unit @ unit.T > _ALIKE))])
    ends, count = np.hstack(links), pattern.max() + 1
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    return connected_components(graph, directed=False)[1][pattern]
