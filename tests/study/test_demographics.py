"""Matching respondents to the built-in adults, whatever their columns, codes and bands."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sae_core.geography import places
from sae_core.reading.demographics import NATIVE
from tests.support import refused, shared, study_from

OHIO = places.county_table().query("state == 'OH'")
SIX = ("18-24", "25-34", "35-44", "45-54", "55-64", "65+")
N = 3000


def picks(*values):
    return np.random.default_rng(len(values)).permutation(np.resize(values, N))


def study_with(columns, by=(), survey=(), **sections):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"area": rng.choice(OHIO.index, N), "y": rng.integers(0, 2, N) * 1.0})
    rows = rows.assign(**columns)
    sections = {"areas": {"builtin": "counties", "where": {"state": "OH"}}} | sections
    return study_from(
        {"s": rows} | sections.pop("tables", {}),
        survey={"file": "s", "area": "area", "outcome": "y", **dict(survey)},
        margins=[*sections.pop("margins", ()), {"builtin": "counties", "by": by}],
        **sections,
    )


def shares(study, name):
    margin = next(each for each in study.population.margins if name in each.variables)
    by_area = np.einsum(
        margin.counts, range(margin.counts.ndim), [0, 1 + margin.variables.index(name)]
    )
    return pd.DataFrame(
        by_area / margin.totals[:, None], study.frame.codes, margin.categories[name]
    )


@pytest.mark.parametrize(
    ("file", "by", "labels", "typical", "bad"),
    [
        ("age_sex_18plus_pep2019", ["age", "sex"], None, 0.035, 0.09),
        ("race_all_ages_acs2018", ["race"], None, 0.025, 0.08),
        ("education_25plus_acs2018", ["education"], "College graduate", 0.015, 0.06),
    ],
)
def test_the_built_in_adults_are_as_near_the_census_as_the_docs_say(file, by, labels, typical, bad):
    real = pd.read_csv(shared(f"data/county/county_{file}.csv"), dtype={"county_fips": str})
    if labels:
        real["education"] = real["education"].where(real[by[0]] == labels, "Not a college graduate")
    real = real.pivot_table("population", "county_fips", by, "sum").dropna()
    columns = {name: picks(*real.columns.get_level_values(name).unique()) for name in by}
    study = study_with(columns, by, areas={"builtin": "counties", "year": 2019})
    (margin,) = study.population.margins
    cells = pd.MultiIndex.from_product(list(margin.categories.values()))
    ours = pd.DataFrame(margin.counts.reshape(study.frame.size, -1), study.frame.codes, cells)
    ours = ours.loc[real.index, list(real.columns)]
    wrong = np.abs(
        ours.div(ours.sum(axis=1), axis=0).to_numpy() - real.div(real.sum(axis=1), axis=0)
    )
    wrong = wrong.sum(axis=1) / 2
    assert wrong.median() < typical and wrong.quantile(0.95) < bad
    assert margin.totals == pytest.approx(places.county_table()["adults"][study.frame.codes])


@pytest.mark.parametrize(
    ("columns", "variable", "categories"),
    [
        ({"AGEP": picks(*range(18, 96))}, "age", SIX),
        ({"_AGE_G": picks(1, 2, 3, 4, 5, 6)}, "age", SIX),
        ({"age": picks(*range(18, 66), *[65] * 9)}, "age", SIX),
        (
            {"Age group": picks("Under 30", "30 to 59", "60 or older")},
            "age",
            ("18-29", "30-59", "60+"),
        ),
        ({"agecat": picks("18-34", "25-44", "45+")}, "age", ("18-44", "45+")),
        ({"gender": picks("M", "F", "Prefer not to say")}, "sex", ("Female", "Male")),
        (
            {"RIDRETH3": picks(1, 2, 3, 4, 6, 7)},
            "race",
            ("White", "Black", "Hispanic", "Asian", "Other"),
        ),
        (
            {"RAC1P": picks(1, 2, 3, 6, 9), "HISP": picks(1, 1, 1, 2, 1, 7, 1)},
            "race",
            ("White", "Black", "Hispanic", "Asian", NATIVE, "Other"),
        ),
        ({"race_eth": picks("White, non-Hispanic", "Other")}, "race", ("White", "Other")),
        (
            {"race": picks("White", "Black", "Other")},
            "race",
            ("White or Hispanic or Other", "Black"),
        ),
        (
            {"SCHL": picks(*range(1, 25))},
            "education",
            ("Not a college graduate", "College graduate"),
        ),
    ],
)
def test_usual_names_codes_and_bands_are_matched(columns, variable, categories):
    study = study_with(columns)
    assert study.population.categories == {variable: categories}
    assert study.population.by_area == pytest.approx(OHIO["adults"])


@pytest.mark.parametrize(
    ("column", "meanings"),
    [
        ("sex", {1: "Male", 2: "Female"}),
        ("female", {0: "Male", 1: "Female"}),
        (
            "race",
            {"Black, NH": "Black", "Other Hispanic": "Hispanic", "Non-Hispanic White": "White"},
        ),
        ("race", {"Asian/Pacific Islander": "Asian", "Caucasian": "White", "Latina": "Hispanic"}),
        ("educ", {"Some college or AA degree": "Not", "College graduate or above": "College"}),
        ("education", {"Did not graduate High School": "Not", "Master's degree": "College"}),
        ("education", {"Less than bachelor's": "Not", "College 4 years or more": "College"}),
        ("education", {"Attended college": "Not", "Graduated from college": "College"}),
    ],
)
def test_each_answer_goes_to_its_own_category(column, meanings):
    values = picks(*meanings)
    (_, matched), *_ = study_with({column: values}).sample.survey.variables.items()
    assert all(map(str.startswith, matched, map(meanings.get, values)))


@pytest.mark.parametrize(
    ("columns", "why"),
    [
        ({"race": picks(1, 2, 3)}, "its codes are not known ones"),
        ({"sex": picks(0, 1)}, "its codes are not known ones"),
        ({"agegrp": picks(1, 2, 3, 4)}, "its codes are not known ones"),
        ({"education": picks("High school or less", "Some college or more")}, "nothing in common"),
        ({"race": picks("Mrs Smith of Elm St", "White")}, "its answers are not known ones"),
    ],
)
def test_what_cannot_be_read_is_left_out_with_its_reason_or_refused_if_asked_for(columns, why):
    study, (column,) = study_with(columns), columns
    assert not study.population.margins and any(why in note for note in study.notes)
    assert "Smith" not in str(study.notes)
    variable = column.removesuffix("grp")
    refused(lambda: study_with(columns, by=[variable]), why)
    refused(lambda: study_with(columns, survey={"demographics": {variable: column}}), why, column)


def test_columns_can_be_named_left_out_or_replaced_by_a_table():
    columns = {"q1": picks(*SIX), "gender": picks("F", "M"), "race": picks("White", "Hispanic")}
    named = study_with(columns, survey={"demographics": {"age": "q1", "race": ""}})
    assert list(named.population.categories) == ["age", "sex"]
    assert list(study_with(columns, by=["race"]).population.categories) == ["race"]
    own = pd.DataFrame({"area": OHIO.index.repeat(2), "gender": ["F", "M"] * 88})
    own["n"] = OHIO["adults"].repeat(2).to_numpy() * np.tile([0.9, 0.1], 88)
    margin = {"file": "own", "area": "area", "by": "gender", "count": "n"}
    study = study_with(columns, tables={"own": own}, margins=[margin])
    assert list(study.population.categories) == ["gender", "race"]
    assert shares(study, "gender")["F"].to_numpy() == pytest.approx(0.9)


def test_a_small_category_joins_the_rest():
    race = np.where(np.arange(N) < 10, "Asian", picks("White", "Hispanic", "Other"))
    assert study_with({"race": race}).population.categories["race"] == (
        "White",
        "Hispanic",
        "Other",
    )


def test_a_group_keeps_its_labels_and_gets_its_people():
    study = study_with({"gender": picks("F", "M")}, survey={"groups": ["gender"]})
    women = study.domains.query("gender == 'F'")["population"].sum() / OHIO["adults"].sum()
    assert study.frame.groups == {"gender": ("F", "M")} and 0.5 < women < 0.53


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(25, 50), st.integers(55, 74), st.sampled_from(["blank", "absent"]))
def test_the_population_is_of_the_ages_that_were_asked(first, last, how):
    age = picks(*range(first, last + 1)) if how == "absent" else picks(*range(18, 90))
    y = np.where((first <= age) & (age <= last), np.arange(N) % 2, np.nan)
    study = study_with({"age": age, "y": y})
    adults = places.adults_of(OHIO.index).sum()
    by_year = {
        year: (adults[f"Male {year // 5 * 5}"] + adults[f"Female {year // 5 * 5}"]) / 5
        for year in range(first, last + 1)
    }
    assert study.population.by_area.sum() == pytest.approx(sum(by_year.values()), rel=0.002)
    assert any(f"age {first} to {last} answered" in note for note in study.notes)


def test_a_question_for_older_women_is_poststratified_to_their_own_mix_of_races():
    rng = np.random.default_rng(1)
    age, sex = rng.integers(18, 90, N), picks("F", "M")
    race = np.where(rng.random(N) < np.where(age < 65, 0.3, 0.1), "Hispanic", "White")
    y = np.where((age >= 65) & (sex == "F"), rng.integers(0, 2, N), np.nan)
    everyone = study_with({"age": age, "sex": sex, "race": race})
    study = study_with({"age": age, "sex": sex, "race": race, "y": y})
    assert 0.11 < study.population.by_area.sum() / OHIO["adults"].sum() < 0.15
    assert (shares(study, "race")["Hispanic"] < 0.5 * shares(everyone, "race")["Hispanic"]).all()


def test_a_question_for_some_adults_or_for_children_has_no_counts():
    rng = np.random.default_rng(2)
    age = rng.integers(18, 90, N)
    sick = np.where(rng.random(N) < (age / 100) ** 2, rng.integers(0, 2, N), np.nan)
    for columns in ({"age": age, "y": sick}, {"age": rng.integers(2, 18, N)}):
        study = study_with(columns)
        assert not (study.population.margins or study.population.is_of_those_asked)
        assert any(note.startswith("There are no counts") for note in study.notes)


def test_the_built_in_adults_need_respondents_and_places_that_they_know():
    elsewhere = {"sex": picks("F", "M"), "area": picks("north", "south", "east")}
    refused(lambda: study_with(elsewhere, areas=None), "none of those")
    refused(lambda: study_with({}, by=["income"]), "no 'income'")
    states = study_with(
        {"sex": picks("F", "M"), "area": picks("OH", "IN", "KY")}, areas={"builtin": "states"}
    )
    assert shares(states, "sex")["Female"].between(0.46, 0.55).all()
