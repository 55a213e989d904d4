"""From one file to a map. Choosing from a list is two clicks, so none of these takes over five."""

import re
import time

import pandas as pd
import pytest
from playwright.sync_api import expect

from sae_core.analysis.project import autosave
from sae_core.publishing import theme
from tests.analysis.test_categories import survey
from tests.browser.driver import User, server
from tests.events.support import deaths, wonder_export
from tests.faults.test_several_files import year
from tests.support import shared, zip_code_survey

WHAT = "What do you want to estimate?"
pytestmark = pytest.mark.slow


def test_from_a_brfss_file_to_texas(user):
    user.open().upload(shared("data/county/brfss_smart_2016_ca_tx_coded.csv.gz"))
    user.choose(WHAT, "Current smoking").choose("Where?", "Texas")
    user.see("7,707 respondents in 9 metro areas")
    assert user.click("Make the map").drawn_areas() == 254
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("smoking, Texas counties, 2016")
    user.see("on who lives there").see("Each respondent's county.").go("Covariates")
    user.see("No covariate by itself").press("Change the covariates").see("People in poverty (%)")


@pytest.mark.long
def test_from_the_county_smoking_table_to_ohio(user):
    user.open().upload(shared("data/county/county_direct_smoking_brfss2006_2012.csv"))
    assert user.choose("Where?", "Ohio").click("Make the map").drawn_areas() == 88
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text(
        "Smoking, Ohio counties, 2006-2012"
    )


def test_from_zip_codes_to_counties_and_the_work_outlives_a_restart(browser, tmp_path, monkeypatch):
    monkeypatch.setenv(autosave.FOLDER_VARIABLE, str(tmp_path / "kept"))
    zip_code_survey("VT")[0].to_csv(tmp_path / "survey.csv", index=False)
    with server() as (address, _):
        user = User(browser, address).open().upload(tmp_path / "survey.csv")
        assert user.click("Make the map").drawn_areas() == 14
        assert user.see("hold respondents' records") and not (tmp_path / "kept").exists()
        before = (
            user.click("Keep").go("Report").download("Published estimates", tmp_path).read_bytes()
        )
        for _ in range(100):
            time.sleep(0.2 * (not list(autosave.folder().glob("*.json"))))
        user.leave()
    with server() as (address, _):
        user = User(browser, address).open().see("Asthma, Vermont counties")
        assert user.click("Open").drawn_areas() == 14
        assert user.go("Report").download("Published estimates", tmp_path).read_bytes() == before
        user.go("Start").click("Delete").click("Yes, delete it")
        assert [path.name for path in autosave.folder().iterdir()] == ["keep-work.txt"]
        user.leave()


def test_yearly_files_with_a_question_and_then_the_next_year(user, tmp_path):
    years = {2019: year(1), 2020: year(2, smoker="tobacco"), 2021: year(3, smoker="smoker2")}
    paths = [tmp_path / f"iowa-{each}.csv" for each in years]
    for path, rows in zip(paths, years.values(), strict=True):
        rows.to_csv(path, index=False)
    user.open().upload(*paths[:2]).choose(WHAT, "Smoker").see("has no 'smoker'")
    user.see("5,940 respondents").choose("'smoker' in iowa-2020.csv", "tobacco")
    assert user.see("11,880 respondents").click("Make the map").drawn_areas() == 99
    user.finish().go("Data").press("Add another year's file").upload(paths[2])
    user.click("Add this year").see("from 2019 to 2021").click("Undo adding iowa-2021.csv")
    user.see("from 2019 to 2020")


def test_from_a_wonder_export_to_an_age_adjusted_map_and_atlas(user, tmp_path):
    rows = deaths(years=2, level=120)
    (export := tmp_path / "Underlying Cause of Death.txt").write_bytes(wonder_export(rows))
    user.open().upload(export).see("suppressed counts").choose("Years", "All years pooled")
    assert user.click("Make the map").drawn_areas() == 16
    heading = (
        "per 100,000, age-adjusted to the 2000 US standard (all ages), Maine counties, 2022-2023"
    )
    user.finish().see(f"Deaths from diseases of heart {heading}")
    assert "per 100,000" in user.hover_map(0.5, 0.4)
    table = pd.read_csv(user.go("Report").download("Published estimates", tmp_path))
    knox = table.set_index("name").loc["Knox County"]
    assert knox["population"] == rows.query("county == '23013'")["population"].sum()
    user.page.goto(user.download("Atlas for the public", tmp_path).as_uri())
    user.page.get_by_label("Find a county").fill("Knox")
    user.page.keyboard.press("Enter")
    user.see(
        f"{heading}: in Knox County the estimate is {theme.written(knox['estimate'], 'number')}"
    )
    assert not user.errors and not user.outside


@pytest.mark.long
def test_categories_are_one_stacked_bar_in_a_profile(user, tmp_path):
    survey()[0][["fips", "status"]].to_csv(path := tmp_path / "s.csv", index=False)
    user.open().upload(path).choose(WHAT, "Status").press("estimate every answer's share")
    for answer, name in enumerate(("Current", "Current", "Former", "Never"), start=1):
        user.type(f"Answer {answer}", name)
    assert user.click("Make the map").drawn_areas() == 16
    key = user.finish().find("Knox").see("Former: ").map.locator(".shares li").all_inner_texts()
    shares = [float(re.search(r"[\d.]+", line)[0]) for line in key]
    assert len(shares) == 3 and sum(shares) == pytest.approx(100, abs=0.15)
