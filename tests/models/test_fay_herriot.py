import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy.scoring import quick_fit
from benchmarks.simulation import area_survey, run_one
from sae_core import Analysis, run
from sae_core.analysis.runner import study_of
from tests.support import coefficients, direct_analysis, reference, reference_values, refused, run_r

X = ["x1", "x2", "x3"]


def milk(**model):
    model = {
        "method": "fay-herriot",
        "covariates": ["major_area"],
        "categorical": ["major_area"],
        **model,
    }
    return run(
        direct_analysis(
            reference("fh_milk", "input"),
            [model],
            outcome_type="mean",
            estimate="y",
            variance="var",
        )
    )


def headcount(**model):
    model = {"method": "fay-herriot", "covariates": X, **model}
    return run(
        direct_analysis(
            reference("fh_arcsine", "input").drop(columns="N"),
            [model],
            estimate="p",
            variance="var",
            n="n",
        )
    )


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_milk_matches_the_sae_package(method):
    results, expected = milk(fit=method), reference("fh_milk", "expected_areas")
    assert_allclose(results.estimates["estimate"], expected[f"eblup_{method}"], atol=1e-8)
    assert_allclose(results.estimates["se"] ** 2, expected[f"mse_{method}"], atol=1e-8)
    terms = reference("fh_milk", "expected_coefficients").query("method == @method.upper()")
    assert_allclose(
        results.parameters[["estimate", "se"]][:4], terms[["estimate", "se"]], atol=1e-8
    )
    fit = reference("fh_milk", "expected_fit").set_index("method").loc[method.upper()]
    assert coefficients(results)["estimate"]["area_variance"] == pytest.approx(
        fit["variance"], abs=1e-9
    )
    assert_allclose(
        results.comparison[["loglik", "aic", "bic"]].iloc[0],
        fit[["loglik", "aic", "bic"]],
        atol=1e-6,
    )


def test_arcsine_matches_emdi():
    results = headcount(fit="reml")
    assert_allclose(
        results.estimates["estimate"],
        reference("fh_arcsine", "expected_areas")["bc"],
        atol=1e-6,
        rtol=0,
    )
    terms = reference("fh_arcsine", "expected_coefficients")
    assert_allclose(
        results.parameters[["estimate", "se"]][:4], terms[["estimate", "se"]], atol=1e-6
    )
    variance = reference_values("fh_arcsine", "expected_fit")["variance"]
    assert coefficients(results)["estimate"]["area_variance"] == pytest.approx(variance, abs=1e-6)


def assert_posterior_matches(results, name, prefix, bounded):
    found, expected = results.estimates, reference(name, f"expected_{prefix}areas")
    if "exact_mean" in expected:
        assert_allclose(found[["estimate", "se"]], expected[["exact_mean", "exact_sd"]], atol=1e-6)
    assert (abs(found["estimate"] - expected["mean"]) / expected["sd"]).max() < 0.06
    assert_allclose(found["se"], expected["sd"], rtol=0.06)
    for ours, theirs in (("lower", "q025"), ("upper", "q975")):
        wanted = expected[theirs].clip(0, 1) if bounded else expected[theirs]
        assert (abs(found[ours] - wanted) / expected["sd"]).max() < 0.25
    parameters = reference(name, f"expected_{prefix}parameters")
    assert (
        abs(results.parameters["estimate"] - parameters["mean"]) / parameters["sd"]
    ).max() < 0.06
    fit = reference_values(name, f"expected_{prefix}fit")
    assert_allclose(results.comparison[["pd", "dic"]].iloc[0], fit[["pd", "dic"]], atol=0.6)


def test_bayesian_milk_matches_jags():
    assert_posterior_matches(milk(), "hb_fh_milk", "", bounded=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "prefix"),
    [("arcsine", "arcsine_"), ("identity", "probability_"), ("logit", "logit_")],
)
def test_bayesian_proportions_match_jags(scale, prefix):
    assert_posterior_matches(headcount(scale=scale), "hb_fh_proportions", prefix, bounded=True)


def table(seed=1, size=40):
    rng = np.random.default_rng(seed)
    x, se = rng.normal(50, 10, size), rng.uniform(1, 5, size)
    return pd.DataFrame(
        {"area": range(size), "x": x, "se": se, "y": 3 + 0.4 * x + rng.normal(0, np.hypot(3, se))}
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["reml", "ml"])
def test_matches_metafor(method):
    expected = run_r(
        f"""fit <- rma(y, sei = se, mods = ~x, data = d, method = "{method.upper()}",
                       control = list(threshold = 1e-12))
        result <- data.frame(value = c(coef(fit), fit$tau2, blup(fit)$pred))""",
        "metafor",
        d=table(),
    )
    model = {"method": "fay-herriot", "fit": method, "covariates": ["x"]}
    results = run(direct_analysis(table(), [model], outcome_type="mean", estimate="y", se="se"))
    assert_allclose(
        [*results.parameters["estimate"], *results.estimates["estimate"]],
        expected["value"],
        atol=1e-7,
    )


def test_the_prior_does_not_cap_the_variance_of_a_mean_in_large_units():
    data = table().assign(y=lambda rows: 1000 * rows["y"], se=lambda rows: 1000 * rows["se"])
    model = {"method": "fay-herriot", "covariates": ["x"]}
    small, large = (
        run(direct_analysis(each, [model], outcome_type="mean", estimate="y", se="se"))
        for each in (table(), data)
    )
    assert_allclose(large.estimates["estimate"], 1000 * small.estimates["estimate"], rtol=1e-6)


def test_a_variance_of_zero_is_announced_and_the_intervals_do_not_collapse():
    data = pd.DataFrame({"area": range(30), "p": 0.3 + 0.001 * (np.arange(30) % 3), "n": 50})
    results = run(
        direct_analysis(data, [{"method": "fay-herriot", "fit": "reml"}], estimate="p", n="n")
    )
    assert coefficients(results)["estimate"]["area_variance"] == 0
    assert any("estimated at zero" in note for note in results.notes)
    regression_alone = 3.92 * np.sqrt(0.21 / 1500)
    assert (results.estimates["upper"] - results.estimates["lower"] > 2 * regression_alone).all()


def test_the_bias_correction_holds_near_a_rate_of_one():
    data = pd.DataFrame({"area": range(20), "p": [1.0] * 10 + [0.9, 0.8] * 5, "n": 60})
    results = run(
        direct_analysis(data, [{"method": "fay-herriot", "fit": "reml"}], estimate="p", n="n")
    )
    assert results.estimates["estimate"][:10].min() > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("fit", ["bayes", "reml"])
@pytest.mark.parametrize("scale", ["arcsine", "identity", "logit"])
@pytest.mark.parametrize("source", ["given", "design-effect", "synthetic", "modelled"])
def test_every_variant_beats_the_direct_estimates_despite_zeros(fit, scale, source):
    simulated = area_survey(np.random.default_rng(4), 80, size=15, intercept=-1.6)
    study = study_of(simulated.analysis)
    assert (study.sample.direct["estimate"] == 0).any()
    model = {
        "method": "fay-herriot",
        "fit": fit,
        "scale": scale,
        "sampling_variance": source,
        "covariates": ["x0", "x1"],
    }
    found = quick_fit(study, model).estimates
    assert (found["se"] > 0).all()
    assert (
        (found["lower"] >= 0)
        & (found["lower"] <= found["estimate"])
        & (found["estimate"] <= found["upper"])
    ).all()
    errors = [
        (rows["estimate"] - simulated.truth)[found["sampled"]] for rows in (found, study.domains)
    ]
    assert (errors[0] ** 2).mean() < (errors[1] ** 2).mean()


def test_a_regional_design_effect_changes_the_variances():
    study = study_of(area_survey(np.random.default_rng(5)).analysis)
    own, regional = (
        quick_fit(study, {"method": "fay-herriot", "design_effect_by": by}).estimates["se"]
        for by in (None, "region")
    )
    assert not np.allclose(own, regional, rtol=1e-3)
    assert_allclose(own, regional, rtol=0.2)


def test_means_refuse_a_scale_for_proportions():
    analysis = direct_analysis(
        table(),
        [{"method": "fay-herriot", "scale": "logit"}],
        outcome_type="mean",
        estimate="y",
        se="se",
    )
    refused(lambda: run(analysis), "logit", "identity")


@pytest.mark.parametrize("model", [{"fit": "reml"}, {"method": "area-logistic", "fit": "pql"}])
def test_at_a_variance_of_zero_the_gaps_between_areas_are_as_uncertain_as_by_bayes(model):
    table = pd.DataFrame({"area": list("abcdefghijklmnopqrst"), "p": [0.29, 0.31] * 10, "n": 60})
    areas = pd.DataFrame({"area": [*table["area"], "y", "z"]})
    fits = run_one(
        Analysis().revised(
            direct={"file": table, "area": "area", "estimate": "p", "n": "n"},
            areas={"file": areas, "id": "area"},
            models=[
                {"name": "Plug-in", "method": "fay-herriot", **model},
                {"method": "fay-herriot"},
            ],
        )
    ).fits
    assert fits[0].parameters.set_index("parameter").at["area_variance", "estimate"] == 0
    plug_in, bayes = (np.diff(fit.areas.draws[-2:], axis=0).std() for fit in fits)
    assert plug_in == pytest.approx(bayes, rel=0.35)
