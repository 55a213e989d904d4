"""Models over time, against R, JAGS and known truths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy import years
from benchmarks.panels import panel_people, panel_table, people_analysis, table_analysis
from benchmarks.simulation import analysis_of
from sae_core import run
from tests.support import long, reference, refused, run_r, shared

LOGISTIC = {"name": "Logistic", "method": "area-logistic", "covariates": ["x"]}
REML = {"name": "REML", "method": "fay-herriot", "fit": "reml", "scale": "identity"}


def of_reference(data, model, direct, **settings):
    table = {"file": "d", "period": "year"}
    analysis = analysis_of(
        {"d": data},
        direct={**table, "area": "area", **direct},
        covariates=[{**table, "id": "area"}],
        models=[model],
        **settings,
    )
    return run(analysis)


def beside(name, results):
    levels = reference(name, "expected_areas").rename(columns={"year": "period"})
    changes = reference(name, "expected_changes").rename(
        columns=lambda c: c.replace("year", "period")
    )
    found = levels.merge(results.estimates, on=["area", "period"]), changes.merge(results.changes)
    assert list(map(len, found)) == [len(results.estimates), len(changes)]
    return found


def rao_yu(name, fit="reml"):
    return of_reference(
        reference(name, "input"),
        {**REML, "fit": fit, "covariates": ["x1", "x2"]},
        {"estimate": "y", "variance": "var"},
        trends={"error_correlation": 0.5 * ("correlated" in name)},
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rao_yu", "rao_yu_correlated", "rao_yu_gaps"])
def test_rao_yu_matches_sae2(name):
    results = rao_yu(name)
    for rows, column in zip(beside(name, results), ("eblup", "change"), strict=True):
        assert_allclose(rows["estimate"], rows[column], atol=1e-5)
        assert_allclose(rows["se"] ** 2, rows["mse"], rtol=1e-3)
    ours = results.parameters.set_index("parameter")
    theirs = reference(name, "expected_fit").set_index("parameter")
    names = ["area_variance", "interaction_variance", "interaction_autocorrelation"]
    expected = theirs.loc[["area_variance", "stationary_variance", "rho"]]
    assert_allclose(ours.loc[names, "estimate"], expected["estimate"], rtol=1e-4)
    assert_allclose(ours.loc[names[::2], "se"], expected["se"].dropna(), rtol=1e-4)
    expected = reference(name, "expected_coefficients")[["estimate", "se"]]
    assert_allclose(ours.iloc[[0, -5, -4]][["estimate", "se"]], expected[:3], atol=1e-5)


@pytest.mark.slow
def test_rao_yu_by_ml_matches_metafor():
    script = """
    d <- d[!is.na(d$y), ]
    fit <- rma.mv(y, var, mods = ~ x1 + x2 + factor(year), data = d, method = "ML",
                  random = list(~ 1 | area, ~ year | area), struct = "CAR")
    result <- data.frame(value = c(coef(fit)[2], fit$sigma2, fit$tau2, fit$rho, logLik(fit)))
    """
    theirs = run_r(script, "metafor", d=reference("rao_yu_gaps", "input"))["value"]
    results = rao_yu("rao_yu_gaps", "ml")
    ours = results.parameters["estimate"].iloc[[-5, -3, -2, -1]]
    assert_allclose([*ours, results.comparison["loglik"][0]], theirs, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [("spacetime_arcsine", "fay-herriot"), ("spacetime_binomial", "area-logistic")],
)
def test_the_space_time_models_match_jags(name, method):
    data = reference(name, "input").assign(p=lambda rows: rows["count"] / rows["n"])
    results = of_reference(
        data, {"method": method, "covariates": ["x"]}, {"estimate": "p", "n": "n"}
    )
    levels, changes = beside(name, results)
    for rows in (levels, changes):
        assert_allclose(rows["estimate"], rows["mean"], atol=0.003)
        assert_allclose(rows["se"], rows["sd"], rtol=0.1)
        assert_allclose(rows[["lower", "upper"]], rows[["q025", "q975"]], atol=0.01)
    assert_allclose(changes["probability_increase"], changes["prob_increase"], atol=0.04)


@pytest.mark.long
def test_on_real_counties_a_trend_beats_one_year_and_covers():
    shared("data/years")
    rows = pd.DataFrame(years.one_survey(("GA", "uninsured", "automatic", 0))).iloc[0]
    assert rows["trend"] ** 0.5 < 0.8 * rows["one year"] ** 0.5
    assert rows["levels covered"] >= 0.93
    assert min(rows["steps covered"], rows["first to last covered"]) >= 0.88
    assert not rows["no trend published"]


def errors(results, truth):
    rows = results.published_estimates.merge(
        truth.rename(columns={"year": "period"})[["area", "period", "truth"]]
    )
    return rows["estimate"] - rows["truth"], rows["truth"].between(rows["lower"], rows["upper"])


def over_surveys(panels, **settings):
    found = [errors(run(table_analysis(rows, **settings)), rows) for rows in panels]
    return tuple(map(pd.concat, zip(*found, strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        long(LOGISTIC | {"spatial": True, "within": "region"}),
        LOGISTIC | {"fit": "pql"},
        long(LOGISTIC | {"over_time": "separate", "spatial": True, "within": "region"}),
        {"method": "fay-herriot", "scale": "logit"},
        REML | {"spatial": True, "within": "region"},
    ],
    ids=str,
)
def test_any_area_model_goes_with_periods(model):
    panels = [panel_table(np.random.default_rng(seed), 25, 4) for seed in range(3)]
    error, covered = over_surveys(panels, models=[model])
    noise = pd.concat(rows["estimate"] - rows["truth"] for rows in panels)
    assert covered.mean() > 0.88
    assert (error**2).mean() < 0.75 * (noise**2).mean()


@pytest.mark.slow
def test_a_year_that_nobody_surveyed_is_estimated_by_a_walk_and_not_by_fixed_effects():
    rows = panel_table(np.random.default_rng(2))
    results = run(table_analysis(rows[rows["year"] != 2017], models=[LOGISTIC, REML]))
    widths = results.estimates.groupby(["model", "period"])["se"].mean()
    assert widths["Logistic"][2017] > widths["Logistic"][[2016, 2018]].max()
    assert list(widths["REML"].index) == [2015, 2016, 2018, 2019]
    assert errors(results, rows)[1].mean() > 0.9
    note = "REML: No estimate for 30 areas in one period or more (no sample in its category of"
    assert note in " ".join(results.notes)


def test_a_break_is_not_smeared_and_has_no_change_across_it():
    rows = panel_table(np.random.default_rng(3), 40, 6, 20)
    rows["truth"] += 0.15 * (rows["year"] >= 2018)
    rows["estimate"] = np.random.default_rng(0).binomial(20, rows["truth"]) / 20
    results = run(table_analysis(rows, models=[LOGISTIC], trends={"breaks": [2018]}))
    assert errors(results, rows)[0].groupby(rows["year"]).mean().abs().max() < 0.025
    pairs = set(zip(results.changes["from_period"], results.changes["to_period"], strict=True))
    assert pairs == {
        (a, b) for t in (2015, 2018) for a, b in ((t, t + 1), (t + 1, t + 2), (t, t + 2))
    }


@pytest.mark.slow
def test_regions_have_their_own_trends():
    rows = panel_table(np.random.default_rng(4), 60, 5, 30)
    rows["truth"] += 0.04 * (rows["year"] - 2015) * (rows["region"] == "r000001")
    rows["estimate"] = np.random.default_rng(0).binomial(30, rows["truth"]) / 30
    models = [LOGISTIC, LOGISTIC | {"name": "Within", "within": "region"}]
    changes = run(table_analysis(rows, models=models)).changes.query("to_period - from_period == 4")
    gap = changes.groupby("model")["estimate"].apply(lambda v: v[1::2].mean() - v[::2].mean())
    assert gap["Within"] == pytest.approx(0.16, abs=0.04)
    assert gap["Logistic"] < 0.6 * gap["Within"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"spatial": True, "within": "region"},
        {"variance_by_size": True},
        {"over_time": "pooled"},
    ],
    ids=str,
)
def test_mrp_is_post_stratified_to_each_years_people(more):
    tables = panel_people(np.random.default_rng(5))
    model = {"method": "mrp", "individual": ["age"], "covariates": ["x"], **more}
    results = run(people_analysis(tables, models=[model]))
    error, covered = errors(results, tables[2])
    assert error.groupby(tables[2]["year"]).mean().abs().max() < 0.03
    assert covered.mean() > 0.85
    people = results.estimates.groupby("period")["population"].mean()
    assert_allclose(people, [10_000, 11_000, 12_000, 13_000])


def overlapping(seed):
    """Five-year means of yearly samples."""
    rows = panel_table(np.random.default_rng(seed), 40, 11, 20)
    means = rows.groupby("area")[["estimate", "truth"]].transform(lambda v: v.rolling(5).mean())
    return rows.assign(**means, n=100).dropna()


@pytest.mark.slow
def test_overlapping_periods_are_modeled_as_correlated():
    rows, model = overlapping(6), {"method": "fay-herriot", "covariates": ["x"]}
    naive = run(table_analysis(rows, models=[model]))
    assert "share respondents" in naive.problems[0]
    results = run(table_analysis(rows, models=[{"method": "direct"}, model], trends={"span": 5}))
    assert not results.problems
    panels = list(map(overlapping, range(8)))
    covered = over_surveys(panels, models=[model | {"fit": "reml"}], trends={"span": 5})[1]
    assert covered.mean() > 0.92 > errors(naive, rows)[1].mean()
    steps = results.changes.query("model == 'Direct estimates' and to_period - from_period == 1")
    level = results.estimates.query("model == 'Direct estimates'")["se"].mean()
    assert steps["se"].mean() == pytest.approx(level * np.sqrt(2 / 5), rel=0.05)
    refused(lambda: run(table_analysis(rows, models=[LOGISTIC], trends={"span": 5})), "correlated")


@pytest.mark.slow
def test_the_automatic_analysis_of_overlapping_periods_beats_the_survey():
    rows = overlapping(7)
    named = rows.assign(year=(rows["year"] - 4).astype(str) + "-" + rows["year"].astype(str))
    results = run(table_analysis(named, boundaries=None))
    error, _ = errors(results, rows)
    assert (results.outcomes[0].published.name, results.outcomes[0].study.frame.timeline.span) == (
        "Fay-Herriot trend",
        5,
    )
    assert not results.problems
    assert (error**2).mean() < 0.8 * ((rows["estimate"] - rows["truth"]) ** 2).mean()


@pytest.mark.slow
def test_the_hold_out_finds_out_when_areas_have_no_trends():
    rows = panel_table(np.random.default_rng(8), 40, 4, 300)
    rng = np.random.default_rng(0)
    rows["estimate"] = rng.binomial(300, rng.uniform(0.1, 0.5, len(rows))) / 300
    (results,) = run(table_analysis(rows, boundaries=None)).outcomes
    ranking = results.comparison.set_index("model")
    for column in ("holdout_error", "latest_error", "change_error"):
        assert ranking[column].idxmax() == "Years pooled"
    assert results.fit("Years pooled").problems
    pooled = results.changes[results.changes["model"] == "Years pooled"]
    assert set(pooled["reliability"]) == {"unreliable"}


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("model", [REML, LOGISTIC], ids=lambda model: model["name"])
def test_one_or_two_periods_are_enough(count, model):
    panels = [panel_table(np.random.default_rng(seed), 40, count) for seed in range(3)]
    assert len(run(table_analysis(panels[0], models=[model])).changes) == 40 * (count - 1)
    assert over_surveys(panels, models=[model])[1].mean() > 0.85
