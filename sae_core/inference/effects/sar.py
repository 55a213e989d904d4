"""The simultaneous autoregression: v = rho N v + u, with N the row-standardized neighbors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Effect, Hyperparameter
from sae_core.inference.sparse_solver import SparseFactor

LARGEST_CORRELATION = 0.999


@dataclass(frozen=True, kw_only=True, eq=False)
class Sar(Effect):
    adjacency: sparse.csr_array

    hyperparameters = (
        Hyperparameter(
            "spatial_correlation",
            "between neighbors' effects",
            -LARGEST_CORRELATION,
            LARGEST_CORRELATION,
        ),
    )

    @cached_property
    def neighbors(self) -> sparse.csr_array:
        degree = np.maximum(self.adjacency.sum(axis=1), 1e-300)
        return sparse.diags_array(1 / degree) @ self.adjacency

    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        spread = sparse.eye_array(self.levels) - values[0] * self.neighbors
        structure = spread.T @ spread
        return structure, SparseFactor(structure).log_determinant
