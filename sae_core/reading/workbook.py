"""Excel and OpenDocument workbooks, and the JSON rows that the Census API replies with."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, NamedTuple

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from sae_core import limits
from sae_core.errors import InputError, some, suggestion
from sae_core.reading import cells
from sae_core.reading.delimited import decode
from sae_core.reading.grid import Wanted, table_from_rows
from sae_core.reading.table import Table
from sae_core.runtime.deferred import xlsxwriter

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Sheets(NamedTuple):
    names: list[str]
    read: str


def _whole(name: str, stream: IO[bytes]) -> bytes:
    content = stream.read(limits.WORKBOOK_BYTES + 1)
    limits.check_limit(len(content), limits.WORKBOOK_BYTES, "bytes", name, "Save it as CSV.")
    return content


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return cells.number_text(value)
    return "" if value is None else str(value)


@contextmanager
def _opened(name: str, stream: IO[bytes]) -> Iterator[CalamineWorkbook]:
    try:
        yield CalamineWorkbook.from_filelike(io.BytesIO(_whole(name, stream)))
    except CalamineError as error:
        if "limit exceeded" in str(error):
            raise InputError(
                "A sheet is too large, counting the empty cells up to its furthest value.",
                where=name,
                hint="Press Ctrl+End to find a stray cell, or copy the table to a new workbook.",
            ) from None
        raise InputError(
            "The workbook is damaged or needs a password.",
            where=name,
            hint="Save it again. If it is a shapefile, load it as the boundaries.",
        ) from None


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    """From the sheet's corner. A cell that is merged down several rows has its value in each."""
    if sheet.start is None:
        return
    downwards: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        downwards.setdefault(top, []).append((left, bottom))
    margin, merged = [""] * sheet.start[1], {}
    for number, values in enumerate(sheet.iter_rows()):
        row = [*margin, *map(_cell_text, values)] if values.count("") < len(values) else []
        for left, bottom in downwards.get(number, ()):
            merged[left] = (bottom, row[left] if left < len(row) else "")
        for left, (bottom, value) in merged.items():
            if number <= bottom and left < len(row):
                row[left] = value
        yield row


def read_workbook(
    name: str, stream: IO[bytes], wanted: Wanted, sheet: str | None
) -> tuple[Table, Sheets]:
    """The sheet's table: that of the fullest visible sheet if none is named."""
    with _opened(name, stream) as book:
        chosen = _chosen_sheet(book, sheet, name)
        contents = book.get_sheet_by_name(chosen)
        table = table_from_rows(name, _rows(contents), wanted)
    if any(top < bottom for (top, _), (bottom, _) in contents.merged_cell_ranges or ()):
        table = table.noted("a cell that is merged down several rows was read in each of them.")
    if not sheet and len(book.sheet_names) > 1:
        table = table.noted(f"read the sheet '{chosen}', the fullest of {some(book.sheet_names)}.")
    return replace(table, decimal="."), Sheets(book.sheet_names, chosen)


def only_sheets(
    name: str, stream: IO[bytes], kept: Iterable[str | None], never: Iterable[str | None]
) -> bytes | None:
    """A workbook in which all other sheets are empty; None if it could hold none of those `kept`.

    They are named as for `read_workbook`.
    """
    output = io.BytesIO()
    with _opened(name, stream) as book, xlsxwriter.Workbook(output, {"in_memory": True}) as copy:
        names, barred = (
            {_chosen_sheet(book, each, name) for each in listed} for listed in (kept, never)
        )
        for about in book.sheets_metadata:
            sheet = copy.add_worksheet(re.sub(r"[][:*?/\\]|^'|'$", "_", about.name[:31]))
            if about.visible != SheetVisibleEnum.Visible:
                sheet.hide()
            rows = _rows(book.get_sheet_by_name(about.name)) if about.name in names - barred else ()
            for number, row in enumerate(rows):
                for place, value in enumerate(row):
                    if value:
                        sheet.write_string(number, place, value)
    return output.getvalue() if names - barred else None


def _chosen_sheet(book: CalamineWorkbook, sheet: str | None, name: str) -> str:
    return _named_sheet(book, sheet, name) if sheet else _fullest_sheet(book)


def _named_sheet(book: CalamineWorkbook, sheet: str, name: str) -> str:
    names = {cells.key(each): each for each in book.sheet_names}
    numbered = {str(number): each for number, each in enumerate(book.sheet_names, start=1)}
    chosen = (numbered | names).get(cells.key(sheet))
    if chosen is None:
        hint = suggestion(sheet, book.sheet_names)
        raise InputError(f"There is no sheet '{sheet}'.", where=name, hint=hint)
    return chosen


def _fullest_sheet(book: CalamineWorkbook) -> str:
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    sheets = {name: book.get_sheet_by_name(name) for name in visible or book.sheet_names}
    return max(sheets, key=lambda name: sheets[name].height * sheets[name].width, default="")


def read_json_rows(name: str, stream: IO[bytes], wanted: Wanted) -> Table:
    """A JSON list of rows with the header first."""
    try:
        rows = json.loads(decode(_whole(name, stream), name))
    except (ValueError, RecursionError):
        rows = None
    are_rows = isinstance(rows, list) and all(isinstance(row, list) for row in rows)
    if not are_rows or any(isinstance(cell, list | dict) for row in rows for cell in row):
        raise InputError(
            "This JSON is not a list of rows, as the Census API gives.",
            where=name,
            hint="If it is a map, load it as the boundaries.",
        )
    table = table_from_rows(name, ([*map(_cell_text, row)] for row in rows), wanted)
    return replace(table, decimal=".")
