"""The one reader behind every table, in the dashboard and on the command line."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sae_core.errors import InputError
from sae_core.reading import brfss, cells, publishers
from sae_core.reading.delimited import read_delimited
from sae_core.reading.grid import Wanted
from sae_core.reading.source import SourceFile, unpacked
from sae_core.reading.stacking import stacked
from sae_core.reading.statistical import read_parquet, read_statistical, statistical_format
from sae_core.reading.table import Table
from sae_core.reading.workbook import WORKBOOK_MARKS, Sheets, read_json_rows, read_workbook
from sae_core.runtime.caching import Cache

PREVIEW_ROWS = 4000
_Request = tuple[frozenset[str] | None, int | None, str | None, str | None, int | None]
_TABLES: Cache[_Request, Table] = Cache("tables", most=12)
_SHEETS: Cache[str | None, Sheets] = Cache("sheet names")


def read_table(
    source: SourceFile,
    *,
    columns: Iterable[str] | None = None,
    most: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_rows: int | None = None,
) -> Table:
    """Read a table in any supported format, which is told from its content.

    With `columns`, only those are read (and any they are derived from), so that a survey of
    hundreds of columns fits in memory. With `most`, only the first rows are.
    """
    wanted = None if columns is None else frozenset(map(cells.header_key, columns))
    request = (wanted, most, sheet or source.sheet, encoding, header_rows)
    read = _read_parts if source.parts else _read
    table = _TABLES.get(source, request, lambda: read(source, *request))
    return replace(table, decimal=decimal) if decimal else table


def sheet_names(source: SourceFile) -> list[str]:
    """The sheets of a workbook that has been read; none for other formats."""
    return next((sheets.names for sheets in _SHEETS.of(source).values()), [])


def fullest_sheet(source: SourceFile) -> str | None:
    """Of a workbook that has been opened without naming a sheet."""
    sheets = _SHEETS.of(source).get(None)
    return sheets.read if sheets else None


def _read_parts(
    source: SourceFile,
    wanted: frozenset[str] | None,
    most: int | None,
    sheet: str | None,
    encoding: str | None,
    header_rows: int | None,
) -> Table:
    renames = {
        new: old for new, old in source.renames if wanted is None or cells.header_key(new) in wanted
    }
    older = [column for old in renames.values() for column in old]
    options: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "header_rows": header_rows}
    tables = []
    for part in source.parts:
        # A file that has none of the wanted columns still has its rows.
        first = read_table(part, most=PREVIEW_ROWS, **options).header[0]
        columns = None if wanted is None else [*wanted, *older, first]
        tables.append(read_table(part, columns=columns, most=most, **options))
    table = (stacked(source.name, tables) if len(tables) > 1 else tables[0]).rename(renames)
    return replace(table, frame=table.frame.drop(columns=list({*older} - {*renames})))


def _read(
    source: SourceFile,
    wanted: frozenset[str] | None,
    most: int | None,
    sheet: str | None,
    encoding: str | None,
    header_rows: int | None,
) -> Table:
    def choose(header: Sequence[str]) -> list[str]:
        if wanted is None or publishers.needs_every_column(header):
            return list(header)
        needed = wanted | brfss.sources_of(wanted, header)
        return [column for column in header if cells.header_key(column) in needed]

    name, request = source.name, Wanted(choose, most, header_rows)
    with unpacked(source) as stream:
        start = stream.read(64)
        stream.seek(0)
        if start.startswith(WORKBOOK_MARKS):
            table, _SHEETS.of(source)[sheet] = read_workbook(name, stream, request, sheet)
        elif start.startswith(b"PAR1"):
            table = read_parquet(name, stream, request)
        elif kind := statistical_format(start):
            table = read_statistical(name, stream, kind, request)
        elif b"".join(start.lstrip(b"\xef\xbb\xbf").split()).startswith((b"[[", b'{"')):
            table = read_json_rows(name, stream, request)
        else:
            table = read_delimited(name, stream, request, encoding)
    if len(table.frame) == 0:
        raise InputError(
            "The file has a header but no rows.", where=name, hint="Check that it saved properly."
        )
    return brfss.decode(publishers.interpret(table))
