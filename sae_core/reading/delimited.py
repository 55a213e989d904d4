"""CSV and its relatives, in any usual encoding, separator and decimal mark."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import IO

from sae_core import limits
from sae_core.errors import InputError
from sae_core.reading import cells
from sae_core.reading.grid import Wanted, table_from_rows
from sae_core.reading.header import FOOTNOTE
from sae_core.reading.table import Table

_SEPARATORS = "\t;,|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 18
_ROWS_TO_TELL = 20  # of one width, before a short last row is taken for a cut
_ZERO_BYTES = 4  # one in so many; UTF-16 has about one in two, and other text none
_OTHER_FORMATS = {"<!doc": "a web page", "<html": "a web page", "%pdf-": "a PDF"}
_FEW = 3  # cells or lines, as many as an address may have by chance


def encodings_to_try(start: bytes) -> list[str]:
    """The encoding that a file's first bytes declare, or else the likely ones in order."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    if start[:400].count(0) > len(start[:400]) / _ZERO_BYTES:
        return ["utf-16-le" if start[1:400:2].count(0) > start[:400:2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252", "mac_roman"]


def decode(content: bytes, name: str) -> str:
    """The text of a small file."""
    for encoding in encodings_to_try(content):
        try:
            _check_western(content, encoding, name)
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise _undecodable(name)


def _check_western(content: bytes, encoding: str, name: str) -> None:
    """Before assuming a Western code page, look for signs that the text is something else."""
    if encoding.startswith("utf"):
        return
    sign = re.search(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]", content)
    if sign:
        line = content.count(b"\n", 0, sign.start()) + 1
        raise InputError(
            f"The text is not UTF-8, yet line {line} is not in a Western code page either.",
            where=name,
            hint="Save it as UTF-8, or set 'encoding'.",
        )


def _sign_of_another_format(sample: str) -> str:
    start = sample.lstrip()[:5].lower()
    if start in _OTHER_FORMATS:
        return f"it is {_OTHER_FORMATS[start]}"
    before, zero, _ = sample.partition("\0")
    line = before.count("\n") + 1
    return f"line {line} has a zero (NUL) byte, which plain text never has" if zero else ""


def read_delimited(name: str, stream: IO[bytes], wanted: Wanted, encoding: str | None) -> Table:
    # The limit is the whole process's, and by default too low for a column of shapes.
    csv.field_size_limit(max(csv.field_size_limit(), limits.FILE_BYTES))
    start = stream.read(_SAMPLE_BYTES)
    for candidate in [encoding] if encoding else encodings_to_try(start):
        try:
            sample = start.decode(candidate, errors="ignore")
        except (LookupError, ValueError):
            raise InputError(
                f"There is no encoding '{candidate}'.", where=name, hint="Try utf-8 or cp1252."
            ) from None
        if sign := _sign_of_another_format(sample):
            raise InputError(
                f"This is not a table in a format that can be read: {sign}.",
                where=name,
                hint="Use CSV, Excel, SAS, Stata, SPSS or Parquet.",
            )
        if not encoding:
            _check_western(start, candidate, name)
        stream.seek(0)
        text = io.TextIOWrapper(stream, encoding=candidate, newline="")
        try:
            table = _read(name, text, sample, wanted)
        except UnicodeError:
            continue
        finally:
            text.detach()
        if encoding or candidate.startswith("utf"):
            return table
        return table.noted(
            f"the text is not UTF-8, so it was read as {candidate}. "
            "If accented names look wrong, set 'encoding'."
        )
    raise _undecodable(name)


def _undecodable(name: str) -> InputError:
    return InputError("The text cannot be decoded.", where=name, hint="Save it as UTF-8.")


def _read(name: str, text: IO[str], sample: str, wanted: Wanted) -> Table:
    declared = sample.lstrip('"')[:5]
    if declared.lower().startswith("sep=") and len(declared) == 5 and declared[4] not in '" \r\n':
        separator = declared[4]
        text.readline()
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _regularity(sample, candidate))
    try:
        table = table_from_rows(name, _rows(name, text, separator), wanted)
    except csv.Error as error:
        raise InputError(f"The text cannot be split into values: {error}.", where=name) from None
    if table.decimal is None and separator == ",":
        return replace(table, decimal=".")
    return table


def _rows(name: str, text: IO[str], separator: str) -> Iterator[list[str]]:
    """Refuses rows that a stray quotation mark has run together, and a last row that is cut off."""
    last_line = ""

    def lines() -> Iterator[str]:
        nonlocal last_line
        for line in text:
            last_line = line
            yield line

    reader, read = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 0
    width, alike = 0, 0
    for row in reader:
        is_one_line = reader.line_num == read + 1 and last_line[-1:] == "\n"
        if is_one_line and len(row) == width > 0 and row[-1][-1:] != "\n":
            read, alike = read + 1, alike + 1
            yield row
            continue
        unclosed = bool(row) and row[-1].endswith(("\n", "\r")) and separator in row[-1]
        unclosed &= not last_line.startswith('"')
        if unclosed or (reader.line_num > read + 1 and _holds_rows(row, separator)):
            raise InputError(
                f"A quotation mark on line {read + 1} is not closed there, so the rows after it "
                "run together.",
                where=name,
                hint='Look for a stray " on that line.',
            )
        if alike >= _ROWS_TO_TELL and 0 < len(row) < width and not last_line.endswith(("\n", "\r")):
            _refuse_if_cut_off(name, row, reader.line_num)
        read, alike, width = reader.line_num, alike + 1 if len(row) == width else 1, len(row)
        yield row


def _refuse_if_cut_off(name: str, row: list[str], line: int) -> None:
    if not (FOOTNOTE.match(row[0]) or (len(row) <= 2 and " " in row[0].strip())):
        raise InputError(
            f"The file seems cut off: it ends part-way through line {line}.",
            where=name,
            hint="Copy or download it again. If it is whole, end that line with a line break.",
        )


def _holds_rows(row: list[str], separator: str) -> bool:
    """Whether a value of several lines looks like further rows, and not like an address."""
    shapes = [cells.shape(cell.split(separator)[0].strip('"')) for cell in row]
    for position, value in enumerate(row):
        lines = [line.split(separator) for line in value.splitlines()[:200] if line.strip()]
        if len(lines) < 2:
            continue
        # The first line would end one row, and the last would begin another.
        first, *between, last = ([cells.shape(cell.strip('"')) for cell in line] for line in lines)
        ends = last[:-1] + first[1:]
        if ends == shapes[:position] + shapes[position + 1 :] and any("9" in each for each in ends):
            return True
        whole = [line for line in between if len(line) >= max(len(row), 2)]
        has_numbers = any(each in ("9", "9.9") for line in whole for each in line)
        if len(whole) > len(between) / 2 and len(whole) >= (
            1 if has_numbers and len(row) > _FEW else _FEW
        ):
            return True
        if len(ends) == len(row) - 1 > _FEW and len(last) == position + 1:
            return True
    return False


def _regularity(sample: str, separator: str) -> tuple[int, bool]:
    """How many of the first rows this separator cuts into the same number of values."""
    rows = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        widths = Counter(len(row) for row in islice(rows, 100) if len(row) > 1)
    except csv.Error:
        return 0, False
    return max(widths.values(), default=0), not widths and separator == ","
