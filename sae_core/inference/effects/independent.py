"""Values that are independent of each other."""

from scipy import sparse

from sae_core.inference.effects.effect import Effect


class Independent(Effect):
    def structure(self, *shapes: float) -> tuple[sparse.sparray, float]:
        return sparse.eye_array(self.levels, format="csr"), 0.0
