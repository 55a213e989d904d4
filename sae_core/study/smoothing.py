"""Smoothing the variances that come with a table of direct estimates.

A measured variance errs with its estimate: an area that is low by chance looks precise, and pulls
a model down. A smoothed one depends mostly on the sample size, and has no finite population
correction.
"""

import numpy as np

from sae_core.caching import Cache
from sae_core.study.study import Study
from sae_core.survey.direct import DIRECT_COLUMNS

_STUDIES: Cache[None, Study | None] = Cache("smoothed studies")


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
