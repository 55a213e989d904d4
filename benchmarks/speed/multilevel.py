"""The logistic mixed model beside lme4 and GPBoost, and post-stratification at national size."""

import sys
import time
from contextlib import redirect_stdout

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.simulation import CATEGORIES, people_survey
from benchmarks.speed.timing import Result, faster, in_fresh_process, in_r, measured, seconds
from sae_core import Analysis, run
from sae_core.analysis.runner import study_of
from sae_core.inference.engines import choice
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.model import Model
from sae_core.models.mrp.multilevel import MultilevelModel, Specification
from sae_core.models.mrp.settings import MrpSettings
from sae_core.regression.columns import Terms
from sae_core.regression.design import area_design
from sae_core.runtime.caching import forget
from sae_core.runtime.progress import Progress
from sae_core.study.study import Study

_INDIVIDUAL = tuple(CATEGORIES)
_MODEL = {"method": "mrp", "individual": _INDIVIDUAL, "covariates": ["x0"]}


def _cells(study: Study, covariate: str, level: str | None) -> Model:
    forget(study)
    design = area_design(study, Terms((covariate,)))
    settings = MrpSettings(name="Multilevel", within=level)
    return MultilevelModel(study, Specification(_INDIVIDUAL, (), settings), design).model


def _fit(study: Study, covariate: str, level: str | None = None) -> np.ndarray:
    """From respondents to coefficients with their standard errors."""
    return choice.maximum(_cells(study, covariate, level), Progress()).covariance()


def _beside_gpboost(what: str, study: Study, level: str | None, repeats: int) -> Result:
    """From the same cells to coefficients with standard errors, on which the two must agree."""
    import gpboost

    model = _cells(study, "x0", level)
    counts = model.likelihood
    assert isinstance(counts, Binomial)
    groups = np.column_stack([effect.level for effect in model.effects])

    def ours() -> np.ndarray:
        found = choice.maximum(model, Progress())
        return np.array([found.coefficients, np.sqrt(np.diag(found.covariance()))])

    def peer() -> np.ndarray:
        options = {"likelihood": "binomial_logit", "matrix_inversion_method": "cholesky"}
        found = gpboost.GPModel(group_data=groups, weights=counts.trials, **options)
        found.fit(counts.events / counts.trials, model.design)
        return np.array(found.get_coef(std_err=True, format_pandas=False))

    with redirect_stdout(sys.stderr):
        (estimate, error), theirs = ours(), peer()
    assert (np.abs(estimate - theirs[0]) < error).all()
    return faster(f"{what}, beside GPBoost", seconds(ours, repeats), seconds(peer, repeats))


def _glmer(study: Study, covariate: str, level: str | None, points: int, repeats: int) -> float:
    """On cells."""
    assert study.sample.survey is not None
    rows = (
        study.sample.survey.respondents[["area", "outcome"]]
        .join(study.sample.survey.variables)
        .dropna()
    )
    x = pd.Series(area_design(study, Terms((covariate,))).observed[:, 1], study.sample.direct.index)
    rows = rows.assign(
        x=rows["area"].map(x),
        level=rows["area"].map(study.frame.regions(level)) if level else "one",
    )
    keys = ["area", "level", "x", *_INDIVIDUAL]
    rows = rows.groupby(keys, observed=True)["outcome"].agg(["sum", "size"]).reset_index()
    effects = "(1 | area)" + " + (1 | level)" * bool(level)
    formula = f"cbind(sum, size - sum) ~ {' + '.join(_INDIVIDUAL)} + x + {effects}"
    return float(in_r("glmer.R", formula, points, repeats, data=rows)["seconds"].iloc[0])


def _small() -> list[Result]:
    study = study_of(
        people_survey(np.random.default_rng(1), 5, 7000, _INDIVIDUAL, unsampled=0).analysis
    )
    peer = _glmer(study, "x0", None, points=1, repeats=3)
    bootstrap = seconds(lambda: usual_fit(study, {**_MODEL, "intervals": "bootstrap"}), 2)
    return [
        faster(
            "One fit, 7,000 respondents, beside glmer on cells",
            seconds(lambda: _fit(study, "x0"), 7),
            peer,
        ),
        _beside_gpboost("The same from cells", study, None, 30),
        measured("1,000 bootstrap refits", bootstrap / peer, "glmer fits"),
    ]


def _whole_job(analysis: Analysis) -> float:
    start = time.perf_counter()
    assert run(analysis).estimates["upper"].notna().all()
    return time.perf_counter() - start


def _national() -> list[Result]:
    counties = people_survey(
        np.random.default_rng(2), 3143, 400_000, _INDIVIDUAL, states=51, unsampled=0
    ).analysis
    tracts = people_survey(
        np.random.default_rng(3),
        73_000,
        400_000,
        _INDIVIDUAL,
        survey_areas=3143,
        states=51,
        unsampled=0,
    ).analysis
    study, models = study_of(counties), [{**_MODEL, "within": "state"}]
    peer = _glmer(study, "x0", "state", points=0, repeats=1)
    _, memory = in_fresh_process(_whole_job, counties.revised(models=models))
    places, places_memory = in_fresh_process(_whole_job, tracts.revised(models=models))
    return [
        faster(
            "400,000 respondents, 3,143 counties in states, beside glmer with nAGQ=0",
            seconds(lambda: _fit(study, "x0", "state"), 2),
            peer,
        ),
        _beside_gpboost("The same from cells", study, "state", 2),
        measured("The same with post-stratification and intervals", memory, "GB"),
        measured("400,000 respondents to 73,000 tracts, with intervals", places, "s"),
        measured("Its memory", places_memory, "GB"),
    ]


def results() -> list[Result]:
    return [*_small(), *_national()]
