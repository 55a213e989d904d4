"""The built-in US tables: against other copies of the facts, and with the user's own tables."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.scoring import quick_fit
from sae_core import load_analysis, run
from sae_core.geography import counties, places
from sae_core.regression.candidates import left_out
from tests.support import refused, shared, study_from, zip_code_survey

FORMER, REGIONS = [f"090{n:02}" for n in range(1, 16, 2)], [f"091{n}0" for n in range(1, 10)]


def survey_of(codes, column="area"):
    rows = pd.DataFrame({column: np.repeat(codes, 10), "y": [0, 1] * 5 * len(codes)})
    return {"s": rows}, {"file": "s", "area": column, "outcome": "y"}


def study_of_codes(codes, column="area", tables=(), **sections):
    own, survey = survey_of(codes, column)
    return study_from(own | dict(tables), survey=survey, **sections)


@pytest.mark.parametrize("year", [2019, 2021, 2023])
def test_every_vintage_has_all_the_adults_of_the_2020_census_once_and_a_shape_for_each(year):
    table = places.county_table().loc[places.counties_in_use((), year)]
    assert table.query("state != 'PR'")["adults"].sum() == 258_343_281
    assert list(counties.county_boundaries(table.index).index) == list(table.index)


def test_the_covariates_agree_with_other_copies_of_the_facts():
    theirs = pd.read_csv(shared("data/county/county_covariates.csv"), dtype={"county_fips": str})
    both = places.county_table().join(
        theirs.set_index("county_fips"), how="inner", suffixes=("", "_")
    )
    pairs = {
        "adults": "adult_population_2019",
        "poverty_percent": "pct_poverty",
        "uninsured_percent": "pct_uninsured",
        "college_percent": "pct_college_graduate",
        "hispanic_percent": "pct_hispanic",
        "black_percent": "pct_black",
        "rurality": "rural_urban_code_2013",
        "adults_per_square_mile": "population_density",
    }
    assert min(both[ours].corr(both[other]) for ours, other in pairs.items()) > 0.95


@pytest.mark.slow
def test_texas_from_its_survey_alone():
    (results,) = run(load_analysis(shared("cases/texas-from-survey.toml"))).outcomes
    published = results.published_estimates
    assert len(published) == 254 and published["estimate"].between(0.08, 0.30).all()
    assert set(left_out(results.study, results.analysis.outcome_names)) == {"state", "adults"}
    assert any("ACS 2015-19" in note for note in results.notes)


@pytest.mark.parametrize("codes", [FORMER, REGIONS], ids=["counties", "regions"])
def test_connecticut_is_as_the_survey_has_it(codes):
    study = study_of_codes(
        codes[:4], areas={"builtin": "counties", "where": {"state": "Connecticut"}}
    )
    assert list(study.frame.index) == list(study.frame.boundaries.index) == codes
    assert study.population.by_area.sum() == 2_869_227
    assert study.frame.covariates.notna().all(axis=None)


@pytest.mark.parametrize(("year", "hartford"), [(None, "09110"), (2021, "09003")])
def test_connecticuts_zip_codes_lead_to_either(year, hartford):
    areas = {"builtin": "counties", "where": {"state": "CT"}, "year": year}
    study = study_of_codes([6106], "zip", areas=areas, crosswalk={"builtin": "zip"})
    assert list(study.sample.direct.index) == [hartford]


def test_falls_church_is_on_the_newer_map_and_overlaps_nothing():
    shapes = counties.county_boundaries(pd.Index(["51610", "51059", "51013", *REGIONS]))
    assert len(shapes) == 12
    assert shapes.intersection(shapes["51610"]).drop("51610").to_crs(6933).area.sum() < 100


@pytest.mark.slow
def test_zip_codes_keep_the_weights_within_counties():
    section = {"file": "s", "area": "zip", "outcome": "asthma", "weight": "weight"}
    model = {"method": "area-logistic", "covariates": ["poverty_percent"], "variance_by_size": True}
    errors, covered = [], []
    for survey, truth in (zip_code_survey("OH", 20_000, seed) for seed in range(4)):
        study = study_from({"s": survey}, survey=section, crosswalk={"builtin": "zip"})
        found = quick_fit(study, model).estimates.set_index("area")
        errors.append(found["estimate"] - truth)
        covered.append(truth.between(found["lower"], found["upper"]))
    assert abs(np.mean(errors)) < 0.015  # unweighted, it would be 0.075
    assert np.mean(covered) >= 0.9


def test_an_unknown_zip_code_is_not_taken_for_a_county():
    assert "39001" not in set(places.zip_links()["zip"])
    codes = [43201, 44101, 45201, 43601, 39001]
    areas = {"builtin": "counties", "where": {"state": "OH"}}
    study = study_of_codes(codes, "zip", areas=areas, crosswalk={"builtin": "zip"})
    assert "39001" not in study.sample.direct.index and study.sample.direct["n"].sum() == 40


def test_a_metro_area_is_whole_or_divided_as_the_survey_has_it():
    for codes, count in (([19100, 26420, 12420], 3), ([19124, 23104, 26420, 12420], 4)):
        study = study_of_codes(codes, crosswalk={"builtin": "metro"})
        assert (
            study.link.nests and len(study.sample.direct) == count and "48113" in study.frame.index
        )


def test_metro_areas_and_states_have_names_and_shapes():
    metro = study_of_codes([19124, 26420, 12420])
    assert metro.frame.names["26420"].startswith("Houston") and len(metro.frame.boundaries) == 3
    states = study_of_codes(["TX", "Ohio", "6"], areas={"builtin": "states"})
    assert (
        list(states.sample.direct.index) == ["06", "39", "48"]
        and len(states.frame.boundaries) == 52
    )
    assert study_of_codes([1, 2, 4, 5, 6]).frame.boundaries is None


def test_they_combine_with_the_users_own_tables():
    own = {"c": pd.DataFrame({"fips": FORMER, "people": 100, "poverty_percent": np.arange(8.0)})}
    built_in = {"builtin": "counties", "where": {"state": "CT"}}
    study = study_of_codes(
        FORMER, tables=own, areas=built_in, covariates=[{"file": "c", "id": "fips"}]
    )
    assert study.frame.label("poverty_percent") == "People in poverty (%)"
    assert list(study.frame.covariates["poverty_percent (c)"]) == list(range(8))
    areas = {"file": "c", "id": "fips", "population": "people"}
    study = study_of_codes(FORMER, tables=own, areas=areas, covariates=[{"builtin": "counties"}])
    assert study.population.by_area.sum() == 800 and "median_income" in study.frame.covariates
    assert study.frame.label("poverty_percent") == "Poverty (%)"


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"areas": {"builtin": "counties", "where": {"state": "Texs"}}}, "Did you mean 'Texas'"),
        ({"areas": {"builtin": "counties", "file": "s"}}, "takes no 'file'"),
        ({"areas": {"file": "s"}}, "'id' is missing"),
        ({"areas": {"builtin": "tracts"}}, "'counties'"),
        ({"crosswalk": {"builtin": "metro"}}, "among the built-in metro areas"),
    ],
)
def test_mistakes_are_named(sections, words):
    refused(lambda: study_of_codes(["48001", "48003"], **sections), words)


@pytest.mark.slow
def test_the_check_of_a_selection_names_covariates_by_their_labels():
    section = {"file": "s", "area": "zip", "outcome": "asthma", "weight": "weight"}
    study = study_from(
        {"s": zip_code_survey("OH")[0]}, survey=section, crosswalk={"builtin": "zip"}
    )
    names = ["poverty_percent"]
    model = {"method": "fay-herriot", "covariates": names, "keep": names, "select": "backward"}
    checks = quick_fit(study, model).checks
    (check,) = (each for each in checks if each.title == "Covariate selection")
    assert "People in poverty (%)" in check.verdict
    assert list(check.table["Covariate"]) == ["People in poverty (%)"]
