"""Keeping ignorance from raising an estimate.

The wider a rate's logit is spread, the nearer its mean is to a half. Where small areas vary more,
that alone would make the smallest unsurveyed areas the highest on the map.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from sae_core.families.scales import guarded_logits
from sae_core.models.estimates import Estimates, summarise
from sae_core.models.fit import Fit, with_areas_from_domains
from sae_core.study.study import Study


def with_steady_unsurveyed(study: Study, fit: Fit) -> Fit:
    """No unsurveyed area's estimate lies further from its median than a typical one's does."""
    outside = ~study.is_surveyed
    if not (study.family.link == "logit" and outside.any()):
        return fit
    if fit.domains is None:
        fit = replace(fit, areas=_steadied(fit.areas, outside))
    else:
        domains = _steadied(fit.domains, outside[study.frame.area_of_domain])
        fit = with_areas_from_domains(study, replace(fit, domains=domains))
    return replace(fit, cells=fit.cells and fit.cells.adding_up_to(fit.areas.stacked))


def _steadied(estimates: Estimates, outside: np.ndarray) -> Estimates:
    table = estimates.table.copy()
    rows = np.flatnonzero(outside & table["estimate"].notna())
    if len(rows):
        draws = estimates.draws[rows]
        centre = guarded_logits(draws).mean(axis=1, dtype=float)
        gap = guarded_logits(table["estimate"].to_numpy()[rows]) - centre
        most = np.median(np.abs(gap))
        values = summarise(draws, expit(centre + np.clip(gap, -most, most)))
        table.loc[rows, values.columns] = values.to_numpy()
    return replace(estimates, table=table)
