"""Independent series over time, each stationary with correlation rho^lag (AR(1))."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Drawn, Effect, Hyperparameter


@dataclass(frozen=True, kw_only=True, eq=False)
class Autoregressive(Effect):
    """The levels run through all `times` of one series, then those of the next."""

    times: np.ndarray
    """Increasing whole numbers. They may have gaps."""

    hyperparameters = (Hyperparameter("autocorrelation", "between effects one period apart", 0, 1),)

    def parameters(self, points: np.ndarray) -> list[Drawn]:
        variance, correlation = super().parameters(points)
        return [variance, correlation._replace(name=f"{self.name}_{correlation.name}")]

    @cached_property
    def _pattern(self) -> tuple[sparse.csr_array, np.ndarray]:
        """R's entries, and the position of each among three to a row."""
        follows = np.arange(1.0, self.levels) % len(self.times)
        bands = sparse.diags_array([follows, np.ones(self.levels), follows], offsets=[-1, 0, 1])
        pattern = sparse.csr_array(bands).sorted_indices()
        row, column = pattern.nonzero()
        return pattern, 2 * row + column + 1

    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        carried = np.append(0.0, values[0] ** np.diff(self.times))
        carried = np.tile(carried, self.levels // len(self.times))
        scale = (1 - carried**2) ** -0.5
        link = (-carried * scale**2)[1:]
        diagonal = scale**2 + np.append((carried * scale)[1:] ** 2, 0)
        bands = np.column_stack([np.append(0, link), diagonal, np.append(link, 0)]).ravel()
        pattern, entries = self._pattern
        structure = sparse.csr_array((bands[entries], pattern.indices, pattern.indptr))
        return structure, 2 * float(np.log(scale).sum())
