"""``select = "shrink"``, with what the automatic analysis adds to it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from benchmarks.jags import jags
from benchmarks.simulation import codes, insurance_survey, people_survey, zip_survey
from sae_core import run
from sae_core.inference.engines import shrinkage
from sae_core.inference.horseshoe import Horseshoe
from tests.support import coefficients, direct_analysis, long, refused, require_jags

SHRINK = {"method": "area-logistic", "select": "shrink"}


def counties(areas=60, covariates=12, size=60, shape=lambda x: 0.4 * x[:, 0] - 0.2 * x[:, 1]):
    rng = np.random.default_rng(2)
    x = rng.standard_normal((areas, covariates))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    truth = expit(-1 + shape(x) + rng.normal(0, 0.15, areas))
    table = pd.DataFrame(x).add_prefix("x")
    rate = rng.binomial(size, truth) / size
    return table.assign(area=codes(areas), p=rate, n=size), truth


def fitted(table, **model):
    names = list(table.filter(regex="^x"))
    return run(
        direct_analysis(table, [{**SHRINK, "covariates": names, **model}], estimate="p", n="n")
    )


def error(results, truth):
    return np.sqrt(((results.estimates["estimate"] - truth) ** 2).mean())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sparse", "dense"])
def test_the_scales_give_the_posterior_that_weighting_the_prior_gives(kind):
    rng, information = np.random.default_rng(0), np.array([[90.0, 60, 0], [60, 90, 9], [0, 9, 30]])
    score, shape = information @ [0.3, 0.1, -0.1], (400_000, 3)
    columns = {"sparse": np.arange(0), "dense": np.arange(0), kind: np.arange(3)}
    prior = Horseshoe(**columns)
    b = rng.standard_normal(shape)
    if kind == "sparse":
        b *= rng.standard_cauchy(shape) * prior.global_scale * rng.standard_cauchy((len(b), 1))
    else:
        b *= prior.dense_scale * rng.standard_normal((len(b), 1))
    slab = np.eye(3) / prior.slab**2 * (kind == "sparse")
    weight = np.exp(b @ score - ((b @ (information + slab)) * b).sum(axis=1) / 2)
    precisions, _ = prior.precisions(information, score, np.zeros(3), 20_000, rng)
    means = np.linalg.inv(information + precisions[:, None] * np.eye(3)) @ score
    assert_allclose(means.mean(axis=0), weight @ b / weight.sum(), atol=0.004)


@pytest.mark.long
def test_the_posterior_matches_jags():
    require_jags()
    table, _ = counties(40, 6)
    table["people"] = np.exp(np.linspace(7, 12, 40)).round()
    model = {**SHRINK, "covariates": [f"x{i}" for i in range(6)], "variance_by_size": True}
    analysis = direct_analysis(table, [model], estimate="p", n="n")
    results = run(analysis.revised(areas={"file": "d.csv", "id": "area", "population": "people"}))
    size = np.log(table["people"])
    theirs = jags(
        "horseshoe",
        "p,b",
        (2, 1000, 40_000),  # JAGS mixes slowly where a coefficient may or may not be zero
        events=(60 * table["p"]).round(),
        trials=table["n"],
        x=table.filter(regex="^x").to_numpy(),
        log_size=size - size.median(),
        zero=np.zeros(6),
    )
    rates, slopes = (theirs[theirs.index.str.startswith(node)] for node in "pb")
    ours = coefficients(results).loc[model["covariates"]]
    for found, expected in ((results.estimates, rates), (ours, slopes)):
        gaps = (found["estimate"].to_numpy() - expected["mean"]) / expected["sd"]
        assert gaps.abs().max() < 0.2
        assert_allclose(found["se"], expected["sd"], rtol=0.15)


def test_more_covariates_than_areas_even_repeated_ones_are_fitted():
    table, truth = counties(30, 50)
    results = fitted(table.assign(x_again=table["x0"], x_flat=1.0))
    assert error(results, truth) < 0.8 * np.sqrt(((table["p"] - truth) ** 2).mean())
    assert results.estimates["lower"].le(truth).mean() >= 0.9
    assert "x49" in coefficients(results).index
    assert any("x_flat" in note for note in results.notes)


@pytest.mark.parametrize(("areas", "covariates"), [(60, 12), (800, 40)])
def test_the_shortcut_for_many_rows_leaves_the_intervals_as_wide(monkeypatch, areas, covariates):
    table, _ = counties(areas, covariates, size=20, shape=lambda x: 0.08 * x.sum(axis=1))
    usual = fitted(table).estimates.eval("upper - lower")
    monkeypatch.setattr(shrinkage, "_ROWS_TO_HOLD", 0)
    quicker = fitted(table).estimates.eval("upper - lower")
    assert not quicker.equals(usual)
    assert quicker.mean() == pytest.approx(usual.mean(), rel=0.02)


@pytest.mark.slow
def test_noise_is_shrunk_and_what_is_kept_is_not():
    table, _ = counties()
    plain = coefficients(fitted(table, select="none"))["estimate"]
    noise = plain.filter(regex="^x").iloc[2:].abs().nlargest(2).index
    shrunk = coefficients(fitted(table, keep=[noise[0]]))["estimate"]
    assert shrunk["x0"] == pytest.approx(plain["x0"], abs=0.04)
    assert shrunk[noise[0]] == pytest.approx(plain[noise[0]], abs=0.03)
    assert abs(shrunk[noise[1]]) < 0.8 * abs(plain[noise[1]])


@pytest.mark.slow
def test_curvature_pays_where_there_is_some_and_costs_little_where_there_is_none():
    for shape, most in ((lambda x: 0.3 * x[:, 0] * x[:, 1], 0.8), (lambda x: 0.3 * x[:, 0], 1.05)):
        table, truth = counties(200, 3, 25, shape)
        assert error(fitted(table, curvature=True), truth) < most * error(fitted(table), truth)


def test_prepared_covariates_leave_no_area_out_and_do_not_run_away():
    table, _ = counties()
    table.loc[:1, "x0"] = np.nan
    table.loc[57:, ["p", "n"]] = np.nan
    table.loc[57:, "x1"] = [0.0, -40.0, table["x1"][:57].min()]
    table.loc[57:, "x0"] = 0.0
    assert fitted(table).estimates["estimate"].isna().sum() == 2
    (results,) = fitted(table, prepare_covariates=True, variance_by_size=True).outcomes
    rows = results.estimates
    assert rows["estimate"].notna().all()
    assert any("'x0' (2 areas)" in note and "filled" in note for note in results.notes)
    assert rows["estimate"][58] == pytest.approx(rows["estimate"][59], abs=0.04)
    assert rows["se"][58] > 1.1 * rows["se"][59]
    assert results.published.sources["extrapolated"][58]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_covariates_units_do_not_matter(scale):
    table, _ = counties(40, 4)
    table["x2"] = stats.lognorm.rvs(1, size=40, random_state=0)
    settings = {"prepare_covariates": True, "curvature": True}
    rescaled = table.assign(x0=table["x0"] * scale, x2=table["x2"] * scale)
    first, second = (fitted(each, **settings).estimates for each in (table, rescaled))
    assert ((first["estimate"] - second["estimate"]).abs() < 0.2 * first["se"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulated", "model"),
    [
        (lambda rng: people_survey(rng), {"method": "mrp", "individual": ["age"]}),
        (lambda rng: people_survey(rng), {"method": "fay-herriot"}),
        (lambda rng: people_survey(rng), {"method": "three-part"}),
        (lambda rng: zip_survey(rng, 60, 3000), {"method": "area-logistic", "individual": ["age"]}),
        long(lambda rng: insurance_survey(rng, 15)[0], {"method": "two-stage"}),
    ],
)
def test_every_method_shrinks_one_strong_covariate_only_a_little(simulated, model):
    analysis = simulated(np.random.default_rng(1)).analysis
    covariate = "poverty_percent" if model["method"] == "two-stage" else "x0"
    models = [
        {**model, "covariates": [covariate], "select": each, "name": each}
        for each in ("none", "shrink")
    ]
    plain, shrunk = (
        fit.areas.table for fit in run(analysis.revised(models=models)).outcomes[0].fits
    )
    assert ((plain["estimate"] - shrunk["estimate"]).abs() / plain["se"]).median() < 0.5


def test_what_needs_shrinking_or_a_bayesian_fit_is_refused_without():
    table, _ = counties()
    refused(lambda: fitted(table, fit="pql"), "Bayesian")
    refused(lambda: fitted(table, select="none", curvature=True), "shrink")
