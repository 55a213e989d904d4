"""Values that are partly shared with neighbors (BYM2).

    v = sd (sqrt(1 - phi) independent + sqrt(phi) u),    u a scaled intrinsic autoregression

Carrying sd u as auxiliary values, after v, keeps the precision matrix sparse.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Hyperparameter
from sae_core.inference.effects.intrinsic import Intrinsic


class Bym2(Intrinsic):
    hyperparameters = (
        Hyperparameter("spatial_share", "the part of that variance that neighbors share", 0, 1),
    )

    @property
    def size(self) -> int:
        return 2 * self.levels

    @cached_property
    def _smooth_part(self) -> sparse.sparray:
        nothing = sparse.csr_array((self.levels, self.levels))
        return sparse.block_diag([nothing, super().structure()[0]], format="csr")

    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        (phi,), count = values, self.levels
        link = np.full(count, -np.sqrt(phi) / (1 - phi))
        diagonal = np.repeat([1 / (1 - phi), phi / (1 - phi)], count)
        given_u = sparse.diags_array(
            [link, diagonal, link], offsets=[-count, 0, count], format="csr"
        )
        return given_u + self._smooth_part, -count * np.log1p(-phi)

    @cached_property
    def constraints(self) -> np.ndarray:
        pieces = super().constraints
        return np.vstack([np.zeros_like(pieces), pieces])
