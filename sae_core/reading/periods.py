"""A column of years, or of other periods that are counted in whole numbers."""

import re

import numpy as np
import pandas as pd

from sae_core.reading import cells
from sae_core.reading.table import Table

_YEAR = r"(\d{4})(?:/(\d\d|\d{4}))?"
_FORMS = (
    re.compile(r"()()(\d{1,6})()(?:\.0*)?"),
    re.compile(rf"()(){_YEAR}"),
    re.compile(rf"{_YEAR}\s*(?:-|\u2013|to)\s*(\d\d|\d{{4}})(?:/(\d\d|\d{{4}}))?"),
)
"""Each has a first and a last year, either of which may run on into the next, as 2016/17 does."""
_DATE = (
    r"^(?:(?P<year>\d{4})[-/](?P<month>\d\d?)[-/]\d\d?"
    r"|(?P<us_month>\d\d?)/\d\d?/(?P<us_year>\d{4}))"
)
_CENTURY = 100
ENDS = {"last_year": "first_year", "end_year": "start_year"}
"""The columns in which a table of multi-year estimates gives the two ends of each period."""


def _first_and_last(label: str) -> tuple[float, float]:
    match = next(filter(None, (form.fullmatch(label.strip()) for form in _FORMS)), None)
    if match is None:
        return np.nan, np.nan
    years: list[int] = []
    for text in filter(None, match.groups()):
        is_short = bool(years) and len(text) == 2
        years.append(years[-1] + (int(text) - years[-1]) % _CENTURY if is_short else int(text))
    # One school or fiscal year is written 2016-17 too, and goes by the year in which it ends.
    is_one_year = len(years) == 2 and years[1] - years[0] == 1 and (match[4] or len(match[3]) == 2)
    if is_one_year or len(years) == 1:
        return np.nan, years[-1]
    return years[bool(match[2])], years[-1]


def ends_of(table: Table, column: str) -> pd.DataFrame:
    """Each row's ``last`` year, and its ``first`` if that is another."""
    position, distinct = pd.factorize(table.codes(column))
    years = pd.DataFrame(map(_first_and_last, distinct), columns=["first", "last"], dtype=float)
    ends, known = years.reindex(position).set_axis(table.frame.index), np.unique(years["last"])
    is_wrapped = known.max(initial=0) < _CENTURY and np.diff(known).max(initial=0) > _CENTURY / 2
    table.refuse(
        column,
        (position >= 0) & ends["last"].notna() & is_wrapped,
        "These seem to be years of two centuries, which need four digits",
        "Write them in full, as 1998 and 2001, or give them such names with 'recode'.",
    )
    table.refuse(
        column,
        (ends["last"].isna() | (ends["first"] > ends["last"])) & (position >= 0),
        "A period must be a whole number such as 2019, or years such as 2015-2019 or 2016/17",
        "Give them such names with 'recode'.",
    )
    return ends


def periods_of(table: Table, column: str) -> pd.Series:
    """Each row's period, missing where it is blank. Several years go by their last."""
    return ends_of(table, column)["last"]


def span_of(table: Table, column: str) -> int:
    """How many years each period covers, as far as the table shows."""
    ends, pairs = ends_of(table, column), ENDS | {first: last for last, first in ENDS.items()}
    other = pairs.get(cells.header_key(column))
    if other and table.find(other):
        ends["first"] = periods_of(table, other)
    spans = ((ends["last"] - ends["first"]).abs() + 1).fillna(1)[ends["last"].notna()]
    table.refuse(
        column,
        (spans != spans.max()).reindex(ends.index, fill_value=False),
        f"Periods must be of one length. Some cover {spans.max():.0f} years, and these do not",
        "Keep one kind with 'where'.",
    )
    return int(spans.max()) if len(spans) else 1


def months_of(table: Table, column: str) -> pd.Series | None:
    """If the column holds dates: each row's months since the start of year 0."""
    position, distinct = pd.factorize(table.codes(column))
    parts = pd.Series(distinct, dtype="str").str.extract(_DATE).astype(float)
    year, month = parts["year"].fillna(parts["us_year"]), parts["month"].fillna(parts["us_month"])
    months = (12 * year + month - 1).where(month.between(1, 12))
    if not months.count() > len(months) / 2:
        return None
    months = months.reindex(position).set_axis(table.frame.index)
    problem = "A date must be written as 2019-03-25 or 3/25/2019"
    table.refuse(column, months.isna() & (position >= 0), problem)
    return months
