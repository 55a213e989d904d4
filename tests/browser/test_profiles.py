"""Several outcomes over several years, in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.panels import panel_people
from benchmarks.simulation import grid_boundaries
from tests.browser.driver import User

pytestmark = pytest.mark.slow


def test_from_a_survey_file_to_outcomes_by_year_in_the_dashboard_and_report(
    user, browser, tmp_path
):
    survey = panel_people(np.random.default_rng(0), years=3)[0]
    survey.rename(columns={"y": "obese", "other": "diabetes"}).to_csv(
        tmp_path / "s.csv", index=False
    )
    (tmp_path / "map.geojson").write_bytes(grid_boundaries(16))
    user.open().click("Set it up table by table instead").upload(tmp_path / "s.csv")
    user.choose("More outcomes", "Diabetes (diabetes)").choose("Year", "year")
    user.click("Use this table").see("from 2015 to 2017").tab("Map").use(tmp_path / "map.geojson")
    user.go("Models").click("Fit and rank these").finish().see("Which outcomes are fit to publish")
    assert user.go("Maps").drawn_areas() == 16
    title, legend = user.map.locator(".heading"), user.map.locator(".legend")
    expect(title).to_contain_text("Obesity, 2017")
    scale = legend.inner_text().splitlines()[:2]
    user.page.get_by_role("slider", name="Year").press("ArrowLeft")
    expect(title).to_contain_text("Obesity, 2016")
    assert legend.inner_text().splitlines()[:2] == scale
    user.choose("Outcome shown", "Diabetes").choose("Show", "Change between years")
    expect(title).to_contain_text("Diabetes, change from 2015 to 2017")
    assert "Chance of a rise" in user.hover_map()
    user.find("a000003").see("Its trend").see("Every outcome here")
    user.see("cannot be used to evaluate a program")

    reader = User(browser)
    reader.page.goto(user.go("Report").download("Report", tmp_path).as_uri())
    assert reader.drawn_areas() == 16
    reader.map.get_by_role("slider", name="Year").fill("0")
    expect(reader.map.locator(".heading")).to_contain_text("Obesity, 2015")
    expect(reader.find("a000003").map.locator(".trend circle.estimate")).to_have_count(3)
    reader.leave()
