"""The logistic mixed model with up to two random intercepts, by the Laplace approximation.

    events ~ Binomial(trials, p),    logit p = X b + s1 u1[first] + s2 u2[second],    u ~ N(0, I)
    loglik(b, s) = loglik(events | u) - |u|^2 / 2 - log det(H) / 2    at the mode of u

H = I + L Z'W Z L is diagonal within each factor. The larger factor is eliminated, leaving a matrix
of the smaller one's size, itself diagonal when the factors are nested. The gradient is exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sae_core.inference.bfgs import minimize
from sae_core.inference.engines.fay_herriot import normal_draws
from sae_core.inference.kernels.deferred import intercept_kernels
from sae_core.runtime.caching import Cache

_NEGLIGIBLE_SD = 1e-3  # on the logit scale, where it moves no estimate
_COVARIANCES: Cache[None, tuple[np.ndarray, np.ndarray]] = Cache("conditional covariance")
_NEAR = 0.3  # in log SD; from so near, quasi-Newton steps do better than scoring


class Factors:
    """Which level of each factor every cell has. Effects are stacked, factor by factor.

    The kernel always takes two factors, so any that is lacking follows as one level with s = 0.
    """

    def __init__(self, levels: Sequence[np.ndarray], cells: int) -> None:
        self.count = len(levels)
        both = [*levels, *np.zeros((2 - self.count, cells), int)]
        sizes = [int(level.max()) + 1 for level in both]
        self.starts = np.cumsum([0, *sizes])
        self.size, self.padded = int(self.starts[self.count]), int(self.starts[2])
        self.factor_of = np.repeat([0, 1], sizes)[: self.size]
        large, small = (0, 1) if sizes[0] >= sizes[1] else (1, 0)
        pair, of_cell = np.unique(both[large] * sizes[small] + both[small], return_inverse=True)
        in_large, in_small = np.divmod(pair, sizes[small])
        self.pairs = intercept_kernels.Pairs(
            in_large + self.starts[large],
            in_small + self.starts[small],
            of_cell.astype(np.uint32),
            int(self.starts[small]),
            sizes[small],
            bool(np.diff(in_large).all()),
        )
        positions = np.column_stack(both) + self.starts[:2]
        self.members = sparse.csc_array(
            (np.ones(2 * cells), positions.ravel(), 2 * np.arange(cells + 1)), (self.padded, cells)
        )
        """Z'."""

    def with_padding(self, stacked: np.ndarray) -> np.ndarray:
        padded = np.zeros((self.padded, *stacked.shape[1:]))
        padded[: self.size] = stacked
        return padded

    def expand(self, effects: np.ndarray) -> np.ndarray:
        """Z effects."""
        padded, pairs = self.with_padding(effects), self.pairs
        return (padded[pairs.large] + padded[pairs.small])[pairs.of_cell]

    def draw(
        self, curvature: intercept_kernels.Curvature, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """From the normal whose precision is H."""
        pairs, draws = self.pairs, self.with_padding(rng.standard_normal((self.size, count)))
        small = slice(pairs.first_small, pairs.first_small + pairs.smalls)
        if pairs.nested:
            first = draws[small] * np.sqrt(curvature.inverse)
        else:
            first = normal_draws(curvature.inverse, count, rng)
        draws /= np.sqrt(curvature.diagonal)[:, None]
        draws[small] = first
        if self.count == 2:
            pull = (curvature.ratio, (pairs.large, pairs.small))
            draws -= sparse.csr_array(pull, (self.size, self.size)) @ draws
        return draws[: self.size]


@dataclass(frozen=True)
class Point:
    """The Laplace approximation at given coefficients and standard deviations."""

    coefficients: np.ndarray
    sds: np.ndarray
    loglik: float
    gradient: np.ndarray
    modes: np.ndarray
    skew: np.ndarray
    """The conditional mean of u less its mode, to first order."""
    variance: np.ndarray
    """Of u, given the coefficients."""
    scale: np.ndarray
    """Each level's s."""
    weight: np.ndarray
    curvature: intercept_kernels.Curvature

    @property
    def effects(self) -> np.ndarray:
        """The conditional modes on the logit scale."""
        return self.scale * self.modes


@dataclass(frozen=True)
class Glmm:
    design: np.ndarray
    events: np.ndarray
    trials: np.ndarray
    factors: Factors
    ridge: np.ndarray | float = 0.0
    """The precision of a normal prior about zero on each coefficient."""

    def at(
        self, coefficients: np.ndarray, sds: np.ndarray, modes: np.ndarray | None = None
    ) -> Point:
        f, scale = self.factors, sds[self.factors.factor_of]
        start = np.zeros(f.padded) if modes is None else f.with_padding(modes)
        cells = (self.events, self.trials, self.design @ coefficients)
        loglik, curvature, (weight, slope), by_level, shared = intercept_kernels.laplace(
            f.pairs, *cells, f.with_padding(scale), start.reshape(-1, 1)
        )
        skew, variance, by_scale = by_level[:, : f.size]
        by_sd = np.bincount(f.factor_of, by_scale, f.count) - sds[::-1] * shared
        pull = self.ridge * coefficients
        gradient = np.concatenate([slope @ self.design - pull, by_sd])
        loglik -= float(pull @ coefficients) / 2
        levels = (start[: f.size], skew, variance, scale)
        return Point(coefficients, sds, loglik, gradient, *levels, weight, curvature)

    def conditional_covariance(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """var(b) with the variances held fixed, and how the modes of u move against b."""
        return _COVARIANCES.get(point, None, lambda: self._conditional_covariance(point))

    def _conditional_covariance(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        f, weighted = self.factors, self.design * point.weight[:, None]
        cross = f.with_padding(point.scale)[:, None] * (f.members @ weighted)
        response = cross.copy()
        intercept_kernels.solve(f.pairs, point.curvature, response)
        information = self.design.T @ weighted - cross.T @ response
        information.flat[:: len(information) + 1] += self.ridge + 1e-10
        return np.linalg.inv(information), response[: f.size]

    def profile(self, sds: np.ndarray, start: Point | None, tolerance: float) -> Point:
        """The best coefficients for given standard deviations, by Newton's method."""
        terms = self.design.shape[1]
        if start is None:
            point = self.at(np.zeros(terms), sds)
        else:
            scale = sds[self.factors.factor_of]
            carried = np.divide(start.effects, scale, out=np.zeros_like(scale), where=scale != 0)
            point = self.at(start.coefficients, sds, np.clip(carried, -3, 3))
        for _ in range(50):
            covariance, response = self.conditional_covariance(point)
            step = covariance @ point.gradient[:terms]
            if step @ point.gradient[:terms] < tolerance:
                break
            for part in 0.5 ** np.arange(12):
                moved = self.at(
                    point.coefficients + part * step, sds, point.modes - part * response @ step
                )
                if moved.loglik >= point.loglik - 1e-9:
                    break
            point = moved
        return point

    def _information(self, point: Point) -> np.ndarray:
        """About each s, roughly."""
        shrinkage = 1 - 1 / point.curvature.diagonal[: self.factors.size]
        return 2 * np.bincount(self.factors.factor_of, shrinkage**2) / point.sds**2 + 1e-12

    def fit(self, start: Point | None = None, tolerance: float = 1e-6) -> Point:
        """Maximize over everything. The likelihood is even in each s, so zero needs no bound."""
        count, terms = self.factors.count, self.design.shape[1]
        sds = np.full(count, 0.4) if start is None else np.maximum(start.sds, 0.15)
        latest = self.profile(sds, start, 1.0 if count else 1e-14)
        if not count:
            return latest
        for _ in range(2):  # Fisher scoring of the variances, while they are far out
            variances = sds**2 + 2 * sds * latest.gradient[terms:] / self._information(latest)
            nearer = np.sqrt(np.clip(variances, 1e-3, 9 * sds**2))
            if np.abs(np.log(nearer / sds)).max() < _NEAR:
                break
            sds, latest = nearer, self.profile(nearer, latest, 1.0)
        # Work in units of rough standard errors, so that quasi-Newton steps start out right.
        unit = np.zeros((terms + count, terms + count))
        unit[:terms, :terms] = np.linalg.cholesky(self.conditional_covariance(latest)[0])
        unit[terms:, terms:] = np.diag(np.minimum(self._information(latest) ** -0.5, 0.3))
        origin = np.concatenate([latest.coefficients, sds])

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal latest
            values = origin + unit @ z
            latest = self.at(values[:terms], values[terms:], latest.modes)
            return -latest.loglik, -unit.T @ latest.gradient

        at_origin = -latest.loglik, -unit.T @ latest.gradient
        values = origin + unit @ minimize(objective, at_origin, tolerance)
        sds = np.where(np.abs(values[terms:]) < _NEGLIGIBLE_SD, 0.0, np.abs(values[terms:]))
        if (values[:terms] == latest.coefficients).all() and (sds == latest.sds).all():
            return latest
        signs = np.sign(values[terms:])[self.factors.factor_of]
        return self.at(values[:terms], sds, latest.modes * signs)

    def covariance(self, point: Point) -> np.ndarray:
        """Of (b, s), from differences of the gradient. An s at zero is held there."""
        terms, values = len(point.coefficients), np.concatenate([point.coefficients, point.sds])
        free = np.flatnonzero(np.append(np.ones(terms), point.sds) != 0)
        moved = (values + 1e-5 * np.eye(len(values))[i] for i in free)
        rows = [self.at(v[:terms], v[terms:], point.modes).gradient - point.gradient for v in moved]
        hessian = np.array(rows)[:, free] / 1e-5
        covariance = np.full((len(values), len(values)), np.nan)
        covariance[np.ix_(free, free)] = np.linalg.pinv(-(hessian + hessian.T) / 2)
        return covariance

    def with_events(self, events: np.ndarray, trials: np.ndarray | None = None) -> Glmm:
        trials = self.trials if trials is None else trials
        return replace(self, events=events.astype(float), trials=trials.astype(float))
