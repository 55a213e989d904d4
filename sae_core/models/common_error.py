"""Adding to a fit an error that all its areas share."""

from dataclasses import replace

import numpy as np

from sae_core.models.estimates import Estimates, summarise
from sae_core.models.fit import Fit
from sae_core.models.scales import Scale, from_rates, to_rates
from sae_core.study.study import Study
from sae_core.survey.sampling_variance import overall_rate


def with_common_error(study: Study, fit: Fit, error: float, rng: np.random.Generator) -> Fit:
    """`error` is the standard error that it gives the overall mean."""
    scale: Scale = "logit" if study.is_proportion else "identity"
    if study.is_proportion:
        rate = overall_rate(study.direct)
        error /= rate * (1 - rate)
    shift = np.float32(error) * rng.standard_normal(fit.areas.draws.shape[1:], np.float32)
    shift -= shift.mean()

    def moved(estimates: Estimates) -> Estimates:
        draws = to_rates(from_rates(estimates.draws, scale) + shift, scale, False)
        values = summarise(draws, estimates.table["estimate"].to_numpy())
        return replace(estimates, table=estimates.table.assign(**values), draws=draws)

    cells = fit.cells and replace(
        fit.cells, area_part=fit.cells.area_part + np.append(np.float32(0), shift)
    )
    return replace(
        fit, areas=moved(fit.areas), domains=fit.domains and moved(fit.domains), cells=cells
    )
