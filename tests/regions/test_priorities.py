import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sae_core import run
from sae_core.estimation.priorities import chance_of_worst_fifth
from sae_core.models.estimates import Estimates
from tests.events.support import deaths, rates
from tests.regions.support import by_regions, published
from tests.support import direct_analysis

CHANCE = "probability_worst_fifth"


def chances(draws):
    table = pd.DataFrame({"estimate": draws.mean(axis=1)})
    return chance_of_worst_fifth(Estimates(table, draws, np.ones((len(draws), 1))), 1)


def test_the_chance_is_that_of_the_closed_form():
    means = np.array([1, 0, -50, -50, -50, np.nan])[:, None]
    found = chances(means + np.random.default_rng(0).standard_normal((6, 4000)))
    assert found[0] == pytest.approx(stats.norm.cdf(0.5**0.5), abs=0.02)
    assert found[:5].sum() == pytest.approx(1) and np.isnan(found[5])


def test_ties_share_the_chance_and_four_places_have_no_fifth():
    assert chances(np.zeros((10, 5))) == pytest.approx(np.full(10, 0.2))
    assert np.isnan(chances(np.zeros((4, 5)))).all()


@pytest.mark.parametrize(("worse", "sign"), [(None, 1), ("lower", -1)])
def test_the_excess_is_the_people_beyond_the_overall_rate(worse, sign):
    results = by_regions(worse=worse)
    rows, areas = results.priorities, results.published_estimates
    usual = published(results, "overall")["estimate"].item()
    beyond = sign * (areas["estimate"] - usual) * areas["population"]
    assert list(rows["excess"]) == pytest.approx(list(beyond))
    assert rows["excess"].between(rows["excess_lower"], rows["excess_upper"]).all()
    assert sign * rows[CHANCE].corr(rows["estimate"]) > 0.7


def test_excess_deaths_are_those_beyond_the_expected():
    rows = deaths()
    sums = rows.groupby("county")[["deaths", "population"]].sum()
    expected = sums["population"] * sums["deaths"].sum() / sums["population"].sum()
    found = rates(rows, {"age": None}).priorities
    assert list(found["excess"]) == pytest.approx(list(sums["deaths"] - expected))


def test_places_that_do_not_differ_are_not_ranked():
    cases = np.random.default_rng(0).binomial(50, 0.2, 60)
    rows = pd.DataFrame({"area": [f"a{n}" for n in range(60)], "p": cases / 50, "n": 50})
    results = run(direct_analysis(rows, covariates=False, estimate="p", n="n"))
    assert results.priorities["note"].str.contains("the data cannot rank these areas").all()
