"""Smoothing the variances that come with a table of direct estimates.

A measured variance errs with its estimate: an area that is low by chance looks precise, and pulls
a model down. A smoothed one depends mostly on the sample size, and has no finite population
correction.
"""

import numpy as np
import pandas as pd

from sae_core.caching import Cache
from sae_core.study.build import with_direct
from sae_core.study.study import Study
from sae_core.survey.direct import DIRECT_COLUMNS
from sae_core.survey.sampling_variance import steadied_rates

_EVENTS_TO_TRUST, _RESPONDENTS_TO_TRUST = 50, 2000
"""Where a row's own variance counts for half: of a rate, and of a mean, which may be skewed."""
_CENSUS_LIKE = 0.8
"""A typical design effect under this shows that the variances allow for small populations."""
_STUDIES: Cache[None, Study | None] = Cache("smoothed studies")


def with_smoothed_variances(study: Study) -> Study:
    """The study itself, unless it is of a table that came with variances."""
    return _STUDIES.get(study, None, lambda: _smoothed(study)) or study


def _smoothed(study: Study) -> Study | None:
    if not study.variance_given:
        return None
    rows = study.observed[list(DIRECT_COLUMNS)]
    if study.groups:
        people = study.observed["population"].to_numpy()
    else:
        people = study.areas["population"].reindex(rows.index).to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        fraction = rows["n"].to_numpy() / people
    unsampled = 1 - np.where(fraction < 1, fraction, 0.0)
    if study.is_proportion:
        size = _sizes_of_rates(rows, unsampled)
        rate = steadied_rates(rows["estimate"].to_numpy(), size)
        variance = rate * (1 - rate) / size
    else:
        variance = _variances_of_means(rows, unsampled)
        size = np.nanmedian(rows["effective_size"] * variance) / variance
    rows = rows.assign(variance=variance, effective_size=size, smoothed_size=size)
    return with_direct(study, rows)


def _sizes_of_rates(rows: pd.DataFrame, unsampled: np.ndarray) -> np.ndarray:
    """n over a design effect that is mostly the table's, and at least 1."""
    n, size, rate = (rows[name].to_numpy() for name in ("n", "effective_size", "estimate"))
    events = np.nan_to_num(n * rate * (1 - rate))
    if not events.any():
        return np.fmin(size, n)
    if np.average(np.nan_to_num(n / size), weights=events) >= _CENSUS_LIKE:
        unsampled = np.ones(len(n))
    own = n / size / unsampled
    typical = np.average(np.nan_to_num(own), weights=events)
    expected = n * events.sum() / np.nansum(n)
    trust = expected / (expected + _EVENTS_TO_TRUST)
    effect = np.maximum(trust * own + (1 - trust) * typical, 1)
    return np.where(np.isnan(n), size, n / effect)


def _variances_of_means(rows: pd.DataFrame, unsampled: np.ndarray) -> np.ndarray:
    n, variance, mean = (rows[name].to_numpy() for name in ("n", "variance", "estimate"))
    if np.isfinite(n).all():
        if np.mean(variance / unsampled) > 1.2 * mean.var():
            # The estimates vary too little for their variances to have had a correction taken off.
            unsampled = np.ones(len(n))
        own, trust = n * variance / unsampled, n / (n + _RESPONDENTS_TO_TRUST)
        return (trust * own + (1 - trust) * np.average(own, weights=n)) / n
    if len(mean) < 5 or mean.min() <= 0 or not np.ptp(mean):
        return variance
    # With no sample sizes, take out the part of the variance that goes with the estimate.
    power = np.clip(np.polyfit(np.log(mean), np.log(variance), 1)[0], 0, 4)
    level = variance / mean**power
    return level * variance.sum() / level.sum()
