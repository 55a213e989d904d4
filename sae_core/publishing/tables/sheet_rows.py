"""Putting whole tables into a workbook's sheets at once.

XlsxWriter makes the workbook, with its headings and styles. It writes a cell at a time, which for a
nation takes longer than the models do, so the rows are added to its sheets a column at a time.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from html import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute

_ROWS_AT_ONCE = 50_000
_LONGEST_TEXT = 32_767
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def _joined(*parts: str | pa.Array) -> pa.Array:
    """Missing wherever a part is."""
    return compute.binary_join_element_wise(*parts, "")


def _text(value: str) -> str | None:
    safe = _NOT_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", value[:_LONGEST_TEXT])
    kept = ' xml:space="preserve"' if safe != safe.strip() else ""
    return (
        f' t="inlineStr"><is><t{kept}>{escape(safe, quote=False)}</t></is></c>' if value else None
    )


def _contents(values: pd.Series) -> pa.Array:
    """Each cell from its type on; missing if it is empty."""
    if not pd.api.types.is_numeric_dtype(values):
        codes, distinct = pd.factorize(values.astype("str"))
        return pa.array(map(_text, distinct), pa.string()).take(pa.array(codes, mask=codes < 0))
    numbers = values.to_numpy(float, na_value=np.nan)
    kind = ' t="b"' if pd.api.types.is_bool_dtype(values) else ""
    written = pa.array(numbers, from_pandas=True).cast(pa.string())
    cells = _joined(f"{kind}><v>", written, "</v></c>")
    return compute.if_else(np.isinf(numbers), ' t="e"><v>#DIV/0!</v></c>', cells)


def _rows(table: pd.DataFrame, letters: list[str], styles: list[str]) -> Iterator[bytes]:
    for first in range(0, len(table), _ROWS_AT_ONCE):
        block = table.iloc[first : first + _ROWS_AT_ONCE]
        numbers = pa.array(first + 2 + np.arange(len(block))).cast(pa.string())
        cells = (
            _joined(f'<c r="{letter}', numbers, f'" s="{style}"', _contents(values)).fill_null("")
            for letter, style, (_, values) in zip(letters, styles, block.items(), strict=True)
        )
        yield "".join(_joined('<row r="', numbers, '">', *cells, "</row>").to_pylist()).encode()


def _filled(sheet: str, table: pd.DataFrame) -> Iterator[bytes]:
    """The sheet has a heading for each column, and a style."""
    head, end, tail = sheet.partition("</sheetData>")
    letters = re.findall(r'<c r="([A-Z]+)1"', head)
    spans = re.findall(r'<col min="(\d+)" max="(\d+)"([^>]*)>', head)
    styles = [
        "".join(re.findall(r'style="(\d+)"', rest)) or "0"
        for first, last, rest in spans
        for _ in range(int(first), int(last) + 1)
    ]
    reach = f'<dimension ref="A1:{letters[-1]}{len(table) + 1}"/>'
    yield re.sub("<dimension [^>]*>", reach, head, count=1).encode()
    yield from _rows(table, letters, styles)
    yield (end + tail).encode()


def with_rows(workbook: bytes, tables: Mapping[int, pd.DataFrame]) -> bytes:
    """With each table under the headings of the sheet at that position, counted from 0."""
    by_member = {f"xl/worksheets/sheet{at + 1}.xml": table for at, table in tables.items()}
    output = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as source,
        zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as target,
    ):
        for name in source.namelist():
            content, table = source.read(name), by_member.get(name)
            parts = [content] if table is None else _filled(content.decode(), table)
            target.writestr(name, b"".join(parts))
    return output.getvalue()
