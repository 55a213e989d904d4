"""The intrinsic autoregression (ICAR): each value is normal about the mean of its neighbors'."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sae_core.inference.effects.effect import Effect
from sae_core.inference.sparse_solver import SparseFactor

_JITTER = 1e-7


@dataclass(frozen=True, kw_only=True, eq=False)
class Intrinsic(Effect):
    adjacency: sparse.csr_array

    @cached_property
    def _scaled(self) -> tuple[sparse.sparray, np.ndarray]:
        return scaled_icar(self.adjacency)

    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        return self._scaled[0], 0.0

    @property
    def constraints(self) -> np.ndarray:
        return self._scaled[1]


def scaled_icar(adjacency: sparse.csr_array) -> tuple[sparse.sparray, np.ndarray]:
    """The ICAR precision, scaled so each piece of the map has a typical variance of one.

    Also returns a column per piece, whose effects must sum to zero. An island is independent.
    """
    degree = adjacency.sum(axis=1)
    structure = sparse.csr_array(sparse.diags_array(degree) - adjacency)
    _, piece = connected_components(adjacency, directed=False)
    pieces = np.unique(piece[degree > 0])
    scale = np.zeros(len(degree))
    for number in pieces:
        members = np.flatnonzero(piece == number)
        # Fixing one area at zero makes the matrix invertible; centring then gives the variances.
        factor = SparseFactor(structure[members[1:]][:, members[1:]])
        probes = np.unique(np.linspace(0, len(members) - 1, min(len(members), 400)).astype(int))
        contrasts = np.full((len(members), len(probes)), -1 / len(members))
        contrasts[probes, np.arange(len(probes))] += 1
        variances = (contrasts[1:] * factor.solve(contrasts[1:])).sum(axis=0)
        scale[members] = np.exp(np.log(variances).mean())
    diagonal = np.where(degree > 0, _JITTER, 1.0)
    precision = sparse.diags_array(scale) @ structure + sparse.diags_array(diagonal)
    return sparse.csr_array(precision), (piece[:, None] == pieces).astype(float)
