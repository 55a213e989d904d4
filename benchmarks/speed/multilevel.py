"""The logistic mixed model beside lme4, and post-stratification at national size."""

import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.simulation import CATEGORIES, SHARED, people_survey
from benchmarks.speed.timing import Result, faster, in_fresh_process, in_r, seconds, within
from sae_core import Analysis, load_analysis, run
from sae_core.analysis.runner import study_of
from sae_core.caching import forget
from sae_core.inference.engines import choice
from sae_core.models.mrp.multilevel import MultilevelModel, Specification
from sae_core.models.mrp.settings import MrpSettings
from sae_core.progress import Progress
from sae_core.regression.columns import Terms
from sae_core.regression.design import area_design
from sae_core.study.study import Study

_INDIVIDUAL = tuple(CATEGORIES)
_MODEL = {"method": "mrp", "individual": _INDIVIDUAL, "covariates": ["x0"]}


def _fit(study: Study, covariate: str, level: str | None = None) -> np.ndarray:
    """From respondents to coefficients with their standard errors."""
    forget(study)
    design = area_design(study, Terms((covariate,)))
    settings = MrpSettings(name="Multilevel", within=level)
    model = MultilevelModel(study, Specification(_INDIVIDUAL, (), settings), design)
    return choice.maximum(model.model, Progress()).covariance()


def _glmer(
    study: Study,
    covariate: str,
    *,
    cells: bool,
    level: str | None = None,
    points: int = 1,
    repeats: int = 1,
) -> float:
    assert study.survey is not None
    rows = study.survey.respondents[["area", "outcome"]].join(study.survey.variables).dropna()
    x = pd.Series(area_design(study, Terms((covariate,))).observed[:, 1], study.direct.index)
    rows = rows.assign(
        x=rows["area"].map(x), level=rows["area"].map(study.regions(level)) if level else "one"
    )
    if cells:
        keys = ["area", "level", "x", *_INDIVIDUAL]
        rows = rows.groupby(keys, observed=True)["outcome"].agg(["sum", "size"]).reset_index()
    response = "cbind(sum, size - sum)" if cells else "outcome"
    formula = (
        f"{response} ~ {' + '.join(_INDIVIDUAL)} + x + (1 | area){' + (1 | level)' * bool(level)}"
    )
    return float(in_r("glmer.R", formula, points, repeats, data=rows)["seconds"].iloc[0])


def _small() -> list[Result]:
    study = study_of(
        people_survey(np.random.default_rng(1), 5, 7000, _INDIVIDUAL, unsampled=0).analysis
    )
    peer = _glmer(study, "x0", cells=True, repeats=3)
    bootstrap = seconds(lambda: usual_fit(study, {**_MODEL, "intervals": "bootstrap"}), 2)
    return [
        faster(
            "One fit, 7,000 respondents, beside glmer on cells",
            seconds(lambda: _fit(study, "x0"), 7),
            peer,
            20,
        ),
        within("1,000 bootstrap refits", bootstrap / peer, 20, "glmer fits"),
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
    peer = _glmer(study, "x0", cells=True, level="state", points=0)
    _, memory = in_fresh_process(_whole_job, counties.revised(models=models))
    places, places_memory = in_fresh_process(_whole_job, tracts.revised(models=models))
    return [
        faster(
            "400,000 respondents, 3,143 counties in states, beside glmer with nAGQ=0",
            seconds(lambda: _fit(study, "x0", "state"), 2),
            peer,
            5,
        ),
        within("The same with post-stratification and intervals", memory, 2, "GB"),
        within("400,000 respondents to 73,000 tracts, with intervals", places, 300, "s"),
        within("Its memory", places_memory, 4, "GB"),
    ]


def _california() -> list[Result]:
    case = SHARED / "cases" / "california-dental.toml"
    if not case.exists():
        return []
    peer = _glmer(study_of(load_analysis(case)), "pct_poverty", cells=False)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sae_core", "run", str(case), "--out", folder]
        ours = seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1)
    return [
        within(
            f"sae run on california-dental.toml ({ours:.0f} s)", ours / peer, 20, "plain glmer fits"
        )
    ]


def results() -> list[Result]:
    return [*_small(), *_california(), *_national()]
