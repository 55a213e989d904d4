"""A study as a model sees it under ``smooth_variances`` or ``smooth_weights``.

A table's measured variance errs with its estimate: an area that is low by chance looks precise, and
pulls a model down. A smoothed one depends mostly on the sample size, and has no finite population
correction.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.runtime.caching import Cache
from sae_core.study.relative_weights import relative_weights
from sae_core.study.study import Study
from sae_core.survey.design_effects import MODEL_WEIGHT, clustering_effects
from sae_core.survey.direct import DIRECT_COLUMNS
from sae_core.survey.weight_smoothing import smoothed

_STUDIES: Cache[None, Study | None] = Cache("smoothed studies")
DESIGN_SIZE = "design_size"
"""The column that keeps the ``smoothed_size`` of the weights as they were."""


def with_smoothed_variances(study: Study) -> Study:
    """The study itself, unless it is of a table that came with variances."""
    return _STUDIES.get(study, None, lambda: _smoothed(study)) or study


def _smoothed(study: Study) -> Study | None:
    if not study.sample.variance_given:
        return None
    rows = study.sample.observed[list(DIRECT_COLUMNS)]
    if study.frame.groups:
        people = study.sample.observed["population"].to_numpy()
    else:
        people = study.at_direct(study.population.by_area)
    with np.errstate(invalid="ignore", divide="ignore"):
        fraction = rows["n"].to_numpy() / people
    unsampled = 1 - np.where(fraction < 1, fraction, 0.0)
    variance, size = study.family.smoothed_precision(rows, unsampled)
    rows = rows.assign(variance=variance, effective_size=size, smoothed_size=size)
    return study.with_observed(rows)


class Reweighted(NamedTuple):
    study: Study
    common_error: np.ndarray
    """For each period."""


_REWEIGHTED: Cache[tuple[str, ...], Reweighted] = Cache("studies with smoothed weights")


def with_smoothed_weights(study: Study, adjusted_for: tuple[str, ...]) -> Reweighted:
    """The model must have effects for the groups, and for the variables `adjusted_for`."""
    names = tuple(dict.fromkeys((*study.frame.groups, *adjusted_for)))
    return _REWEIGHTED.get(study, names, lambda: _reweighted(study, names))


def _reweighted(study: Study, names: tuple[str, ...]) -> Reweighted:
    sample, survey = study.sample, study.sample.survey
    assert survey is not None
    rows, variables, area = sample.respondents(*names)
    outcome, cluster = rows["outcome"].to_numpy(), pd.factorize(rows["cluster"])[0]
    categories = [variables[name].cat.codes.to_numpy(int) + 1 for name in names]
    relative = relative_weights(study)[0]
    weight, error = rows["weight"].to_numpy(copy=True), np.zeros(study.frame.period_count)
    # Other states weight their samples in other ways, so have a slope of their own.
    is_outside = study.outside_share > 0.5
    for period, outside in sorted({*zip(study.period_of_direct, is_outside, strict=True)}):
        now = ((study.period_of_direct == period) & (is_outside == outside))[area]
        areas, position = np.unique(area[now], return_inverse=True)
        kinds = [codes[now] for codes in categories]
        weight[now], common_error = smoothed(
            weight[now], outcome[now], position, kinds, cluster[now], relative[areas]
        )
        error[period] += common_error * (not outside)

    def refitted(table: pd.DataFrame, row: np.ndarray) -> pd.DataFrame:
        weights, code = weight[row >= 0], row[row >= 0]
        total = np.bincount(code, weights)
        columns = {
            DESIGN_SIZE: table["smoothed_size"],
            "estimate": study.family.clip(np.bincount(code, weights * outcome[row >= 0]) / total),
            "smoothed_size": total / clustering_effects(survey, rows[row >= 0], code),
        }
        return pd.DataFrame(columns)

    sample = sample.with_columns(refitted)
    per_weight = sample.direct["smoothed_size"].to_numpy() / np.bincount(area, weight)
    model_weight = pd.Series(weight * per_weight[area], rows.index)
    respondents = survey.respondents.assign(**{MODEL_WEIGHT: model_weight})
    sample = replace(sample, survey=replace(survey, respondents=respondents))
    return Reweighted(replace(study, sample=sample), error)
