"""The general engine: any effects with any smooth likelihood, by the Laplace approximation.

Given the effects' parameters, the state's posterior is approximated by a normal at its mode, with
the mean moved to allow for skewness. That is exact for a normal likelihood. The parameters are
then integrated out, or the likelihood is maximized over them.
"""

from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sae_core.inference.effects.effect import Drawn
from sae_core.inference.engines import hyperparameters
from sae_core.inference.engines.fay_herriot import share_out
from sae_core.inference.engines.latent import Curvature, Gaussian, Latent
from sae_core.inference.likelihoods.likelihood import Smooth
from sae_core.inference.likelihoods.normal import Normal, Quadratic
from sae_core.inference.model import Model, Parameter, Posterior, Run
from sae_core.runtime.deferred import optimize
from sae_core.runtime.progress import Progress

_SETTLED = 2e-3
_SKEW_PAIRS = 150
"""Mirrored pairs of draws for the skewness correction, shared among the points."""
_LONGEST_SKEW, _CURVATURE_PAIRS = 0.6, 20
_VALUES_AT_ONCE = 4_000_000
_NEGLIGIBLE = -5.0
"""A standard deviation this far below its start, on the log scale, is zero."""


class _Mode(NamedTuple):
    state: np.ndarray
    normal: Gaussian
    height: float
    """The log of the joint density of data and effects."""

    def marginal(self, restricted: bool = True) -> float:
        """With the effects integrated out, and if `restricted` the coefficients too."""
        normal = self.normal
        return (
            self.height
            - (normal.log_determinant if restricted else normal.effects_log_determinant) / 2
        )


class Laplace:
    """An *offset* is a point less the starting one. A residual's log sd comes last in it."""

    def __init__(self, model: Model) -> None:
        assert isinstance(model.likelihood, Smooth)
        self.likelihood: Smooth = model.likelihood
        self.latent = Latent(model.design, model.effects, model.ridge)
        self.is_normal = isinstance(model.likelihood, Normal | Quadratic)
        self.residual, self.origin = None, self.latent.start
        if isinstance(normal := model.likelihood, Normal) and normal.residual is not None:
            self.residual = count, squares = normal.residual
            total = squares - 2 * normal.loglik(np.full(len(normal.y), normal.overall))
            self.origin = np.append(self.origin, np.log(total / count) / 2)
        self._first = np.append(self.likelihood.overall, np.zeros(self.latent.size - 1))
        self._start = self._first
        self.is_near_normal = True
        """Until a correction for skewness has overshot."""
        self._modes: dict[tuple[float, ...], np.ndarray] = {}

    @cached_property
    def _fixed_curvature(self) -> Curvature:
        return self.latent.curvature(self.likelihood.information(self.latent.eta(self._first)))

    def _weight(self, point: np.ndarray) -> float:
        """What the log likelihood is multiplied by."""
        return 1.0 if self.residual is None else float(np.exp(-2 * point[-1]))

    def _curvature(self, point: np.ndarray, state: np.ndarray) -> Curvature:
        if self.is_normal:
            return self._fixed_curvature.times(self._weight(point))
        return self.latent.curvature(self.likelihood.information(self.latent.eta(state)))

    def _nearest_mode(self, offset: np.ndarray) -> np.ndarray:
        nearest = min(self._modes, key=lambda other: np.abs(offset - other).sum(), default=None)
        return self._start if nearest is None else self._modes[nearest]

    def forget_modes(self) -> None:
        """For when the prior has changed. The latest still serves as a start."""
        self._start, self._modes = next(reversed(self._modes.values()), self._start), {}

    def mode(self, offset: np.ndarray, factorings: int = 60) -> _Mode:
        """By Fisher scoring."""
        latent, likelihood, point = self.latent, self.likelihood, self.origin + offset
        (prior, constant), weight = latent.prior(point), self._weight(point)
        if self.residual is not None:
            constant -= self.residual.people * point[-1] + weight * self.residual.squares / 2

        def pull(at: np.ndarray) -> np.ndarray:
            return np.concatenate([latent.ridge * at[: latent.terms], prior @ at[latent.terms :]])

        def height(at: np.ndarray) -> float:
            return weight * likelihood.loglik(latent.eta(at)) - float(at @ pull(at)) / 2

        def slope(at: np.ndarray) -> np.ndarray:
            return latent.lift(weight * likelihood.gradient(latent.eta(at))) - pull(at)

        if self.is_normal:
            normal = Gaussian(latent, prior, self._curvature(point, self._first))
            state = self._first + normal.solve(slope(self._first))
            return _Mode(state, normal, height(state) + constant)
        state = self._nearest_mode(offset)
        here = height(state)
        for _ in range(factorings):
            normal, start = Gaussian(latent, prior, self._curvature(point, state)), here
            for _ in range(4):
                step = normal.solve(gradient := slope(state))
                for part in 0.5 ** np.arange(12):
                    if (there := height(state + part * step)) >= here:
                        state, here = state + part * step, there
                        break
                if step @ gradient < _SETTLED:
                    break
            if here - start < _SETTLED:
                break
        self._modes[tuple(offset)] = state
        return _Mode(state, normal, here + constant)

    def log_density(self, offset: np.ndarray) -> float:
        """The prior of a residual's log sd is flat."""
        return self.mode(offset).marginal() + self.latent.log_prior(self.origin + offset)

    def parameters(self, offsets: np.ndarray) -> list[Drawn]:
        """From offsets with a column per draw."""
        points = self.origin[:, None] + offsets
        drawn = self.latent.parameters(points)
        if self.residual is not None:
            meaning = "variance of individuals about their cell's mean"
            drawn.append(Drawn("residual_variance", np.exp(2 * points[-1]), meaning))
        return drawn

    def mean_gradient(self, state: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The likelihood's, averaged over the state plus and minus each column of noise."""
        center, gradient = self.latent.eta(state), self.likelihood.gradient
        moves = map(self.latent.eta, noise.T)
        total = sum(gradient(center + move) + gradient(center - move) for move in moves)
        return total / (2 * noise.shape[1])

    def _skew(
        self, point: np.ndarray, normal: Gaussian, mode: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """The mean less the mode: a Newton step on the gradient averaged over the normal.

        A logit's mean is at most half its variance from its mode. A longer step shows that the
        curvature varies over the normal, as a mixture's does, so that is then averaged too.
        """
        latent = self.latent
        center = self.latent.eta(mode)
        moves = self.latent.eta(noise[:, :_CURVATURE_PAIRS])
        slope = latent.lift(self.mean_gradient(mode, noise) - self.likelihood.gradient(center))
        most = np.linalg.norm((moves**2).mean(axis=1)) * _LONGEST_SKEW
        if np.linalg.norm(latent.eta(step := normal.solve(slope))) <= most:
            return step
        self.is_near_normal = False
        places = center + np.vstack([moves.T, -moves.T])
        information = reduce(add, map(self.likelihood.information, places)) / len(places)
        step = Gaussian(latent, latent.prior(point)[0], latent.curvature(information)).solve(slope)
        return step * min(1.0, most / np.linalg.norm(latent.eta(step)))

    def centered(self, offset: np.ndarray, pairs: int, run: Run) -> tuple[np.ndarray, Gaussian]:
        """The state's mean at one point, and the normal about it."""
        if self.is_normal or tuple(offset) not in self._modes:
            # Beside a known mode the curvature is near enough.
            state, normal, _ = self.mode(offset, 1 if self._modes else 60)
        else:
            point, state = self.origin + offset, self._nearest_mode(offset)
            normal = Gaussian(
                self.latent, self.latent.prior(point)[0], self._curvature(point, state)
            )
        if self.is_normal:
            return state, normal
        return state + self._skew(
            self.origin + offset, normal, state, normal.draw(pairs, run.rng)
        ), normal

    def posterior(self, run: Run) -> Posterior:
        """A quick one holds the effects' parameters at their mode."""
        density = reporting(self.log_density, run.progress.part(0, 0.7))
        return self.drawn_at(hyperparameters.explore(density, 0 * self.origin, run.quick), run)

    def _states(self, mean: np.ndarray, normal: Gaussian, count: int, run: Run) -> np.ndarray:
        """In mirrored pairs, which remove most of the simulation error from the means."""
        half = normal.draw((count + 1) // 2, run.rng)
        return mean[:, None] + np.hstack([half, -half])[:, :count]

    def drawn_at(self, points: hyperparameters.Weighted, run: Run) -> Posterior:
        latent, (offsets, probability) = self.latent, points
        coefficients = np.empty((latent.terms, run.draws))
        effects = tuple(np.empty((e.levels, run.draws), np.float32) for e in latent.effects)
        chosen = np.empty((len(self.origin), run.draws))
        shares = share_out(probability, run.draws, run.rng)
        for done, (offset, share) in enumerate(zip(offsets, shares, strict=True)):
            run.progress.update(0.7 + 0.3 * done / len(offsets), "Drawing estimates")
            if not len(share):
                continue
            mean, normal = self.centered(offset, 2 + _SKEW_PAIRS * len(share) // run.draws, run)
            chosen[:, share] = offset[:, None]
            for columns in np.array_split(share, 1 + len(share) * latent.size // _VALUES_AT_ONCE):
                states = self._states(mean, normal, len(columns), run)
                coefficients[:, columns] = states[: latent.terms]
                for kept, values in zip(effects, latent.values(states), strict=True):
                    kept[:, columns] = values
        return Posterior(coefficients, effects, tuple(self.parameters(chosen)))


def reporting(
    log_density: hyperparameters.LogDensity, progress: Progress
) -> hyperparameters.LogDensity:
    calls = 0

    def reported(offset: np.ndarray) -> float:
        nonlocal calls
        progress.update(calls / (calls + 15 * len(offset)), "Working out the variances")
        calls += 1
        return log_density(offset)

    return reported


class LaplaceMaximum:
    """REML if `restricted`, else ML. The search starts from the posterior mode, or from `near`."""

    def __init__(
        self, model: Model, restricted: bool, progress: Progress, near: np.ndarray | None = None
    ) -> None:
        engine = self._engine = Laplace(model)
        self._marginal = reporting(lambda at: engine.mode(at).marginal(restricted), progress)
        self.offset = 0 * engine.origin
        if len(self.offset):
            self.offset = self._search(self.offset if near is None else np.clip(near, -2.5, 4))
        self._mode = engine.mode(self.offset)
        self.coefficients = self._mode.state[: engine.latent.terms]
        self.effects = engine.latent.values(self._mode.state)
        self.eta = engine.latent.eta(self._mode.state)

    def _search(self, start: np.ndarray) -> np.ndarray:
        # On the log scale the likelihood is flat toward a variance of zero, where a search from
        # afar could stall. The posterior mode never lies there.
        center, spread = hyperparameters.climb(self._engine.log_density, start)
        unit, limit = np.minimum(spread, 1.0), hyperparameters.LIMIT
        top = self._marginal(center)
        optimum = optimize.minimize(
            lambda z: top - self._marginal(center + unit * z),
            0 * center,
            method="L-BFGS-B",
            jac=lambda z: hyperparameters.slope(lambda at: -self._marginal(center + unit * at), z),
            bounds=np.column_stack([-limit - center, limit - center]) / unit[:, None],
            options={"ftol": 1e-12, "gtol": 1e-5, "maxiter": 60},
        )
        self._unit = unit
        return center + unit * optimum.x

    def covariance(self, *, conditional: bool = False) -> np.ndarray:
        return self._mode.normal.covariance

    def parameters(self) -> list[Parameter]:
        """Errors are by the delta method. A variance at zero has none."""
        if not len(self.offset):
            return []
        bend = hyperparameters.curvature(self._marginal, self.offset, 0.05 * self._unit)
        free = (self.offset > _NEGLIGIBLE) & (np.diag(bend) > 1e-4)
        errors = np.full(len(free), np.nan)
        errors[free] = np.sqrt(np.abs(np.diag(np.linalg.pinv(bend[np.ix_(free, free)]))))
        drawn = self._engine.parameters(self.offset[:, None] + [0.0, 1e-6])
        return [
            Parameter(
                name,
                0.0 if name.endswith("_variance") and offset <= _NEGLIGIBLE else float(here),
                float(abs(beyond - here) / 1e-6 * error),
                meaning,
            )
            for (name, (here, beyond), meaning), offset, error in zip(
                drawn, self.offset, errors, strict=True
            )
        ]

    def loglik(self) -> float:
        """NaN with a constrained effect, whose density is known only up to a constant."""
        likelihood, residual = self._engine.likelihood, self._engine.residual
        constant = np.nan if self._engine.latent.constraints.size else 0.0
        if residual is not None:
            constant -= residual.people * np.log(2 * np.pi) / 2
        elif isinstance(likelihood, Normal):
            rows = np.count_nonzero(likelihood.precision)
            constant += (likelihood.log_determinant - rows * np.log(2 * np.pi)) / 2
        return float(self._mode.marginal(restricted=False) + constant)

    def posterior(self, run: Run) -> Posterior:
        return self._engine.posterior(run)
