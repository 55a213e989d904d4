"""The survey's design reaches direct estimates, their totals and the models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from benchmarks.simulation import codes
from sae_core.analysis.project.archive import as_project, read_project
from sae_core.reading.source import SourceFile
from tests.faults.support import (
    DIRECT,
    FH,
    LOGISTIC,
    areas,
    coverage,
    margin_of,
    noted,
    overall,
    respondents,
    results_of,
    rmse,
    rows,
)
from tests.support import coefficients, run_r

DESIGN = {"weight": "w", "stratum": "h", "cluster": "c"}
_R_DESIGN = "design <- svydesign(~c, strata = ~h, weights = ~w, data = d, nest = TRUE)"


def clustered():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"h": rng.integers(0, 8, 3000), "c": rng.integers(0, 5, 3000)})
    data["area"], data["w"] = codes(4)[rng.integers(0, 4, 3000)], rng.gamma(4, 25, 3000)
    data["kind"] = np.where((data["c"] < 2) & (rng.random(3000) < 0.7), "one", "other")
    return data.assign(
        y=(rng.random(3000) < 0.2 + 0.2 * (data["c"] < 2)) * 1, sex=rng.choice(["F", "M"], 3000)
    )


@pytest.mark.slow
def test_where_selects_a_subpopulation_and_keeps_the_design():
    script = f'{_R_DESIGN}; result <- svyby(~y, ~area, subset(design, kind == "one"), svymean)'
    expected = run_r(script, "survey", d=clustered())
    results = results_of(clustered(), areas(4), [DIRECT], {**DESIGN, "where": {"kind": "one"}})
    assert_allclose(results.estimates[["estimate", "se"]], expected[["y", "se"]], 0, 1e-8)
    assert noted(results, "populations are of that kind too")


@pytest.mark.slow
def test_direct_regions_and_subtotals_come_from_the_design_even_without_the_respondents():
    script = f"""{_R_DESIGN}
    one <- function(part) {{
      p <- svyciprop(~y, part, method = "beta"); c(coef(p), SE(svymean(~y, part)), confint(p)) }}
    result <- data.frame(rbind(one(subset(design, area < "a000002")),
      one(subset(design, area == "a000000" & sex == "F")), one(design)))"""
    results = results_of(
        clustered(),
        areas(4, 75_000, side=["east", "east", "west", "west"]),
        [DIRECT],
        {**DESIGN, "groups": ["kind", "sex"]},
        regions=[{"by": "side"}],
        subtotals=[{"name": "Women", "where": {"sex": "F"}}],
    )
    saved = read_project(SourceFile("p.sae", as_project(results, respondents=False)))
    expected = run_r(script, "survey", d=clustered())
    for each in (results, saved):
        found = pd.concat([each.regions[:1], each.subtotals[:1], each.overall])
        assert_allclose(found[["estimate", "se", "lower", "upper"]], expected, 0, 1e-8)


def test_a_total_of_tiny_samples_has_the_exact_interval():
    survey = respondents(np.full(200, 0.03), 8)
    results = results_of(survey, areas(200), [DIRECT], regions=[{"by": "state"}])
    exact = stats.binomtest(int(survey["y"].sum()), 1600).proportion_ci()
    assert_allclose(results.regions[["lower", "upper"]].iloc[0], exact, atol=1e-4)


def test_an_area_in_one_cluster_has_no_degrees_of_freedom():
    survey = respondents([0.5, 0.3], 200, None).assign(
        c=np.append(np.zeros(200), 1 + np.arange(200))
    )
    results = results_of(survey, areas(2), [DIRECT], {"cluster": "c"})
    assert list(results.estimates["reliability"]) == ["unreliable", "reliable"]


@pytest.mark.slow
def test_areas_that_are_the_clusters_are_not_taken_for_clustering():
    truth = expit(-1 + 0.4 * np.random.default_rng(1).standard_normal(50))
    survey = respondents(truth, 90)
    plain = results_of(survey, areas(50), [FH])
    declared = results_of(survey, areas(50), [FH, LOGISTIC], {"cluster": "area"}, compare={})
    assert_allclose(rows(declared, "FH")["estimate"], rows(plain, "FH")["estimate"])
    assert declared.outcomes[0].holdout is not None
    assert noted(declared, "each survey area has one cluster")


@pytest.mark.slow
@pytest.mark.parametrize("model", [LOGISTIC, {"name": "M", "method": "mrp", "individual": ["sex"]}])
def test_models_allow_for_clusters(model):
    def covered(seed, design):
        rng = np.random.default_rng(seed)
        truth = expit(-0.7 + 0.3 * rng.standard_normal(120))
        chance = rng.beta(6 * truth.repeat(3), 6 * (1 - truth.repeat(3)))
        survey = respondents(chance, 40, seed + 50).rename(columns={"area": "c"})
        survey["area"], survey["sex"] = codes(120).repeat(120), rng.choice(["F", "M"], len(survey))
        margin = margin_of(120, "sex", {"F": 25_000, "M": 25_000})
        return coverage(results_of(survey, areas(120), [model], design, margin).estimates, truth)

    assert np.mean([covered(seed, {"cluster": "c"}) for seed in range(8)]) > 0.9
    assert covered(0, {}) < 0.7


@pytest.mark.slow
def test_a_near_census_is_estimated_as_the_finite_population():
    everyone = respondents(np.random.default_rng(0).uniform(0.2, 0.4, 400), 60)
    truth, survey = (
        everyone.groupby("area")["y"].mean().to_numpy(),
        everyone.groupby("area").head(54),
    )
    design = {"stratum": "area", "fpc": "size"}
    results = results_of(survey.assign(size=60), areas(400, 60), [DIRECT, FH], design, compare={})
    found, yeses = rows(results, "FH"), survey.groupby("area")["y"].sum().to_numpy()
    assert (found["count_lower"] >= yeses - 1e-4).all()
    assert (found["count_upper"] <= yeses + 6 + 1e-4).all()
    assert rmse(found, truth) <= rmse(rows(results, "Direct"), truth)
    assert coverage(found, truth) >= 0.92
    assert results.outcomes[0].holdout.table["tied_with_best"].all()


@pytest.mark.slow
def test_a_population_that_the_design_does_not_confirm_is_trusted_only_if_it_could_be_true():
    survey = respondents(np.linspace(0.2, 0.4, 20), 50)
    possible, in_thousands = (
        results_of(survey, areas(20, people), []) for people in (52, np.linspace(20, 80, 20))
    )
    assert noted(in_thousands, "Check the populations' units")
    assert (
        possible.published_estimates["se"].max()
        < 0.6 * in_thousands.published_estimates["se"].min()
    )


def test_a_pooled_variance_has_its_degrees_of_freedom():
    rng = np.random.default_rng(0)
    y = rng.normal(25, 1, 1500).repeat(3) + rng.normal(0, 4, 4500)
    survey = pd.DataFrame({"area": codes(1500).repeat(3), "y": y})
    results = results_of(survey, areas(1500), [{**FH, "fit": "reml"}], outcome_type="mean")
    by_area = survey.groupby("area")["y"]
    expected = by_area.mean().var() - by_area.var().mean() / 3
    assert coefficients(results)["estimate"]["area_variance"] == pytest.approx(expected)


@pytest.mark.slow
def test_weights_in_samples_of_two_do_not_bias_the_automatic_analysis():
    rng = np.random.default_rng(0)
    trait = rng.random(3000) < 0.6  # a fifth of the people, who are sampled six times as often
    y = rng.random(3000) < np.where(trait, 0.6, 0.1)
    survey = pd.DataFrame(
        {"area": codes(1500).repeat(2), "y": y * 1, "w": np.where(trait, 1e3, 6e3)}
    )
    named = results_of(survey, areas(1500, 6000), [LOGISTIC], {"weight": "w"})
    assert overall(named, "Logistic")["estimate"] > 0.25
    assert named.outcomes[0].published.problems
    own = results_of(
        survey, areas(1500, 6000), [{**LOGISTIC, "smooth_weights": True}], {"weight": "w"}
    )
    assert overall(own, "Logistic")["estimate"] == pytest.approx(0.2, abs=0.02)


@pytest.mark.slow
def test_two_stage_uses_the_sample_sizes_it_is_given():
    rng, people = np.random.default_rng(0), np.geomspace(500, 200_000, 40).round()
    low = rng.binomial(40, expit(-0.6 + 0.5 * rng.standard_normal(40))).clip(2, 38)
    n = np.column_stack([low, 40 - low]).ravel()
    table = pd.DataFrame({"area": codes(40).repeat(2), "income": ["low", "high"] * 40, "n": n})
    table = table.assign(estimate=rng.binomial(n, 0.8) / n, share=n / 40, group=people.repeat(2))
    columns = {"groups": ["income"], "share": "share", "population": "group"}
    found = results_of(table, areas(40, people), [{"method": "two-stage"}], columns).estimates
    width = (found["share_upper"] - found["share_lower"]).to_numpy()
    assert width[:16].mean() == pytest.approx(width[-16:].mean(), rel=0.1)
