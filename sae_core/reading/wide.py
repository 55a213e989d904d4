"""Wide tables of counts, and the ACS tables whose columns are known to be margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sae_core.errors import InputError
from sae_core.reading.table import Table


@dataclass(frozen=True)
class WideTable:
    """Which column counts which people. Columns with the same categories are added."""

    name: str
    variables: tuple[str, ...]
    columns: dict[str, tuple[str, ...]]


def _acs(table: str, line: int) -> str:
    return f"{table}_{line:03d}E"


_AGE_LINES = {
    "18-24": range(7, 11),
    "25-34": range(11, 13),
    "35-44": range(13, 15),
    "45-54": range(15, 17),
    "55-64": range(17, 20),
    "65+": range(20, 26),
}
_EDUCATION_AGES = ("18-24", "25-34", "35-44", "45-64", "65+")
_EDUCATION_LINES = (
    "Less than high school",
    "Less than high school",
    "High school",
    "Some college",
    "Some college",
    "College graduate",
    "College graduate",
)
_RACE_LINES = {
    3: "White",
    4: "Black",
    5: "Other",
    6: "Asian",
    7: "Other",
    8: "Other",
    9: "Other",
    12: "Hispanic",
}
_ESTIMATE_AGES = {
    "18-24": ["1824"],
    "25-34": ["2529", "3034"],
    "35-44": ["3539", "4044"],
    "45-54": ["4549", "5054"],
    "55-64": ["5559", "6064"],
    "65+": ["65PLUS"],
}

AGE_BY_SEX = WideTable(
    "ACS B01001 (adults)",
    ("age", "sex"),
    {
        _acs("B01001", line + offset): (age, sex)
        for sex, offset in (("Male", 0), ("Female", 24))
        for age, lines in _AGE_LINES.items()
        for line in lines
    },
)
EDUCATION = WideTable(
    "ACS B15001 (adults)",
    ("age", "sex", "education"),
    {
        _acs("B15001", first + 8 * band + offset): (age, sex, education)
        for sex, first in (("Male", 3), ("Female", 44))
        for band, age in enumerate(_EDUCATION_AGES)
        for offset, education in enumerate(_EDUCATION_LINES, start=1)
    },
)
RACE = WideTable(
    "ACS B03002 (all ages)",
    ("race",),
    {_acs("B03002", line): (race,) for line, race in _RACE_LINES.items()},
)
_POPULATION_ESTIMATES = WideTable(
    "Census population estimates (adults)",
    ("age", "sex"),
    {
        f"AGE{part}_{suffix}": (age, sex)
        for sex, suffix in (("Male", "MALE"), ("Female", "FEM"))
        for age, parts in _ESTIMATE_AGES.items()
        for part in parts
    },
)


def known_wide_tables(table: Table) -> list[WideTable]:
    """The publishers' tables whose columns are all in this one."""
    known = (AGE_BY_SEX, EDUCATION, RACE, _POPULATION_ESTIMATES)
    return [wide for wide in known if all(table.find(column) for column in wide.columns)]


def count_columns(table: Table, by: Sequence[str]) -> tuple[str, dict[str, tuple[str, ...]]]:
    """The name of the known table that counts people `by` these variables, and its columns."""
    wanted = [variable.lower() for variable in by]
    for wide in known_wide_tables(table):
        if set(wanted) <= set(wide.variables):
            order = [wide.variables.index(variable) for variable in wanted]
            return wide.name, {
                column: tuple(categories[position] for position in order)
                for column, categories in wide.columns.items()
            }
    raise InputError(
        "It is not clear which columns hold the counts.",
        where=table.name,
        hint="Give 'count', or for a wide table 'columns'.",
    )


def to_long(
    table: Table, area: str, by: Sequence[str], columns: Mapping[str, Sequence[str]]
) -> Table:
    """A row per area and count column, with the columns `area`, `by` and ``count``."""
    blocks = []
    for column, categories in columns.items():
        if len(categories) != len(by):
            raise table.error(column, f"Give one category for each of {', '.join(by)}.")
        labels = dict(zip(by, categories, strict=True))
        block = {area: table.codes(area), **labels, "count": table.numbers(column)}
        blocks.append(pd.DataFrame(block))
    return Table(table.name, pd.concat(blocks, ignore_index=True), remarks=table.remarks)
