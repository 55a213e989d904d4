"""Solves, determinants and normal draws with a sparse positive definite matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sae_core.inference.compiling import compiled

_FEW_COLUMNS = 24


class SparseFactor:
    """H = P' L D L' P, with a fill-reducing permutation P."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self._lu = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        self._pivots = self._lu.U.diagonal()
        self.log_determinant = float(np.log(np.abs(self._pivots)).sum())

    @cached_property
    def _lower(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        strict = sparse.csc_array(sparse.tril(self._lu.L, -1))
        return strict.indptr.astype(np.int32), strict.indices.astype(np.int32), strict.data

    def solve(self, right: np.ndarray) -> np.ndarray:
        if right.ndim == 1 or right.shape[1] <= _FEW_COLUMNS:
            return self._lu.solve(right)
        permuted = np.empty(right.shape)
        permuted[self._lu.perm_c] = right
        _forward(*self._lower, permuted)
        permuted /= self._pivots[:, None]
        _backward(*self._lower, permuted)
        return permuted[self._lu.perm_c]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Columns from the normal distribution with this precision matrix."""
        noise = rng.standard_normal((len(self._pivots), count)) / np.sqrt(self._pivots)[:, None]
        _backward(*self._lower, noise)
        return noise[self._lu.perm_c]


@compiled(fastmath=True)
def _forward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x)):
        source = x[j]
        for entry in range(starts[j], starts[j + 1]):
            target, value = x[rows[entry]], values[entry]
            for k in range(len(source)):
                target[k] -= value * source[k]


@compiled(fastmath=True)
def _backward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x) - 1, -1, -1):
        target = x[j]
        for entry in range(starts[j], starts[j + 1]):
            source, value = x[rows[entry]], values[entry]
            for k in range(len(source)):
                target[k] -= value * source[k]
