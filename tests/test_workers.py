import os
import time
from functools import partial

import pytest

from sae_core import InputError, workers
from sae_core.progress import Cancelled, Progress


def work(parent, folder, ending, progress):
    """This process waits until a helper has taken the other task."""
    if os.getpid() == parent:
        while not (folder / "taken").exists():
            time.sleep(0.02)
        yield "here"
        return
    (folder / "taken").touch()
    progress.update(0.5, "half")
    yield "there"
    if ending == "dies":
        os._exit(1)
    if ending == "raises":
        raise KeyError("a fault")


def run(monkeypatch, folder, ending, listener=None):
    monkeypatch.setattr(workers, "core_count", lambda: 2)
    kept = []
    task = workers.Task(partial(work, os.getpid(), folder, ending), Progress(listener), kept.append)
    with workers.with_helpers(__name__):
        workers.run_tasks([task, task])
    return sorted(map(str, kept))


def test_a_helper_takes_a_task_and_reports_its_progress(monkeypatch, tmp_path):
    reports = []
    assert run(monkeypatch, tmp_path, "", lambda *each: reports.append(each)) == ["here", "there"]
    assert reports == [(0.5, "half")]


def test_a_helper_that_dies_fails_only_its_own_task(monkeypatch, tmp_path):
    stopped = str(InputError("Its process stopped, perhaps for want of memory."))
    assert run(monkeypatch, tmp_path, "dies") == [stopped, "here", "there"]


def test_a_helpers_fault_or_cancelling_is_raised_here(monkeypatch, tmp_path):
    with pytest.raises(KeyError, match="a fault"):
        run(monkeypatch, tmp_path, "raises")

    def cancel(*_):
        raise Cancelled

    (tmp_path / "taken").unlink()
    with pytest.raises(Cancelled):
        run(monkeypatch, tmp_path, "", cancel)
