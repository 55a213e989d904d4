"""Every control on every page, there and back; and a random walk among them."""

import io
import random

import pandas as pd
import pytest

from pages.ui import layout
from pages.ui.navigation import STEPS
from sae_core import run
from sae_core.analysis.draft import Draft
from sae_core.runtime.progress import Canceled, Progress
from tests.pages.dashboard import Dashboard, another_value, reading
from tests.pages.files import misspelled_workbook
from tests.support import long

NAMES = {
    "Title": {"title"},
    "Model to publish": {"publish", "outcomes"},
    "Which is worse": {"worse", "outcomes"},
    "Suppress unreliable estimates": {"reliability"},
    "Hide modeled rates with their counts": {"reliability"},
    "The data are simulated": {"simulated"},
    "Rule for small numbers": {"reliability"},
    **{f"Fewest {each}": {"reliability"} for each in ("events", "person-years", "respondents")},
    "Fewest with the rarer answer": {"reliability"},
    "Largest relative standard error, in percent": {"reliability"},
    **{each: {"publisher"} for each in ("Agency's name", "Data source", "Contact", "Color")},
}
"""The settings that each control names. No other changes any without a button."""
pytestmark = pytest.mark.slow


@pytest.fixture
def runs(monkeypatch):
    """Grows with each run of a page, and breaks out of a loop."""
    counted, take_changes = [], layout.take_changes

    def counting():
        counted.append(None)
        assert len(counted) < 10, "the page runs for ever"
        return take_changes()

    monkeypatch.setattr(layout, "take_changes", counting)
    run_page = Dashboard.run
    monkeypatch.setattr(Dashboard, "run", lambda self: (counted.clear(), run_page(self))[1])
    return counted


def state(dashboard):
    work = dashboard.workspace.work
    shown = {key: reading(each) for key, each in dashboard.controls().items()}
    return dashboard.workspace.analysis.model_dump(), dict(work.choices), dict(work.pending), shown


def there_and_back(dashboard, runs, tried, depth=0):
    """Also each control that appears only while another is changed."""
    for key in list(dashboard.controls()):
        control, before = dashboard.controls()[key], state(dashboard)
        first, other = reading(control), another_value(control)
        if key in tried or other is None:
            continue
        tried.add(key)
        control.set_value(other)
        dashboard.run()
        assert reading(dashboard.controls()[key]) == other and len(runs) <= 1, key
        settings = state(dashboard)[0]
        changed = {name for name in settings if settings[name] != before[0][name]}
        assert changed <= (NAMES.get(key[1], set()) if dashboard.step != "start" else set()), key
        if depth < 2 and (new := set(dashboard.controls()) - set(before[3]) - tried):
            old = set(dashboard.controls()) - new - tried
            tried |= old
            there_and_back(dashboard, runs, tried, depth + 1)
            tried -= old
        dashboard.controls()[key].set_value(first)
        dashboard.run()
        assert len(runs) <= 1, key
        assert state(dashboard) == before, key


@pytest.mark.parametrize(
    ("name", "step"),
    [
        *(
            ("radon", step)
            for step in ("data", "covariates", "models", "compare", "maps", "report")
        ),
        *(("dental", step) for step in ("regions", "disparities")),
        ("profile", "priorities"),
        *(("profile", step) for step in ("maps", "report")),
        *(long("profile", step) for step in ("data", "compare")),
        *(("overdose", step) for step in ("data", "report")),
        ("dental", "maps"),
        long("insurance", "data"),
        ("insurance", "maps"),
        long("smoking", "data"),
    ],
)
def test_each_control_goes_there_and_back(example, runs, name, step):
    dashboard, count = Dashboard(example(name)).go(step), 0
    for tab in [each.label for each in dashboard.app.tabs] or [None]:
        tried = set()
        there_and_back(dashboard.tab(tab) if tab else dashboard, runs, tried)
        count += len(tried)
    assert count >= 3


@pytest.mark.parametrize("name", ["radon", "dental", "smoking", "insurance"])
def test_so_does_each_of_a_models_form_and_saving_it_untouched_changes_nothing(example, runs, name):
    dashboard, tried = Dashboard(example(name)).go("models").click("Edit", -1), set()
    before, fits = dashboard.workspace.analysis, dashboard.draft.fitted()
    there_and_back(dashboard, runs, tried)
    assert ("text_input", "Name", 0) in tried
    assert dashboard.click("Save and fit").workspace.analysis == before
    assert dashboard.draft.fitted()[-1] is fits[-1]


def test_so_does_each_on_the_start_page(runs):
    dashboard, tried = Dashboard().upload("ohio.xlsx", misspelled_workbook()), set()
    there_and_back(dashboard, runs, tried)
    assert len(tried) > 10


def canceled_at_random(monkeypatch, rng):
    """Half of all fits are canceled, somewhere along the way."""
    compute = Draft.compute

    def interrupted(draft, progress):
        end = rng.choice([2, rng.uniform(0.05, 0.9)])

        def report(fraction, message):
            if fraction > end:
                raise Canceled

        compute(draft, Progress(report))

    monkeypatch.setattr(Draft, "compute", interrupted)


def take_a_step(dashboard, rng):
    """Returns what it was, in words."""
    app, chance = dashboard.app, rng.random()
    buttons = [each for each in app.button if not each.disabled and "download" not in each.key]
    buttons = [
        each for each in buttons if not each.label.startswith(("Open ", "Set it up", "Get it"))
    ]
    if chance < 0.2 or not dashboard.controls():
        return dashboard.go(step := rng.choice(list(STEPS)[1:])) and step
    if chance < 0.3 and app.tabs:
        return dashboard.tab(tab := rng.choice(list(app.tabs)).label) and tab
    if chance < 0.62 and buttons:
        (chosen := rng.choice(buttons)).click()
        return dashboard.run() and chosen.label
    key, control = rng.choice(list(dashboard.controls().items()))
    if (value := another_value(control, rng.choice)) is not None:
        control.set_value(value)
    return dashboard.run() and f"{key[1]}: {value}"


def assert_current_or_marked(dashboard):
    """The Report page gives what a new run of the settings gives, or says that it does not."""
    if "Published estimates" not in [each.label for each in dashboard.go("report").app.button]:
        return None
    file, warnings = dashboard.download("Published estimates"), dashboard.said("warning")
    assert file.name.startswith("out-of-date") == ("Out of date" in warnings)
    if "Out of date" in warnings or "Not fitted yet: the ranking" in warnings:
        return False
    failed = [each.name for each in dashboard.draft.results().failures]
    analysis = dashboard.workspace.analysis
    analysis = analysis.revised(
        models=[each for each in analysis.models if each.name not in failed],
        publish=None if analysis.publish in failed else analysis.publish,
    )
    given, fresh = pd.read_csv(io.BytesIO(file.content)), run(analysis).published_estimates
    assert list(given["model"]) == list(fresh["model"])
    assert list(given["estimate"]) == pytest.approx(list(fresh["estimate"]), rel=1e-5, nan_ok=True)
    return True


def walk(dashboard, rng, steps):
    path, verdicts = [], []
    try:
        for number in range(1, steps + 1):
            path.append(take_a_step(dashboard, rng))
            assert "went wrong in SAE Workbench" not in dashboard.said("error")
            if number % 15 == 0:
                verdicts.append(assert_current_or_marked(dashboard))
                dashboard.go(rng.choice(list(STEPS)[1:]))
                if dashboard.workspace.is_empty:
                    dashboard.undo()
    except BaseException as error:
        error.add_note("\n".join(path))
        raise
    return verdicts


@pytest.mark.parametrize("seed", [long(0), long(1), 2])
def test_a_random_walk_meets_no_error_no_loop_and_no_stale_result(example, runs, monkeypatch, seed):
    rng = random.Random(seed)
    canceled_at_random(monkeypatch, random.Random(seed))
    verdicts = walk(Dashboard(example("radon")).go("models"), rng, 105)
    assert True in verdicts
