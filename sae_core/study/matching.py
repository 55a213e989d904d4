"""Telling how a table's area codes were matched, without giving away what a respondent wrote."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from sae_core.errors import InputError, counted, row_numbers, some
from sae_core.geography import counties
from sae_core.geography.area_codes import Coded
from sae_core.geography.joining import SUCCEEDED, Joined, explain_mismatch, join_codes
from sae_core.reading.cells import quotable

NO_MATCH, OUTSIDE = "no match", "outside these areas"
_LISTED = 20
_MOST_DOUBTS = 5000
_LARGE_SHARE, _NOTABLE_SHARE, _MANY = 0.25, 0.1, 100
"""A join loses too much if it loses a large share, or a notable one that is many respondents."""


@dataclass(frozen=True)
class Doubt:
    """An area code that was not simply among the areas."""

    written: str
    label: str
    area: str
    """What it was taken for; "" for nothing."""
    how: str


@dataclass(frozen=True)
class Match:
    """How the area codes of one table met those they are joined to."""

    table: str
    against: str
    matched: int
    unknown: tuple[str, ...]
    """Codes in the table that are not among the areas."""
    absent: tuple[str, ...]
    """Areas that the table lacks."""
    cause: str = ""
    is_survey: bool = False
    column: str = ""
    lost: int = 0
    """Rows whose code is not among the areas."""
    doubts: tuple[Doubt, ...] = ()
    """These may be a respondent's own words, which `unknown` leaves out."""
    rows: int = 0
    """Of the survey: all that it has, after any `where`."""
    outside: int = 0
    """Of the survey's lost rows, those that are known to lie outside the areas."""


class Unmatched(InputError):
    """Too much of a table matched no area. The `match` and the areas' `names` help to mend it."""

    def __init__(
        self, problem: str, match: Match, names: pd.Series, hint: str, may_accept: bool = False
    ) -> None:
        super().__init__(problem, where=f"{match.table}, column '{match.column}'", hint=hint)
        self.match, self.names, self.may_accept = match, names, may_accept


@dataclass(frozen=True)
class Account:
    table: str
    column: str
    coded: Coded
    joined: Joined
    known: pd.Series
    against: str
    of_respondents: bool

    @cached_property
    def _lost(self) -> pd.Series:
        """The codes of the rows that matched nothing."""
        return self.coded.codes[self.joined.codes.isna()].dropna()

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        """A row for each way that the file writes an area."""
        rows = {"written": self.coded.written, "code": self.coded.codes, "area": self.joined.codes}
        return pd.DataFrame(rows).dropna(subset="code").drop_duplicates()

    def _shown(self, values: pd.Series) -> pd.Series:
        """Those that may be quoted. A number as long as the areas' codes is a code."""
        if not self.of_respondents or values.empty:
            return values
        places = [value for value in values.unique() if counties.counties_named(value)]
        longest = self.known.index.str.len().max()
        is_short = values.str.len() <= min(longest, 2)
        return values[quotable(values, longest) | is_short | values.isin(places)]

    def match(self) -> Match:
        joined, known = self.joined, self.known
        absent = tuple(known.index.difference(pd.Index(self._pairs["area"].dropna()), sort=False))
        unknown, pairs = tuple(self._shown(self._lost).unique()), self._pairs
        how = pairs["code"].map(joined.how).astype("str").mask(pairs["area"].isna(), NO_MATCH)
        labeled = pairs["code"].map(self.coded.labels).astype("str").fillna("")
        doubts = pairs.fillna("").assign(how=how, label=labeled).dropna(subset="how")
        doubts = doubts.sort_values("area", key=lambda area: area != "", kind="stable")
        return Match(
            self.table,
            self.against,
            len(known) - len(absent),
            unknown,
            absent,
            explain_mismatch(unknown, absent),
            column=self.column,
            lost=len(self._lost),
            doubts=tuple(
                Doubt(*row)
                for row in doubts[["written", "label", "area", "how"]][:_MOST_DOUBTS].to_numpy()
            ),
        )

    def notes(self, match: Match) -> list[str]:
        notes, pairs = list(self.coded.notes), self._pairs.dropna()
        for how, matched in pairs.groupby(pairs["code"].map(self.joined.how)):
            examples = matched[matched["code"].isin(self._shown(self.coded.codes.dropna()))]
            listed = some(
                examples["code"] + " as " + examples["area"], 20 if how == SUCCEEDED else 3
            )
            notes.append(
                f"matched {counted(len(matched), 'code')} {how}{f': {listed}' if listed else ''}."
            )
        spellings = pairs.assign(written=pairs["written"].str.casefold()).drop_duplicates(
            ["written", "area"]
        )
        if len(pooled := spellings.loc[spellings["area"].duplicated(), "area"].unique()):
            notes.append(
                f"different values of '{self.column}' were taken for the same place, in "
                f"{counted(len(pooled), 'place')}: {some(pooled, _LISTED)}."
            )
        if match.lost:
            codes = f": {some(match.unknown, _LISTED)}" if match.unknown else ""
            rows = f" ({row_numbers(self._lost.index)})" if self.of_respondents else ""
            notes.append(
                f"set aside {counted(match.lost, 'row')} with "
                f"{counted(len(self.joined.unknown), 'code')} in '{self.column}' not among "
                f"{self.against}{codes}{rows}. {match.cause}".strip()
            )
        return notes


def _is_large(lost: int, kept: int) -> bool:
    return lost / (lost + kept) > (_NOTABLE_SHARE if lost >= _MANY else _LARGE_SHARE)


def strays(
    coded: Coded, area: pd.Series, known: pd.Index, elsewhere: Callable[[], pd.Series]
) -> pd.Series:
    """The codes of the unmatched rows, but for those that lie outside or name no county.

    They do if their county is in another state, or their code is among those known `elsewhere`.
    """
    lost = coded.codes[area.isna()].dropna()
    if counties.are_counties(known.str[:5]):
        is_placed = lost.str.fullmatch(r"\d{5}(\d{6,7})?")
        is_placed &= lost.str[:5].isin(counties.county_names().index)
        is_unknown = lost.str.fullmatch(counties.NOT_A_COUNTY)
        lost = lost[(~is_placed | lost.str[:2].isin(known.str[:2])) & ~is_unknown]
    if len(lost) and len(others := elsewhere()):
        lost = lost[join_codes(replace(coded, codes=lost), others).codes.isna()]
    return lost


def with_outside_marked(doubts: tuple[Doubt, ...], mistaken: pd.Series) -> tuple[Doubt, ...]:
    """`mistaken` are the `strays` as the file writes them. Other unmatched codes are no mistake."""
    written = set(mistaken)
    return tuple(
        replace(doubt, how=OUTSIDE) if not doubt.area and doubt.written not in written else doubt
        for doubt in doubts
    )


def check_loss(match: Match, names: pd.Series, lost: pd.Series, kept: int) -> None:
    """Refuse to lose many respondents as `strays`."""
    if _is_large(len(lost), kept):
        share = len(lost) / (len(lost) + kept)
        shown = lost[lost.isin(match.unknown)]
        listed = f": {some(shown, 8)}" if len(shown) else ""
        raise Unmatched(
            f"{counted(len(lost), 'respondent')} ({share:.0%}) would be left out, because their "
            f"codes are not among {match.against}{listed}. {match.cause}".strip(),
            match,
            names,
            "Correct the codes or, if those respondents do live elsewhere, go on without them. In "
            "an analysis file, those are 'recode' and accept_unmatched = true in [survey].",
            may_accept=True,
        )
