"""Normal errors, with a variance that is known, unknown, or a function of the rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from sae_core.inference.kernels.deferred import unit_kernels
from sae_core.inference.likelihoods.likelihood import Units, rough_logits


class Residual(NamedTuple):
    """For rows that are means of individuals: how many there are, and their sum of squares."""

    people: float
    squares: float


@dataclass(frozen=True)
class Normal:
    """y ~ N(eta, 1 / precision). A row with no data has no precision, and any finite y.

    With a `residual`, that variance is multiplied by the individuals' own, which is unknown.
    """

    y: np.ndarray
    precision: np.ndarray
    residual: Residual | None = None

    @property
    def overall(self) -> float:
        return float(np.average(self.y, weights=self.precision))

    def loglik(self, eta: np.ndarray) -> float:
        return float(-self.precision @ (self.y - eta) ** 2 / 2)

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self.precision * (self.y - eta)

    def information(self, eta: np.ndarray) -> sparse.sparray:
        return sparse.diags_array(self.precision)

    @property
    def log_determinant(self) -> float:
        """Of the precision of the rows with data."""
        return float(np.log(self.precision[self.precision > 0]).sum())


@dataclass(frozen=True, kw_only=True)
class SerialNormal(Normal):
    """The rows run period by period, and the errors of one series are correlated over time."""

    correlation: np.ndarray

    @cached_property
    def _correlations(self) -> tuple[np.ndarray, np.ndarray]:
        """Each series' root precisions; and its correlations, with none for a missing row."""
        root = np.sqrt(self.precision).reshape(len(self.correlation), -1).T
        both = (root[:, :, None] > 0) & (root[:, None] > 0)
        return root, np.where(both, self.correlation, np.eye(len(self.correlation)))

    @cached_property
    def blocks(self) -> np.ndarray:
        """Series by periods by periods: the precision of each one's errors."""
        root, correlations = self._correlations
        return root[:, :, None] * np.linalg.inv(correlations) * root[:, None]

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        row = np.arange(len(self.y)).reshape(len(self.correlation), -1).T
        first, second = np.broadcast_arrays(row[:, :, None], row[:, None])
        matrix = sparse.csr_array((self.blocks.ravel(), (first.ravel(), second.ravel())))
        matrix.eliminate_zeros()
        return matrix

    def loglik(self, eta: np.ndarray) -> float:
        return float((eta - self.y) @ self.gradient(eta) / 2)

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self._matrix @ (self.y - eta)

    def information(self, eta: np.ndarray) -> sparse.sparray:
        return self._matrix

    @property
    def log_determinant(self) -> float:
        return super().log_determinant - np.linalg.slogdet(self._correlations[1])[1].sum()


@dataclass(frozen=True)
class Quadratic:
    """Another likelihood's stand-in near `center`, where it has this slope and information."""

    center: np.ndarray
    slope: np.ndarray
    bend: sparse.sparray
    overall: float

    def loglik(self, eta: np.ndarray) -> float:
        return float((self.slope + self.gradient(eta)) @ (eta - self.center) / 2)

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self.slope - self.bend @ (eta - self.center)

    def information(self, eta: np.ndarray) -> sparse.sparray:
        return self.bend


@dataclass(frozen=True)
class ModeledNormal:
    """y ~ N(p, p (1 - p) / size), the variance held within limits. No data means no size."""

    y: np.ndarray
    size: np.ndarray
    least: np.ndarray | float
    most: np.ndarray | float
    logit_link: bool = True
    """Without it, p is eta."""
    iterations: int = 250

    def units(self) -> Units:
        seen = self.size > 0
        y, size, least, most = (
            each[seen] for each in np.broadcast_arrays(self.y, self.size, self.least, self.most)
        )
        data, rough = np.column_stack([y, 1 / size, least, most]), rough_logits(y, size)
        if self.logit_link:
            return Units(unit_kernels.NORMAL, seen, data, *rough, self.iterations)
        precision = size**2 / rough[1]
        return Units(unit_kernels.NORMAL_IDENTITY, seen, data, y[None], precision, self.iterations)


@dataclass(frozen=True)
class LogitNormal:
    """y ~ N(expit(eta), 1 / precision), for rates of about `size` respondents."""

    y: np.ndarray
    precision: np.ndarray
    size: np.ndarray

    @property
    def overall(self) -> float:
        return float(logit(np.clip(np.average(self.y, weights=self.precision), 1e-4, 1 - 1e-4)))

    def loglik(self, eta: np.ndarray) -> float:
        return float(-self.precision @ (self.y - expit(eta)) ** 2 / 2)

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self.precision * (self.y - expit(eta)) * expit(eta) * expit(-eta)

    def information(self, eta: np.ndarray) -> sparse.sparray:
        return sparse.diags_array(self.precision * (expit(eta) * expit(-eta)) ** 2)

    def units(self) -> Units:
        with np.errstate(divide="ignore"):
            variance = 1 / self.precision
        return ModeledNormal(self.y, self.size, variance, variance).units()
