"""CSV and its relatives, in any usual encoding, separator and decimal mark."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import IO

from sae_core.errors import InputError
from sae_core.reading.grid import Chooser, table_from_rows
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


def encodings_to_try(start: bytes) -> list[str]:
    """The encoding that a file's first bytes declare, or else the likely ones in order."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    if start[:400].count(0) > len(start[:400]) / 4:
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


def read_delimited(
    name: str, stream: IO[bytes], choose: Chooser, most: int | None, encoding: str | None
) -> Table:
    start = stream.read(_SAMPLE_BYTES)
    for candidate in [encoding] if encoding else encodings_to_try(start):
        try:
            sample = start.decode(candidate, errors="ignore")
        except LookupError:
            raise InputError(
                f"There is no encoding '{candidate}'.", where=name, hint="Try utf-8 or cp1252."
            ) from None
        if "\0" in sample or sample.lstrip().lower().startswith(("<!doc", "<html", "%pdf")):
            raise InputError(
                "This is not a table in a format that can be read.",
                where=name,
                hint="Use CSV, Excel, SAS, Stata, SPSS or Parquet.",
            )
        if not encoding:
            _check_western(start, candidate, name)
        stream.seek(0)
        text = io.TextIOWrapper(stream, encoding=candidate, newline="")
        try:
            table = _read(name, text, sample, choose, most)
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


def _read(name: str, text: IO[str], sample: str, choose: Chooser, most: int | None) -> Table:
    declared = sample.lstrip('"')[:5]
    if declared.lower().startswith("sep=") and len(declared) == 5:
        separator = declared[4]
        text.readline()
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _regularity(sample, candidate))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        table = table_from_rows(name, (_checked(name, row) for row in reader), choose, most)
    except csv.Error:
        raise _unclosed_quote(name) from None
    if table.decimal is None and separator == ",":
        return replace(table, decimal=".")
    return table


def _checked(name: str, row: list[str]) -> list[str]:
    # An unclosed quotation mark swallows the rest of the file into the row's last value.
    if row and row[-1].endswith(("\n", "\r")) and any(mark in row[-1] for mark in _SEPARATORS):
        raise _unclosed_quote(name)
    return row


def _unclosed_quote(name: str) -> InputError:
    return InputError(
        "A quotation mark is never closed, so the rows after it run together.",
        where=name,
        hint='Look for a stray " in the file.',
    )


def _regularity(sample: str, separator: str) -> tuple[int, bool]:
    """How many of the first rows this separator cuts into the same number of values."""
    rows = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        widths = Counter(len(row) for row in islice(rows, 100) if len(row) > 1)
    except csv.Error:
        return 0, False
    return max(widths.values(), default=0), not widths and separator == ","
