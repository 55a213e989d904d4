"""A binomial `Model` with at most two independent effects, through the fast engine in `glmm`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from sae_core.inference.effects.independent import Independent
from sae_core.inference.engines.fay_herriot import normal_draws, share_out
from sae_core.inference.engines.glmm import Factors, Glmm, Point
from sae_core.inference.engines.hyperparameters import explore
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.model import Model, Parameter, Posterior, Run
from sae_core.runtime.progress import Progress

_FAINT_PRIOR = 1e-3
"""A rare category can have no events in a bootstrap replicate; this keeps that fit finite."""


def suits(model: Model) -> bool:
    plain = all(isinstance(e, Independent) and e.level.min() >= 0 for e in model.effects)
    return isinstance(model.likelihood, Binomial) and plain and len(model.effects) <= 2


class InterceptsMaximum:
    """The engine sees only the levels that rows take. The others get new values afterwards."""

    def __init__(self, model: Model, tolerance: float = 1e-6) -> None:
        assert isinstance(model.likelihood, Binomial)
        self._model, counts = model, model.likelihood
        taken = [np.unique(effect.level, return_inverse=True) for effect in model.effects]
        self._taken = [levels for levels, _ in taken]
        factors = Factors([positions for _, positions in taken], len(model.design))
        events, trials = counts.events.astype(float), counts.trials.astype(float)
        self._glmm = Glmm(model.design, events, trials, factors, model.ridge)
        self._point = self._glmm.fit(tolerance=tolerance)
        self._points: dict[tuple[float, ...], Point] = {}
        self.coefficients = self._point.coefficients
        self.effects = tuple(np.zeros(effect.levels) for effect in model.effects)
        self._fill(self.effects, self._point.effects)

    def _fill(self, effects: tuple[np.ndarray, ...], stacked: np.ndarray) -> None:
        parts = np.split(stacked, self._glmm.factors.starts[1:])
        for values, taken, part in zip(effects, self._taken, parts, strict=False):
            values[taken] = part

    @cached_property
    def _covariance(self) -> np.ndarray:
        return self._glmm.covariance(self._point)

    def covariance(self, *, conditional: bool = False) -> np.ndarray:
        if conditional:
            return self._glmm.conditional_covariance(self._point)[0]
        return self._covariance[: len(self.coefficients), : len(self.coefficients)]

    def parameters(self) -> list[Parameter]:
        errors = np.sqrt(np.abs(np.diag(self._covariance)[len(self.coefficients) :]))
        return [
            Parameter(f"{effect.name}_variance", sd**2, 2 * sd * error, effect.meaning)
            for effect, sd, error in zip(self._model.effects, self._point.sds, errors, strict=True)
        ]

    def loglik(self) -> float:
        return self._point.loglik

    def _point_at(self, log_sds: np.ndarray) -> Point:
        points, place = self._points, tuple(np.round(log_sds, 9))
        if place not in points:
            nearest = min(points, key=lambda other: np.abs(log_sds - other).sum(), default=None)
            start = self._point if nearest is None else points[nearest]
            points[place] = self._glmm.profile(np.exp(log_sds), start, 1e-3)
        return points[place]

    def _dealt(self, run: Run, progress: Progress) -> list[tuple[Point, np.ndarray]]:
        """Points from the posterior of the standard deviations, each with its draws' numbers."""

        def log_density(log_sds: np.ndarray) -> float:
            done = len(self._points)
            progress.update(done / (done + 15), "Integrating over the variance")
            point = self._point_at(log_sds)
            spread = np.linalg.slogdet(self._glmm.conditional_covariance(point)[0])[1] / 2
            pairs = zip(self._model.effects, log_sds[:, None], strict=True)
            return point.loglik + float(spread) + sum(e.log_prior(part) for e, part in pairs)

        lattice, probability = explore(log_density, np.log(np.maximum(self._point.sds, 0.08)))
        shares = share_out(probability, run.draws, run.rng)
        return [(self._point_at(at), share) for at, share in zip(lattice, shares, strict=True)]

    def _empty_draws(self, count: int) -> list[np.ndarray]:
        sizes = (len(self.coefficients), len(self._point.sds), self._glmm.factors.size)
        return [np.empty((size, count)) for size in sizes]

    def _as_posterior(
        self, coefficients: np.ndarray, sds: np.ndarray, stacked: np.ndarray, run: Run
    ) -> Posterior:
        pairs = list(zip(self._model.effects, sds, strict=True))
        effects = tuple(
            run.rng.standard_normal((effect.levels, run.draws), np.float32) * sd.astype(np.float32)
            for effect, sd in pairs
        )
        self._fill(effects, stacked)
        with np.errstate(divide="ignore"):
            drawn = tuple(effect.parameters(np.log(sd[None]))[0] for effect, sd in pairs)
        return Posterior(coefficients, effects, drawn)

    def posterior(self, run: Run) -> Posterior:
        """Normal approximations to the coefficients and effects, mixed over the variances."""
        coefficients, sds, stacked = self._empty_draws(run.draws)
        for point, columns in self._dealt(run, run.progress):
            covariance, response = self._glmm.conditional_covariance(point)
            error = normal_draws(covariance, len(columns), run.rng)
            modes = (point.modes + point.skew)[:, None] - response @ error
            noise = self._glmm.factors.draw(point.curvature, len(columns), run.rng)
            coefficients[:, columns] = point.coefficients[:, None] + error
            sds[:, columns] = point.sds[:, None]
            stacked[:, columns] = point.scale[:, None] * (modes + noise)
        return self._as_posterior(coefficients, sds, stacked, run)

    def bootstrap(self, simulate: Callable[[np.ndarray], np.ndarray], run: Run) -> Posterior:
        """Refit to surveys simulated from the fit; each draw is the fit less one refit's error.

        `simulate` turns the rows' chances into their events. Each survey takes its variances from
        their posterior, or a fitted one near zero would leave out the error of shrinking.
        """
        glmm = replace(self._glmm, ridge=np.maximum(self._glmm.ridge, _FAINT_PRIOR))
        fitted, factors, fixed = self._point, glmm.factors, glmm.design @ self.coefficients
        coefficients, sds, stacked = self._empty_draws(run.draws)
        for point, columns in self._dealt(run, run.progress.part(0, 0.05)):
            sds[:, columns] = point.sds[:, None]
        for draw in range(run.draws):
            _report_refit(run, draw)
            effects = sds[factors.factor_of, draw] * run.rng.standard_normal(factors.size)
            events = simulate(expit(fixed + factors.expand(effects)))
            refit = glmm.with_events(events).fit(fitted, tolerance=1e-2)
            coefficients[:, draw] = 2 * fitted.coefficients - refit.coefficients
            stacked[:, draw] = fitted.effects - refit.effects + effects
        return self._as_posterior(coefficients, sds, stacked, run)

    def refits(self, resample: Callable[[], Binomial], run: Run) -> Posterior:
        """Each draw is the fit to one resampled survey, with no effect where there are no data."""
        glmm = replace(self._glmm, ridge=np.maximum(self._glmm.ridge, _FAINT_PRIOR))
        coefficients, sds, stacked = self._empty_draws(run.draws)
        for draw in range(run.draws):
            _report_refit(run, draw)
            counts = resample()
            refit = glmm.with_events(counts.events, counts.trials).fit(self._point, tolerance=1e-2)
            coefficients[:, draw], stacked[:, draw] = refit.coefficients, refit.effects
        return self._as_posterior(coefficients, np.zeros_like(sds), stacked, run)


def _report_refit(run: Run, draw: int) -> None:
    message = f"Bootstrap refit {draw + 1:,} of {run.draws:,}"
    run.progress.update(0.05 + 0.95 * draw / run.draws, message)
