import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core.families import proportion
from sae_core.survey.design import Survey
from sae_core.survey.design_effects import intraclass_correlation
from sae_core.survey.direct import direct_estimates
from tests.support import reference, refused, run_r, study_from

NHANES = {
    "area": "area",
    "outcome": "HI_CHOL",
    "weight": "WTMEC2YR",
    "stratum": "SDMVSTRA",
    "cluster": "SDMVPSU",
}


def direct(data, outcome_type="proportion", **columns):
    return study_from(
        {"s": data}, survey={"file": "s", **columns}, outcome_type=outcome_type
    ).sample.direct


def by_race_and_age(table):
    return table.assign(area=table["race"].astype(str) + "/" + table["agecat"])


def assert_matches(found, expected):
    found = found.loc[expected["area"]].assign(se=lambda table: np.sqrt(table["variance"]))
    names = {
        "estimate": "estimate",
        "se": "se",
        "n": "n",
        "df": "df",
        "deff_replace": "design_effect",
        "kg_low": "lower",
        "kg_high": "upper",
    }
    for theirs, ours in names.items():
        if theirs in expected:
            known = np.isfinite(expected[theirs].to_numpy(float))
            assert_allclose(
                found[ours].to_numpy()[known], expected[theirs][known], atol=1e-8, rtol=0
            )


@pytest.mark.parametrize(("file", "fpc"), [("expected", None), ("expected_fpc", "fpc")])
def test_small_domains_match_the_survey_package(file, fpc):
    found = direct(
        reference("direct_api", "input"),
        area="county",
        outcome="y",
        weight="pw",
        stratum="stype",
        fpc=fpc,
    )
    assert_matches(found, reference("direct_api", file).rename(columns={"county": "area"}))
    assert (found["upper"] > found["lower"]).all()


def test_clusters_match_the_survey_package():
    data = by_race_and_age(reference("direct_nhanes", "input"))
    assert_matches(direct(data, **NHANES), by_race_and_age(reference("direct_nhanes", "expected")))
    overall = reference("direct_nhanes", "expected_overall").assign(area="all")
    assert_matches(direct(data.assign(area="all"), **NHANES), overall)


@pytest.mark.parametrize("rule", ["remove", "certainty", "adjust", "average"])
def test_single_cluster_rules_match_the_survey_package(rule):
    data = by_race_and_age(reference("direct_nhanes", "input")).query(
        "not (SDMVSTRA in (75, 80) and SDMVPSU == 2)"
    )
    expected = by_race_and_age(reference("direct_nhanes", "expected_lonely")).query(
        "lonely_psu == @rule"
    )
    assert_matches(direct(data, **NHANES, single_cluster=rule), expected)


def clustered(seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "h": rng.integers(0, 6, 400),
            "c": rng.integers(0, 4, 400),
            "area": rng.choice(list("abcde"), 400),
        }
    )
    data = data[(data["h"] > 0) | (data["c"] == 0)]
    return data.assign(w=rng.gamma(2, 50, len(data)), y=rng.normal(25, 4, len(data)))


@pytest.mark.slow
def test_means_with_unequal_weights_and_a_single_cluster_stratum_match_r():
    expected = run_r(
        """options(survey.lonely.psu = "adjust")
        design <- svydesign(~c, strata = ~h, weights = ~w, data = d, nest = TRUE)
        result <- svyby(~y, ~area, design, svymean)""",
        "survey",
        d=clustered(),
    )
    found = direct(
        clustered(), "mean", area="area", outcome="y", weight="w", stratum="h", cluster="c"
    )
    assert_matches(found, expected.rename(columns={"y": "estimate"}))


def test_a_single_cluster_stratum_is_noted_or_refused():
    survey = {"file": "s", "area": "area", "outcome": "y", "stratum": "h", "cluster": "c"}
    study = study_from({"s": clustered()}, survey=survey, outcome_type="mean")
    assert any("1 stratum has a single cluster" in note for note in study.notes)
    strict = {**survey, "single_cluster": "fail"}
    refused(
        lambda: study_from({"s": clustered()}, survey=strict, outcome_type="mean"), "single cluster"
    )


def survey_of(outcome, weight, cluster=None):
    cluster = np.arange(len(outcome)) if cluster is None else cluster
    rows = pd.DataFrame(
        {
            "area": "a",
            "outcome": np.array(outcome, float),
            "weight": weight,
            "stratum": 0,
            "cluster": cluster,
        }
    )
    return Survey(rows, pd.DataFrame(index=rows.index))


def test_a_simple_random_sample_has_the_textbook_variance():
    survey = survey_of([1] * 30 + [0] * 70, 5.0)
    found = direct_estimates(survey, survey.respondents["area"], proportion.FAMILY).iloc[0]
    assert_allclose(
        found[["variance", "design_effect", "smoothed_size"]].astype(float), [0.21 / 99, 1, 100]
    )


@pytest.mark.parametrize("correlation", [0.0, 0.2])
def test_clustering_is_measured_within_areas_however_much_they_differ(correlation):
    rng, cluster = np.random.default_rng(0), np.arange(20_000) // 10
    shared = 3 * rng.standard_normal(500)[cluster // 4]
    shared += np.sqrt(correlation) * rng.standard_normal(2000)[cluster]
    outcome = shared + np.sqrt(1 - correlation) * rng.standard_normal(20_000)
    rows = survey_of(outcome, 1.0, cluster).respondents.assign(area=cluster // 4)
    assert intraclass_correlation(rows) == pytest.approx(correlation, abs=0.02)


@given(
    st.lists(st.tuples(st.booleans(), st.floats(0.01, 1e4)), min_size=1, max_size=30),
    st.floats(0.01, 100),
)
def test_intervals_hold_the_estimate_whatever_the_weights_scale(people, scale):
    outcome, weight = map(np.array, zip(*people, strict=True))
    surveys = survey_of(outcome, weight), survey_of(outcome, weight * scale)
    first, second = (
        direct_estimates(each, each.respondents["area"], proportion.FAMILY).iloc[0]
        for each in surveys
    )
    assert 0 <= first["lower"] <= first["estimate"] <= first["upper"] <= 1
    assert first["effective_size"] > 0
    assert_allclose(
        first[["estimate", "variance"]].astype(float),
        second[["estimate", "variance"]].astype(float),
        atol=1e-9,
    )
