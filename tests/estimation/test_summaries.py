import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.simulation import area_survey
from sae_core import run
from sae_core.analysis.project.packing import STEPS, rounded
from sae_core.analysis.run_cache import check_summaries
from sae_core.estimation import contrasts
from sae_core.estimation.benchmarking import adjusted
from sae_core.models.estimates import Estimates, pool, summarize
from sae_core.population.age_standard import US_STANDARD_2000, standard_bands
from tests.support import direct_analysis, reference, refused, with_settings

MODEL = {"method": "fay-herriot", "covariates": ["x0", "x1"]}


def revised(results, **changes):
    analysis = results.analysis.revised(**changes)
    check_summaries(analysis, results.outcomes[0].study)
    return with_settings(results, **changes)


@pytest.mark.parametrize("method", ["ratio", "difference", "mse-weighted"])
def test_benchmarks_match_emdi(method):
    milk = reference("fh_milk", "input").assign(
        major_area=lambda rows: "m" + rows["major_area"].astype(str)
    )
    model = {"method": "fay-herriot", "fit": "reml", "covariates": ["major_area"]}
    analysis = direct_analysis(milk, [model], outcome_type="mean", estimate="y", variance="var")
    results = run(
        analysis.revised(
            areas={"file": "d.csv", "id": "area", "population": "n"}, benchmark={"method": method}
        )
    )
    assert_allclose(
        results.estimates["estimate"],
        reference("benchmark_diagnostics", "expected_areas")[method.replace("-", "_")],
        atol=1e-6,
    )


@given(
    st.lists(st.floats(0.001, 0.999), min_size=1, max_size=8),
    st.floats(0.01, 0.99),
    st.sampled_from(["ratio", "difference", "mse-weighted"]),
)
def test_benchmarked_rates_meet_the_target_and_stay_rates(rates, target, method):
    share = np.arange(1.0, len(rates) + 1) / sum(range(1, len(rates) + 1))
    moved = adjusted(np.array(rates)[:, None], share, np.array([target]), method, share[::-1], True)
    assert share @ moved == pytest.approx(target)
    assert 0 <= moved.min() <= moved.max() <= 1


def test_regions_meet_their_targets_and_carry_the_targets_error():
    analysis = area_survey(np.random.default_rng(1)).analysis
    targets = {
        "by": "region",
        "target": {"r000000": 0.4, "r000001": 0.25},
        "target_se": {"r000001": 0.02},
    }
    results = run(analysis.revised(models=[MODEL], benchmark=targets, regions=[{"by": "region"}]))
    assert_allclose(results.regions["estimate"][:2], [0.4, 0.25])
    assert_allclose(results.regions["se"][:2], [0, 0.02], atol=1e-3)
    assert any("Not benchmarked" in note and "r000002" in note for note in results.notes)
    refused(lambda: revised(results, benchmark={"target": 40}), "not a percentage")
    refused(
        lambda: revised(results, benchmark={"by": "region", "target": {"north": 0.3}}),
        "'north'",
        "r000000",
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("dental", ["18-24", "25-34", "35-44", "45-54", "55-64", "65+"]),
        ("insurance", ["0-17", "18-39", "40-49", "50-64"]),
    ],
)
def test_subtotals_add_up_to_the_benchmarked_areas(example, name, parts):
    (results,) = revised(
        example(name),
        benchmark={"target": 0.7},
        subtotals=[{"name": age, "where": {"age": age}} for age in parts],
    ).outcomes
    fit = results.fits[-1]
    cases = results.subtotals.groupby("area")["count"].sum()
    people = fit.areas.population.mean(axis=1)
    assert_allclose(cases / people, fit.areas.table["estimate"], atol=5e-4)
    assert cases.sum() / people.sum() == pytest.approx(0.7, abs=5e-4)


@pytest.mark.long
def test_regional_intervals_cover_because_they_come_from_joint_draws():
    covered = []
    for seed in range(40):
        simulated = area_survey(np.random.default_rng(seed), sd=0.15, unsampled=0.4)
        analysis = simulated.analysis.revised(models=[MODEL], regions=[{"by": "region"}])
        (results,) = run(analysis).outcomes
        people = results.study.population.by_area
        region, _ = pd.factorize(results.study.frame.covariates["region"], sort=True)
        truth = np.bincount(region, people * simulated.truth) / np.bincount(region, people)
        covered += list((results.regions["lower"] <= truth) & (truth <= results.regions["upper"]))
    assert 0.92 <= np.mean(covered) <= 0.99


def test_age_adjustment_gaps_and_complements(example):
    ages = example("dental").outcomes[0].study.population.categories["age"]
    sections = [
        *({"name": age, "where": {"age": age}} for age in ages),
        {"name": "adjusted", "age_adjust": "age"},
        {"name": "gap", "where": {"age": "65+"}, "minus": {"age": "25-34"}},
        {"name": "not", "where": {"age": "65+"}, "complement": True},
    ]
    found = revised(example("dental"), subtotals=sections).subtotals.pivot(
        index="area", columns="subtotal"
    )
    assert_allclose(
        found["estimate"]["adjusted"],
        found["estimate"][list(ages)] @ list(US_STANDARD_2000.values()),
        atol=1e-9,
    )
    assert_allclose(found["estimate"]["gap"], found["estimate"]["65+"] - found["estimate"]["25-34"])
    assert_allclose(found["lower"]["not"], 1 - found["upper"]["65+"], atol=1e-6)
    # The two rates share their area's effect, so their gap is surer than independence would give.
    assert (found["se"]["gap"] < np.hypot(found["se"]["65+"], found["se"]["25-34"])).all()
    assert found["count"][["adjusted", "gap"]].isna().all().all()


def test_standard_bands_pool_and_refuse():
    assert [
        weight for _, weight in standard_bands(["18-44", "45-64", "65-74", "75+"])
    ] == pytest.approx([0.530535, 0.299194, 0.170271])
    # 85,671,821 of the standard's 203,852,188 adults are under 40.
    assert [weight for _, weight in standard_bands(["18-39", "40+"])] == pytest.approx(
        [0.420264, 0.579736], abs=1e-6
    )
    refused(lambda: standard_bands(["0-17", "18+"]), "'0-17'")


def test_a_mistaken_subtotal_is_refused_before_fitting(example):
    refused(
        lambda: revised(example("dental"), subtotals=[{"name": "x", "where": {"sex": "Femal"}}]),
        "Did you mean 'Female'",
    )


def test_nchs_rules_and_suppression():
    cases = [
        (0.5, 29, "unreliable"),
        (0.5, 35, "unreliable"),
        (0.5, 100, "reliable"),
        (0.05, 100, "unreliable"),
        (0.002, 1000, "reliable"),
        (0.95, 100, "review"),
        (0, 200, "review"),
    ]
    table = pd.DataFrame(cases, columns=["p", "n", "flag"]).reset_index(names="area")
    results = run(direct_analysis(table, [{"method": "direct"}], estimate="p", n="n"))
    assert list(results.estimates["reliability"]) == list(table["flag"])
    assert_allclose(
        results.estimates.loc[2, ["lower", "upper"]].astype(float),
        stats.binomtest(50, 100).proportion_ci(),
    )
    hidden = revised(results, reliability={"suppress": True}).estimates
    assert (
        list(hidden["estimate"].isna())
        == list(hidden["reliability"] == "suppressed")
        == list(table["flag"] == "unreliable")
    )


def test_contrasts_on_known_draws():
    draws = (
        np.random.default_rng(0)
        .normal([[0.2], [0.5], [0.5], [0.8], [np.nan]], 0.02, (5, 4000))
        .astype(np.float32)
    )
    estimates = Estimates(summarize(draws).assign(n=1, sampled=True), draws, np.ones((5, 1)))
    assert_allclose(contrasts.exceedance(estimates, 0.52), [0, 0.159, 0.159, 1, np.nan], atol=0.02)
    whole = pool(estimates, np.array([0, 0, 0, 0, -1]), pd.Index(["all"]))
    assert list(contrasts.against(estimates, whole)[:4]) == [
        "Lower",
        *["Not clearly different"] * 2,
        "Higher",
    ]
    assert contrasts.ranks(estimates)[["lower", "upper"]][:4].to_numpy().tolist() == [
        [4, 4],
        [2, 3],
        [2, 3],
        [1, 1],
    ]


@pytest.mark.parametrize("areas", [1, 2, 5])
def test_a_ratio_benchmark_of_means_near_zero_moves_no_draw_wildly(areas):
    """On a grid, as a fit's draws are, so that some add up to exactly zero."""
    values = np.round(np.random.default_rng(0).normal(0.5, 1, (areas, 5000)) * 16) / 16
    share, target = np.full(areas, 1 / areas), np.full(5000, 0.6)
    moved = adjusted(values, share, target, "ratio", np.ones(areas), are_rates=False)
    assert share @ moved == pytest.approx(target)
    assert (np.abs(moved - values) <= 2 * areas * np.abs(target - share @ values) + 1e-9).all()
    positive = (values > 0).all(axis=0)
    assert moved[:, positive] == pytest.approx(
        values[:, positive] * 0.6 / (share @ values)[positive]
    )


def test_a_group_whose_people_round_to_none_in_some_draws_keeps_its_estimate():
    rng = np.random.default_rng(0)
    draws, people = rng.beta(8, 2, (2, 1000)).astype("f4"), rng.lognormal(0, 2, (2, 1000))
    people = rounded(people.astype("f4"), STEPS)
    assert (people == 0).all(axis=0).any()
    table = summarize(draws).assign(n=1, sampled=True)
    for unit in ([0, -1], [0, 0]):
        total = pool(Estimates(table, draws, people), np.array(unit), pd.Index(["A"]))
        assert total.table["estimate"][0] == pytest.approx(0.8, abs=0.02)
