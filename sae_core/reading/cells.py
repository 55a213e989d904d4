"""Single values as people write them: numbers, blanks and category labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

BLANKS = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "."})
"""Spellings of a missing value in any column."""
NUMBER_BLANKS = BLANKS | {
    "-",
    "--",
    "(x)",
    "n",
    "*",
    "**",
    "***",
    "none",
    "n.a.",
    "..",
    "suppressed",
    "missing",
    "unreliable",
    "not available",
    "not applicable",
    "withheld",
    "no data",
    "not reported",
    "insufficient data",
    "data not available",
    "\u2020",
    "\u2021",
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"),
}
"""And in a column of numbers. Stata and SAS write kinds of missing value as ``.a`` and on."""
_NO_ANSWER = re.compile(
    r"refus|\b(don'?t|do not|doesn'?t|does not) (know|apply|remember)|\bnot sure|\bunsure|\bdk\b|"
    r"\bunknown|\bmissing|\bno (answer|response|data)|non-?response|\bskip|declined|prefer not|"
    r"\bnot (avail|applic|ascertain|asked|answered|stated|reported|known|in universe)|inapplic|"
    r"^(n/?a|niu|iap)\b|suppressed"
)

_SHARED_BY = 3
"""So many respondents must have given a value for it to be a category, and not their own words."""
_DASHES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\u2019": "'"}
)
_DECORATION = "[%$\u20ac\u00a3]"
_SPACED = r"[+-]?\d{1,3}([ ']\d{3})+([.,]\d*)?"
_EXPONENT = r"([eE][+-]?\d+)?"
_PATTERN = {
    ".": rf"[+-]?((\d+|[1-9]\d{{0,2}}(,\d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"[+-]?((\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}",
}
_WHOLE = re.compile(r"([+-]?)0*(\d+?)(?:[.,]0*)?")


def key(value: object) -> str:
    """What two spellings of one label or code have in common: case, spaces and zeros aside."""
    if isinstance(value, str) and value.isascii() and value.isdigit():
        return value.lstrip("0") or "0"
    text = " ".join(unicodedata.normalize("NFKC", str(value)).translate(_DASHES).split())
    whole = _WHOLE.fullmatch(text)
    if whole and not re.fullmatch(r"\d{1,3},000", text):
        return whole.group(1).replace("+", "") + whole.group(2)
    return text.casefold().replace(" - ", "-")


def is_no_answer(label: str) -> bool:
    """Whether a label says that there is no answer, as "Refused" does."""
    return bool(_NO_ANSWER.search(key(label)))


def quotable(values: pd.Series, longest_number: int = 4) -> pd.Series:
    """Which of these answers a note may quote: short numbers, and what several gave alike."""
    is_number = values.str.fullmatch(rf"-?\d{{1,{longest_number}}}(\.\d\d?)?", na=False)
    is_shared = values.map(values.value_counts()) >= _SHARED_BY
    return is_number | (is_shared & ~values.str.contains(r"\d.* |@|\d-\d{4}", na=False))


def shape(cell: str) -> str:
    """What values of one kind share: ``G3900010`` and ``G0100030`` are both ``a9``."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell.strip()))


def header_key(name: str) -> str:
    """What two spellings of one column name have in common."""
    return re.sub(r"[\s_]+", "_", key(name)).strip("_")


def number_text(value: float) -> str:
    """A number as a code: 6001.0 is ``6001``."""
    return str(int(value)) if float(value).is_integer() else repr(float(value))


def by_value(column: pd.Series, convert: Callable[[Any], str | None]) -> pd.Series:
    """Apply a function once to each distinct value of a column, giving text."""
    codes, distinct = pd.factorize(column)
    converted = pd.array([*map(convert, distinct.tolist()), None], dtype="str")
    return pd.Series(converted.take(codes), index=column.index, name=column.name)


def bare(values: pd.Series) -> pd.Series:
    """Number-like text without its currency and percent signs or spaced thousands."""
    text = values.str.replace(_DECORATION, "", regex=True).str.strip()
    text = text.str.replace("[\u2212\u2013]", "-", regex=True)
    text = text.str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
    text = text.str.replace(r"^\((\d[\d.,]*)\)$", r"-\1", regex=True)
    spaced = text.str.fullmatch(_SPACED, na=False)
    return text.mask(spaced, text[spaced].str.replace("[ ']", "", regex=True))


def fits(text: pd.Series, decimal: str) -> pd.Series:
    """Which values are numbers when `decimal` is the decimal mark."""
    return text.str.fullmatch(_PATTERN[decimal], na=False)


def decimal_shown(values: Iterable[str]) -> str | None:
    """The decimal mark that the values give away; ``1,234`` and ``1.234`` give away nothing."""
    text = bare(pd.Series(list(values), dtype="str"))
    point, comma = fits(text, "."), fits(text, ",")
    points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
    if points == commas:
        return None
    return "." if points > commas else ","


def to_numbers(text: pd.Series, decimal: str) -> np.ndarray:
    """The values as floats; NaN where one is not a number with this decimal mark."""
    thousands = "," if decimal == "." else "."
    plain = text.where(fits(text, decimal)).str.replace(thousands, "").str.replace(",", ".")
    return np.array(plain.to_numpy(object, na_value=np.nan), dtype=float)
