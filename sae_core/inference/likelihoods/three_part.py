"""Rates that are exactly 0, exactly 1, or drawn from a Beta (Bauder and Szelepka)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sae_core.inference.kernels.deferred import unit_kernels
from sae_core.inference.likelihoods.likelihood import Positive, Units, rough_logits


class Parts(NamedTuple):
    """The sampling distribution of some estimates, at each of several draws."""

    zero: np.ndarray
    one: np.ndarray
    mean: np.ndarray
    """Of the Beta part."""
    raw_spread: np.ndarray
    """Its v / (m (1 - m)), as the variance function implies it."""
    spread: np.ndarray
    """The same, held within its bounds."""

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        phi, chance = 1 / self.spread - 1, rng.random(self.mean.shape)
        between = rng.beta(self.mean * phi + 1e-12, (1 - self.mean) * phi + 1e-12)
        return np.where(chance < self.zero, 0.0, np.where(chance > 1 - self.one, 1.0, between))


@dataclass(frozen=True)
class ThreePart:
    """A row with no data has no size."""

    y: np.ndarray
    size: np.ndarray
    positives: tuple[Positive, ...]
    uses: np.ndarray
    """For each row, the positions in ``positives`` of its zeta0, zeta1, lambda1 and lambda2."""

    def units(self) -> Units:
        seen = self.size > 0
        y, size = self.y[seen], self.size[seen]
        safe = np.where((y > 0) & (y < 1), y, 0.5)
        return Units(
            unit_kernels.THREE_PART,
            seen,
            np.column_stack([y, size, np.log(safe), np.log1p(-safe), np.log(size)]),
            *rough_logits(y, size),
            positives=self.positives,
            uses=self.uses[seen].astype(np.int64),
        )

    def parts(self, rows: np.ndarray, rate: np.ndarray, positive: np.ndarray) -> Parts:
        """`rate` is these rows by draws, and `positive` the parameters by the same draws."""
        zeta0, zeta1, lambda1, lambda2 = (positive[use] for use in self.uses[rows].T)
        size, p = self.size[rows, None], np.clip(rate.astype(float), 1e-9, 1 - 1e-9)
        a = np.maximum(1 - p ** (zeta1 * (size - 1)), 1e-12)
        b = np.maximum(1 - (1 - p) ** (zeta0 * (size - 1)), 1e-12)
        mass, c = p * a + (1 - p) * b, lambda1 / size**lambda2
        raw = np.clip(1 - (1 - c) * mass / (a * b), -1e6, 1e6)
        bounded = unit_kernels.bounded_spread.py_func(raw, c)[0]
        return Parts((1 - p) * (1 - b), p * (1 - a), p * a / mass, raw, bounded)
