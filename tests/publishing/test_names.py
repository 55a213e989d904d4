"""Readers get names, and programs get codes. A user's own words are never changed."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sae_core import Analysis, run
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.report.document import as_report
from sae_core.publishing.report.names import Names, names_of
from sae_core.publishing.report.summary_tables import areas_table, direct_table, parameters_table
from sae_core.publishing.tables.portal import portal_table
from tests.pages.files import OHIO

MODEL = "By area and soil"


def ohio(covariate="land_area"):
    """Simulated. Adams County lacks the covariate, and Allen County has no sample."""
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"fips": OHIO.index, "county": OHIO["name"].array})
    areas[covariate] = [np.nan, *rng.normal(size=len(OHIO) - 1)]
    areas["kind"] = np.resize(["rural area", "urban area"], len(OHIO))
    direct = areas[["fips"]].assign(p=rng.uniform(0.2, 0.3, len(OHIO)), n=100).drop(index=1)
    model = {"method": "fay-herriot", "fit": "reml", "covariates": [covariate, "kind"]}
    return run(
        Analysis().revised(
            direct={"file": direct, "area": "fips", "estimate": "p", "n": "n"},
            areas={"file": areas, "id": "fips", "name": "county"},
            models=[{"name": "Direct", "method": "direct"}, model | {"name": MODEL}],
            publish=MODEL,
        )
    )


@pytest.fixture(scope="module")
def results():
    return ohio()


def test_notes_have_names_and_the_files_keep_their_codes(results):
    note = f"{MODEL}: No estimate for 1 area (no value of land_area): '39001'."
    assert note in results.notes
    named = f"{MODEL}: No estimate for 1 county (no value of Land area): Adams County."
    assert names_of(results)(note) == named
    assert named in as_report(results).decode()


def test_the_reason_for_an_empty_row_names_the_covariate_wherever_it_is_read(results):
    outcome, why = results.outcomes[0], "Not estimated: no value of Land area"
    assert results.published_estimates["note"][0] == "no value of land_area"
    assert areas_table(results.published_estimates, outcome.study)["Reliability"][0] == why
    assert portal_table(results)["footnote"][0] == f"{why}."
    assert why in str(MapData().every_view([outcome]))


def test_parameters_are_in_words(results):
    table = parameters_table(results.outcomes[0].published, names_of(results))
    assert list(table["Parameter"]) == [
        "Intercept",
        "Land area",
        "Kind: urban area",
        "Area variance",
    ]
    assert table["Meaning"][2] == "against rural area"


def test_a_note_on_a_file_keeps_its_columns_and_its_unmatched_codes(results):
    names, file = names_of(results), results.analysis.areas.file
    assert names("'land_area' is blank in 2 areas.") == "'Land area' is blank in 2 counties."
    assert names(f"{file}: 'land_area' is blank.") == f"{file}: 'land_area' is blank."
    assert names("Codes not among the areas: '39001'.").endswith("the counties: '39001'.")
    kept = f"{file}: kept 1 of 88 rows, those where 'fips' is '39001'."
    assert names(kept) == kept


def test_a_county_that_is_empty_in_two_years_is_counted_once():
    direct = pd.DataFrame({"fips": [*OHIO.index[1:]] * 2, "p": 0.2, "n": 100})
    direct["year"] = np.repeat([2020, 2021], len(OHIO) - 1)
    results = run(
        Analysis().revised(
            direct={"file": direct, "area": "fips", "estimate": "p", "n": "n", "period": "year"},
            areas={"builtin": "counties", "where": {"state": "OH"}},
            models=[{"name": "Direct", "method": "direct"}],
        )
    )
    assert (
        "Direct: No estimate for 1 county in one period or more (no sample): "
        "Adams County (2020), Adams County (2021)."
    ) in map(names_of(results), results.notes)


def test_where_a_covariate_is_called_area_no_area_is_renamed():
    results = ohio("area")
    note = next(each for each in results.notes if "no value of" in each)
    assert "(no value of area): Adams County." in names_of(results)(note)


_WORDS = st.sampled_from(["area", "Area", "areas", "an", "survey", "Farmers'", "(2)", "5", "a.*"])


@given(st.lists(_WORDS, min_size=1, max_size=4).map(" ".join))
def test_a_users_name_for_anything_is_kept(results, name):
    analysis = results.analysis.revised(models=[{"name": name, "method": "direct"}], publish=None)
    message = f"{name}: It beats '{name}' in 3 places."
    assert Names(analysis, results.study)(message) == message


@pytest.mark.slow
def test_the_terms_of_the_two_stage_model_are_in_words(example):
    names = names_of(example("insurance"))
    assert names.term("sex=Male:age=18-39[0-200]") == "Sex: Male, with Age: 18-39 (0-200)"
    assert names.term("share: area_variance") == "For the shares: Area variance"


def test_metro_areas_are_called_that_and_go_by_their_names():
    direct = pd.DataFrame({"msa": ["12420", "26420", "41700"], "p": [0.1, 0.15, 0.2], "n": 400})
    results = run(
        Analysis().revised(
            direct={"file": direct, "area": "msa", "estimate": "p", "n": "n"},
            areas={"builtin": "counties", "where": {"state": "TX"}},
            crosswalk={"builtin": "metro"},
            models=[{"name": "Logistic", "method": "area-logistic"}],
        )
    )
    assert direct_table(results.study)["Metro area"].iloc[0].startswith("Austin")
    assert any("The survey knows only 3 metro areas" in note for note in results.notes)
    assert names_of(results).term("area=26420").startswith("Houston")
