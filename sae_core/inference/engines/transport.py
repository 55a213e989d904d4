"""The sampler's coefficients and shared effects, written as standard normal noise.

A normal *working model* stands in for the data. Its exact posterior, at any value of the effects'
parameters, maps noise to a state; the chains weight that by the true likelihood over the working
one. So the parameters can jump with the noise held still, and the whole state moves with them.
They lie on a fine lattice, so that each point's matrices are factored only once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sae_core.inference.engines import hyperparameters
from sae_core.inference.engines.latent import Gaussian, Latent

Index = tuple[int, ...]

_SPACING = 0.6
"""Of the lattice, in posterior standard deviations."""
_REACH = 14
_FLATTENING = 0.6
_WALK_SHARE = 0.15
_VALUES_KEPT = 20_000_000


class Transport(NamedTuple):
    point: np.ndarray
    center: np.ndarray
    normal: Gaussian
    log_mass: float
    """The working model's log posterior of the point, up to a constant."""


class WorkingModel:
    """Its log likelihood is pull'eta - precision'eta^2 / 2."""

    def __init__(
        self, latent: Latent, precision: np.ndarray, pull: np.ndarray, near: np.ndarray
    ) -> None:
        self.latent, self.precision, self.pull = latent, precision, pull
        self._curvature = latent.curvature(sparse.diags_array(precision))
        self._lifted = latent.lift(pull)
        density = hyperparameters.remembered(lambda at: self._at(latent.start + at).log_mass)
        offset, spread = hyperparameters.climb(density, near - latent.start)
        self._mode, self._step = latent.start + offset, _SPACING * np.minimum(spread, 1.0)
        grid = _SPACING * np.arange(-_REACH, _REACH + 1)
        axes = np.diag(self._step / _SPACING)
        heights = [hyperparameters.profile(density, offset, axis, grid) for axis in axes]
        chances = np.exp(_FLATTENING * np.reshape(heights, (-1, len(grid)))) + 1e-5
        self._chances = chances / chances.sum(axis=1, keepdims=True)
        kept = max(8, _VALUES_KEPT // (latent.size * (latent.terms + 100)))
        self.transport = lru_cache(kept)(self._on_lattice)

    def _at(self, point: np.ndarray) -> Transport:
        prior, log_factor = self.latent.prior(point)
        normal = Gaussian(self.latent, prior, self._curvature)
        center = normal.solve(self._lifted)
        log_mass = (center @ self._lifted - normal.log_determinant) / 2 + log_factor
        return Transport(point, center, normal, log_mass + self.latent.log_prior(point))

    def _on_lattice(self, index: Index) -> Transport:
        return self._at(self._mode + self._step * index)

    def nearest(self, point: np.ndarray) -> Index:
        return tuple(
            np.clip(np.round((point - self._mode) / self._step), -3, 3).astype(int).tolist()
        )

    def propose(self, index: Index, rng: np.random.Generator) -> tuple[Index, float]:
        """Another point, and the log of the chance of proposing the way back over the way there.

        Most are drawn afresh. The rest are steps, which can go where the working model would not.
        """
        here, axes = np.array(index), np.arange(len(index))
        if rng.random() < _WALK_SHARE or np.abs(here).max() > _REACH:
            there = here + rng.integers(-2, 3, len(here))
            crossing = (np.abs(here).max() > _REACH, np.abs(there).max() > _REACH)
            log_ratio = (crossing[0] - float(crossing[1])) * np.log(_WALK_SHARE)
        else:
            drawn = (self._chances.cumsum(axis=1)[:, :-1] < rng.random((len(here), 1))).sum(axis=1)
            there = drawn - _REACH
            log_ratio = np.log(
                self._chances[axes, here + _REACH] / self._chances[axes, drawn]
            ).sum()
        offset = self._mode + self._step * there - self.latent.start
        if np.abs(offset).max() > hyperparameters.LIMIT:
            return index, 0.0
        return tuple(there.tolist()), float(log_ratio)
