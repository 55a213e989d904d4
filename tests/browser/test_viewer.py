"""The viewer in the dashboard."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from sae_core.analysis.project.archive import as_project
from sae_core.publishing import theme

pytestmark = pytest.mark.slow


def serious_faults(user, within=None):
    found = Axe().run(user.page, within).response["violations"]
    grave = (each for each in found if each["impact"] in ("serious", "critical"))
    return [(each["id"], each["nodes"][0]["html"]) for each in grave]


def find(user, name, box="Find a"):
    user.map.get_by_label(box).click()
    user.page.keyboard.type(name, delay=30)
    user.page.keyboard.press("Enter")
    return user


def test_a_click_opens_a_profile_and_a_change_keeps_the_zoom_and_sends_no_shapes(user):
    frames = []
    user.page.on("websocket", lambda socket: socket.on("framereceived", frames.append))
    user.open().click("Open radon example").see("much of this pattern is noise").explore()
    user.map.get_by_role("button", name="Zoom in").click()
    name = user.hover_map().splitlines()[0]
    user.page.mouse.down()
    user.page.mouse.up()
    user.see(f"in {name} the estimate is").see("Its survey alone").see(f"estimate for {name} comes")
    find(find(user, "Forest"), "Philadelphia", "Compare with another").see("cannot be compared")
    name = "Lancaster County"
    find(user, name).see(f"{name} is clearly higher than Philadelphia County. The gap is")
    user.page.keyboard.press("Tab")
    expect(user.map.get_by_label("Compare with another")).to_be_focused()
    view, sent = user.views(), len(frames)
    user.choose("Show", "Standard error").choose("Model", "Direct")
    expect(user.map.locator(".source")).to_have_text("Model: Direct.")
    expect(user.map.locator("h3")).to_have_text(name)
    assert user.views() == view
    assert [
        any(b'"ownLines": ' in each for each in part) for part in (frames[:sent], frames[sent:])
    ] == [True, False]
    assert serious_faults(user, ".viewer") == []


def test_two_maps_name_each_model_beside_its_own_numbers(user, example, tmp_path):
    results = example("radon")
    (tmp_path / "radon.sae").write_bytes(as_project(results))
    user.open().upload(tmp_path / "radon.sae").drawn_areas()
    user.press("Two maps").choose("Model (second map)", "Direct")
    models = [results.outcomes[0].published.name, "Direct"]
    expect(user.map.locator(".panel > b")).to_have_text([f"Estimate: {name}" for name in models])
    user.map.get_by_label("Find a county").press_sequentially("la", delay=30)
    for option in user.map.get_by_role("option").all():
        option.hover()  # which fails if the page's own controls lie over the list
    user.map.get_by_role("option", name="Lancaster County").click()
    expect(user.map.locator(".top .model")).to_have_text([f"Model: {name}" for name in models])
    rows = results.estimates.query("name == 'Lancaster County'").set_index("model").loc[models]
    expect(user.map.locator(".top .model + .sentence")).to_contain_text(
        [f"estimate is {each} (" for each in theme.all_written(rows["estimate"], "percent")]
    )
    assert serious_faults(user.settle(), ".viewer") == []


def test_on_a_phone_the_story_and_the_whole_map_are_in_view(user):
    user.page.set_viewport_size({"width": 390, "height": 844})
    user.open().click("Open profile example").explore().drawn_areas()
    expect(user.map.locator("[data-areas-drawn]").first).to_be_in_viewport(ratio=1)
    expect(user.page.get_by_text("Explore", exact=True)).to_be_in_viewport()
