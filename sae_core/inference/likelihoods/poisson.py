"""Counts of events, with the log link. Some may be known only to lie within a range."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

HIGHEST_HIDDEN = 50
"""The top of a range, beyond which the sums below could overflow."""
_MEANS = 1e-6, 1e5  # outside these, a count is all but sure to be at one end of its range
_KNOTS = np.linspace(-5, 5, 31)
"""Values of eta. Between them a cubic stands for the hidden counts' part of the likelihood."""
_HIGHEST_ETA = 30.0  # keeps a wild trial step from overflowing


class Hidden(NamedTuple):
    """Each count that is known only to lie from `low` to `high`."""

    row: np.ndarray
    expected: np.ndarray
    """At an eta of zero."""
    low: np.ndarray
    high: np.ndarray


def within_range(
    mean: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log of the sum of mean^k / k! over the range; and a count's mean and variance in it."""
    held = np.clip(mean, *_MEANS)
    term, sums = np.ones(len(mean)), np.zeros((3, len(mean)))
    for k in range(int(high.max(initial=0)) + 1):
        inside = term * ((low <= k) & (k <= high))
        for power in range(3):
            sums[power] += inside * k**power
        term *= held / (k + 1)
    count = sums[1] / sums[0]
    beyond = count * np.log(np.maximum(mean, 1e-300) / held)
    return np.log(sums[0]) + beyond, count, np.maximum(sums[2] / sums[0] - count**2, 0)


def draw_within_range(
    mean: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    held = np.clip(mean, *_MEANS)
    left = rng.random(len(mean)) * np.exp(within_range(held, low, high)[0])
    term, count = np.ones(len(mean)), low.astype(float)
    for k in range(int(high.max(initial=0))):
        left -= term * (low <= k)
        count += (low <= k) & (k < high) & (left > 0)
        term *= held / (k + 1)
    return count


@dataclass(frozen=True)
class Poisson:
    """A row's mean is ``expected`` times exp(eta). A row with no data expects nothing."""

    events: np.ndarray
    """Those that are known."""
    expected: np.ndarray
    """Of the known and the hidden counts together."""
    hidden: Hidden | None = None

    @property
    def overall(self) -> float:
        events = self.events.sum() + self._of_hidden(np.zeros(len(self.events)))[1].sum()
        return float(np.log((events + 0.5) / self.expected.sum()))

    @cached_property
    def _cubics(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have hidden counts; and coefficients by powers, by rows and knots."""
        assert self.hidden is not None
        rows, of_count = np.unique(self.hidden.row, return_inverse=True)
        value, slope = np.empty((2, len(rows), len(_KNOTS)))
        for at, eta in enumerate(_KNOTS):
            parts = within_range(self.hidden.expected * np.exp(eta), *self.hidden[2:])
            value[:, at], slope[:, at] = (np.bincount(of_count, each) for each in parts[:2])
        step = _KNOTS[1] - _KNOTS[0]
        rise, first, last = np.diff(value) / step, slope[:, :-1], slope[:, 1:]
        square, cube = (3 * rise - 2 * first - last) / step, (first + last - 2 * rise) / step**2
        return rows, np.stack([value[:, :-1], first, square, cube], axis=-1).reshape(-1, 4)

    def _of_hidden(self, eta: np.ndarray) -> np.ndarray:
        """By row, the sum of `within_range`'s logs, and its first two derivatives."""
        parts = np.zeros((3, len(eta)))
        if self.hidden is None or not len(self.hidden.row):
            return parts
        (rows, cubics), pieces = self._cubics, len(_KNOTS) - 1
        wanted, step = eta[rows], _KNOTS[1] - _KNOTS[0]
        inside = np.clip(wanted, _KNOTS[0], _KNOTS[-1])
        knot = np.minimum(((inside - _KNOTS[0]) / step).astype(int), pieces - 1)
        x, (a, b, c, d) = inside - _KNOTS[knot], cubics[np.arange(len(rows)) * pieces + knot].T
        slope = b + x * (2 * c + 3 * x * d)
        value = a + x * (b + x * (c + x * d)) + slope * (wanted - inside)
        parts[:, rows] = value, slope, (2 * c + 6 * x * d) * (wanted == inside)
        return parts

    def _mean(self, eta: np.ndarray) -> np.ndarray:
        return self.expected * np.exp(np.minimum(eta, _HIGHEST_ETA))

    def loglik(self, eta: np.ndarray) -> float:
        return float(self.events @ eta - self._mean(eta).sum() + self._of_hidden(eta)[0].sum())

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self.events - self._mean(eta) + self._of_hidden(eta)[1]

    def information(self, eta: np.ndarray) -> sparse.sparray:
        mean = self._mean(eta)
        return sparse.diags_array(np.maximum(mean - self._of_hidden(eta)[2], 1e-3 * mean))
