"""Matching a survey's demographics to the built-in adults, with categories merged as needed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_core.errors import InputError, some
from sae_core.reading.demographics import (
    KINDS,
    OLDEST,
    YOUNGEST,
    Answers,
    Kinds,
    Unreadable,
    candidates,
    read_answers,
)
from sae_core.reading.table import Table
from sae_core.study.categories import in_natural_order

_USUAL_AGES = (25, 35, 45, 55, 65)
_MOST_AGE_BANDS = 8  # a survey's own are kept up to so many
_FEWEST_ANSWERS = 30  # in a category, for an effect of its own
_MOST_CHILDREN = 0.03  # share of the answers; codes for no answer, such as 7 and 9, give fewer
_ANSWERS_EXPECTED = 7  # from people who gave none, which shows that they were not asked
_SELDOM = 0.1  # of the usual share who answer; so few are slips in the interview
_RESPONDENTS_EXPECTED = 200  # in a file with no one of some age or sex, to show that by design
_TOP_CODED = 75  # and older: a file's highest age then stands for all above it
_PILED_UP = 3  # times the usual number at one age, which shows the same of a younger one
_OTHER_PEOPLE = 0.12  # share in the wrong category; refusals to answer shift far less
_LEAST_TO_COMPARE = 200  # answers, for that share to be more than chance


@dataclass(frozen=True)
class Matched:
    """A variable that the survey and the built-in adults both have."""

    variable: str
    name: str
    """In models and outputs: the variable, or else the group that it is."""
    columns: tuple[str, ...]
    categories: dict[str, Kinds]
    """Of the people whom the question is about."""
    values: pd.Series
    """The category of each row of the file; missing for people who were not asked."""
    not_asked: pd.Series

    @property
    def left_out(self) -> Kinds:
        return frozenset(KINDS[self.variable]).difference(*self.categories.values())

    @property
    def range(self) -> str:
        if self.variable != "age":
            return " or ".join(self.categories)
        ages = [int(age) for kinds in self.categories.values() for age in kinds]
        return f"{min(ages)} and over" if max(ages) == OLDEST else f"{min(ages)} to {max(ages)}"


@dataclass(frozen=True)
class Demographics:
    matched: tuple[Matched, ...] = ()
    unmatched: tuple[tuple[str, str], ...] = ()
    """Each other variable, and why."""
    other_people: str = ""
    """Whom the question is about, if that is not all adults of some ages, sexes or the like."""

    @property
    def in_words(self) -> dict[str, str]:
        words = {
            each.variable: f"From {some(each.columns)}: {', '.join(each.categories)}."
            for each in self.matched
        }
        return words | {variable: f"Not used: {why}." for variable, why in self.unmatched}

    def eligible(self, rows: pd.Index) -> pd.Series:
        """Which of the file's rows are not known to be of people whom the question skipped."""
        skipped = np.zeros(len(rows), bool)
        for each in self.matched:
            skipped |= each.not_asked.loc[rows].to_numpy()
        return pd.Series(~skipped, rows)


@dataclass(frozen=True)
class Asked:
    """Who gave an answer. Each series has every row of the file."""

    answered: pd.Series
    """Anywhere, and among the rows that `where` keeps."""
    inside: pd.Series
    """Those of them who live in the areas."""
    area: pd.Series
    """The survey's own."""


def match_demographics(
    table: Table,
    asked: Asked,
    variables: Sequence[str],
    chosen: Mapping[str, str],
    groups: Sequence[str],
    taken: Collection[str],
) -> Demographics:
    """`chosen` has the user's columns, "" for none. Columns that are `taken` serve otherwise."""
    matched, unmatched = [], {}
    for variable in variables:
        try:
            answers = _answers(table, variable, chosen.get(variable), groups, taken)
            if variable == "age" and _has_children(answers, asked):
                why = "the survey includes children, and the built-in tables count only adults"
                return Demographics((), tuple((each, why) for each in variables), "children")
            group = next((name for name in groups if table.find(name) == answers.columns[0]), None)
            matched.append(_matched(table, variable, answers, asked, group))
        except Unreadable as reason:
            if chosen.get(variable):
                raise InputError(
                    f"It cannot be matched to the built-in adults' {variable}: {reason}.",
                    where=f"{table.name}, column '{chosen[variable]}'",
                    hint="Give its values their usual names with 'recode'.",
                ) from None
            unmatched[variable] = str(reason)
    eligible = Demographics(tuple(matched)).eligible(asked.area.index)
    unlike = [each for each in matched if _is_of_other_people(each, asked, eligible)]
    for each in (each for each in unlike if not chosen.get(each.variable)):
        matched = [other for other in matched if other is not each]
        unmatched[each.variable] = (
            f"those who answered differ in {each.variable} from the other respondents, so the "
            "question is not about all adults"
        )
    others = "only some adults" if unlike else ""
    return Demographics(tuple(matched), tuple(unmatched.items()), others)


def _answers(
    table: Table, variable: str, chosen: str | None, groups: Sequence[str], taken: Collection[str]
) -> Answers:
    if chosen is not None:
        if not chosen:
            raise Unreadable("it was left out, as asked")
        return read_answers(table, variable, chosen)
    columns = [name for name in candidates(table.columns, variable) if name not in taken]
    of_groups, reasons = [table.find(name) for name in groups], []
    for column in sorted(columns, key=lambda name: name not in of_groups):
        try:
            return read_answers(table, variable, column)
        except Unreadable as reason:
            reasons.append(f"'{column}' was not used, as {reason}")
    raise Unreadable(next(iter(reasons), "no column has a usual name for it"))


def _has_children(ages: Answers, asked: Asked) -> bool:
    known = ages.values[asked.answered].dropna()
    return bool(known.isin([k for k in ages.kinds if not ages.kinds[k]]).mean() > _MOST_CHILDREN)


def _matched(
    table: Table, variable: str, answers: Answers, asked: Asked, group: str | None
) -> Matched:
    parts = _disjoint([kinds for kinds in answers.kinds.values() if kinds], variable)
    part_of = {
        label: next(number for number, part in enumerate(parts) if kinds <= part)
        for label, kinds in answers.kinds.items()
        if kinds
    }
    part = answers.values.map(part_of).astype(float)
    rows, answered, inside = (
        np.bincount(part[mask].dropna().astype(int), minlength=len(parts))
        for mask in (part.notna(), asked.answered, asked.inside)
    )
    if not inside.any():
        raise Unreadable("no one who answered has it")
    kept = _those_asked(variable, rows, answered)
    parts = _with_absent_kinds(variable, parts, rows)
    numbers = [[int(number)] for number in np.flatnonzero(kept)]
    if group is None:
        numbers = _merged(variable, numbers, parts, inside)
    kinds = [frozenset().union(*(parts[number] for number in each)) for each in numbers]
    labels = [_label(variable, each) for each in kinds]
    if group is not None:
        labels = _labels_of_group(table.text(group), part, numbers)
    categories = dict(zip(labels, kinds, strict=True))
    if len(categories) == 1 and len(kinds[0]) == len(KINDS[variable]):
        raise Unreadable("its categories have nothing in common with the built-in ones")
    label_of = {n: label for label, each in zip(labels, numbers, strict=True) for n in each}
    values = part.map(label_of).astype("str").where(part.isin(label_of))
    order = in_natural_order(labels) if group else labels
    return Matched(
        variable,
        group or variable,
        answers.columns,
        {label: categories[label] for label in order},
        values,
        part.notna() & values.isna(),
    )


def _disjoint(sets: Sequence[Kinds], variable: str) -> list[Kinds]:
    """With any that overlap joined, in the order of their first kinds."""
    parts: list[Kinds] = []
    for kinds in sets:
        joined = kinds.union(*(part for part in parts if part & kinds))
        parts = [*(part for part in parts if not part & kinds), joined]
    return sorted(parts, key=lambda part: min(map(KINDS[variable].index, part)))


def _those_asked(variable: str, rows: np.ndarray, answered: np.ndarray) -> np.ndarray:
    """Which parts the question was for. Of ages, those are one range."""
    rate = answered / np.maximum(rows, 1)
    usual = np.average(rate, weights=answered)
    is_silent = rate < _SELDOM * usual
    if variable != "age":
        return ~(is_silent & (rows * usual >= _ANSWERS_EXPECTED))
    kept, heard = np.ones(len(rows), bool), np.flatnonzero(~is_silent)
    for beyond in (slice(heard[0]), slice(heard[-1] + 1, None)):
        kept[beyond] = rows[beyond].sum() * usual < _ANSWERS_EXPECTED
    return kept


def _with_absent_kinds(variable: str, parts: list[Kinds], rows: np.ndarray) -> list[Kinds]:
    """Kinds that no respondent is of join the nearest part, unless the survey was not for them."""
    absent, parts = frozenset(KINDS[variable]).difference(*parts), list(parts)
    is_large = rows.sum() >= _RESPONDENTS_EXPECTED
    if variable != "age":
        if len(parts) > 1 or not is_large:
            rest = next((n for n, part in enumerate(parts) if "Other" in part), int(rows.argmax()))
            parts[rest] |= absent
        return parts
    firsts, highest = [min(map(int, part)) for part in parts], max(map(int, parts[-1]))
    is_piled_up = len(parts[-1]) == 1 and rows[-1] > _PILED_UP * np.median(rows)
    is_open = highest >= _TOP_CODED or is_piled_up or not is_large
    # The youngest adults are few in any survey, so it takes some years of them to show a limit.
    firsts[0] = firsts[0] if is_large and firsts[0] > YOUNGEST + 1 else YOUNGEST
    edges = pairwise([*firsts, (OLDEST if is_open else highest) + 1])
    return [frozenset(map(str, range(first, end))) for first, end in edges]


def _merged(
    variable: str, numbers: list[list[int]], parts: list[Kinds], answers: np.ndarray
) -> list[list[int]]:
    """Fine ages in the usual bands; then each small category with a neighbor, or with the rest."""
    if variable == "age" and len(parts) > _MOST_AGE_BANDS:
        band = [np.searchsorted(_USUAL_AGES, min(map(int, parts[n])), "right") for (n,) in numbers]
        pairs = list(zip(numbers, band, strict=True))
        numbers = [[n for (n,), its in pairs if its == each] for each in dict.fromkeys(band)]
    while len(numbers) > 1:
        sizes = np.array([answers[each].sum() for each in numbers], float)
        if sizes[small := int(sizes.argmin())] >= _FEWEST_ANSWERS:
            break
        near = [n for n in range(len(numbers)) if n != small]
        if variable == "age":
            near = [n for n in near if abs(n - small) == 1]
        rest = [n for n in near if any("Other" in parts[each] for each in numbers[n])]
        numbers[min(rest or near, key=sizes.__getitem__)] += numbers[small]
        del numbers[small]
    return numbers


def _label(variable: str, kinds: Kinds) -> str:
    if variable == "age":
        first, last = min(map(int, kinds)), max(map(int, kinds))
        return f"{first}+" if last == OLDEST else f"{first}-{last}"
    if "Other" in kinds and "White" not in kinds:
        return "Other"
    minor = set(KINDS["race"][3:5]) if "Other" in kinds else set()
    return " or ".join(kind for kind in KINDS[variable] if kind in kinds - minor)


def _labels_of_group(written: pd.Series, part: pd.Series, numbers: list[list[int]]) -> list[str]:
    """A group keeps the survey's own labels, so each must be a built-in category by itself."""
    pairs = pd.DataFrame({"label": written, "part": part}).dropna(subset="label").drop_duplicates()
    if pairs["part"].isna().any() or not (pairs["label"].is_unique and pairs["part"].is_unique):
        raise Unreadable("it is a group whose categories the built-in tables do not tell apart")
    return [str(pairs.set_index("part")["label"][number]) for (number,) in numbers]


def _is_of_other_people(matched: Matched, asked: Asked, eligible: pd.Series) -> bool:
    """Whether those who answered are unlike their areas' other respondents."""
    rows = pd.DataFrame({"area": asked.area, "kind": matched.values, "answered": asked.answered})
    rows = rows[eligible].dropna()
    if rows["answered"].sum() < _LEAST_TO_COMPARE or rows["answered"].all():
        return False
    expected = rows.groupby("area")["answered"].transform("mean")
    excess = (rows["answered"] - expected).groupby(rows["kind"]).sum()
    return bool(excess.abs().sum() / 2 > _OTHER_PEOPLE * rows["answered"].sum())
