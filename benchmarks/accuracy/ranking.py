"""How often the model ranked first is the truly best, or within 5% of its RMSE."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, quick_fit, repeated
from benchmarks.simulation import Simulated, analysis_of, area_survey, people_survey
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import model_settings
from sae_core.evaluation.folds import refit_models
from sae_core.evaluation.holdout import CompareSection, compare_models
from sae_core.runtime.progress import Progress

_AREA_MODELS = [
    {"name": "direct", "method": "direct"},
    {"name": "no covariates", "method": "fay-herriot"},
    {"name": "one covariate", "method": "fay-herriot", "covariates": ["x0"]},
    {"name": "right covariates", "method": "fay-herriot", "covariates": ["x0", "x1"]},
    {"name": "too many", "method": "fay-herriot", "covariates": [f"x{i}" for i in range(12)]},
    {"name": "logistic", "method": "area-logistic", "fit": "pql", "covariates": ["x0", "x1"]},
]
_PEOPLE_MODELS = [
    {"name": "direct", "method": "direct"},
    {"name": "no covariates", "method": "fay-herriot"},
    {"name": "covariate", "method": "fay-herriot", "covariates": ["x0"]},
    {"name": "people only", "method": "mrp", "individual": ["age", "sex"]},
    {
        "name": "people and covariate",
        "method": "mrp",
        "individual": ["age", "sex"],
        "covariates": ["x0"],
    },
]


def as_direct_table(simulated: Simulated) -> Simulated:
    data = study_of(simulated.analysis)
    analysis = analysis_of(
        {"direct": data.sample.direct.reset_index(), "areas": data.frame.covariates.reset_index()},
        direct={
            "file": "direct",
            "area": "area",
            "estimate": "estimate",
            "effective_n": "smoothed_size",
            "n": "n",
        },
        areas={"file": "areas", "id": "area"},
    )
    return Simulated(analysis, simulated.truth)


def one_survey(seed: int) -> list[Row]:
    rng, rows = np.random.default_rng(seed), []
    areas = area_survey(rng, 100, covariates=12, unsampled=0)
    for design, simulated, models in (
        ("Respondents, area models", areas, _AREA_MODELS),
        ("Direct estimates, thinned", as_direct_table(areas), _AREA_MODELS),
        (
            "Respondents, area and unit models",
            people_survey(rng, 100, 4000, unsampled=0),
            _PEOPLE_MODELS,
        ),
    ):
        data, settings = study_of(simulated.analysis), [model_settings(model) for model in models]
        fits = [quick_fit(data, model) for model in settings]
        sampled = data.domains["sampled"]
        rmse = {
            fit.name: np.sqrt(((fit.estimates["estimate"] - simulated.truth)[sampled] ** 2).mean())
            for fit in fits
        }
        refits = refit_models(data, settings, CompareSection().folds, seed, Progress())
        best = compare_models(data, settings, fits, refits, CompareSection(), seed).best
        ratio = rmse[best] / min(rmse.values())
        rows.append(
            {
                "design": design,
                "the best": ratio == 1,
                "within 5%": ratio <= 1.05,
                "mean RMSE over the best": ratio,
            }
        )
    return rows


def study(surveys: int = 30) -> pd.DataFrame:
    return repeated(one_survey, range(surveys)).groupby("design", sort=False).mean()
