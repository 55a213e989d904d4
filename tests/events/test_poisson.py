"""The Poisson model against JAGS, closed forms and known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.accuracy.events import one_world
from benchmarks.events import world
from benchmarks.speed.events import REAL, in_jags, largest_gaps, real_study
from sae_core import run
from sae_core.inference.likelihoods.poisson import Hidden, Poisson, draw_within_range
from tests.events.support import DIRECT, POISSON, deaths, rates
from tests.support import long, require_jags, shared


def test_a_suppressed_count_has_the_probability_of_its_range():
    rng = np.random.default_rng(0)
    row, low, high = np.array([0, 0, 1, 2]), np.array([1, 1, 0, 5]), np.array([9, 9, 15, 10])
    mean, known, of_known = (
        rng.uniform(0.2, 12, 4),
        np.array([12, 0, 30, 4]),
        np.array([9, 0, 25, 3]),
    )
    expected = of_known + np.bincount(row, mean, 4)
    likelihood = Poisson(known, expected, Hidden(row, mean, low, high))

    def exact(eta):
        hidden, seen = stats.poisson(mean * np.exp(eta[row])), stats.poisson(of_known * np.exp(eta))
        return np.log(hidden.cdf(high) - hidden.cdf(low - 1)).sum() + seen.logpmf(known).sum()

    for eta in rng.normal(0, 0.7, (5, 4)):
        assert likelihood.loglik(eta) - likelihood.loglik(0 * eta) == pytest.approx(
            exact(eta) - exact(0 * eta), abs=2e-3
        )
        steps = 1e-3 * np.eye(4)
        above, below = (np.array([exact(eta + s * step) for step in steps]) for s in (1, -1))
        assert_allclose(likelihood.gradient(eta), (above - below) / 2e-3, atol=0.01)
        bend = (2 * exact(eta) - above - below) / 1e-6
        assert_allclose(likelihood.information(eta).diagonal(), bend, rtol=0.03, atol=0.1)
    drawn = draw_within_range(np.full(40_000, 7.0), *np.full((2, 40_000), [[2], [9]]), rng)
    chances = stats.poisson.pmf(np.arange(2, 10), 7)
    assert_allclose(
        np.bincount(drawn.astype(int))[2:] / 40_000, chances / chances.sum(), atol=0.007
    )


@pytest.mark.long
@pytest.mark.parametrize("name", REAL)
def test_real_deaths_agree_with_jags(name):
    require_jags()
    shared(f"data/counts/{REAL[name][0]}")
    study = real_study(name)
    gaps = largest_gaps(study, in_jags(study, (2, 1000, 12_000)))
    assert gaps["estimate"] < 0.03 and gaps[["lower", "upper"]].max() < 0.07


def test_a_large_area_keeps_its_own_adjusted_rate_and_not_its_ratio_times_the_overall_one():
    rows = deaths(level=3000, spread=0)
    own = rows["county"] == "23005"
    rows.loc[own, "population"] = [900_000, 700_000, 200_000, 30_000]
    rows.loc[own, "deaths"] = [9000, 9000, 4000, 2000]
    table = rates(rows, models=[DIRECT, POISSON]).estimates
    direct, model = (row for _, row in table[table["area"] == "23005"].iterrows())
    assert abs(direct["ratio"] * table["estimate"].median() / direct["estimate"] - 1) > 0.1
    assert_allclose(
        model[["estimate", "lower", "upper"]].astype(float),
        direct[["estimate", "lower", "upper"]].astype(float),
        rtol=0.01,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [long("common"), "common, suppressed"])
def test_the_automatic_analysis_covers_the_truth(name):
    """A rare cause's level errs by 9% in one world, so only the benchmark can show its bias."""
    found = pd.DataFrame([row for seed in range(3) for row in one_world((name, seed))])
    assert found["coverage"].mean() >= 0.9 and abs(found["bias"].mean()) < 0.06
    assert not found["problem"].any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["no differences", "no differences, suppressed"])
def test_where_no_area_differs_hardly_any_is_said_to(name):
    assert max(one_world((name, seed))[0]["called high or low"] for seed in range(2)) <= 0.05


@pytest.mark.slow
def test_years_groups_regions_and_a_benchmark_together():
    truth = world(np.random.default_rng(0), ["WV"], years=3, sexes=("F", "M"), level=400, trend=0.1)
    gap = {"name": "gap", "where": {"sex": "M"}, "minus": {"sex": "F"}}
    more = {"subtotals": [gap], "regions": [{"by": "rurality"}], "models": [POISSON]}
    analysis = truth.analysis(hide=True, events={"groups": ["sex"]}, **more)
    results = run(analysis)
    for table, keys in ((results.estimates, ["sex"]), (results.published_estimates, [])):
        table = table.set_index(["period", "area", *keys])
        true = truth.truth("year", "county", *keys).reindex(table.index)
        assert true.between(table["lower"], table["upper"]).mean() >= 0.9
        assert abs((table["estimate"] / true).mean() - 1) < 0.025
    assert_allclose(results.overall["estimate"], truth.truth("year"), rtol=0.03)
    assert (results.subtotals["lower"] > 0).all() and results.changes["estimate"].median() > 0
    assert results.regions["population"].sum() == truth.rows["population"].sum()
    target = {"target": {"2021": 300, "2022": 350, "2023": 400}, "method": "difference"}
    moved = run(analysis.revised(benchmark=target))
    assert_allclose(moved.overall["estimate"], [300, 350, 400], rtol=1e-4)
    assert (moved.estimates["lower"] >= 0).all()


@pytest.mark.slow
def test_counts_more_spread_than_poisson_do_not_make_changes_clear():
    rng, rows = np.random.default_rng(1), deaths(years=6, level=1500, spread=0)
    wobble = rows.groupby(["county", "year"]).ngroup().map(dict(enumerate(rng.normal(0, 0.15, 96))))
    true = rows.groupby("age")["deaths"].transform("sum") / rows.groupby("age")[
        "population"
    ].transform("sum")
    rows["deaths"] = rng.poisson(true * rows["population"] * np.exp(wobble))
    results = rates(rows, {"period": "year"}, models=[POISSON])
    sd = results.parameters.set_index("parameter")["estimate"]["interaction_variance"] ** 0.5
    assert 0.11 < sd < 0.2
