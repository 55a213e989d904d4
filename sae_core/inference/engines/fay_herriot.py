"""The Fay-Herriot model with independent effects, in time proportional to the number of areas.

    y = x'b + u + e,    u ~ N(0, A),    e ~ N(0, 1 / w)

Every function takes all areas. An unsampled one has precision w = 0, and its y is ignored.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sae_core.inference.effects.effect import Effect
from sae_core.inference.model import ExactMoments, Parameter, Posterior, Run
from sae_core.runtime.deferred import optimize

VARIANCE_LIMIT = 100.0
"""The upper end of the uniform prior on A, for a response whose own variance is at most 1."""
_NEGLIGIBLE_FALL = 16  # in log density, which leaves a ten-millionth of the peak


@dataclass(frozen=True)
class Response:
    y: np.ndarray
    precision: np.ndarray
    design: np.ndarray

    def sampled(self) -> "Response":
        rows = self.precision > 0
        return Response(self.y[rows], self.precision[rows], self.design[rows])


@dataclass(frozen=True)
class _Conditional:
    """The generalized least squares fit at one value of A."""

    variance: float
    coefficients: np.ndarray
    covariance: np.ndarray
    weight: np.ndarray
    residual: np.ndarray

    def loglik(self, restricted: bool) -> float:
        full = np.log(self.weight / (2 * np.pi)).sum() - self.weight @ self.residual**2
        return float(full + restricted * np.linalg.slogdet(self.covariance)[1]) / 2

    def predict(self, data: Response) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each area's best predictor, the weight on x'b in it, and x' var(b) x."""
        synthetic = data.design @ self.coefficients
        keep = 1 / (1 + self.variance * data.precision)
        leverage = ((data.design @ self.covariance) * data.design).sum(axis=1)
        return keep * synthetic + (1 - keep) * data.y, keep, leverage


def _conditional(data: Response, variance: float) -> _Conditional:
    weight = data.precision / (1 + variance * data.precision)
    weighted = data.design.T * weight
    covariance = np.linalg.inv(weighted @ data.design)
    coefficients = covariance @ (weighted @ data.y)
    return _Conditional(
        variance, coefficients, covariance, weight, data.y - data.design @ coefficients
    )


def _trace_term(data: Response, fit: _Conditional) -> float:
    return float((fit.covariance * ((data.design.T * fit.weight**2) @ data.design)).sum())


def estimate_variance(data: Response, restricted: bool = True) -> float:
    """A by REML or ML: the best of all local maxima, zero included."""
    data = data.sampled()

    def score(variance: float) -> float:
        fit = _conditional(data, variance)
        slope = ((fit.weight * fit.residual) ** 2).sum() - fit.weight.sum()
        return float(slope + restricted * _trace_term(data, fit))

    top = 2 * len(data.y) * (data.y.var() + np.median(1 / data.precision))
    grid = np.append(0.0, np.geomspace(0.1 / data.precision.max(), top, 14))
    rising = np.array([score(variance) > 0 for variance in grid])
    peaks = [
        optimize.brentq(score, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-13)
        for i in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return max([0.0, *peaks], key=lambda peak: _conditional(data, peak).loglik(restricted))


@dataclass(frozen=True)
class Eblup:
    """A fit by likelihood. ``errors(count, rng)`` draws joint errors of the predictions."""

    variance: float
    variance_se: float
    coefficients: np.ndarray
    covariance: np.ndarray
    loglik: float
    prediction: np.ndarray
    conditional_variance: np.ndarray
    """Of each area's value, were the parameters known."""
    mse: np.ndarray
    errors: Callable[[int, np.random.Generator], np.ndarray]
    correlation: tuple[float, float] | None = None
    """The spatial correlation and its standard error, where there is one."""


def fit_eblup(data: Response, restricted: bool = True) -> Eblup:
    """The EBLUP and its second-order MSE, g1 + g2 + 2 g3, less a bias term for ML."""
    sampled = data.sampled()
    variance = estimate_variance(sampled, restricted)
    fit = _conditional(sampled, variance)
    prediction, keep, leverage = fit.predict(data)
    information = (fit.weight**2).sum() / 2
    g1 = variance * keep
    g3 = keep**3 * data.precision / information
    bias = 0.0 if restricted else -_trace_term(sampled, fit) / (2 * information)

    def errors(count: int, rng: np.random.Generator) -> np.ndarray:
        shared = data.design @ normal_draws(fit.covariance, count, rng)
        separate = np.sqrt(g1 + 2 * g3)[:, None] * rng.standard_normal(shared.shape)
        return keep[:, None] * shared + separate

    return Eblup(
        variance,
        float(information**-0.5),
        fit.coefficients,
        fit.covariance,
        fit.loglik(restricted=False),
        prediction,
        g1,
        g1 + keep**2 * (leverage - bias) + 2 * g3,
        errors,
    )


def normal_draws(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Columns drawn from N(0, covariance)."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root @ rng.standard_normal((len(values), count))


@dataclass(frozen=True)
class Mixture:
    """With a flat prior on b and a uniform one on A: a mixture of normals over a grid of A."""

    data: Response
    grid: tuple[_Conditional, ...]
    probability: np.ndarray

    def moments(self, *, of_squared_sine: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The exact posterior mean and variance of each area's value t, or of sin(t)^2."""
        first, second = np.zeros((2, len(self.data.y)))
        for probability, fit in zip(self.probability, self.grid, strict=True):
            mean, keep, leverage = fit.predict(self.data)
            variance = fit.variance * keep + keep**2 * leverage
            if of_squared_sine:
                damping = np.exp(-2 * variance)
                variance = (1 - damping**2) * (1 - np.cos(4 * mean) * damping**2) / 8
                mean = (1 - np.cos(2 * mean) * damping) / 2
            first += probability * mean
            second += probability * (variance + mean**2)
        return first, np.maximum(second - first**2, 0.0)

    def parameter_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of the coefficients, with A as the last element."""
        values = np.array([[*fit.coefficients, fit.variance] for fit in self.grid])
        mean = self.probability @ values
        covariance = ((values - mean).T * self.probability) @ (values - mean)
        covariance[:-1, :-1] += np.tensordot(self.probability, [f.covariance for f in self.grid], 1)
        return mean, covariance

    def posterior(self, effect: Effect, run: Run) -> Posterior:
        """Independent joint draws, with the exact moments."""
        data, rng = self.data, run.rng
        effects = np.empty((run.draws, len(data.y)), np.float32)
        coefficients, variances = np.empty((run.draws, data.design.shape[1])), np.empty(run.draws)
        for fit, rows in zip(self.grid, share_out(self.probability, run.draws, rng), strict=True):
            keep = 1 / (1 + fit.variance * data.precision)
            coefficients[rows] = fit.coefficients + normal_draws(fit.covariance, len(rows), rng).T
            noise = rng.standard_normal((len(rows), len(data.y)), np.float32)
            mean = (1 - keep) * (data.y - coefficients[rows] @ data.design.T)
            effects[rows] = mean + np.sqrt(fit.variance * keep) * noise
            variances[rows] = fit.variance
        (drawn,) = effect.parameters(np.log(variances[None]) / 2)
        mean, covariance = self.parameter_moments()
        variance = Parameter(drawn.name, mean[-1], np.sqrt(covariance[-1, -1]), drawn.meaning)
        exact = ExactMoments(self.moments, mean[:-1], covariance[:-1, :-1], [variance])
        return Posterior(coefficients.T, (np.ascontiguousarray(effects.T),), (drawn,), exact=exact)


def share_out(probability: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Deal `count` draw numbers, shuffled, to the points of a grid in proportion to their mass."""
    ends = np.floor(np.cumsum(probability) * count + rng.random()).astype(int)
    return np.split(rng.permutation(count), ends[:-1])


def fit_posterior(data: Response) -> Mixture:
    sampled = data.sampled()
    top = VARIANCE_LIMIT * max(1.0, sampled.y.var())
    low, high = np.log(1e-9 / sampled.precision.max()), np.log(top)
    for points in (24, 24, 64):
        logs = np.linspace(low, high, points)
        grid = [_conditional(sampled, variance) for variance in np.exp(logs)]
        density = np.array([fit.loglik(restricted=True) for fit in grid]) + logs
        mass = np.flatnonzero(density > density.max() - _NEGLIGIBLE_FALL)
        low, high = logs[max(mass[0] - 1, 0)], logs[min(mass[-1] + 1, points - 1)]
    probability = np.exp(density[mass] - density.max())
    return Mixture(data, tuple(grid[i] for i in mass), probability / probability.sum())
