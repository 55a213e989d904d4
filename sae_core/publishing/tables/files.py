"""The result tables as CSV files and as one formatted workbook."""

import io
from typing import Any

import pandas as pd

from sae_core.analysis.results import Results
from sae_core.deferred import xlsxwriter
from sae_core.publishing import theme
from sae_core.publishing.tables.dictionary import COLUMNS, GROUP
from sae_core.publishing.tables.summary_sheet import write_summary
from sae_core.reading import cells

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
}
"""Each table's name as a file or sheet, and the attribute of `Results` that holds it."""
_OF_ESTIMATES = ("published", "estimates", "overall", "subtotals", "regions", "changes")
_SHEET_ORDER = sorted(
    TABLES, key=lambda name: name in ("published", "overall", "checks", "changes")
)
"""Programs may read the first six sheets by position."""
_RATES = {"estimate", "se", "lower", "upper", "share", "share_lower", "share_upper"}
_SHEET_ROWS = 1_000_000
_FORMULA = r"^([=@\t\r]|[+-](?![\d.]+$))"


def subjects(results: Results) -> str:
    return "; ".join(filter(None, (each.subject for each in results.outcomes)))


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = table.select_dtypes(exclude=["number", "bool"]).astype("str")
    safe = table.assign(**{str(name): _defused(values) for name, values in text.items()})
    if "n" in safe:
        safe["n"] = cells.by_value(table["n"], cells.number_text)
    safe.columns = pd.Index(_defused(pd.Series(table.columns, dtype="str")))
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8")


def _defused(text: pd.Series) -> pd.Series:
    risky = pd.Series(text.dropna().unique(), dtype=object)
    risky = risky[risky.str.match(_FORMULA).astype(bool)]
    return text.mask(text.isin(risky), "'" + text)


def as_workbook(results: Results) -> bytes:

    output = io.BytesIO()
    options = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "constant_memory": True,
        "nan_inf_to_errors": True,
    }
    with xlsxwriter.Workbook(output, options) as book:
        book.set_properties({"title": results.analysis.title, "subject": subjects(results)})
        tables = {name: getattr(results, TABLES[name]) for name in _SHEET_ORDER}
        meanings, are_rates = [], all(each.study.is_proportion for each in results.outcomes)
        for name, table in tables.items():
            percent = are_rates and name in _OF_ESTIMATES
            for first in range(0, len(table), _SHEET_ROWS):
                title = name.capitalize() + (f" {first // _SHEET_ROWS + 1}" if first else "")
                _write_sheet(book, title, table.iloc[first : first + _SHEET_ROWS], percent)
            meanings += [
                (name.capitalize(), column, COLUMNS.get(column, GROUP))
                for column in table
                if len(table)
            ]
        _write_sheet(
            book, "Notes", pd.DataFrame({"note": [results.analysis.title, *results.notes]}), False
        )
        _write_sheet(
            book,
            "Data dictionary",
            pd.DataFrame(meanings, columns=["sheet", "column", "meaning"]),
            False,
        )
        write_summary(book, results)
    return output.getvalue()


def _write_sheet(book: Any, title: str, table: pd.DataFrame, percent: bool) -> None:
    sheet, writers = book.add_worksheet(title), []
    for position, (name, values) in enumerate(table.items()):
        style: dict[str, Any]
        if pd.api.types.is_bool_dtype(values):
            write, style, width = sheet.write_boolean, {}, 9
        elif pd.api.types.is_numeric_dtype(values):
            whole = (
                name in ("n", "population")
                or "count" in str(name)
                or pd.api.types.is_integer_dtype(values)
            )
            pattern = "0.0%" if percent and name in _RATES else "#,##0" if whole else "0.0000"
            pattern = "0" if str(name).endswith("period") else pattern
            write, style, width = sheet.write_number, {"num_format": pattern}, 10
        else:
            longest = max((len(str(value)) for value in values.head(500)), default=0)
            write, style, width = (
                sheet.write_string,
                {"num_format": "@", "text_wrap": longest > 120},
                min(longest, 120),
            )
            values = values.astype("str")
        sheet.set_column(position, position, max(width, len(str(name))) + 3, book.add_format(style))
        writers.append((write, values.astype(object).where(values.notna(), None).tolist()))
    heading = book.add_format({"bold": True, "font_color": "#ffffff", "bg_color": theme.ACCENT})
    for position, name in enumerate(table.columns):
        sheet.write_string(0, position, str(name), heading)
    for row in range(len(table)):
        for position, (write, column) in enumerate(writers):
            if column[row] is not None and column[row] != "":
                write(row + 1, position, column[row])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
