"""The result tables as CSV files and as one formatted workbook."""

import io
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute

from sae_core.analysis.results import Results
from sae_core.publishing.imprint import Imprint
from sae_core.publishing.tables.dictionary import meaning
from sae_core.publishing.tables.sheet_rows import with_rows
from sae_core.publishing.tables.summary_sheet import write_summary
from sae_core.reading import cells
from sae_core.runtime.deferred import xlsxwriter

TABLES = {
    "published": "published_estimates",
    "estimates": "estimates",
    "overall": "overall",
    "subtotals": "subtotals",
    "regions": "regions",
    "parameters": "parameters",
    "comparison": "comparison",
    "validation": "validation",
    "checks": "checks",
    "changes": "changes",
    "revisions": "revisions",
    "disparities": "disparities",
    "priorities": "priorities",
}
"""Each table's name as a file or sheet, and the attribute of `Results` that holds it."""
_OF_MODELS = ("parameters", "comparison", "validation", "checks")
_FIRST_SHEETS = ("estimates", "subtotals", "regions", "parameters", "comparison", "validation")
_SHEET_ORDER = sorted(TABLES, key=lambda name: name not in _FIRST_SHEETS)
"""Programs may read the first six sheets by position."""
_RATES = {
    "earlier",
    "revision",
    "estimate",
    "se",
    "lower",
    "upper",
    "share",
    "share_lower",
    "share_upper",
    *("difference", "difference_lower", "difference_upper", "probability_worst_fifth"),
}
_FORMULA, _SIGNED_NUMBER = re.compile(r"[=@\t\r+-]"), re.compile(r"[+-][0-9.]+")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_SHEET_ROWS = 1_000_000  # just under Excel's limit
_WIDEST = 120  # letters in a column, about a screen; longer text wraps


def subjects(results: Results) -> str:
    return "; ".join(filter(None, (each.subject for each in results.outcomes)))


def as_csv(table: pd.DataFrame, for_excel: bool = False) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front.

    Excel takes a file for UTF-8 only if it begins with a mark, which trips some programs.
    """
    fields = [_fields(str(name), values) for name, values in table.items()]
    rows = compute.binary_join_element_wise(*fields, ",").to_pylist() if fields else []
    lines = [",".join(_field(str(name)) for name in table.columns), *(row or '""' for row in rows)]
    return "".join(f"{line}\n" for line in lines).encode("utf-8-sig" if for_excel else "utf-8")


def _fields(name: str, values: pd.Series) -> pa.Array:
    """Arrow finds the shortest text that reads back as a number much faster than pandas."""
    if name == "n":
        text = cells.by_value(values, cells.number_text)
    elif values.dtype == "float64":
        numbers = pa.array(values, from_pandas=True).cast(pa.string()).fill_null("")
        return compute.replace_substring_regex(numbers, r"^(-?\d+)$", r"\1.0")
    elif pd.api.types.is_numeric_dtype(values):
        text = values.astype("str")
    else:
        text = cells.by_value(values.astype("str"), _field)
    return pa.array(text.to_numpy(object, na_value=""), pa.string())


def _field(text: str) -> str:
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


def _sheets(results: Results) -> Iterator[tuple[str, pd.DataFrame, bool]]:
    """Each one's title and table, and whether it shows rates as percentages."""
    meanings, are_rates = [], all(each.study.family.in_percent for each in results.outcomes)
    for name in _SHEET_ORDER:
        table = getattr(results, TABLES[name])
        for first in range(0, len(table), _SHEET_ROWS):
            title = name.capitalize() + (f" {first // _SHEET_ROWS + 1}" if first else "")
            rows = table.iloc[first : first + _SHEET_ROWS]
            yield title, rows, are_rates and name not in _OF_MODELS
        if len(table):
            meanings += [(name.capitalize(), each, meaning(name, each)) for each in table]
    yield "Notes", pd.DataFrame({"note": [results.analysis.title, *results.notes]}), False
    yield "Data dictionary", pd.DataFrame(meanings, columns=["sheet", "column", "meaning"]), False


def as_workbook(results: Results) -> bytes:
    output, tables = io.BytesIO(), {}
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(output, options) as book:
        imprint = Imprint(results.analysis)
        about = {"title": results.analysis.title, "subject": subjects(results)}
        book.set_properties(about | {"author": imprint.name})
        heading = {"bold": True, "font_color": "#ffffff", "bg_color": imprint.dark_color}
        for position, (title, table, percent) in enumerate(_sheets(results)):
            _add_sheet(book, title, table, percent, heading)
            tables[position] = table
        write_summary(book, results)
    return with_rows(output.getvalue(), tables)


def _look(name: str, values: pd.Series, percent: bool) -> tuple[dict[str, Any], int]:
    """A column's style and width."""
    if pd.api.types.is_bool_dtype(values):
        return {}, 9
    if not pd.api.types.is_numeric_dtype(values):
        longest = max((len(str(value)) for value in values.head(500)), default=0)
        return {"num_format": "@", "text_wrap": longest > _WIDEST}, min(longest, _WIDEST)
    whole = (
        name in ("n", "population", "events")
        or "count" in name
        or name.startswith("excess")
        or pd.api.types.is_integer_dtype(values)
    )
    pattern = "0.0%" if percent and name in _RATES else "#,##0" if whole else "0.0000"
    return {"num_format": "0" if name.endswith("period") else pattern}, 10


def _add_sheet(
    book: Any, title: str, table: pd.DataFrame, percent: bool, look: dict[str, Any]
) -> None:
    """All but its rows."""
    sheet = book.add_worksheet(title)
    heading = book.add_format(look)
    for position, (name, values) in enumerate(table.items()):
        style, width = _look(str(name), values, percent)
        sheet.set_column(position, position, max(width, len(str(name))) + 3, book.add_format(style))
        sheet.write_string(0, position, str(name), heading)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
