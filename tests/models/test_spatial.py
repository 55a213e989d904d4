import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks.accuracy.scoring import quick_fit, usual_fit
from benchmarks.jags import jags
from benchmarks.simulation import area_survey
from sae_core import run
from sae_core.analysis.runner import study_of
from sae_core.inference.effects.intrinsic import scaled_icar
from sae_core.regression.columns import Terms
from sae_core.regression.design import domain_design
from tests.support import refused, require_jags


def icar_covariance(adjacency):
    covariance = np.linalg.pinv(
        np.diag(adjacency.sum(axis=1)) - adjacency, hermitian=True, rtol=1e-9
    )
    return covariance / np.exp(np.log(np.diag(covariance)).mean())


@pytest.fixture(scope="module")
def study():
    return study_of(
        area_survey(np.random.default_rng(2), 25, sd=0.6, spatial=True, weighted=False).analysis
    )


@pytest.mark.slow
def test_logistic_bym2_matches_jags(study):
    require_jags()
    values, vectors = np.linalg.eigh(icar_covariance(study.frame.neighbors.toarray()))
    rows = study.domains[study.domains["sampled"]]
    expected = jags(
        "bym2",
        "p,phi,variance",
        (1, 2000, 15_000),
        events=(rows["estimate"] * rows["n"]).round(),
        trials=rows["n"],
        seen=rows.index + 1,
        x=domain_design(study, Terms(("x0",))).matrix,
        basis=vectors[:, 1:] * np.sqrt(values[1:]),
    )
    fit = usual_fit(study, {"method": "area-logistic", "covariates": ["x0"], "spatial": True})
    areas = expected.loc[[f"p[{number}]" for number in range(1, 26)]].reset_index()
    assert (abs(fit.estimates["estimate"] - areas["mean"]) / areas["sd"]).max() < 0.12
    assert_allclose(fit.estimates["se"], areas["sd"], rtol=0.08)
    found = fit.parameters.set_index("parameter")["estimate"][["spatial_share", "area_variance"]]
    assert_allclose(found, expected.loc[["phi", "variance"], "mean"], rtol=0.12)


def test_normal_bym2_matches_dense_integration(study):
    seen, structure = (
        study.domains["sampled"].to_numpy(),
        icar_covariance(study.frame.neighbors.toarray()),
    )
    y, noise = (
        np.arcsin(np.sqrt(study.domains["estimate"][seen])),
        np.diag(1 / (4 * study.domains["n"][seen])),
    )
    weights, means = [], []
    for variance in np.geomspace(1e-4, 1, 60):
        for phi in np.arange(0.01, 1, 0.02):
            prior = variance * ((1 - phi) * np.eye(25) + phi * structure) + 1e4
            marginal = prior[np.ix_(seen, seen)] + noise
            gain = np.linalg.solve(marginal, prior[seen]).T
            weights.append(
                np.log(variance)
                - (np.linalg.slogdet(marginal)[1] + y @ np.linalg.solve(marginal, y)) / 2
            )
            means.append(
                (1 - np.cos(2 * gain @ y) * np.exp(-2 * np.diag(prior - gain @ prior[seen]))) / 2
            )
    expected = np.average(means, axis=0, weights=np.exp(weights - np.max(weights)))
    found = usual_fit(study, {"method": "fay-herriot", "spatial": True}).estimates
    assert (abs(found["estimate"] - expected) / found["se"]).max() < 0.04


def test_islands_and_separate_pieces_are_scaled_on_their_own():
    chain = np.eye(5, k=1) + np.eye(5, k=-1)
    precision, pieces = scaled_icar(
        sparse.csr_array(sparse.block_diag([chain, chain[:3, :3], [[0]]], format="csr").toarray())
    )
    assert pieces.sum(axis=0).tolist() == [5, 3]
    assert_allclose(
        np.linalg.pinv(precision.toarray()[:5, :5], rtol=1e-5), icar_covariance(chain), atol=1e-4
    )
    assert precision.toarray()[8, 8] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"method": "fay-herriot", "fit": "reml"},
        {"method": "fay-herriot", "scale": "logit"},
        {"method": "area-logistic", "fit": "pql"},
    ],
    ids=str,
)
def test_spatial_effects_help_where_there_is_a_pattern(model):
    simulated = area_survey(np.random.default_rng(1), 144, sd=0.5, spatial=True)
    study, model = study_of(simulated.analysis), {**model, "covariates": ["x0", "x1"]}
    plain, spatial = (
        quick_fit(study, {**model, "spatial": on}).estimates["estimate"] - simulated.truth
        for on in (False, True)
    )
    assert (spatial**2).mean() < 0.9 * (plain**2).mean()


def test_morans_i_suggests_them():
    analysis = area_survey(np.random.default_rng(1), 144, sd=0.5, spatial=True).analysis
    results = run(analysis.revised(models=[{"method": "fay-herriot", "covariates": ["x0", "x1"]}]))
    assert any("try spatial effects" in note for note in results.notes)


def test_they_need_boundaries():
    study = study_of(area_survey(np.random.default_rng(1)).analysis)
    refused(lambda: quick_fit(study, {"method": "fay-herriot", "spatial": True}), "need boundaries")
