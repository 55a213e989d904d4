"""The sampler's Markov chains, and the moves that they make.

    data[unit] ~ likelihood(eta[unit]),    eta[unit] ~ N(mean[unit], sd^2)

Gibbs sampling crawls here, because the parameters and the effects hold each other in place. So a
unit's own effect is written as standardized noise about its approximate conditional posterior, and
the rest of the linear predictor likewise (see `transport`), which leaves them all nearly
independent. The approximations are learnt during warm-up and affect only speed.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from sae_core.inference.effects.effect import VariancePrior
from sae_core.inference.engines.fay_herriot import VARIANCE_LIMIT
from sae_core.inference.engines.latent import Latent
from sae_core.inference.engines.transport import Index, Transport, WorkingModel
from sae_core.inference.kernels import CHAINS
from sae_core.inference.kernels.deferred import unit_kernels
from sae_core.inference.likelihoods.likelihood import Units
from sae_core.runtime.parallel import free_core_count

_UNITS_PER_BLOCK, _MOST_BLOCKS = 600, 8
_WALKING = 0.25  # share of the units that take a random walk; a fresh draw mixes faster
_STRIDING = 0.08  # share that take a long step, to leave a heavy tail


@dataclass
class Place:
    """Where the chains are, and what follows from that. Each array has a row per chain."""

    position: np.ndarray
    """The scaled sd and log positives; then the noise of the coefficients and shared effects."""
    points: list[Index]
    """The shared effects' parameters."""
    state: np.ndarray
    mean: np.ndarray
    out: np.ndarray
    """The kernel's output."""
    rest: np.ndarray
    """The log posterior, less the kernel's part."""

    @property
    def density(self) -> np.ndarray:
        value = self.rest + self.out[:, unit_kernels.DENSITY].sum(axis=1)
        return np.where(np.isfinite(value), value, -np.inf)

    def take(self, other: "Place", accepted: np.ndarray) -> "Place":
        """`other`, changed to hold this place for the chains that did not accept it."""
        for chain in np.flatnonzero(~accepted):
            other.points[chain] = self.points[chain]
            for name in ("position", "state", "mean", "out", "rest"):
                getattr(other, name)[chain] = getattr(self, name)[chain]
        other.position[:, 0] = np.abs(other.position[:, 0])
        return other


class Chains:
    """All chains, advanced together."""

    def __init__(
        self,
        units: Units,
        latent: Latent,
        prior: VariancePrior,
        rough_sd: float,
        rng: np.random.Generator,
        pool: ThreadPoolExecutor,
    ) -> None:
        self.units, self.latent, self.prior, self.rng, self.pool = units, latent, prior, rng, pool
        self._rough_sd = rough_sd
        self.depth, self.count = units.rough_value.shape
        self.scalars = 1 + len(units.positives)
        self.globals = self.scalars + latent.terms
        """The first so many elements of a position are correlated, and have a learnt metric."""
        self._log_mean = np.array([each.log_mean for each in units.positives])
        self._log_precision = np.array([each.log_sd**-2 for each in units.positives])
        self._users = sparse.csr_array(
            (np.ones(units.uses.size), (units.uses.T.ravel(), np.arange(units.uses.size))),
            shape=(len(units.positives), units.uses.size),
        )
        matrix = sparse.hstack([sparse.csr_array(latent.design), latent.loading], "csr")
        self._matrix, self._transposed = (
            (each.indptr.astype(np.uint64), each.indices.astype(np.uint32), each.data.astype(float))
            for each in (matrix, matrix.T.tocsr())
        )
        # The blocks do not depend on the cores, so neither does the rounding of their sums.
        blocks = int(np.clip(self.count // _UNITS_PER_BLOCK, 1, _MOST_BLOCKS))
        edges = np.linspace(0, self.count, blocks + 1).astype(int)
        self._blocks = list(pairwise(edges.tolist()))
        self.site_precision = np.ascontiguousarray(units.rough_precision, float)
        self.site_pull = np.ascontiguousarray(units.rough_precision * units.rough_value, float)
        position = rng.standard_normal((CHAINS, self.scalars + latent.size))
        position[:, : self.globals] = [1.0, *self._log_mean, *np.zeros(latent.terms)]
        self.working = self._working_model(position, latent.start)
        self.noise = rng.standard_normal((CHAINS, self.depth, self.count))
        self.place = self.evaluate(position, [(0,) * len(latent.start)] * CHAINS)
        self.unit_step: np.ndarray = np.eye(self.globals)
        self.step = 0.5
        self._middle, self._standardize = np.zeros(self.globals), self.unit_step

    def rows(self, block: int) -> np.ndarray:
        """Of a pass: derivatives by the mean (0), the etas (1) or the likelihood's slopes (2)."""
        first = unit_kernels.FIRST_BY_MEAN + block * self.depth
        return self.place.out[:, first : first + self.depth]

    def log_sd(self, position: np.ndarray) -> np.ndarray:
        """The sd itself is sampled, with either sign. Its log has a long tail that chains crawl."""
        return np.log(np.abs(position[:, 0]) * self._rough_sd)

    def _pass(
        self, position: np.ndarray, mean: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's output, and each chain's log Jacobian."""
        units, kernel = self.units, unit_kernels.unit_pass
        rows = unit_kernels.FIRST_BY_MEAN + 3 * self.depth + 4 * bool(units.uses.size)
        out = np.empty((CHAINS, rows, self.count))
        data = (units.family, units.data, units.uses, units.contrasts)
        scalars = (self.log_sd(position), np.exp(position[:, 1 : self.scalars]))
        values = (mean.reshape(noise.shape), noise, *scalars, out)
        arguments = (*data, self.site_precision, self.site_pull, *values)

        def work(blocks: list[tuple[int, int]]) -> list[np.ndarray]:
            return [kernel(*arguments, first, last) for first, last in blocks]

        each = -(-len(self._blocks) // free_core_count())
        own, *shares = (self._blocks[at : at + each] for at in range(0, len(self._blocks), each))
        others = [self.pool.submit(work, blocks) for blocks in shares]
        jacobians = work(own)
        for other, blocks in zip(others, shares, strict=True):
            jacobians += work(blocks) if other.cancel() else other.result()
        return out, np.sum(jacobians, axis=0)

    def _transports(self, points: list[Index]) -> list[tuple[slice, Transport]]:
        """Each with the chains that it serves: all of them, if there are no shared effects."""
        if not points[0]:
            return [(slice(None), self.working.transport(()))]
        return [(slice(k, k + 1), self.working.transport(at)) for k, at in enumerate(points)]

    def evaluate(self, position: np.ndarray, points: list[Index]) -> Place:
        working, log_sd = self.working, self.log_sd(position)
        state, mean = np.empty((self.latent.size, CHAINS)), np.empty((CHAINS, len(working.pull)))
        for chains, transport in self._transports(points):
            noise = position[chains, self.scalars :].T
            state[:, chains] = transport.center[:, None] + transport.normal.color(noise)
        rest = self.prior.of_log_sd(log_sd)[0] + [working.transport(at).log_mass for at in points]
        rest -= log_sd + unit_kernels.unit_means(
            self._matrix, state, working.precision, working.pull, mean
        )
        rest -= (position[:, self.scalars :] ** 2).sum(axis=1) / 2
        rest -= (position[:, 1 : self.scalars] - self._log_mean) ** 2 @ self._log_precision / 2
        rest[log_sd > np.log(VARIANCE_LIMIT) / 2] = -np.inf
        out, jacobian = self._pass(position, mean, self.noise)
        return Place(position, list(points), state.T, mean, out, rest + jacobian)

    def gradient(self, place: Place) -> np.ndarray:
        working, position, out = self.working, place.position, place.out
        by_state = unit_kernels.by_state(
            self._transposed, out, place.mean, working.precision, working.pull
        )
        gradient = -position
        for chains, transport in self._transports(place.points):
            by_noise = transport.normal.color_transposed(by_state[:, chains])
            gradient[chains, self.scalars :] += by_noise.T
        by_log_sd = out[:, unit_kernels.BY_LOG_SD].sum(axis=1)
        gradient[:, 0] = (
            by_log_sd + self.prior.of_log_sd(self.log_sd(position))[1] - 1
        ) / position[:, 0]
        if self.scalars > 1:
            pull = (position[:, 1 : self.scalars] - self._log_mean) * self._log_precision
            by_user = out[:, -4:].reshape(CHAINS, -1)
            gradient[:, 1 : self.scalars] = [self._users @ each for each in by_user] - pull
        return gradient

    def move_effects(self) -> None:
        """Most units get a fresh draw; the rest a random walk, which can leave a heavy tail."""
        fresh, place = self.rng.standard_normal(self.noise.shape), self.place
        chance = self.rng.random((CHAINS, self.count))
        walk = chance < _WALKING
        stride = np.where(chance < _STRIDING, 6.0, 2.0) / np.sqrt(self.depth)
        proposal = np.where(walk[:, None], self.noise + stride[:, None] * fresh, fresh)
        out, _ = self._pass(place.position, place.mean, proposal)
        least_gain = ~walk * (self.noise**2 - proposal**2).sum(axis=1) / 2
        least_gain -= self.rng.standard_exponential(least_gain.shape)
        unit_kernels.take_effects(self.noise, place.out, proposal, out, least_gain)

    def _metropolis(self, proposal: Place, log_ratio: np.ndarray) -> float:
        gain = proposal.density - self.place.density + log_ratio
        gain[np.isnan(gain)] = -np.inf
        self.place = self.place.take(proposal, gain > -self.rng.standard_exponential(CHAINS))
        return float(np.exp(np.minimum(gain, 0)).mean())

    def move_points(self) -> None:
        """Other parameters for the shared effects, with all the noise held still."""
        if len(self.latent.start):
            moves = [self.working.propose(point, self.rng) for point in self.place.points]
            proposal = self.evaluate(self.place.position.copy(), [point for point, _ in moves])
            self._metropolis(proposal, np.array([log_ratio for _, log_ratio in moves]))

    def move_position(self) -> float:
        """One Hamiltonian trajectory of about a quarter period. Returns the acceptance rate.

        It runs in standardized coordinates q. Those of the noise are nearly standard normal, so
        that part of their motion is solved exactly, and their number costs nothing.
        """
        steps = int(np.clip(np.ceil(1.3 / self.step), 1, 10))
        step = min(self.step, 1.7 / steps) * self.rng.uniform(0.75, 1.2, (CHAINS, 1))
        leading, normal, place = slice(self.globals), slice(self.scalars, None), self.place
        q = place.position.copy()
        q[:, leading] = (q[:, leading] - self._middle) @ self._standardize
        momentum = self.rng.standard_normal(q.shape)
        energy = (momentum**2).sum(axis=1) / 2

        def force() -> np.ndarray:
            gradient = self.gradient(place)
            gradient[:, leading] = gradient[:, leading] @ self.unit_step
            gradient[:, normal] += q[:, normal]
            return gradient

        for number in range(steps):
            momentum += (step if number else step / 2) * force()
            q[:, : self.scalars] += step * momentum[:, : self.scalars]
            turned = (q[:, normal] + 1j * momentum[:, normal]) * np.exp(-1j * step)
            q[:, normal], momentum[:, normal] = turned.real, turned.imag
            position = q.copy()
            position[:, leading] = self._middle + q[:, leading] @ self.unit_step.T
            place = self.evaluate(position, place.points)
        momentum += step / 2 * force()
        return self._metropolis(place, energy - (momentum**2).sum(axis=1) / 2)

    def climb(self) -> None:
        """A Newton step uphill, to reach the posterior's bulk in the first iterations."""
        value, move = self.place.density, np.zeros(self.place.position.shape)
        newton = self.gradient(self.place)[:, : self.globals] @ self.unit_step @ self.unit_step.T
        root = self.working.transport(self.place.points[0]).normal.root
        change = np.hstack([newton[:, : self.scalars], newton[:, self.scalars :] @ root])
        move[:, : self.globals] = newton / np.maximum(np.abs(change).max(axis=1, keepdims=True), 1)
        for part in (1.0, 0.3, 0.1):
            place = self.evaluate(self.place.position + part * move, self.place.points)
            better = place.density > value
            self.place = self.place.take(place, better)
            value[better] = np.inf
            if np.isinf(value).all():
                break

    def learn_curvature(self) -> None:
        """Make ``unit_step`` a triangular root of the globals' covariance given all else."""
        place, leading = self.place, slice(self.globals)
        gradient, rows = self.gradient(place)[:, leading], []
        for direction in 1e-4 * np.eye(self.globals, place.position.shape[1]):
            moved = self.evaluate(place.position + direction, place.points)
            rows.append(gradient - self.gradient(moved)[:, leading])
        hessian = np.nan_to_num(np.mean(rows, axis=1) / 1e-4)
        # The sd and the positive parameters can look flat from where the chains happen to be.
        hessian[: self.scalars, : self.scalars] += np.eye(self.scalars)
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        covariance = vectors / np.maximum(np.abs(values), 0.1) @ vectors.T
        self.unit_step = linalg.cholesky(covariance, lower=True)
        self._standardize = np.linalg.inv(self.unit_step).T
        self._middle = place.position[:, leading].mean(axis=0) + covariance @ gradient.mean(axis=0)

    def _site_scale(self, position: np.ndarray) -> np.ndarray:
        """What `unit_pass` multiplies each chain's quadratics by."""
        if self.units.family != unit_kernels.THREE_PART:
            return np.ones((CHAINS, 1, 1))
        positive = np.exp(position[:, 1 : self.scalars])
        _, _, lambda1, lambda2 = self.units.uses.T
        return (self.units.data[:, 1] ** (positive[:, lambda2] - 1) / positive[:, lambda1])[:, None]

    def _working_model(self, position: np.ndarray, near: np.ndarray) -> WorkingModel:
        """The units' quadratics, with their own effects integrated out."""
        variance = np.exp(2 * self.log_sd(position)).mean()
        scale = self._site_scale(position).mean(axis=0)
        keep = scale / (1 + variance * scale * self.site_precision)
        precision, pull = (keep * self.site_precision).ravel(), (keep * self.site_pull).ravel()
        return WorkingModel(self.latent, precision, pull, near)

    def learn_sites(self, sums: np.ndarray) -> None:
        """Refit each unit's quadratic from the means of eta, its slope, eta^2 and eta * slope."""
        (value, slope, square, product), place = sums, self.place
        spread, scale = square - value**2, self._site_scale(place.position)
        fitted = np.maximum((value * slope - product) / np.maximum(spread, 1e-300), 0.0)
        precision = np.where(spread > 1e-14, fitted, self.site_precision * scale.mean(axis=0))
        self.site_precision = precision / scale.mean(axis=0)
        self.site_pull = (slope + precision * value) / scale.mean(axis=0)
        variance = np.exp(2 * self.log_sd(place.position))[:, None, None]
        keep = 1 / (1 + variance * scale * self.site_precision)
        center = keep * (place.mean.reshape(self.noise.shape) + variance * scale * self.site_pull)
        self.noise = (self.rows(1) - center) / np.sqrt(variance * keep)
        before = [self.working.transport(point).point for point in place.points]
        self.working = self._working_model(place.position, np.mean(before, axis=0))
        points, terms = list(map(self.working.nearest, before)), self.latent.terms
        for chain, transport in enumerate(map(self.working.transport, points)):
            gap = (place.state[chain] - transport.center)[:terms]
            noise = np.linalg.solve(transport.normal.root, gap)
            place.position[chain, self.scalars : self.globals] = np.clip(noise, -3, 3)
        self.place = self.evaluate(place.position, points)
