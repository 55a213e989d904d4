"""Direct rates against their formulas, and what is flagged and hidden."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sae_core import load_project, write_outputs
from sae_core.population.age_standard import in_words, shares_of, standard_groups
from tests.events.support import DIRECT, POISSON, STANDARD, deaths, rates, says, suppressed
from tests.support import refused, run_r

VALUES = ["estimate", "se", "lower", "upper"]


def tiwari(rows):
    x, n = rows.groupby("age")[["deaths", "population"]].sum().to_numpy().T
    w = 1e5 * STANDARD / STANDARD.sum() / n
    y, v = w @ x, w**2 @ x
    top, spread = y + w.mean(), v + (w**2).mean()
    lower = stats.gamma.ppf(0.025, y**2 / v, scale=v / y) if y else 0
    return [y, v**0.5, lower, stats.gamma.ppf(0.975, top**2 / spread, scale=spread / top)]


def test_adjusted_rates_of_areas_groups_regions_and_the_total_are_the_formulas():
    rows = deaths(level=12, sexes=("Female", "Male"))
    women = {"name": "women", "where": {"sex": "Female"}}
    results = rates(rows, {"groups": ["sex"]}, subtotals=[women], regions=[{"by": "rurality"}])
    by = {
        "estimates": ["county", "sex"],
        "published_estimates": ["county"],
    }
    for table, keys in by.items():
        expected = [tiwari(part) for _, part in rows.groupby(keys)]
        assert_allclose(getattr(results, table)[VALUES], expected, rtol=1e-9)
    assert (results.estimates["estimate"] == 0).any()
    of_women = [tiwari(part) for _, part in rows.query("sex == 'Female'").groupby("county")]
    assert_allclose(results.subtotals[VALUES], of_women, rtol=1e-9)
    assert_allclose(results.overall[VALUES].iloc[0], tiwari(rows), rtol=1e-9)
    region = rows["county"].map(results.outcomes[0].study.frame.regions("rurality"))
    assert_allclose(
        results.regions[VALUES], [tiwari(p) for _, p in rows.groupby(region)], rtol=1e-9
    )
    for table in (results.estimates, results.regions, results.overall):
        assert table["events"].sum() == rows["deaths"].sum()
        assert table["population"].sum() == rows["population"].sum()


def test_crude_rates_and_ratios():
    rows = deaths()
    sums = rows.groupby("county")[["deaths", "population"]].sum()
    x, n = sums.to_numpy().T
    table = rates(rows, {"age": None, "per": 1000}).published_estimates
    exact = [x, x**0.5, stats.chi2.ppf(0.025, 2 * x) / 2, stats.chi2.ppf(0.975, 2 * x + 2) / 2]
    assert_allclose(table[VALUES], 1000 * np.array(exact).T / n[:, None], rtol=1e-9)
    assert set(table["unit"]) == {"per 1,000, crude"}
    by_age = rows.groupby("age")[["deaths", "population"]].transform("sum")
    due = (
        (rows["population"] * by_age["deaths"] / by_age["population"]).groupby(rows["county"]).sum()
    )
    table = rates(rows).published_estimates
    assert_allclose(table[["crude_rate", "ratio"]], np.c_[1e5 * x / n, x / due], rtol=1e-9)


@pytest.mark.slow
def test_crude_intervals_are_those_of_r():
    rows = deaths(level=10).groupby("county", as_index=False)[["deaths", "population"]].sum()
    script = (
        "result <- t(mapply(function(x, n) poisson.test(x, n)$conf.int, d$deaths, d$population))"
    )
    table = rates(rows, {"age": None}).published_estimates
    assert_allclose(table[["lower", "upper"]], 1e5 * run_r(script, "stats", d=rows), rtol=1e-9)


def test_the_standard_takes_any_groups_that_it_can_build():
    assert shares_of(["0-17", "18-24", "25+"])[1] == pytest.approx(26_258_428 / 274_633_642, 1e-12)
    single = standard_groups([*map(str, range(35, 100)), "100+"])
    assert (single["37"], single["99"], len(set(single.values()))) == ("35-39", "85+", 11)
    assert in_words(list(standard_groups(["< 1 year", "1-4 years", "5+"]).values())) == "all ages"
    assert in_words(["15-24", "25-34", "65+"]) == "ages 15-34 and 65+"
    refused(lambda: standard_groups(["0-34", "35-42", "43+"]), "'35-42' cannot be built")
    refused(lambda: standard_groups(["21", "22", "23", "24", "25+"]), "'21' cannot be built")


def test_events_of_unknown_age_or_place_count_in_totals_and_are_reported():
    rows = deaths()
    more = [("23001", "Unknown", 7), ("23999", "65+", 40), (None, "Not stated", 3)]
    results = rates(pd.concat([rows, pd.DataFrame(more, columns=["county", "age", "deaths"])]))
    plain, first = rates(rows), results.published_estimates.iloc[0]
    assert first["events"] == plain.published_estimates["events"][0] + 7
    assert first["estimate"] == plain.published_estimates["estimate"][0]
    assert results.overall["events"][0] == rows["deaths"].sum() + 50
    added = rows.assign(deaths=rows["deaths"] + 40 * (rows.index == 3))
    assert results.overall["estimate"][0] == pytest.approx(tiwari(added)[0])
    assert says(results, "7 events of unknown age") and says(results, "43 events of unknown place")


def test_a_rate_that_needs_a_suppressed_count_or_an_empty_age_is_not_given():
    rows = deaths(level=900)
    rows.loc[(rows["county"] == "23005") & (rows["age"] == "0-24"), ["deaths", "population"]] = 0
    is_hidden = rows["deaths"].between(1, 9).groupby(rows["county"]).any().to_numpy()
    assert 0 < is_hidden.sum() < 15
    results = rates(suppressed(rows), {"hidden": [1, 9]}, models=[DIRECT, POISSON])
    direct, model = (part.reset_index() for _, part in results.estimates.groupby("model"))
    assert (
        direct.loc[is_hidden, ["estimate", "events", "crude_rate", "ratio"]].isna().all(axis=None)
    )
    assert set(direct["note"][is_hidden]) == {"some of its counts are suppressed"}
    assert direct["note"][2] == "an age group has no population" and direct["events"][2] > 0
    assert direct["estimate"].count() == 15 - is_hidden.sum() and model["estimate"].count() == 16
    assert list(results.overall["estimate"].isna()) == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("both", [False, True])
def test_small_counts_are_flagged_and_under_suppression_reach_no_output(tmp_path, both):
    rows = deaths(level=20, years=2)
    rules = {"suppress": True, "suppress_modeled": both}
    shown, results = (
        rates(rows, {"period": "year"}, models=[DIRECT, POISSON], **more)
        for more in ({}, {"reliability": rules})
    )
    before, after = shown.estimates, results.estimates
    few, is_direct = before["events"] < 10, before["model"] == "d"
    assert few.any() and set(before["reliability"][few & is_direct]) == {"unreliable"}
    assert after.loc[few, ["events", "crude_rate", "ratio"]].isna().all(axis=None)
    assert after["estimate"][few & is_direct].isna().all()
    assert after["estimate"][few & ~is_direct].isna().all() == both
    assert after["events"][~few].notna().all()
    secrets = before.loc[few & is_direct & (before["events"] > 0), ["estimate", "crude_rate"]]
    for path in write_outputs(results, tmp_path):
        content = path.read_bytes()
        if path.suffix == ".xlsx":
            content = b"".join(
                map((book := zipfile.ZipFile(io.BytesIO(content))).read, book.namelist())
            )
        if path.suffix not in (".sae", ".parquet", ".png"):
            found = [x for x in secrets.stack() if repr(x)[:8].encode() in content]
            assert not found, path.name
    pd.testing.assert_frame_equal(load_project(tmp_path / "project.sae").estimates, after)
    for name in ("atlas.html", "report.html"):
        assert "per 100,000, age-adjusted to the 2000 US standard" in (tmp_path / name).read_text()
