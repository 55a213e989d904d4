"""Solves, determinants and normal draws with a sparse positive definite matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sae_core.deferred import triangular

_FEW_COLUMNS = 24


class SparseFactor:
    """H = P' L D L' P, with a fill-reducing permutation P. A diagonal H is its own D."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self._lu, self._pivots = None, matrix.diagonal()
        if matrix.nnz > len(self._pivots):
            try:
                self._lu = splu(
                    sparse.csc_array(matrix),
                    permc_spec="MMD_AT_PLUS_A",
                    diag_pivot_thresh=0.0,
                    # The default pads columns into dense blocks, which a map's are too sparse for.
                    relax=1,
                    panel_size=4,
                    options={"SymmetricMode": True},
                )
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from None
            self._pivots = self._lu.U.diagonal()
        self.log_determinant = float(np.log(np.abs(self._pivots)).sum())
        self._root = np.sqrt(np.abs(self._pivots))[:, None]

    @cached_property
    def _lower(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        assert self._lu is not None
        strict = sparse.csc_array(sparse.tril(self._lu.L, -1))
        return strict.indptr.astype(np.int32), strict.indices.astype(np.int32), strict.data

    def solve(self, right: np.ndarray) -> np.ndarray:
        if self._lu is None:
            return (right.T / self._pivots).T
        if right.ndim == 1 or right.shape[1] <= _FEW_COLUMNS:
            return self._lu.solve(right)
        return self.colour(self.colour_transposed(right))

    def colour(self, noise: np.ndarray) -> np.ndarray:
        """C times the columns, where C C' is the inverse of H."""
        result = np.ascontiguousarray(noise / self._root)
        if self._lu is None:
            return result
        triangular.backward(*self._lower, result)
        return result[self._lu.perm_c]

    def colour_transposed(self, right: np.ndarray) -> np.ndarray:
        if self._lu is None:
            return right / self._root
        permuted = np.empty(right.shape)
        permuted[self._lu.perm_c] = right
        triangular.forward(*self._lower, permuted)
        return permuted / self._root

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Columns from the normal distribution with this precision matrix."""
        return self.colour(rng.standard_normal((len(self._pivots), count)))
