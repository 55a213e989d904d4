"""The forms in which events come, and the mistakes in them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core import run
from sae_core.analysis.intake.proposal import proposal
from sae_core.analysis.intake.sorting import sorted_roles
from sae_core.analysis.project.archive import files_without_respondents
from sae_core.analysis.runner import study_of
from sae_core.publishing.maps.headings import heading
from sae_core.reading.source import SourceFile
from tests.events.support import (
    DIRECT,
    POISSON,
    analysis,
    deaths,
    file_of,
    rates,
    says,
    suppressed,
    wonder_export,
)
from tests.support import refused, zip_code_survey

ROWS = deaths(years=3, level=60)


def direct(study):
    return study.sample.direct[["estimate", "lower", "upper", "events", "n"]].to_numpy()


def expected(rows=ROWS, **keys):
    return direct(study_of(analysis(rows, {"period": "year"} | keys)))


def drafted(*files, **more):
    found = proposal(files, **more)
    return found.analysis, {question.key: question for question in found.questions}


def cases_of(rows):
    rng, cases = np.random.default_rng(0), rows.loc[rows.index.repeat(rows["deaths"])]
    first = cases["age"].str.extract(r"(\d+)")[0].astype(int)
    months = rng.integers(1, 13, len(cases))
    dates = [f"{month}/15/{year}" for month, year in zip(months, cases["year"], strict=True)]
    columns = {"county": cases["county"], "age": first + rng.integers(0, 20, len(cases))}
    return pd.DataFrame({**columns, "date_of_death": dates}).reset_index(drop=True)


def wide(by):
    table = ROWS.pivot(
        index=["county", *{"year", "age"} - set(by)], columns=by, values=["deaths", "population"]
    )
    names = ["_".join(map(str, parts)).replace("-", "_").replace("+", "_plus") for parts in table]
    return table.set_axis(names, axis=1).reset_index()


def with_totals():
    rows = ROWS.astype({"year": str})
    for key, word in (("age", "All ages"), ("year", "Total")):
        others = [name for name in ("county", "age", "year") if name != key]
        sums = rows.groupby(others, as_index=False)[["deaths", "population"]].sum()
        rows = pd.concat([rows, sums.assign(**{key: word})])
    return rows


def by_sex():
    men = ROWS.assign(sex="Male", deaths=ROWS["deaths"] // 2, population=ROWS["population"] // 2)
    rest = ROWS[["deaths", "population"]] - men[["deaths", "population"]]
    return pd.concat([men, ROWS.assign(sex="Female", **rest)])


def by_half_year(column):
    first = ROWS.assign(deaths=ROWS["deaths"] // 2)
    rows = pd.concat(
        [first.assign(month=1), ROWS.assign(deaths=ROWS["deaths"] - first["deaths"], month=7)]
    )
    if column == "date":
        rows["date"] = rows.pop("year").astype(str) + "-0" + rows.pop("month").astype(str) + "-01"
    return rows


FORMS = {
    "by month": lambda: [file_of(by_half_year("month"))],
    "by date": lambda: [file_of(by_half_year("date"))],
    "long": lambda: [file_of(ROWS)],
    "wide by year": lambda: [file_of(wide(["year"]))],
    "wide by age": lambda: [file_of(wide(["age"]))],
    "wide by both": lambda: [file_of(wide(["age", "year"]))],
    "with totals": lambda: [file_of(with_totals())],
    "by sex": lambda: [file_of(by_sex())],
    "by sex, and both": lambda: [file_of(pd.concat([by_sex(), ROWS.assign(sex="Both sexes")]))],
    "a file a year": lambda: [file_of(p, f"{year}.csv") for year, p in ROWS.groupby("year")],
    "cases": lambda: [file_of(cases_of(ROWS)), file_of(ROWS.drop(columns="deaths"), "people.csv")],
    "counts apart": lambda: [
        file_of(ROWS.drop(columns="population").query("deaths > 0")),
        file_of(ROWS.drop(columns="deaths"), "people.csv"),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_recognized_and_gives_the_same_rates(form):
    found, questions = drafted(*FORMS[form]())
    assert not questions
    assert_allclose(direct(study_of(found)), expected(), rtol=1e-12)
    pooled = found.revised(events=dict(found.events) | {"period": None})
    assert_allclose(direct(study_of(pooled)), expected(period=None), rtol=1e-12)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.randoms(), st.sampled_from(["deaths", "Count", "n_cases", "overdoses", "asthma"]))
def test_order_names_and_decoys_change_nothing(random, name):
    rows = ROWS.assign(rate=1e5 * ROWS["deaths"] / ROWS["population"], state="Maine")
    rows = rows[random.sample(list(rows), rows.shape[1])].sample(frac=1, random_state=1)
    found, questions = drafted(file_of(rows.rename(columns={"deaths": name})))
    assert not questions
    assert_allclose(direct(study_of(found)), expected(), rtol=1e-12)


def test_a_wonder_export_as_it_comes():
    found, questions = drafted(SourceFile("Underlying Cause.txt", wonder_export(ROWS)))
    assert (
        not questions and found.title == "Deaths from diseases of heart, Maine counties, 2021-2023"
    )
    plain = study_of(analysis(suppressed(ROWS), {"period": "year", "hidden": [1, 9]}))
    assert_allclose(direct(study_of(found)), direct(plain), rtol=1e-9)


@pytest.mark.slow
def test_rows_that_wonder_leaves_out_are_small_counts_and_not_zeros_or_nothing():
    rows = deaths(years=3, level=250)
    whole, cut = (
        run(drafted(SourceFile("w.txt", wonder_export(rows, every)))[0].revised(models=[POISSON]))
        for every in (True, False)
    )
    assert says(cut, "WONDER left out") and not says(whole, "WONDER left out")
    ratio = cut.estimates["estimate"] / whole.estimates["estimate"]
    assert ratio.count() == 48 and abs(ratio.mean() - 1) < 0.03
    assert cut.estimates["population"].isna().any()


def test_causes_are_outcomes_and_added_up_count_their_people_once():
    drugs = ROWS.assign(cause="Overdose", deaths=ROWS["deaths"] // 3)
    rows = pd.concat([drugs, ROWS.assign(cause="Suicide", deaths=ROWS["deaths"] - drugs["deaths"])])
    found, _ = drafted(file_of(rows))
    assert [each.name for each in found.outcomes] == ["Overdose", "Suicide"]
    assert_allclose(direct(study_of(found)), expected(drugs))
    assert_allclose(expected(rows), expected())
    assert says(rates(rows.rename(columns={"cause": "x"})), "Caution: rows that differ only in 'x'")


def test_what_suppressed_counts_stand_for_is_asked_unless_they_say():
    found, questions = drafted(file_of(suppressed(ROWS, "*")))
    assert (
        found.events.hidden == (1, 9)
        and "smallest that is shown" in questions["events.hidden"].text
    )
    found, questions = drafted(file_of(suppressed(ROWS, "<10")))
    ranges = study_of(found).sample.events.hidden
    assert not questions and set(zip(ranges["low"], ranges["high"], strict=True)) == {(1, 9)}


def test_periods_of_several_years_ask_what_their_population_is():
    blocks = pd.concat([deaths(1).assign(year="2011-2015"), deaths(2).assign(year="2016-2020")])
    found, questions = drafted(file_of(blocks))
    assert "events.years" in questions and study_of(found).frame.periods == (2015, 2020)
    results = rates(blocks, {"period": "year"}).outcomes[0]
    assert found.title.endswith("2011-2020") and heading(results.latest).endswith("2016-2020")
    assert_allclose(5 * expected(blocks, years=5)[:, 0], expected(blocks)[:, 0])
    rolling = blocks.replace({"2011-2015": "2015-2019"})
    refused(lambda: rates(rolling), "periods overlap")


@pytest.mark.slow
def test_a_list_of_cases_covers_only_its_months_and_stays_out_of_a_shared_project():
    cases = cases_of(ROWS)
    cases = cases[pd.to_datetime(cases["date_of_death"]) > "2021-07-01"]
    found, _ = drafted(file_of(cases), file_of(ROWS.drop(columns="deaths"), "people.csv"))
    assert_allclose(direct(study_of(found))[:, 4] / expected()[:, 4], np.repeat([0.5, 1, 1], 16))
    undated = cases.drop(columns="date_of_death")
    people = ROWS.query("year == 2023").drop(columns=["deaths", "year"])
    assert "events.years" in drafted(file_of(undated), file_of(people, "people.csv"))[1]
    assert list(files_without_respondents(found)) == ["people.csv"]


def test_the_built_in_adults_are_offered_only_for_adults_of_recent_years():
    counts = ROWS.drop(columns="population")
    found, questions = drafted(file_of(counts.query("age != '0-24'")))
    assert found.populations.builtin and "approximate" in questions["events.population"].text
    study = study_of(found)
    assert study.sample.events.ages == ("25-44", "45-64", "65+")
    assert 0.9e6 < study.latest.sample.direct["n"].sum() < 1.1e6
    for rows, why in (
        (counts, "among children"),
        (counts.query("age != '0-24'").assign(year=lambda r: r["year"] - 30), "1991"),
        (counts.groupby("county", as_index=False)["deaths"].sum(), "nothing shows"),
    ):
        found, questions = drafted(file_of(rows))
        assert found.populations is None and why in questions["events.population"].text
    keys, built_in = {"population": None}, {"builtin": "counties"}
    refused(lambda: rates(counts, keys, populations=built_in), "not the people at risk")


def test_beside_a_survey_counts_are_facts_about_areas():
    counts = ROWS.groupby("county", as_index=False)[["deaths", "population"]].sum()
    files = [file_of(zip_code_survey("ME")[0], "s.csv"), file_of(counts)]
    assert sorted_roles(files) == {"s.csv": "survey", "table.csv": "areas"}


def changed(column, value):
    rows = ROWS.astype({column: object})
    rows.loc[7, column] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [
        (changed("deaths", -1), {}, "cannot be negative: '-1' in row 8"),
        (changed("deaths", 2.5), {}, "must be whole numbers: '2.5' in row 8"),
        (changed("deaths", "many"), {}, "not numbers"),
        (changed("deaths", "Suppressed"), {}, "hidden = [1, 9]"),
        (changed("population", 0), {}, "events but no population: '0' in row 8"),
        (changed("population", None), {}, "events but no population"),
        (changed("population", -5), {}, "Populations cannot be negative"),
        (changed("age", "60-69"), {}, "'45-64' and '60-69' overlap"),
        (changed("age", "60-69"), {"age": None}, "'45-64' and '60-69' overlap"),
        (changed("age", "old"), {}, "not ages or age groups"),
        (ROWS.replace({"45-64": "45-61", "65+": "62+"}), {}, "'45-61' cannot be built"),
        (ROWS.assign(deaths=None), {"hidden": [1, 9]}, "No row has a known count"),
        (ROWS, {"hidden": [9, 1]}, "the least and then the most"),
        (ROWS, {"population": None}, "Rates need the people at risk"),
        (ROWS, {"groups": ["age"]}, "both adjusted for age and split by it"),
    ],
)
def test_mistakes_are_named(rows, keys, words):
    refused(lambda: rates(rows, keys), words)


def test_rows_that_are_lacking_are_not_zeros():
    results = rates(ROWS.drop(index=[0, 1, 2, 3, 5]), {"period": "year"})
    table = results.estimates
    assert table["estimate"][:2].isna().all() and table["estimate"][2:].notna().all()
    assert says(results, "lacks 5 combinations")


def test_a_year_with_no_rows_is_estimated_only_by_the_trend():
    results = rates(ROWS.query("year != 2022"), {"period": "year"}, models=[DIRECT, POISSON])
    between = results.estimates.query("period == 2022")
    assert set(between["model"]) == {"m"} and between["events"].isna().all()
    assert results.overall["estimate"].count() == 4


def test_start_recognizes_faulty_counts_so_as_to_name_the_fault():
    _, questions = drafted(file_of(ROWS.assign(deaths=ROWS["deaths"] + 0.5)))
    assert "must be whole numbers" in questions["events"].text
    swapped = {"count": "population", "population": "deaths"}
    assert says(rates(ROWS.query("deaths > 0"), swapped), "more events than people")


def test_a_large_area_with_no_cases_is_pointed_out():
    files = (
        file_of(cases_of(ROWS.query("county != '23005'"))),
        file_of(ROWS.drop(columns="deaths"), "p.csv"),
    )
    assert "no events at all in 'Cumberland County'" in " ".join(proposal(files).account)


def test_rows_of_periods_that_are_not_years_are_added_up():
    rows = ROWS.assign(year="FY" + (ROWS["year"] % 100).astype(str))
    assert_allclose(expected(rows, period=None), expected(period=None))


def test_a_surveys_methods_are_refused():
    for method in ("fay-herriot", "area-logistic", "mrp"):
        refused(lambda: rates(ROWS, models=[DIRECT, {"method": method}]), "cannot be used")  # noqa: B023
