"""Long tasks on all cores. Fitting and writing are mostly Python, which threads cannot share out.

This process works too, and a helper process takes a task only once it has started, so short work
never waits for one. Helpers are loky's: `multiprocessing` would run the user's script again.
"""

import pickle
import signal
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from itertools import chain
from threading import Lock
from typing import Any, NamedTuple

from sae_core.errors import InputError
from sae_core.runtime.deferred import loky
from sae_core.runtime.parallel import (
    LOAD,
    ONE_THREAD_EACH,
    core_count,
    loading_for_good,
    tune_own_process,
)
from sae_core.runtime.progress import Progress

_MOST_PROCESSES = 8
"""Each holds a copy of the data."""
_IDLE_SECONDS = 120
"""A helper then ends, so none outlives a process that was killed. It starts again when wanted."""
_NO_LEAKS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
"""Otherwise loky takes a helper's copy of the data for a leak, and starts it again."""
_POLL_SECONDS = 0.02
_PIECE_BYTES = 16 << 20
"""Large work arrives sooner in pieces, whose copies on the way can reuse their memory."""
_SMALL_BYTES = 1 << 16
"""A smaller array is not worth keeping apart from the pickle."""
_POOL: ContextVar["_Pool | None"] = ContextVar("", default=None)
_IN_HELPER: dict[str, Any] = {}
"""In a helper's own process: its ``pipe`` for progress, and the ``works`` that it was last sent,
or the ``pieces`` of those on their way."""


class Task(NamedTuple):
    work: Callable[[Progress], Any]
    """It must be one that pickle can take."""
    progress: Progress
    keep: Callable[[Any], None]
    """Given the result, or an `InputError` if the helper's process ended."""


Waiting = deque[tuple[int, Task]]
Piece = list[pickle.PickleBuffer]


class _Pool(NamedTuple):
    modules: Sequence[str]
    helpers: list["_Helper"]


@contextmanager
def with_helpers(*modules: str) -> Iterator[None]:
    """Inside this, `run_tasks` shares its work. One helper starts now, and more when wanted.

    They load these modules before they count as started.
    """
    if _POOL.get() is not None:
        yield
        return
    token = _POOL.set(pool := _Pool(modules, []))
    try:
        _helpers_for(2)
        yield
    finally:
        _POOL.reset(token)
        for helper in pool.helpers:
            helper.executor.shutdown(kill_workers=True)


def load_when_idle(*modules: str) -> None:
    """Have the helpers load these, if no work has come by the time that they have started."""
    for helper in _helpers_for(2):
        helper.load_when_idle(modules)


def _helpers_for(task_count: int) -> list["_Helper"]:
    if (pool := _POOL.get()) is None or task_count < 2:
        return []
    with suppress(OSError, NotImplementedError):  # some locked-down systems allow no processes
        while len(pool.helpers) < min(core_count(), task_count, _MOST_PROCESSES) - 1:
            pool.helpers.append(_Helper(pool.modules))
    return pool.helpers


def run_tasks(tasks: Sequence[Task], share: bool = True) -> None:
    """This process starts at the first and helpers at the last, so neighbors share caches."""
    waiting, helpers = deque(enumerate(tasks)), _helpers_for(len(tasks)) if share else []
    # Pickled before any is begun, because the work adds to the caches of what the tasks share.
    works = _in_pieces([task.work for task in tasks]) if helpers else []
    threads = ThreadPoolExecutor(_MOST_PROCESSES)
    try:
        serving = [threads.submit(helper.work_through, waiting, works) for helper in helpers]
        for _, task in _taken(waiting.popleft):
            with LOAD.of_one_more():
                task.keep(task.work(task.progress))
        # Windows does not deliver Ctrl+C to a wait with no end.
        while wait(serving, _POLL_SECONDS).not_done:
            pass
        for each in serving:
            each.result()
    finally:
        waiting.clear()
        threads.shutdown(wait=False)


def _in_pieces(works: object) -> list[Piece]:
    """The large arrays, uncopied, and last of all the pickle. No task may change a shared array."""
    pieces: list[Piece] = [[]]

    def is_kept_inside(array: pickle.PickleBuffer) -> bool:
        if array.raw().nbytes < _SMALL_BYTES:
            return True
        if sum(each.raw().nbytes for each in (*pieces[-1], array)) > _PIECE_BYTES:
            pieces.append([])
        pieces[-1].append(array)
        return False

    pickled = pickle.dumps(works, pickle.HIGHEST_PROTOCOL, buffer_callback=is_kept_inside)
    pieces[-1].append(pickle.PickleBuffer(pickled))
    return pieces


def _taken(pop: Callable[[], tuple[int, Task]]) -> Iterator[tuple[int, Task]]:
    with suppress(IndexError):
        while True:
            yield pop()


class _Helper:
    """A pool of one process, so that its ending fails only the task that it had."""

    def __init__(self, modules: Sequence[str]) -> None:
        # Without pgrep, loky warns that it can end only the helper, which has no children anyway.
        warnings.filterwarnings("ignore", "Failed to kill subprocesses")
        self._reports, pipe = loky.backend.get_context().Pipe()
        self.executor = loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_start, initargs=(modules, pipe), env=_NO_LEAKS
        )
        self._started, self._has_work = self.executor.submit(int), False

    def load_when_idle(self, modules: Sequence[str]) -> None:
        self._started.add_done_callback(partial(self._load_next, iter(modules)))

    def _load_next(self, modules: Iterator[str], _: Future[Any]) -> None:
        """One at a time, so that work waits for one at most."""
        if not self._has_work and (name := next(modules, None)):
            with suppress(RuntimeError):  # it has been shut down, or has died
                loading = self.executor.submit(_import, name)
                loading.add_done_callback(partial(self._load_next, modules))

    def work_through(self, waiting: Waiting, works: list[Piece]) -> None:
        def is_ready(step: Future[Any]) -> bool:
            while waiting and wait([step], _POLL_SECONDS).not_done:
                pass
            return bool(waiting) and step.exception() is None

        def is_sent() -> bool:
            step: Future[Any] = self._started
            for number, piece in enumerate(works):
                before, step = step, self.executor.submit(_receive, number, piece)
                if not is_ready(before):  # so that two are on their way
                    return False
            return is_ready(self.executor.submit(_load))

        self._has_work = True
        try:
            if is_ready(self._started) and is_sent():
                for number, task in _taken(waiting.pop):
                    with LOAD.of_one_more():
                        self._do(number, task, works)
        except BrokenExecutor:
            return
        except BaseException:
            waiting.clear()
            raise

    def _do(self, number: int, task: Task, works: list[Piece]) -> None:
        try:
            try:
                result = self._followed(self.executor.submit(_work, number), task.progress)
            except _StartedAgain:
                result = self._followed(self.executor.submit(_work, number, works), task.progress)
        except BrokenExecutor:
            task.keep(InputError("Its process stopped, perhaps for want of memory."))
            raise
        task.keep(result)

    def _followed(self, work: Future[Any], progress: Progress) -> Any:
        """Its result, with its progress passed on meanwhile, and answered with any new load."""
        told = None
        while True:
            is_done = bool(wait([work], _POLL_SECONDS).done)
            while self._reports.poll():
                progress.update(*self._reports.recv())
                if told != LOAD.tasks:
                    self._reports.send(told := LOAD.tasks)
            if is_done:
                return work.result()


class _StartedAgain(Exception):
    """The helper's process is a new one, so lacks the works."""


def _start(modules: Sequence[str], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_own_process()
    _IN_HELPER["pipe"] = pipe
    for name in modules:
        _import(name)


def _import(name: str) -> None:
    with loading_for_good():  # loky collects garbage after tasks
        import_module(name)


def _receive(number: int, piece: Piece) -> None:
    if not number:
        _IN_HELPER.pop("works", None)
        _IN_HELPER["pieces"] = []
    _IN_HELPER["pieces"].append(piece)


def _load(works: list[Piece] | None = None) -> None:
    *arrays, pickled = chain.from_iterable(works or _IN_HELPER.pop("pieces"))
    _IN_HELPER["works"] = pickle.loads(pickled, buffers=arrays)


def _work(number: int, works: list[Piece] | None = None) -> Any:
    if works is not None:
        _load(works)
    if "works" not in _IN_HELPER:
        raise _StartedAgain
    lock, pipe = Lock(), _IN_HELPER["pipe"]

    def report(fraction: float, message: str) -> None:
        with lock:
            pipe.send((fraction, message))
            while pipe.poll():
                LOAD.tasks = pipe.recv()

    with ONE_THREAD_EACH:
        return _IN_HELPER["works"][number](Progress(report))
