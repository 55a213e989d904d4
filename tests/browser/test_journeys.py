"""Whole journeys in Chromium, with outside requests blocked."""

import re
import sys

import pandas as pd
import pytest
from playwright.sync_api import expect

from pages.ui.navigation import STEPS
from sae_core import run, write_example, write_outputs
from sae_core.analysis.examples import example_path
from sae_core.analysis.project.archive import as_project
from tests.browser.driver import User, server
from tests.support import AWKWARD, awkward_analysis, jackknifed, long, shared

RADON, SMOKING = example_path("radon").parent, example_path("smoking").parent
pytestmark = pytest.mark.slow


def test_from_start_to_the_radon_map_and_back_after_a_refresh(user):
    assert user.open().click("Open radon example").explore().drawn_areas() == 67
    assert re.search(
        r"County\nEstimate: [\d.]+%\n95% interval: .+\nSample size: \d+", user.hover_map()
    )
    user.choose("Show", "Rank").go("Models").go("Maps")
    expect(user.map.locator(".legend")).to_contain_text("Rank")
    user.page.reload()
    assert user.drawn_areas() == 67
    user.find("Lancaster").see("in Lancaster County the estimate is")


def test_from_uploaded_files_to_a_map_then_save_and_reopen(user, browser, tmp_path):
    user.open().click("Set it up table by table instead").use(RADON / "homes.csv").see(
        "2,389 respondents"
    )
    user.tab("Areas").use(RADON / "counties.csv").go("Models").click("Fit and rank these").finish()
    user.see(re.compile("predicts held-out data best|it is a tie"))
    assert user.go("Maps").drawn_areas() == 67
    assert user.download("PNG", tmp_path).read_bytes().startswith(b"\x89PNG")
    estimates = user.go("Report").download("Estimates of all models", tmp_path).read_bytes()
    project = user.click("Save").see("will hold respondents' records").download("Project", tmp_path)

    other = User(browser, user.address).open().upload(project)
    assert other.drawn_areas() == 67
    assert (
        other.go("Report").download("Estimates of all models", tmp_path).read_bytes() == estimates
    )
    other.leave()


def test_replicate_weights_are_detected_and_used(user, tmp_path):
    jackknifed().drop(columns="psu").to_csv(tmp_path / "survey.csv", index=False)
    user.open().click("Set it up table by table instead").upload(tmp_path / "survey.csv")
    user.see("The method is a guess").click("Use this table").see("960 respondents")
    user.press("Notes on reading the files").see("variances come from 80 replicate weights")


def test_tract_maps_side_by_side_pan_together(user, tmp_path):
    user.open().upload(*SMOKING.iterdir())
    assert user.drawn_areas() == 339
    user.press("Two maps").choose("Show (second map)", "Standard error")
    expect(user.map.locator(".legend")).to_have_count(2)
    before = user.views()
    user.map.get_by_role("button", name="Zoom in").first.click()
    first, second = user.views()
    assert second == pytest.approx(first, abs=1e-3) and first[2] == pytest.approx(before[0][2] + 1)


def test_a_long_fit_survives_other_clicks_blocks_nobody_and_can_be_canceled(
    user, browser, tmp_path
):
    path = write_example("dental", tmp_path)
    path.write_text(path.read_text() + 'intervals = "bootstrap"\nreplicates = 20000\n')
    user.open().upload(*tmp_path.iterdir()).see("Bootstrap refit")
    user.go("Data").see("Bootstrap refit")
    other = User(browser, user.address).open().click("Open radon example")
    assert other.drawn_areas() == 67
    other.leave()
    user.see("Bootstrap refit").click("Cancel").finish().go("Models").see("Not fitted")


def test_users_never_see_each_others_data(browser, address, tmp_path):
    users = [User(browser, address) for _ in range(3)]
    for user in users:
        user.page.goto(f"{address}/data")
    for number, user in enumerate(users):
        pd.DataFrame({"area": f"place{number}", "y": [0, 1] * (number + 1)}).to_csv(
            tmp_path / f"survey{number}.csv", index=False
        )
        user.page.locator("input[type=file]").set_input_files(tmp_path / f"survey{number}.csv")
    for user in users:
        user.page.get_by_role("button", name="Use this table").click()
    for number, user in enumerate(users):
        user.see(f"{2 * number + 2} respondents in")
        assert set(re.findall(r"survey\d", user.page.inner_text("body"))) == {f"survey{number}"}
    users[1].page.goto(users[0].page.url)
    users[1].see("not available here").see("Begin with the survey")
    for user in users:
        user.leave()


def test_awkward_names_stay_text_on_every_page(user, tmp_path):
    (tmp_path / "p.sae").write_bytes(as_project(run(awkward_analysis())))
    user.open().upload(tmp_path / "p.sae").drawn_areas()
    expect(user.map.locator(".source")).to_contain_text(" ".join(AWKWARD[:5]))
    for name in AWKWARD:
        expect(user.find(name).map.locator("h3")).to_have_text(name)
    user.press("All areas as a table")
    assert user.map.locator("img, script").count() == 0
    for step, *_ in STEPS.values():
        user.go(step)
        assert (
            user.page.locator("img[src=x], b:text-is('x'), .katex, a[href*='e.test']").count() == 0
        ), step
    assert AWKWARD[5] in user.go("Models").page.inner_text("body").replace("\u2060", "")


def test_the_report_opens_offline_and_prints(browser, example, tmp_path):
    write_outputs(example("radon"), tmp_path)
    reader = User(browser)
    reader.page.goto((tmp_path / "report.html").as_uri())
    assert reader.see("The highest estimate is in").see("Random seed 1").drawn_areas() == 67
    assert reader.page.locator(".js-plotly-plot").count() > 4
    assert reader.page.pdf().startswith(b"%PDF")
    reader.leave()


def test_streamlit_run_serves_any_page_first(browser):
    command = (
        sys.executable,
        "-m",
        "streamlit",
        "run",
        "app.py",
        "--server.headless=true",
        "--server.port",
    )
    with server(command=command) as (address, _):
        user = User(browser, address).open("maps").see("none are loaded yet").go("Data").go("Start")
        for step, (_, _, question) in STEPS.items():
            assert user.open(step).page.inner_text("h1") == question
            assert user.page.get_by_role("dialog").count() == 0
        user.leave()


@pytest.mark.parametrize(("case", "areas"), [("king-diabetes", 48), long("us-smoking", 3142)])
def test_sae_app_opens_a_real_case_on_its_map(browser, case, areas):
    with server(shared(f"cases/{case}.toml")) as (address, _):
        user = User(browser, address).open()
        assert user.drawn_areas() == areas
        user.leave()


def test_the_first_examples_map_fills_the_screen_without_scrolling(user):
    user.open().click("Open diabetes example").explore()
    panel, legend = (user.map.locator(each).first.bounding_box() for each in (".map", ".legend"))
    assert panel["height"] > 0.6 * 720 and legend["y"] + 20 < 720
    assert "precise enough to use" in user.map.locator(".trust").inner_text()
