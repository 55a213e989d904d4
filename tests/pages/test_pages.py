"""The pages' logic, without a browser."""

import asyncio
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pandas as pd
import pytest
from starlette.requests import Request

from benchmarks.simulation import analysis_of
from pages.ui import keeping, workspaces
from pages.ui.navigation import STEPS
from sae_core import run
from sae_core.analysis.examples import EXAMPLES, example_path
from sae_core.publishing.maps.layers import MEASURES
from tests.faults.files import people
from tests.pages.dashboard import Dashboard


@pytest.mark.slow
@pytest.mark.parametrize("step", list(STEPS)[2:])
def test_with_no_data_each_page_says_what_to_do(step):
    assert "none are loaded yet" in Dashboard().go(step).said("info")


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_page_and_tab_works_for_every_example(example, name):
    dashboard = Dashboard(example(name))
    for step in STEPS:
        dashboard.go(step)
        for label in [tab.label for tab in dashboard.app.tabs]:
            assert dashboard.tab(label).said("error") == ""
        assert ("Simulated data" in dashboard.said("markdown")) == EXAMPLES[name].simulated


@pytest.mark.slow
def test_changing_a_map_never_refits(example):
    dashboard = Dashboard(example("dental")).go("maps")
    fits = dashboard.workspace.draft.fitted()
    for measure in MEASURES:
        assert dashboard.set("selectbox", "Show", measure).said("error") == ""
    dashboard.set("selectbox", "Palette", "Orange").set("selectbox", "Classes", "custom")
    assert "Separate them with commas" in dashboard.set(
        "text_input", "Breaks, in the legend's units", "ten"
    ).said("error")
    assert all(
        before is after
        for before, after in zip(fits, dashboard.workspace.draft.fitted(), strict=True)
    )


def test_a_bad_file_is_explained_and_what_was_loaded_stays(example):
    dashboard, homes = (
        Dashboard(example("radon")).go("data"),
        (example_path("radon").parent / "homes.csv").read_bytes(),
    )
    assert "empty" in dashboard.upload("empty.csv", b"").said("error")
    dashboard.upload("bad.csv", homes.replace(b"993.154644", b"-993", 1)).click("Use this table")
    assert "'weight'" in dashboard.said("error")
    assert "'-993' in row 2" in dashboard.said("error")
    assert len(dashboard.workspace.draft.fitted()) == 2


@pytest.mark.slow
def test_replacing_the_data_marks_the_fits_out_of_date(example):
    dashboard, homes = (
        Dashboard(example("radon")).go("data"),
        (example_path("radon").parent / "homes.csv").read_bytes(),
    )
    dashboard.upload("homes.csv", b"\n".join(homes.splitlines()[:1500])).click("Use this table").go(
        "maps"
    )
    assert "Out of date" in dashboard.said("warning")
    assert dashboard.click("Fit now").workspace.draft.results().estimates["n"].sum() == 2 * 1499


@pytest.mark.slow
def test_applying_a_form_untouched_changes_no_number(example):
    dashboard = Dashboard(example("smoking")).go("data")
    before = dashboard.workspace.analysis.model_dump()
    for tab in ("Survey or counts", "Areas", "Map", "Crosswalk", "Outside estimates"):
        dashboard.tab(tab).click("Apply changes")
    assert dashboard.workspace.analysis.model_dump() == before


def test_a_failing_model_shows_its_cause_and_the_rest_are_kept(example):
    dashboard = Dashboard(example("radon"))
    direct, model = dashboard.workspace.analysis.models
    dashboard.workspace.draft.revise(
        models=[direct, model.model_copy(update={"covariates": ("gone",)})]
    )
    assert "no covariate 'gone'" in dashboard.go("models").click("Fit now").said("error")
    assert dashboard.go("maps").find("selectbox", "Model").value == "Direct"


@pytest.mark.slow
def test_no_published_models_problem_is_folded_away():
    survey = people(list("ABCDEFGH"), never=0, always=1, nor_this=0)
    analysis = analysis_of(
        {"survey": survey},
        survey={"file": "survey", "area": "area"},
        outcomes=[{"name": name} for name in ("never", "always", "nor_this")],
        models=[{"method": "fay-herriot"}, {"method": "area-logistic"}],
    )
    results = run(analysis)
    app = Dashboard(results).go("report").app
    (folded,) = [each for each in app.expander if each.error]
    hidden = [each.value for each in folded.error]
    shown = [each.value for each in app.error if each.value not in hidden]
    assert len(shown) == len(hidden) == 3
    assert all("The published estimates are those of" in each for each in hidden)


def test_changed_covariates_are_pending_on_every_page_until_the_models_use_them(example):
    dashboard = Dashboard(example("radon")).go("covariates")
    dashboard.set("multiselect", "Covariates of the models", ["median_income"])
    for step in ("start", "data", "maps", "covariates"):
        assert "the models do not use them yet" in dashboard.go(step).said("warning")
    dashboard.set("multiselect", "Covariates of the models", ["median_income"])
    assert dashboard.click("Use these, and refit the models").said("warning") == ""
    used = set(dashboard.workspace.draft.results().parameters["parameter"])
    assert "median_income" in used and "soil_uranium_ppm" not in used


def test_an_edit_or_an_error_takes_the_green_banner_away(example):
    dashboard = Dashboard(example("radon")).go("data")
    assert "2,389 respondents" in dashboard.said("success")
    assert dashboard.set("selectbox", "Weight", "high_radon").said("success") == ""
    assert "not numbers" in dashboard.click("Apply changes").said("error")
    assert dashboard.said("success") == ""
    assert "homes.csv are not applied" in dashboard.go("report").said("warning")


def test_opening_an_example_can_be_undone_and_a_server_with_no_address_keeps_nothing(example):
    dashboard = Dashboard(example("dental")).go("start")
    fits = dashboard.workspace.draft.fitted()
    assert dashboard.click("Open radon example").workspace.analysis.survey.file == "homes.csv"
    assert dashboard.undo().workspace.draft.fitted() == fits
    assert "Keep your work" not in dashboard.said("caption")


@pytest.mark.parametrize(
    ("headers", "is_own"),
    [
        ({}, True),
        ({"Origin": "https://sae.example.org"}, False),
        ({"Host": "sae.example.org"}, False),
        ({"X-Forwarded-For": "192.0.2.1"}, False),
    ],
)
def test_work_is_kept_only_where_nothing_lies_between(monkeypatch, headers, is_own):
    usual = {"Host": "127.0.0.1:8501", "Origin": "http://127.0.0.1:8501"}
    monkeypatch.setattr(keeping.st, "context", SimpleNamespace(headers=usual | headers))
    monkeypatch.setattr(keeping.st, "get_option", lambda name: "127.0.0.1")
    assert keeping.is_own_computer() == is_own
    monkeypatch.setenv(keeping.HOSTED_VARIABLE, "1")
    assert not keeping.is_own_computer()


@pytest.mark.slow
def test_dropped_files_that_are_no_survey_say_what_is_missing():
    dashboard = Dashboard().upload("counties.csv", b"fips,population\n48001,5\n48003,7\n")
    assert "does not seem to hold respondents" in dashboard.said("error")
    assert "empty" in dashboard.upload("empty.csv", b"").said("error")


@pytest.mark.slow
def test_benchmarking_and_suppression_reach_the_results(example):
    dashboard = Dashboard(example("radon")).go("compare").tab("Benchmark")
    dashboard.set("selectbox", "To match", True).set("number_input", "Figure (%)", 35.0).click(
        "Benchmark"
    )
    assert "the estimate is 35.0%" in dashboard.go("report").said("markdown")
    dashboard.set("toggle", "Suppress unreliable estimates", True)
    assert (dashboard.workspace.draft.results().estimates["reliability"] == "suppressed").any()


@pytest.mark.slow
def test_ten_users_each_keep_their_own_data():
    users = [Dashboard().go("data") for _ in range(10)]
    for number, user in enumerate(users):
        rows = pd.DataFrame({"area": f"place{number}", "y": [0, 1] * (number + 1)})
        user.upload(f"survey{number}.csv", rows.to_csv(index=False).encode())
    for number, user in enumerate(users):
        assert f"{2 * number + 2} respondents in" in user.click("Use this table").said("success")
        assert user.workspace.analysis.survey.file == f"survey{number}.csv"


@pytest.mark.slow
def test_memory_stays_bounded(example, monkeypatch):
    monkeypatch.setattr(workspaces, "_workspaces", {})
    first = Dashboard(example("radon"))
    monkeypatch.setattr(workspaces, "MOST_BYTES", 2.5 * first.workspace.rough_size())
    later = [Dashboard(example("radon")).run() for _ in range(4)]
    assert set(workspaces._workspaces) == {each.workspace.token for each in later[-2:]}
    assert "not available" in first.run().said("warning")
    later[-1].workspace.last_seen = time.time() - workspaces.IDLE_SECONDS - 1
    assert later[-1].workspace.token not in (Dashboard() and workspaces._workspaces)


def test_a_large_loss_of_respondents_waits_for_the_user():
    tables = {"s": people(["A", "B", "C"]), "a": pd.DataFrame({"area": ["A", "B"]})}
    sections = {
        "survey": {"file": "s", "area": "area", "outcome": "y"},
        "areas": {"file": "a", "id": "area"},
    }
    dashboard = Dashboard()
    dashboard.workspace.open(analysis_of(tables, **sections))
    assert "10 respondents (33%)" in dashboard.go("data").said("error")
    assert "10 rows of s matched no area" in dashboard.click(
        "Go on without those respondents"
    ).said("warning")
    assert dashboard.said("success") == ""


def test_a_large_upload_never_reaches_the_disk(monkeypatch):
    Dashboard()
    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "rollover", lambda _: pytest.fail("spooled"))
    head = b'--x\r\nContent-Disposition: form-data; name="f"; filename="s.csv"\r\n\r\n'

    async def receive():
        return {"type": "http.request", "body": head + bytes(2**22) + b"\r\n--x--\r\n"}

    async def size():
        scope = {"type": "http", "headers": [(b"content-type", b"multipart/form-data; boundary=x")]}
        return (await Request(scope, receive).form())["f"].size

    # A browser test may have left an event loop running in this thread.
    with ThreadPoolExecutor() as pool:
        assert pool.submit(asyncio.run, size()).result() == 2**22


@pytest.mark.slow
def test_the_uninsured_of_the_example_are_not_called_insured(example):
    dashboard = Dashboard(example("insurance")).go("maps")
    people = dashboard.find("selectbox", "People")
    file = dashboard.set("selectbox", "People", people.options[1]).download("SVG")
    assert file.name.startswith("uninsured") and b">Insured" not in file.content


@pytest.mark.slow
def test_pictures_and_gis_files_are_of_the_year_on_screen(example):
    dashboard = Dashboard(example("profile")).go("report").set("select_slider", "Year", 2020)
    picture, layer = dashboard.download("Map as SVG"), dashboard.download("GeoJSON")
    assert "2020" in picture.name and b"counties, 2020" in picture.content
    features = json.loads(layer.content)["features"]
    assert "2020" in layer.name and {each["properties"]["period"] for each in features} == {2020}
