"""Undo takes back one change, and nothing else."""

import pytest

from tests.pages.dashboard import Dashboard, reading


@pytest.mark.slow
def test_each_change_is_undone_in_turn_with_its_fits(example):
    dashboard, states = Dashboard(example("insurance")), []
    steps = [
        lambda: dashboard.go("report").set("text_input", "Title", "Mine"),
        lambda: dashboard.go("maps").click("Remove"),
        lambda: dashboard.go("compare").tab("Benchmark").click("Benchmark"),
        lambda: dashboard.go("data").tab("Areas").click("Remove"),
        lambda: dashboard.tab("Survey or counts").click("Remove"),
    ]
    for step in steps:
        states.append((dashboard.workspace.analysis, dashboard.draft.fitted()))
        assert step().workspace.analysis != states[-1][0]
    for analysis, fits in reversed(states):
        assert dashboard.undo().workspace.analysis == analysis
        assert list(map(id, dashboard.draft.fitted())) == list(map(id, fits))


def test_undoing_an_edit_keeps_the_fits_that_were_made_since(example):
    dashboard = Dashboard()
    dashboard.workspace.open(example("radon").analysis, fit=False)
    dashboard.workspace.revise("changing the title", title="Mine")
    dashboard.go("maps").click("Fit now").undo()
    assert dashboard.workspace.analysis == example("radon").analysis
    assert dashboard.draft.waiting() == []


def test_discarded_edits_come_back(example):
    dashboard = Dashboard(example("radon")).go("data").set("selectbox", "Weight", "None")
    assert "not applied" not in dashboard.go("maps").click("Discard changes").said("warning")
    assert "not applied" in dashboard.click("Undo").said("warning")
    assert reading(dashboard.go("data").find("selectbox", "Weight")) == "None"
