"""Counts, totals and benchmarks describe the same people and the same areas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.simulation import codes
from sae_core.publishing.report.findings import findings
from tests.faults.support import (
    DIRECT,
    FH,
    LOGISTIC,
    areas,
    margin_of,
    noted,
    overall,
    respondents,
    results_of,
    rows,
)
from tests.support import latest

AGES = {"18-44": 4000, "45-64": 3000, "65+": 3000}
MULTILEVEL = {"name": "Multilevel", "method": "mrp", "individual": ["age"]}


def by_age():
    survey = respondents(np.linspace(0.15, 0.3, 20), 150)
    return survey.assign(age=np.resize(list(AGES), len(survey)))


@pytest.mark.slow
@pytest.mark.parametrize("how", ["not asked", "where", "margin"])
def test_a_question_for_some_ages_is_counted_on_those_ages(how):
    survey, margin = by_age(), margin_of(20, "age", AGES)
    design = {"where": {"age": ["18-44", "45-64"]}} if how == "where" else {}
    if how == "not asked":
        survey["y"] = survey["y"].where(survey["age"] != "65+")
    elif how == "margin":
        survey, margin = (each[each["age"] != "65+"] for each in (survey, margin))
    results = results_of(
        survey,
        areas(20, 10_000),
        [DIRECT, FH, MULTILEVEL],
        design,
        margin,
        compare={"stack": True},
        benchmark={"target": 0.2},
    )
    assert_allclose(results.estimates["population"], 7000)
    assert_allclose(results.estimates.groupby("model")["count"].sum(), 0.2 * 20 * 7000)
    assert noted(results, "counts 70% as many people")


def test_a_brfss_question_for_those_under_65_is_counted_on_them():
    rng = np.random.default_rng(0)
    age = rng.integers(1, 7, 900)
    cover = np.where(age == 6, 9, 1 + (rng.random(900) < 0.1))
    survey = pd.DataFrame({"area": codes(3).repeat(300), "_AGE_G": age, "_HCVU652": cover})
    survey = survey.assign(_STATE=10, _STSTR=1, _PSU=np.arange(900), _LLCPWT=33.0, y=0)
    bands = ["18-24", "25-34", "35-44", "45-54", "55-64", "65+"]
    margin = margin_of(3, "age", dict.fromkeys(bands, 1000))
    results = results_of(survey, areas(3, 6000), [DIRECT], {"outcome": "uninsured_18_64"}, margin)
    assert_allclose(results.estimates["population"], 5000)


def test_margins_of_about_the_same_people_are_scaled_to_the_areas():
    results = results_of(
        by_age(), areas(20, 10_200), [FH, MULTILEVEL], None, margin_of(20, "age", AGES)
    )
    assert_allclose(results.estimates["population"], 10_200)
    assert noted(results, "scaled to those")


def test_many_missing_answers_are_warned_of_where_nothing_says_who_was_asked():
    survey = by_age().assign(y=lambda own: own["y"].where(own["age"] != "65+"))
    assert noted(results_of(survey, areas(20), [DIRECT]), "only for some people")


def one_huge_area(models, x=1.0, **settings):
    """It has half the people and three times the rate, and every area has 100 respondents."""
    places = areas(21, [400_000, *[20_000] * 20], x=[x, *np.linspace(0, 1, 20)])
    return results_of(respondents([0.3, *[0.1] * 20], 100, None), places, models, **settings)


def test_a_survey_target_weights_areas_by_their_people():
    results = one_huge_area([DIRECT], benchmark={})
    assert overall(results, "Direct")["estimate"] == pytest.approx(0.2)
    assert_allclose(results.estimates["estimate"][:2], [0.3, 0.1])


def test_a_benchmark_does_not_excuse_a_model_that_is_wrong_in_one_huge_area():
    (results,) = one_huge_area([DIRECT, LOGISTIC], benchmark={}).outcomes
    assert results.fit("Logistic").problems
    assert results.published.name == "Direct"


@pytest.mark.slow
def test_a_target_covers_just_the_areas_scaled_to_it():
    model = {**LOGISTIC, "covariates": ["x"]}
    from_survey = one_huge_area([model], np.nan, benchmark={})
    assert from_survey.estimates["estimate"].mean() == pytest.approx(0.1)
    typed = one_huge_area([model], np.nan, benchmark={"target": 0.2})
    assert typed.estimates["estimate"].mean() == pytest.approx(0.1, abs=0.005)
    assert noted(typed, "Not benchmarked, as over 5%")


@pytest.mark.slow
def test_a_total_that_leaves_areas_out_says_how_many_people_it_covers():
    results = one_huge_area([{**LOGISTIC, "covariates": ["x"]}], np.nan)
    assert list(overall(results, "Logistic")[["areas", "population_share"]]) == [20, 0.5]
    assert (
        "20 areas with estimates (50.0% of the people)"
        in findings(latest(results), results.outcomes[0].published)[0]
    )


def test_a_plain_average_is_never_called_overall():
    results = results_of(respondents([0.2, 0.3, 0.4], 200), areas(3, np.nan), [DIRECT])
    assert results.overall["estimate"].isna().all()
    assert findings(latest(results), results.outcomes[0].published)[0].startswith(
        "Y: For the plain average of"
    )


def test_a_sampled_zero_is_no_target():
    survey = respondents([0.0] * 4 + [0.04] * 16, [25] * 4 + [100] * 16, None)
    places = areas(20, side=["few"] * 4 + ["many"] * 16)
    results = results_of(survey, places, [LOGISTIC], benchmark={"by": "side"})
    assert (rows(results, "Logistic")["lower"][:4] > 0.005).all()
    assert rows(results, "Logistic")["estimate"][4:].mean() == pytest.approx(0.04)
    assert noted(results, "too few events there to give a target: 'few'")


def test_a_region_counts_each_respondent_once():
    survey = respondents([0.2, 0.3, 0.4], 210).assign(age=list(AGES) * 210)
    survey["area"] = "metro " + survey["area"]
    links = pd.DataFrame({"metro": survey["area"].unique().repeat(4), "area": codes(12)})
    results = results_of(
        survey,
        areas(12, 10_000),
        [MULTILEVEL],
        margin=margin_of(12, "age", AGES),
        tables={"links": links},
        crosswalk={"file": "links", "source": "metro", "target": "area"},
        regions=[{"by": "state"}],
    )
    assert list(results.regions["n"]) == [630]


def test_age_adjustment_weights_part_bands_by_their_own_years():
    rates = {"50-54": 0.4, "55-64": 0.6, "65-74": 0.9}
    table = (
        margin_of(2, "age", rates).rename(columns={"count": "estimate"}).assign(n=300, people=900)
    )
    results = results_of(
        table,
        areas(2, 2700),
        [DIRECT],
        {"groups": ["age"], "population": "people"},
        subtotals=[{"name": "Adjusted", "age_adjust": "age"}],
    )
    per_million = [62_716, 48_454 + 38_793, 34_264 + 31_773]  # the 2000 US standard million
    expected = np.average(list(rates.values()), weights=per_million)
    assert_allclose(results.subtotals["estimate"], expected, atol=1e-4)
