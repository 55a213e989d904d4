"""Factoring a sparse matrix as L D L', and in-place solves with L and its transpose."""

import numpy as np

from sae_core.inference.kernels.compiling import compiled


@compiled()
def filled(
    starts: np.ndarray,
    columns: np.ndarray,
    order: np.ndarray,
    place: np.ndarray,
    entries: np.ndarray,
) -> np.ndarray:
    """Where each row of L starts in `entries`, which gets their columns if it is not empty.

    A row has the columns on the paths from the matrix's own up the elimination tree.
    """
    size = len(order)
    parent, visitor, ends = np.full(size, -1), np.arange(size), np.zeros(size + 1, np.int64)
    for k in range(size):
        count = ends[k]
        for entry in range(starts[order[k]], starts[order[k] + 1]):
            j = place[columns[entry]]
            while j < k and visitor[j] != k:
                if len(entries):
                    entries[count] = j
                count, visitor[j] = count + 1, k
                if parent[j] < 0:
                    parent[j] = k
                j = parent[j]
        ends[k + 1] = count
    return ends


@compiled(error_model="numpy")
def factor(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    order: np.ndarray,
    place: np.ndarray,
    by_row: tuple[np.ndarray, np.ndarray],
    lower: tuple[np.ndarray, np.ndarray, np.ndarray],
    pivots: np.ndarray,
) -> None:
    """Fill in L's values and D, a row at a time: each is a solve with the rows above it."""
    (starts, columns, given), (ends, within), (firsts, rows, values) = matrix, by_row, lower
    work, free = np.zeros(len(order)), firsts[:-1].copy()
    for k in range(len(order)):
        for entry in range(starts[order[k]], starts[order[k] + 1]):
            if place[columns[entry]] <= k:
                work[place[columns[entry]]] += given[entry]
        pivot, work[k] = work[k], 0.0
        for j in within[ends[k] : ends[k + 1]]:
            pull, work[j] = work[j], 0.0
            for entry in range(firsts[j], free[j]):
                work[rows[entry]] -= values[entry] * pull
            values[free[j]] = pull / pivots[j]
            pivot -= values[free[j]] * pull
            free[j] += 1
        pivots[k] = pivot


@compiled(fastmath=True)
def forward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x)):
        source = x[j]
        for entry in range(starts[j], starts[j + 1]):
            target, value = x[rows[entry]], values[entry]
            for k in range(len(source)):
                target[k] -= value * source[k]


@compiled(fastmath=True)
def backward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x) - 1, -1, -1):
        target = x[j]
        for entry in range(starts[j], starts[j + 1]):
            source, value = x[rows[entry]], values[entry]
            for k in range(len(source)):
                target[k] -= value * source[k]
