"""The dashboard and its maps, in Chromium."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from playwright.sync_api import sync_playwright

from benchmarks.simulation import SHARED, analysis_of, run_one
from benchmarks.speed.timing import Result, within
from sae_core.analysis.examples import EXAMPLES
from sae_core.geography.boundaries import read_boundaries
from sae_core.geography.counties import county_names
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.layers import View, build_layer, coloured
from sae_core.publishing.maps.web_map import web_map
from sae_core.reading.source import SourceFile
from tests.browser.driver import FLAGS, User, browser_path, server

_TRACTS = SHARED / "data" / "allegheny" / "pa_oh_nj_tracts_2010.geojson.gz"


def _timed(*steps: Callable[[], Any]) -> float:
    start = time.perf_counter()
    for step in steps:
        step()
    return time.perf_counter() - start


def _holes(shapes: Any) -> int:
    return int(
        shapely.get_num_interior_rings(
            shapely.get_parts(shapely.union_all(shapely.make_valid(shapes)))
        ).sum()
    )


def _large_map(browser: Any, what: str, codes: pd.Series, boundaries: bytes | None) -> list[Result]:
    table = pd.DataFrame(
        {"area": codes, "p": np.random.default_rng(1).uniform(0.1, 0.4, len(codes)), "n": 200}
    )
    analysis = analysis_of(
        {"direct": table, **({"map": boundaries} if boundaries else {})},
        direct={"file": "direct", "area": "area", "estimate": "p", "n": "n"},
        boundaries=boundaries and {"file": "map", "id": "geoid"},
        models=[{"name": "Direct", "method": "direct"}],
    )
    found, user = run_one(analysis), User(browser)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.html")
        taken = _timed(
            lambda: path.write_text(
                web_map(
                    map_frame(found.study), coloured([build_layer(found, View("Direct"))], Style())
                )
            ),
            lambda: user.page.goto(path.as_uri()),
            user.page.locator("[data-areas-drawn]").wait_for,
            lambda: user.page.evaluate(
                "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
            ),
        )
        size = path.stat().st_size / 1e6
    user.leave()
    assert found.study.boundaries is not None
    gaps = _holes(map_frame(found.study).display.shapes.to_numpy()) - _holes(
        found.study.boundaries.to_numpy()
    )
    return [
        within(f"Building and drawing {what}", taken, 3, "s"),
        within("Its size", size, 5, "MB"),
        Result("Gaps opened between its shapes", str(max(gaps, 0)), "none", gaps <= 0),
    ]


def _example(browser: Any, address: str, name: str) -> float:
    user = User(browser, address).open()
    taken = _timed(
        user.page.get_by_role("button", name=f"Open {name} example").click, user.drawn_areas
    )
    user.leave()
    return taken


def _widget_change(user: User, label: str, option: str, shown: Any) -> float:
    """From choosing an option until its effect is on the screen."""
    user.list_options(label, option)
    taken = _timed(
        user.page.get_by_role("option", name=option, exact=True).click,
        lambda: _until(shown.is_visible),
    )
    user.settle()
    return taken


def _until(condition: Callable[[], bool]) -> None:
    deadline = time.perf_counter() + 20
    while not condition() and time.perf_counter() < deadline:
        time.sleep(0.01)


def _pages(browser: Any, address: str) -> list[Result]:
    for name in EXAMPLES:
        _example(browser, address, name)
    user = User(browser, address)
    start = _timed(
        lambda: user.page.goto(address),
        user.page.get_by_role("button", name="Start with my data").wait_for,
    )
    rows = [within("Start page, server warm and browser cache empty", start, 2, "s")]
    rows += [
        within(
            f"The {name} example, click to map",
            _example(browser, address, name),
            15 if name == "insurance" else 5,
            "s",
        )
        for name in EXAMPLES
    ]
    user.click("Open dental example").drawn_areas()
    changes = [
        _widget_change(user, "Show", option, user.map.locator(".legend", has_text=option))
        for option in ("Standard error", "Rank", "Interval width", "Number of people", "Estimate")
    ]
    return [
        *rows,
        within("Changing what a map shows, median of five", float(np.median(changes)), 0.5, "s"),
    ]


def results() -> list[Result]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path(), args=FLAGS)
        codes = county_names().index.to_series()
        rows = _large_map(
            browser,
            "all US counties",
            codes[(codes < "57") & ~codes.str.match("091|0206[36]")],
            None,
        )
        if _TRACTS.exists():
            tracts = read_boundaries(SourceFile(_TRACTS.name, _TRACTS)).attributes.codes("geoid")
            rows += _large_map(browser, "8,171 tracts", tracts, _TRACTS.read_bytes())
        with server() as (address, _):
            return rows + _pages(browser, address)
