"""The atlas, in Chromium and in Firefox."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.panels import panel_table, table_analysis
from benchmarks.simulation import analysis_of
from sae_core import run
from sae_core.publishing import theme
from sae_core.publishing.atlas import as_atlas
from sae_core.publishing.report.document import as_report
from tests.browser.driver import User
from tests.browser.readers import ChromiumReader, FirefoxReader, firefox, until
from tests.support import AWKWARD, awkward_analysis

PHONE = 375
FIND, COMPARE = "Find a county", "Compare with another"
TABLE, STRIP = "All counties as a table", "From lowest to highest"
MAP, PROFILE = "Map 1. Its values are in the table below.", "Profile"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def firefox_session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    with firefox(folder) as session:
        yield session, folder


@pytest.fixture(params=["chromium", "firefox"])
def reader(request):
    if request.param == "firefox":
        found = FirefoxReader(*request.getfixturevalue("firefox_session"))
    else:
        found = ChromiumReader(request.getfixturevalue("browser"))
    yield found
    found.leave()


def saved(content, folder):
    (folder / "page.html").write_bytes(content)
    return folder / "page.html"


@pytest.fixture(scope="module")
def atlas(example, tmp_path_factory):
    return saved(as_atlas(example("profile")), tmp_path_factory.mktemp("atlas"))


def kanawha_in_2019(results):
    rows = results.published_estimates
    row = rows.query("outcome == 'Obesity' and period == 2019 and area == '54039'").iloc[0]
    return (
        f"2019: in Kanawha County the estimate is {theme.written(row['estimate'], 'percent')} "
        f"(95% interval {theme.interval(row['lower'], row['upper'], 'percent')})"
    )


def test_the_keyboard_alone_reaches_and_works_every_control(reader, atlas, example):
    reader.open(atlas)
    reached = reader.tab_to("Outcome")
    reader.press("ArrowDown").see("Obesity", ".heading")
    reached += reader.tab_to("Year")
    reader.press("Home", "ArrowRight").see("2019", ".heading")
    reached += reader.tab_to("Show")
    reader.press("ArrowDown").see("Against West Virginia overall", ".legend").press("ArrowUp")
    reached += reader.tab_to("Zoom in")
    zoom = reader.view()[2]
    assert reader.press("Enter").view()[2] == pytest.approx(zoom + 1)
    reached += reader.tab_to(FIND)
    reader.type("kanawhx").see("No county has that name").press("Backspace").type("a").press(
        "Enter"
    )
    reader.see(kanawha_in_2019(example("profile")))
    reached += reader.tab_to(COMPARE)
    reader.type("m").press("ArrowDown", "ArrowDown")
    second = reader.text("[aria-selected=true]")
    assert reader.serious_faults() == []
    reader.press("Enter").see(second, ".comparison")
    reached += reader.tab_to(TABLE)
    reader.press("Enter").see("Wyoming County", ".rows")
    reached += reader.tab_to("The table")
    assert reached == [
        *("Map", "Methods and limits", "Download the table", "Outcome", "Year", "Show"),
        *(MAP, "Zoom in", "Zoom out", STRIP, PROFILE, FIND, COMPARE, "Print", "Close"),
        *(TABLE, "The table"),
    ]

    reader.tab_to("Close", "Shift+Tab")
    assert reader.press("Enter").see("find it by name").focused() == PROFILE
    reader.tab_to("Outcome", "Shift+Tab")
    reader.press("Home").see("Current smoking", ".heading").tab_to(FIND)
    listed = reader.press("Tab").focused()
    assert reader.press("Space").focused() == PROFILE
    assert listed.startswith(reader.text(".top h3"))
    reader.tab_to("Download the table", "Shift+Tab")
    (path,) = until(reader.press("Enter").downloads)
    assert len(pd.read_csv(path)) == len(example("profile").published_estimates)
    reader.tab_to("Methods and limits", "Shift+Tab")
    reader.press("Enter").see("What they cannot tell you")
    assert reader.serious_faults() == []
    reader.tab_to("For statisticians")
    assert reader.press("Enter").see("Fay-Herriot", "#about").focused() == "For statisticians"


@pytest.mark.parametrize("width", [1280, PHONE])
def test_it_works_offline_and_keeps_its_view_in_the_address(reader, atlas, example, width):
    reader.open(atlas, width)
    assert reader.serious_faults() == []
    reader.tab_to("Outcome")
    reader.type("Ob").tab_to("Year")
    reader.press("Home", "ArrowRight").click(".leaflet-control-zoom-in")
    words = kanawha_in_2019(example("profile"))
    view = reader.find("kanawha").see(words).see("Every outcome here").view()
    assert reader.reload().see(words).view() == pytest.approx(view, abs=0.02)
    assert reader.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
    assert reader.evaluate("() => performance.getEntriesByType('resource').length") == 0
    reader.click(".viewer summary").see("Wyoming County", ".rows")
    assert len(reader.texts(".rows tbody tr")) == 55
    assert reader.serious_faults() == []


def test_a_profile_prints_on_one_page(browser, atlas):
    reader = ChromiumReader(browser).open(atlas).find("kanawha").see("Every outcome here")
    assert reader.page.pdf().count(b"/Type /Page\n") == 1
    reader.leave()


@pytest.mark.parametrize(
    "begin",
    [
        "node.style.width = '300px'; map.invalidateSize({debounceMoveend: true})",
        "map.scrollWheelZoom.enable(); node.dispatchEvent(new WheelEvent('wheel', {deltaY: -200}))",
    ],
    ids=["resize", "wheel"],
)
def test_a_map_can_be_replaced_in_the_middle_of_a_move(browser, atlas, begin):
    user = User(browser)
    user.page.goto(atlas.as_uri())
    user.drawn_areas()
    steps = f"const [{{map, node}}] = viewer.maps; {begin}; viewer.buildPanels()"
    user.page.evaluate(f"() => {{ const {{viewer}} = window.atlas; {steps} }}")
    user.page.wait_for_timeout(1500)
    assert user.errors == []
    user.leave()


def test_a_click_at_phone_width_brings_the_profile_into_view(reader, atlas):
    reader.open(atlas, PHONE).click(".map", 0.4, 0.6).see("the estimate is", ".sentence")
    until(lambda: reader.is_in_view(".top"))
    assert reader.is_in_view(".top h3") and reader.is_in_view(".sentence")


def test_a_tap_on_a_phone_brings_the_profile_into_view(browser, atlas):
    size = {"width": PHONE, "height": 600}
    with browser.new_context(viewport=size, has_touch=True, is_mobile=True) as phone:
        page = phone.new_page()
        page.goto(atlas.as_uri())
        page.locator(".map").tap(position={"x": 140, "y": 170})
        page.wait_for_function(
            "document.querySelector('.sentence')?.getBoundingClientRect().bottom <= innerHeight"
        )
        assert page.locator(".top h3").bounding_box()["y"] >= 0
        assert page.locator(".tooltip").is_hidden()


def test_a_double_click_does_one_thing(reader, atlas):
    reader.open(atlas).click("#download", times=2)
    until(reader.downloads)
    for position in (1, 2, 3):
        line = f".pick:nth-of-type({position})"
        name = reader.text(f"{line} span")
        assert reader.click(line, 0.9, times=2).text(".top h3") == name
        assert reader.click(".tools > button:last-child", times=2).texts(".top h3") == []
    zoom = reader.view()[2]
    reader.click(".map", 0.45, 0.6, times=2).see("the estimate is", ".sentence")
    assert reader.view()[2] == pytest.approx(zoom + 1)
    assert len(reader.downloads()) == 1


def test_counties_of_one_name_are_told_apart_in_a_study_of_several_years(reader, tmp_path):
    rows = panel_table(np.random.default_rng(0), 6, 2, 400)
    counties = ["35013", "01129", "49053", "05143", "53033", "35001"]
    rows["area"] = rows["area"].map(dict(zip(rows["area"].unique(), counties, strict=True)))
    direct = {"file": "d.csv", "area": "area", "period": "year", "estimate": "estimate", "n": "n"}
    results = run(analysis_of({"d.csv": rows}, direct=direct, models=[{"method": "direct"}]))
    reader.open(saved(as_atlas(results), tmp_path)).find("Washington").see("4 counties match")
    assert reader.texts(".top h3") == []
    assert reader.texts("[role=option]") == [
        *(f"Washington County, {state}" for state in ("AL", "AR", "UT")),
        "King County, WA",
    ]
    reader.click("[role=option]:nth-child(2)", times=2).see("Washington County, AR", ".top h3")
    reader.find("washington utah", COMPARE).see("Washington County, UT", ".comparison")
    reader.find("Dona Ana").see("Doña Ana County, NM", ".top h3")
    assert reader.type("wash").press("Escape").texts("[role=option]") == []


def test_the_change_map_and_the_profiles_give_one_verdict(reader, tmp_path):
    rows = panel_table(np.random.default_rng(0), 30, 4, 600)
    results = run(table_analysis(rows, models=[{"method": "direct"}]))
    reader.open(saved(as_atlas(results), tmp_path)).tab_to("Show")
    reader.press("End").click(".viewer summary").see("Finding", ".rows")
    names, verdicts = reader.texts(".rows tbody th"), reader.texts(".rows td:nth-child(5)")
    fell = sum(each.startswith("a fall") for each in verdicts)
    reader.see(f" {fell} clearly fell", ".finding")
    assert verdicts[names.index(reader.texts(".pick span")[-1])].startswith("a fall")
    # These areas' intervals leave out zero, which is not enough among so many.
    doubtful = next(each for each in verdicts if each.startswith("possibly a"))
    for verdict in (doubtful, "no clear change", max(verdicts, key=lambda each: "fall" in each)):
        reader.find(names[verdicts.index(verdict)]).see(f"2018: {verdict}.", ".top .change")
    reader.tab_to("Show", "Shift+Tab")
    reader.press("Home").see(f"2018: {verdict}.", ".rest .change")


def test_a_shared_trend_is_said_to_be_shared(reader, atlas):
    reader.open(atlas).tab_to("Outcome")
    reader.press("ArrowDown").tab_to("Show")
    reader.press("End").see("The trend is shared", ".finding")
    assert reader.texts(".pick") == [] and reader.texts(".legend > span") == ["4.4 pts"]
    reader.find("Kanawha").see(
        "a rise of 4.4 pts (worse) in the trend that all counties share", ".top"
    )


def test_the_arrow_keys_walk_through_every_area_and_text_stays_text(reader, tmp_path):
    results = run(awkward_analysis())
    reader.open(saved(as_atlas(results), tmp_path)).tab_to(STRIP)
    seen = [reader.press("ArrowRight").text(".top h3") for _ in range(16)]
    assert seen == list(results.published_estimates.sort_values("estimate")["name"])
    for name in AWKWARD:
        assert reader.find(name).text(".top h3") == name
    assert reader.texts("img") == []
    (path,) = until(reader.click("#download").downloads)
    table = pd.read_csv(path)
    assert list(table["name"][:6]) == [f"'{name}" if name[0] in "=@" else name for name in AWKWARD]
    expected = list(results.published_estimates["estimate"])
    assert list(table["estimate"]) == pytest.approx(expected, 1e-5)


def test_the_report_draws_its_charts_and_its_map_agrees_with_its_table(reader, example, tmp_path):
    reader.open(saved(as_report(example("radon")), tmp_path))
    until(lambda: len(reader.texts(".js-plotly-plot")) == len(reader.texts(".figures > div")) > 0)
    reader.click(".viewer summary").see("York County", ".rows")
    on_map, in_table = (
        [row.split("\t")[:3] for row in reader.texts(f"{table} tbody tr")]
        for table in (".rows", "#Estimates + .long")
    )
    assert on_map == in_table and len(on_map) == 67
