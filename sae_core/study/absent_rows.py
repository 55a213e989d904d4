"""Cells that a table of events has no row for. They are neither zeros nor of no account."""

import numpy as np
import pandas as pd

from sae_core.errors import counted
from sae_core.reading import wonder
from sae_core.reading.table import Table
from sae_core.study.loading import Loader

_TOO_MANY_TO_MISS = 50.0  # events expected; an area so large was not in the query at all
_ROUNDS = 30


def absent_counts(
    loader: Loader, table: Table, rows: pd.DataFrame, shape: tuple[int, ...], size: np.ndarray
) -> pd.DataFrame:
    """The rows that CDC WONDER leaves out for having few events, with rough ``people``.

    `rows` are those that it has, with their ``cell``; `size` is each area's, in any unit.
    """
    people, events, listed = (
        np.bincount(rows["cell"], values, np.prod(shape)).reshape(shape)
        for values in (rows["people"].fillna(0), rows["low"].fillna(0), np.ones(len(rows)))
    )
    has_area, has_period = listed.sum(axis=(0, 2, 3)) > 0, listed.sum(axis=(1, 2, 3)) > 0
    absent = (listed == 0) & has_period[:, None, None, None]
    shows_small = (rows["low"] < rows["high"]).any() or rows["low"].between(
        *wonder.SUPPRESSED
    ).any()
    low, high = int((rows["high"] == 0).any()), 0 if shows_small else wonder.SUPPRESSED[1]
    if table.layout != wonder.WONDER or low > high:
        if lacking := int(absent[:, has_area].sum()):
            loader.note(
                table,
                f"Caution: it lacks {counted(lacking, 'combination')} of area, period, group and "
                "age, which were not taken for zeros. If they were left out for having few events, "
                "rates are too high: add them, with their populations.",
            )
        return rows.iloc[:0]
    rough = _rough_people(people, size)
    by_age = events.sum(axis=(0, 1, 2)) / np.maximum(people.sum(axis=(0, 1, 2)), 1)
    if ((rough * by_age)[:, ~has_area] > _TOO_MANY_TO_MISS).any():
        absent[:, ~has_area] = False
    cells = np.flatnonzero(absent & (rough > 0))
    if len(cells):
        loader.note(
            table,
            f"Caution: WONDER left out {counted(len(cells), 'row')} for having few events. Models "
            f"take each as {f'{low} to {high}' if high else 0} events, in a population guessed "
            "from the other rows. For surer rates, export it again with Show Zero Values and Show "
            "Suppressed Values checked.",
        )
    return pd.DataFrame({"cell": cells, "people": rough.ravel()[cells], "low": low, "high": high})


def _rough_people(people: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The product of a factor for the period, the area, the group and the age."""
    is_known, factors = (
        people > 0,
        [np.ones([n if i == a else 1 for i, n in enumerate(people.shape)]) for a in range(4)],
    )
    for _ in range(_ROUNDS):
        for axis in range(4):
            others = tuple(each for each in range(4) if each != axis)
            fitted = (np.prod(np.broadcast_arrays(*factors), 0) * is_known).sum(
                others, keepdims=True
            )
            factors[axis] *= people.sum(others, keepdims=True) / np.maximum(fitted, 1e-300)
    of_area = factors[1].reshape(-1)
    if (both := (of_area > 0) & (size > 0)).any():
        scaled = np.nan_to_num(size) * np.median(of_area[both] / size[both])
        factors[1] = np.where(of_area > 0, of_area, scaled).reshape(factors[1].shape)
    return np.prod(np.broadcast_arrays(*factors), 0)
