import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from benchmarks.accuracy.scoring import quick_fit
from benchmarks.simulation import CATEGORIES, analysis_of, area_survey, zip_survey
from sae_core import run
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import files_of, with_files
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from tests.support import coefficients, direct_analysis, reference, reference_values, refused

PLACED = {"method": "area-logistic", "covariates": ["x0"], "individual": list(CATEGORIES)}
CONSENSUS = {**PLACED, "rescale": "consensus", "fit": "pql", "runs": 20}


def test_pql_matches_nsae():
    data = (
        reference("area_logistic", "input")
        .drop(columns="N")
        .assign(p=lambda rows: rows["count"] / rows["n"])
    )
    model = {"method": "area-logistic", "fit": "pql", "covariates": ["x1", "x2", "x3"]}
    results, expected = (
        run(direct_analysis(data, [model], estimate="p", n="n")),
        reference("area_logistic", "expected_areas"),
    )
    assert_allclose(
        results.estimates["estimate"], expected["plugin"].fillna(expected["synthetic"]), atol=1e-7
    )
    assert_allclose(
        results.estimates["se"] ** 2,
        expected["mse_plugin"].fillna(expected["mse_synthetic"]),
        atol=1e-8,
    )
    assert_allclose(
        results.parameters[["estimate", "se"]][:4],
        reference("area_logistic", "expected_coefficients")[["estimate", "se"]],
        atol=1e-6,
    )
    variance = reference_values("area_logistic", "expected_fit")["variance"]
    assert coefficients(results)["estimate"]["area_variance"] == pytest.approx(variance, abs=1e-6)


@pytest.mark.slow
def test_the_mixture_with_one_tract_a_zip_code_is_the_plain_model():
    """The two use different engines: the Laplace approximation, and Markov chains."""
    plain = area_survey(np.random.default_rng(3), size=15, intercept=-1.8, sd=0.5).analysis
    linked = plain.revised(crosswalk={"file": "areas", "source": "area", "target": "area"})
    model = {"method": "area-logistic", "covariates": ["x0", "x1"]}
    exact, mixture = (run(each.revised(models=[model])).estimates for each in (plain, linked))
    assert (abs(mixture["estimate"] - exact["estimate"]) / exact["se"]).max() < 0.12
    assert_allclose(mixture["se"], exact["se"], rtol=0.12)


@pytest.fixture(scope="module")
def simulated():
    return zip_survey(np.random.default_rng(1), 300, 12_000)


@pytest.mark.slow
def test_the_mixture_keeps_everyone_and_recovers_the_slope(simulated):
    fit = quick_fit(study_of(simulated.analysis), PLACED)
    slope = fit.parameters.set_index("parameter").loc["x0"]
    assert abs(slope["estimate"] - 0.4) < 2.5 * slope["se"]
    assert fit.estimates["n"].sum() == pytest.approx(12_000)


@pytest.mark.slow
def test_differences_between_kinds_of_people_are_not_taken_for_differences_between_tracts(
    simulated,
):
    survey = read_table(files_of(simulated.analysis)["survey"]).frame
    chance = expit(-1.5 + 2 * (survey["education"] == "Less"))
    survey = survey.assign(y=(np.random.default_rng(0).random(len(survey)) < chance).astype(int))
    study = study_of(
        with_files(simulated.analysis, {"survey": SourceFile("survey", survey.to_parquet())})
    )
    less = (
        study.population.margins[2].counts[
            :, study.population.categories["education"].index("Less")
        ]
        / 3000
    )
    truth = less * expit(0.5) + (1 - less) * expit(-1.5)
    allowed, ignored = (
        quick_fit(study, {**PLACED, "individual_effects": on}) for on in (True, False)
    )
    assert allowed.parameters.set_index("parameter")["estimate"]["education=Less"] == pytest.approx(
        2, abs=0.15
    )
    assert (allowed.estimates["estimate"] - truth).std() < 0.5 * (
        ignored.estimates["estimate"] - truth
    ).std()


def test_consensus_says_how_many_it_lost_and_obeys_its_thresholds(simulated):
    study = study_of(simulated.analysis)
    usual, lenient = (quick_fit(study, {**CONSENSUS, "min_support": least}) for least in (40, 5))
    assert 0 < usual.estimates["n"].sum() < lenient.estimates["n"].sum() <= 12_000
    assert any(
        f"assigned {usual.estimates['n'].sum():,.0f} of 12,000" in note for note in usual.notes
    )
    assert {"Respondents placed", "Analysis of deviance", "Survey design"} <= {
        check.title for check in usual.checks
    }


def test_consensus_is_the_same_on_any_number_of_cores(monkeypatch):
    analysis, found = zip_survey(np.random.default_rng(2), 40, 800).analysis, []
    for cores in (1, 5):
        monkeypatch.setattr("sae_core.runtime.parallel.core_count", lambda cores=cores: cores)
        found.append(quick_fit(study_of(analysis), CONSENSUS).estimates)
    pd.testing.assert_frame_equal(*found)


def test_awkward_zip_codes_and_tracts():
    rng = np.random.default_rng(0)
    zips = ["2134", "02134-1234", "021341234", "2135.0", "02136", "02137", "99999"]
    survey = pd.DataFrame({"zip": np.repeat(zips, 30), "y": rng.integers(0, 2, 210)})
    links = [
        ("02134", "t1", 0.5),
        ("02134", "t2", 0.5),
        ("02135", "t2", 0.6),
        ("02135", "elsewhere", 0.4),
        ("02136", "t3", 0.9),
        ("02136", "t4", 0.1),
        ("02137", "t1", 0.5),
        ("02137", "t5", 0.5),
    ]
    areas = pd.DataFrame(
        {
            "tract": ["t1", "t2", "t3", "t4", "t5"],
            "adults": [900, 800, 700, 0, 600],
            "x": [1, 2, 4, 3, None],
        }
    )
    (results,) = run(
        analysis_of(
            {"s": survey, "l": pd.DataFrame(links, columns=["zip", "tract", "share"]), "a": areas},
            survey={"file": "s", "area": "zip", "outcome": "y"},
            areas={"file": "a", "id": "tract", "population": "adults"},
            crosswalk={"file": "l", "source": "zip", "target": "tract", "share": "share"},
            models=[{"method": "area-logistic", "covariates": ["x"]}],
        )
    ).outcomes
    assert results.study.sample.direct["n"].to_dict() == {
        "02134": 90,
        "02135": 30,
        "02136": 30,
        "02137": 30,
    }
    assert list(results.estimates["note"][3:]) == ["no population", "no value of x"]
    assert list(results.estimates["estimate"].notna()) == [True, True, True, False, False]
    assert any("30 rows" in note and "'99999'" in note for note in results.notes)
    assert any("beyond the areas" in note and "'02135'" in note for note in results.notes)


def test_the_mixture_refuses_pql(simulated):
    refused(
        lambda: quick_fit(study_of(simulated.analysis), {**PLACED, "fit": "pql"}),
        "integrate",
        "consensus",
    )
