"""Coefficients of many covariates, pulled towards zero by as much as the data call for."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.inference.effects.effect import Effect


@dataclass(frozen=True, kw_only=True, eq=False)
class Shrunken(Effect):
    """A row adds its covariates times the values. Scale a column up to shrink it less."""

    covariates: np.ndarray
    """Rows by levels."""
    level: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    @cached_property
    def loading(self) -> sparse.csr_array:
        return sparse.csr_array(self.covariates)

    def structure(self, *shapes: float) -> tuple[sparse.sparray, float]:
        return sparse.eye_array(self.levels, format="csr"), 0.0
