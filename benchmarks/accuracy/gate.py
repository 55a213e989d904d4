"""How often a sound fit is said to have a problem."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, quick_fit, repeated
from benchmarks.simulation import area_survey, people_survey
from sae_core.analysis.runner import study_of
from sae_core.models.checks.gate import gate_checks

_X = {"covariates": ["x0"]}
_LOGISTIC = {"method": "area-logistic", **_X}
_SOUND: dict[str, tuple[Any, dict[str, Any], dict[str, Any]]] = {
    "Fay-Herriot, 60 areas of 100": (area_survey, {"size": 100}, {"method": "fay-herriot", **_X}),
    "Fay-Herriot by REML, 12 areas of 100": (
        area_survey,
        {"areas": 12, "size": 100},
        {"method": "fay-herriot", "fit": "reml", **_X},
    ),
    "Area logistic, 60 areas of 5": (area_survey, {"size": 3}, _LOGISTIC),
    "Area logistic, a rate of 2%": (area_survey, {"intercept": -4.0}, _LOGISTIC),
    "Area logistic, with idle weights left out": (
        area_survey,
        {},
        {**_LOGISTIC, "effective_size": False},
    ),
    "Unweighted multilevel": (people_survey, {}, {"method": "mrp", "individual": ["age"], **_X}),
}


def one_survey(seed: int) -> list[Row]:
    rows = []
    for name, (simulate, design, model) in _SOUND.items():
        data = study_of(simulate(np.random.default_rng(seed), **design).analysis)
        fit = quick_fit(data, model)
        found = {check.status for check in (*fit.problems, *gate_checks(data, fit))}
        rows.append({"fit": name, "problem": "problem" in found, "caution": "caution" in found})
    return rows


def study(surveys: int = 200) -> pd.DataFrame:
    return repeated(one_survey, range(surveys)).groupby("fit", sort=False).mean()
