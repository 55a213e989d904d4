"""Clicks as fast as people make them, without waiting for the page."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from sae_core.analysis.project import autosave
from tests.browser.driver import WAIT, User, server
from tests.pages.files import misspelled_workbook
from tests.support import long

pytestmark = pytest.mark.slow


def button(user, name, nth=0):
    return user.page.get_by_role("button", name=name).locator("visible=true").nth(nth)


def test_downloads_just_after_a_change_arrive_once_each_with_the_change(user):
    arrived = []
    user.page.on("download", lambda download: arrived.append(download))
    user.page.set_viewport_size({"width": 1280, "height": 1000})
    user.open().click("Open radon example").explore().go("Report")
    user.type_into(user.page.get_by_role("textbox", name="Title"), "Radon, as retitled")
    button(user, "Atlas for the public").click(delay=60)
    place = button(user, "Published estimates").bounding_box()
    user.page.get_by_text("Suppress unreliable estimates").click()
    button(user, "Published estimates").dblclick(delay=60)
    button(user, "Overall").click()
    for _ in range(WAIT // 100):
        user.page.wait_for_timeout(100)
        if len(arrived) >= 3:
            break
    user.settle(1000)
    files = {each.suggested_filename.rpartition("-")[2]: each.path() for each in arrived}
    assert button(user, "Published estimates").bounding_box() == place
    assert len(arrived) == len(files) == 3
    assert "<h1>Radon, as retitled</h1>" in files["atlas.html"].read_text("utf-8")
    assert "suppressed" in set(pd.read_csv(files["published.csv"])["reliability"])


@pytest.mark.parametrize("gap", [long(30), 350])
def test_a_double_click_removes_one_model_and_that_can_be_undone(user, gap):
    user.open().click("Open smoking example").explore().go("Models")
    models = user.page.get_by_role("button", name="Edit")
    box = button(user, "Remove").bounding_box()
    user.page.mouse.move(box["x"] + 20, box["y"] + 15)
    for count in (1, 2):
        user.page.mouse.down(click_count=count)
        user.page.mouse.up(click_count=count)
        user.page.wait_for_timeout(gap)
    user.finish().see("Removed the model Mixture")
    expect(models).to_have_count(1)
    user.click("Undo")
    expect(models).to_have_count(2)
    assert user.page.get_by_text("Fit now").count() == 0


def test_what_is_typed_just_before_a_click_counts(user):
    user.page.set_viewport_size({"width": 1280, "height": 1600})
    user.open().click("Open profile example").explore().go("Models")
    button(user, "Edit", 1).dblclick(delay=80)
    user.type_into(user.page.get_by_role("textbox", name="Name"), "Ours")
    button(user, "Save and fit").click(delay=60)
    user.see("Ours").finish().go("Compare")
    expect(user.page.get_by_role("combobox", name="Model to publish")).to_have_value("Ours")
    user.tab("Benchmark").choose("To match", "Figures that I give")
    grid = user.page.get_by_test_id("stDataFrame").last.bounding_box()
    apply = user.page.get_by_role("button", name="Benchmark", exact=True).bounding_box()
    user.page.mouse.dblclick(grid["x"] + grid["width"] / 2, grid["y"] + 52)
    user.page.locator("#portal input").wait_for()
    user.page.keyboard.type("25", delay=60)
    user.page.mouse.click(apply["x"] + 20, apply["y"] + 15, delay=60)
    user.see("Benchmarking is on")
    assert user.settle().page.get_by_text("not applied yet").count() == 0


@pytest.mark.long
def test_deleting_in_one_tab_shows_in_another_and_nothing_is_written_back(
    browser, tmp_path, monkeypatch
):
    monkeypatch.setenv(autosave.FOLDER_VARIABLE, str(tmp_path / "kept"))
    (tmp_path / "ohio.xlsx").write_bytes(misspelled_workbook())
    with server() as (address, _):
        first = User(browser, address).open().upload(tmp_path / "ohio.xlsx")
        first.choose("\u201cCuyahga\u201d: Did you mean Cuyahoga County?", "Cuyahoga County")
        assert first.see("1 row is left out").click("Make the map").drawn_areas() == 88
        first.finish().click("Keep").see("Kept on this computer")
        second = User(browser, address).open()
        button(second, "Delete").dblclick(delay=80)
        assert second.see("cannot be undone") and autosave.recent()
        second.click("Yes, delete it")
        first.see("Its copy was deleted").go("Report").type("Title", "Later").settle(2500)
        assert autosave.recent() == []
        first.leave()
        second.leave()
