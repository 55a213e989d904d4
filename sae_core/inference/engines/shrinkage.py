"""The Laplace engine under a horseshoe prior.

With the effects integrated out, the coefficients have a small normal likelihood, on which the
prior's scales are sampled. That alternates with finding the effects' parameters, for which one
normal prior with the same second moments stands in. The final draws mix over both.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from sae_core.inference.engines import hyperparameters
from sae_core.inference.engines.laplace import Laplace, reporting
from sae_core.inference.engines.latent import Gaussian
from sae_core.inference.likelihoods.normal import Quadratic
from sae_core.inference.model import Model, Posterior, Run

_POINTS = 32
_SKEW_PAIRS = 20
_ROUGH, _QUICK, _FULL = 60, 160, 1000
"""How many sets of scales are drawn: on the way, for a quick fit and for a full one."""
_ROWS_TO_HOLD = 10_000
"""From so many, the first and longest search for the effects' parameters holds the shrunken
coefficients still, to save time. That understates the variances, so it may only find a start."""
_PAIRS_FOR_EACH = 4
"""Mirrored pairs of final draws that share a set of scales."""


class Shrinking(Laplace):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        assert model.horseshoe is not None
        self._model, self._prior, self._flat = model, model.horseshoe, self.latent.ridge
        self.latent.ridge = self._prior.typical(self._flat)
        self._precisions = self.latent.ridge[None]

    def _score(self, mean: np.ndarray, normal: Gaussian) -> np.ndarray:
        coefficients = mean[: self.latent.terms]
        return normal.information @ coefficients + self.latent.ridge * coefficients

    def _learn_scales(self, offset: np.ndarray, count: int, run: Run) -> None:
        mean, normal = self.centered(offset, _SKEW_PAIRS, run)
        self._precisions, self.latent.ridge = self._prior.precisions(
            normal.information, self._score(mean, normal), self._flat, count, run.rng
        )
        self.forget_modes()

    def _stand_in(self, offset: np.ndarray, run: Run, to_start: bool = False) -> Laplace:
        """An engine with a normal prior and likelihood, which needs no iterating at each point."""
        model = replace(self._model, ridge=self.latent.ridge, horseshoe=None)
        if self.is_normal:
            return Laplace(model)
        mean, normal = self.centered(offset, _SKEW_PAIRS, run)
        center, likelihood = self.latent.eta(mean), self.likelihood
        slope = self.mean_gradient(mean, normal.draw(_SKEW_PAIRS, run.rng))
        if not self.is_near_normal:
            center = self.latent.eta(self.mode(offset).state)
            slope = likelihood.gradient(center)
        information = likelihood.information(center)
        if to_start and len(center) >= _ROWS_TO_HOLD:
            held = np.append(self._prior.sparse, self._prior.dense).astype(int)
            center = center - model.design[:, held] @ mean[held]
            design, ridge = np.delete(model.design, held, 1), np.delete(self.latent.ridge, held)
            model = replace(model, design=design, ridge=ridge)
        quadratic = Quadratic(center, slope, information, likelihood.overall)
        return Laplace(replace(model, likelihood=quadratic))

    def _settled(self, run: Run) -> np.ndarray:
        """The effects' parameters at their mode, with the scales drawn there."""
        offset, progress = 0 * self.origin, run.progress.part(0, 0.4)
        self._learn_scales(offset, _ROUGH, run)
        for done, count in enumerate((_ROUGH, _QUICK if run.quick else _FULL)):
            progress.update(done / 2, "Weighing the covariates")
            engine = self._stand_in(offset, run, to_start=not done)
            density = hyperparameters.remembered(engine.log_density)
            offset = hyperparameters.climb(density, offset)[0]
            self._learn_scales(offset, count, run)
        return offset

    def matched_ridge(self, run: Run) -> np.ndarray:
        """The normal prior that stands in for the horseshoe."""
        self._settled(run)
        return self.latent.ridge

    def posterior(self, run: Run) -> Posterior:
        offset = self._settled(run)
        if run.quick or not len(offset):
            return self.drawn_at(([offset], np.ones(1)), run)
        density = reporting(self._stand_in(offset, run).log_density, run.progress.part(0.4, 0.7))
        return self.drawn_at(hyperparameters.sampled(density, offset, _POINTS), run)

    def _states(self, mean: np.ndarray, normal: Gaussian, count: int, run: Run) -> np.ndarray:
        terms, pairs, rng = self.latent.terms, (count + 1) // 2, run.rng
        centers, moves = np.empty((2, terms, pairs))
        score, sets = self._score(mean, normal), -(-pairs // _PAIRS_FOR_EACH)
        chosen = np.resize(rng.permutation(len(self._precisions)), sets)
        for row, columns in zip(chosen, np.array_split(np.arange(pairs), sets), strict=True):
            factor = linalg.cholesky(normal.information + np.diag(self._precisions[row]))
            centers[:, columns] = linalg.cho_solve((factor, False), score)[:, None]
            moves[:, columns] = linalg.solve_triangular(
                factor, rng.standard_normal((terms, len(columns)))
            )
        half = normal.given(moves, rng.standard_normal((len(mean) - terms, pairs)))
        middle = mean[:, None] + normal.given(centers - mean[:terms, None])
        return np.hstack([middle + half, middle - half])[:, :count]
