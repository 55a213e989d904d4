"""Compressing numbers that lie on a grid, as rounded draws and coordinates do."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sae_core import limits
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit

_VALUES_AT_ONCE = 250_000
_BITS = 30
STEPS = 16
"""To a row's standard deviation, within a factor of root two."""
STEPS_OVER_PERIODS = 256
"""A change between periods can be far more certain than either of their values."""
_BYTES_EACH = 4  # of a whole number, unpacked


def packed(whole: np.ndarray) -> bytes:
    """32-bit integers, with their signs lowest and their bytes apart, so small ones leave zeros."""
    folded = ((whole << 1) ^ (whole >> 31)).astype("<i4", copy=False).ravel()
    return pa.compress(
        np.ascontiguousarray(folded.view(np.uint8).reshape(-1, 4).T).ravel(), "zstd", asbytes=True
    )


def unpacked(content: bytes, count: int) -> np.ndarray:
    if not 0 <= _BYTES_EACH * count <= limits.UNPACKED_BYTES:
        raise ValueError("an array is too large")
    planes = np.frombuffer(pa.decompress(content, 4 * count, "zstd"), np.uint8).reshape(4, count)
    folded = np.ascontiguousarray(planes.T).view("<u4").ravel()
    return (folded >> 1).astype(np.int32) ^ -(folded & 1).astype(np.int32)


class Grid(NamedTuple):
    """Row i is ``(whole[i] + center[i]) * step[i]``. A row of one value, or none, has whole 0."""

    whole: np.ndarray
    center: np.ndarray
    step: np.ndarray

    def values(self, dtype: np.dtype) -> np.ndarray:
        values = np.empty(self.whole.shape, dtype)
        for rows in _blocks(values):
            values[rows] = (self.whole[rows] + self.center[rows, None]) * self.step[rows, None]
        return values


def _blocks(values: np.ndarray) -> list[slice]:
    each = max(1, _VALUES_AT_ONCE // values.shape[1])
    return [slice(first, first + each) for first in range(0, len(values), each)]


def on_grid(values: np.ndarray) -> Grid | None:
    """With the widest step, a power of two, that holds each row exactly. None if there is none."""
    grid = Grid(np.zeros(values.shape, np.int32), np.zeros(len(values)), np.ones(len(values)))
    for rows in _blocks(values):
        block = values[rows]
        is_one = (block == block[:, :1]).all(axis=1) | np.isnan(block).all(axis=1)
        varied = np.where(is_one[:, None], 0, block)
        if not np.isfinite(varied).all():
            return None
        finest = np.frexp(np.abs(varied).max(axis=1, keepdims=True))[1] - _BITS
        whole = np.ldexp(varied, -finest).astype(np.int32)
        used = np.bitwise_or.reduce(whole, axis=1, keepdims=True)
        spare = np.maximum(np.frexp(used & -used)[1] - 1, 0)
        whole >>= spare
        center = np.round(whole.mean(axis=1)).astype(np.int32)
        grid.whole[rows] = whole - center[:, None]
        grid.center[rows] = np.where(is_one, block[:, 0], center)
        grid.step[rows] = np.where(is_one, 1, np.ldexp(1.0, (finest + spare)[:, 0]))
        again = Grid(*(each[rows] for each in grid)).values(values.dtype)
        if not np.array_equal(again, block, equal_nan=True):
            return None
    return grid


def rounded(draws: np.ndarray, steps: int) -> np.ndarray:
    """Each row to multiples of a power of two. Its mean is kept, and so are bounds at 0 and 1."""
    result = np.array(draws, order="C")
    rows = result.reshape(-1, result.shape[-1])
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
    return result


def with_rounded_draws(fit: Fit, has_periods: bool) -> Fit:
    steps = STEPS_OVER_PERIODS if has_periods else STEPS

    def of_estimates(part: Estimates) -> Estimates:
        people = (
            part.population if part.population.shape[1] == 1 else rounded(part.population, steps)
        )
        return replace(part, draws=rounded(part.draws, steps), population=people)

    def of_parts(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values[..., :1], rounded(values[..., 1:], steps)], axis=-1)

    if (cells := fit.cells) is not None:
        names = ("cell_part", "area_part", "totals", "domain_part")
        held = {name: getattr(cells, name) for name in names}
        parts: dict[str, Any] = {n: of_parts(part) for n, part in held.items() if part is not None}
        cells = replace(cells, **parts)
    domains = fit.domains and of_estimates(fit.domains)
    return replace(fit, areas=of_estimates(fit.areas), domains=domains, cells=cells)
