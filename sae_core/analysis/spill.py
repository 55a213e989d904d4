"""Keeping the draws of a very large analysis in temporary files that have no names."""

import mmap
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit

ROWS_IN_MEMORY = 500_000
"""Of all the outcomes' domains together. Beyond this, one model's draws pass a gigabyte."""


def _estimates(fits: Iterable[Fit]) -> list[Estimates]:
    return [each for fit in fits for each in (fit.areas, fit.domains) if each]


def spilled(fits: Sequence[Fit]) -> Sequence[Fit]:
    """The same fits. Where the disk cannot take their draws, those stay in memory.

    They share one file, since each stays open and macOS allows a process only 256.
    """
    starts = {}
    try:
        with tempfile.TemporaryFile() as file:
            for estimates in _estimates(fits):
                starts[id(estimates)] = file.tell()
                file.write(np.ascontiguousarray(estimates.draws).data)
            file.flush()
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return fits

    def mapped(estimates: Estimates) -> Estimates:
        draws, start = estimates.draws, starts[id(estimates)]
        return replace(estimates, draws=np.ndarray(draws.shape, draws.dtype, pages, start))

    return [
        replace(f, areas=mapped(f.areas), domains=f.domains and mapped(f.domains)) for f in fits
    ]


def release_memory(fits: Iterable[Fit]) -> None:
    """Hand back that of any such draws that have been read."""
    for estimates in _estimates(fits):
        if isinstance(pages := estimates.draws.base, mmap.mmap) and hasattr(pages, "madvise"):
            pages.madvise(mmap.MADV_DONTNEED)
