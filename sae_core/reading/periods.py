"""A column of years, or of other periods that are counted in whole numbers."""

import pandas as pd

from sae_core.reading import cells
from sae_core.reading.table import Table

_PERIOD = r"(?:(\d{4})\s*(?:-|\u2013|to)\s*)?(\d{1,6})(?:\.0*)?"
ENDS = {"last_year": "first_year", "end_year": "start_year"}
"""The columns in which a table of multi-year estimates gives the two ends of each period."""


def _ends(table: Table, column: str) -> pd.DataFrame:
    position, distinct = pd.factorize(table.codes(column))
    years = pd.Series(distinct, dtype="str").str.strip().str.extract(f"^{_PERIOD}$").astype(float)
    ends = years.reindex(position).set_axis(table.frame.index).set_axis(["first", "last"], axis=1)
    table.refuse(
        column,
        (ends["last"].isna() | (ends["first"] > ends["last"])) & (position >= 0),
        "A period must be a whole number such as 2019, or years such as 2015-2019",
        "Give them such names with 'recode'.",
    )
    return ends


def periods_of(table: Table, column: str) -> pd.Series:
    """Each row's period, missing where it is blank. Several years go by their last."""
    return _ends(table, column)["last"]


def span_of(table: Table, column: str) -> int:
    """How many years each period covers, as far as the table shows."""
    ends, pairs = _ends(table, column), ENDS | {first: last for last, first in ENDS.items()}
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
