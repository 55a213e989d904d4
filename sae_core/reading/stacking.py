"""Several files as one table, as for one file a year."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from sae_core.errors import counted, some
from sae_core.reading import cells
from sae_core.reading.table import Table, in_common

FILE, FILE_YEAR = "source_file", "file_year"
"""Added columns: each row's file; and its year, if each file's name has one of its own."""
YEAR = r"(?<!\d)(?:19[89]|20[0-4])\d"


def stacked(name: str, tables: Sequence[Table]) -> Table:
    """By column name, ignoring case. A column that a file lacks is blank in its rows."""
    spelling: dict[str, str] = {}
    for column in (column for table in tables for column in (*table.columns, *table.header)):
        spelling.setdefault(cells.header_key(column), column)
    starts = pd.Series([0, *(table.frame.index.max() for table in tables)]).cumsum()
    parts = [
        _respelled(table, spelling, start) for table, start in zip(tables, starts, strict=False)
    ]
    rows = parts[0].frame.index.append([part.frame.index for part in parts[1:]])
    columns, labels, amounts, remarks = {}, {}, {}, []
    for column in dict.fromkeys(column for part in parts for column in part.columns):
        values, labels[column], amounts[column] = in_common(
            [(part, column) for part in parts if column in part.frame]
        )
        columns[column] = pd.concat(values).reindex(rows)
    of_row = pd.Series(range(len(parts))).repeat([len(part.frame) for part in parts]).set_axis(rows)
    columns[FILE] = of_row.map(dict(enumerate(part.name for part in parts))).astype("str")
    years = [re.findall(rf"{YEAR}(?!\d)", part.name)[-1:] for part in parts]
    if all(years) and len({year for (year,) in years}) == len(years):
        columns[FILE_YEAR] = of_row.map(dict(enumerate(year for (year,) in years))).astype("str")
    for part, start in zip(parts, starts, strict=False):
        offset = f" Its rows are numbered on from {start:,}." if start else ""
        lacking = [each for each in columns if each not in (*part.columns, FILE, FILE_YEAR)]
        blank = f" It lacks {some(lacking)}." if lacking else ""
        note = f"{part.name}: stacked its {counted(len(part.frame), 'row')}.{offset}{blank}"
        remarks += [*part.remarks, (note, "")]
    layouts = {part.layout for part in parts}
    return Table(
        name,
        pd.DataFrame(columns, rows),
        tuple(dict.fromkeys([*spelling.values(), *columns])),
        parts[0].decimal,
        {column: each for column, each in labels.items() if each},
        {column: title for part in parts for column, title in part.titles.items()},
        amounts={column: each for column, each in amounts.items() if each},
        layout=layouts.pop() if len(layouts) == 1 else "",
        remarks=tuple(remarks),
    )


def _respelled(table: Table, spelling: dict[str, str], start: int) -> Table:
    names = {column: spelling[cells.header_key(column)] for column in table.columns}
    if len(set(names.values())) < len(names):
        alike = [column for column in names if list(names.values()).count(names[column]) > 1]
        names |= {column: column for column in alike}
    return replace(
        table,
        frame=table.frame.rename(columns=names).set_axis(table.frame.index + start),
        labels={names.get(key, key): each for key, each in table.labels.items()},
        amounts={names.get(key, key): each for key, each in table.amounts.items()},
        titles={names.get(key, key): each for key, each in table.titles.items()},
        aliases={},
    )
