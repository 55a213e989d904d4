"""Users' words as the names of files and columns."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")
"""Windows allows no file these names."""


def slug(words: str) -> str:
    """In plain Latin letters, unless that would lose a whole word."""
    letters = unicodedata.normalize("NFKD", words.lower())
    if all(re.search("[a-z]", word) for word in re.findall(r"[^\W\d_]{2,}", letters)):
        return "-".join(re.findall("[a-z0-9]+", letters.encode("ascii", "ignore").decode()))[:60]
    letters = unicodedata.normalize("NFC", words.lower())
    kept = "".join(each if unicodedata.category(each)[0] in "LMN" else " " for each in letters)
    return "-".join(kept.split()).encode()[:60].decode(errors="ignore")


def file_stem(code: str) -> str:
    """As it is, if every system allows that."""
    stem = re.sub(r"[^\w .,()&'-]+", "-", code).encode()[:100].decode(errors="ignore").strip(" .-")
    return (
        f"place-{stem}".rstrip("-") if not stem or _RESERVED.fullmatch(stem.split(".")[0]) else stem
    )


def distinct(names: Iterable[str]) -> list[str]:
    """With a number after any that repeats another, ignoring case."""
    taken: dict[str, str] = {}
    for name in names:
        options = (f"{name}_{number}" if number > 1 else name for number in count(1))
        free = next(each for each in options if each.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())
