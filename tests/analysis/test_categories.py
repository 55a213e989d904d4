"""Outcomes with several categories, whose shares sum to one."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from sae_core import Analysis, load_project, run, write_outputs
from sae_core.analysis.draft import Draft
from sae_core.analysis.settings import categories_together
from sae_core.estimation.categories import as_shares
from sae_core.geography import places
from sae_core.models.estimates import Estimates, summarize
from sae_core.publishing import outputs
from sae_core.publishing.tables.files import TABLES
from sae_core.runtime.progress import Progress
from tests.support import refused

CODES = {"Current": [1, 2], "Former": [3], "Never": [4]}
SMOKING = {"name": "Smoking", "column": "status", "type": "categories", "categories": CODES}
MODELS = [{"name": "d", "method": "direct"}, {"name": "m", "method": "area-logistic"}]


def survey(seed=0, state="ME", size=1600):
    rng, counties = (
        np.random.default_rng(seed),
        places.county_table().query("state == @state").index,
    )
    truth = softmax(np.log([0.2, 0.3, 0.5]) + rng.normal(0, 0.25, (len(counties), 3)), axis=1)
    area = rng.integers(0, len(counties), size)
    kind = (rng.random((size, 1)) > truth[area].cumsum(axis=1)).sum(axis=1)
    status = np.where(
        rng.random(size) < 0.03, 9, np.where(kind, kind + 2, rng.integers(1, 3, size))
    )
    people = {"sex": rng.choice(["Female", "Male"], size), "age": rng.integers(18, 85, size)}
    rows = pd.DataFrame({"fips": counties[area], "status": status, **people})
    return rows.assign(year=rng.choice([2021, 2022], size)), truth


def analysis(rows, source=(), state="ME", outcome=(), **sections):
    return Analysis().revised(
        survey={"file": rows, "area": "fips", **dict(source)},
        areas={"builtin": "counties", "where": {"state": state}},
        **{"outcomes": [SMOKING | dict(outcome)], "models": MODELS} | sections,
    )


def assert_sums_to_one(results, *tables):
    for table in (getattr(results, name) for name in ("estimates", "published_estimates", *tables)):
        assert_allclose(table["estimate"].to_numpy().reshape(3, -1).sum(axis=0), 1, atol=1e-6)
    for period, first in results.outcomes[0].periods.items():
        for fit in first.fits:
            fits = [each.periods[period].fit(fit.name) for each in results.outcomes]
            assert_allclose(sum(each.areas.draws for each in fits), 1, atol=1e-5)
            assert_allclose(sum((each.domains or each.areas).draws for each in fits), 1, atol=1e-5)


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.1, 0.3, 0.6), (0.04, 0.3, 0.33, 0.33)])
def test_shares_made_to_sum_to_one_have_the_spread_of_the_dirichlet(shares):
    rng, counts = np.random.default_rng(0), 200 * np.array(shares)
    apart = [rng.beta(count, 200 - count, (1, 40_000)) for count in counts]
    parts = as_shares(
        [Estimates(summarize(d).assign(reason=""), d, np.ones((1, 1))) for d in apart]
    )
    exact, draws = rng.dirichlet(counts, 40_000).T, np.vstack([part.draws for part in parts])
    assert_allclose(draws.sum(axis=0), 1, atol=1e-6)
    assert_allclose(summarize(draws), summarize(exact), rtol=0.04)
    assert_allclose(np.corrcoef(draws), np.corrcoef(exact), atol=0.03)


def test_each_category_is_an_outcome_and_the_direct_shares_are_the_surveys_own():
    rows, _ = survey()
    results = run(analysis(rows, models=MODELS[:1]))
    table = results.published_estimates.pivot(index="area", columns="outcome", values="estimate")
    assert list(table) == ["Smoking: Current", "Smoking: Former", "Smoking: Never"]
    known = rows[rows["status"] < 9]
    assert_allclose(table, pd.crosstab(known["fips"], known["status"].clip(2), normalize="index"))
    (whole,) = categories_together(results.analysis.outcomes)
    assert results.analysis.revised(outcomes=[whole]).outcomes == results.analysis.outcomes


@pytest.mark.slow
def test_they_sum_to_one_with_groups_years_regions_and_a_benchmark_and_when_reopened(tmp_path):
    more = {"regions": [{"by": "rurality"}], "benchmark": {}}
    results = run(analysis(survey(size=4000)[0], {"groups": ["sex"], "period": "year"}, **more))
    assert_sums_to_one(results, "regions", "overall")
    overall = results.overall.set_index("model")["estimate"]
    assert_allclose(overall["m"], overall["d"], atol=0.002)
    write_outputs(results, tmp_path)
    pd.testing.assert_frame_equal(
        load_project(tmp_path / "project.sae").estimates, results.estimates
    )


@pytest.mark.slow
def test_the_automatic_analysis_publishes_one_model_and_the_dashboard_the_same():
    old = {"name": "old", "where": {"age": "65+"}}
    draft = Draft(analysis(survey()[0], models=[], subtotals=[old]))
    draft.compute(Progress())
    results = draft.all_results()
    assert results.published_estimates["model"].nunique() == 1
    of_cells = results.subtotals.query("model != 'Stacked blend'")
    for table in (results.published_estimates, of_cells):
        assert_allclose(table.groupby("area")["estimate"].sum(), np.ones(16), atol=1e-6)
    draft.focus = "Smoking: Former"
    assert draft.latest_results() is results.outcomes[1]
    draft.revise(publish="Direct")
    assert set(draft.all_results().published_estimates["model"]) == {"Direct"}


@pytest.mark.long
def test_their_intervals_cover_the_truth():
    covered = []
    for seed in range(4):
        rows, truth = survey(seed, "GA", 9000)
        table = run(analysis(rows, state="GA", models=MODELS[1:])).published_estimates
        covered.append(pd.Series(truth.T.ravel()).between(table["lower"], table["upper"]).mean())
    assert 0.92 <= np.mean(covered) <= 0.98


def test_categories_that_are_not_the_whole_are_left_apart_and_it_is_said():
    parts = [
        {"name": name, "column": "status", "part_of": "Smoking", "yes": yes, "no": no}
        for name, yes, no in (("a", [1, 2], [3, 4]), ("b", [3], [1, 2, 4]))
    ]
    results = run(analysis(survey()[0], outcomes=parts, models=MODELS[:1]))
    assert "were not made to sum to 100%, because their data sum to" in results.setbacks[0]
    assert results.overall["estimate"].sum() < 0.7


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"categories": {"a": [1, 2], "b": ["2", 3]}}, "'2' is in two categories"),
        ({"categories": {"a": [1, 2]}}, "two or more 'categories'"),
        ({"type": "mean"}, 'type = "categories"'),
        ({"benchmark": {"target": 0.2}}, "cannot share"),
    ],
)
def test_mistakes_are_named(keys, words):
    refused(lambda: analysis(survey()[0], outcome=keys), words)


@pytest.mark.slow
def test_outcomes_summarized_in_other_processes_have_the_same_tables():
    rule = {"suppress": True, "max_relative_error": 0.15}
    results = run(analysis(survey(size=900)[0], reliability=rule))
    shared = pickle.loads(pickle.dumps(results))
    tasks = [outputs._summarizing(each, Progress()) for each in shared.outcomes]
    for task, work in [(task, pickle.dumps(task.work)) for task in tasks]:
        task.keep(pickle.loads(work)(task.progress))
    assert results.published_estimates["reliability"].eq("suppressed").any()
    for name in TABLES.values():
        assert all(name in vars(each) for each in shared.outcomes)
        pd.testing.assert_frame_equal(getattr(shared, name), getattr(results, name))
