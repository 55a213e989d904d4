"""The dashboard and its maps, in Chromium."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import shapely
from playwright.sync_api import sync_playwright

from benchmarks.simulation import SHARED, analysis_of, run_one
from benchmarks.speed.timing import Result, measured
from sae_core import Analysis, Results, run
from sae_core.analysis.analysis_file import analysis_text
from sae_core.analysis.examples import EXAMPLES
from sae_core.analysis.project.archive import as_project
from sae_core.geography.boundaries import read_boundaries
from sae_core.geography.places import counties_in_use, county_table
from sae_core.publishing.atlas import as_atlas
from sae_core.publishing.maps.frame import map_frame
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


_CHANGE = """async () => {
    const box = document.querySelector('.viewer select[aria-label=Show]');
    const start = performance.now();
    box.selectedIndex = (box.selectedIndex + 1) % box.length;
    box.dispatchEvent(new Event('input'));
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - start) / 1000;
}"""
_MEASURES = ("Standard error", "Relative standard error", "Interval width", "Estimate", "Rank")


def _changes(user: User) -> float:
    """The median of five, each shown for the first time but for the estimate."""
    legends = {each: user.map.locator(".legend", has_text=each) for each in _MEASURES}
    return float(np.median([_widget_change(user, "Show", *pair) for pair in legends.items()]))


def _large_map(
    browser: Any, address: str, what: str, codes: pd.Series, boundaries: bytes | None
) -> list[Result]:
    table = pd.DataFrame(
        {"area": codes, "p": np.random.default_rng(1).uniform(0.1, 0.4, len(codes)), "n": 200}
    )
    analysis = analysis_of(
        {"direct": table, **({"map": boundaries} if boundaries else {})},
        direct={"file": "direct", "area": "area", "estimate": "p", "n": "n"},
        boundaries=boundaries and {"file": "map", "id": "geoid"},
        models=[{"method": "fay-herriot", "fit": "reml"}],
    )
    found, reader = run_one(analysis), User(browser)
    with tempfile.TemporaryDirectory() as folder:
        path, project = Path(folder, "atlas.html"), Path(folder, "project.sae")
        taken = _timed(
            lambda: path.write_bytes(as_atlas(Results.of(found))),
            lambda: reader.page.goto(path.as_uri()),
            reader.drawn_areas,
        )
        size, in_atlas = (
            path.stat().st_size / 1e6,
            [reader.page.evaluate(_CHANGE) for _ in range(5)],
        )
        reader.leave()
        project.write_bytes(as_project(Results.of(found)))
        user = User(browser, address).open().upload(project)
        user.drawn_areas()
        in_dashboard = _changes(user.settle())
        user.leave()
    assert found.study.frame.boundaries is not None
    drawn, given = map_frame(found.study).display.shapes, found.study.frame.boundaries
    gaps = _holes(drawn.to_numpy()) - _holes(given.to_numpy())
    return [
        measured(f"Building and drawing the atlas of {what}", taken, "s"),
        measured("Its size", size, "MB"),
        measured("Changing what it shows", float(np.median(in_atlas)), "s"),
        measured("The same in the dashboard", in_dashboard, "s"),
        Result("Gaps opened between its shapes", str(max(gaps, 0))),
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
        user.page.get_by_role("button", name="Open radon example").wait_for,
    )
    rows = [measured("Start page, server warm and browser cache empty", start, "s")]
    rows += [
        measured(f"The {name} example, click to map", _example(browser, address, name), "s")
        for name in EXAMPLES
    ]
    user.click("Open dental example").explore()
    return [*rows, measured("Changing what a map of 58 counties shows", _changes(user), "s")]


_CONTROLS = {
    "Maps": ("Show", ("Standard error", "Interval width", "Rank")),
    "Compare": ("Model to publish", ("Direct", "Fay-Herriot", "Direct", "Fay-Herriot")),
    "Disparities": ("Against", ("Black", "Asian", "Hispanic")),
    "Priorities": ("Which is worse", ("Lower", "Higher", "Lower")),
    "Report": ("Rule for small numbers", ("CMS", "CDC WONDER", "NCHS")),
}
_TIMED_RUN = """() => { window.ran = new Promise(done => {
    const app = document.querySelector('[data-test-script-state]');
    addEventListener('click', () => {
        const start = performance.now();
        new MutationObserver(() => {
            if (app.dataset.testScriptState !== 'notRunning') return;
            requestAnimationFrame(() => done((performance.now() - start) / 1000));
        }).observe(app, {attributeFilter: ['data-test-script-state']});
    }, {capture: true, once: true});
}) }"""


def _answer(user: User, label: str, option: str) -> float:
    """From the click on an option until the whole page has been drawn again."""
    user.list_options(label, option)
    user.page.evaluate(_TIMED_RUN)
    user.page.get_by_role("option", name=option, exact=True).click()
    return float(user.page.evaluate("() => window.ran"))


def _survey(states: list[str] | None, people: int, outcomes: int = 1) -> pd.DataFrame:
    """Simulated."""
    rng, table = np.random.default_rng(0), county_table().loc[counties_in_use(())]
    table = table[table["state"].isin(states) if states else table["state"] != "PR"]
    own = table.iloc[rng.choice(len(table), people, p=table["adults"] / table["adults"].sum())]
    rate = own["poverty_percent"].fillna(15).to_numpy() / 100 + 0.1
    answers = {f"q{n}": 1 * (rng.random(people) < rate) for n in range(outcomes)}
    race = rng.choice(["White", "Black", "Asian", "Hispanic"], people, p=[0.6, 0.15, 0.1, 0.15])
    return pd.DataFrame({"county": own.index, "race": race, **answers})


def controls(browser: Any, address: str) -> Iterator[Result]:
    for what, states, people in (("Texas", ["TX"], 10_000), ("the nation", None, 100_000)):
        analysis = Analysis().revised(
            survey={"file": _survey(states, people), "area": "county", "outcome": "q0"},
            areas={"builtin": "counties", "where": {"state": states} if states else {}},
            models=[{"name": "Direct", "method": "direct"}, {"method": "fay-herriot"}],
        )
        with tempfile.TemporaryDirectory() as folder:
            (project := Path(folder, "project.sae")).write_bytes(as_project(run(analysis)))
            user = User(browser, address).open().upload(project)
            user.drawn_areas()
        for page, (label, options) in _CONTROLS.items():
            user.settle().go(page).settle(1000)
            taken = np.median([_answer(user, label, option) for option in options])
            yield measured(f"{label}, on {page}, for {what}", float(taken), "s")
        user.leave()


def first_of_many(browser: Any, address: str) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        _survey(["AR"], 5000, 20).to_csv(survey := Path(folder, "survey.csv"), index=False)
        for count in (1, 20):
            analysis = Analysis().revised(
                survey={"file": survey.name, "area": "county"},
                areas={"builtin": "counties", "where": {"state": "AR"}},
                outcomes=[{"name": f"q{n}"} for n in range(count)],
            )
            (path := Path(folder, "analysis.toml")).write_text(analysis_text(analysis))
            user = User(browser, address).open()
            chooser = user.page.locator("input[type=file]")
            taken = _timed(partial(chooser.set_input_files, [path, survey]), user.drawn_areas)
            yield measured(f"The first map, of {count} outcomes asked for", taken, "s")
            if count > 1:
                yield measured("The others follow in", _timed(user.finish), "s")
            user.leave()


def large_maps(browser: Any, address: str) -> list[Result]:
    codes = counties_in_use((), 2019).to_series()
    rows = _large_map(browser, address, "all US counties", codes[codes < "57"], None)
    if _TRACTS.exists():
        tracts = read_boundaries(SourceFile(_TRACTS.name, _TRACTS)).attributes.codes("geoid")
        rows += _large_map(browser, address, "8,171 tracts", tracts, _TRACTS.read_bytes())
    return rows


def _after_a_start(browser: Any, name: str, is_prepared: bool) -> float:
    """On a server that has just started. Unless it is prepared, no kernel has been compiled."""
    with tempfile.TemporaryDirectory() as folder:
        empty = {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder}
        with patch.dict(os.environ, {} if is_prepared else empty), server() as (address, _):
            return _example(browser, address, name)


def results() -> list[Result]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path(), args=FLAGS)
        with server() as (address, _):
            rows = large_maps(browser, address) + _pages(browser, address)
            rows += [*controls(browser, address), *first_of_many(browser, address)]
        taken = _after_a_start(browser, next(iter(EXAMPLES)), True)
        rows.append(measured("The first example after a start, click to map", taken, "s"))
        for name in EXAMPLES:
            taken = _after_a_start(browser, name, False)
            rows.append(measured(f"The {name} example with nothing compiled", taken, "s"))
    return rows
