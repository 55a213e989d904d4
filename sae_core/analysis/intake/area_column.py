"""Which column says where each row is."""

import re
from typing import NamedTuple

import pandas as pd

from sae_core.analysis.intake.guesses import Guess, of_columns, split_alike
from sae_core.analysis.intake.sorting import codes_in, preview
from sae_core.errors import InputError, attempted, in_a_list
from sae_core.geography.area_codes import area_codes
from sae_core.geography.area_kinds import IN_WORDS, Kind, kind_of
from sae_core.reading import cells, roles
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table

_PLACE_WORDS = re.compile(
    r"fips|geo_?id|gisjoin|county|cnty|cty|zip|zcta|postal|msa|cbsa|metro|tract|state|location|"
    r"puma|region|district|area|province|parish|borough|city|town|ward$|^(est_)?st$|^[hm]?v024$"
)
_SERIALS = re.compile(r"(.*_)?(id|no|num|number)|.*(hh|household|serial|case|record|seq|person).*")
_CODE = r"\d{4,5}(\.0)?|\d{10,11}|.+, ?[A-Za-z ]+|\w+US\d+"
_MOST_NAMED, _MOST_COLUMNS = 10, 400
"""Each that is named like a place is read through the whole file."""
_FILLED = 0.5  # share of the rows; a column with fewer cannot place the survey


class _Candidate(NamedTuple):
    column: str
    kind: Kind
    codes: pd.Series
    is_named: bool
    is_serial: bool


def _candidates(file: SourceFile, taken: list[str | None]) -> list[_Candidate]:
    table = preview(file)
    others = {*taken, *roles.guess_outcomes(table)}
    free = [name for name in table.columns if name not in others]
    named = [name for name in free if _is_named(table, name)]
    named = sorted(named, key=lambda name: (-table.frame[name].nunique(), name))[:_MOST_NAMED]
    coded = [
        name
        for name in free[:_MOST_COLUMNS]
        if name not in named and _has_codes_of_places(table, name)
    ]
    found = []
    for name in (*named, *coded):
        if isinstance(read := attempted(lambda: codes_in(file, name)), InputError):  # noqa: B023
            continue
        is_serial = name not in named and bool(_SERIALS.fullmatch(cells.header_key(name)))
        if (codes := read[0]).nunique() > 1:
            found.append(_Candidate(name, kind_of(name, codes), codes, name in named, is_serial))
    return found


def _is_named(table: Table, column: str) -> bool:
    title = re.search(r"\b(county|zip|tract|region|district)\b", table.titles.get(column, ""), re.I)
    return bool(_PLACE_WORDS.search(cells.header_key(column)) or title)


def _has_codes_of_places(table: Table, column: str) -> bool:
    first = table.frame[column].dropna().head(30).astype("str")
    if first.empty or first.str.fullmatch(_CODE).mean() < _FILLED:
        return False
    coded = attempted(lambda: area_codes(table, column))
    return not isinstance(coded, InputError) and kind_of(column, coded.codes) != "other"


def area_guess(file: SourceFile, taken: list[str | None], of_respondents: bool) -> Guess:
    def order(each: _Candidate) -> tuple[object, ...]:
        is_sparse = each.codes.notna().mean() < _FILLED
        # A table of estimates names the larger places that its own lie in too.
        finest = 0 if of_respondents or each.kind == "other" else -each.codes.nunique()
        first = (each.is_serial, is_sparse, finest, list(IN_WORDS).index(each.kind))
        return *first, not each.is_named, -each.codes.count(), -each.codes.nunique(), each.column

    found = sorted(_candidates(file, taken), key=order)
    if not found:
        table = preview(file)
        column = roles.guess_column(table, "area")
        column = None if column in (*taken, *roles.guess_outcomes(table)) else column
        reason = "No column is named like a place, or holds the codes of US places."
        return of_columns("area", "Area", [column], reason, True)
    best = found[0]

    def is_rival(other: _Candidate) -> bool:
        if (
            split_alike(best.codes, other.codes)
            or other.codes.count() < _FILLED * best.codes.count()
        ):
            return False
        is_finer = other.is_serial and best.kind in ("state", "other")
        return other.kind == best.kind or is_finer or (not best.is_named and other.kind == "other")

    rivals = [each.column for each in found[1:] if is_rival(each)]
    reason = f"It holds {IN_WORDS[best.kind]} codes or names."
    if rivals:
        names = in_a_list(f"'{name}'" for name in (best.column, *rivals))
        reason = f"{names} could each say where a row is, and would give different maps."
    return of_columns("area", "Area", [best.column, *rivals], reason, bool(rivals))
