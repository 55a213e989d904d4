"""Shares of several bands that sum to one, with the multinomial logit link.

Shares depend only on the differences between the bands' scores. So a group's etas are orthonormal
contrasts of its scores, in which independent effects on the bands are still independent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from sae_core.inference.kernels.deferred import unit_kernels
from sae_core.inference.likelihoods.likelihood import Units


@dataclass(frozen=True)
class BandShares:
    share: np.ndarray
    """Groups by bands."""
    size: np.ndarray
    """Each group's effective respondents; none where it has no data."""
    normal_limits: tuple[float, float] | None = None
    """For normal errors in place of multinomial ones: the least and most of their variance."""

    @property
    def contrasts(self) -> np.ndarray:
        return helmert(self.share.shape[1])

    def units(self) -> Units:
        seen, normal = self.size > 0, self.normal_limits is not None
        share, size = self.share[seen], self.size[seen, None]
        steadied = (share * size + 0.5) / (size + share.shape[1] / 2)
        limits = np.tile(self.normal_limits or (0.0, 0.0), (len(size), 1))
        return Units(
            unit_kernels.NORMAL_SHARES if normal else unit_kernels.MULTINOMIAL_SHARES,
            seen,
            np.column_stack([1 / size, limits, share]),
            self.contrasts @ np.log(steadied).T,
            1 / (self.contrasts**2 @ (1 / (size * steadied)).T),
            iterations=1000 if normal else 500,
            contrasts=self.contrasts,
        )
