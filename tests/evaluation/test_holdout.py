import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.accuracy.ranking import as_direct_table
from benchmarks.simulation import area_survey, insurance_survey, people_survey, zip_survey
from sae_core import run
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import model_settings
from sae_core.evaluation.folds import make_folds, refit_models
from sae_core.evaluation.recommend import thin_data_warnings
from sae_core.families.proportion import _split_counts
from sae_core.runtime.progress import Progress
from tests.support import direct_analysis, long, study_from

GOOD = {"name": "good", "method": "fay-herriot", "covariates": ["x0", "x1"]}
MODELS = [{"name": "direct", "method": "direct"}, {"name": "bare", "method": "fay-herriot"}, GOOD]


def test_clusters_stay_whole_and_strata_are_spread():
    people = pd.DataFrame(
        {
            "h": np.arange(300) // 100,
            "c": np.arange(300) // 10,
            "area": np.arange(300) % 4,
            "y": np.arange(300) % 3 // 2,
        }
    )
    study = study_from(
        {"s": people},
        survey={"file": "s", "area": "area", "outcome": "y", "stratum": "h", "cluster": "c"},
    )
    folds = make_folds(study, 5, np.random.default_rng(0))
    for fold in folds:
        rows = fold.training.sample.survey.respondents
        assert set(rows.groupby("cluster").size()) == {10}
        assert set(rows.groupby("stratum").size()) == {80}
    assert_allclose(sum(fold.weight for fold in folds), 1)


@given(st.floats(0, 1), st.floats(0.5, 5000), st.integers(2, 10))
def test_thinned_parts_stay_proportions_and_add_back_up(estimate, size, count):
    share, parts, _ = _split_counts(
        np.array([estimate]), np.array([size]), count, np.random.default_rng(0)
    )
    assert share.sum() == pytest.approx(1)
    assert np.nansum(share * parts) == pytest.approx(estimate, abs=1e-8)
    assert 0 <= np.nanmin(parts) <= np.nanmax(parts) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("thinned", [False, True])
def test_the_score_estimates_the_true_error(thinned):
    simulated = area_survey(np.random.default_rng(1), 1500, unsampled=0, weighted=False)
    analysis = (as_direct_table(simulated) if thinned else simulated).analysis
    (results,) = run(analysis.revised(models=MODELS, compare={"folds": 10})).outcomes
    table = results.comparison.set_index("model")
    true = pd.Series(
        {
            fit.name: ((fit.estimates["estimate"] - simulated.truth) ** 2).mean()
            for fit in results.fits
        }
    )
    assert (abs(table["holdout_error"] - true) < 3 * table["holdout_error_se"]).all()
    assert table["rank"].to_dict() == {"direct": 3, "bare": 2, "good": 1}
    assert results.holdout.verdict == "good predicts held-out data best, and clearly so."
    assert results.published.name == "good"


def test_a_tie_is_called_a_tie_and_criteria_compare_only_like_with_like():
    models = [
        GOOD,
        {**GOOD, "name": "more", "covariates": ["x0", "x1", "x2"]},
        {**GOOD, "name": "identity", "scale": "identity"},
    ]
    (results,) = run(
        area_survey(np.random.default_rng(2), covariates=3).analysis.revised(
            models=models, compare={}
        )
    ).outcomes
    assert "it is a tie" in results.holdout.verdict
    assert list(results.comparison["dic_difference"].notna()) == [True, True, False]


@pytest.mark.slow
def test_the_blend_of_two_half_right_models_beats_both():
    simulated = area_survey(np.random.default_rng(3), 400, size=8, sd=0.1)
    models = [
        {"name": name, "method": "fay-herriot", "covariates": [name]} for name in ("x0", "x1")
    ]
    (results,) = run(simulated.analysis.revised(models=models, compare={"stack": True})).outcomes
    weights, (first, second, blend) = results.holdout.blend, (fit.estimates for fit in results.fits)
    assert sum(weights.values()) == pytest.approx(1)
    assert_allclose(
        blend["estimate"], weights["x0"] * first["estimate"] + weights["x1"] * second["estimate"]
    )
    errors = [
        ((table["estimate"] - simulated.truth) ** 2).mean() for table in (first, second, blend)
    ]
    assert errors[2] < min(errors[:2])


def test_a_model_that_cannot_be_refitted_is_left_unranked_with_the_reason():
    table = pd.DataFrame({"area": range(4), "p": [0.2, 0.5, 0.4, 1], "n": [50, 50, 50, 1]})
    analysis = direct_analysis(table, MODELS[:2], estimate="p", n="n").revised(compare={})
    results = run(analysis)
    assert list(results.comparison["rank"].isna()) == [False, True]
    assert any("Not ranked" in note and "at least 4" in note for note in results.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulated", "methods"),
    [
        (lambda rng: area_survey(rng), {"direct", "area-logistic"}),
        (lambda rng: people_survey(rng, survey_areas=8), {"mrp"}),
        (lambda rng: zip_survey(rng, 50, 1000), {"area-logistic"}),
        long(lambda rng: insurance_survey(rng, 8)[0], {"direct", "area-logistic", "two-stage"}),
    ],
)
def test_the_recommended_models_suit_the_data_and_can_all_be_ranked(simulated, methods):
    analysis = simulated(np.random.default_rng(1)).analysis
    results = run(analysis.revised(compare={"folds": 2}))
    assert {model.method for model in results.analysis.models} == methods
    assert results.comparison["rank"].notna().all()


def test_thin_data_are_warned_of():
    assert (
        thin_data_warnings(study_of(area_survey(np.random.default_rng(1), unsampled=0).analysis))
        == []
    )
    assert (
        len(
            thin_data_warnings(
                study_of(area_survey(np.random.default_rng(1), 12, 1, unsampled=0.5).analysis)
            )
        )
        == 4
    )


def test_the_hold_out_scores_the_estimates_that_are_published():
    """In a near census those are almost the respondents' own means, which a model's are not."""
    rng, area = np.random.default_rng(0), np.arange(600) // 20
    people = pd.DataFrame({"area": area, "y": 1 * (rng.random(600) < 0.3), "w": 1.1})
    study = study_from(
        {"s": people, "a": pd.DataFrame({"area": range(30), "people": 22})},
        survey={"file": "s", "area": "area", "outcome": "y", "weight": "w"},
        areas={"file": "a", "id": "area", "population": "people"},
    )
    models = [model_settings({"method": method}) for method in ("direct", "area-logistic")]
    direct, model = refit_models(study, models, 5, 1, Progress()).predictions.values()
    assert np.polyfit(direct.ravel(), model.ravel(), 1)[0] > 0.7
