"""The one error type for mistakes in a user's files or settings."""

import difflib
from collections.abc import Callable, Iterable
from typing import TypeVar

Value = TypeVar("Value")


class InputError(Exception):
    """What is wrong, where it is, and what to do about it. All three are plain text."""

    def __init__(self, problem: str, *, where: str = "", hint: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.where = where
        self.hint = hint

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return f"{place}{self.problem} {self.hint}".strip()


def attempted(work: Callable[[], Value]) -> Value | InputError:
    try:
        return work()
    except InputError as error:
        return error.with_traceback(None)


def as_text(value: object) -> str:
    """An area in a period, which is a pair, is written as ``48001 (2019)``."""
    return "{} ({})".format(*value) if isinstance(value, tuple) else str(value)


def some(values: Iterable[object], most: int = 5) -> str:
    """List the first few distinct values for a message: ``'a', 'b' and 7 more``."""
    distinct = list(dict.fromkeys(map(as_text, values)))
    shown = ", ".join(f"'{value}'" for value in distinct[:most])
    return f"{shown} and {len(distinct) - most:,} more" if len(distinct) > most else shown


def some_numbers(values: Iterable[object], most: int = 20) -> str:
    return some(values, most).replace("'", "")


def in_a_list(words: Iterable[str], last: str = "and") -> str:
    """``a, b and c``."""
    *others, final = [*words] or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def row_numbers(rows: Iterable[object]) -> str:
    """The first few, for a note: ``rows 2, 5 and 7 more``."""
    return f"rows {some_numbers(rows, 10)}"


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun: ``1 area``, ``2,708 areas``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def areas_counted(rows: Iterable[object], noun: str = "area") -> str:
    """Each once, in however many periods it is among the `rows`."""
    return counted(len({row[0] if isinstance(row, tuple) else row for row in rows}), noun)


def suggestion(given: str, known: Iterable[str]) -> str:
    """A hint that names the nearest known word, or lists the known ones."""
    by_folded = {word.casefold(): word for word in known}
    nearest = difflib.get_close_matches(given.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {some(by_folded.values(), 12)}." if by_folded else ""
