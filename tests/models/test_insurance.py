import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from benchmarks.accuracy.scoring import quick_fit, usual_fit
from benchmarks.jags import three_part_in_jags, two_stage_in_jags
from benchmarks.simulation import insurance_survey, people_survey
from sae_core import run
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import with_files
from sae_core.models.two_stage.method import guarded_logit
from sae_core.reading.source import SourceFile
from tests.support import coefficients, direct_analysis, require_jags, study_from


def three_part_draws(rng, p, size, zeta0=0.9, zeta1=0.8, lambda1=1.2, lambda2=0.9):
    """Simulated straight from equations 1 to 7 of the paper."""
    zero, one = (1 - p) ** (1 + zeta0 * (size - 1)), p ** (1 + zeta1 * (size - 1))
    rest = np.maximum(1 - zero - one, 1e-12)
    mean = np.clip((p - one) / rest, 1e-6, 1 - 1e-6)
    variance = (lambda1 * p * (1 - p) / size**lambda2 + p**2 - one) / rest - mean**2
    phi = 1 / np.clip(variance / (mean * (1 - mean)), 1e-4, 0.9) - 1
    chance = rng.random(len(p))
    return np.where(
        chance < zero, 0, np.where(chance > 1 - one, 1, rng.beta(mean * phi, (1 - mean) * phi))
    )


def areas(count, seed):
    rng = np.random.default_rng(seed)
    x, size = rng.standard_normal(count), rng.integers(1, 30, count)
    truth = expit(1 + 0.8 * x + rng.normal(0, 0.4, count))
    return pd.DataFrame(
        {"area": range(count), "x": x, "n": size, "p": three_part_draws(rng, truth, size)}
    ), truth


def assert_agrees(mean, sd, expected):
    """Within four Monte Carlo errors, counting ours as at least 400 effective draws."""
    expected = expected.reset_index()
    error = np.sqrt(1 / expected["ess"] + 1 / 400)
    assert (abs(np.asarray(mean) - expected["mean"]) / expected["sd"] / error).max() < 4
    assert (abs(np.asarray(sd) / expected["sd"] - 1) / error).max() < 4


def nodes(table, name):
    return table[table.index.str.startswith(f"{name}[")]


@pytest.mark.long
def test_three_part_matches_jags():
    require_jags()
    study = study_of(direct_analysis(areas(50, 1)[0], estimate="p", n="n"))
    expected = three_part_in_jags(study, ("x",), (1, 500, 4000))
    fit = usual_fit(study, {"method": "three-part", "covariates": ["x"]})
    assert_agrees(fit.estimates["estimate"], fit.estimates["se"], nodes(expected, "p"))
    found = fit.parameters.set_index("parameter").loc[
        ["area_variance", "zeta0", "zeta1", "lambda1", "lambda2"]
    ]
    assert_agrees(
        found["estimate"],
        found["se"],
        expected.loc[["variance", "zeta[1]", "zeta[2]", "lambda[1]", "lambda[2]"]],
    )


@pytest.mark.slow
def test_three_part_recovers_its_parameters():
    table, truth = areas(1500, 2)
    results = run(
        direct_analysis(table, [{"method": "three-part", "covariates": ["x"]}], estimate="p", n="n")
    )
    true = pd.Series(
        {
            "intercept": 1,
            "x": 0.8,
            "area_variance": 0.16,
            "zeta0": 0.9,
            "zeta1": 0.8,
            "lambda1": 1.2,
            "lambda2": 0.9,
        }
    )
    found = coefficients(results)
    assert (abs(found["estimate"] - true) / found["se"]).max() < 3
    assert (
        0.92
        <= ((results.estimates["lower"] <= truth) & (truth <= results.estimates["upper"])).mean()
        <= 0.98
    )
    assert results.comparison["max_rhat"].item() < 1.05


@pytest.mark.slow
def test_the_published_two_stage_model_matches_jags():
    require_jags()
    rng = np.random.default_rng(3)
    table = pd.DataFrame(
        {"area": np.arange(24).repeat(3), "band": ["a", "b", "c"] * 24, "people": 9000, "n": 30}
    )
    table["share"] = rng.dirichlet([16, 10, 14], 24).ravel()
    table["p"] = expit(rng.normal(0.6, 0.6, 72))
    study = study_from(
        {"d": table, "a": pd.DataFrame({"area": range(24), "x": rng.standard_normal(24)})},
        direct={
            "file": "d",
            "area": "area",
            "groups": ["band"],
            "estimate": "p",
            "n": "n",
            "share": "share",
            "population": "people",
        },
        areas={"file": "a", "id": "area"},
    )
    fit = usual_fit(
        study,
        {
            "method": "two-stage",
            "covariates": ["x"],
            "rate_model": "normal",
            "gvf_share": 100,
            "gvf_rate": 100,
            "area_effect": False,
        },
    )
    shares, rates = (
        nodes(each, "p") for each in two_stage_in_jags(study, ("x",), 100, (1, 1000, 8000))
    )
    assert_agrees(fit.estimates["share"], fit.domains.population.std(axis=1) / 9000, shares)
    assert_agrees(fit.estimates["estimate"], fit.estimates["se"], rates)


@pytest.fixture(scope="module")
def insured():
    simulated, table = insurance_survey(np.random.default_rng(1), 25)
    women = {
        "name": "women",
        "where": {"sex": "Female", "age": ["40-49", "50-64"], "income": "0-200"},
        "complement": True,
    }
    model = {"method": "two-stage", "covariates": ["poverty_percent"], "zeta_by": ["income"]}
    return run(simulated.analysis.revised(models=[model], subtotals=[women])), table


@pytest.mark.slow
def test_every_domain_is_estimated_and_the_truth_covered(insured):
    results, table = insured
    found = results.estimates
    assert not found["sampled"].all()
    assert found[["estimate", "share"]].notna().all().all()
    assert_allclose(found.groupby(["area", "sex", "age"])["share"].sum(), 1, atol=1e-5)
    assert table["true_insured"].between(found["lower"], found["upper"]).mean() > 0.92
    assert table["true_share"].between(found["share_lower"], found["share_upper"]).mean() > 0.92
    titles = {check.title for check in results.outcomes[0].fits[0].checks}
    assert {
        "Independence of the two stages",
        "Predictive p-values of the shares",
        "Estimates of exactly 0 and 1",
    } <= titles


def test_counts_add_up_draw_by_draw(insured):
    results, table = insured
    found = results.estimates
    people = (
        (found["count"] + found["complement_count"])
        .groupby([found["area"], found["sex"], found["age"]])
        .sum()
    )
    assert_allclose(people, table["group_population"][::3], rtol=1e-4)
    chosen = found.query("sex == 'Female' and age in ('40-49', '50-64') and income == '0-200'")
    assert_allclose(
        results.subtotals["count"], chosen.groupby("area")["complement_count"].sum(), rtol=1e-4
    )


@pytest.mark.slow
def test_the_normal_model_warns_of_many_ones():
    analysis = insurance_survey(np.random.default_rng(1), 12)[0].analysis
    fit = quick_fit(study_of(analysis), {"method": "two-stage", "rate_model": "normal"})
    assert any(
        check.status == "problem" and "exactly 0 or 1" in check.verdict for check in fit.checks
    )


@pytest.mark.slow
def test_domains_and_shares_come_from_respondents_too():
    analysis = people_survey(np.random.default_rng(1), 20, unsampled=0.2).analysis
    survey = analysis.survey.model_copy(update={"groups": ("sex", "age"), "band": "age"})
    study = study_of(analysis.revised(survey=survey, margins=analysis.margins[1:]))
    rows = study.sample.survey.respondents.join(study.sample.survey.variables)
    expected = rows.groupby(["area", "sex", "age"])["outcome"].mean()
    assert_allclose(study.domains.set_index(["area", "sex", "age"])["estimate"].dropna(), expected)
    fit = quick_fit(study, {"method": "two-stage"})
    assert fit.estimates["estimate"].notna().sum() == 20 * 12
    assert_allclose(fit.areas.population, 4000, rtol=1e-4)


@pytest.mark.slow
def test_administrative_counts_enter_as_guarded_logits():
    assert_allclose(
        guarded_logit(np.array([0, 30, 120.0]), np.full(3, 100)), np.log([1 / 101, 31 / 71, 119.5])
    )
    simulated, table = insurance_survey(np.random.default_rng(2), 12)
    counts = table[["fips", "sex", "age"]].assign(
        medicaid=(table["group_population"] * table["true_share"]).round()
    )[::3]
    analysis = simulated.analysis.revised(
        covariates=[{"file": "c", "id": "fips", "groups": ["sex", "age"]}]
    )
    study = study_of(with_files(analysis, {"c": SourceFile("c", counts.to_parquet())}))
    fit = quick_fit(
        study, {"method": "two-stage", "covariates": ["medicaid"], "guarded_logit": ["medicaid"]}
    )
    assert fit.parameters.set_index("parameter")["estimate"][
        "share: medicaid[250+]"
    ] == pytest.approx(-1, abs=0.35)
