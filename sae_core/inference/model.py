"""A model is a likelihood and a list of effects. Every engine takes this one description.

    data ~ likelihood(eta),    eta = design @ coefficients + the sum of the effects

Its rows may be areas, domains or cells of respondents.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from sae_core.inference.effects.effect import Drawn, Effect
from sae_core.inference.effects.independent import Independent
from sae_core.inference.horseshoe import Horseshoe
from sae_core.inference.likelihoods.likelihood import Separable, Smooth
from sae_core.runtime.progress import Progress

VAGUE = 10.0**-2
"""The precision of a prior on logit coefficients of standardized covariates: flat, but proper."""
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class Model:
    likelihood: Smooth | Separable
    design: np.ndarray
    effects: tuple[Effect, ...]
    ridge: np.ndarray | float = VAGUE
    """The precision of a normal prior about zero on each coefficient."""
    horseshoe: Horseshoe | None = None
    """In place of that prior, for the coefficients that it names."""

    @property
    def own_effect(self) -> Effect | None:
        """The effect that gives each row an independent value of its own, if there is one."""
        rows = np.arange(len(self.design))
        independent = (each for each in self.effects if isinstance(each, Independent))
        of_rows = (
            e for e in independent if e.levels == len(rows) and np.array_equal(e.level, rows)
        )
        return next(of_rows, None)

    @property
    def has_only_own_effect(self) -> bool:
        return len(self.effects) == 1 and self.own_effect is not None


@dataclass(frozen=True)
class Run:
    """How an engine is to go about a fit."""

    draws: int
    rng: np.random.Generator
    progress: Progress = field(default_factory=Progress)
    quick: bool = False
    """Only the point estimates are wanted."""


class Parameter(NamedTuple):
    name: str
    estimate: float
    se: float
    meaning: str


class Convergence(NamedTuple):
    max_rhat: float
    min_ess: float


@dataclass(frozen=True)
class ExactMoments:
    """What a closed form gives without simulation error."""

    of_rows: Callable[..., tuple[np.ndarray, np.ndarray]]
    """The mean and variance of each eta, or with ``of_squared_sine`` of sin(eta)^2."""
    coefficients: np.ndarray
    covariance: np.ndarray
    parameters: list[Parameter]


@dataclass(frozen=True)
class Posterior:
    """Joint draws: every array has a column per draw."""

    coefficients: np.ndarray
    effects: tuple[np.ndarray, ...]
    """For each of the model's effects, its levels' values, as float32."""
    drawn: tuple[Drawn, ...]
    """The effects' parameters in order, then the likelihood's."""
    convergence: Convergence | None = None
    exact: ExactMoments | None = None

    def eta(self, model: Model) -> np.ndarray:
        return linear_predictor(model.design, model.effects, self.coefficients, self.effects)

    def coefficient_moments(self) -> tuple[np.ndarray, np.ndarray]:
        if self.exact is not None:
            return self.exact.coefficients, self.exact.covariance
        return self.coefficients.mean(axis=1), np.atleast_2d(np.cov(self.coefficients))

    def parameters(self) -> list[Parameter]:
        if self.exact is not None:
            return self.exact.parameters
        return [
            Parameter(name, float(values.mean()), float(values.std(ddof=1)), meaning)
            for name, values, meaning in self.drawn
        ]


class Maximum(Protocol):
    """A fit by likelihood, with the effects at their conditional modes."""

    coefficients: np.ndarray
    effects: tuple[np.ndarray, ...]

    def covariance(self, *, conditional: bool = False) -> np.ndarray:
        """Of the coefficients; if `conditional`, with the variances taken as known."""

    def parameters(self) -> list[Parameter]: ...

    def loglik(self) -> float: ...

    def posterior(self, run: Run) -> Posterior:
        """For the errors, which must allow for the variances being estimated."""


def linear_predictor(
    design: np.ndarray,
    effects: Sequence[Effect],
    coefficients: np.ndarray,
    values: Sequence[np.ndarray],
) -> np.ndarray:
    """Rows by draws, as float32."""
    eta = np.empty((len(design), coefficients.shape[1]), np.float32)
    loadings = [effect.loading.astype(np.float32) for effect in effects]
    for first in range(0, len(design), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        eta[rows] = design[rows] @ coefficients
        for loading, of_effect in zip(loadings, values, strict=True):
            eta[rows] += loading[rows] @ of_effect
    return eta
