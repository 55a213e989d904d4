"""Excel and OpenDocument workbooks, and the JSON rows that the Census API replies with."""

import io
import json
from dataclasses import replace
from typing import IO

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sae_core import limits
from sae_core.errors import InputError, some, suggestion
from sae_core.reading import cells
from sae_core.reading.delimited import decode
from sae_core.reading.grid import Chooser, table_from_rows
from sae_core.reading.table import Table


def _whole(name: str, stream: IO[bytes]) -> bytes:
    content = stream.read(limits.WORKBOOK_BYTES + 1)
    limits.check_limit(len(content), limits.WORKBOOK_BYTES, "bytes", name, "Save it as CSV.")
    return content


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return cells.number_text(value)
    return "" if value is None else str(value)


def read_workbook(
    name: str, stream: IO[bytes], choose: Chooser, most: int | None, sheet: str | None
) -> tuple[Table, list[str]]:
    """The sheet's table (the fullest visible sheet if none is named), and every sheet's name."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_whole(name, stream)))
        chosen = _named_sheet(book, sheet, name) if sheet else _fullest_sheet(book)
        rows = book.get_sheet_by_name(chosen).to_python(skip_empty_area=False)
    except CalamineError:
        raise InputError(
            "The workbook is damaged or needs a password.", where=name, hint="Save it again."
        ) from None
    table = table_from_rows(name, ([*map(_cell_text, row)] for row in rows), choose, most)
    if not sheet and len(book.sheet_names) > 1:
        table = table.noted(f"read the sheet '{chosen}', the fullest of {some(book.sheet_names)}.")
    return replace(table, decimal="."), book.sheet_names


def _named_sheet(book: CalamineWorkbook, sheet: str, name: str) -> str:
    names = {cells.key(found): found for found in book.sheet_names}
    numbered = {str(number): found for number, found in enumerate(book.sheet_names, start=1)}
    chosen = (numbered | names).get(cells.key(sheet))
    if chosen is None:
        hint = suggestion(sheet, book.sheet_names)
        raise InputError(f"There is no sheet '{sheet}'.", where=name, hint=hint)
    return chosen


def _fullest_sheet(book: CalamineWorkbook) -> str:
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    sheets = {name: book.get_sheet_by_name(name) for name in visible or book.sheet_names}
    return max(sheets, key=lambda name: sheets[name].height * sheets[name].width, default="")


def read_json_rows(name: str, stream: IO[bytes], choose: Chooser, most: int | None) -> Table:
    """A JSON list of rows with the header first."""
    try:
        rows = json.loads(decode(_whole(name, stream), name))
    except (ValueError, RecursionError):
        rows = None
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(
            "This JSON is not a list of rows, as the Census API gives.",
            where=name,
            hint="If it is a map, load it as the boundaries.",
        )
    table = table_from_rows(name, ([*map(_cell_text, row)] for row in rows), choose, most)
    return replace(table, decimal=".")
