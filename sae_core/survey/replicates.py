"""The methods of replicate weights, and what the weights themselves show of the design."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Method = Literal["brr", "fay", "successive-difference", "jk1", "jk2", "bootstrap"]
_ALIKE, _MOST_COMPARED = 0.9, 3000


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
    if square * moves.shape[1] < 3:
        return "jk2" if (moves > 0.7).sum() > 0.3 * (moves < -0.7).sum() else "jk1", None
    if square > 0.7:
        return "brr" if (np.abs(np.abs(moves) - 1) < 0.35).mean() > 0.9 else "bootstrap", None
    if (np.abs(moves) < 0.4 * square**0.5).mean() > 0.4:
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
        own, first = np.unique(pattern[rows], return_index=True)
        if len(own) <= _MOST_COMPARED:
            unit = moves[rows[first]]
            unit = unit / np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-9)
            links.append(own[np.array(np.nonzero(unit @ unit.T > _ALIKE))])
    ends, count = np.hstack(links), pattern.max() + 1
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    return connected_components(graph, directed=False)[1][pattern]
