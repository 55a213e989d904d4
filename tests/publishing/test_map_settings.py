"""The map's component, and the settings of its street background."""

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from pages.ui import map_view
from sae_core.publishing.maps.viewer import CREDIT, TILES, street_tiles


def page_with_two_maps():
    from types import SimpleNamespace

    from pages.ui.map_view import show_map

    workspace = SimpleNamespace(key=lambda *parts: "-".join(parts))
    for name in ("one", "two"):
        show_map(workspace, name, [], {}, streets=True)


def test_the_component_is_registered_once_and_serves_every_runtime(monkeypatch):
    registered, register = [], st.components.v2.component

    def counted(name, **options):
        registered.append(name)
        return register(name, **options)

    monkeypatch.setattr(st.components.v2, "component", counted)
    map_view._component.cache_clear()
    for _ in range(2):
        page = AppTest.from_function(page_with_two_maps, default_timeout=60).run().run()
        assert not page.exception and len(page.get("bidi_component")) == 2
    assert registered == ["sae_viewer"]


def test_the_tiles_and_their_credit_are_settings(monkeypatch):
    for name in (TILES, CREDIT):
        monkeypatch.delenv(name, raising=False)
    assert street_tiles()["address"] == "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    monkeypatch.setenv(TILES, "/tiles/{z}/{y}/{x}")
    assert "OpenStreetMap" in street_tiles()["credit"]
    monkeypatch.setenv(CREDIT, "State GIS office")
    expected = {"address": "/tiles/{z}/{y}/{x}", "credit": "State GIS office", "link": ""}
    assert street_tiles() == expected


@pytest.mark.parametrize("address", ["/tiles", "tiles/{z}/{x}/{y}", "/{z}/{x}/{y}?key={key}"])
def test_a_wrong_address_is_explained_and_the_map_is_still_shown(monkeypatch, address):
    monkeypatch.setenv(TILES, address)
    page = AppTest.from_function(page_with_two_maps, default_timeout=60).run()
    assert "needs a web address" in page.error[0].value
    assert not page.exception and len(page.get("bidi_component")) == 2
