"""Reading the table in rows of cells: under any titles, above any footnotes."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import InputError, counted, row_numbers, some
from sae_core.reading import cells
from sae_core.reading.header import FOOTNOTE, LONGEST_NUMBER, Header, Row, filled, find_header
from sae_core.reading.table import Table

_ROWS_EXAMINED = 200
_CELLS_AT_ONCE = 500_000
_TOTAL = re.compile(r"(grand )?totals?:?", re.I)
_QUOTED = r"""^(?:="(.*)"|'([-+=@\d].*))$"""
_FEW_COLUMNS = 3  # as many as a sentence with commas can fill


@dataclass(frozen=True)
class Wanted:
    """What to read of a file."""

    choose: Callable[[Sequence[str]], list[str]] = list
    """Given the file's column names, says which."""
    most: int | None = None
    """Rows."""
    header_rows: int | None = None


def check_size(name: str, rows: int, columns: int) -> None:
    limits.check_limit(rows, limits.ROWS, "rows", name, limits.SMALLER)
    limits.check_limit(columns, limits.COLUMNS, "columns", name, limits.SMALLER)
    limits.check_limit(rows * columns, limits.CELLS, "cells", name, limits.SMALLER)


def tidy_text(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Text without stray spaces, with every spelling of a blank missing; and where that was NA."""
    codes, distinct = pd.factorize(column.astype("str"), use_na_sentinel=False)
    text = pd.Series(distinct).str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
    if (quoted := text.str.startswith(("=", "'"), na=False)).any():
        text[quoted] = text[quoted].str.replace(_QUOTED, r"\1\2", regex=True)
    # Nan is a province of Thailand; no program spells a missing value so.
    kept, is_na = text.mask(text.str.lower().isin(cells.BLANKS) & (text != "Nan")), text == "NA"
    return kept.take(codes).set_axis(column.index), is_na.take(codes).set_axis(column.index)


def table_from_rows(name: str, rows: Iterator[Row], wanted: Wanted) -> Table:
    """``decimal`` is None if nothing shows it."""
    head = list(islice(rows, _ROWS_EXAMINED))
    if not any(map(filled, head)):
        raise InputError("The file is empty.", where=name, hint="Check that it saved properly.")
    check_size(name, 0, max(map(len, head)))
    header = find_header(head, wanted.header_rows)
    top, start = header.first, header.first + header.rows
    other_names = {**{title: spelled for spelled, title in header.titles.items()}, **header.aliases}
    asked = {*wanted.choose(header.names), *map(other_names.get, wanted.choose(list(other_names)))}
    positions = [place for place, column in enumerate(header.names) if column in asked]
    body = _Body(name, head[top:start], positions)
    frame, is_na = body.read(enumerate(islice(chain(head[start:], rows), wanted.most), start + 1))
    frame.columns = is_na.columns = pd.Index(
        [header.names[each] for each in positions], dtype="str"
    )
    empty = {column for column in frame if column in header.unnamed and frame[column].isna().all()}
    marked = {
        c for row in head[start:] for c in row if len(c) < LONGEST_NUMBER and ("." in c or "," in c)
    }
    table = Table(
        name,
        frame.drop(columns=list(empty)),
        tuple(column for column in header.names if column not in empty),
        cells.decimal_shown(marked),
        titles=header.titles,
        aliases=header.aliases,
        written_na={column: frame.index[is_na[column]] for column in is_na.columns[is_na.any()]},
    )
    return _with_notes(table, head, header, body)


def _with_notes(table: Table, head: list[Row], header: Header, body: "_Body") -> Table:
    titles = {n: _text_of(row) for n, row in enumerate(head[: header.first], 1) if filled(row)}
    if titles:
        note = f"skipped the title above the header ({row_numbers(titles)})."
        table = table.noted(note, some(titles.values(), 2))
    if header.rows > 1:
        rows = range(header.first + 2, header.first + header.rows + 1)
        table = table.noted(
            f"skipped {counted(len(rows), 'more header row')} ({row_numbers(rows)}). If there are "
            "data there, set 'header_rows'."
        )
    if body.short_rows:
        table = table.noted(
            f"some rows end early, so their last values are missing "
            f"({row_numbers(body.short_rows)})."
        )
    if body.set_aside:
        table = table.noted(
            f"skipped {counted(len(body.set_aside), 'row')} of footnotes, totals or repeated "
            f"headers ({row_numbers(body.set_aside)}).",
            some(body.set_aside.values(), 3),
        )
    return table


def _text_of(row: Row) -> str:
    return " ".join(cell.strip() for cell in row if cell.strip())[:80]


def _picking(positions: list[int]) -> Callable[[Row], Sequence[str]]:
    first = min(positions, default=0)
    are_together = positions == list(range(first, end := first + len(positions)))
    return itemgetter(slice(first, end)) if are_together else itemgetter(*positions)


class _Body:
    """Collects the rows under a header, a block at a time so that memory stays small."""

    def __init__(self, name: str, header: list[Row], positions: list[int]) -> None:
        self.name, self.header, self.positions = name, header, positions
        self.width = len(header[0])
        self._rows_at_once = _CELLS_AT_ONCE // (len(positions) + 1)
        self._kept = _picking(positions)
        self.named = max(i for i, name in enumerate(header[0], start=1) if name.strip())
        self.set_aside: dict[int, str] = {}
        self.short_rows: list[int] = []
        self._blocks: list[tuple[pd.DataFrame, pd.DataFrame]] = []
        self._numbers: list[int] = []
        self._cells: list[str] = []

    def read(self, rows: Iterator[tuple[int, Row]]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The values, and which of them said NA."""
        doubtful: list[tuple[int, Row]] = []  # footnotes, unless more data follow
        after_gap = False
        for number, row in rows:
            plain = len(row) == self.width and row[0][:1].isdigit() and not (after_gap or doubtful)
            if plain and row not in self.header:
                self._add(number, row)
            elif not "".join(row).strip():
                after_gap = True
            elif row in self.header or (row[0].startswith("# ") and not self._is_full(row)):
                self.set_aside[number] = _text_of(row)
            elif self._may_be_footnote(row, after_gap):
                doubtful.append((number, row))
            else:
                for held in doubtful:
                    self._add(*held)
                doubtful, after_gap = [], False
                self._add(number, row)
        self.set_aside |= {number: _text_of(row) for number, row in doubtful}
        self._close_block()
        values, is_na = zip(*self._blocks, strict=True)
        return pd.concat(values), pd.concat(is_na)

    def _is_full(self, row: Row) -> bool:
        """Too much like data to be a remark. With two columns, one comma would make it look so."""
        is_sentence = self.named < _FEW_COLUMNS and " " in row[0].strip()
        return len(row) == self.width and filled(row) > max(self.named / 2, 1) and not is_sentence

    def _may_be_footnote(self, row: Row, after_gap: bool) -> bool:
        first = next(cell for cell in row if cell.strip()).strip()
        if first[0].isdigit() and not after_gap:
            return False
        if _TOTAL.fullmatch(first):
            return True
        if FOOTNOTE.match(first):
            return not self._is_full(row) or (
                first[0].isalpha() and (after_gap or self.named <= _FEW_COLUMNS)
            )
        wordy = " " in first and self.width > 1
        return wordy and (filled(row) == 1 or (after_gap and len(row) < self.width))

    def _add(self, number: int, row: Row) -> None:
        if len(row) != self.width:
            if "".join(row[self.width :]).strip():
                raise InputError(
                    f"Row {number} has {len(row)} values, but the header has {self.width} names: "
                    f"'{_text_of(row)}'.",
                    where=self.name,
                    hint="Name every column, and put quotes around values that hold the separator.",
                )
            if len(row) < self.named:
                self.short_rows.append(number)
            row = row + [""] * (self.width - len(row))
        self._numbers.append(number)
        self._cells += self._kept(row)
        if len(self._numbers) >= self._rows_at_once:
            self._close_block()

    def _close_block(self) -> None:
        width, index = len(self.positions), pd.Index(np.array(self._numbers, int))
        text, is_na = tidy_text(pd.Series(self._cells, dtype="str"))
        values = text.array
        block = pd.DataFrame({column: values[column::width] for column in range(width)}, index)
        self._blocks.append(
            (block, pd.DataFrame(is_na.to_numpy(bool).reshape(len(index), width), index))
        )
        self._numbers, self._cells = [], []
        check_size(self.name, sum(len(block) for block, _ in self._blocks), width)
