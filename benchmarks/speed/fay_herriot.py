"""Fay-Herriot beside samplics and JAGS."""

import warnings

import numpy as np

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.jags import jags
from benchmarks.simulation import area_survey
from benchmarks.speed.timing import Result, faster, measured, seconds
from sae_core.analysis.runner import study_of
from sae_core.inference.engines.fay_herriot import Response, fit_eblup
from sae_core.regression.columns import Terms
from sae_core.regression.design import domain_design
from sae_core.regression.screening import associations, select_covariates
from sae_core.runtime.caching import forget
from sae_core.study.study import Study

_COVARIATES = tuple(f"x{number}" for number in range(10))


def _response(study: Study) -> Response:
    design = domain_design(study, Terms(_COVARIATES))
    return Response(*study.family.stabilized(study.domains), design.matrix)


def _reml() -> Result:
    with warnings.catch_warnings(action="ignore"):
        from samplics import FitMethod
        from samplics.sae import EblupAreaModel

    study = study_of(
        area_survey(np.random.default_rng(1), 1064, covariates=10, unsampled=0).analysis
    )
    data = _response(study)
    areas = np.arange(len(data.y))

    def peer() -> np.ndarray:
        model = EblupAreaModel(method=FitMethod.reml)
        model.fit(
            yhat=data.y,
            X=data.design[:, 1:],
            area=areas,
            error_std=data.precision**-0.5,
            intercept=True,
        )
        model.predict(X=data.design[:, 1:], area=areas, intercept=True)
        return np.array(list(model.area_est.values()))

    np.testing.assert_allclose(fit_eblup(data).prediction, peer(), atol=1e-4)
    return faster(
        "REML with MSE, 1,064 areas, beside samplics",
        seconds(lambda: fit_eblup(data), 10),
        seconds(peer),
    )


def _bayes() -> list[Result]:
    study = study_of(
        area_survey(np.random.default_rng(2), 3137, covariates=10, unsampled=0).analysis
    )
    model = {"method": "fay-herriot", "covariates": _COVARIATES}
    data = _response(study)
    peer = jags(
        "arcsine", "b,variance", (1, 200, 1500), y=data.y, precision=data.precision, x=data.design
    )
    ours = seconds(lambda: usual_fit(study, model)) / usual_fit(study, model).areas.draws.shape[1]
    theirs = peer["seconds"].iloc[0] / peer["ess"].min()
    return [
        faster(
            "Bayesian arcsine, 3,137 areas, beside JAGS, per 1,000 effective draws",
            1000 * ours,
            1000 * theirs,
        ),
        measured(
            "Bayesian logit, 3,137 areas",
            seconds(lambda: usual_fit(study, {**model, "scale": "logit"}), 2),
            "s",
        ),
    ]


def _screening() -> Result:
    study = study_of(
        area_survey(np.random.default_rng(3), 3000, covariates=50, unsampled=0).analysis
    )
    pool = Terms(tuple(f"x{number}" for number in range(50)))

    def screen() -> None:
        forget(study)
        associations(study)
        select_covariates(study, pool)

    found = seconds(screen)
    return measured("Ranking and selecting from 50 covariates, 3,000 areas", found, "s")


def results() -> list[Result]:
    return [_reml(), *_bayes(), _screening()]
