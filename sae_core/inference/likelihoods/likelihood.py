"""The two forms that a likelihood can take. It may offer either or both, and goes with any effect.

Both are functions of eta, the linear predictor of all the model's rows, with or without data.
"""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse
from scipy.special import logit


@runtime_checkable
class Smooth(Protocol):
    """One that a normal can approximate, as the Laplace engine needs."""

    @property
    def overall(self) -> float:
        """The eta of all the data taken together."""

    def loglik(self, eta: np.ndarray) -> float: ...

    def gradient(self, eta: np.ndarray) -> np.ndarray: ...

    def information(self, eta: np.ndarray) -> sparse.sparray: ...


@dataclass(frozen=True)
class Positive:
    """A likelihood's own parameter, with a normal prior on its log."""

    name: str
    meaning: str
    log_mean: float
    log_sd: float


@dataclass(frozen=True)
class Units:
    """The units that have data, for a compiled kernel. The arrays leave the others out.

    A unit has `depth` etas. The model's rows are every unit's first, then every unit's second.
    """

    family: int
    seen: np.ndarray
    data: np.ndarray
    """A row per unit, as its family in `kernels.units` describes."""
    rough_value: np.ndarray
    """Depth by units: each eta as its own data suggest it, to start from."""
    rough_precision: np.ndarray
    iterations: int = 250
    """The fewest for each chain. Likelihoods further from normal need more."""
    positives: tuple[Positive, ...] = ()
    uses: np.ndarray = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    """Units by 4: which of the positive parameters a unit's likelihood has."""
    contrasts: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))
    """For shares: orthonormal rows that turn a unit's etas into its bands' scores."""


@runtime_checkable
class Separable(Protocol):
    """A product over units, as the sampler needs. It may have any shape."""

    def units(self) -> Units: ...


def rough_logits(rate: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Empirical logits and their precisions, as `Units` takes them."""
    steadied = (size * rate + 0.5) / (size + 1)
    return logit(steadied)[None], (size * steadied * (1 - steadied))[None]


def overall_logit(events: np.ndarray, trials: np.ndarray) -> float:
    return float(logit((events.sum() + 0.5) / (trials.sum() + 1)))
