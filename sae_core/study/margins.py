"""Population tables, long or wide, as arrays on the study's areas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import counted, some
from sae_core.geography.area_codes import Coded, area_codes
from sae_core.population.raking import Margin, cell_of
from sae_core.reading import cells, wide
from sae_core.reading.table import Table
from sae_core.study.categories import as_categories, few_categories, mismatch
from sae_core.study.loading import Loader, non_negative
from sae_core.study.sections import MarginSection


def margin_table(loader: Loader, section: MarginSection) -> tuple[Table, Coded, str]:
    """The table with a row per area and category, its area codes, and its column of counts."""
    if section.count:
        table = loader.table(section, [section.area, *section.by, section.count])
        return table, area_codes(table, section.area, section.state), section.count
    # In a wide table the variables are not columns yet, so what concerns them has to wait.
    options: dict[str, dict[str, Any]] = {"recode": section.recode, "where": section.where}
    now = {
        key: {k: v for k, v in rules.items() if k not in section.by}
        for key, rules in options.items()
    }
    table = loader.table(section.model_copy(update=now))
    columns = section.columns
    if not columns:
        name, columns = wide.count_columns(table, section.by)
        loader.note(table, f"read as {name} by {' and '.join(section.by)}.")
    coded = area_codes(table, section.area, section.state)
    codes = coded.codes
    table.refuse(
        section.area,
        codes.duplicated(keep=False) & codes.notna(),
        "A wide table needs one row per area, but these are duplicates",
        "Keep one with 'where'.",
    )
    table = wide.to_long(table.with_column("area code", codes), "area code", section.by, columns)
    table = table.recode({k: v for k, v in section.recode.items() if k in section.by})
    table = table.where({k: v for k, v in section.where.items() if k in section.by})
    codes = table.codes("area code")
    return table, replace(coded, codes=codes, written=codes), "count"


def load_margins(
    loader: Loader, sections: Sequence[MarginSection], areas: pd.DataFrame
) -> tuple[Margin, ...]:
    margins: list[Margin] = []
    for section in sections:
        margins.append(_load_margin(loader, section, areas, margins))
    return tuple(margins)


def _load_margin(
    loader: Loader, section: MarginSection, areas: pd.DataFrame, earlier: list[Margin]
) -> Margin:
    table, coded, count_column = margin_table(loader, section)
    codes = loader.join(table, section.area, coded, areas["name"], add_merged=True)
    loader.note_absent(table, "so they have no margins")
    table, codes = table.keep(codes.notna()), codes.dropna()
    count = non_negative(table, count_column, "Counts").to_numpy()
    variables = pd.DataFrame(dict(_variable(table, name, earlier) for name in section.by))
    cell = cell_of(variables)
    loader.set_aside(table, pd.Series(cell < 0, codes.index), "with a blank category")
    categories = {str(name): tuple(column.cat.categories) for name, column in variables.items()}
    shape = (len(areas), *map(len, categories.values()))
    size = int(np.prod(shape, dtype=float))
    limits.check_limit(size, limits.CELLS, "cells", table.name, "Check the columns in 'by'.")
    place = (areas.index.get_indexer(pd.Index(codes)) * (size // len(areas)) + cell)[cell >= 0]
    counts = np.bincount(place, count[cell >= 0], size).reshape(len(areas), -1)
    rows = np.bincount(place, minlength=size).reshape(len(areas), -1)
    present = rows.any(axis=1)
    if section.count and (rows > 1).any():
        loader.note(table, f"rows with the same area and {' and '.join(section.by)} were added up.")
    if gaps := (rows[present] == 0).sum():
        loader.note(table, f"{counted(gaps, 'cell')} with no row were taken to hold nobody.")
    if (blank := np.isnan(counts).any(axis=1)).any():
        loader.note(
            table,
            f"a blank in '{count_column}' leaves {counted(blank.sum(), 'area')} without margins: "
            f"{some(areas.index[np.flatnonzero(blank)], 20)}.",
        )
    counts[~present | blank] = np.nan
    return Margin(table.name, categories, counts.reshape(shape))


def _variable(table: Table, name: str, earlier: list[Margin]) -> tuple[str, pd.Series]:
    """A `by` column as categories: those of an earlier margin with the same variable, if any."""
    values = table.text(name)
    labels = few_categories(table, name, values)
    if not labels:
        raise table.error(name, "The column is empty.")
    table.refuse(
        name,
        values.str.fullmatch(r"(?i)total|all|all ages|both sexes|all races", na=False),
        "These rows are totals, and would count people twice",
        "Keep the other categories with 'where'.",
    )
    for margin in earlier:
        for known, categories in margin.categories.items():
            if cells.header_key(known) == cells.header_key(name):
                matched = as_categories(values, categories)
                if (matched.isna() & values.notna()).any() or matched.nunique() < len(categories):
                    raise mismatch(name, (table.name, labels), (margin.source, categories))
                return known, matched
    return name, as_categories(values, labels)
