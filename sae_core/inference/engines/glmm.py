"""The logistic mixed model with up to two random intercepts, by the Laplace approximation.

    events ~ Binomial(trials, p),    logit p = X b + s1 u1[first] + s2 u2[second],    u ~ N(0, I)
    loglik(b, s) = loglik(events | u) - |u|^2 / 2 - log det(H) / 2    at the mode of u

H = I + L Z'W Z L is diagonal within each factor. The larger factor is eliminated, leaving a matrix
of the smaller one's size, itself diagonal when the factors are nested. The gradient is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, sparse
from scipy.special import expit, gammaln

from sae_core.inference.engines.fay_herriot import normal_draws

_NEGLIGIBLE_SD = 1e-3


class Factors:
    """Which level of each factor every cell has. Effects are stacked, factor by factor."""

    def __init__(self, levels: Sequence[np.ndarray]) -> None:
        self.sizes = [int(found.max()) + 1 for found in levels]
        self.starts = np.cumsum([0, *self.sizes])
        self.size = int(self.starts[-1])
        self.positions = [found + start for found, start in zip(levels, self.starts, strict=False)]
        self.factor_of = np.repeat(np.arange(len(levels)), self.sizes)
        if len(levels) == 2:
            large = int(np.argmax(self.sizes))
            self.large, self.small = (self.factor_of == large), (self.factor_of != large)
            width = self.sizes[1 - large]
            pairs, self.pair_of = np.unique(
                levels[large] * width + levels[1 - large], return_inverse=True
            )
            self.pair_large, self.pair_small = np.divmod(pairs, width)
            self.nested = len(pairs) == len(np.unique(self.pair_large))

    def total(self, values: np.ndarray) -> np.ndarray:
        """Z' values."""
        return sum((np.bincount(p, values, self.size) for p in self.positions), np.zeros(self.size))

    def expand(self, effects: np.ndarray) -> np.ndarray | float:
        """Z effects."""
        return sum((effects[positions] for positions in self.positions), 0.0)


class _Curvature:
    """H, factored."""

    def __init__(self, factors: Factors, sds: np.ndarray, weight: np.ndarray) -> None:
        self.factors = f = factors
        self.diagonal = 1 + sds[f.factor_of] ** 2 * f.total(weight)
        if len(sds) == 2:
            cross = sds[0] * sds[1] * np.bincount(f.pair_of, weight)
            large, small = self.diagonal[f.large], self.diagonal[f.small]
            self.ratio = cross / large[f.pair_large]
            self.pull = sparse.csr_array(
                (self.ratio, (f.pair_large, f.pair_small)), (len(large), len(small))
            )
            if f.nested:
                self.schur = small - np.bincount(f.pair_small, cross * self.ratio, len(small))
            else:
                self.schur = np.diag(small) - (self.pull.T @ (self.pull * large[:, None])).toarray()

    @cached_property
    def _schur_inverse(self) -> np.ndarray | sparse.sparray:
        return (
            sparse.diags_array(1 / self.schur) if self.factors.nested else np.linalg.inv(self.schur)
        )

    def log_determinant(self) -> float:
        f = self.factors
        if len(f.sizes) < 2:
            return float(np.log(self.diagonal).sum())
        rest = np.log(self.schur).sum() if f.nested else np.linalg.slogdet(self.schur)[1]
        return float(np.log(self.diagonal[f.large]).sum() + rest)

    def solve(self, right: np.ndarray) -> np.ndarray:
        f = self.factors
        result = (right.T / self.diagonal).T
        if len(f.sizes) == 2:
            result[f.small] = self._schur_inverse @ (right[f.small] - self.pull.T @ right[f.large])
            result[f.large] -= self.pull @ result[f.small]
        return result

    def inverse_entries(self) -> tuple[np.ndarray, np.ndarray | float]:
        """The diagonal of H^-1, and for each cell the entry between its two levels."""
        f, variance = self.factors, 1 / self.diagonal
        if len(f.sizes) < 2:
            return variance, 0.0
        if f.nested:
            between = -self.ratio / self.schur[f.pair_small]
        else:
            between = -(self.pull @ self._schur_inverse)[f.pair_large, f.pair_small]
        variance[f.large] -= np.bincount(f.pair_large, self.ratio * between, f.large.sum())
        variance[f.small] = self._schur_inverse.diagonal()
        return variance, between[f.pair_of]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        f = self.factors
        draws = rng.standard_normal((f.size, count)) / np.sqrt(self.diagonal)[:, None]
        if len(f.sizes) == 2:
            if f.nested:
                draws[f.small] *= np.sqrt(self.diagonal[f.small] / self.schur)[:, None]
            else:
                draws[f.small] = normal_draws(self._schur_inverse, count, rng)
            draws[f.large] -= self.pull @ draws[f.small]
        return draws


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
    weight: np.ndarray
    curvature: _Curvature

    @property
    def scale(self) -> np.ndarray:
        return self.sds[self.curvature.factors.factor_of]

    @property
    def effects(self) -> np.ndarray:
        """The conditional modes on the logit scale."""
        return self.scale * self.modes

    @property
    def effect_sds(self) -> np.ndarray:
        return np.abs(self.scale) * np.sqrt(self.curvature.inverse_entries()[0])


@dataclass(frozen=True)
class Glmm:
    design: np.ndarray
    events: np.ndarray
    trials: np.ndarray
    factors: Factors
    ridge: np.ndarray | float = 0.0
    """The precision of a normal prior about zero on each coefficient."""

    def _conditional_loglik(self, eta: np.ndarray, modes: np.ndarray) -> float:
        log_odds_sum = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        return float(self.events @ eta - self.trials @ log_odds_sum - modes @ modes / 2)

    def at(
        self, coefficients: np.ndarray, sds: np.ndarray, modes: np.ndarray | None = None
    ) -> Point:
        f, scale = self.factors, sds[self.factors.factor_of]
        fixed = self.design @ coefficients
        modes = np.zeros(f.size) if modes is None else modes
        for _ in range(100):
            eta = fixed + f.expand(scale * modes)
            chance = expit(eta)
            residual, weight = (
                self.events - self.trials * chance,
                self.trials * chance * (1 - chance),
            )
            curvature = _Curvature(f, sds, weight)
            step = curvature.solve(scale * f.total(residual) - modes)
            size = np.abs(step).max(initial=0.0)
            if size < 1e-9:
                break
            if np.abs(scale * step).max() > 0.5:
                here = self._conditional_loglik(eta, modes)
                for _ in range(30):
                    moved = modes + step
                    if self._conditional_loglik(fixed + f.expand(scale * moved), moved) >= here:
                        break
                    step = step / 2
            modes = modes + step
        variance, between = curvature.inverse_entries()
        leverage = f.expand(scale**2 * variance) + 2 * sds.prod() * between
        tilt = -weight * (0.5 - chance) * leverage
        skew = curvature.solve(scale * f.total(tilt))
        slope = residual + tilt - weight * f.expand(scale * skew)
        by_level = (
            modes * f.total(slope) + skew * f.total(residual) - scale * variance * f.total(weight)
        )
        by_sd = np.bincount(f.factor_of, by_level, len(sds)) - sds[::-1] * (weight * between).sum()
        pull = self.ridge * coefficients
        loglik = self._conditional_loglik(eta, modes) - curvature.log_determinant() / 2
        gradient = np.concatenate([self.design.T @ slope - pull, by_sd])
        loglik -= float(pull @ coefficients) / 2
        return Point(coefficients, sds, loglik, gradient, modes, skew, weight, curvature)

    def binomial_constant(self) -> float:
        others = self.trials - self.events
        return float(
            (gammaln(self.trials + 1) - gammaln(self.events + 1) - gammaln(others + 1)).sum()
        )

    @cached_property
    def _membership(self) -> sparse.csr_array:
        cells, positions = len(self.events), self.factors.positions
        rows = np.concatenate([*positions, np.zeros(0, int)])
        columns = np.tile(np.arange(cells), len(positions))
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (self.factors.size, cells))

    def conditional_covariance(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """var(b) with the variances held fixed, and how the modes of u move against b."""
        weighted = self.design * point.weight[:, None]
        cross = point.scale[:, None] * (self._membership @ weighted)
        response = point.curvature.solve(cross)
        information = self.design.T @ weighted - cross.T @ response
        information += np.diag(np.broadcast_to(self.ridge, len(information)) + 1e-10)
        return np.linalg.inv(information), response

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

    def fit(self, start: Point | None = None, tolerance: float = 1e-6) -> Point:
        """Maximise over everything. The likelihood is even in each s, so zero needs no bound."""
        count, terms = len(self.factors.sizes), self.design.shape[1]
        sds = np.full(count, 0.4) if start is None else np.maximum(start.sds, 0.15)
        latest = self.profile(sds, start, 1.0 if count else 1e-14)
        if not count:
            return latest
        # Work in units of rough standard errors, so that quasi-Newton steps start out right.
        shrinkage = 1 - 1 / latest.curvature.diagonal
        information = 2 * np.bincount(self.factors.factor_of, shrinkage**2) / sds**2
        unit = np.zeros((terms + count, terms + count))
        unit[:terms, :terms] = np.linalg.cholesky(self.conditional_covariance(latest)[0])
        unit[terms:, terms:] = np.diag(np.minimum(information**-0.5, 0.3))
        origin = np.concatenate([latest.coefficients, sds])

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal latest
            values = origin + unit @ z
            latest = self.at(values[:terms], values[terms:], latest.modes)
            return -latest.loglik, -unit.T @ latest.gradient

        options = {"gtol": tolerance, "ftol": 1e-15, "maxcor": 20, "maxiter": 300}
        found = optimize.minimize(
            objective, 0 * origin, jac=True, method="L-BFGS-B", options=options
        )
        values = origin + unit @ found.x
        sds = np.where(np.abs(values[terms:]) < _NEGLIGIBLE_SD, 0.0, np.abs(values[terms:]))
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

    def with_events(self, events: np.ndarray, trials: np.ndarray | None = None) -> "Glmm":
        copy = replace(self, events=events, trials=self.trials if trials is None else trials)
        copy.__dict__["_membership"] = self._membership
        return copy
