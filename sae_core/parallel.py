"""Threads for compiled kernels and linear algebra, which run without the interpreter's lock.

Kernels are compiled with ``nogil`` rather than ``parallel``: numba's own thread pool aborts the
process when two dashboard users enter it at once.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """The number of cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> Iterator[Result]:
    """Yield ``work(item)`` in order, on all cores. Work not yet begun is dropped on an error."""
    pool = ThreadPoolExecutor(workers or core_count())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
