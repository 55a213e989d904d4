import os
import subprocess
import sys
import time
import traceback
from functools import partial

import numpy as np
import pytest

from sae_core import InputError
from sae_core.runtime import parallel, workers
from sae_core.runtime.progress import Canceled, Progress
from tests.support import ROOT

pytestmark = pytest.mark.slow


def work(parent, folder, ending, progress):
    """This process waits until a helper has taken the other task."""
    if os.getpid() == parent:
        while not (folder / "taken").exists():
            time.sleep(0.02)
        return "here"
    (folder / "taken").touch()
    progress.update(0.5, "half")
    if ending == "prints":
        os.write(1, b"as a library in C would\n")
        os.write(2, b"\x80\x05.")
    if ending == "dies":
        os._exit(1)
    if ending == "raises":
        raise KeyError("a fault")
    return "there"


def run(monkeypatch, folder, ending, listener=None):
    monkeypatch.setattr(workers, "core_count", lambda: 2)
    kept = []
    task = workers.Task(partial(work, os.getpid(), folder, ending), Progress(listener), kept.append)
    with workers.with_helpers(__name__):
        workers.run_tasks([task, task])
    return sorted(map(str, kept))


@pytest.mark.parametrize("ending", ["", "prints"])
def test_a_helper_takes_a_task_and_reports_its_progress(monkeypatch, tmp_path, ending):
    reports = []
    kept = run(monkeypatch, tmp_path, ending, lambda *each: reports.append(each))
    assert (kept, reports) == (["here", "there"], [(0.5, "half")])


def test_a_helper_that_dies_fails_only_its_own_task(monkeypatch, tmp_path):
    stopped = str(InputError("Its process stopped, perhaps for want of memory."))
    assert run(monkeypatch, tmp_path, "dies") == [stopped, "here"]


def test_a_helper_that_was_started_again_is_sent_the_work_again(monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "_load", int)  # as if it had ended just after loading
    assert run(monkeypatch, tmp_path, "") == ["here", "there"]


def describe(arrays, parent, folder, progress):
    work(parent, folder, "", progress)
    flags = ("writeable", "aligned", "c_contiguous", "f_contiguous")
    return [(each.tolist(), each.dtype, [getattr(each.flags, f) for f in flags]) for each in arrays]


@pytest.mark.parametrize("piece_bytes", [37, 200_000, 10**9])
def test_arrays_arrive_unchanged_in_any_number_of_pieces(monkeypatch, tmp_path, piece_bytes):
    monkeypatch.setattr(workers, "_PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(workers, "core_count", lambda: 2)
    rows = np.random.default_rng(1).random((300, 101))
    fixed = rows.astype(np.float32)
    fixed.flags.writeable = False
    arrays, kept = [rows, rows.T, fixed, rows[0], rows > 0.5, rows[:200]], []
    task = workers.Task(partial(describe, arrays, os.getpid(), tmp_path), Progress(), kept.append)
    with workers.with_helpers(__name__):
        workers.run_tasks([task, task])
    assert kept[0] == kept[1]


def test_a_helpers_fault_is_raised_here_with_its_traceback(monkeypatch, tmp_path):
    with pytest.raises(KeyError, match="a fault") as caught:
        run(monkeypatch, tmp_path, "raises")
    assert 'raise KeyError("a fault")' in "".join(traceback.format_exception(caught.value))


def watch_the_cores(parent, folder, progress):
    """Each waits for the other's task to take a core. The helper then waits to get it back."""
    parallel.core_count, deadline = lambda: 2, time.monotonic() + 60

    def until(is_so):
        while not is_so() and time.monotonic() < deadline:
            progress.update(0, "waiting")
            time.sleep(0.01)
        return parallel.free_core_count()

    while_shared = until(lambda: parallel.free_core_count() == 1)
    if os.getpid() == parent:
        until((folder / "seen").exists)
        return [while_shared]
    (folder / "seen").touch()
    return [while_shared, until(lambda: parallel.free_core_count() == 2)]


def test_a_task_learns_when_another_takes_a_core_and_when_it_frees_it(monkeypatch, tmp_path):
    for module in (workers, parallel):
        monkeypatch.setattr(module, "core_count", lambda: 2)
    kept = []
    task = workers.Task(partial(watch_the_cores, os.getpid(), tmp_path), Progress(), kept.append)
    with workers.with_helpers(__name__):
        workers.run_tasks([task, task])
    assert sorted(kept) == [[1], [1, 2]]
    assert parallel.free_core_count() == 2


def test_canceling_is_raised_here(monkeypatch, tmp_path):
    def cancel(*_):
        raise Canceled

    with pytest.raises(Canceled):
        run(monkeypatch, tmp_path, "", cancel)


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="Windows has no such limit")
def test_the_largest_analysis_stays_under_the_open_files_that_macos_allows():
    script = """if True:
        import resource, numpy, pandas, sae_core
        from sae_core import limits
        from sae_core.analysis import spill
        from sae_core.runtime import workers
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
        spill.ROWS_IN_MEMORY, workers.core_count = 0, lambda: 8
        rows = pandas.MultiIndex.from_product(
            [map("o{}".format, range(limits.OUTCOMES)), list("abcde"), ["F", "M"]],
            names=["outcome", "area", "sex"],
        ).to_frame(index=False).assign(p=0.3, n=50, people=100)
        direct = dict(file=rows, area="area", estimate="p", n="n", outcome="outcome")
        direct |= dict(groups=["sex"], population="people")
        models = [{"method": "direct", "name": name} for name in "ABC"]
        results = sae_core.run(sae_core.Analysis(direct=direct, models=models))
        fits = [fit for outcome in results.outcomes for fit in outcome.fitted]
        assert len(fits) == 3 * limits.OUTCOMES
        assert all(type(fit.domains.draws.base).__name__ == "mmap" for fit in fits)
    """
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_a_helper_loads_modules_while_it_has_no_work(monkeypatch, tmp_path):
    for name in ("first", "second"):
        (tmp_path / f"{name}.py").write_text(f"open({str(tmp_path / name)!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(workers, "core_count", lambda: 2)
    with workers.with_helpers():
        workers.load_when_idle("first", "second")
        deadline = time.monotonic() + 60
        while not (tmp_path / "second").exists() and time.monotonic() < deadline:
            time.sleep(0.02)
    assert (tmp_path / "first").exists()
    assert (tmp_path / "second").exists()
    assert "first" not in sys.modules
