"""A model's coefficients and effects as one vector, the *state*, and normal laws over it.

The effects' part of every matrix is sparse, and the coefficients' a small dense border.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sae_core.inference.effects.effect import Drawn, Effect
from sae_core.inference.sparse_solver import SparseFactor, block_diagonal


class Curvature(NamedTuple):
    """The data's information about the state, by block."""

    coefficients: np.ndarray
    border: np.ndarray
    effects: sparse.sparray

    def times(self, factor: float) -> "Curvature":
        return Curvature(factor * self.coefficients, factor * self.border, factor * self.effects)


class Latent:
    """A *point* is the effects' points end to end. With `rows`, eta has only those."""

    def __init__(
        self,
        design: np.ndarray,
        effects: Sequence[Effect],
        ridge: np.ndarray | float,
        rows: np.ndarray | slice = slice(None),
    ) -> None:
        self.design, self.effects, self.terms = design[rows], effects, design.shape[1]
        self.ridge = np.broadcast_to(ridge, self.terms)
        blocks = [sparse.csr_array((len(design), 0))]
        for effect in effects:
            blocks += [effect.loading, sparse.csr_array((len(design), effect.size - effect.levels))]
        self.loading = sparse.hstack(blocks, format="csr")[rows]
        self._transposed = self.loading.T.tocsr()
        self.size = self.terms + self.loading.shape[1]
        self.constraints = linalg.block_diag(np.zeros((0, 0)), *(e.constraints for e in effects))
        self.start = np.concatenate([np.zeros(0), *(effect.start for effect in effects)])
        self._firsts = self.terms + np.cumsum([0, *(effect.size for effect in effects)])
        self._cuts = np.cumsum([len(effect.start) for effect in effects], dtype=int)

    def _by_effect(self, point: np.ndarray) -> list[tuple[Effect, np.ndarray]]:
        return list(zip(self.effects, np.split(point, self._cuts), strict=False))

    def prior(self, point: np.ndarray) -> tuple[sparse.sparray, float]:
        """The effects' precision, and the log of its normalizing factor."""
        parts = [effect.precision(part) for effect, part in self._by_effect(point)]
        blocks = [block for block, _ in parts] or [sparse.csr_array((0, 0))]
        precision = blocks[0] if len(blocks) == 1 else block_diagonal(blocks)
        return precision, sum(log_factor for _, log_factor in parts)

    def log_prior(self, point: np.ndarray) -> float:
        return sum(effect.log_prior(part) for effect, part in self._by_effect(point))

    def parameters(self, points: np.ndarray) -> list[Drawn]:
        return [
            each for effect, part in self._by_effect(points) for each in effect.parameters(part)
        ]

    def values(self, state: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each effect's levels, as views."""
        pairs = zip(self.effects, self._firsts, strict=False)
        return tuple(state[first : first + effect.levels] for effect, first in pairs)

    def eta(self, state: np.ndarray) -> np.ndarray:
        return self.design @ state[: self.terms] + self.loading @ state[self.terms :]

    def lift(self, by_eta: np.ndarray) -> np.ndarray:
        """A gradient with respect to eta as one with respect to the state."""
        return np.concatenate([self.design.T @ by_eta, self._transposed @ by_eta])

    def curvature(self, information: sparse.sparray) -> Curvature:
        information, transposed = information.tocsr(), self._transposed
        weighted, effects = information @ self.design, transposed @ (information @ self.loading)
        effects.sort_indices()
        return Curvature(self.design.T @ weighted, transposed @ weighted, effects)


class Gaussian:
    """The normal law about zero whose precision is the prior's plus the data's, as constrained."""

    def __init__(self, latent: Latent, prior: sparse.sparray, data: Curvature) -> None:
        self.size, self._terms, self._constraints = latent.size, latent.terms, latent.constraints
        self._factor = SparseFactor(prior + data.effects)
        self.effects_log_determinant = self._factor.log_determinant
        if self._constraints.size:
            pulls = self._factor.solve(self._constraints)
            stiffness = self._constraints.T @ pulls
            self._pulls = np.linalg.solve(stiffness, pulls.T).T
            self.effects_log_determinant += np.linalg.slogdet(stiffness)[1]
        self._response = self._constrain(self._factor.solve(data.border))
        self.information = data.coefficients - data.border.T @ self._response
        """The data's about the coefficients, with the effects integrated out."""
        schur = self.information + np.diag(latent.ridge)
        self.covariance = np.linalg.inv(schur)
        """Of the coefficients."""
        self.log_determinant = self.effects_log_determinant + np.linalg.slogdet(schur)[1]

    def _constrain(self, effects: np.ndarray) -> np.ndarray:
        if not self._constraints.size:
            return effects
        return effects - self._pulls @ (self._constraints.T @ effects)

    @cached_property
    def root(self) -> np.ndarray:
        """The symmetric square root of the coefficients' covariance."""
        values, vectors = np.linalg.eigh(self.covariance)
        return (vectors * np.sqrt(np.abs(values))) @ vectors.T

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """The covariance times a vector."""
        fixed, rest = gradient[: self._terms], gradient[self._terms :]
        coefficients = self.covariance @ (fixed - self._response.T @ rest)
        effects = self._constrain(self._factor.solve(rest)) - self._response @ coefficients
        return np.concatenate([coefficients, effects])

    def color(self, noise: np.ndarray) -> np.ndarray:
        """The linear map that takes standard normal columns to draws from this law."""
        return self.given(self.root @ noise[: self._terms], noise[self._terms :])

    def given(self, coefficients: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """Draws with these coefficients, from standard normal noise; or with none, their means."""
        effects = 0.0 if noise is None else self._constrain(self._factor.color(noise))
        return np.concatenate([coefficients, effects - self._response @ coefficients])

    def color_transposed(self, gradient: np.ndarray) -> np.ndarray:
        fixed, rest = gradient[: self._terms], gradient[self._terms :]
        coefficients = self.root @ (fixed - self._response.T @ rest)
        if self._constraints.size:
            rest = rest - self._constraints @ (self._pulls.T @ rest)
        return np.concatenate([coefficients, self._factor.color_transposed(rest)])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.color(rng.standard_normal((self.size, count)))
