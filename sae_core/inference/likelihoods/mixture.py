"""Counts of events among people whose row is known only by its probabilities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.inference.likelihoods.likelihood import overall_logit


@dataclass(frozen=True)
class BinomialMixture:
    """Cells of respondents who might live in any of several areas.

        P(yes | cell) = sum over areas of mixing[cell, area] * expit(eta[area] + traits[cell]'d)

    The effects d of the cells' own traits, if they have any, are the last elements of eta.
    """

    mixing: sparse.csr_array
    events: np.ndarray
    trials: np.ndarray
    traits: np.ndarray

    @property
    def overall(self) -> float:
        return overall_logit(self.events, self.trials)

    @cached_property
    def _entries_per_cell(self) -> np.ndarray:
        return np.diff(self.mixing.indptr)

    def _chance_and_slopes(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's chance, and its derivative by the logit of each entry of ``mixing``."""
        areas, mixing = self.mixing.shape[1], self.mixing
        of_traits = np.exp(-np.clip(self.traits @ eta[areas:], -30, 30))
        odds = np.exp(-np.clip(eta[:areas], -30, 30))[mixing.indices]
        rate = 1 / (1 + odds * np.repeat(of_traits, self._entries_per_cell))
        part = mixing.data * rate
        return np.clip(self._by_cell(part), 1e-12, 1 - 1e-12), part * (1 - rate)

    def _by_cell(self, entries: np.ndarray) -> np.ndarray:
        return np.add.reduceat(entries, self.mixing.indptr[:-1])

    def _matrix(self, entries: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array(
            (entries, self.mixing.indices, self.mixing.indptr), self.mixing.shape
        )

    def loglik(self, eta: np.ndarray) -> float:
        chance, _ = self._chance_and_slopes(eta)
        return float(self.events @ np.log(chance) + (self.trials - self.events) @ np.log1p(-chance))

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        chance, slopes = self._chance_and_slopes(eta)
        score = (self.events - self.trials * chance) / (chance * (1 - chance))
        return np.append(
            score @ self._matrix(slopes), (score * self._by_cell(slopes)) @ self.traits
        )

    def information(self, eta: np.ndarray) -> sparse.sparray:
        chance, slopes = self._chance_and_slopes(eta)
        slopes *= np.repeat(np.sqrt(self.trials / (chance * (1 - chance))), self._entries_per_cell)
        by_area, by_trait = self._matrix(slopes), self._by_cell(slopes)[:, None] * self.traits
        between = sparse.csr_array(by_area.T @ by_trait)
        within = sparse.csr_array(by_trait.T @ by_trait)
        return sparse.block_array([[by_area.T @ by_area, between], [between.T, within]])
