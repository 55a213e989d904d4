"""Codes that are not answers, in BRFSS files and in any other."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sae_core.reading import roles
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from sae_core.study.outcome import suspect_codes
from tests.faults.files import as_bytes, directly, in_order, people, rates, statistical
from tests.support import refused


def brfss(prefix="_", **columns):
    table = pd.DataFrame(columns).rename(
        columns=lambda name: name.replace("_", prefix, name[0] == "_")
    )
    return table.assign(**{f"{prefix}STSTR": 1, f"{prefix}LLCPWT": 50, "area": "A"})


def estimate(table, outcome, kind="proportion", **survey):
    results = directly({"survey": table}, survey={"outcome": outcome, **survey}, outcome_type=kind)
    return rates(results)["A"]


def column(table, name):
    read = read_table(SourceFile("t", as_bytes(table)), columns=[name])
    return list(read.text(name).fillna(""))


@pytest.mark.parametrize("none", [88, 0])
def test_typed_codes_are_the_files_own(none):
    table = brfss(PHYSHLTH=[88, 88, 88, 2, 20, 77])
    assert estimate(table, "PHYSHLTH", yes=[20], no=[2, none]) == 0.2
    assert estimate(table, "PHYSHLTH", yes=[20, 77], no=[2, none]) == pytest.approx(1 / 3)


@pytest.mark.parametrize("name", ["POORHLTH", "MENTHLTH", "CHILDREN"])
def test_88_is_none_and_99_no_answer(name):
    assert estimate(brfss(**{name: [88, 88, 4, 8, 99]}), name, "mean") == 3


def test_the_analysts_own_columns_win():
    table = brfss(
        DIABETE4=[1, 2, 4, 3], diabetes=[1, 1, 1, 0], race=[1, 2, 3, 4], _RACE=[1, 2, 8, 4]
    )
    assert estimate(table, "diabetes") == 0.75
    assert column(table, "race") == column(table.drop(columns="_RACE"), "race") == list("1234")
    assert column(brfss(sex=[2, 1], SEXVAR=[1, 2]), "sex") == ["2", "1"]


@pytest.mark.parametrize("prefix", ["_", "X_", ""])
@pytest.mark.parametrize(
    ("columns", "name", "expected"),
    [
        ({"_HLTHPL2": [1, 2, 9]}, "uninsured", ["0", "1", ""]),
        ({"_HCVU653": [2, None], "_HCVU654": [None, 1]}, "uninsured_18_64", ["1", "0"]),
        ({"_RFBING5": [2, 9, None], "_RFBING6": [None, None, 1]}, "binge_drinking", ["1", "", "0"]),
        ({"CHCCOPD": [1, None], "CHCCOPD3": [None, 2]}, "copd", ["1", "0"]),
        (
            {"SEX": [1, None, None], "SEX1": [None, 2, None], "SEXVAR": [None, None, 1]},
            "sex",
            ["Male", "Female", "Male"],
        ),
        ({"_RACE": [8, 4, 3]}, "race", ["Hispanic", "Asian", "Other"]),
        (
            {"_RACE": [8, None, None], "_RACE1": [None, 4, None], "RACE2": [None, None, 3]},
            "race",
            ["Hispanic", "Asian", "Asian"],
        ),
        ({"_INCOMG": [5, None], "_INCOMG1": [None, 6]}, "income", ["$50,000 or more"] * 2),
        ({"_INCOMG1": [6]}, "income", ["$100,000-199,999"]),
    ],
)
def test_every_years_variables_are_read_and_pooled(prefix, columns, name, expected):
    assert column(brfss(prefix, **columns), name) == expected


def test_refused_counties_are_no_areas_and_the_columns_are_guessed():
    table = people([1, 3, 777, 999], "CTYCODE1").assign(_STATE=10, _STSTR=1, _LLCPWT=9)
    results = directly({"survey": table}, survey={"area": "CTYCODE1", "state": "_STATE"})
    assert rates(results) == in_order("10001", "10003")
    assert results.outcomes[0].study.frame.boundaries is not None
    read = read_table(SourceFile("t", as_bytes(table)))
    assert [roles.guess_column(read, role) for role in ("area", "state")] == ["CTYCODE1", "_STATE"]


def test_a_mean_refuses_usual_codes_until_it_is_told_what_they_are():
    table = pd.DataFrame({"area": "A", "y": [*range(11), 77, 88, 99]})
    refused(lambda: estimate(table, "y", "mean"), "'77', '88', '99'", "missing")
    refused(lambda: estimate(table, "y", "mean", missing=[77, 99]), "'88'")
    assert estimate(table, "y", "mean", missing=[77, 88, 99]) == 5
    assert estimate(table, "y", "mean", missing=[77, 99], recode={"y": {"5": [88]}}) == 5
    assert estimate(table, "y", "mean", missing=[88, 99], real=[77]) == 11


def test_labels_words_and_statas_letters_are_no_answers():
    table = pd.DataFrame({"area": "A", "y": [1, 3, 42]})
    labeled = statistical(table, variable_value_labels={"y": {42: "Don\u2019t know", 1: "Low"}})
    assert estimate(labeled, "y", "mean") == 2
    assert estimate(table.assign(y=[1, 3, ".b"]), "y", "mean") == 2
    refused(lambda: estimate(table.assign(y=[1, 3, "Refused"]), "y", "mean"), "missing")
    assert estimate(table.assign(y=[1, 3, "Refused"]), "y", "mean", missing="refused") == 2
    assert estimate(table.assign(y=[1, 0, 9]), "y", missing=9) == 0.5


DRAWS = {
    "age": lambda rng, n: rng.triangular(18, 45, 101, n).astype(int),
    "score": lambda rng, n: rng.integers(0, 101, n),
    "children": lambda rng, n: rng.poisson(1.5, n),
    "scale about zero": lambda rng, n: rng.integers(-3, 4, n),
    "dollars": lambda rng, n: rng.lognormal(6, 1.5, n).round(),
    "days": lambda rng, n: rng.integers(0, 31, n),
    "weight": lambda rng, n: rng.normal(80, 15, n).round(),
    "change": lambda rng, n: rng.normal(0, 9, n).round(),
}


@given(st.sampled_from(list(DRAWS)), st.integers(200, 20_000), st.integers(0, 999))
def test_real_values_are_not_taken_for_codes(kind, n, seed):
    assert suspect_codes(pd.Series(DRAWS[kind](np.random.default_rng(seed), n), dtype=float)) == []


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (range(1, 6), [7, 9]),
        (range(1, 6), [8, 9]),
        (range(31), [-9]),
        (range(31), [-1]),
        (range(18, 81), [99]),
        (range(40, 200), [777, 999]),
        (range(1, 11), [97, 98]),
    ],
)
def test_codes_are_found_beside_any_scale(values, codes):
    assert suspect_codes(pd.Series([*list(values) * 20, *codes * 8], dtype=float)) == codes


def test_a_covariates_missing_codes_leave_it_a_number():
    table = pd.DataFrame({"area": ["A", "B", "C"], "x": [1.5, 2.5, -9]})
    labeled = statistical(table, variable_value_labels={"x": {-9: "Not available"}})
    for areas in (labeled, table.assign(x=[1.5, 2.5, "Unreliable"])):
        study = directly({"survey": people(["A", "B"]), "areas": areas}).outcomes[0].study
        assert study.frame.covariates["x"].fillna(0).tolist() == [1.5, 2.5, 0]
