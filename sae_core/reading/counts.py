"""Tables of events: their counts, suppressed or not; their totals; and their wide layouts."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import counted, some
from sae_core.reading import bands, cells
from sae_core.reading.table import Table

SUPPRESSION_MARKS = re.compile(
    r"suppress.*|censored|masked|redacted|withheld|dsu|\(?[sxd]\)?|[*~^#\u2020\u2021-]+"
)
_RANGE = re.compile(r"(<=?|\u2264) ?(\d+)|(\d+) ?(?:-|to) ?(\d+)")
_TOTAL = re.compile(
    r"(grand )?total|overall|both( sexes| genders)?|persons|all( (ages|age groups|races|sexes|"
    r"genders|years|causes|persons|sites|types)\b.*)?"
)
_SEXES = re.compile(r"(fe)?males?|(wo)?men|[mf]")
_YEAR = re.compile(r"(19|20)\d\d(-\d\d(\d\d)?)?")
_YEAR_OR_SEX = re.compile(rf"(?<![a-z\d])({_YEAR.pattern}|{_SEXES.pattern})(?![a-z\d])")


def stated_ranges(table: Table, column: str) -> pd.DataFrame:
    """``low`` and ``high`` of counts such as ``<5``. Where zeros are shown, those are not zero."""
    position, distinct = pd.factorize(table.codes(column))
    keys = [cells.key(value) for value in distinct]
    least, ends = float("0" in keys), np.full((len(keys) + 1, 2), np.nan)
    for at, match in enumerate(map(_RANGE.fullmatch, keys)):
        if match and match[1]:
            most = int(match[2]) - (match[1] == "<")
            ends[at] = min(least, most), most
        elif match:
            ends[at] = int(match[3]), int(match[4])
    return pd.DataFrame(ends[position], table.frame.index, ["low", "high"])


def are_marked(table: Table, column: str) -> pd.Series:
    """Which counts are suppressed with a word or a sign."""
    keys = cells.by_value(table.codes(column), cells.key)
    return keys.isin([key for key in keys.dropna().unique() if SUPPRESSION_MARKS.fullmatch(key)])


def are_totals(table: Table, column: str) -> pd.Series:
    """Which rows are of all the column's other values together."""
    values = table.text(column)
    labels = values.dropna().unique()
    totals = [label for label in labels if _TOTAL.fullmatch(cells.key(label))]
    return values.isin(totals if len(totals) < len(labels) else [])


def _kind_of(ending: str) -> tuple[str, str]:
    """What the end of a column's name is a value of, and that value."""
    text = re.sub(r"(?<=\d)_(?=\d)", "-", ending).replace("_", " ").strip("(): -")
    if _YEAR.fullmatch(text):
        return "year", text
    if bands.span(text):
        return "age", text
    if _SEXES.fullmatch(text):
        return "sex", text
    return "kind", text


def columns_of(table: Table, stem: str) -> dict[str, dict[str, str]]:
    """The columns that are named for `stem` and a year, age or sex; and what each is of."""
    key, found = re.escape(cells.header_key(stem)), {}
    for column in table.columns:
        name = cells.header_key(column)
        match = re.fullmatch(rf"{key}(?:_|(?=[\d(<]))(.+)|(.+)_{key}", name)
        if match is None:
            continue
        ending = match[1] or match[2]
        # Several may be joined, as in deaths_male_65_74_2019.
        parts = [each[0] for each in _YEAR_OR_SEX.finditer(ending)]
        rest = _YEAR_OR_SEX.sub("", ending).strip("_()")
        values = dict(map(_kind_of, filter(None, [*parts, rest])))
        if "kind" not in values:
            found[column] = values
    return found if len({tuple(sorted(each)) for each in found.values()}) == 1 else {}


def in_long_form(table: Table, count: str, population: str | None) -> Table:
    """A table with columns such as ``deaths_2019`` gets a row for each, and a column ``year``."""
    counts = {} if table.find(count) else columns_of(table, count)
    if not counts:
        return table
    people = columns_of(table, population) if population and not table.find(population) else {}
    others, parts = table.frame.drop(columns=[*counts, *people]), []
    for column, values in counts.items():
        own = {count: table.codes(column)}
        if population and people:
            paired = [name for name, of in people.items() if of.items() <= values.items()]
            if not paired:
                raise table.error(column, f"It has no column of '{population}' to go with it.")
            own[population] = table.codes(paired[0])
        rows = [f"{row} ({column})" for row in others.index]
        parts.append(others.assign(**values, **own).set_axis(pd.Index(rows)))
    split_by = set(next(iter(counts.values()))) - set(next(iter(people.values()), ())) - {"year"}
    if population and split_by:
        raise table.error(population, f"The counts are by {some(split_by)}, and it is not.")
    frame = pd.concat(parts)
    table = replace(table, frame=frame, header=tuple(frame.columns))
    return table.noted(f"each of its {counted(len(counts), 'column')} of '{count}' became rows.")
