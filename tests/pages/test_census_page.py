"""Getting Census data from the Data page, against a mock server on this machine."""

import pytest

from tests.census_mock import KEY, LAST_YEAR
from tests.pages.dashboard import Dashboard


@pytest.fixture
def form(census, monkeypatch):
    monkeypatch.setattr("pages.ui.census_form.CensusClient", census.client)
    dashboard = Dashboard().go("data").tab("Get Census data").set("selectbox", "State", "42")
    return dashboard.set("selectbox", "Five-year ACS ending", 2019).set(
        "text_input", "Census API key", KEY
    )


@pytest.mark.slow
def test_tables_are_fetched_only_on_a_click_and_that_can_be_undone(form, census):
    assert census.queries == []
    analysis = form.click("Get it for me").workspace.analysis
    assert len(analysis.margins) == 3 and analysis.boundaries is not None
    assert KEY not in analysis.model_dump_json() + repr(form.workspace.choices)
    assert form.undo().workspace.analysis.margins == ()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "faults", "words"),
    [
        (("text_input", "Census API key", "wrong"), [], "key was not accepted"),
        (("text_input", "Census API key", ""), [], "enter your key"),
        (("selectbox", "Five-year ACS ending", LAST_YEAR + 1), [], "not published"),
        (("selectbox", "State", "39"), [], "no rows for that place"),
        (None, ["429"] * 3, "busy"),
        (None, ["", "empty"], "not the data asked for"),
    ],
)
def test_a_failure_is_explained_changes_nothing_and_can_be_tried_again(
    form, census, change, faults, words
):
    census.faults, before = list(faults), form.workspace.analysis
    if change:
        right = form.find(*change[:2]).value
        form.set(*change)
    assert words in form.click("Get it for me").said("error")
    assert form.workspace.analysis == before and KEY not in form.said("error")
    if change:
        form.set(*change[:2], right)
    assert len(form.click("Get it for me").workspace.analysis.margins) == 3
    assert form.said("error") == ""


@pytest.mark.parametrize(
    ("year", "count", "one"), [(2021, 8, "Hartford County"), (2022, 9, "Capitol Planning Region")]
)
def test_connecticut_has_the_counties_of_the_year(form, year, count, one):
    form.set("selectbox", "State", "09").set("selectbox", "Areas", True)
    options = (
        form.set("selectbox", "Five-year ACS ending", year).find("selectbox", "County").options
    )
    assert len(options) == count + 1 and one in options
