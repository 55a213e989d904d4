import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from benchmarks.accuracy.scoring import quick_fit
from benchmarks.simulation import analysis_of, people_survey
from sae_core import load_analysis, run
from sae_core.analysis.runner import study_of
from tests.support import coefficients, reference, refused, run_r, shared

MODEL = {"method": "mrp", "individual": ["age", "sex"], "covariates": ["x0"]}


@pytest.mark.slow
def test_california_matches_lme4_and_tracks_places():
    analysis = load_analysis(shared("cases/california-dental.toml"))
    results = run(
        analysis.revised(
            models=[m.model_copy(update={"intervals": "posterior"}) for m in analysis.models]
        )
    )
    found = results.estimates.pivot(index="area", columns="model", values="estimate")
    expected = reference("mrp_california", "expected_areas")
    assert_allclose(
        found[["Model 1", "Model 2", "Model 3"]],
        expected[["model_1", "model_2", "model_3"]],
        atol=1e-4,
        rtol=0,
    )
    first = results.parameters.query("model == 'Model 1'").set_index("parameter")["estimate"]
    assert first["pct_poverty"] == pytest.approx(-0.05165, abs=1e-4)
    assert first["area_variance"] == 0
    assert (
        results.validation.query("model == 'Model 1' and against == 'external'")["pearson"].item()
        > 0.93
    )
    assert found["Model 4"].notna().sum() == 14
    for words in ("estimated at zero", "extrapolates", "rescaled", "fixed area effects"):
        assert any(words in note for note in results.notes)


@pytest.fixture(scope="module")
def simulated():
    return people_survey(np.random.default_rng(1), states=6)


@pytest.mark.slow
def test_estimates_are_lme4_predictions_averaged_over_the_population(simulated):
    study = study_of(simulated.analysis)
    rows = study.sample.survey.respondents.join(study.sample.survey.variables).join(
        study.frame.covariates, on="area"
    )
    age, sex = (
        pd.DataFrame(m.counts, study.frame.index, m.categories[m.variables[0]])
        .stack()
        .rename_axis(["area", m.variables[0]])
        for m in study.population.margins
    )
    cells = (
        age.reset_index(name="a")
        .merge(sex.reset_index(name="s"))
        .join(study.frame.covariates, on="area")
    )
    expected = run_r(
        """fit <- glmer(outcome ~ age * sex + x0 + (1 | area) + (1 | state), d, binomial, nAGQ = 1,
                        control = glmerControl(optimizer = "bobyqa", calc.derivs = FALSE))
        p <- predict(fit, cells, type = "response", allow.new.levels = TRUE)
        n <- cells$a * cells$s
        rate <- tapply(p * n, cells$area, sum) / tapply(n, cells$area, sum)
        result <- data.frame(rate)""",
        "lme4",
        d=rows[["area", "outcome", "age", "sex", "x0", "state"]],
        cells=cells,
    )
    model = {**MODEL, "within": "state", "rake_from": "flat", "interactions": [["age", "sex"]]}
    assert_allclose(quick_fit(study, model).estimates["estimate"], expected["rate"], atol=2e-4)


def test_fixed_effects_are_the_ordinary_logistic_regression(simulated):
    import statsmodels.formula.api as smf

    study = study_of(simulated.analysis)
    fit = quick_fit(study, {"method": "mrp", "individual": ["sex"], "area_effects": "fixed"})
    rows = study.sample.survey.respondents.join(study.sample.survey.variables)
    expected = smf.logit("outcome ~ sex + area", rows).fit(disp=False)
    found = fit.parameters.set_index("parameter").loc["sex=Male"]
    assert_allclose(
        [found["estimate"], found["se"]],
        [expected.params["sex[T.Male]"], expected.bse["sex[T.Male]"]],
        atol=1e-4,
    )
    assert fit.estimates["estimate"].notna().equals(fit.estimates["sampled"])


def test_the_bootstrap_and_the_posterior_give_similar_errors(simulated):
    study = study_of(simulated.analysis)
    posterior, bootstrap = (
        quick_fit(study, {**MODEL, "intervals": kind, "replicates": 200}).estimates
        for kind in ("posterior", "bootstrap")
    )
    assert_allclose(posterior["estimate"], bootstrap["estimate"])
    assert 0.85 < (bootstrap["se"] / posterior["se"]).mean() < 1.05


def test_areas_in_a_survey_area_share_its_effect():
    study = study_of(people_survey(np.random.default_rng(2), 60, survey_areas=12).analysis)
    fit = quick_fit(study, {"method": "mrp", "individual": ["sex"]})
    by_unit = pd.DataFrame(fit.cells.area_part[:, :5]).groupby(
        study.frame.covariates["unit"].to_numpy()
    )
    assert (by_unit.nunique() == 1).all().all()
    assert by_unit.first()[1].nunique() == 12


def small(answers, margin_labels=("old", "young"), areas="abc", **model):
    rows = [(area, age, y) for area in "ab" for age, ys in answers.items() for y in ys]
    margins = [(area, age, 100) for area in areas for age in margin_labels]
    return analysis_of(
        {
            "s": pd.DataFrame(rows, columns=["area", "age", "y"]),
            "m": pd.DataFrame(margins, columns=["area", "age", "n"]),
            "a": pd.DataFrame({"area": list("abc")}),
        },
        survey={"file": "s", "area": "area", "outcome": "y"},
        areas={"file": "a", "id": "area"},
        margins=[{"file": "m", "area": "area", "by": ["age"], "count": "n"}],
        models=[{"method": "mrp", "individual": ["age"], **model}],
    )


def test_a_category_with_no_events_gets_a_stated_remedy():
    results = run(small({"old": [0] * 20, "young": [0, 1] * 10}))
    assert any("no events" in note and "age old" in note for note in results.notes)
    assert abs(coefficients(results)["estimate"]["age=young"]) < 6
    assert_allclose(results.estimates["estimate"], 0.25, atol=0.02)


def test_a_category_with_no_respondents_is_refused():
    refused(lambda: run(small({"young": [0, 1] * 10})), "'old'", "no respondent", "recode")


def test_an_area_without_margins_is_listed_and_left_empty():
    results = run(small({"old": [0, 1, 1], "young": [0, 0, 1]}, areas="ab"))
    assert list(results.estimates["note"] == "no margins") == [False, False, True]
    assert np.isnan(results.estimates["estimate"][2])
    assert any("no margins" in note and "'c'" in note for note in results.notes)


def test_post_stratification_is_the_plain_weighted_sum():
    from sae_core.inference.kernels.post_stratification import expected_cases

    rng = np.random.default_rng(0)
    counts, cell, area = rng.random((700, 6)), rng.normal(0, 3, (6, 9)), rng.normal(0, 3, (700, 9))
    assert_allclose(
        expected_cases(counts, cell, area),
        np.einsum("ac,ack->ak", counts, expit(cell + area[:, None])),
        rtol=1e-5,
    )
