"""Periods in the data, and everything that follows a fit within each of them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sae_core
from benchmarks.panels import panel_people, panel_table, people_analysis, table_analysis
from benchmarks.simulation import analysis_of
from sae_core import run
from sae_core.analysis.project.archive import as_project, read_project
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import with_files
from sae_core.publishing.outputs import output_files
from sae_core.publishing.tables.files import TABLES
from sae_core.reading.source import SourceFile
from tests.support import refused, run_r, shared, with_settings

DIRECT, LOGISTIC = (
    {"name": "Direct", "method": "direct"},
    {"name": "Logistic", "method": "area-logistic"},
)
MRP = {"name": "MRP", "method": "mrp", "individual": ["age"]}
PEOPLE, TABLE = panel_people(np.random.default_rng(0)), panel_table(np.random.default_rng(0))


@pytest.mark.slow
def test_each_years_direct_estimates_match_the_survey_package():
    survey = PEOPLE[0].assign(stratum=lambda r: r.index % 3, psu=lambda r: r.index % 42)
    script = """
    design <- svydesign(~psu, strata = ~interaction(year, stratum), weights = ~weight, data = d,
                        nest = TRUE)
    result <- svyby(~y, ~area + year, design, svymean)
    """
    design = {"stratum": "stratum", "cluster": "psu"}
    ours = run(people_analysis((survey, *PEOPLE[1:]), survey=design, models=[DIRECT])).estimates
    assert_allclose(ours[["estimate", "se"]], run_r(script, "survey", d=survey)[["y", "se"]], 1e-9)


@pytest.fixture(scope="module")
def everything():
    """Groups, a gap, subtotals, regions, a benchmark and suppression together."""
    survey = PEOPLE[0][PEOPLE[0]["year"] != 2017]
    analysis = people_analysis(
        (survey, *PEOPLE[1:]),
        survey={"groups": ["age"]},
        models=[DIRECT, LOGISTIC, MRP | {"domain_effect": True}],
        subtotals=[{"name": age, "where": {"age": age}} for age in ("Old", "Young")],
        regions=[{"by": "region"}],
        benchmark={"target": {"2015": 0.25, "2016": 0.26, "2017": 0.27}},
        reliability={"suppress": True},
        compare={"folds": 2, "stack": True},
    )
    return run(analysis)


@pytest.mark.slow
def test_totals_and_benchmarks_hold_within_each_period(everything):
    shown = with_settings(everything, reliability={})
    for model in ("Logistic", "MRP"):
        names = ("overall", "estimates", "subtotals", "regions")
        own = {name: getattr(shown, name).query(f"model == '{model}'") for name in names}
        overall = own["overall"].set_index("period")["estimate"]
        assert_allclose(overall[:3], [0.25, 0.26, 0.27], atol=1e-6)
        for table in ("estimates", "subtotals", "regions"):
            sums = own[table].groupby("period")[["count", "population"]].sum()
            assert_allclose(sums["count"] / sums["population"], overall, atol=1e-4)
    assert "MRP: 2018: Not benchmarked, for want of a target." in shown.notes


@pytest.mark.slow
def test_no_change_gives_away_a_suppressed_estimate(everything):
    areas = {
        p: own.shown(own.fit("Direct")).table
        for p, own in everything.outcomes[0].periods_of("Direct").items()
    }
    hidden = {(a, p) for p, t in areas.items() for a in t.loc[t["estimate"].isna(), "area"]}
    changes = everything.changes.query("model == 'Direct'")
    touched = [
        (r.area, r.from_period) in hidden or (r.area, r.to_period) in hidden
        for r in changes.itertuples()
    ]
    assert any(touched)
    assert changes.loc[touched, "estimate":"probability_increase"].isna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("respondents", [True, False])
def test_a_project_reopens_with_the_same_tables(everything, respondents):
    again = read_project(SourceFile("p.sae", as_project(everything, respondents)))
    for name in TABLES.values():
        assert_frame_equal(getattr(again, name), getattr(everything, name))
    assert again.notes == everything.notes


@pytest.mark.slow
def test_every_output_is_made_and_has_the_period_last(everything):
    files = {name: make() for name, make in output_files(everything).items()}
    for name in set(TABLES) - {"changes", "revisions", "disparities"}:
        assert pd.read_csv(io.BytesIO(files[f"{name}.csv"])).columns[-1] == "period"
    first = "model,area,from_period,to_period,estimate,se,lower,upper,probability_increase"
    assert files["changes.csv"].startswith(first.encode())
    assert b"cannot be used to evaluate a program" in files["report.html"]


@pytest.mark.slow
def test_a_benchmark_to_the_survey_has_each_years_own_error():
    (results,) = run(table_analysis(TABLE, models=[DIRECT, LOGISTIC], benchmark={})).outcomes
    totals = results.overall.pivot(index="period", columns="model", values="estimate")
    assert_allclose(totals["Logistic"], totals["Direct"], atol=1e-6)
    change = results.trend("Logistic").change((2015, 2019), overall=True).table["se"][0]
    assert change == pytest.approx(np.sqrt(2) * results.overall["se"].mean(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("model", [LOGISTIC, MRP, LOGISTIC | {"individual": ["age"]}], ids=str)
def test_a_crosswalk_goes_with_periods(model):
    survey, margin, truth = PEOPLE
    links = pd.DataFrame({"area": truth["area"].unique()})
    links["metro"] = "m" + (links.index // 2).astype(str)
    analysis = people_analysis(
        (survey.merge(links).drop(columns="area"), margin, truth),
        files={"links.csv": links},
        survey={"area": "metro"},
        crosswalk={"file": "links.csv", "source": "metro", "target": "area"},
        models=[model | {"covariates": ["x"]}],
    )
    results = run(analysis)
    assert (results.estimates["estimate"] - truth["truth"]).abs().mean() < 0.05
    assert len(results.validation) == 4


@pytest.mark.long
def test_the_two_stage_model_goes_with_periods():
    survey = PEOPLE[0].query("year < 2018")
    model = {"method": "two-stage", "rate_model": "binomial", "priors": "half-normal"}
    analysis = people_analysis(
        (survey, *PEOPLE[1:]), survey={"groups": ["age"], "band": "age"}, margins=[], models=[model]
    )
    old = run(analysis).estimates.query("age == 'Old'").groupby("period")["share"].mean()
    assert_allclose(old, [0.2, 0.325, 0.45], atol=0.02)


def test_a_covariate_that_lacks_a_year_takes_the_nearest_and_says_so():
    income = TABLE.query("year < 2019")[["area", "year"]].assign(
        income=lambda rows: rows["year"] - 2000
    )
    analysis = table_analysis(TABLE, covariates=[{"file": "c", "id": "area", "period": "year"}])
    study = study_of(
        with_files(analysis, {"c": SourceFile("c", income.to_csv(index=False).encode())})
    )
    assert list(study.frame.covariates["income"][::30]) == [15, 16, 17, 18, 18]
    assert "year" not in study.frame.covariates
    assert "c: has no rows for 2019, so those of 2018 stand in." in study.notes


def test_areas_that_come_and_go_are_noted():
    gone = (TABLE["area"] == "a000003") & (TABLE["year"] > 2016)
    new = (TABLE["area"] == "a000004") & (TABLE["year"] <= 2016)
    notes = " ".join(study_of(table_analysis(TABLE[~gone & ~new])).notes)
    assert "no sample before" in notes and "a000004 (2017)" in notes and "a000003 (2016)" in notes


@pytest.mark.parametrize(
    ("trends", "breaks"), [({}, (2011,)), ({"breaks": 2012}, (2011, 2012)), ({"breaks": []}, ())]
)
def test_the_break_in_brfss_is_declared_for_the_user(trends, breaks):
    rows = (
        PEOPLE[0].assign(year=PEOPLE[0]["year"] - 6, _STSTR=1).rename(columns={"weight": "_LLCPWT"})
    )
    survey = {"file": "s", "area": "area", "outcome": "y", "period": "year", "weight": "_LLCPWT"}
    assert (
        study_of(analysis_of({"s": rows}, survey=survey, trends=trends)).frame.timeline.breaks
        == breaks
    )


@pytest.mark.parametrize(
    ("rows", "settings", "words"),
    [
        (TABLE.assign(year=TABLE["year"] + 0.5), {}, "must be a whole number"),
        (TABLE.assign(year=TABLE["year"].replace(2019, 20199)), {}, "periods; the limit is 100"),
        (pd.concat([TABLE, TABLE[:1]]), {}, "Each area in a period needs one row"),
        (
            TABLE.assign(year=TABLE["year"].astype(str).replace("2019", "2015-2019")),
            {},
            "one length",
        ),
        (TABLE, {"trends": {"span": 5, "error_correlation": 0.3}}, "either 'span'"),
        (TABLE, {"benchmark": {"target": 0.3}}, "each target needs its own"),
        (TABLE[:30], {"direct": {"period": None}, "trends": {"span": 5}}, "the survey has none"),
        (
            TABLE[:30],
            {"direct": {"period": None}, "models": [LOGISTIC | {"over_time": "pooled"}]},
            "has none",
        ),
    ],
)
def test_bad_periods_are_refused(rows, settings, words):
    refused(lambda: run(table_analysis(rows, **{"models": [DIRECT]} | settings)), words)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "keys", "span"),
    [
        (
            "county_direct_acs5_overlapping_2010_2016",
            'period = "last_year"\nestimate = "pct"\nmoe90 = "moe90"\npopulation = "universe"\n'
            'outcome = "outcome"\nwhere = { outcome = "bachelor_or_higher" }',
            5,
        ),
        (
            "nc_county_direct_acs1_poverty_2006_2017",
            'period = "year"\nestimate = "poverty_pct"\nmoe90 = "poverty_moe90"',
            1,
        ),
    ],
    ids=["five-year", "one-year"],
)
def test_the_acs_tables_run(tmp_path, file, keys, span):
    path = shared(f"data/years/{file}.csv.gz").as_posix()
    text = f'[direct]\nfile = "{path}"\narea = "county_fips"\npercent = true\n{keys}\n'
    (tmp_path / "a.toml").write_text(text + '[[models]]\nmethod = "fay-herriot"\nfit = "reml"\n')
    (results,) = run(sae_core.load_analysis(tmp_path / "a.toml")).outcomes
    assert (results.study.frame.timeline.span, results.problems) == (span, [])
    rows = results.estimates.assign(direct=results.study.domains["estimate"]).dropna(
        subset="direct"
    )
    assert len(rows) > 400
    assert abs((rows["estimate"] - rows["direct"]).mean()) < 0.002
