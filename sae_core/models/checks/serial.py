"""Whether sampling errors that are taken as independent over time look so."""

import numpy as np

from sae_core.models.beside_survey import steady_precision
from sae_core.models.checks.check import Check
from sae_core.study.study import Study

_TOO_STEADY, _FEWEST_STEPS = 0.5, 60


def serial_checks(study: Study) -> list[Check]:
    """Even if nothing truly changed, independent estimates would step by their sampling errors."""
    if not study.frame.periods or study.frame.timeline.correlation is not None:
        return []
    order = np.lexsort((study.period_of_direct, study.sample.area_number))
    estimate, own = study.sample.direct[["estimate", "variance"]].to_numpy(float)[order].T
    variance = np.fmin(steady_precision(study)[0][order], np.where(own > 0, own, np.nan))
    steps = np.diff(estimate) ** 2 / (variance[1:] + variance[:-1])
    steps = steps[(np.diff(study.sample.area_number[order]) == 0) & ~np.isnan(steps)]
    if len(steps) < _FEWEST_STEPS or steps.mean() > _TOO_STEADY:
        return []
    return [
        Check(
            "Errors over time",
            "problem",
            "The direct estimates change far less between periods than their errors imply, so the "
            "periods probably share respondents, and the model counts those again in each. Give "
            "'span' (5 for ACS five-year estimates) or 'error_correlation' in [trends].",
            "Overlapping periods and panels have correlated errors, which pass for a steady truth.",
        )
    ]
