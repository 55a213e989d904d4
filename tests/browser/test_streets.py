"""The street background, in the dashboard, against a tile server on this computer."""

import pytest
from playwright.sync_api import expect

from sae_core.analysis.project.archive import as_project
from sae_core.publishing.maps.viewer import TILES
from tests.browser.driver import User, server
from tests.browser.tile_mock import CLOSEST, MockTiles

FAILED = "The street background could not be loaded"
pytestmark = pytest.mark.slow


@pytest.fixture
def tiles(monkeypatch):
    with MockTiles() as mock:
        monkeypatch.setenv(TILES, mock.address)
        yield mock
        mock.shutdown()


def switch_streets(user):
    user.click("Zoom and overlay").page.get_by_text("Street background", exact=True).click()
    user.settle().page.keyboard.press("Escape")


def test_the_map_keeps_the_tile_policy_and_works_on_when_tiles_fail(
    browser, tiles, example, tmp_path
):
    (tmp_path / "radon.sae").write_bytes(as_project(example("radon")))
    with server() as (address, _):
        user = User(browser, address).open().upload(tmp_path / "radon.sae")
        assert user.drawn_areas() == 67
        assert tiles.requests == []
        # A host may tell browsers to send no Referer, which OpenStreetMap would refuse.
        user.page.evaluate("""document.head.append(Object.assign(
            document.createElement("meta"), {name: "referrer", content: "no-referrer"}))""")
        loaded, notice = user.map.locator(".leaflet-tile-loaded"), user.map.get_by_text(FAILED)
        credit = user.map.get_by_role("link", name="OpenStreetMap contributors")
        zoom_in, view = user.map.get_by_role("button", name="Zoom in"), user.views()

        switch_streets(user)
        expect(loaded.first).to_be_visible()
        expect(credit).to_be_visible()
        expect(credit).to_have_attribute("href", "https://www.openstreetmap.org/copyright")
        assert user.views() == view
        assert set(tiles.requests) == {(round(view[0][2]), f"{address}/", 200)}

        for failure in (429, 403, 404, 200):
            tiles.failure = failure
            zoom_in.click()
            expect(notice).to_be_visible()
            assert "Estimate: " in user.hover_map() and user.drawn_areas() == 67
            tiles.failure = None
            user.map.get_by_role("button", name="Zoom out").click()
            expect(notice).to_be_hidden()
            expect(loaded.first).to_be_visible()

        tiles.requests.clear()
        while user.views()[0][2] < CLOSEST + 2:
            zoom_in.click(modifiers=["Shift"])
        expect(loaded.first).to_be_attached()
        expect(notice).to_be_hidden()
        assert max(request.zoom for request in tiles.requests) == CLOSEST

        tiles.failure = 429
        zoom_in.click()
        expect(notice).to_be_visible()
        switch_streets(user)
        for gone in (notice, credit, user.map.locator(".leaflet-tile")):
            expect(gone).to_have_count(0)
        user.leave()
