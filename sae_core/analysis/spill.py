"""Keeping the draws of a very large analysis in temporary files that have no names."""

import mmap
import tempfile
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit

ROWS_IN_MEMORY = 500_000
"""Of all the outcomes' domains together. Beyond this, one model's draws pass a gigabyte."""


def spilled(fit: Fit) -> Fit:
    """The same fit. Where the disk cannot take its draws, they stay in memory."""
    try:
        return replace(fit, areas=_mapped(fit.areas), domains=fit.domains and _mapped(fit.domains))
    except OSError:
        return fit


def _mapped(estimates: Estimates) -> Estimates:
    draws = np.ascontiguousarray(estimates.draws)
    with tempfile.TemporaryFile() as file:
        file.write(draws.data)
        file.flush()
        pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return replace(estimates, draws=np.ndarray(draws.shape, draws.dtype, pages))


def rest(fits: Iterable[Fit]) -> None:
    """Hand back the memory of any such draws that have been read."""
    for estimates in (each for fit in fits for each in (fit.areas, fit.domains) if each):
        if isinstance(pages := estimates.draws.base, mmap.mmap) and hasattr(pages, "madvise"):
            pages.madvise(mmap.MADV_DONTNEED)
