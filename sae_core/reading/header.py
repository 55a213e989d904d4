"""Finding a table's header among its first rows, by their shapes."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from sae_core.reading import cells

Row = list[str]

FOOTNOTE = re.compile(r"([*#\u2020]|(sources?|notes?|footnotes?|data source)\b\s*:)", re.I)
_NUMBER = re.compile(r"[-+(<>$\u20ac\u00a3\u2212 ]*[.,]?\d[\d.,\s']*([eE][-+]?\d+)?[ %)+-]*")
_MOST_ROWS = 4
LONGEST_NUMBER = 40  # letters; longer cells are text, and slow to match
_MAY_LACK = 5  # a header may leave one in so many columns unnamed
_LONGEST_NO_ANSWER = 16  # letters; a longer cell is a question that mentions one
_MOSTLY_NUMBERS = 0.8  # a column of numbers may hold some marks and words
_MOSTLY_ALIKE = 0.9  # codes have nearly all one pattern


@dataclass(frozen=True)
class Header:
    first: int
    rows: int
    names: list[str]
    titles: dict[str, str]
    """What another of its rows calls a column."""
    aliases: dict[str, str]
    unnamed: set[str]


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def find_header(head: list[Row], rows: int | None) -> Header:
    """With `rows`, it has so many. The first of them names the columns, where it can."""
    first = _position(head)
    first_row = [_tidy(cell) for cell in head[first]]
    rows = rows or _row_count(first_row, head[first + 1 :])

    def row(position: int, wanted: bool) -> Row:
        above = head[position] if wanted and 0 <= position < len(head) else []
        return [
            _tidy(cell) for cell, _ in zip_longest(above[: len(first_row)], first_row, fillvalue="")
        ]

    below, above = row(first + 1, rows > 1), row(first - 1, rows == 1)
    # Headings that span columns leave gaps. A title has one cell, the first.
    above = above if filled(above[1:]) else row(-1, False)
    given = [a or b or c for a, b, c in zip(first_row, below, above, strict=True)]
    names, titles = _unique(given), {}
    for name, upper, lower in zip(
        names,
        _spanning(first_row if rows > 1 else above),
        below if rows > 1 else first_row,
        strict=True,
    ):
        spanned = upper not in ("", lower) and (rows == 1 or below.count(lower) > 1)
        titles[name] = f"{upper} {lower}" if spanned and lower else lower
    return Header(
        first,
        rows,
        names,
        {
            name: title
            for name, title in titles.items()
            if title not in ("", name, name.rpartition(" (")[0])
        },
        {f"column {place}": name for place, name in enumerate(names, start=1)},
        {name for name, cell in zip(names, given, strict=True) if not cell},
    )


def _tidy(cell: str) -> str:
    return " ".join(cell.replace("\ufeff", "").replace("\u200b", "").split())


def _spanning(row: Row) -> Row:
    spread: Row = []
    for cell in row:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread


def _unique(row: Row) -> Row:
    seen: Counter[str] = Counter()
    names = []
    for position, cell in enumerate(row, start=1):
        name = stem = cell or f"column {position}"
        while seen[name]:
            seen[stem] += 1
            name = f"{stem} ({seen[stem]})"
        seen[name] += 1
        names.append(name)
    return names


def _position(head: list[Row]) -> int:
    """The first row that is about as full as the table's fuller rows."""
    counts = sorted(count for row in head if (count := filled(row)))
    full = counts[int(0.8 * len(counts))]
    for position, row in enumerate(head):
        if not filled(row) or (FOOTNOTE.match(row[0].strip()) and filled(row) < full):
            continue
        unnamed_first = not row[0].strip() and filled(row) > 1
        enough = filled(row) + unnamed_first >= full - full // _MAY_LACK
        stands_alone = position + 1 < len(head) and not filled(head[position + 1])
        below = next((below for below in head[position + 1 :] if filled(below)), None)
        # A title with commas in it can be as wide as a narrow table; a gap gives it away.
        if enough and not (stands_alone and below and _is_header(below, head, full)):
            return position
    return next(position for position, row in enumerate(head) if filled(row))


def _has_number(row: Row) -> bool:
    return any(_is_number(cell.strip()) for cell in row)


def _is_number(cell: str) -> bool:
    return len(cell) < LONGEST_NUMBER and bool(_NUMBER.fullmatch(cell))


def _is_header(row: Row, head: list[Row], full: int) -> bool:
    return filled(row) >= full and not _has_number(row) and any(map(_has_number, head))


def _row_count(names: Row, rest: list[Row]) -> int:
    """One, and one more for each following row that labels the columns again."""
    count = 0
    while count < min(_MOST_ROWS - 1, len(rest) - 1) and not _has_number(rest[count]):
        count += 1
    for rows in range(count, 0, -1):
        body = [row for row in rest[rows:] if filled(row) > 1 or len(names) == 1]
        columns = list(zip_longest(*body, fillvalue=""))
        if all(_are_labels(row, names, columns) for row in rest[:rows]):
            return 1 + rows
    return 1


def _are_labels(row: Row, names: Row, columns: list[tuple[str, ...]]) -> bool:
    """Whether it is unlike the values below it in two columns, and like them in none."""
    unlike, signs = [], 0
    for cell, name, column in zip(map(str.strip, row), names, columns, strict=False):
        values = [
            each.strip() for each in column if each.strip().lower() not in cells.NUMBER_BLANKS
        ]
        if not cell or not values:
            continue
        is_blank = cell.lower() in cells.NUMBER_BLANKS - {"n"}
        if (
            cell in values
            or is_blank
            or (cells.is_no_answer(cell) and len(cell) < _LONGEST_NO_ANSWER)
        ):
            return False
        signs += cell == name or cell.startswith('{"')
        shape, count = Counter(cells.shape(each[:60]) for each in values).most_common(1)[0]
        are_numbers = sum(map(_is_number, values)) >= _MOSTLY_NUMBERS * len(values)
        are_codes = "9" in shape and count >= _MOSTLY_ALIKE * len(values)
        if are_codes and not are_numbers and cells.shape(cell) == shape:
            return False
        if are_numbers or are_codes or len(set(values)) <= len(values) / 2:
            unlike.append(cell)
    return len(set(unlike)) + signs >= 2 and bool(unlike)
