"""Whom a question is about: whether the populations count those people, and in every period."""

import re
from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from sae_core.errors import in_a_list
from sae_core.reading import cells
from sae_core.reading.brfss_measures import MEASURES, Measure
from sae_core.reading.demographics import KINDS, YOUNGEST, Unreadable, candidates, read_answers
from sae_core.reading.table import Table
from sae_core.study.demographics import Demographics
from sae_core.study.sections import DirectSection, SurveySection

NO_PERSON = re.compile(
    r"state|fips|county|year|month|wave|date|period|geo|location|msa|metro|zip|tract|region|^st$"
)
"""Columns that select rows by place or time, and not by the kind of person."""
_NOT_ALL_ADULTS = re.compile(
    r"(?<![a-z])(child|children|kids?|infants?|youths?|teens?|adolescents?|students?|births?|"
    r"households?|wom[ae]n|men|females?|males?|seniors?|under.?\d\d|\d\d.?(plus|and over))(?![a-z])"
    r"|(?<!\d)(18|21|45|50)(-|_| to )(44|64|65|74|75)(?!\d)",
    re.I,
)
_MOST_KEPT = 0.8  # of the rows; a filter that keeps more only removes faulty ones
_NOTABLE_SHARE = 0.08  # of one period's answers, for a kind of person to matter
_SELDOM = 0.1  # of that share, in another period: that kind was then not asked
_ANSWERS_EXPECTED = 12  # chance leaves a tenth of so many about once in ten thousand
_DECADE = 10


def _measure(table: Table, section: SurveySection) -> Measure | None:
    return MEASURES.get(table.column(section.outcome)) if table.layout == "BRFSS" else None


def subgroup(table: Table, section: SurveySection) -> str:
    """Whom a BRFSS measure is about, if no table of ages and sexes can count them."""
    return measure.subgroup if (measure := _measure(table, section)) else ""


def named_people(section: DirectSection) -> str:
    """Whom a table is about, if its names say that it is not all adults."""
    names = [section.estimate, section.file, *(v for each in section.where.values() for v in each)]
    found = next(filter(None, map(_NOT_ALL_ADULTS.search, names)), None)
    return f"some people only ('{found[0]}')" if found else ""


def other_than_adults(
    section: SurveySection, whole: Table, found: Demographics, are_counted: bool
) -> str:
    """Whom the question is about, if the built-in adults, and any margins of them, are not.

    The people whom `found` leaves out `are_counted` if it became the margins.
    """
    if found.other_people:
        return found.other_people
    if not are_counted and (limited := [each for each in found.matched if each.left_out]):
        return f"people of {in_a_list(f'{each.variable} {each.range}' for each in limited)}"
    matched = {column for each in found.matched for column in each.columns}
    place = {name: codes for name, codes in section.where.items() if _is_place(section, name)}
    everyone = whole.where(place)
    for name in (each for each in section.where if each not in place):
        is_few = everyone.matching(name, section.where[name]).mean() < _MOST_KEPT
        is_known = whole.column(name) in matched or any(
            candidates([name], each.variable) for each in found.matched if each.left_out
        )
        if is_few and not is_known:
            return f"people chosen by '{name}'"
    return ""


def _is_place(section: SurveySection, column: str) -> bool:
    return column == section.area or bool(NO_PERSON.search(cells.header_key(column)))


def _kinds_of_people(table: Table) -> Iterator[tuple[str, pd.Series]]:
    for variable in KINDS:
        for column in candidates(table.columns, variable):
            try:
                answers = read_answers(table, variable, column)
            except Unreadable:
                continue
            firsts = {
                label: min(kinds, key=KINDS[variable].index, default="0")
                for label, kinds in answers.kinds.items()
            }
            if variable == "age":
                firsts = {label: _age_group(int(first)) for label, first in firsts.items()}
            yield variable, answers.values.map(firsts)
            break


def _age_group(age: int) -> str:
    return "children" if age < YOUNGEST else str(max(age, 25) // _DECADE)


def changes_of_question(
    table: Table, section: SurveySection, period: pd.Series, answered: pd.Series
) -> dict[int, str]:
    """The periods in which other people were asked than before, or another question; and which."""
    changes, measure = {}, _measure(table, section)
    surveyed = sorted(map(int, period[answered].dropna().unique()))
    for before, after in pairwise(surveyed):
        if measure and any(before < year <= after for year in measure.changed):
            changes[after] = "CDC changed the question"
    for variable, kinds in _kinds_of_people(table):
        counts = pd.crosstab(period[answered], kinds[answered])
        shares = counts.div(counts.sum(axis=1), axis=0)
        for before, after in pairwise(counts.index):
            pair = shares.loc[[before, after]]
            expected = pair.max() * counts.sum(axis=1).loc[[before, after]].min()
            is_missed = (pair.min() < _SELDOM * pair.max()) & (pair.max() > _NOTABLE_SHARE)
            if (is_missed & (expected >= _ANSWERS_EXPECTED)).any():
                whom = "other ages" if variable == "age" else f"another {variable}"
                changes.setdefault(int(after), f"people of {whom} were asked than in {before:.0f}")
    return changes
