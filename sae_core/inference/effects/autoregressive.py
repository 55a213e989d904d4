"""Independent series over time, each stationary with correlation rho^lag (AR(1))."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Effect, Shape


@dataclass(frozen=True, kw_only=True, eq=False)
class Autoregressive(Effect):
    """The levels run through all `times` of one series, then those of the next."""

    times: np.ndarray
    """Increasing whole numbers. They may have gaps."""

    shapes = (Shape("autocorrelation", "between effects one period apart", -1, 1),)

    def structure(self, *shapes: float) -> tuple[sparse.sparray, float]:
        carried = np.append(0.0, shapes[0] ** np.diff(self.times))
        carried = np.tile(carried, self.levels // len(self.times))
        scale = (1 - carried**2) ** -0.5
        innovations = sparse.diags_array([scale, (-carried * scale)[1:]], offsets=[0, -1])
        return innovations.T @ innovations, 2 * float(np.log(scale).sum())
