"""Compressing numbers that lie on a grid, as rounded draws and coordinates do."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sae_core import limits

_VALUES_AT_ONCE = 250_000
_BITS = 30


def packed(whole: np.ndarray) -> bytes:
    """32-bit integers, with their signs lowest and their bytes apart, so small ones leave zeros."""
    folded = ((whole << 1) ^ (whole >> 31)).astype("<i4", copy=False).ravel()
    return pa.compress(
        np.ascontiguousarray(folded.view(np.uint8).reshape(-1, 4).T).ravel(), "zstd", asbytes=True
    )


def unpacked(content: bytes, count: int) -> np.ndarray:
    if not 0 <= 4 * count <= limits.UNPACKED_BYTES:
        raise ValueError("an array is too large")
    planes = np.frombuffer(pa.decompress(content, 4 * count, "zstd"), np.uint8).reshape(4, count)
    folded = np.ascontiguousarray(planes.T).view("<u4").ravel()
    return (folded >> 1).astype(np.int32) ^ -(folded & 1).astype(np.int32)


class Grid(NamedTuple):
    """Row i is ``(whole[i] + centre[i]) * step[i]``. A row of one value, or none, has whole 0."""

    whole: np.ndarray
    centre: np.ndarray
    step: np.ndarray

    def values(self, dtype: np.dtype) -> np.ndarray:
        found = np.empty(self.whole.shape, dtype)
        for rows in _blocks(found):
            found[rows] = (self.whole[rows] + self.centre[rows, None]) * self.step[rows, None]
        return found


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
        centre = np.round(whole.mean(axis=1)).astype(np.int32)
        grid.whole[rows] = whole - centre[:, None]
        grid.centre[rows] = np.where(is_one, block[:, 0], centre)
        grid.step[rows] = np.where(is_one, 1, np.ldexp(1.0, (finest + spare)[:, 0]))
        again = Grid(*(each[rows] for each in grid)).values(values.dtype)
        if not np.array_equal(again, block, equal_nan=True):
            return None
    return grid
