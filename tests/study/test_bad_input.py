"""Every mistake names its column and example values; nothing is dropped without a note."""

import pandas as pd
import pytest

from benchmarks.simulation import analysis_of
from sae_core import limits
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import files_of
from sae_core.study.category_review import review_categories, with_reviewed_categories
from tests.support import refused, study_from

SURVEY = pd.DataFrame(
    {
        "county": ["a", "a", "b", "b"],
        "y": ["1", "0", "0", "1"],
        "w": ["2", "3", "4", "5"],
        "sex": ["M", "F", "F", "M"],
    }
)
AREAS = pd.DataFrame({"id": ["a", "b", "c"]})
MARGIN = pd.DataFrame(
    {"id": list("aabbcc"), "sex": ["F", "M"] * 3, "n": ["1", "2", "3", "4", "5", "6"]}
)
DOMAINS = pd.DataFrame(
    {
        "area": list("aabb"),
        "band": ["low", "high"] * 2,
        "p": [0.5, 1, 0, 0.25],
        "n": [4, 1, 2, 4],
        "share": [0.8, 0.2, 0.3, 0.7],
        "people": [9, 9, 7, 7],
    }
)


def analysis(survey=SURVEY, areas=AREAS, margin=MARGIN, **keys):
    return analysis_of(
        {"s.csv": survey, "a.csv": areas, "m.csv": margin},
        survey={"file": "s.csv", "area": "county", "outcome": "y", "weight": "w", **keys},
        areas={"file": "a.csv", "id": "id"},
        margins=[{"file": "m.csv", "area": "id", "by": ["sex"], "count": "n"}],
    )


def study(**changes):
    return study_of(analysis(**changes))


def changed(table, **last):
    return table.assign(**{column: [*table[column][:-1], value] for column, value in last.items()})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"weight": "wt"}, ["s.csv", "no column 'wt'", "'w'"]),
        ({"survey": changed(SURVEY, y="7")}, ["'y'", "'7' in row 4", "yes"]),
        ({"survey": changed(SURVEY, w="-5")}, ["'w'", "negative", "'-5'"]),
        ({"survey": changed(SURVEY, w="heavy")}, ["'w'", "not numbers", "row 4"]),
        ({"yes": [1], "no": [2]}, ["'y'", "'2' for no"]),
        ({"yes": [1], "no": [0, 1]}, ["both yes and no"]),
        ({"where": {"sex": "X"}}, ["'sex'", "'X'"]),
        ({"areas": changed(AREAS, id="a")}, ["a.csv", "'id'", "duplicates", "'a' in row 3"]),
        ({"survey": SURVEY.assign(county="z")}, ["'county'", "'z'", "'a'"]),
        ({"margin": changed(MARGIN, n="-1")}, ["m.csv", "'n'", "negative"]),
        ({"margin": changed(MARGIN, sex="Total")}, ["'Total'", "twice"]),
        (
            {"margin": MARGIN.replace({"M": "Male"})},
            ["'sex'", "not among the categories of m.csv", "row 1", "'Male'"],
        ),
        (
            {"survey": pd.concat([SURVEY] * 5), "margin": MARGIN.replace({"M": "Male"})},
            ["categories of 'sex' differ", "? M", "|  ? Male"],
        ),
        ({"survey": SURVEY.assign(y=None)}, ["No respondent"]),
    ],
)
def test_mistakes_in_a_survey(changes, words):
    refused(lambda: study(**changes), *words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"survey": changed(SURVEY, county="z")},
            "1 row with 1 code in 'county' not among the areas: 'z'",
        ),
        ({"survey": changed(SURVEY, w=None)}, "1 row with a blank or zero 'w' (rows 4)"),
        ({"survey": changed(SURVEY, y="9"), "yes": [1], "no": [0]}, "'9' count as missing"),
    ],
)
def test_rows_set_aside_are_noted(changes, words):
    found = study(**changes)
    assert found.sample.direct["n"].sum() == 3
    assert any(words in note for note in found.notes), found.notes


def test_the_overlap_of_every_table_is_known_before_any_fit():
    found = study(survey=changed(SURVEY, county="z"), margin=MARGIN[2:])
    assert [(m.table, m.matched, m.unknown, m.absent) for m in found.matches] == [
        ("m.csv", 2, (), ("a",)),
        ("s.csv", 2, ("z",), ("c",)),
    ]


def test_categories_match_by_label_and_not_by_order():
    found = study(margin=MARGIN[::-1].replace({"F": " f "}))
    assert found.population.margins[0].counts[0].tolist() == [1, 2]
    assert list(found.sample.survey.variables["sex"].cat.codes) == [1, 0, 0, 1]


def test_recoding_and_renaming_make_tables_agree():
    survey = SURVEY.rename(columns={"sex": "gender"}).replace({"M": "1", "F": "2"})
    found = study(survey=survey, rename={"sex": "gender"}, recode={"sex": {"M": [1], "F": [2]}})
    assert list(found.sample.survey.variables["sex"]) == ["M", "F", "F", "M"]


def test_the_category_editor_mends_a_mismatch():
    broken = analysis(margin=MARGIN.replace({"M": "Male"}))
    review = review_categories(broken, files_of(broken))
    assert list(review["value"][~review["matches"]]) == ["M"]
    edited = review.assign(counts_as=review["counts_as"].replace({"M": "Male"}))
    assert study_of(
        broken.revised(**with_reviewed_categories(broken, edited))
    ).population.categories == {"sex": ("F", "Male")}


def test_ages_are_cut_to_the_margins_bands():
    found = study(
        survey=SURVEY.assign(sex=[18, 44.5, 45, 17]),
        margin=MARGIN.replace({"F": "18-44", "M": "45+"}),
    )
    assert list(found.sample.survey.variables["sex"].cat.codes) == [0, 0, 1, -1]
    assert any("'17'" in note for note in found.notes)


def domains(table, **keys):
    section = {
        "file": "d.csv",
        "area": "area",
        "groups": ["band"],
        "estimate": "p",
        "n": "n",
        "share": "share",
        "population": "people",
    }
    return study_from({"d.csv": table}, direct=section | keys)


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ({"share": 0.5}, ["'share'", "sum to 1", "0.800", "row 3", "row 4"]),
        ({"p": 1.2}, ["'p'", "between 0 and 1", "'1.2' in row 4"]),
        ({"band": "low"}, ["domain", "duplicates", "row 3", "row 4"]),
        ({"n": 1}, ["sample of one", "'0.25' in row 4"]),
        ({"people": 8}, ["'people'", "whole group"]),
    ],
)
def test_mistakes_in_a_table_of_domains(last, words):
    refused(lambda: domains(changed(DOMAINS, **last)), *words)


def test_too_many_domains_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "DOMAINS", 3)
    refused(lambda: domains(DOMAINS), "4 domains")


@pytest.mark.parametrize(
    ("key", "value"),
    [("se", 5), ("variance", 25), ("moe90", 8.225), ("effective_n", 64), ("n", 64)],
)
def test_every_way_of_giving_precision_means_the_same(key, value):
    table = pd.DataFrame({"area": ["a"], "p": [20], "x": [value]})
    found = study_from(
        {"d": table},
        direct={"file": "d", "area": "area", "estimate": "p", "percent": True, key: "x"},
    ).sample.direct.iloc[0]
    assert (found["estimate"], found["variance"], found["effective_size"]) == pytest.approx(
        (0.2, 0.0025, 64)
    )
