"""The years that events are from, and the periods that those make."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.errors import InputError, attempted, some
from sae_core.reading.periods import ends_of, months_of
from sae_core.reading.table import Table
from sae_core.study.loading import Loader

_CASES_TO_TELL = 5  # a month; with so many, a month without any was not covered


class Years(NamedTuple):
    last: pd.Series
    """Of each row."""
    covered: dict[int, dict[int, float]]
    """For each such last year: the years that its rows cover, and how much of each."""
    overlap: bool

    @property
    def are_several(self) -> bool:
        """Whether any row is of several years."""
        return any(len(years) > 1 for years in self.covered.values())


def has_years(table: Table, column: str) -> bool:
    """Whether the column can be read as years or dates."""
    read = attempted(lambda: months_of(table, column) is None and ends_of(table, column))
    return not isinstance(read, InputError)


def years_of(loader: Loader, table: Table, column: str) -> Years:
    if (months := months_of(table, column)) is not None:
        return _of_dates(loader, table, months)
    ends = ends_of(table, column)
    spans = ends.assign(first=ends["first"].fillna(ends["last"])).dropna().drop_duplicates()
    spans = spans.sort_values(["last", "first"]).astype(int)
    if spans["last"].duplicated().any():
        labels = table.codes(column)[spans.index[spans["last"].duplicated(keep=False)]]
        hint = "Keep one kind with 'where'."
        raise table.error(column, f"The periods {some(labels)} overlap.", hint)
    covered = {int(b): dict.fromkeys(range(a, b + 1), 1.0) for a, b in spans.to_numpy()}
    overlap = (spans["first"].to_numpy()[1:] <= spans["last"].to_numpy()[:-1]).any()
    return Years(ends["last"], covered, bool(overlap))


def _of_dates(loader: Loader, table: Table, months: pd.Series) -> Years:
    first, last = int(months.min()), int(months.max())
    if months.count() < _CASES_TO_TELL * (last - first + 1):
        first, last = first - first % 12, last - last % 12 + 11
    shares = (pd.Series(np.arange(first, last + 1) // 12).value_counts() / 12).sort_index()
    if (shares < 1).any():
        when = (f"{month % 12 + 1}/{month // 12}" for month in (first, last))
        loader.note(table, "its dates run from {} to {}, so only those months count.".format(*when))
    covered = {year: {year: share} for year, share in zip(shares.index, shares, strict=True)}
    return Years(months // 12, covered, False)


def refuse_pooling_overlaps(years: Years, table: Table) -> None:
    if years.overlap:
        raise InputError(
            "Its periods overlap, so pooling them would count events twice.",
            where=table.name,
            hint="Name their column as 'period', or keep one with 'where'.",
        )
