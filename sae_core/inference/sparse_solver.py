"""Solves, determinants and normal draws with a sparse positive definite matrix."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sae_core.inference.kernels.deferred import triangular


class _Plan(NamedTuple):
    """All that follows from where a matrix has entries, whatever they are."""

    order: np.ndarray
    place: np.ndarray
    """The inverse of `order`."""
    by_row: tuple[np.ndarray, np.ndarray]
    by_column: tuple[np.ndarray, np.ndarray]


def _sparing_order(pattern: sparse.csr_array) -> np.ndarray:
    """SuperLU's minimum degree order. Rows that touch most others would stall it, so go last."""
    degree = np.diff(pattern.indptr)
    is_dense = degree > max(10 * np.sqrt(len(degree)), 300)
    rest = np.flatnonzero(~is_dense)
    if not len(rest):
        return np.arange(len(degree))
    dominant = sparse.csc_array(pattern[rest][:, rest] + sparse.diags_array(degree[rest] + 1.0))
    options = {"diag_pivot_thresh": 0.0, "relax": 1, "options": {"SymmetricMode": True}}
    place = splu(dominant, "MMD_AT_PLUS_A", panel_size=4, **options).perm_c
    return np.append(rest[np.argsort(place)], np.flatnonzero(is_dense))


@lru_cache(12)
def _plan(indptr: bytes, indices: bytes) -> _Plan:
    starts, columns = (np.frombuffer(each, np.int32).copy() for each in (indptr, indices))
    shape = (len(starts) - 1,) * 2
    order = _sparing_order(sparse.csr_array((np.ones(len(columns)), columns, starts), shape))
    graph = (starts, columns, order, np.argsort(order))
    entries = np.empty(triangular.filled(*graph, np.empty(0, np.int32))[-1], np.int32)
    ends = triangular.filled(*graph, entries)
    lower = sparse.csr_array((np.ones(len(entries), bool), entries, ends), shape).sorted_indices()
    by_row, by_column = (
        (each.indptr.astype(np.int32), each.indices.astype(np.int32))
        for each in (lower, lower.tocsc())
    )
    return _Plan(*graph[2:], by_row, by_column)


class SparseFactor:
    """H = P' L D L' P, with a fill-reducing permutation P. A diagonal H is its own D."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self._plan, self._pivots = None, matrix.diagonal().astype(float)
        if matrix.nnz > len(self._pivots):
            matrix = matrix.tocsr()
            starts, columns = (np.asarray(a, np.int32) for a in (matrix.indptr, matrix.indices))
            plan = self._plan = _plan(starts.tobytes(), columns.tobytes())
            self._lower = (*plan.by_column, np.empty(len(plan.by_column[1])))
            triangular.factor((starts, columns, matrix.data), *plan[:3], self._lower, self._pivots)
            if not (np.isfinite(self._pivots).all() and self._pivots.all()):
                raise np.linalg.LinAlgError("The matrix is singular.")
        self.log_determinant = float(np.log(np.abs(self._pivots)).sum())
        self._root = np.sqrt(np.abs(self._pivots))[:, None]

    def solve(self, right: np.ndarray) -> np.ndarray:
        if self._plan is None:
            return (right.T / self._pivots).T
        result = np.ascontiguousarray(right[self._plan.order].reshape(len(right), -1), float)
        triangular.forward(*self._lower, result)
        result /= self._pivots[:, None]
        triangular.backward(*self._lower, result)
        return result[self._plan.place].reshape(right.shape)

    def color(self, noise: np.ndarray) -> np.ndarray:
        """C times the columns, where C C' is the inverse of H."""
        result = np.ascontiguousarray(noise / self._root)
        if self._plan is None:
            return result
        triangular.backward(*self._lower, result)
        return result[self._plan.place]

    def color_transposed(self, right: np.ndarray) -> np.ndarray:
        if self._plan is None:
            return right / self._root
        result = np.ascontiguousarray(right[self._plan.order], float)
        triangular.forward(*self._lower, result)
        return result / self._root

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Columns from the normal distribution with this precision matrix."""
        return self.color(rng.standard_normal((len(self._pivots), count)))


def block_diagonal(blocks: Sequence[sparse.sparray]) -> sparse.csr_array:
    """As SciPy's, which for small blocks takes longer than factoring the result."""
    parts = [block.tocsr() for block in blocks]
    rows = np.cumsum([0, *(part.shape[0] for part in parts)])
    entries = np.cumsum([0, *(part.nnz for part in parts)])
    starts = [part.indptr[1:] + first for part, first in zip(parts, entries, strict=False)]
    columns = [part.indices + first for part, first in zip(parts, rows, strict=False)]
    values = np.concatenate([part.data for part in parts])
    positions = (np.concatenate(each, dtype=np.int32) for each in (columns, [[0], *starts]))
    return sparse.csr_array((values, *positions), (rows[-1],) * 2)
