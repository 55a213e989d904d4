"""Independent series over time, each of which starts at zero and takes normal steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Effect

_FIRST_STEP = 1e-4
"""As a time. It holds a series' first value at nearly zero."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RandomWalk(Effect):
    """The levels run through all `times` of one series, then those of the next."""

    times: np.ndarray
    """Increasing. A step's variance grows with the time that it spans."""

    @cached_property
    def _structure(self) -> sparse.sparray:
        series = self.levels // len(self.times)
        scale = np.tile(np.append(_FIRST_STEP, np.diff(self.times)) ** -0.5, series)
        follows = np.arange(self.levels) % len(self.times) > 0
        steps = sparse.diags_array([scale, (-scale * follows)[1:]], offsets=[0, -1])
        return sparse.csr_array(steps.T @ steps)

    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        return self._structure, 0.0
