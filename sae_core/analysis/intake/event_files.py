"""Telling tables of events, lists of cases and their populations from other files."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from sae_core.reading import cells, counts, event_columns, roles
from sae_core.reading.reader import PREVIEW_ROWS, read_table
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.reading.wonder import WONDER
from sae_core.runtime.caching import Cache

_EVIDENCE: Cache[None, int] = Cache("evidence of events")
_OF_CASES = re.compile(
    r"(?<![a-z])(cases?|deaths?|decedents?|patients?|visits?|overdoses?|onset|diagnosis|icd\d*|"
    r"cause|dod|admissions?|line.?list)(?![a-z])",
    re.I,
)
_SAYS_WHO = re.compile(r"(.*_)?(id|no|number|name|date|state|county|fips|tract|zip)(_.*)?")
_MOST_FOR_CASES = 40  # columns; a file with more is a survey, whatever some of them are called


def _has_keys(table: Table) -> bool:
    """Whether its rows are told apart by place, time, cause and kind of person alone."""
    kinds = filter(event_columns.is_known_kind, table.columns)
    keys = [*filter(None, [roles.guess_column(table, key) for key in ("area", "state")]), *kinds]
    return bool(keys) and not table.frame.duplicated(keys).any()


def columns_of_events(table: Table) -> tuple[list[str], list[str]]:
    """Those that could be its counts, and its populations. A list of cases has neither."""
    people = event_columns.population_columns(table)
    scores = event_columns.count_columns(table, next(iter(people), None))
    if not people and not (_has_keys(table) or table.layout == WONDER):
        return [], []
    best = max(scores.values(), default=0)
    return [name for name, score in scores.items() if score == best or (best and score)], people


def _evidence(table: Table, role: str) -> int:
    """That it holds events: 2 if it surely does, 1 if it might, and else 0."""
    if table.layout:
        return 2 * (table.layout == WONDER)
    if roles.guess_column(table, "weight") or role in ("crosswalk", "boundaries"):
        return 0
    found, people = columns_of_events(table)
    scores = event_columns.count_columns(table, next(iter(people), None))
    best = max((scores[name] for name in found), default=-1)
    if people:
        if role == "direct" or (role == "survey" and not _has_keys(table)):
            return 2 * (best == 2)
        return min(best + 1, 2)
    if found:
        return int(best >= 1 and role != "direct")
    if role != "survey" or len(table.columns) > _MOST_FOR_CASES:
        return 0
    keys = list(map(cells.header_key, table.columns))
    others = [k for k in keys if not (event_columns.is_known_kind(k) or _SAYS_WHO.fullmatch(k))]
    is_named = _OF_CASES.search(table.name) or any(
        _OF_CASES.search(key) and re.search("date|id$|icd|cause|dod", key) for key in keys
    )
    has_answers = roles.guess_outcomes(table) and not _OF_CASES.search(table.name)
    return int(bool((is_named or not others) and not has_answers))


def with_events(likely: dict[str, str], files: Mapping[str, SourceFile]) -> dict[str, str]:
    """The files' roles. Beside a survey or its estimates, counts are only facts about areas."""
    tables = {name: read_table(file, most=PREVIEW_ROWS) for name, file in files.items()}
    evidence = {
        name: _EVIDENCE.get(files[name], None, partial(_evidence, table, likely[name]))
        for name, table in tables.items()
    }
    if not any(evidence.values()):
        return likely
    peopled = [name for name, table in tables.items() if event_columns.population_columns(table)]
    surveys = [
        name
        for name in tables
        if likely[name] in ("survey", "direct") and not evidence[name]
        if not (name in peopled and _has_keys(tables[name]) and likely[name] == "survey")
    ]
    if surveys:
        return likely
    first = max(evidence, key=lambda name: (evidence[name], name not in peopled))
    columns = set(tables[first].columns)
    found = {n: "events" for n in tables if evidence[n] and set(tables[n].columns) == columns}
    if first not in peopled and (others := [name for name in peopled if name not in found]):
        found[others[0]] = "populations"
    return likely | found


def populations_section(table: Table) -> dict[str, Any]:
    count = next(iter(event_columns.population_columns(table)), None)
    count = count or roles.guess_column(table, "count")
    long = counts.in_long_form(table, count, None) if count else table
    return {
        "area": roles.guess_column(table, "area"),
        "count": count,
        "age": next(iter(event_columns.age_columns(long)), None),
        "period": event_columns.year_column(long),
    }
