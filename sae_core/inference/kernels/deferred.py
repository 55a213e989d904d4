"""The kernels, each loaded when it is first used, since numba is slow to load."""

from typing import TYPE_CHECKING

from sae_core.runtime.deferred import Deferred

if TYPE_CHECKING:
    from sae_core.inference.kernels import annealing, post_stratification, triangular
    from sae_core.inference.kernels import intercepts as intercept_kernels
    from sae_core.inference.kernels import units as unit_kernels
else:
    annealing = Deferred("sae_core.inference.kernels.annealing")
    intercept_kernels = Deferred("sae_core.inference.kernels.intercepts")
    post_stratification = Deferred("sae_core.inference.kernels.post_stratification")
    triangular = Deferred("sae_core.inference.kernels.triangular")
    unit_kernels = Deferred("sae_core.inference.kernels.units")
