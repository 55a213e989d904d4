"""Undoing the bias of weighted means in very small samples.

Within an area of two respondents, weights can do little: two of an oversampled kind count as the
whole area. That area drew less weight than usual, though, and across areas the bias cancels if it
counts for that much less.
"""

import numpy as np
import pandas as pd

from sae_core.study.study import Study

_WITHIN_CHANCE = 2.5  # times the variance that sampling alone would give mean weights


def _usual_weights(study: Study) -> np.ndarray:
    """What a respondent of each survey area would weigh on average, up to a constant.

    It is the same everywhere, or the area's people over its sample. If the weights stray from both
    by more than chance, it is not known, and this is empty.
    """
    if study.sample.survey is None or not study.sample.is_weighted:
        return np.zeros(0)
    (rows, _, area), n = study.sample.respondents(), study.sample.direct["n"].to_numpy()
    logs = np.log(rows["weight"])
    within = ((logs - logs.groupby(area).transform("mean")) ** 2).sum()
    chance = within / max((n - 1).sum(), 1) * np.mean(1 / n)
    people = study.at_direct(study.population.by_area)
    options = [np.ones(len(n)), people / n] if (people > 0).all() else [np.ones(len(n))]
    spreads = [np.log(study.sample.direct["weight_total"] / n / usual).var() for usual in options]
    return options[np.argmin(spreads)] if min(spreads) < _WITHIN_CHANCE * chance else np.zeros(0)


def relative_weights(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """Mean weights over the usual ones: for the rows of ``direct``, and those of ``observed``."""
    table = study.from_respondents(
        "usual weights", lambda: pd.DataFrame({"weight": _usual_weights(study)})
    )
    if not len(usual := table["weight"].to_numpy()):
        return np.ones(len(study.sample.direct)), np.ones(len(study.sample.observed))

    def relative(rows: pd.DataFrame, expected: np.ndarray, kind: np.ndarray) -> np.ndarray:
        ratio = rows["weight_total"] / rows["n"] / expected
        return (ratio / ratio.groupby(kind).transform("mean")).clip(0.2, 5).to_numpy()

    groups = study.sample.group_of_observed
    return (
        relative(study.sample.direct, usual, np.zeros(len(usual))),
        relative(study.sample.observed, usual[study.sample.area_of_observed], groups),
    )
