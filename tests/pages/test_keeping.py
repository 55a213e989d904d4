"""What the page says of the copy on the disk is what is there."""

import time

import pytest

from pages.ui import keeping, workspaces
from sae_core.analysis.project import autosave
from tests.pages.dashboard import Dashboard
from tests.pages.files import as_csv, ohio_survey

KEPT = "Kept on this computer"


def status(dashboard):
    if job := dashboard.run().workspace.work.keeping:
        job.wait(60)
    return " ".join(each.value for each in dashboard.run().app.sidebar.caption)


def rename(dashboard, title):
    dashboard.workspace.revise("changing the title", title=title)
    return status(dashboard)


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv(autosave.FOLDER_VARIABLE, str(tmp_path / "kept"))
    monkeypatch.setattr(keeping, "is_own_computer", lambda: True)
    dashboard = Dashboard().upload("s.csv", as_csv(ohio_survey())).click("Look closer first")
    assert KEPT in status(dashboard.click("Keep"))
    return dashboard


@pytest.mark.slow
def test_deleting_asks_first_and_the_records_stay_deleted(kept):
    kept.go("start").click("Delete").click("No, keep it")
    assert len(autosave.recent()) == 1
    kept.click("Delete").click("Yes, delete it")
    assert "Not kept" in rename(kept, "Later") and KEPT not in status(kept)
    assert [path.name for path in autosave.folder().iterdir()] == ["keep-work.txt"]
    assert KEPT in status(kept.click("Keep it again"))
    assert [each.title for each in autosave.recent()] == ["Later"]


@pytest.mark.slow
def test_two_tabs_keep_a_copy_each_and_see_the_others_deleting(kept):
    other = Dashboard().click("Open")
    assert KEPT in status(other) and len(autosave.recent()) == 1
    assert KEPT in rename(other, "Second") and KEPT in rename(kept, "First")
    assert {each.title for each in autosave.recent()} == {"First", "Second"}
    for each in autosave.recent():
        autosave.delete(each)
    assert "Not kept" in rename(other, "Third") and autosave.recent() == []


@pytest.mark.slow
def test_a_folder_that_cannot_be_written_is_said(kept, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(autosave.Path, "touch", refuse)
        patch.setattr(autosave.Path, "unlink", refuse)
        said = rename(kept, "Later")
        assert "Permission denied" in said and KEPT not in said
        kept.go("start").click("Delete").click("Yes, delete it")
        assert "could not be deleted" in kept.said("warning")
    assert KEPT in status(kept.click("Try again"))


def test_an_idle_workspace_is_emptied_though_nobody_visits(example, monkeypatch):
    monkeypatch.setattr(workspaces, "_workspaces", {})
    dashboard = Dashboard(example("radon")).go("data")
    dashboard.workspace.last_seen = time.time() - workspaces.IDLE_SECONDS + 0.5
    workspaces._forget_idle()
    timer = workspaces._expiry
    timer.join(60)
    assert workspaces._workspaces == {} and dashboard.workspace.rough_size() == 0
