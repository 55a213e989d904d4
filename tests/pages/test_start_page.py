"""Nothing that is dropped on the Start page is lost or guessed without a word."""

import numpy as np
import pandas as pd
import pytest

from tests.pages.dashboard import Dashboard, reading
from tests.pages.files import OHIO, as_csv, misspelled_workbook, ohio_survey

STATE = "Which state are these counties in?"


@pytest.mark.slow
def test_misspelled_counties_are_named_and_corrected_and_stay_in_the_list():
    dashboard = Dashboard().upload("ohio.xlsx", misspelled_workbook())
    assert "13 rows are left out" in dashboard.said("warning")
    assert "'Atlantis', 'Cuyahga'" in dashboard.said("warning")
    dashboard.click("Use the suggested areas")
    assert "1 row is left out" in dashboard.said("warning")
    dashboard.set("selectbox", "\u201cAtlantis\u201d: Which area is it?", "39001")
    assert dashboard.said("warning") == ""
    study = dashboard.click("Look closer first").draft.study()
    assert list(study.sample.direct["n"]) == [12] * 88
    (listed,) = [each.value for each in dashboard.app.dataframe if "written" in each.value]
    assert set(listed["name"].head(2)) == {"Adams County", "Cuyahoga County"}


def test_a_large_loss_can_be_corrected_there_too():
    survey = ohio_survey().assign(state="Ohio")
    survey.loc[:299, "county"] = "Cuyahga"
    dashboard = Dashboard().upload("s.csv", as_csv(survey))
    assert "300 respondents" in dashboard.said("error")
    assert "1,056 respondents" in dashboard.click("Use the suggested areas").said("markdown")


def test_counties_of_another_state_are_not_offered_as_misspellings():
    survey = ohio_survey().assign(state="Ohio")
    survey.loc[:4, ["county", "state"]] = "Somerset", "Pennsylvania"
    dashboard = Dashboard().upload("s.csv", as_csv(survey))
    assert "5 rows lie outside" in dashboard.said("markdown")
    assert not [key for key in dashboard.controls() if "Somerset" in key[1]]


@pytest.mark.slow
def test_the_sheet_is_named_and_can_be_changed():
    dashboard = Dashboard().upload("ohio.xlsx", misspelled_workbook())
    assert "only 2022 is used" in dashboard.said("caption")
    dashboard.set("selectbox", "Sheet of ohio.xlsx", "2021").click("Look closer first")
    assert dashboard.draft.study().sample.direct["n"].sum() == 8 * 88
    assert dashboard.workspace.analysis.survey.sheet == "2021"
    assert dashboard.workspace.analysis.title == "Smokes, Ohio counties, 2021"


@pytest.mark.slow
def test_two_files_of_one_name_are_both_listed_and_one_file_twice_is_listed_once():
    first, second = as_csv(ohio_survey()), as_csv(ohio_survey(seed=1))
    dashboard = Dashboard().upload("s.csv", first).upload("s.csv", second)
    assert [file.read() for file in dashboard.workspace.dropped.values()] == [first, second]
    assert "the second is 2-s.csv" in dashboard.said("warning")
    assert "already here" in dashboard.upload("again.csv", first).said("warning")
    assert len(dashboard.click("Remove").workspace.dropped) == 1
    assert len(dashboard.click("Undo").workspace.dropped) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "written", [lambda names: names, lambda names: OHIO.index.str[2:].astype(int)]
)
def test_where_several_states_have_the_counties_none_is_presumed(written):
    names = ["Adams", "Franklin", "Jefferson", "Washington"]
    survey = ohio_survey(4).head(200).assign(county=np.resize(written(names)[:4], 200))
    dashboard = Dashboard().upload("s.csv", as_csv(survey))
    assert reading(dashboard.find("selectbox", STATE)) is None
    assert "Make the map" not in [each.label for each in dashboard.app.button]
    study = dashboard.set("selectbox", STATE, "Ohio").click("Look closer first").draft.study()
    assert (len(study.frame.boundaries), study.sample.direct["n"].sum()) == (88, 200)


def test_an_unreadable_file_is_marked_and_the_questions_stay():
    dashboard = Dashboard().upload("s.csv", as_csv(ohio_survey())).upload("bad.csv", b"")
    assert "empty" in dashboard.said("error") and "Not used" in dashboard.said("markdown")
    assert "bad.csv could not be read" in dashboard.click("Look closer first").said("warning")


def test_codes_among_amounts_are_asked_about_in_the_words_on_screen():
    days = np.resize([*range(31), 77, 99], 1056)
    dashboard = Dashboard().upload("s.csv", as_csv(ohio_survey().assign(days=days)))
    dashboard.set("multiselect", "What do you want to estimate?", ["days"])
    assert f"{(days < 31).sum():,} respondents" in dashboard.said("markdown")
    error = dashboard.set("multiselect", "Days: Values that are no answer", ["77"]).said("error")
    assert "\u201cValues that are no answer\u201d" in error and "'missing'" not in error


@pytest.mark.slow
@pytest.mark.parametrize("is_stacked", [False, True], ids=["one file", "two"])
def test_the_scale_of_pooled_years_is_kept_and_can_be_changed_on_the_data_page(is_stacked):
    years = {2020 + seed: ohio_survey(seed=seed) for seed in (0, 1)}
    years[2021]["weight"] *= 500
    together = pd.concat(each.assign(year=year) for year, each in years.items())
    dashboard = Dashboard()
    for year, table in years.items() if is_stacked else [("", together)]:
        dashboard.upload(f"ohio{year}.csv", as_csv(table))
    dashboard.set("selectbox", "Years", "All years pooled").click("Look closer first").go("data")
    chosen = dashboard.workspace.analysis.survey.scale_weights_by
    assert chosen == dashboard.click("Apply changes").workspace.analysis.survey.scale_weights_by
    assert chosen is not None
    dashboard.set("selectbox", "The years' weights", "Leave them as they are").click(
        "Apply changes"
    )
    assert dashboard.workspace.analysis.survey.scale_weights_by is None
    assert "set \u201cThe years' weights\u201d to" in dashboard.said("markdown")
