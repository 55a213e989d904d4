"""A biased fit is avoided by the automatic analysis, and has a problem where a file names it."""

import io
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from benchmarks.accuracy import gate
from benchmarks.people import Cell, people_in
from benchmarks.simulation import codes, grid_boundaries
from sae_core import run
from sae_core.estimation import contrasts
from sae_core.evaluation.holdout import Holdout, judged
from sae_core.models.checks.gate import AGAINST_DIRECT, NO_EVENTS, gate_checks
from sae_core.models.estimates import Estimates, pool, summarize
from sae_core.publishing.outputs import output_files
from sae_core.publishing.report.findings import findings
from tests.faults.support import (
    DIRECT,
    FH,
    LOGISTIC,
    areas,
    coverage,
    overall,
    respondents,
    results_of,
    rows,
)
from tests.support import latest

RARE = respondents(np.full(121, 0.015), 45)


@pytest.mark.slow
def test_a_rare_outcome_is_not_published_from_the_arcsine_scale():
    results = results_of(RARE, areas(121), [FH, LOGISTIC], compare={"stack": True})
    assert overall(results, "FH")["estimate"] < 0.85 * RARE["y"].mean()
    assert set(rows(results, "FH")["reliability"]) == {"unreliable"}
    assert (results.outcomes[0].published.name, results.outcomes[0].holdout.blend) == (
        "Logistic",
        {},
    )
    (automatic,) = results_of(RARE, areas(121), []).outcomes
    assert "fay-herriot" not in [fit.method for fit in automatic.fits]
    assert automatic.published_estimates["estimate"].mean() == pytest.approx(RARE["y"].mean(), 0.08)


@pytest.mark.slow
def test_every_export_of_a_model_with_a_problem_says_so_first():
    shapes = {"tables": {"map": grid_boundaries(121)}, "boundaries": {"file": "map", "id": "area"}}
    files = output_files(results_of(RARE, areas(121), [FH], **shapes))
    warning, report = "Do not rely on the model FH", files["report.html"]().decode()
    assert files["notes.txt"]().decode().startswith(warning)
    assert report.index(warning) < report.index('id="Findings"')
    assert json.loads(files["estimates.geojson"]())["notes"][0].startswith(warning)
    assert warning in openpyxl.load_workbook(io.BytesIO(files["results.xlsx"]())).active["A2"].value
    assert b"DO NOT RELY ON THIS MAP" in files["map.svg"]()
    assert pd.read_csv(io.BytesIO(files["published.csv"]()))["note"].str.contains("problem").all()


@pytest.mark.slow
def test_a_model_that_is_clearly_worse_than_the_direct_estimates_has_a_problem():
    survey = respondents(np.tile([0.2, 0.5], 20), 300)
    (results,) = results_of(survey, areas(40), [DIRECT, LOGISTIC]).outcomes
    direct, sound = results.fits
    table, draws = sound.areas.table, sound.areas.draws
    flat = replace(
        sound.areas,
        table=table.assign(estimate=0.35),
        draws=draws - draws.mean(axis=1, keepdims=True) + 0.35,
    )
    statuses = [
        {check.id: check.status for check in gate_checks(results.study, fit)}
        for fit in (sound, replace(sound, areas=flat))
    ]
    assert [each[AGAINST_DIRECT] for each in statuses] == ["good", "problem"]
    ranking = pd.DataFrame({"model": ["Direct", "Logistic"], "holdout_error": [0.001, 0.02]})
    ranking = ranking.assign(
        difference=[0, 0.019], difference_se=[0, 0.002], tied_with_best=[True, False]
    )
    fits = judged(results.study, [direct, sound], Holdout(ranking, {}, "", ()))
    assert [bool(fit.problems) for fit in fits] == [False, True]


@pytest.mark.slow
def test_a_model_of_underlying_rates_has_a_problem_where_areas_hold_a_handful_of_people():
    table = pd.DataFrame({"area": codes(30), "estimate": np.resize([0, 0.25, 0.5], 30), "n": 4})
    models = [LOGISTIC, {**LOGISTIC, "name": "Finite", "finite_population": True}]
    (results,) = results_of(table, areas(30, 5), models).outcomes
    assert results.fits[0].problems[0].title == "Small populations"
    assert results.published.name == "Finite"


def beside_a_huge_area(people, models):
    survey = respondents([0.36, *np.linspace(0.25, 0.35, 40)], [100, *[950] * 40], None)
    survey["size"] = np.where(survey["area"] == "a000000", 1000 * people, people)
    places = areas(41, [1000 * people, *[people] * 40])
    return results_of(survey, places, models, {"stratum": "area", "fpc": "size"}, benchmark={})


@pytest.mark.slow
def test_a_ratio_that_spreads_one_huge_areas_luck_over_precise_ones_has_a_problem():
    assert "As benchmarked" in beside_a_huge_area(100_000, [LOGISTIC]).problems[0]


def test_the_automatic_benchmark_leaves_exact_areas_alone():
    estimates = beside_a_huge_area(1000, []).published_estimates["estimate"]
    assert_allclose(estimates[1:], np.linspace(0.25, 0.35, 40), atol=0.005)


def test_a_survey_with_one_event_supports_no_model():
    (results,) = results_of(respondents([0.1, *[0] * 9], 10, None), areas(10), []).outcomes
    assert all(fit.problems for fit in results.fits if not fit.design_based)
    assert results.published.name == "Direct"


def test_a_benchmark_repairs_a_bias_that_all_areas_share():
    assert not results_of(RARE, areas(121), [FH], benchmark={}).outcomes[0].published.problems


def published_table(y, weight):
    """Estimates with their own linearized errors, from areas by respondents."""
    share = weight / weight.sum(axis=1, keepdims=True)
    estimate, n = (share * y).sum(axis=1), y.shape[1]
    se = np.sqrt(((share * (y - estimate[:, None])) ** 2).sum(axis=1) * n / (n - 1))
    return pd.DataFrame({"area": codes(len(y)), "estimate": estimate, "se": se, "n": n})


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["proportion", "mean"])
def test_variances_that_come_with_a_table_are_smoothed(kind):
    rng = np.random.default_rng(0)
    level = 0.25 * rng.standard_normal((200, 1))
    if kind == "proportion":
        truth, weight = expit(level - 2.5), rng.lognormal(0, 0.9, (200, 80))
        table = published_table(rng.random(weight.shape) < truth, weight)
    else:
        truth = 1000 * np.exp(level)
        table = published_table(truth * rng.lognormal(-1.125, 1.5, (200, 30)), np.ones((200, 30)))
    named, automatic = (
        results_of(table, areas(200), models, {"se": "se"}, outcome_type=kind)
        for models in ([FH], [])
    )
    assert named.outcomes[0].published.problems
    found = automatic.published_estimates
    assert not automatic.outcomes[0].published.design_based
    assert found["estimate"].mean() == pytest.approx(table["estimate"].mean(), rel=0.03)
    assert coverage(found, truth[:, 0]) >= 0.9


def test_few_areas_do_not_pull_unsampled_ones_toward_a_half():
    survey = respondents([0.05, 0.06, 0.07, 0.055, 0.065], 200, None)
    places = areas(8, x=[0.1, -0.3, 0.6, 0.9, -0.8, 1.5, -1.5, 0.0])
    found = results_of(survey, places, [{**FH, "covariates": ["x"]}]).estimates
    assert found["estimate"].between(0.045, 0.075).all()


def test_a_narrow_interval_does_not_make_a_large_cv_reliable():
    truth = expit(-5.3 + np.random.default_rng(0).standard_normal(150))
    found = results_of(respondents(truth, 200), areas(150), [LOGISTIC]).estimates
    vague = found[(found["se"] > 0.6 * found["estimate"]) & (found["upper"] < 0.05)]
    assert len(vague) > 50
    assert set(vague["reliability"]) == {"unreliable"}


def test_one_respondent_is_neither_clearly_higher_nor_the_highest():
    survey = respondents([1, 1, 0.25, *[0.2] * 8], [1, 1, *[120] * 9], None)
    results = results_of(survey, areas(11, [100, 100, *[12_000] * 9]), [DIRECT])
    said = " ".join(findings(latest(results), results.outcomes[0].published))
    assert "highest estimate is in a000002" in said
    assert "none is clearly higher" in said


def test_alike_areas_are_seldom_called_different_however_many_they_are():
    rng, called = np.random.default_rng(0), []
    for _ in range(40):
        draws = (rng.standard_normal((300, 1)) + rng.standard_normal((300, 500))).astype(np.float32)
        each = Estimates(summarize(draws).assign(n=1, sampled=True), draws, np.ones((300, 1)))
        whole = pool(each, np.zeros(300, int), pd.Index(["all"]))
        called.append((contrasts.against(each, whole) != contrasts.SAME).any())
    assert np.mean(called) <= 0.1


@pytest.mark.long
def test_sound_fits_rarely_have_a_problem():
    found = pd.DataFrame([row for seed in range(10) for row in gate.one_survey(seed)])
    assert found["problem"].mean() <= 0.04


@pytest.mark.parametrize(("weights", "flagged"), [("informative", True), ("ignorable", False)])
def test_an_unweighted_model_has_a_problem_only_where_the_weights_matter(weights, flagged):
    analysis = people_in(Cell("skewed", 100, 40, weights), np.random.default_rng(0)).analysis
    models = [{"name": str(w), "method": "mrp", "weighted": w} for w in (False, True)]
    checks = run(analysis.revised(models=models)).checks
    assert list(checks.loc[checks["check"] == "Weights left out", "model"]) == ["False"] * flagged


@pytest.mark.slow
@pytest.mark.parametrize(("events", "flagged"), [(4, True), (5, False)])
def test_a_handful_of_events_cannot_be_modeled(events, flagged):
    data = respondents(np.zeros(20), 30)
    data.loc[data.index[::31][:events], "y"] = 1
    ids = [
        check.id for check in results_of(data, areas(20), [LOGISTIC]).outcomes[0].fits[0].problems
    ]
    assert (NO_EVENTS in ids) == flagged


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ratio", "difference"])
def test_the_surveys_own_total_hardly_moves_an_area_where_nearly_all_answered(method):
    cell = Cell(size=100, fraction="near-census")
    analysis = people_in(cell, np.random.default_rng(1)).analysis.revised(models=[LOGISTIC])
    before, after = (
        run(analysis.revised(benchmark=each)).estimates["estimate"]
        for each in (None, {"method": method})
    )
    moved = (after - before).abs()
    assert 0 < moved[1:].max() < 0.25 * moved[0]
