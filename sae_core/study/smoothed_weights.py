"""A study as a model sees it under ``smooth_weights``."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.caching import Cache
from sae_core.study.study import Study
from sae_core.study.weight_luck import weight_luck
from sae_core.survey.design_effects import MODEL_WEIGHT, clustering_effects
from sae_core.survey.weight_smoothing import smoothed

DESIGN_SIZE = "design_size"
"""The column that keeps the ``smoothed_size`` of the weights as they were."""


class Reweighted(NamedTuple):
    study: Study
    common_error: np.ndarray
    """For each period."""


_STUDIES: Cache[tuple[str, ...], Reweighted] = Cache("studies with smoothed weights")


def with_smoothed_weights(study: Study, adjusted_for: tuple[str, ...]) -> Reweighted:
    """The model must have effects for the groups, and for the variables `adjusted_for`."""
    names = tuple(dict.fromkeys((*study.groups, *adjusted_for)))
    return _STUDIES.get(study, names, lambda: _reweighted(study, names))


def _reweighted(study: Study, names: tuple[str, ...]) -> Reweighted:
    survey = study.survey
    assert survey is not None
    usable = survey.usable
    rows = survey.respondents[usable]
    area, outcome = study.direct.index.get_indexer(rows["area"]), rows["outcome"].to_numpy()
    kinds = [survey.variables[name][usable].cat.codes.to_numpy(int) + 1 for name in names]
    cluster, luck = pd.factorize(rows["cluster"])[0], weight_luck(study)[0]
    weight, error = rows["weight"].to_numpy(copy=True), np.zeros(study.period_count)
    for period in np.unique(study.period_of_direct):
        own = study.period_of_direct[area] == period
        areas, position = np.unique(area[own], return_inverse=True)
        weight[own], error[period] = smoothed(
            weight[own], outcome[own], position, [k[own] for k in kinds], cluster[own], luck[areas]
        )

    def refitted(table: pd.DataFrame, row: np.ndarray) -> pd.DataFrame:
        own, code = weight[row >= 0], row[row >= 0]
        total = np.bincount(code, own)
        estimate = np.bincount(code, own * outcome[row >= 0]) / total
        return table.assign(
            **{DESIGN_SIZE: table["smoothed_size"]},
            estimate=study.family.clip(estimate),
            smoothed_size=total / clustering_effects(survey, rows[row >= 0], code),
        )

    direct, grid = refitted(study.direct, area), study.survey_grid
    changed = ["estimate", "smoothed_size", DESIGN_SIZE]
    if study.groups:
        found = refitted(study.observed, study.observed_of_respondent).reindex(grid.index)
    else:
        found = direct.reindex(grid["area"]).set_axis(grid.index)
    grid = grid.assign(**found[changed]) if study.groups or study.crosswalk is None else grid
    per_weight = direct["smoothed_size"].to_numpy() / np.bincount(area, weight)
    model_weight = pd.Series(weight * per_weight[area], rows.index)
    respondents = survey.respondents.assign(**{MODEL_WEIGHT: model_weight})
    study = replace(study, survey=replace(survey, respondents=respondents), direct=direct)
    if study.source_domains is None:
        return Reweighted(replace(study, domains=grid), error)
    return Reweighted(replace(study, source_domains=grid), error)
