"""Counts of events, with the logit link."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.special import expit, log_expit

from sae_core.inference.kernels.deferred import unit_kernels
from sae_core.inference.likelihoods.likelihood import Units, overall_logit, rough_logits


@dataclass(frozen=True)
class Binomial:
    """Neither count need be whole. A row with no data has no trials."""

    events: np.ndarray
    trials: np.ndarray

    @property
    def overall(self) -> float:
        return overall_logit(self.events, self.trials)

    def loglik(self, eta: np.ndarray) -> float:
        return float(self.events @ eta + self.trials @ log_expit(-eta))

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self.events - self.trials * expit(eta)

    def information(self, eta: np.ndarray) -> sparse.sparray:
        return sparse.diags_array(self.trials * expit(eta) * expit(-eta))

    def units(self) -> Units:
        seen = self.trials > 0
        events, trials = self.events[seen], self.trials[seen]
        data = np.column_stack([events, trials])
        return Units(unit_kernels.BINOMIAL, seen, data, *rough_logits(events / trials, trials))


def log_chances(
    events: np.ndarray, trials: np.ndarray | int, rate: np.ndarray | float
) -> np.ndarray:
    """Of so many events, under the binomial."""
    ways = -np.log1p(trials) - special.betaln(events + 1, trials - events + 1)
    return ways + special.xlogy(events, rate) + special.xlog1py(trials - events, -rate)
