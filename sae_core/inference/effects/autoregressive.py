"""Independent series over time, each stationary with correlation rho^lag (AR(1))."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Drawn, Effect, Shape


@dataclass(frozen=True, kw_only=True, eq=False)
class Autoregressive(Effect):
    """The levels run through all `times` of one series, then those of the next."""

    times: np.ndarray
    """Increasing whole numbers. They may have gaps."""

    shapes = (Shape("autocorrelation", "between effects one period apart", 0, 1),)

    def parameters(self, points: np.ndarray) -> list[Drawn]:
        variance, shape = super().parameters(points)
        return [variance, shape._replace(name=f"{self.name}_{shape.name}")]

    def structure(self, *shapes: float) -> tuple[sparse.sparray, float]:
        carried = np.append(0.0, shapes[0] ** np.diff(self.times))
        carried = np.tile(carried, self.levels // len(self.times))
        scale = (1 - carried**2) ** -0.5
        link = (-carried * scale**2)[1:]
        own = scale**2 + np.append((carried * scale)[1:] ** 2, 0)
        structure = sparse.diags_array([link, own, link], offsets=[-1, 0, 1], format="csr")
        return structure, 2 * float(np.log(scale).sum())
