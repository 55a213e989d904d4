"""Independent values that may vary more in smaller areas.

variance = sd^2 x size^-power x widening
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Effect, Hyperparameter


@dataclass(frozen=True, kw_only=True, eq=False)
class BySize(Effect):
    log_size: np.ndarray
    """Of each level, less that of a typical one."""
    widening: np.ndarray | float = 1.0

    hyperparameters = (
        Hyperparameter("size_power", "how fast that variance falls as areas grow", 0, 0.7),
    )

    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        log_precision = values[0] * self.log_size - np.log(self.widening)
        return sparse.diags_array(np.exp(log_precision), format="csr"), log_precision.sum()


class ByCountySize(BySize):
    """Where the data cannot show the power, it keeps to those that US counties have."""

    hyperparameters = (BySize.hyperparameters[0]._replace(low=0.15, high=0.5),)
