"""Files in the layouts of public ones, with made-up values: the right guess, or a question."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from sae_core import load_analysis, run
from sae_core.analysis.analysis_file import analysis_text
from sae_core.analysis.intake.proposal import proposal
from sae_core.analysis.outcomes import of_outcome
from sae_core.analysis.runner import study_of
from sae_core.cli import cli
from sae_core.geography import places
from sae_core.reading.source import SourceFile
from tests.support import refused

UTAH = places.county_table().query("state == 'UT'").index
N = 580


def people(**columns):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"fips": np.resize(UTAH, N), "asthma": rng.integers(0, 2, N)} | columns)


def drawn(median, spread=0.6, seed=1):
    return np.random.default_rng(seed).lognormal(np.log(median), spread, N).round(1)


def table(low, high, name="estimate", **columns):
    values = np.linspace(low, high, len(UTAH)).round(3)
    return pd.DataFrame({"fips": UTAH, name: values, "se": (values / 10).round(4)} | columns)


def proposed(rows, name="data.csv", **options):
    return proposal([SourceFile(name, rows.to_csv(index=False).encode())], **options)


def asked(found):
    return [question.key for question in found.questions]


@pytest.mark.parametrize(
    ("columns", "weight", "is_asked"),
    [
        ({"weight": drawn(900)}, "weight", False),
        (
            {"weight": drawn(75, 0.2), "height": drawn(170, 0.05), "sampwt": drawn(900)},
            "sampwt",
            False,
        ),
        ({"weight": drawn(75, 0.2), "height": drawn(170, 0.05)}, None, False),
        ({"weight": drawn(170, 0.2)}, "weight", True),
        ({"birth_weight": drawn(3300, 0.15), "overweight": np.arange(N) % 3}, None, False),
        ({"WGTP": drawn(90), "PWGTP": drawn(90, seed=2)}, "PWGTP", False),
        ({"HHWT": drawn(90), "PERWT": drawn(90, seed=2)}, "PERWT", False),
        ({"WTMEC2YR": drawn(2e4), "WTINT2YR": drawn(2e4, seed=2)}, "WTINT2YR", True),
        ({"factor": drawn(500)}, None, True),
        ({"bmi": drawn(27, 0.3), "income": drawn(5e4)}, None, False),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_the_weight_is_judged_by_its_name_and_its_values(columns, weight, is_asked):
    found = proposed(people(**columns), outcome="asthma")
    assert (found.analysis.survey.weight, asked(found)) == (weight, ["survey.weight"] * is_asked)


@pytest.mark.parametrize(
    "names",
    [("v005", "v022", "v021"), ("WTMEC2YR", "SDMVSTRA", "SDMVPSU"), ("PERWT", "STRATA", "CLUSTER")],
)
def test_the_designs_of_public_surveys_are_known(names):
    unit = np.arange(N) // 10
    found = proposed(people(**dict(zip(names, (drawn(1e6), unit // 6, unit), strict=True))))
    survey = found.analysis.survey
    assert (survey.weight, survey.stratum, survey.cluster) == names and not found.questions


def test_a_households_number_is_not_taken_for_its_county():
    rows = people(hhid=1001 + 2 * (np.arange(N) // 10), province=np.resize(list("ABCD"), N))
    found = proposed(rows.drop(columns="fips"))
    assert (found.analysis.survey.area, asked(found)) == ("province", ["survey.area"])


def test_of_two_counties_the_user_is_asked_and_of_a_county_and_its_name_not():
    names = places.county_table()["name"][np.resize(UTAH, N)].to_numpy()
    assert not proposed(people(county_name=names, state="UT")).questions
    assert asked(proposed(people(work_fips=np.resize(UTAH[::-1][:20], N)))) == ["survey.area"]


def test_states_by_number_are_mapped_before_regions():
    state = np.resize([1, 4, 5, 6, 8, 9, 12, 13], N)
    rows = people(REGION=state % 4, EST_ST=state, HWEIGHT=drawn(500), PWEIGHT=drawn(900, seed=2))
    found = proposed(rows.drop(columns="fips"))
    assert (found.analysis.survey.area, found.analysis.survey.weight) == ("EST_ST", "PWEIGHT")
    assert found.analysis.areas.builtin == "states" and not found.questions


@pytest.mark.parametrize(("code", "is_asked"), [(9999999998, False), (99, True)])
def test_codes_for_no_answer_are_set_aside(code, is_asked):
    hours = np.where(np.arange(N) % 10, np.arange(N) % 40, code)
    found = proposed(people(hours=hours), outcome="hours")
    assert study_of(found.analysis).sample.direct["estimate"].max() < 40
    assert asked(found) == ["survey.missing"] * is_asked


@pytest.mark.parametrize(
    ("rows", "file", "highest", "is_asked"),
    [
        (table(5, 60, "deaths_rate_per_100k"), "a.csv", 60, False),
        (table(5, 60, "rate"), "suicides.csv", 60, True),
        (table(5, 60, "rate", unit="per 1,000"), "a.csv", 60, False),
        (table(150, 600, "rate"), "a.csv", 600, False),
        (table(0.1, 0.8, "pct"), "a.csv", 0.008, True),
        (table(0.1, 0.3), "a.csv", 0.3, False),
        (table(10, 30, "percent"), "a.csv", 0.3, False),
        (table(10, 30, n=400), "a.csv", 0.3, False),
        (table(10, 30), "obesity.csv", 0.3, False),
        (table(10, 30), "a.csv", 0.3, True),
    ],
)
def test_the_unit_is_judged_by_names_values_and_sample_sizes(rows, file, highest, is_asked):
    found = proposed(rows, file)
    assert study_of(found.analysis).sample.direct["estimate"].max() == pytest.approx(highest)
    assert asked(found) == ["direct.percent"] * is_asked


@pytest.mark.parametrize("form", ["({1} - {2})", "{1}\u2013{2}", "[{1}, {2}]", "{0} ({1} to {2})"])
def test_an_interval_in_one_column_gives_the_errors(form):
    rows = table(10, 30, "percent").drop(columns="se")
    rows["CI"] = [form.format(v, round(v - 1.96, 3), round(v + 1.96, 3)) for v in rows["percent"]]
    rows = rows.drop(columns="percent").rename(columns={"CI": "percent"}) if "{0}" in form else rows
    direct = study_of(proposed(rows).analysis).sample.direct
    assert direct["variance"].to_numpy() == pytest.approx(1e-4)


def test_cells_that_say_no_data_are_set_aside_with_a_note():
    rows = table(10, 30, "Percentage").astype(str)
    rows.loc[:2, ["Percentage", "se"]] = "No Data"
    study = study_of(proposed(rows).analysis)
    assert len(study.sample.direct) == 26 and "3 rows with no number" in " ".join(study.notes)


@pytest.mark.parametrize(
    ("labels", "periods", "span"),
    [
        (["1998/99", "1999/00", "2000/01"], (1999, 2000, 2001), 1),
        (["2016-17", "2017-18"], (2017, 2018), 1),
        (["2015 - 17", "2016 - 18"], (2017, 2018), 3),
        (["2014/15 - 16/17", "2015/16 - 17/18"], (2017, 2018), 3),
        (["2016-2017", "2017-2018"], (2017, 2018), 2),
    ],
)
def test_short_labels_of_periods(labels, periods, span):
    rows = pd.concat(table(10, 30, "percent", **{"Time period": label}) for label in labels)
    timeline = study_of(proposed(rows).analysis).frame.timeline
    assert (timeline.periods, timeline.span) == (periods, span)


def test_a_long_table_has_a_unit_for_each_outcome_and_a_rare_one_stays_a_percentage():
    parts = {"poverty_pct": (8, 20), "median_income": (4e4, 9e4), "no_plumbing": (0.1, 0.9)}
    rows = pd.concat(table(*ends, variable=name) for name, ends in parts.items())
    found = proposed(rows.rename(columns={"fips": "GEOID", "se": "moe"}))
    highest = [
        study_of(of_outcome(found.analysis, each.name)).sample.direct["estimate"].max()
        for each in found.analysis.outcomes
    ]
    assert highest == pytest.approx([0.2, 9e4, 0.009]) and asked(found) == ["direct.percent"]


def test_a_portals_rows_for_everyone_are_the_ones_used():
    kinds = [
        (who, how) for who in ("Male", "Overall", "Female") for how in ("Age-adjusted", "Crude")
    ]
    rows = pd.concat(
        table(10 + n, 30 + n, "Data_Value", Break_Out=who, Type=how, Data_Value_Unit="%")
        for n, (who, how) in enumerate(kinds)
    )
    found = proposed(rows)
    assert study_of(found.analysis).sample.direct["estimate"].min() == pytest.approx(0.13)
    assert not found.questions


def test_each_year_of_brfss_has_its_own_weight_and_2010_is_not_pooled_with_2011():
    is_later = np.arange(N) >= N / 2
    weights = {
        "_FINALWT": np.where(is_later, np.nan, 300),
        "_LLCPWT": np.where(is_later, 700, np.nan),
    }
    year = np.where(is_later | (np.arange(N) < 9), 2011, 2010)
    study = study_of(proposed(people(IYEAR=year, _STSTR=49011, **weights)).analysis)
    assert study.frame.timeline.breaks == (2011,)
    assert list(study.sample.direct["weight_total"].groupby("period").sum()) == [87_000, 203_000]


_SYNONYMS = {
    "fips": ["county_fips", "GEOID", "x1", "place", "id"],
    "weight": ["WEIGHT", "finalwt", "wgt", "x2", "sample weight"],
    "stratum": ["STRATA", "Stratum"],
}
_DECOYS = {
    "height": drawn(66, 0.05),
    "weight_lbs": drawn(170, 0.2),
    "hh_weight": drawn(400, seed=5),
    "wt_old": drawn(400, seed=6),
    "record_no": 1001 + 2 * (np.arange(N) // 10),
    "work_county_fips": np.resize(UTAH[::-1][:25], N),
    "region": np.resize(["North", "South", "East"], N),
    "income": drawn(5e4, seed=7).round(),
    "orchestra": np.arange(N) % 7,
}


@pytest.mark.slow
@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.fixed_dictionaries(
        {name: st.sampled_from([name, *rest]) for name, rest in _SYNONYMS.items()}
    ),
    st.sets(st.sampled_from(sorted(_DECOYS))),
    st.randoms(use_true_random=False),
)
def test_other_names_orders_and_decoys_give_the_same_draft_or_a_question(names, decoys, random):
    rows = people(weight=drawn(900), stratum=np.arange(N) // 100).rename(columns=names)
    rows = rows.assign(**{name: _DECOYS[name] for name in sorted(decoys)})
    found = proposed(rows[random.sample(list(rows), len(rows.columns))], outcome="asthma")
    questions = {question.key: question.choices for question in found.questions}
    for key, column in (("area", "fips"), ("weight", "weight"), ("stratum", "stratum")):
        offered = questions.get(f"survey.{key}", [getattr(found.analysis.survey, key)])
        assert names[column] in offered
    again = proposed(rows, outcome="asthma")
    assert analysis_text(again.analysis) == analysis_text(found.analysis)


def drafted(folder, *arguments):
    done = CliRunner().invoke(cli, ["draft", *map(str, arguments), "--out", str(folder)])
    assert done.exit_code == 0, done.exception
    return json.loads((folder / "questions.json").read_text())


@pytest.mark.slow
def test_sae_draft_writes_a_file_that_runs_and_exits_well_with_questions_open(tmp_path):
    people(weight=drawn(900)).to_csv(clean := tmp_path / "clean.csv", index=False)
    assert drafted(tmp_path / "a", clean, "--state", "ut") == []
    analysis = load_analysis(tmp_path / "a" / "analysis.toml")
    assert len(run(analysis.revised(models=[{"method": "direct"}])).estimates) == 29
    assert sorted(path.name for path in (tmp_path / "a").iterdir()) == [
        "analysis.toml",
        "questions.json",
    ]
    people(q=np.arange(N) % 2 + 1, w1=drawn(9)).to_csv(other := tmp_path / "other.csv", index=False)
    questions = drafted(tmp_path / "b", other, "--outcome", "Q")
    assert {each["key"]: each["choices"] for each in questions} == {
        "survey.weight": [None, "w1"],
        "survey.yes": ["1", "2"],
    }
    assert drafted(tmp_path / "b", clean) == []
    with (tmp_path / "a" / "analysis.toml").open("a") as edited:
        edited.write("# Ours\n")
    refused(
        lambda: CliRunner().invoke(
            cli, ["draft", str(other), "--out", str(tmp_path / "a")], catch_exceptions=False
        ),
        "would be lost",
    )
    refused(lambda: proposed(people(), outcome="astma"), "Did you mean 'asthma'")
    refused(lambda: proposed(people(), state="XX"), "no state 'XX'")
