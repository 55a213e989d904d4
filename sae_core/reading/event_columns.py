"""Which columns of a table of events, or of a list of cases, are which."""

import re

import numpy as np
import pandas as pd

from sae_core.errors import InputError, attempted
from sae_core.reading import bands, cells, counts, roles
from sae_core.reading.table import Table

AGE = re.compile(r"(.*_)?ages?(_?(gro?u?p|band|cat|range)\w*|_.*|\d*)?")
CAUSE = re.compile(
    r".*(cause|icd|diagnos|condition|disease|drug|intent|mechanism|outcome|indicator|measure).*"
    r"|(.*_)?sites?(_.*)?"
)
"""Columns whose values are kinds of event, which all befall the same people."""
PART_OF_YEAR = re.compile(r"(.*_)?(month|quarter|qtr|week|date)(_.*)?")
PEOPLE = re.compile(r".*(sex|gender|race|ethnic|hispanic|educ).*")
_TIME = re.compile(r"(.*_)?(year|yr|period)s?(_.*)?|year.*")
_KINDS = (AGE, CAUSE, PEOPLE, PART_OF_YEAR, _TIME)
EVENTS = re.compile(
    r"death|died|fatalit|cases|events|visits|admission|hospitali[sz]ations|overdoses|suicides|"
    r"homicides|injuries|diagnoses|observed|lbw|low_birth|preterm"
)
_ANY_COUNT = re.compile(r"count|n|num(ber)?|numerator|freq(uency)?|.*_count|(n|num|number)_.*")
_AT_RISK = (
    r"person_?years?.*|pyrs?|pyears",
    r"(total_?|female_|male_)?pop(ulation)?s?(_?(size|total|count|est\w*|at_risk))?",
    r"(live_?|total_?)?births|at_risk|denominator|residents|people",
    r"pop(ulation|estimate)?_?\d{4}",
)
_NO_COUNT = re.compile(
    r"rate|ratio|percent|pct|%|error|interval|limit|rank|fips|code|zip|geo|"
    r"(^|_)(id|se|moe|ci)$|_per_"
)
_MOST_COLUMNS, _NEARLY_ALL = 300, 0.9


def is_known_kind(column: str) -> bool:
    """Whether its name says that it splits events by time, cause or kind of person."""
    return any(each.fullmatch(cells.header_key(column)) for each in _KINDS)


def _in_order(table: Table) -> dict[str, str]:
    """Each column, and any stem that several share, with a column that has its values."""
    columns = table.columns[:_MOST_COLUMNS]
    words = (re.findall(r"[a-z]+", cells.header_key(name)) for name in columns)
    stems = pd.Series(
        ["_".join(part) for each in words for n in (1, 2) for part in {(*each[:n],), (*each[-n:],)}]
    ).value_counts()
    wide: dict[str, str] = {}
    for stem in sorted(stems.index[stems > 1], key=len):
        parts = {} if table.find(stem) else counts.columns_of(table, stem)
        is_name = not (is_known_kind(stem) and not EVENTS.search(stem))
        if len(parts) > 1 and is_name and not parts.keys() & wide.keys():
            wide |= dict.fromkeys(parts, stem)
    named = {wide.get(name, name): name for name in reversed(columns)}
    return dict(reversed(named.items()))


def _numbers(table: Table, column: str) -> pd.Series:
    """Its values that are numbers; none if many others are neither blank nor suppressed."""
    aside = counts.are_marked(table, column) | counts.stated_ranges(table, column)["low"].notna()
    values = attempted(lambda: table.with_blanks(column, aside).numbers(column))
    return pd.Series(dtype=float) if isinstance(values, InputError) else values.dropna()


def population_columns(table: Table) -> list[str]:
    """The likeliest first."""
    columns = _in_order(table)
    named = (n for each in _AT_RISK for n in columns if re.fullmatch(each, cells.header_key(n)))
    return [name for name in dict.fromkeys(named) if len(_numbers(table, columns[name]))]


def count_columns(table: Table, population: str | None) -> dict[str, int]:
    """Those that could be counts, the likeliest first.

    Each has 2 if it is named for events, 1 if it is named as a count, and else 0.
    """
    columns, found = _in_order(table), {}
    people = _numbers(table, columns[population]) if population else pd.Series(dtype=float)
    area = roles.guess_column(table, "area")
    for name, column in columns.items():
        key = cells.header_key(name)
        score = 2 if EVENTS.search(key) else int(bool(_ANY_COUNT.fullmatch(key)))
        is_key = column == area or re.search(r"date|age_at|(^|_)(year|yr|month)", key)
        if name == population or is_key or _NO_COUNT.search(key) or (is_known_kind(name) > score):
            continue
        values = _numbers(table, column)
        if values.empty and not counts.are_marked(table, column).all():
            continue
        # A named column may have faults, which are then reported. With an error, it is a rate.
        is_count = ((values % 1 == 0) & (values >= 0)).mean() >= (_NEARLY_ALL if score else 1)
        is_count |= bool(score and population and not roles.guess_precision(table, column))
        is_fewer = (values / people).replace(np.inf, np.nan).median() < (1 if score else 0.5)
        if values.empty or (is_count and (is_fewer or not population)):
            found[name] = score
    return dict(sorted(found.items(), key=lambda each: -each[1]))


def age_columns(table: Table) -> list[str]:
    """Those whose values are several ages or bands. A band's label is surer than its code."""
    found = []
    for name in (each for each in table.columns if AGE.fullmatch(cells.header_key(each))):
        labels = table.text(name).dropna().unique()
        is_code = name.endswith(" Code") or _NO_COUNT.search(cells.header_key(name))
        if not is_code and sum(map(bool, map(bands.span, labels))) > max(1, len(labels) / 2):
            found.append(name)
    return found


def year_column(table: Table) -> str | None:
    """The one that says when each row is from, whether or not its years are kept apart."""
    dated = [name for name in table.columns if re.search("date|^dod$", name, re.I)]
    dated = [name for name in dated if not re.search("birth", name, re.I)] or dated
    named = [n for n in table.columns if re.fullmatch(r"(?i)(\w+[_ ]year|year[_ ]of[_ ]\w+)", n)]
    named = [name for name in named if not re.search("birth|person|per", name, re.I)]
    coded = filter(None, [table.find("year code")])
    return next(iter([*coded, *roles.named_like(table, "period"), *named, *dated]), None)


def cause_column(table: Table) -> str | None:
    """The one that says which kind of event each row is, if there are several."""
    named = (name for name in table.columns if CAUSE.fullmatch(cells.header_key(name)))
    texts = (name for name in named if not pd.api.types.is_numeric_dtype(table.values(name)))
    varied = [name for name in texts if table.frame[name].nunique() > 1]
    return min(varied, key=lambda name: name.endswith(" Code"), default=None)


def name_in(file: str) -> str:
    """Such as ``Heart attack deaths``, from ``mi_heart_attack_deaths_1988.csv``; else nothing."""
    words = re.findall(r"[a-z]{3,}", file.lower().partition(".")[0])
    last = max((at for at, word in enumerate(words) if EVENTS.search(word)), default=-1)
    return " ".join(words[: last + 1]).capitalize()
