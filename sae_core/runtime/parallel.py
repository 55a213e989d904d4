"""Threads for compiled kernels and linear algebra, which run without the interpreter's lock.

Kernels are compiled with ``nogil`` rather than ``parallel``: numba's own thread pool aborts the
process when two dashboard users enter it at once.
"""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from threading import Lock
from typing import TypeVar

from threadpoolctl import threadpool_limits

from sae_core.runtime.deferred import Deferred

Item = TypeVar("Item")
Result = TypeVar("Result")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def core_count() -> int:
    """The number of cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Load:
    """How many tasks are under way, here and in the processes that share this one's work."""

    def __init__(self) -> None:
        self._lock, self.tasks = Lock(), 0

    @contextmanager
    def of_one_more(self) -> Iterator[None]:
        with self._lock:
            self.tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self.tasks -= 1


LOAD = _Load()


def free_core_count() -> int:
    """The cores that the other tasks leave to this one just now. It always has its own."""
    return max(core_count() - max(LOAD.tasks - 1, 0), 1)


def tune_own_process() -> None:
    """For a process of our own, before it loads the libraries.

    Python looks for cycles too often, linear algebra starts threads that we would not use, and
    SciPy reads every name in NumPy, which loads NumPy's Fortran and testing tools. glibc hands
    back the memory of one array of draws just before the next needs it.
    """
    # Apple's Accelerate can be limited only this way, since threadpoolctl cannot reach it.
    for variable in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 128 << 20)
    for name in ("f2py", "testing"):
        vars(import_module("numpy")).setdefault(name, Deferred(f"numpy.{name}"))


@contextmanager
def loading_for_good() -> Iterator[None]:
    """Around imports in a process of our own: what they make is never searched for cycles."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _OneThreadEach:
    """While any analysis runs, linear algebra keeps to the thread that called it.

    Its matrices are small and our own threads fill the cores, so more only get in the way.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._limits = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits.enter_context(threadpool_limits(1, "blas"))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.close()


ONE_THREAD_EACH = _OneThreadEach()


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> Iterator[Result]:
    """Yield ``work(item)`` in order, on all cores. Work not yet begun is dropped on an error."""
    pool = ThreadPoolExecutor(workers or core_count())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
