"""The viewer, in the dashboard and in the atlas."""

import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from sae_core import run
from sae_core.publishing import theme
from sae_core.publishing.atlas import as_atlas
from tests.browser.driver import User
from tests.support import AWKWARD, awkward_analysis


def serious_faults(user, within=None):
    found = Axe().run(user.page, within).response["violations"]
    grave = (each for each in found if each["impact"] in ("serious", "critical"))
    return [(each["id"], each["nodes"][0]["html"]) for each in grave]


def opened(browser, results, folder, width=1280):
    (folder / "atlas.html").write_bytes(as_atlas(results))
    reader = User(browser, (folder / "atlas.html").as_uri())
    reader.page.set_viewport_size({"width": width, "height": 720})
    reader.page.goto(reader.address)
    return reader


def test_a_click_opens_a_profile_and_a_change_keeps_the_zoom_and_sends_no_shapes(user):
    frames = []
    user.page.on("websocket", lambda socket: socket.on("framereceived", frames.append))
    user.open().click("Open radon example").see("much of this pattern is noise").explore()
    user.map.get_by_role("button", name="Zoom in").click()
    name = user.hover_map().splitlines()[0]
    user.page.mouse.down()
    user.page.mouse.up()
    user.see(f"in {name} the estimate is").see("Its survey alone").see(f"estimate for {name} comes")
    user.find("Forest").find("Philadelphia", "Compare with another").see("cannot be compared")
    name = "Lancaster County"
    user.find(name).see(f"{name} is clearly higher than Philadelphia County. The gap is")
    view, sent = user.views(), len(frames)
    user.choose("Show", "Standard error").choose("Model", "Direct")
    expect(user.map.locator(".source")).to_have_text("Model: Direct.")
    expect(user.map.locator("h3")).to_have_text(name)
    assert user.views() == view
    assert [
        any(b'"ownLines": ' in each for each in part) for part in (frames[:sent], frames[sent:])
    ] == [True, False]
    assert serious_faults(user, ".viewer") == []


@pytest.mark.parametrize("width", [1280, 375])
def test_the_atlas_works_offline_and_keeps_its_view_in_the_address(
    browser, example, tmp_path, width
):
    results = example("profile")
    reader = opened(browser, results, tmp_path, width)
    assert reader.drawn_areas() == 55
    reader.map.get_by_label("Outcome").select_option("Obesity")
    reader.map.get_by_role("slider", name="Year").fill("1")
    reader.map.get_by_role("button", name="Zoom in").click()
    row = results.published_estimates.query(
        "outcome == 'Obesity' and period == 2019 and area == '54039'"
    ).iloc[0]
    words = f"2019: in Kanawha County the estimate is {theme.written(row['estimate'], 'percent')} "
    words += f"(95% interval {theme.interval(row['lower'], row['upper'], 'percent')})"
    view = reader.find("kanawha").see(words).see("Every outcome here").views()
    reader.page.reload()
    assert reader.see(words).views()[0] == pytest.approx(view[0], abs=0.02)
    expect(reader.map.locator(".rest tr", has_text="Obesity")).to_contain_text("pts (worse)")
    assert reader.page.evaluate("document.documentElement.scrollWidth") <= width
    reader.page.get_by_text("All areas as a table").click()
    expect(reader.map.locator(".rows tbody tr")).to_have_count(55)
    assert serious_faults(reader) == []
    assert reader.page.pdf().count(b"/Type /Page\n") == 1
    reader.page.get_by_role("button", name="Methods and limits").click()
    assert serious_faults(reader.see("What they cannot tell you")) == []
    reader.leave()


def test_the_keyboard_walks_through_every_area_and_the_table_keeps_text_as_text(browser, tmp_path):
    results = run(awkward_analysis())
    reader, seen = opened(browser, results, tmp_path), []
    for _ in range(16):
        reader.map.get_by_role("slider", name="Areas from lowest").press("ArrowRight")
        seen.append(reader.map.locator("h3").text_content())
    assert seen == list(results.published_estimates.sort_values("estimate")["name"])
    assert reader.page.locator("img").count() == 0
    with reader.page.expect_download() as started:
        reader.page.get_by_role("button", name="Download the table").click()
    table = pd.read_csv(started.value.path())
    assert list(table["name"][:6]) == [f"'{name}" if name[0] in "=@" else name for name in AWKWARD]
    assert list(table["estimate"]) == pytest.approx(
        list(results.published_estimates["estimate"]), 1e-5
    )
    reader.leave()
