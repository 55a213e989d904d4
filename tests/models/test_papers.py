"""What the five papers do that the defaults do not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, softmax

from benchmarks.accuracy.scoring import quick_fit
from benchmarks.simulation import area_survey, codes, insurance_survey, people_survey
from sae_core import run
from sae_core.analysis.runner import study_of
from sae_core.models.area_logistic.published_sizes import with_published_sizes
from sae_core.publishing.report.document import as_report
from tests.models.test_insurance import three_part_draws
from tests.support import refused, run_r, study_from


def check_of(fit, title):
    (found,) = [check for check in fit.checks if check.title == title]
    return found


@pytest.fixture(scope="module")
def stages():
    """a moves the shares, b the rates alike in all bands, and c, known by band, the shares."""
    rng, count = np.random.default_rng(1), 150
    (a, b), c = rng.standard_normal((2, count, 1)), rng.standard_normal((count, 3))
    share = softmax(a * [0, 0.3, 0.6] + 0.4 * c + rng.normal(0, 0.1, (count, 3)), axis=1)
    n = rng.multinomial(300, share)
    rate = expit([0.2, 0.6, 1.0] + 0.5 * b + rng.normal(0, 0.1, (count, 3)))
    table = pd.DataFrame({"area": codes(count).repeat(3), "band": ["1", "2", "3"] * count})
    values = {"n": n, "share": n / 300, "p": rng.binomial(n, rate) / n}
    return study_from(
        {
            "d": table.assign(people=30_000, **{key: each.ravel() for key, each in values.items()}),
            "c": table.assign(c=c.ravel()),
            "a": pd.DataFrame({"area": codes(count), "a": a[:, 0], "b": b[:, 0]}),
        },
        direct={"file": "d", "area": "area", "groups": ["band"], "estimate": "p", "n": "n"}
        | {"share": "share", "population": "people"},
        areas={"file": "a", "id": "area"},
        covariates=[{"file": "c", "id": "area", "groups": ["band"]}],
    )


@pytest.mark.slow
def test_two_stage_takes_each_stages_own_predictors_and_common_ones(stages):
    roles = {"shares_only": ["a", "c"], "rates_only": ["b"], "common": ["b", "c"]}
    fit = quick_fit(stages, {"method": "two-stage", "covariates": ["a", "b", "c"], **roles})
    found = fit.parameters.set_index("parameter")
    true = pd.Series({"share: a[2]": 0.3, "share: a[3]": 0.6, "share: c": 0.4, "b": 0.5})
    true = pd.concat([true, pd.Series([0.2, 0.6, 1.0], [f"intercept[{k}]" for k in "123"])])
    slopes = found.index[found["meaning"].str.contains("per unit")]
    assert set(slopes) == set(true.index[:4])
    assert (abs(found["estimate"] - true) / found["se"]).max() < 3
    assert found["se"][true.index].max() < 0.05


def test_a_predictor_cannot_be_in_neither_stage(stages):
    model = {"method": "two-stage", "covariates": ["a"], "shares_only": ["a"]}
    refused(lambda: quick_fit(stages, {**model, "rates_only": ["a"]}), "in both")
    refused(lambda: quick_fit(stages, {**model, "common": ["b"]}), "not in 'covariates'")


@pytest.mark.slow
def test_two_stage_takes_state_effects_in_both_stages():
    analysis = insurance_survey(np.random.default_rng(1), 12)[0].analysis
    study = study_of(analysis)
    study.frame.covariates["state"] = list("abc") * 4
    fit = quick_fit(study, {"method": "two-stage", "within": "state"})
    expected = {"state_variance", "share: state_variance", "share: area_variance", "share_variance"}
    assert expected <= set(fit.parameters["parameter"])


@pytest.mark.slow
def test_children_and_adults_each_get_one_zeta_for_both_ends():
    rng, ages = np.random.default_rng(1), ["0-17", "18-39", "40-64"]
    table = pd.DataFrame({"area": codes(500).repeat(3), "age": ages * 500})
    table["n"], zeta = rng.integers(2, 15, 1500), np.where(table["age"] == "0-17", 0.55, 1.0)
    rate = expit(1.2 + rng.normal(0, 0.2, 1500))
    table["p"] = three_part_draws(rng, rate, table["n"].to_numpy(), zeta, zeta)
    section = {"file": "d", "area": "area", "groups": ["age"], "estimate": "p", "n": "n"}
    study = study_from({"d": table}, direct=section)
    model = {"method": "three-part", "zeta_apart": {"age": "0-17"}, "zeta_equal": True}
    zetas = quick_fit(study, model).parameters.set_index("parameter").filter(like="zeta", axis=0)
    assert list(zetas.index) == ["zeta[0-17]", "zeta[other age]"]
    assert (abs(zetas["estimate"] - [0.55, 1.0]) / zetas["se"]).max() < 3
    assert zetas["estimate"].diff().iloc[1] > 0.25
    refused(lambda: quick_fit(study, {**model, "zeta_apart": {"age": "kids"}}), "no category")


@pytest.fixture(scope="module")
def areas():
    return area_survey(np.random.default_rng(1), 40, size=12).analysis


def test_the_tract_papers_effective_sizes(areas):
    study, expected = study_of(areas), {}
    for area, rows in study.sample.survey.respondents.groupby("area"):
        w, y = rows["weight"], rows["outcome"]
        p = np.average(y, weights=w)
        variance = (w * (w - 1) * (y - p) ** 2).sum() / w.sum() ** 2
        expected[area] = p * (1 - p) / variance if y.nunique() > 1 else w.sum() ** 2 / (w @ w)
    assert_allclose(
        with_published_sizes(study).sample.direct["smoothed_size"], list(expected.values())
    )
    table = study.sample.direct.reset_index()[["area", "estimate"]].assign(size=expected.values())
    section = {"file": "d", "area": "area", "estimate": "estimate", "effective_n": "size"}
    model = {"method": "area-logistic", "fit": "pql"}
    given = quick_fit(study_from({"d": table}, direct=section), model).estimates
    found = quick_fit(study, {**model, "effective_size_from": "variance"}).estimates
    assert_allclose(found["estimate"][found["sampled"]], given["estimate"], atol=1e-8)


def test_the_glm_table_and_aic_are_rs(areas):
    study = study_of(areas)
    expected = run_r(
        """fit <- glm(unweighted ~ x0 + x1, binomial, d, weights = n, epsilon = 1e-12)
        result <- data.frame(unname(coef(summary(fit))), aic = AIC(fit))""",
        "stats",
        d=study.sample.direct.join(study.frame.covariates),
    )
    fit = quick_fit(study, {"method": "area-logistic", "fit": "pql", "covariates": ["x0", "x1"]})
    check = check_of(fit, "Regression without area effects")
    assert_allclose(check.table.iloc[:, 1:], expected.iloc[:, :4], rtol=1e-4)
    assert f"AIC is {expected['aic'][0]:.1f}" in check.verdict


def test_figure_2_has_arcsine_intervals_and_the_unsampled_areas(areas):
    (results,) = run(areas.revised(models=[{"method": "fay-herriot"}])).outcomes
    points, direct = (
        check_of(results.fits[0], "Precision gained").plots[0].data,
        results.study.sample.direct,
    )
    drawn = points[points["series"] == "Direct"].set_index("label").loc[direct.index]
    upper = np.arcsin(np.sqrt(direct["estimate"])) + 1.959964 / np.sqrt(4 * direct["smoothed_size"])
    assert_allclose(drawn["upper"], np.sin(np.minimum(upper, np.pi / 2)) ** 2, atol=1e-6)
    unsampled = points[points["series"] == "Model, no respondents"]
    assert len(unsampled) == 40 - len(direct) > 0
    assert unsampled["x"].max() < drawn["x"].min()


@pytest.mark.slow
def test_the_multilevel_papers_tables_and_figure():
    analysis = people_survey(np.random.default_rng(1), 20, 1500).analysis
    plain = {"name": "Model 3", "method": "mrp", "individual": ["age"]}
    resampled = {**plain, "name": "Model 1", "intervals": "resample", "replicates": 100}
    results = run(analysis.revised(models=[plain, resampled]))
    first, second = (fit.estimates for fit in results.outcomes[0].fits)
    assert_allclose(first["estimate"], second["estimate"])
    assert (second["se"] < first["se"])[~first["sampled"]].all()
    assert check_of(results.outcomes[0].fits[1], "Bootstrap of respondents").status == "caution"
    pairs = first["estimate"][first["sampled"]], results.outcomes[0].study.sample.direct["estimate"]
    expected = [stats.pearsonr(*pairs).pvalue, stats.spearmanr(*pairs).pvalue]
    assert_allclose(results.validation.loc[0, ["pearson_p", "spearman_p"]].astype(float), expected)
    report = as_report(results).decode()
    assert all(
        text in report
        for text in ("Direct interval", "side by side", "(p < 0.001)".replace("<", "&lt;"))
    )
