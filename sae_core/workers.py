"""Long tasks on all cores. Fitting and writing are mostly Python, which threads cannot share out.

This process works too, and a helper takes a task only once it has started, so short work never
waits for one. Helpers are plain subprocesses: `multiprocessing` would run the user's script again.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from threading import Condition, Lock, Thread
from typing import IO, Any, NamedTuple

from sae_core.errors import InputError
from sae_core.parallel import ONE_THREAD_EACH, core_count, tune_own_process
from sae_core.progress import Progress

_MOST = 8
_PROGRESS, _RESULT, _ERROR, _IDLE = range(4)
_CREW: ContextVar["_Crew | None"] = ContextVar("crew", default=None)


class Task(NamedTuple):
    work: Callable[[Progress], Iterable[Any]]
    """It must be one that pickle can take."""
    progress: Progress
    keep: Callable[[Any], None]
    """Given each result as it comes, or an `InputError` that ended the work."""


@contextmanager
def with_helpers(*needs: str) -> Iterator[None]:
    """Inside this, `run_tasks` shares its work. One helper starts now, and more when wanted.

    `needs` are the modules that they load before they count as started.
    """
    if _CREW.get() is not None:
        yield
        return
    token = _CREW.set(crew := _Crew(needs))
    try:
        crew.grow(2)
        yield
    finally:
        _CREW.reset(token)
        for helper in crew.helpers:
            helper.stop()


def run_tasks(tasks: Sequence[Task], share: bool = True) -> None:
    batch, crew = _Batch(tasks), _CREW.get()
    if share and crew is not None and len(tasks) > 1 and crew.grow(len(tasks)):
        # Copied before any is begun, because the work adds to the caches of what the tasks share.
        works = pickle.dumps([task.work for task in tasks], pickle.HIGHEST_PROTOCOL)
        for helper in crew.helpers:
            helper.batches.put((batch, works))
        del works
    try:
        for _, task in batch.taken():
            for result in task.work(task.progress):
                task.keep(result)
        batch.wait()
    finally:
        batch.waiting.clear()


class _Stopped(Exception):
    """A helper's process has ended."""


class _Batch:
    def __init__(self, tasks: Sequence[Task]) -> None:
        self.waiting, self.faults = deque(enumerate(tasks)), list[BaseException]()
        self._unfinished, self._changed = len(tasks), Condition()

    def taken(self) -> Iterator[tuple[int, Task]]:
        """Each counts as finished when the next is asked for."""
        while not self.faults:
            try:
                task = self.waiting.popleft()
            except IndexError:
                return
            yield task
            self.finish()

    def finish(self, *faults: BaseException) -> None:
        with self._changed:
            self._unfinished -= 1
            self.faults += faults
            self._changed.notify_all()

    def wait(self) -> None:
        with self._changed:
            while self._unfinished > 0 and not self.faults:
                self._changed.wait(0.2)  # Windows does not deliver Ctrl+C to a wait with no end
        if self.faults:
            raise self.faults[0]


class _Crew:
    def __init__(self, needs: Sequence[str]) -> None:
        self.needs, self.helpers = needs, list[_Helper]()

    def grow(self, tasks: int) -> int:
        with suppress(OSError):
            while len(self.helpers) < min(core_count(), tasks, _MOST) - 1:
                self.helpers.append(_Helper(self.needs))
        return len(self.helpers)


class _Helper:
    def __init__(self, needs: Sequence[str]) -> None:
        path = [str(Path(__file__).parent.parent), *filter(None, sys.path)]
        self.batches: SimpleQueue[tuple[_Batch, bytes] | None] = SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *needs],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
        )
        self._thread = Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self.batches.put(None)
        self._thread.join()

    def _serve(self) -> None:
        given, taken = self._process.stdin, self._process.stdout
        assert given is not None and taken is not None
        with suppress(OSError, EOFError, pickle.UnpicklingError), given, taken:
            pickle.load(taken)
            for batch, works in iter(self.batches.get, None):
                if batch.waiting:
                    given.write(works)
                    given.flush()
                    del works
                    pickle.load(taken)
                    if not _worked_through(batch, given, taken):
                        return


def _worked_through(batch: _Batch, given: IO[bytes], taken: IO[bytes]) -> bool:
    """False if the helper has stopped, or was left part-way through a task."""
    try:
        for number, task in batch.taken():
            for kind, content in _messages(number, given, taken):
                _deliver(task, kind, content)
    except _Stopped:
        batch.finish()
    except Exception as fault:
        batch.finish(fault)
    else:
        return True
    return False


def _messages(number: int, given: IO[bytes], taken: IO[bytes]) -> Iterator[tuple[int, Any]]:
    try:
        given.write(pickle.dumps(number))
        given.flush()
        while (message := pickle.load(taken))[0] != _IDLE:
            yield message
    except (OSError, EOFError, pickle.UnpicklingError):
        yield _RESULT, InputError("Its process stopped, perhaps for want of memory.")
        raise _Stopped from None


def _deliver(task: Task, kind: int, content: Any) -> None:
    if kind == _PROGRESS:
        task.progress.update(*content)
    elif kind == _RESULT:
        task.keep(content)
    else:
        raise content


def _help(needs: Sequence[str]) -> None:
    """It is sent a batch's works, and then the numbers of those that it should do."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_own_process()
    channel, sys.stdout, lock, works = sys.stdout.buffer, sys.stderr, Lock(), []

    def send(kind: int, content: Any = None) -> None:
        with lock:
            pickle.dump((kind, content), channel, pickle.HIGHEST_PROTOCOL)
            channel.flush()

    for name in needs:
        import_module(name)
    with ONE_THREAD_EACH, suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            send(_IDLE)
            if isinstance(message := pickle.load(sys.stdin.buffer), list):
                works = message
                continue
            try:
                for result in works[message](Progress(lambda *report: send(_PROGRESS, report))):
                    send(_RESULT, result)
            except Exception as error:
                send(_ERROR, error)


if __name__ == "__main__":
    _help(sys.argv[1:])
