"""Finding one table's area codes among another's."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from sae_core.errors import some
from sae_core.geography import counties, places
from sae_core.geography.area_codes import Coded, from_gisjoin, sole_meanings, zip_code
from sae_core.reading import cells

RENAMED = {"46113": "46102", "02270": "02158", "12025": "12086"}
MERGED = {"51515": "51019", "51560": "51005", "51780": "51083"}
_RETIRED_IN_ALASKA = {"02201", "02231", "02232", "02261", "02280", "02063", "02066"}
SUCCEEDED = "as a renamed or merged county"
BY_NAME = "by name"

Rule = tuple[str, Callable[[str], list[str]]]
"""How a code is matched, in words, and the areas that it could then be."""
_LOCAL_TRACT_DIGITS = 4  # before its two decimals, which a longer number must include


@dataclass(frozen=True)
class Joined:
    codes: pd.Series
    """The known code of each row; missing where there is none."""
    unknown: tuple[str, ...]
    how: dict[str, str]
    """For each code that was not simply among the known ones, how it was matched."""


def join_codes(coded: Coded, known: pd.Series, *, add_merged: bool = False) -> Joined:
    """Find each code among the `known` areas (names indexed by code), by code or else by name.

    With `add_merged`, a county that has since been merged goes to the one that absorbed it, which
    is right for respondents and counts but not for rates.
    """
    distinct = list(coded.codes.dropna().unique())
    by_key = {cells.key(from_gisjoin(code)): code for code in known.index}
    keys = {code: cells.key(from_gisjoin(code)) for code in distinct}
    meant = {code: by_key[key] for code, key in keys.items() if key in by_key}
    how: dict[str, str] = {}
    if left := [code for code in distinct if code not in meant]:
        for words, rule in _rules(coded, known, left, not meant, add_merged):
            more = sole_meanings({code: rule(code) for code in left if code not in meant})
            meant, how = meant | more, how | dict.fromkeys(more, words)
    if coded.labels:
        meant, how = _by_labels(coded.labels, known, meant, how)
    unknown = tuple(code for code in distinct if code not in meant)
    return Joined(cells.by_value(coded.codes, meant.get), unknown, how)


def _by_name(known: pd.Series) -> Callable[[str], list[str]]:
    names, is_us = counties.Names(known), counties.are_counties(known.index)

    def meaning(name: str) -> list[str]:
        meanings = names.meaning(name)
        if len(meanings) == 1 or not is_us:
            return meanings
        return [code for code in counties.counties_named(name) if code in known.index] or meanings

    return meaning


def _by_labels(
    labels: dict[str, str], known: pd.Series, meant: dict[str, str], how: dict[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """A label names its area outright. Once one contradicts its number, no number is trusted."""
    meaning = _by_name(known)
    candidates = {code: meaning(label) for code, label in labels.items()}
    if any(
        named and code in meant and meant[code] not in named for code, named in candidates.items()
    ):
        meant, how = {}, {}
    more = {code: area for code, area in sole_meanings(candidates).items() if code not in meant}
    return meant | more, how | dict.fromkeys(more, "by label")


def _index(known: pd.Series, key: Callable[[str], str | None]) -> dict[str | None, list[str]]:
    index: dict[str | None, list[str]] = {}
    for code in known.index:
        index.setdefault(key(code), []).append(code)
    return index | {None: []}


def _decimal(code: str) -> str | None:
    """``0103.10`` and ``103.1`` agree."""
    match = re.fullmatch(r"0*(\d{1,4})(?:[.,](\d{1,2}))?", code)
    return match and f"{match[1].zfill(4)}{(match[2] or '').ljust(2, '0')}"


def _without_state(code: str) -> str | None:
    is_prefixed = re.fullmatch(r"\d{6,7}", code) and counties.state_code(code.zfill(7)[:2])
    return code[-5:] if is_prefixed else None


def _rules(
    coded: Coded, known: pd.Series, left: list[str], none_matched: bool, add_merged: bool
) -> Iterator[Rule]:
    """The surest first. Those that could match by chance are only for a column with no match."""
    plain = _index(known, lambda code: code.zfill(5))
    is_us, states = counties.are_counties(known.index), set(known.index.str[:2])
    if any("-" in code for code in left):
        yield "without the last four digits", lambda code: plain.get(zip_code(code), [])
    if is_us:
        later = (
            RENAMED | {new: old for old, new in RENAMED.items()} | (MERGED if add_merged else {})
        )
        yield SUCCEEDED, lambda code: plain.get(later.get(code), [])
    if (state_codes := places.states_of(known)) is not None:
        by_state = _index(known, state_codes.get)
        yield BY_NAME, lambda code: by_state.get(counties.state_code(code), [])
    if any(re.fullmatch(r"\d+[.,]\d\d?", code) for code in left):
        numbers = _index(known, _decimal)
        yield "as a tract number", lambda code: numbers.get(_decimal(code), [])
    if not all(code.isdigit() for code in left):
        meaning = _by_name(known)
        yield BY_NAME, lambda code: [] if code.isdigit() else meaning(code)
    if not none_matched:
        return
    if is_us and len(states) == 1:
        state = min(states)
        yield "as a county of the state", lambda code: plain.get(state + code.zfill(3), [])
    if known.index.str.fullmatch(r"\d{11}").all():
        tracts = _index(known, lambda code: code[5:])
        are_whole = max(map(len, left)) > _LOCAL_TRACT_DIGITS
        are_whole &= all(code.isdigit() for code in left)
        yield (
            "as a tract number",
            lambda code: tracts.get(code.zfill(6) if are_whole else _decimal(code), []),
        )
    whole, prefixed = _index(known, lambda code: code.zfill(7)), _index(known, _without_state)
    if coded.states:
        yield "with the state's code in front", lambda code: whole.get(coded.states.get(code), [])
    elif all(len(code) > counties.WITHIN_STATE_DIGITS for code in left):
        yield "with the state's code in front", lambda code: prefixed.get(code.zfill(5), [])
    # Five digits that recur between states are different places, and must not be pooled.
    stripped = Counter(map(_without_state, left))
    yield (
        "without the state's code",
        lambda code: plain.get(_without_state(code), []) * (stripped[_without_state(code)] == 1),
    )


def explain_mismatch(unknown: tuple[str, ...], absent: tuple[str, ...]) -> str:
    """The likely cause, if there is a known one, of codes that are on one side only."""
    causes = []
    regions = [bool(re.match(r"091[1-9]0", code)) for code in unknown if code.startswith("09")]
    others = [bool(re.match(r"091[1-9]0", code)) for code in absent if code.startswith("09")]
    if regions and others and regions[0] != others[0]:
        causes.append(
            "One side has Connecticut's nine planning regions (09110 to 09190, used from 2022) and "
            "the other its eight former counties. They do not nest, and tract codes changed with "
            "them, so use files from the same side of 2022."
        )
    elif _tract_counties(unknown) & _tract_counties(absent):
        causes.append(
            "Tracts of the same county are missing on both sides, as happens when 2010 and 2020 "
            "tracts are mixed. Tracts were redrawn in 2020, and a code that survived may cover "
            "other ground, so use files of one vintage."
        )
    if set(unknown) & _RETIRED_IN_ALASKA and any(code.startswith("02") for code in absent):
        causes.append("Some Alaskan areas have been split or redrawn, and have no simple recode.")
    if merged := set(unknown) & set(MERGED):
        causes.append(f"{some(sorted(merged))}: merged into a county, so a rate cannot be reused.")
    if shared := [code for code in unknown if len(counties.counties_named(code)) > 1]:
        causes.append(
            f"Ambiguous, as the name of several counties or of a county and a city: "
            f"{some(shared)}. Write it in full, or name the column of states."
        )
    if any(re.fullmatch(r"\d\d000", code) and counties.state_code(code[:2]) for code in unknown):
        causes.append("A code that ends in 000 is a whole state's.")
    return " ".join(causes)


def _tract_counties(codes: tuple[str, ...]) -> set[str]:
    return {code[:5] for code in codes if len(code) == 11 and code.isdigit()}
