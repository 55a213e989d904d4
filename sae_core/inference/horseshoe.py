"""A prior that keeps every coefficient, and pulls each to zero as far as the data allow.

    sparse columns:  b ~ N(0, 1 / (1 / (tau lambda)^2 + 1 / slab^2)),  tau and lambda half-Cauchy
    dense columns:   b ~ N(0, omega^2),                                omega half-normal

The first is the regularized horseshoe, in the form of Nishimura and Suchard (2023).
"""

from dataclasses import dataclass

import numpy as np

_CHAINS = 4
_WARM_UP = 20
_LEAST_VARIANCE = 1e-14


@dataclass(frozen=True)
class Horseshoe:
    sparse: np.ndarray
    """The positions of columns with a scale each. They should have a standard deviation of one."""
    dense: np.ndarray
    """The positions of columns that share a scale. Their variances should sum to about one."""
    unit: float = 1.0
    """What one logit is worth on the model's scale."""
    together: float = 0.2
    """In logits, the scale of the sparse columns' sum."""
    largest: float = 0.5
    """That of any one of them, at most."""
    dense_together: float = 0.2

    @property
    def global_scale(self) -> float:
        """Smaller with more columns, so that together they are expected to explain no more."""
        return self.together * self.unit / np.sqrt(max(len(self.sparse), 1))

    @property
    def dense_scale(self) -> float:
        return self.dense_together * self.unit

    @property
    def slab(self) -> float:
        return self.largest * self.unit

    def typical(self, ridge: np.ndarray) -> np.ndarray:
        """The coefficients' precisions, with typical ones for the shrunken columns."""
        precision = np.array(ridge, float)
        precision[self.sparse] = (2 * self.global_scale) ** -2
        precision[self.dense] = (self.dense_scale / 2) ** -2
        return precision

    def precisions(
        self,
        information: np.ndarray,
        score: np.ndarray,
        ridge: np.ndarray,
        count: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gibbs draws of the prior precisions, as rows; and one row that can stand for them all.

        The likelihood of the coefficients b is exp(score'b - b' information b / 2). Columns that
        are not shrunken keep their `ridge`.
        """
        chains = _Chains(self, information, score, ridge, rng)
        for _ in range(_WARM_UP):
            chains.step()
        drawn, squared = zip(*(chains.step() for _ in range(-(-count // _CHAINS))), strict=True)
        matched, squares = np.array(ridge, float), np.mean(squared, axis=(0, 1))
        matched[self.sparse] = 1 / squares[self.sparse]
        if len(self.dense):
            matched[self.dense] = 1 / squares[self.dense].mean()
        return np.concatenate(drawn), matched


class _Chains:
    """A row for each chain. Half-Cauchy scales are taken as mixtures of inverse gammas."""

    def __init__(
        self,
        prior: Horseshoe,
        information: np.ndarray,
        score: np.ndarray,
        ridge: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.prior, self.information, self.score, self.rng = prior, information, score, rng
        self.precision = np.tile(prior.typical(ridge), (_CHAINS, 1))
        values, vectors = np.linalg.eigh(information)
        self.root = vectors * np.sqrt(np.maximum(values, 0))
        self.local = np.ones((_CHAINS, len(prior.sparse)))
        self.overall = np.full((_CHAINS, 1), prior.global_scale**2)

    def step(self) -> tuple[np.ndarray, np.ndarray]:
        """The new precisions, and the squares of the coefficients that were drawn on the way."""
        prior, rng = self.prior, self.rng
        noise = rng.standard_normal((2, *self.precision.shape))
        pull = self.score + noise[0] @ self.root.T + noise[1] * np.sqrt(self.precision)
        joint = self.information + self.precision[:, None] * np.eye(len(self.score))
        b = np.linalg.solve(joint, pull[..., None])[..., 0]
        self.precision = self.precision.copy()
        if len(prior.sparse):
            self.precision[:, prior.sparse] = self._sparse_precisions(b)
        if len(prior.dense):
            self.precision[:, prior.dense] = self._dense_precision(b)
        return self.precision, b**2

    def _sparse_precisions(self, b: np.ndarray) -> np.ndarray:
        prior, rng, columns = self.prior, self.rng, self.prior.sparse
        squares = b[:, columns] ** 2
        mixing = (1 + 1 / self.local) / rng.standard_exponential(self.local.shape)
        self.local = (1 / mixing + squares / (2 * self.overall)) / rng.standard_exponential(
            self.local.shape
        )
        mixing = (prior.global_scale**-2 + 1 / self.overall) / rng.standard_exponential(
            (_CHAINS, 1)
        )
        total = (squares / self.local).sum(axis=1, keepdims=True)
        self.overall = (1 / mixing + total / 2) / rng.standard_gamma(
            (len(columns) + 1) / 2, (_CHAINS, 1)
        )
        rate = squares.sum(axis=1, keepdims=True) / prior.slab**2
        rate += self.overall / self._half_cauchy_variance()
        self.overall = self.overall * self._stretch(b, columns, rate) ** 2
        return 1 / np.maximum(self.overall * self.local, _LEAST_VARIANCE * prior.unit**2) + (
            prior.slab**-2
        )

    def _half_cauchy_variance(self) -> np.ndarray:
        """A half-Cauchy is a half-normal of unknown variance. This draws that, given the scale."""
        total = self.prior.global_scale**2 + self.overall
        return total / (2 * self.rng.standard_exponential((_CHAINS, 1)))

    def _dense_precision(self, b: np.ndarray) -> np.ndarray:
        columns, scale = self.prior.dense, self.prior.dense_scale
        variance = 1 / self.precision[:, columns[:1]]
        total = (b[:, columns] ** 2).sum(axis=1, keepdims=True)
        proposed = total / self.rng.chisquare(max(len(columns) - 1, 1), (_CHAINS, 1))
        odds = (variance - proposed) / (2 * scale**2)
        variance = np.where(-self.rng.standard_exponential((_CHAINS, 1)) < odds, proposed, variance)
        variance = variance * self._stretch(b, columns, variance / scale**2) ** 2
        return 1 / np.maximum(variance, _LEAST_VARIANCE * self.prior.unit**2)

    def _stretch(self, b: np.ndarray, columns: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """Multiply these coefficients and their scale by a factor, drawn given all else.

        Where the data are weak, the scale and its coefficients hold each other still, and only
        moving them together mixes. `prior` is the factor's prior precision.
        """
        moved = np.zeros_like(b)
        moved[:, columns] = b[:, columns]
        pushed = moved @ self.information
        precision = (pushed * moved).sum(axis=1, keepdims=True) + prior
        pull = (moved @ self.score)[:, None] - (pushed * (b - moved)).sum(axis=1, keepdims=True)
        factor = pull / precision + self.rng.standard_normal(pull.shape) / np.sqrt(precision)
        b[:, columns] *= factor
        return factor
