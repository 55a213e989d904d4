"""Finding the table in rows of cells: under any titles, above any footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

import pandas as pd

from sae_core import limits
from sae_core.errors import InputError, counted, some
from sae_core.reading import cells
from sae_core.reading.table import Table

Row = list[str]
Chooser = Callable[[Sequence[str]], list[str]]
"""Given a file's column names, says which to read."""

_ROWS_EXAMINED = 200
_CELLS_AT_ONCE = 500_000
_FOOTNOTE = re.compile(r"([*#\u2020]|(sources?|notes?|footnotes?|data source)\b\s*:)", re.I)
_TOTAL = re.compile(r"(grand )?totals?:?", re.I)
_SMALLER = "Keep only the rows and columns you need."


def check_size(name: str, rows: int, columns: int) -> None:
    limits.check_limit(rows, limits.ROWS, "rows", name, _SMALLER)
    limits.check_limit(columns, limits.COLUMNS, "columns", name, _SMALLER)
    limits.check_limit(rows * columns, limits.CELLS, "cells", name, _SMALLER)


def tidy_text(column: pd.Series) -> pd.Series:
    """Text without stray spaces, and with every spelling of a blank made missing."""
    text = column.astype("str").str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
    text = text.str.replace(r"""^(?:="(.*)"|'([-+=@\d].*))$""", r"\1\2", regex=True)
    return text.mask(text.str.lower().isin(cells.BLANKS))


def table_from_rows(name: str, rows: Iterator[Row], choose: Chooser, most: int | None) -> Table:
    """Read at most `most` rows of the chosen columns. ``decimal`` is None if nothing shows it."""
    head = list(islice(rows, _ROWS_EXAMINED))
    if not any(map(_filled, head)):
        raise InputError("The file is empty.", where=name, hint="Check that it saved properly.")
    top = _header_position(head)
    header = _column_names(head[top])
    check_size(name, 0, len(header))
    chosen = choose(header)
    body = _Body(name, head[top], [header.index(column) for column in chosen])
    frame = body.read(enumerate(islice(chain(head[top + 1 :], rows), most), start=top + 2))
    frame.columns = pd.Index(chosen, dtype="str")
    unnamed = {column for column, given in zip(header, head[top], strict=True) if not given.strip()}
    empty = [column for column in chosen if column in unnamed and frame[column].isna().all()]
    marked = {cell for row in head[top + 1 :] for cell in row if "." in cell or "," in cell}
    table = Table(
        name,
        frame.drop(columns=empty),
        tuple(column for column in header if column not in empty),
        cells.decimal_shown(marked),
    )
    if titles := [_text_of(row) for row in head[:top] if _filled(row)]:
        table = table.noted(f"skipped the title above the header: {some(titles, 2)}.")
    if body.short_rows:
        table = table.noted(
            f"rows {some(body.short_rows)} end early, so their last values are missing."
        )
    if body.set_aside:
        table = table.noted(
            f"skipped {counted(len(body.set_aside), 'row')} of footnotes, totals or repeated "
            f"headers: {some(body.set_aside, 3)}."
        )
    return table


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _text_of(row: Row) -> str:
    return " ".join(cell.strip() for cell in row if cell.strip())[:80]


def _header_position(head: list[Row]) -> int:
    """The first row that is about as full as the table's fuller rows."""
    counts = sorted(count for row in head if (count := _filled(row)))
    full = counts[int(0.8 * len(counts))]
    for position, row in enumerate(head):
        if not _filled(row) or (_FOOTNOTE.match(row[0].strip()) and _filled(row) < full):
            continue
        unnamed_first = not row[0].strip() and _filled(row) > 1
        enough = _filled(row) + unnamed_first >= full - full // 5
        stands_alone = position + 1 < len(head) and not _filled(head[position + 1])
        below = next((below for below in head[position + 1 :] if _filled(below)), None)
        # A title with commas in it can be as wide as a narrow table; a gap gives it away.
        if enough and not (stands_alone and below and _is_header(below, head, full)):
            return position
    return next(position for position, row in enumerate(head) if _filled(row))


def _is_header(row: Row, head: list[Row], full: int) -> bool:
    def has_number(cells_: Row) -> bool:
        return any(re.fullmatch(r"[-+]?[\d.,]+", cell.strip()) for cell in cells_)

    return _filled(row) >= full and not has_number(row) and any(map(has_number, head))


def _column_names(row: Row) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for position, cell in enumerate(row, start=1):
        name = " ".join(cell.replace("\ufeff", "").replace("\u200b", "").split())
        name = name or f"column {position}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


class _Body:
    """Collects the rows under a header, a block at a time so that memory stays small."""

    def __init__(self, name: str, header: Row, positions: list[int]) -> None:
        self.name = name
        self.header = header
        self.positions = positions
        self.named = header[: max(i for i, name in enumerate(header, start=1) if name.strip())]
        self.set_aside: list[str] = []
        self.short_rows: list[int] = []
        self._blocks: list[pd.DataFrame] = []
        self._rows: dict[int, Row] = {}

    def read(self, rows: Iterator[tuple[int, Row]]) -> pd.DataFrame:
        doubtful: list[tuple[int, Row]] = []  # footnotes, unless more data follow
        after_gap, width = False, len(self.header)
        for number, row in rows:
            plain = len(row) == width and row[0][:1].isdigit() and not (after_gap or doubtful)
            if plain and row != self.header:
                self._add(number, row)
            elif not "".join(row).strip():
                after_gap = True
            elif row == self.header or row[0].startswith("# "):
                self.set_aside.append(_text_of(row))
            elif self._may_be_footnote(row, after_gap):
                doubtful.append((number, row))
            else:
                for held in doubtful:
                    self._add(*held)
                doubtful, after_gap = [], False
                self._add(number, row)
        self.set_aside += [_text_of(row) for _, row in doubtful]
        self._close_block()
        return pd.concat(self._blocks)

    def _may_be_footnote(self, row: Row, after_gap: bool) -> bool:
        first = next(cell for cell in row if cell.strip()).strip()
        if first[0].isdigit() and not after_gap:
            return False
        if _TOTAL.fullmatch(first) or _FOOTNOTE.match(first):
            return True
        wordy = " " in first and len(self.header) > 1
        return wordy and (_filled(row) == 1 or (after_gap and len(row) < len(self.header)))

    def _add(self, number: int, row: Row) -> None:
        width = len(self.header)
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise InputError(
                    f"Row {number} has {len(row)} values, but the header has {width} names: "
                    f"'{_text_of(row)}'.",
                    where=self.name,
                    hint="Name every column, and put quotes around values that hold the separator.",
                )
            self.short_rows += [number] * (len(row) < len(self.named))
            row = row + [""] * (width - len(row))
        self._rows[number] = [row[position] for position in self.positions]
        if len(self._rows) * (len(self.positions) + 4) >= _CELLS_AT_ONCE:
            self._close_block()

    def _close_block(self) -> None:
        width = len(self.positions)
        flat = pd.Series([cell for row in self._rows.values() for cell in row], dtype="str")
        flat = tidy_text(flat).array
        block = {column: flat[column::width] for column in range(width)}
        self._blocks.append(pd.DataFrame(block, index=pd.Index(list(self._rows), dtype=int)))
        self._rows = {}
        check_size(self.name, sum(map(len, self._blocks)), width)
