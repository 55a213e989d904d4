"""Markov chains for models whose units are independent given a few global parameters.

    data[unit] ~ likelihood(eta[unit]),    eta[unit] ~ N(x[unit]'b, sd^2)

Gibbs sampling crawls here, because the globals and the effects hold each other in place. So each
effect is written as standardised noise about its approximate conditional posterior, which leaves
the two nearly independent. An iteration then updates all the noise at once by Metropolis steps,
and the globals by a short Hamiltonian trajectory. The approximations are learnt during warm-up
and affect only speed: the chains' distribution is the exact posterior.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse

from sae_core.deferred import arviz
from sae_core.inference.engines.fay_herriot import VARIANCE_LIMIT, Response, fit_eblup
from sae_core.inference.kernels import units as kernels
from sae_core.parallel import core_count
from sae_core.progress import Progress

CHAINS = 4
COEFFICIENT_SD = 10.0
"""Of the normal prior on coefficients of standardised covariates: flat, but proper."""
VariancePrior = tuple[float, float, float]
"""(a, b, c) for a density on v = sd^2 proportional to v^-(a + 1) exp(-b / v - c v)."""
UNIFORM_VARIANCE = (-1.0, 0.0, 0.0)
HALF_NORMAL_SD = (-0.5, 0.0, 0.5)
_WARM_UP = (15, 25, 40, 50)
_TARGET_ACCEPTANCE = 0.75
_UNITS_PER_THREAD = 400


@dataclass(frozen=True)
class UnitModel:
    family: int
    data: np.ndarray
    """A row per unit, as its family in `unit_kernels` describes."""
    design: np.ndarray
    rough_value: np.ndarray
    """Depth by units: each eta as its own data suggest it, to start from."""
    rough_precision: np.ndarray
    variance_prior: VariancePrior = UNIFORM_VARIANCE
    uses: np.ndarray = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    """Units by 4: which positive parameters a unit's likelihood has."""
    positive_prior: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    """For each positive parameter, the mean and SD of the normal prior on its log."""
    contrasts: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))
    """For shares: orthonormal rows that turn a unit's etas into its bands' scores."""
    iterations: int = 250
    """The fewest for each chain. Likelihoods further from normal need more."""


@dataclass(frozen=True)
class Sample:
    """The last axis of each is the draw, chain by chain."""

    eta: np.ndarray
    """Depth by units by draws."""
    coefficients: np.ndarray
    """Depth by terms by draws."""
    variance: np.ndarray
    positive: np.ndarray
    max_rhat: float
    min_ess: float

    def everywhere(
        self, design: np.ndarray, seen: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The etas of all rows of a design: as sampled where `seen`, else with a new effect."""
        depth, _, draws = self.eta.shape
        eta = np.empty((depth, len(design), draws), np.float32)
        eta[:, seen] = self.eta
        noise = rng.standard_normal((depth, np.count_nonzero(~seen), draws), np.float32)
        noise *= np.sqrt(self.variance, dtype=np.float32)
        eta[:, ~seen] = noise + design[~seen].astype(np.float32) @ self.coefficients.astype(
            np.float32
        )
        return eta


class _Chains:
    """All chains, advanced together. A row of ``state`` is (b, log sd, log positives)."""

    def __init__(
        self, model: UnitModel, rng: np.random.Generator, pool: ThreadPoolExecutor
    ) -> None:
        self.model, self.rng, self.pool = model, rng, pool
        self.depth, self.units = model.rough_value.shape
        self.sd_at = self.depth * model.design.shape[1]
        positive_mean, positive_sd = model.positive_prior.T
        self.users = sparse.csr_array(
            (np.ones(model.uses.size), (model.uses.T.ravel(), np.arange(model.uses.size))),
            shape=(len(positive_sd), model.uses.size),
        )
        threads = int(np.clip(self.units // _UNITS_PER_THREAD, 1, core_count()))
        self.blocks = list(pairwise(np.linspace(0, self.units, threads + 1).astype(int)))
        self.site_precision = np.ascontiguousarray(model.rough_precision, float)
        self.site_pull = np.ascontiguousarray(model.rough_precision * model.rough_value, float)
        self.prior_precision = np.concatenate(
            [np.full(self.sd_at, COEFFICIENT_SD**-2), [0.0], positive_sd**-2]
        )
        self.prior_mean = np.append(np.zeros(self.sd_at + 1), positive_mean)
        self.state = np.tile(np.append(_rough_start(model), positive_mean), (CHAINS, 1))
        self.noise = rng.standard_normal((CHAINS, self.depth, self.units))
        self.out = self.evaluate(self.state, self.noise)
        self.unit_step, self.step = np.eye(self.state.shape[1]), 0.5

    def rows(self, block: int) -> np.ndarray:
        """Of the latest pass: derivatives by the mean (0), the values (1) or their slopes (2)."""
        first = kernels.FIRST_BY_MEAN + block * self.depth
        return self.out[:, first : first + self.depth]

    def means(self, state: np.ndarray) -> np.ndarray:
        coefficients = state[:, : self.sd_at].reshape(CHAINS * self.depth, -1)
        return (coefficients @ self.model.design.T).reshape(CHAINS, self.depth, self.units)

    def evaluate(self, state: np.ndarray, noise: np.ndarray) -> np.ndarray:
        model = self.model
        rows = kernels.FIRST_BY_MEAN + 3 * self.depth + 4 * bool(model.uses.size)
        out = np.empty((CHAINS, rows, self.units))
        arguments = (
            model.family,
            model.data,
            model.uses,
            model.contrasts,
            self.site_precision,
            self.site_pull,
            self.means(state),
            noise,
            state[:, self.sd_at].copy(),
            np.exp(state[:, self.sd_at + 1 :]),
            out,
        )
        others = [self.pool.submit(kernels.unit_pass, *arguments, *b) for b in self.blocks[1:]]
        kernels.unit_pass(*arguments, *self.blocks[0])
        for other in others:
            other.result()
        return out

    def density(self, state: np.ndarray, out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each chain's log posterior, and its gradient by the globals."""
        shape, scale, rate = self.model.variance_prior
        log_sd, first = state[:, self.sd_at], kernels.FIRST_BY_MEAN
        variance = np.exp(2 * log_sd)
        value = (
            out[:, kernels.DENSITY].sum(axis=1)
            - (state - self.prior_mean) ** 2 @ self.prior_precision / 2
        )
        value -= 2 * shape * log_sd + scale / variance + rate * variance
        by_mean = out[:, first : first + self.depth].reshape(CHAINS * self.depth, -1)
        by_log_sd = out[:, kernels.BY_LOG_SD].sum(axis=1) + 2 * (
            scale / variance - shape - rate * variance
        )
        gradient = [(by_mean @ self.model.design).reshape(CHAINS, -1), by_log_sd[:, None]]
        if self.model.uses.size:
            gradient.append((self.users @ out[:, -4:].reshape(CHAINS, -1).T).T)
        value = np.where(np.isfinite(value) & (variance < VARIANCE_LIMIT), value, -np.inf)
        return value, np.hstack(gradient) - (state - self.prior_mean) * self.prior_precision

    def move_effects(self) -> None:
        """Most units get a fresh draw; the rest a random walk, which can leave a heavy tail."""
        fresh = self.rng.standard_normal(self.noise.shape)
        chance = self.rng.random((CHAINS, self.units))
        walk, stride = chance < 0.25, np.where(chance < 0.08, 6.0, 2.0) / np.sqrt(self.depth)
        proposal = np.where(walk[:, None], self.noise + stride[:, None] * fresh, fresh)
        out = self.evaluate(self.state, proposal)
        gain = out[:, kernels.DENSITY] - self.out[:, kernels.DENSITY]
        gain += ~walk * (proposal**2 - self.noise**2).sum(axis=1) / 2
        accepted = (gain > -self.rng.standard_exponential(gain.shape))[:, None]
        self.noise = np.where(accepted, proposal, self.noise)
        self.out = np.where(accepted, out, self.out)

    def _accept(self, accepted: np.ndarray, state: np.ndarray, out: np.ndarray) -> None:
        self.state = np.where(accepted[:, None], state, self.state)
        out[~accepted] = self.out[~accepted]
        self.out = out

    def move_globals(self) -> float:
        """One Hamiltonian trajectory of about a quarter period. Returns the acceptance rate."""
        step = self.step * self.rng.uniform(0.7, 1.2, (CHAINS, 1))
        momentum = self.rng.standard_normal(self.state.shape)
        state, (value, gradient) = self.state, self.density(self.state, self.out)
        energy = (momentum**2).sum(axis=1) / 2 - value
        for _ in range(int(np.clip(np.ceil(1.55 / self.step), 1, 10))):
            momentum = momentum + step / 2 * gradient @ self.unit_step
            state = np.clip(np.nan_to_num(state + step * momentum @ self.unit_step.T), -200, 200)
            out = self.evaluate(state, self.noise)
            value, gradient = self.density(state, out)
            momentum = momentum + step / 2 * gradient @ self.unit_step
        gain = np.nan_to_num(energy + value - (momentum**2).sum(axis=1) / 2, nan=-np.inf)
        self._accept(gain > -self.rng.standard_exponential(CHAINS), state, out)
        return float(np.exp(np.minimum(gain, 0)).mean())

    def climb(self) -> None:
        """A Newton step uphill, to reach the posterior's bulk in the first iterations."""
        value, gradient = self.density(self.state, self.out)
        move = gradient @ self.unit_step @ self.unit_step.T
        move /= np.maximum(np.abs(move).max(axis=1, keepdims=True), 1.0)
        for part in (1.0, 0.3, 0.1):
            state = self.state + part * move
            out = self.evaluate(state, self.noise)
            better = self.density(state, out)[0] > value
            self._accept(better, state, out)
            value[better] = np.inf
            if np.isinf(value).all():
                break

    def learn_curvature(self) -> None:
        """Make ``unit_step`` a square root of the globals' covariance given the noise."""
        gradient, size = self.density(self.state, self.out)[1], self.state.shape[1]
        rows = []
        for direction in 1e-4 * np.eye(size):
            moved = self.state + direction
            rows.append(gradient - self.density(moved, self.evaluate(moved, self.noise))[1])
        hessian = np.nan_to_num(np.mean(rows, axis=1) / 1e-4)
        # Log sd and the positive parameters can look flat from where the chains happen to be.
        hessian[self.sd_at :, self.sd_at :] += np.eye(size - self.sd_at)
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        self.unit_step = vectors / np.sqrt(np.maximum(np.abs(values), 0.1)) @ vectors.T

    def _site_scale(self) -> np.ndarray:
        """What `unit_pass` multiplies each chain's quadratics by."""
        if self.model.family != kernels.THREE_PART:
            return np.ones((CHAINS, 1, 1))
        positive, (_, _, lambda1, lambda2) = (
            np.exp(self.state[:, self.sd_at + 1 :]),
            self.model.uses.T,
        )
        return (self.model.data[:, 1] ** (positive[:, lambda2] - 1) / positive[:, lambda1])[:, None]

    def learn_sites(self, sums: np.ndarray) -> None:
        """Refit each unit's quadratic from the means of eta, its slope, eta^2 and eta * slope."""
        value, slope, square, product = sums
        spread = square - value**2
        fitted = np.maximum((value * slope - product) / np.maximum(spread, 1e-300), 0.0)
        scale = self._site_scale()
        precision = np.where(spread > 1e-14, fitted, self.site_precision * scale.mean(axis=0))
        self.site_precision = precision / scale.mean(axis=0)
        self.site_pull = (slope + precision * value) / scale.mean(axis=0)
        variance = np.exp(2 * self.state[:, self.sd_at])[:, None, None]
        keep = 1 / (1 + variance * scale * self.site_precision)
        centre = keep * (self.means(self.state) + variance * scale * self.site_pull)
        self.noise = (self.rows(1) - centre) / np.sqrt(variance * keep)
        self.out = self.evaluate(self.state, self.noise)

    def warm_up(self, progress: Progress) -> None:
        for window, length in enumerate(_WARM_UP):
            self.learn_curvature()
            sums, steps = np.zeros((4, self.depth, self.units)), []
            for iteration in range(length):
                progress.update((sum(_WARM_UP[:window]) + iteration) / sum(_WARM_UP), "Warming up")
                self.move_effects()
                if window == 0:
                    self.climb()
                else:
                    miss = self.move_globals() - _TARGET_ACCEPTANCE
                    self.step = min(self.step * np.exp(miss / np.sqrt(1 + iteration)), 1.2)
                    steps.append(self.step)
                eta, slope = self.rows(1), self.rows(2)
                sums += [each.mean(axis=0) for each in (eta, slope, eta**2, eta * slope)]
            if window < len(_WARM_UP) - 1:
                self.learn_sites(sums / length)
        self.step = float(np.mean(steps[len(steps) // 2 :]))

    def run(self, kept: int, spacing: int, progress: Progress, checked: bool = True) -> Sample:
        eta = np.empty((self.depth, self.units, CHAINS, kept), np.float32)
        states = np.empty((self.state.shape[1], CHAINS, kept))
        for draw in range(kept):
            progress.update(draw / kept, "Sampling")
            for _ in range(spacing):
                self.move_effects()
                self.move_globals()
            eta[..., draw], states[..., draw] = self.rows(1).transpose(1, 2, 0), self.state.T
        effects = eta.reshape(-1, CHAINS, kept)
        watched = np.concatenate([states, effects[:: max(1, len(effects) // 30)]])
        flat = states.reshape(len(states), -1)
        return Sample(
            eta.reshape(self.depth, self.units, -1),
            flat[: self.sd_at].reshape(self.depth, -1, flat.shape[1]),
            np.exp(2 * flat[self.sd_at]),
            np.exp(flat[self.sd_at + 1 :]),
            *(convergence(watched) if checked else (np.nan, np.nan)),
        )


def _rough_start(model: UnitModel) -> np.ndarray:
    terms = model.design.shape[1]
    design = np.vstack([model.design, np.eye(terms)])
    fits = [
        fit_eblup(
            Response(np.append(y, np.zeros(terms)), np.append(w, np.full(terms, 0.01)), design)
        )
        for y, w in zip(model.rough_value, model.rough_precision, strict=True)
    ]
    variance = max(float(np.mean([fit.variance + fit.variance_se for fit in fits])), 1e-8)
    coefficients = [fit.coefficients for fit in fits]
    return np.concatenate([*coefficients, [np.log(min(variance, 4.0)) / 2]])


def convergence(draws: np.ndarray) -> tuple[float, float]:
    """The worst rank-normalised split R-hat and bulk ESS of quantities by chains by draws."""

    rhat, ess = arviz.array_stats.rhat(draws), arviz.array_stats.ess(draws)
    return float(np.nan_to_num(rhat, nan=np.inf).max()), float(np.nan_to_num(ess).min())


def sample(
    model: UnitModel, draws: int, rng: np.random.Generator, progress: Progress, quick: bool = False
) -> Sample:
    """Run the chains, and run them again for longer if they mix badly, unless `quick`."""
    kept = draws // CHAINS
    spacing = 1 if quick else -(-model.iterations // kept)
    progress.update(0, "Preparing the sampler (compiled once, on first use)")
    with ThreadPoolExecutor(core_count()) as pool, np.errstate(all="ignore"):
        chains = _Chains(model, rng, pool)
        chains.warm_up(progress.part(0, 0.25))
        result = chains.run(kept, spacing, progress.part(0.25, 0.95), checked=not quick)
        poor = result.max_rhat > 1.03 or result.min_ess < 150
        if poor and chains.units * kept * spacing < 5e6:
            result = chains.run(kept, 4 * spacing, progress.part(0.95, 1, "Running longer: "))
    return result
