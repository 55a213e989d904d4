"""A number reads the same on the map, in the legend and in the tables."""

import json
import shutil
import subprocess
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sae_core import run
from sae_core.evaluation.holdout import Holdout
from sae_core.geography.nouns import AREAS
from sae_core.publishing import theme
from sae_core.publishing.maps.classes import Style, classify, parse_breaks
from sae_core.publishing.maps.map_data import MapData, to_be_written
from sae_core.publishing.report.summary_tables import estimates_table, ranking_table
from tests.support import ROOT, direct_analysis, latest, refused, require

_HALVES = st.builds(
    lambda whole, digits, nudge: (whole + 0.5 + nudge) / 10**digits,
    st.integers(-20_000, 20_000),
    st.integers(0, 8),
    st.sampled_from([0, 1e-5, -1e-5, 1e-9, -1e-9]),
)
_FRACTIONS = st.builds(
    lambda top, power: top / 2**power, st.integers(-4000, 4000), st.integers(0, 14)
)
VALUES = _HALVES | _FRACTIONS | st.floats(-1, 1) | st.floats(-1e12, 1e12) | st.floats(999, 1001)


@pytest.fixture(scope="module")
def in_javascript():
    node = shutil.which("node")
    require(node, "Node")
    command, pipe = [node, ROOT / "tests" / "js" / "write_numbers.js"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8") as process:

        def written(values, unit):
            print(json.dumps([[value, unit] for value in values]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield written


@pytest.mark.slow
@pytest.mark.parametrize("unit", get_args(theme.Unit))
@settings(max_examples=200)
@given(values=st.lists(VALUES, min_size=10, max_size=30))
def test_the_viewer_writes_every_number_as_the_tables_do(in_javascript, unit, values):
    expected = theme.all_written(values, unit)
    assert in_javascript(values, unit) == expected
    assert in_javascript(to_be_written([*values, np.nan], unit), unit) == [*expected, "\u2013"]


def test_a_map_and_its_table_agree_on_estimates_at_the_edge_of_a_digit(in_javascript):
    table = pd.DataFrame({"area": list("abcd"), "p": [0.12349999, 0.23450001, 1 / 16, 0.3125]})
    models = [{"method": "direct"}]
    results = run(direct_analysis(table.assign(n=1600), models, estimate="p", n="n"))
    map_data = MapData()
    estimate_set = map_data.parts[
        map_data.estimate_set(
            results.outcomes[0], latest(results), results.outcomes[0].published.name
        )
    ]
    shown = estimates_table(results.published_estimates, results.study, AREAS)["Estimate"]
    expected = ["12.3%", "23.5%", "6.2%", "31.2%"]
    assert in_javascript(estimate_set["estimate"], "percent") == list(shown) == expected


def test_a_number_just_under_a_thousand_has_no_exponent_and_zero_no_sign():
    assert theme.all_written([999.7, -0.0], "number") == ["1,000", "0"]
    assert theme.written(-0.2, "whole") == "0"


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("1,000; 2,000", (1000, 2000)),
        ("1,000;2,500.5;", (1000, 2500.5)),
        ("1,000, 2,000", (1000, 2000)),
        ("500 1,500 2,500", (500, 1500, 2500)),
        ("1,000,000", (1_000_000,)),
        ("10, 20, 30", (10, 20, 30)),
        ("10,20,30", (10, 20, 30)),
        ("30,20,10", (10, 20, 30)),
        ("10,20, 30", (10, 20, 30)),
        ("100, 200, 300", (100, 200, 300)),
        ("0.5,.75,1000", (0.5, 0.75, 1000)),
        ("\u22122,-1,0,1e1", (-2, -1, 0, 10)),
    ],
)
def test_breaks_may_have_thousands(typed, expected):
    assert parse_breaks(typed, "number") == expected


def test_breaks_of_a_percentage_have_no_thousands():
    assert parse_breaks("50,100", "percent") == parse_breaks("50%; 100%", "percent") == (0.5, 1)
    assert parse_breaks("-5 pts, 5 pts", "points") == (-0.05, 0.05)


@pytest.mark.parametrize(
    "typed",
    [
        "1,500",
        "100,200,300",
        "1,000,2,000",
        "1,5; 2,5",
        "1,5 2,5",
        "a,b",
        "nan",
        "1e999",
        ";",
        "1 " * 12,
    ],
)
def test_breaks_that_are_unclear_are_refused_with_an_example(typed):
    refused(lambda: parse_breaks(typed, "number"), "1,000; 2,000")


@pytest.mark.parametrize("diverging", [False, True])
def test_values_that_differ_only_by_rounding_error_have_one_class_and_one_decimal(diverging):
    values = pd.Series(0.0436138 + np.arange(5) * 1e-17)
    assert classify(values, "points", Style(), diverging).labels == ("4.4 pts",)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([5.84, 6.0, 9.1], ["-1.4 \u00b1 5.8", "0.0 \u00b1 6.0", "42.6 \u00b1 9.1"]),
        ([0, 0.04, 12], ["", "-0.01 \u00b1 0.04", "42.60 \u00b1 12.00"]),
        ([0, 1e-15, 120], ["", "0 \u00b1 0", "43 \u00b1 120"]),
        ([0, 0, 0], ["", "", ""]),
    ],
)
def test_a_column_of_the_ranking_has_one_rounding(errors, expected):
    scores = {"": np.array([-1.44, -0.01, 42.6]), "_se": np.array(errors)}
    table = pd.DataFrame({"model": list("abc"), "rank": [1, 2, 3], "tied_with_best": True})
    for column in ("holdout_error", "difference"):
        table = table.assign(**{column + end: values / 1e4 for end, values in scores.items()})
    rates = pd.DataFrame({"area": list("abc"), "p": 0.2, "n": 50})
    study = latest(run(direct_analysis(rates, [{"method": "direct"}], estimate="p", n="n"))).study
    shown = ranking_table(study, Holdout(table, {}, "", ()))
    assert list(shown["Hold-out error"]) == list(shown["Worse than the best by"]) == expected


@pytest.mark.parametrize("scheme", ["quantile", "equal", "natural"])
def test_three_places_have_three_classes(scheme):
    classes = classify(pd.Series([0.1, 0.22, 0.3]), "percent", Style(scheme))
    assert (len(classes.labels), list(classes.index)) == (3, [0, 1, 2])
