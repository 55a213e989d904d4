"""What an effect declares about itself, so that no engine needs to know its kind.

    values ~ N(0, sd^2 R^-1),    each row of the model adds values[level[row]]

Engines see an effect's parameters as an unbounded *point*: log sd, then hyperparameters' logits.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit


class VariancePrior(NamedTuple):
    """A density on v = sd^2 proportional to v^-(shape + 1) exp(-scale / v - rate v).

    With `df`, the last factor has the tail of Student's t. A row's own effect cannot take that.
    """

    shape: float
    scale: float
    rate: float = 0.0
    df: float | None = None

    def of_log_sd(self, log_sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density of log sd, and its derivative."""
        variance = np.exp(2 * log_sd)
        inverse, direct = self.scale / variance, self.rate * variance
        fall = direct
        if self.df is not None:
            fall = (self.df + 1) / 2 * np.log1p(2 * direct / self.df)
            direct = (self.df + 1) * direct / (self.df + 2 * direct)
        return -2 * self.shape * log_sd - inverse - fall, 2 * (inverse - self.shape - direct)


UNIFORM_VARIANCE = VariancePrior(-1.0, 0.0)


def half_normal(scale: float) -> VariancePrior:
    """The standard deviation is the size of a N(0, scale^2)."""
    return VariancePrior(-0.5, 0.0, 0.5 / scale**2)


def rayleigh(mode: float) -> VariancePrior:
    """The standard deviation is likeliest to be `mode`, and is seldom near zero."""
    return VariancePrior(-1.0, 0.0, 0.5 / mode**2)


def half_t(scale: float, df: float) -> VariancePrior:
    """It expects a small standard deviation, and gives way to data that show a large one."""
    return half_normal(scale)._replace(df=df)


def log_logistic(median: float) -> VariancePrior:
    """Half the standard deviations lie within a factor of 1.7 of `median`, and few near zero."""
    return VariancePrior(-1.0, 0.0, 1.5 / median**2, 3.0)


def near(sd: float) -> VariancePrior:
    """Nineteen in twenty standard deviations lie between about 0.5 and 1.6 times `sd`."""
    return VariancePrior(-3.0, 0.0, 2.7 / sd**2)


HALF_NORMAL_SD = half_normal(1.0)


class Hyperparameter(NamedTuple):
    """A parameter of R, with a uniform prior between two limits."""

    name: str
    meaning: str
    low: float
    high: float


class Drawn(NamedTuple):
    """A parameter's value in each draw."""

    name: str
    values: np.ndarray
    meaning: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Effect(ABC):
    name: str
    """Its variance is reported as ``{name}_variance``."""
    level: np.ndarray
    """Which value each row takes, or -1 for none."""
    levels: int
    """How many there are, counting those that no row takes."""
    prior: VariancePrior = HALF_NORMAL_SD
    typical_sd: float = 0.25
    """Where the search for the standard deviation starts."""
    meaning: str = "variance of the random effects, on the model's scale"

    mixing: sparse.csr_array | None = None
    """Where a row is spread over levels: its row of this matrix, in place of one level."""

    hyperparameters: ClassVar[tuple[Hyperparameter, ...]] = ()

    @abstractmethod
    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        """R, and its log determinant up to a constant."""

    @property
    def size(self) -> int:
        """The order of R. Any values beyond the levels are auxiliary."""
        return self.levels

    @property
    def constraints(self) -> np.ndarray:
        """A column for each weighted sum of the values that must be zero."""
        return np.zeros((self.size, 0))

    @cached_property
    def loading(self) -> sparse.csr_array:
        """Rows by levels: how much of each value a row adds."""
        rows = np.flatnonzero(self.level >= 0)
        shape = (len(self.level), self.levels if self.mixing is None else self.mixing.shape[0])
        picked = sparse.csr_array((np.ones(len(rows)), (rows, self.level[rows])), shape)
        return picked if self.mixing is None else picked @ self.mixing

    @property
    def start(self) -> np.ndarray:
        return np.append(np.log(self.typical_sd), np.zeros(len(self.hyperparameters)))

    def _hyperparameter_values(self, point: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.hyperparameters, point[1:], strict=True)
        return [each.low + (each.high - each.low) * expit(logit) for each, logit in pairs]

    def precision(self, point: np.ndarray) -> tuple[sparse.sparray, float]:
        """The values' precision matrix, and the log of their density's normalizing factor."""
        structure, log_determinant = self.structure(*map(float, self._hyperparameter_values(point)))
        rank = self.size - self.constraints.shape[1]
        return structure * np.exp(-2 * point[0]), log_determinant / 2 - rank * point[0]

    def log_prior(self, point: np.ndarray) -> float:
        uniform_shapes = (log_expit(point[1:]) + log_expit(-point[1:])).sum()
        return float(self.prior.of_log_sd(point[0])[0] + uniform_shapes)

    def parameters(self, points: np.ndarray) -> list[Drawn]:
        """In their own units, from points with a column per draw."""
        others = zip(self.hyperparameters, self._hyperparameter_values(points), strict=True)
        return [
            Drawn(f"{self.name}_variance", np.exp(2 * points[0]), self.meaning),
            *(Drawn(each.name, values, each.meaning) for each, values in others),
        ]
