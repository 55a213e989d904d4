"""Adding to a fit an error that all its areas share."""

from dataclasses import replace

import numpy as np

from sae_core.families.scales import from_scale, to_scale
from sae_core.models.estimates import Estimates, summarise
from sae_core.models.fit import Fit
from sae_core.study.study import Study


def with_common_error(study: Study, fit: Fit, error: np.ndarray, rng: np.random.Generator) -> Fit:
    """`error` is the standard error that it gives the overall mean of each period."""
    family = study.family
    if family.has_variance_function:
        # On the scale of the link, whose slope is one over the variance.
        error = error / family.variance(family.overall(study.sample.direct))
    shift = rng.standard_normal((len(error), fit.areas.draws.shape[1]), np.float32)
    shift *= error[:, None].astype(np.float32)
    shift -= shift.mean(axis=1, keepdims=True)

    def shifted(values: np.ndarray, by: np.ndarray) -> np.ndarray:
        return (values.reshape(len(by), -1, by.shape[1]) + by[:, None]).reshape(values.shape)

    def moved(estimates: Estimates) -> Estimates:
        draws = from_scale(shifted(to_scale(estimates.draws, family.link), shift), family.link)
        values = summarise(draws, estimates.table["estimate"].to_numpy())
        return replace(estimates, table=estimates.table.assign(**values), draws=draws)

    cells = fit.cells and replace(
        fit.cells, area_part=shifted(fit.cells.area_part, np.pad(shift, ((0, 0), (1, 0))))
    )
    return replace(
        fit, areas=moved(fit.areas), domains=fit.domains and moved(fit.domains), cells=cells
    )
