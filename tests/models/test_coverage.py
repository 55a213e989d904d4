"""95% intervals must cover 92% to 98% of the truths, in sampled and in unsampled areas."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.coverage import AREA_MODELS, PEOPLE_MODELS
from benchmarks.accuracy.scoring import quick_fit, scores, summary
from benchmarks.simulation import area_survey, people_survey, zip_survey
from sae_core.analysis.runner import study_of
from tests.support import long

SURVEYS = {
    "areas": lambda rng: area_survey(rng, 150, unsampled=0.35),
    "people": lambda rng: people_survey(rng, 150, 6000, unsampled=0.35),
    "zip codes": lambda rng: zip_survey(rng, 300, 15_000),
}
pytestmark = pytest.mark.slow


@cache
def surveys(kind):
    simulated = [SURVEYS[kind](np.random.default_rng(seed)) for seed in range(20)]
    return [(study_of(each.analysis), each.truth) for each in simulated]


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        *(
            long("areas", model) if model.get("scale") == "logit" else ("areas", model)
            for name, model in AREA_MODELS.items()
            if name != "Three-part"
        ),
        ("people", PEOPLE_MODELS["Multilevel"]),
        long(
            "zip codes",
            {"method": "area-logistic", "covariates": ["x0"], "individual": ["age", "race"]},
        ),
    ],
    ids=str,
)
def test_coverage(kind, model):
    rows = [
        {"all": 1, **scores(quick_fit(study, model).estimates, truth)}
        for study, truth in surveys(kind)
    ]
    coverage = summary(pd.DataFrame(rows), ["all"])[["sampled", "unsampled"]].iloc[0].dropna()
    assert coverage.between(0.92, 0.98).all(), coverage
