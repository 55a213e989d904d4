"""Rounding a finished fit's draws, so that a project can hold them exactly in a fifth of the room.

The fit's own estimates and intervals are made before this. What is made from the draws afterwards
moves by about its simulation error or less, and is the same before saving and after.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit

STEPS = 16
"""To a row's standard deviation, within a factor of root two."""
STEPS_OVER_PERIODS = 256
"""A change between periods can be far more certain than either of their values."""
_VALUES_AT_ONCE = 250_000


def rounded(draws: np.ndarray, steps: int) -> np.ndarray:
    """Each row to multiples of a power of two. Its mean is kept, and so are bounds at 0 and 1."""
    found = np.array(draws, order="C")
    rows = found.reshape(-1, found.shape[-1])
    for block in np.array_split(rows, 1 + rows.size // _VALUES_AT_ONCE):
        # The mean deviation, unlike the standard one, is not widened much by a long tail.
        spread = 1.25 * np.abs(block - block.mean(axis=1, keepdims=True)).mean(axis=1)
        varies = spread > 0
        step = np.exp2(np.round(np.log2(spread[varies, None] / steps))).astype(block.dtype)
        whole = np.floor(exact := block[varies] / step)
        part = exact - whole
        stay = block.shape[1] - np.round(part.sum(axis=1, keepdims=True, dtype=float)).astype(int)
        last = np.take_along_axis(np.sort(part, axis=1), np.maximum(stay - 1, 0), axis=1)
        block[varies] = (whole + (part > last)) * step
    return found


def with_rounded_draws(fit: Fit, has_periods: bool) -> Fit:
    steps = STEPS_OVER_PERIODS if has_periods else STEPS

    def of_estimates(own: Estimates) -> Estimates:
        people = own.population if own.population.shape[1] == 1 else rounded(own.population, steps)
        return replace(own, draws=rounded(own.draws, steps), population=people)

    def of_parts(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values[..., :1], rounded(values[..., 1:], steps)], axis=-1)

    if (cells := fit.cells) is not None:
        names = ("cell_part", "area_part", "totals", "domain_part")
        held = {name: getattr(cells, name) for name in names}
        parts: dict[str, Any] = {n: of_parts(own) for n, own in held.items() if own is not None}
        cells = replace(cells, **parts)
    domains = fit.domains and of_estimates(fit.domains)
    return replace(fit, areas=of_estimates(fit.areas), domains=domains, cells=cells)
