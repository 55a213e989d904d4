"""Estimates with the joint draws that every later summary is computed from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

INTERVAL = (0.025, 0.975)
Z_95 = 1.959963984540054
VALUE_COLUMNS = ["estimate", "se", "lower", "upper"]
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Estimates:
    """A table and its draws, row for row. A row that cannot be estimated is NaN in both.

    The table has ``area``, any group columns, ``estimate``, ``se``, ``lower``, ``upper``, ``n``,
    ``sampled`` and ``reason`` (why the row is empty, else ""). A method may add columns.
    """

    table: pd.DataFrame
    draws: np.ndarray
    """Rows by draws, float32. A column is one draw of all rows together."""
    population: np.ndarray
    """Rows by one, or rows by draws where the population is itself estimated. NaN if unknown."""

    @property
    def stacked(self) -> np.ndarray:
        """The estimates as a first column, before the draws."""
        return np.column_stack([self.table["estimate"].to_numpy(), self.draws])

    def only(self, rows: np.ndarray | slice) -> "Estimates":
        table = self.table.iloc[rows].reset_index(drop=True)
        return Estimates(table, self.draws[rows], self.population[rows])


def summarize(draws: np.ndarray, estimate: np.ndarray | None = None) -> pd.DataFrame:
    """Mean (or the given estimate), standard deviation and 95% interval of each row's draws."""
    values = np.empty((len(draws), 4))
    whole, part = np.divmod(np.array(INTERVAL) * (draws.shape[1] - 1), 1)
    below = whole.astype(int)
    for start in range(0, len(draws), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        block = np.sort(draws[rows], axis=1)
        values[rows, 0] = block.mean(axis=1, dtype=float)
        values[rows, 1] = block.std(axis=1, ddof=1, dtype=float)
        values[rows, 2:] = block[:, below] * (1 - part) + block[:, below + 1] * part
    if estimate is not None:
        values[:, 0] = estimate
    # With very skewed draws, the estimate can fall outside their central 95%.
    values[:, 2] = np.minimum(values[:, 2], values[:, 0])
    values[:, 3] = np.maximum(values[:, 3], values[:, 0])
    return pd.DataFrame(values, columns=VALUE_COLUMNS)


def variation(table: pd.DataFrame) -> pd.Series:
    """Each row's coefficient of variation; missing where its estimate is zero."""
    return (table["se"] / table["estimate"].abs()).replace(np.inf, np.nan)


def pool(parts: Estimates, whole: np.ndarray, codes: pd.Index) -> Estimates:
    """Average rows into larger units by population, draw by draw.

    ``whole[row]`` is the position in `codes` of the unit that the row belongs to, or -1 to leave
    it out. A unit with people in a row that has no estimate, or with a row of unknown population,
    gets no estimate: the mean of the rest would be a number for other people.
    """
    people = parts.population.mean(axis=1)
    rows = np.flatnonzero((whole >= 0) & (people != 0))
    member = sparse.csr_array(
        (np.ones(len(rows), np.float32), (whole[rows], rows)), shape=(len(codes), len(whole))
    )
    population, weight = member @ parts.population, parts.population
    if weight.shape[1] > 1 and not weight.all():
        # A small population can be rounded to nobody in some draws, where its rate still stands.
        weight = np.where(weight == 0, np.float32(1e-9) * people[:, None], weight)
    with np.errstate(invalid="ignore", divide="ignore"):
        draws = (member @ (parts.draws * weight.astype(np.float32))) / (member @ weight)
        estimate = (member @ (parts.table["estimate"].to_numpy() * people)) / (member @ people)
    if parts.population.shape[1] > 1:
        estimate = draws.mean(axis=1)
    table = summarize(draws, estimate)
    table.insert(0, "area", codes)
    table["n"] = member @ parts.table["n"].to_numpy(float)
    table["sampled"] = member @ parts.table["sampled"].to_numpy(float) > 0
    total = population.mean(axis=1)
    table["reason"] = np.select(
        [np.isnan(total), total == 0, np.isnan(estimate)],
        ["the population of its parts is not known", "no population", "a part has no estimate"],
        "",
    )
    return Estimates(table, draws.astype(np.float32), population)
