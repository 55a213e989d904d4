"""Long tasks on all cores. Fitting is mostly Python, which threads cannot run side by side.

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
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

from sae_core.errors import InputError
from sae_core.parallel import ONE_THREAD_EACH, core_count
from sae_core.progress import Progress

_MOST = 8
_PROGRESS, _RESULT, _ERROR, _IDLE = range(4)


class Task(NamedTuple):
    work: Callable[[Progress], Iterable[Any]]
    """It must be one that pickle can take."""
    progress: Progress
    keep: Callable[[Any], None]
    """Given each result as it comes, or an `InputError` that ended the work."""


def run_tasks(tasks: Sequence[Task], needs: str) -> None:
    """`needs` is the module that helpers should load before they count as started."""
    waiting, count = deque(tasks), min(core_count(), len(tasks), _MOST) - 1
    with ThreadPoolExecutor(max(count, 1)) as pool, ExitStack() as stack:
        helpers: list[tuple[_Helper, Future[None]]] = []
        with suppress(OSError):
            for _ in range(count):
                stack.callback((helper := _Helper(needs)).stop)
                helpers.append((helper, pool.submit(helper.serve, waiting)))
        for task in _taken(waiting):
            for result in task.work(task.progress):
                task.keep(result)
        for helper, serving in helpers:
            with helper.busy:
                helper.stop()
            serving.result()


def _taken(waiting: deque[Task]) -> Iterator[Task]:
    while True:
        try:
            task = waiting.popleft()
        except IndexError:
            return
        yield task


class _Helper:
    def __init__(self, needs: str) -> None:
        path = [str(Path(__file__).parent.parent), *filter(None, sys.path)]
        self.busy = Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, needs],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
        )

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def serve(self, waiting: deque[Task]) -> None:
        given, taken = self._process.stdin, self._process.stdout
        assert given is not None and taken is not None
        # One pickler for all tasks, so that what they share here they share there.
        sender, task = pickle.Pickler(given, pickle.HIGHEST_PROTOCOL), None
        try:
            pickle.load(taken)
            with self.busy:
                for task in _taken(waiting):
                    sender.dump(task.work)
                    given.flush()
                    while (message := pickle.load(taken))[0] != _IDLE:
                        _deliver(task, *message)
        except (OSError, EOFError, pickle.UnpicklingError):
            if task is not None:
                task.keep(InputError("Its process stopped, perhaps for want of memory."))
        finally:
            for pipe in (taken, given):
                with suppress(OSError):
                    pipe.close()


def _deliver(task: Task, kind: int, content: Any) -> None:
    if kind == _PROGRESS:
        task.progress.update(*content)
    elif kind == _RESULT:
        task.keep(content)
    else:
        raise content


def _help(needs: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel, sys.stdout, lock = sys.stdout.buffer, sys.stderr, Lock()

    def send(kind: int, content: Any = None) -> None:
        with lock:
            pickle.dump((kind, content), channel, pickle.HIGHEST_PROTOCOL)
            channel.flush()

    import_module(needs)
    receiver = pickle.Unpickler(sys.stdin.buffer)
    with ONE_THREAD_EACH, suppress(EOFError, BrokenPipeError):
        while True:
            send(_IDLE)
            work = receiver.load()
            try:
                for result in work(Progress(lambda *report: send(_PROGRESS, report))):
                    send(_RESULT, result)
            except Exception as error:
                send(_ERROR, error)


if __name__ == "__main__":
    _help(sys.argv[1])
