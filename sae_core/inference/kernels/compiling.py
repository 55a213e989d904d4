"""Compiling kernels with numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator for a kernel that runs without the interpreter's lock, and is cached on disk.

    numba caches beside the source, else in the user's cache folder. Where neither can be written,
    the kernel is compiled afresh in each process.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:
            return numba.njit(nogil=True, **options)(function)

    return decorate
