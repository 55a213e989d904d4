"""The two-stage model beside JAGS, and for the whole country."""

import time

import numpy as np

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.jags import banded_design, shares_in_jags, three_part_in_jags
from benchmarks.simulation import insurance_survey
from benchmarks.speed.timing import Result, faster, in_fresh_process, seconds, within
from sae_core import Analysis, run
from sae_core.analysis.runner import study_of

_COVARIATES = ("poverty_percent",)
_MODEL = {"method": "two-stage", "covariates": _COVARIATES}
_JAGS_LENGTH = (1, 200, 400)


def _beside_jags() -> Result:
    study = study_of(insurance_survey(np.random.default_rng(1), 105)[0].analysis)
    model = {**_MODEL, "gvf_share": 100}
    ours = seconds(lambda: usual_fit(study, model), 1) / usual_fit(study, model).measures["min_ess"]
    stages = [
        shares_in_jags(study, _COVARIATES, 100, _JAGS_LENGTH),
        three_part_in_jags(study, banded_design(study, _COVARIATES), (0.5, 1.0), _JAGS_LENGTH),
    ]
    least = min(
        stage["ess"][(stage["sd"] > 0) & ~stage.index.str.startswith("p[")].min()
        for stage in stages
    )
    peer = sum(stage["seconds"].iloc[0] for stage in stages) / least
    return faster(
        "Two-stage, 2,520 domains, beside JAGS, per 100 effective draws", 100 * ours, 100 * peer, 30
    )


def _country(analysis: Analysis) -> tuple[float, float, float]:
    start = time.perf_counter()
    results = run(analysis)
    assert results.estimates["upper"].notna().all()
    rhat, ess = results.comparison.loc[0, ["max_rhat", "min_ess"]]
    return time.perf_counter() - start, rhat, ess


def results() -> list[Result]:
    bands = ("0-138", "138-200", "200-250", "250-400", "400+")
    analysis = insurance_survey(np.random.default_rng(2), 3142, bands)[0].analysis.revised(
        models=[_MODEL]
    )
    (time_taken, rhat, ess), memory = in_fresh_process(_country, analysis)
    return [
        _beside_jags(),
        within(
            f"Two-stage, 125,680 domains (R-hat {rhat:.3f}, ESS {ess:.0f})", time_taken, 600, "s"
        ),
        within("Its memory", memory, 4, "GB"),
    ]
