"""Several outcomes in one analysis."""

import json
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sae_core
from benchmarks.panels import panel_people, panel_table, people_analysis, table_analysis
from sae_core import run
from sae_core.analysis import spill
from sae_core.analysis.analysis_file import analysis_text, parse_analysis
from sae_core.analysis.draft import Draft
from sae_core.analysis.runner import run_analysis
from sae_core.models import individuals
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.outputs import output_files
from sae_core.publishing.report.findings import findings
from sae_core.publishing.report.outcome_tables import outcome_summary
from sae_core.publishing.tables.files import TABLES
from sae_core.reading import reader
from sae_core.runtime.progress import Canceled, Progress
from tests.support import AWKWARD, latest, outcome_of, refused

SURVEY, MARGIN, TRUTH = (
    rows.query("year == 2015") for rows in panel_people(np.random.default_rng(1), n=200)
)
SURVEY = SURVEY.assign(y=SURVEY["y"].mask(SURVEY.index % 17 == 0), never=0)
OUTCOMES = [
    {"name": "Smoking", "column": "y"},
    {"name": AWKWARD[4], "column": "other", "where": {"age": "Old"}},
    {"name": "Days", "column": "days", "type": "mean", "worse": "higher"},
    {"name": "Misspelled", "column": "yy"},
]
DIRECT, FH = {"method": "direct"}, {"method": "fay-herriot", "fit": "reml"}


def analysis(survey=(), **settings):
    ages = {"file": "ages.csv", "area": "area", "by": ["age"], "count": "count"}
    source = {"period": None, **dict(survey)}
    return people_analysis((SURVEY, MARGIN, TRUTH), survey=source, margins=[ages], **settings)


@pytest.fixture(scope="module")
def results():
    return run(analysis(outcomes=OUTCOMES, regions=[{"by": "region"}]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "survey", "kind"),
    [
        ("Smoking", {}, "proportion"),
        (AWKWARD[4], {"outcome": "other", "where": {"age": "Old"}}, "proportion"),
        ("Days", {"outcome": "days"}, "mean"),
    ],
)
def test_each_gives_the_same_numbers_as_alone(results, name, survey, kind):
    alone = run(analysis(survey, outcome_type=kind, regions=[{"by": "region"}]))
    for table in ("estimates", "published_estimates", "regions", "comparison", "checks"):
        own, theirs = getattr(results, table), getattr(alone, table)
        assert own.columns[-1] == "outcome" and "outcome" not in theirs
        own = own[own["outcome"] == name].reset_index(drop=True)[theirs.columns]
        assert_frame_equal(own, theirs, check_exact=True, check_dtype=False)


def test_one_that_fails_does_not_stop_the_rest(results):
    assert isinstance(results, sae_core.Results)
    assert results.notes[0].startswith(
        "Misspelled was not estimated. survey.csv: There is no column"
    )
    failed = results.checks.query("outcome == 'Misspelled'")
    assert failed[["check", "status"]].to_numpy().tolist() == [["Fitting", "problem"]]
    refused(lambda: run(analysis(outcomes=[OUTCOMES[3], {"name": "zz"}])), "'yy'", "'zz'")


@pytest.mark.slow
def test_the_project_names_each_ones_models_and_reopens(results, tmp_path):
    names = [path.name for path in sae_core.write_outputs(results, tmp_path)]
    assert {"map-smoking.png", "map-days.png"} < set(names) and "changes.csv" not in names
    again = sae_core.load_project(tmp_path / "project.sae")
    for table in TABLES.values():
        assert_frame_equal(getattr(again, table), getattr(results, table))
    methods = [[model.method for model in own.models] for own in again.analysis.outcomes]
    assert "area-logistic" in methods[0] and "fay-herriot" in methods[2]
    text = analysis_text(again.analysis)
    assert analysis_text(parse_analysis(text.encode(), "a")[0]) == text
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Which outcomes are fit to publish" in report and "<img src=x" not in report
    sae_core.write_outputs(sae_core.Results.of(results.outcomes[0]), tmp_path)
    assert not list(tmp_path.glob("map-*"))


def test_the_summary_and_an_areas_profile_have_every_outcome():
    results = run(
        analysis(outcomes=[*OUTCOMES, {"name": "never"}], models=[{"method": "fay-herriot"}])
    )
    verdicts = outcome_summary(results).set_index("Outcome")["Fit to publish"]
    assert list(verdicts[["Smoking", "Days", "Misspelled"]]) == ["Yes", "Yes", "No: not estimated"]
    assert verdicts["Never"].startswith("No: the model has a problem")
    lowest = TRUTH.loc[TRUTH["truth"].idxmin(), "area"]
    map_data, at = MapData(), results.outcomes[0].study.frame.index.get_loc(lowest)
    sheets = [
        map_data.parts[map_data.estimate_set(own, own.latest, own.published.name)]
        for own in results.outcomes[1:3]
    ]
    assert [(each["verdict"][at], each["worse"]) for each in sheets] == [
        ("+", None),
        ("-", "higher"),
    ]


def test_one_outcome_is_named_whatever_the_title():
    survey = {"rename": {"obese": "y"}, "outcome": "obese"}
    results = run(analysis(survey, title="Diabetes in our county", models=[FH]))
    files = output_files(results)
    assert files["map.svg"]().count(b"Obesity") == 2
    assert findings(latest(results), results.outcomes[0].published)[0].startswith("Obesity: ")
    assert (
        json.loads(files["estimates.geojson"]())["features"][0]["properties"]["outcome"]
        == "Obesity"
    )
    assert b"Outcome: Obesity." in files["notes.txt"]()
    assert b"<title>Diabetes in our county: Obesity</title>" in files["report.html"]()


def test_reading_geography_and_raking_are_done_once(monkeypatch):
    calls = []

    def counting(work, *arguments):
        calls.append(getattr(arguments[0], "name", "raking"))
        return work(*arguments)

    monkeypatch.setattr(reader, "_read", partial(counting, reader._read))
    monkeypatch.setattr(
        individuals, "raked_population", partial(counting, individuals.raked_population)
    )
    monkeypatch.setattr("sae_core.runtime.workers.core_count", lambda: 1)
    outcomes = [OUTCOMES[0], OUTCOMES[2], {"name": "other"}]
    results = run(analysis(outcomes=outcomes, models=[{"method": "mrp", "individual": ["age"]}]))
    assert sorted(calls) == ["ages.csv", "areas.csv", "raking", "survey.csv"]
    assert len({id(own.study.frame.neighbors) for own in results.outcomes}) == 1


def long_table():
    parts = {name: panel_table(np.random.default_rng(i)) for i, name in enumerate(["a_b", "c"])}
    parts["c"] = parts["c"].query("year in (2016, 2018)")
    return pd.concat(rows.assign(kind=name) for name, rows in parts.items())


@pytest.mark.slow
def test_a_long_table_gives_all_its_outcomes_or_those_listed():
    settings = {"direct": {"outcome": "kind"}, "models": [DIRECT, {"method": "fay-herriot"}]}
    every = run(table_analysis(long_table(), **settings)).published_estimates
    assert every.groupby("outcome")["period"].agg(
        ["min", "max", "nunique"]
    ).to_numpy().tolist() == [[2015, 2019, 5], [2016, 2018, 3]]
    (one,) = run(
        table_analysis(long_table(), outcomes=[{"name": "Sea", "column": "c"}], **settings)
    ).outcomes
    assert one.subject == "Sea, 2016 to 2018"
    assert list(one.published_estimates["estimate"]) == list(every["estimate"][150:])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"outcomes": OUTCOMES[:1] * 2}, "Two outcomes are named 'Smoking'"),
        ({"outcomes": OUTCOMES, "benchmark": {"target": 0.2}}, "[outcomes.benchmark]"),
        ({"outcomes": []}, "'outcome' is missing"),
        ({"outcomes": [OUTCOMES[1]], "survey": {"where": {"age": "Young"}}}, "leaves no row"),
    ],
)
def test_settings_that_cannot_suit_every_outcome_are_refused(settings, words):
    refused(lambda: run(analysis(**settings)), words)


def test_outcomes_of_a_table_cannot_share_one_column_of_estimates():
    outcomes = [{"name": "One"}, {"name": "Two"}]
    refused(lambda: run(table_analysis(long_table(), outcomes=outcomes)), "would share estimates")


def test_progress_names_the_outcome_and_a_run_can_be_canceled():
    stop, seen = threading.Event(), []

    def listen(fraction, message):
        seen.append((fraction, message))
        if message.startswith(AWKWARD[4]):
            stop.set()

    with pytest.raises(Canceled):
        run_analysis(analysis(outcomes=OUTCOMES, models=[DIRECT, FH]), Progress(listen, stop))
    assert seen == sorted(seen, key=lambda each: each[0])
    assert any(message.startswith("Smoking: ") for _, message in seen)


@pytest.mark.slow
def test_draws_kept_on_disk_give_the_same_tables(monkeypatch):
    chosen = analysis(outcomes=OUTCOMES[:3], models=[DIRECT, FH], benchmark={}, compare={})
    usual = run(chosen)
    monkeypatch.setattr(spill, "ROWS_IN_MEMORY", 0)
    large = run(chosen)
    assert not large.outcomes[0].fitted[0].areas.draws.flags.writeable
    for table in TABLES.values():
        assert_frame_equal(getattr(large, table), getattr(usual, table))


def test_a_draft_edits_the_outcome_in_focus_and_leaves_the_others_fitted():
    draft = Draft(analysis(models=[DIRECT, FH]))
    draft.change_data(draft.analysis.revised(outcomes=[OUTCOMES[2], OUTCOMES[0]]))
    assert [len(own.models) for own in draft.analysis.outcomes] == [0, 2]
    draft.revise(models=list(draft.analysis.outcomes[1].models[1:]), benchmark={"target": 1.5})
    draft.compute(Progress())
    before = outcome_of(draft.all_results(), "Smoking")
    draft.revise(benchmark=None)
    assert outcome_of(draft.all_results(), "Smoking") is before
    assert list(draft.all_results().overall["outcome"]) == ["Days", "Smoking", "Smoking"]
