"""The two-stage model beside JAGS, and for the whole country."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.jags import two_stage_in_jags
from benchmarks.simulation import insurance_survey
from benchmarks.speed.timing import Result, faster, in_fresh_process, measured
from sae_core import Analysis, run
from sae_core.analysis.runner import study_of

_COVARIATES = ("poverty_percent",)
_MODEL: dict[str, Any] = {"method": "two-stage", "covariates": _COVARIATES}
_JAGS_LENGTH = (1, 400, 1300)


def _beside_jags() -> list[Result]:
    """JAGS fits the published normal model, since the three-part one takes it far longer still."""
    study = study_of(insurance_survey(np.random.default_rng(1), 105)[0].analysis)
    stages = two_stage_in_jags(study, _COVARIATES, 100, _JAGS_LENGTH)
    least = min(
        each["ess"][(each["sd"] > 0) & ~each.index.str.startswith("p[")].min() for each in stages
    )
    peer, rows = sum(stage["seconds"].iloc[0] for stage in stages) / least, []
    published = {**_MODEL, "rate_model": "normal", "gvf_share": 100, "gvf_rate": 100}
    published["area_effect"] = False
    for name, model in (("default", _MODEL), ("normal", published)):
        start = time.perf_counter()
        ess = usual_fit(study, model).measures["min_ess"]
        ours = (time.perf_counter() - start) / ess
        what = f"Two-stage, {name}, 2,520 domains, beside JAGS, per 100 effective draws"
        rows.append(faster(what, 100 * ours, 100 * peer))
    return rows


def _country(analysis: Analysis) -> tuple[float, float, float]:
    start = time.perf_counter()
    results = run(analysis)
    assert results.estimates["upper"].notna().all()
    rhat, ess = results.comparison[["max_rhat", "min_ess"]].to_numpy()[0]
    return time.perf_counter() - start, rhat, ess


def results() -> Iterator[Result]:
    usual_fit(
        study_of(insurance_survey(np.random.default_rng(1), 10)[0].analysis), _MODEL
    )  # compiles
    yield from _beside_jags()
    bands = ("0-138", "138-200", "200-250", "250-400", "400+")
    analysis = insurance_survey(np.random.default_rng(2), 3142, bands)[0].analysis
    (taken, rhat, ess), memory = in_fresh_process(_country, analysis.revised(models=[_MODEL]))
    yield measured(f"Two-stage, 125,680 domains (R-hat {rhat:.3f}, ESS {ess:.0f})", taken, "s")
    yield measured("Its memory", memory, "GB")
