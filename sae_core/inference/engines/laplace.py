"""Area effects that depend on each other, through the map or through the likelihood.

    eta = X b + v,    v = sigma (sqrt(1 - phi) independent + sqrt(phi) scaled ICAR)     (BYM2)

Given sigma and phi, the posterior of (b, v) is approximated by a normal at its mode, with the mean
moved to allow for skewness; it is exact for a normal response. Sigma and phi are integrated out
on a lattice. Without neighbours, phi is zero. All area-by-area matrices are sparse.
The design may end in rows that are not areas, and so have no v.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from sae_core.inference.engines.fay_herriot import normal_draws, share_out
from sae_core.inference.engines.hyperparameters import explore
from sae_core.inference.field_likelihoods import Likelihood
from sae_core.inference.sparse_solver import SparseFactor
from sae_core.progress import Progress

_JITTER = 1e-7
_SETTLED = 2e-3
_SKEW_PAIRS = 150
"""Mirrored pairs of draws for the skewness correction, shared among the lattice's points."""


def scaled_icar(adjacency: sparse.csr_array) -> tuple[sparse.sparray, np.ndarray]:
    """The ICAR precision, scaled so each piece of the map has a typical variance of one.

    Also returns a column per piece, whose effects must sum to zero. An island is independent.
    """
    degree = adjacency.sum(axis=1)
    structure = sparse.csr_array(sparse.diags_array(degree) - adjacency)
    _, piece = connected_components(adjacency, directed=False)
    pieces = np.unique(piece[degree > 0])
    scale = np.zeros(len(degree))
    for number in pieces:
        members = np.flatnonzero(piece == number)
        # Fixing one area at zero makes the matrix invertible; centring then gives the variances.
        factor = SparseFactor(structure[members[1:]][:, members[1:]])
        probes = np.unique(np.linspace(0, len(members) - 1, min(len(members), 400)).astype(int))
        contrasts = np.full((len(members), len(probes)), -1 / len(members))
        contrasts[probes, np.arange(len(probes))] += 1
        variances = (contrasts[1:] * factor.solve(contrasts[1:])).sum(axis=0)
        scale[members] = np.exp(np.log(variances).mean())
    own = np.where(degree > 0, _JITTER, 1.0)
    precision = sparse.diags_array(scale) @ structure + sparse.diags_array(own)
    return precision, (piece[:, None] == pieces).astype(float)


@dataclass(frozen=True)
class FieldPosterior:
    eta: np.ndarray
    """The design's rows by draws."""
    coefficients: np.ndarray
    """Coefficients by draws."""
    variance: np.ndarray
    spatial_share: np.ndarray | None


class _Normal:
    """The normal approximation at one point: the field is sparse and b a small dense border."""

    def __init__(self, model: "_Model", prior: sparse.sparray, eta: np.ndarray) -> None:
        information = sparse.csr_array(model.likelihood.information(eta))
        border = information @ model.design
        information = information[: model.areas, : model.areas]
        information.resize(prior.shape)
        self._factor = SparseFactor(prior + information)
        self._constraints = model.constraints
        self._pulls = (
            self._factor.solve(model.constraints) if model.constraints.size else model.constraints
        )
        self._stiffness = model.constraints.T @ self._pulls
        self._border = model.pad(border[: model.areas])
        self._response = self._constrain(self._factor.solve(self._border))
        schur = model.design.T @ border - self._border.T @ self._response
        self._covariance = np.linalg.inv(schur + model.ridge * np.eye(len(schur)))
        self.log_determinant = (
            self._factor.log_determinant
            + np.linalg.slogdet(self._stiffness)[1]
            - np.linalg.slogdet(self._covariance)[1]
        )

    def _constrain(self, field: np.ndarray) -> np.ndarray:
        return field - self._pulls @ np.linalg.solve(self._stiffness, self._constraints.T @ field)

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """The covariance times a vector laid out as (b, field)."""
        count = len(self._covariance)
        coefficients = self._covariance @ (gradient[:count] - self._response.T @ gradient[count:])
        field = (
            self._constrain(self._factor.solve(gradient[count:])) - self._response @ coefficients
        )
        return np.concatenate([coefficients, field])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        coefficients = normal_draws(self._covariance, count, rng)
        field = self._constrain(self._factor.draw(count, rng)) - self._response @ coefficients
        return np.vstack([coefficients, field])


class _Model:
    """The state is (b, v), or (b, v, u) with u the ICAR part."""

    def __init__(
        self,
        likelihood: Likelihood,
        design: np.ndarray,
        areas: int,
        adjacency: sparse.csr_array | None,
        ridge: float,
    ) -> None:
        self.likelihood, self.design, self.ridge = likelihood, design, ridge
        self.areas, self.terms = areas, design.shape[1]
        self.icar, self.constraints = None, np.zeros((self.areas, 0))
        if adjacency is not None:
            self.icar, pieces = scaled_icar(adjacency)
            self.constraints = np.vstack([np.zeros_like(pieces), pieces])

    def pad(self, values: np.ndarray) -> np.ndarray:
        return values if self.icar is None else np.concatenate([values, np.zeros_like(values)])

    def eta(self, state: np.ndarray) -> np.ndarray:
        eta = self.design @ state[: self.terms]
        eta[: self.areas] += state[self.terms : self.terms + self.areas]
        return eta

    def lift(self, by_eta: np.ndarray) -> np.ndarray:
        """A gradient with respect to eta as one with respect to the state."""
        return np.concatenate([self.design.T @ by_eta, self.pad(by_eta[: self.areas])])

    def prior(self, point: np.ndarray) -> tuple[sparse.sparray, float]:
        """The field's precision at (log sigma, logit phi), and its log normalising factor."""
        sigma, identity = np.exp(point[0]), sparse.eye_array(self.areas, format="csr")
        if self.icar is None:
            return identity / sigma**2, -self.areas * point[0]
        phi = expit(point[1])
        link = -np.sqrt(phi) / (sigma * (1 - phi)) * identity
        blocks = [
            [identity / (sigma**2 * (1 - phi)), link],
            [link, self.icar + phi / (1 - phi) * identity],
        ]
        return sparse.block_array(blocks, format="csr"), -self.areas * np.log(
            sigma**2 * (1 - phi)
        ) / 2

    def mode(self, point: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, _Normal, float]:
        """By Fisher scoring: the mode, the normal there, and the log marginal likelihood."""
        prior, log_factor = self.prior(point)

        def pull(at: np.ndarray) -> np.ndarray:
            return np.concatenate([self.ridge * at[: self.terms], prior @ at[self.terms :]])

        def height(at: np.ndarray) -> float:
            return self.likelihood.loglik(self.eta(at)) - float(at @ pull(at)) / 2

        here = height(state)
        for _ in range(60):
            normal, start = _Normal(self, prior, self.eta(state)), here
            for _ in range(1 if self.likelihood.is_normal else 4):
                slope = self.lift(self.likelihood.gradient(self.eta(state))) - pull(state)
                step = normal.solve(slope)
                for part in 0.5 ** np.arange(12):
                    if (there := height(state + part * step)) >= here:
                        state, here = state + part * step, there
                        break
                if step @ slope < _SETTLED:
                    break
            if self.likelihood.is_normal or here - start < _SETTLED:
                break
        return state, normal, here + log_factor - normal.log_determinant / 2


def fit_field(
    likelihood: Likelihood,
    design: np.ndarray,
    adjacency: sparse.csr_array | None,
    *,
    areas: int,
    log_prior: Callable[[float], float],
    start: tuple[np.ndarray, float],
    ridge: float,
    draws: int,
    rng: np.random.Generator,
    progress: Progress,
    quick: bool = False,
) -> FieldPosterior:
    """`log_prior` is that of log sigma, `start` guesses b and sigma, and b ~ N(0, 1 / `ridge`).

    A `quick` fit holds sigma and phi at their mode, which is enough for point estimates.
    """
    model = _Model(likelihood, design, areas, adjacency, ridge)
    first = np.concatenate([start[0], model.pad(np.zeros(model.areas))])
    origin = np.array([np.log(start[1])] + [0.0] * (adjacency is not None))
    modes: dict[tuple[float, ...], np.ndarray] = {}

    def nearest_mode(point: np.ndarray) -> np.ndarray:
        nearest = min(modes, key=lambda other: np.abs(point - other).sum(), default=None)
        return first if nearest is None else modes[nearest]

    def log_density(offset: np.ndarray) -> float:
        progress.update(0.7 * len(modes) / (len(modes) + 15), "Integrating over the variance")
        point = origin + offset
        modes[tuple(point)], _, marginal = model.mode(point, nearest_mode(point))
        uniform_phi = np.log(expit(point[1:]) * expit(-point[1:])).sum()
        return marginal + log_prior(point[0]) + float(uniform_phi)

    offsets, probability = explore(log_density, np.zeros(len(origin)), mode_only=quick)
    eta = np.empty((len(design), draws), np.float32)
    coefficients, points = np.empty((model.terms, draws)), np.empty((len(origin), draws))
    shares = share_out(probability, draws, rng)
    for done, (offset, columns) in enumerate(zip(offsets, shares, strict=True)):
        progress.update(0.7 + 0.3 * done / len(offsets), "Drawing estimates")
        if len(columns):
            point = origin + offset
            state = nearest_mode(point)
            normal = _Normal(model, model.prior(point)[0], model.eta(state))
            if not likelihood.is_normal:
                pairs = 2 + _SKEW_PAIRS * len(columns) // draws
                state = state + _skew(model, normal, state, normal.draw(pairs, rng))
            # Mirrored pairs remove most of the simulation error from the means.
            half = normal.draw((len(columns) + 1) // 2, rng)
            states = state[:, None] + np.hstack([half, -half])[:, : len(columns)]
            eta[:, columns], coefficients[:, columns] = model.eta(states), states[: model.terms]
            points[:, columns] = point[:, None]
    share = expit(points[1]) if adjacency is not None else None
    return FieldPosterior(eta, coefficients, np.exp(2 * points[0]), share)


def _skew(model: _Model, normal: _Normal, mode: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The posterior mean less the mode: a Newton step on the gradient averaged over the normal."""
    centre, gradient = model.eta(mode), model.likelihood.gradient
    total = sum(gradient(centre + each) + gradient(centre - each) for each in model.eta(noise).T)
    return normal.solve(model.lift(total / (2 * noise.shape[1]) - gradient(centre)))


def half_normal_prior(log_sigma: float) -> float:
    """The log density of log sigma, when sigma is the size of a standard normal."""
    return float(log_sigma - np.exp(2 * log_sigma) / 2)
