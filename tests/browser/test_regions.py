"""The questions that follow the map: my region, who, and where first."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.driver import User

pytestmark = pytest.mark.slow


def draw(user, name, *points):
    panel = user.map.locator("[data-areas-drawn]").first
    box = panel.bounding_box()
    for x, y in points:
        panel.click(position={"x": box["width"] * x, "y": box["height"] * y})
    user.see(f"{len(points)} counties chosen").settle().type("Name of this region", name)
    return user.click("Save this region").see(f"Remove {name}")


def compared(user):
    user.find("West", "Find a region").find("East", "Compare with another")
    return user.map.get_by_text("The gap is").inner_text()


def test_two_regions_are_drawn_compared_and_found_in_the_atlas_and_the_project(
    user, browser, tmp_path
):
    user.page.set_viewport_size({"width": 1280, "height": 1000})
    user.open().click("Open radon example").explore().go("Regions").press("Click on the map")
    assert user.drawn_areas() == 67
    draw(user, "West", (0.2, 0.4), (0.2, 0.7), (0.3, 0.55))
    draw(user, "East", (0.65, 0.7), (0.7, 0.4))
    assert user.click("Map and compare").drawn_areas() == 2
    gap = compared(user)
    table = pd.read_csv(user.go("Report").download("Regional totals", tmp_path))
    assert set(table["region"]) == {"West", "East"}

    reader = User(browser)
    reader.page.goto(user.download("Atlas for the public", tmp_path).as_uri())
    reader.page.get_by_label("Places").select_option(label="By my regions")
    assert compared(reader) == gap
    reader.leave()

    other = (
        User(browser, user.address).open().upload(user.click("Save").download("Project", tmp_path))
    )
    assert other.drawn_areas() == 67
    expect(
        other.choose("Places", "By my regions").map.get_by_label("Find a region")
    ).to_be_visible()
    assert compared(other) == gap
    other.leave()
