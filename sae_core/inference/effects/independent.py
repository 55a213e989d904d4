"""Values that are independent of each other."""

from functools import cached_property

from scipy import sparse

from sae_core.inference.effects.effect import Effect


class Independent(Effect):
    @cached_property
    def _identity(self) -> sparse.sparray:
        return sparse.eye_array(self.levels, format="csr")

    def structure(self, *values: float) -> tuple[sparse.sparray, float]:
        return self._identity, 0.0
