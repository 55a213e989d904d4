"""Several files of one survey: which of their columns are the same under other names."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import chain

import pandas as pd

from sae_core.analysis.intake.guesses import Guess
from sae_core.analysis.intake.sorting import preview
from sae_core.reading import cells, design_columns, roles
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table

Renames = dict[str, tuple[str, ...]]
_ROLES = ("area", "weight", "stratum", "cluster", "period")
_MOST_CODES = 12  # distinct answers; more are amounts
_SIMILAR_NAME = 0.6  # share of their letters, for two names to be taken as one unless told
_NEARLY_ALL = 0.95  # of the rows, since a few may have no weight


def _keys(table: Table) -> dict[str, str]:
    return {cells.header_key(column): column for column in table.columns}


def _stem(column: str) -> str:
    """Without the year or version at its end."""
    return re.sub(r"[\d_]+$|^_", "", cells.header_key(column))


def _answer_alike(first: pd.Series, second: pd.Series) -> bool:
    these, those = ({*map(cells.key, each.dropna().unique()[:99])} for each in (first, second))
    if max(len(these), len(those)) <= _MOST_CODES:
        return len(these & those) > 1 and (these <= those or those <= these)
    if not all(map(pd.api.types.is_numeric_dtype, (first, second))):
        return bool(these & those)
    return (
        min(len(these), len(those)) > _MOST_CODES
        and 0.5 < first.median() / (second.median() or 1) < 2
    )


def renamed_columns(files: Sequence[SourceFile]) -> Renames:
    """Those that are clearly one: by their role, or by their stem and their answers."""
    tables = [preview(file) for file in files]
    keys = [_keys(table) for table in tables]
    renames: Renames = {}

    def join(columns: list[str | None]) -> None:
        found = [(cells.header_key(each), at) for at, each in enumerate(columns) if each]
        distinct = dict.fromkeys(key for key, _ in found)
        are_apart = all(sum(key in known for key in distinct) <= 1 for known in keys)
        taken = set(map(cells.header_key, chain(*renames.values())))
        if len(distinct) > 1 and are_apart and not taken & set(distinct):
            names = tuple(next(known[key] for known in keys if key in known) for key in distinct)
            renames[names[0]] = names

    for role in _ROLES:
        join([roles.guess_column(table, role) for table in tables])
    stems = [pd.Series(table.columns, [*map(_stem, table.columns)]) for table in tables]
    stems = [each[~each.index.duplicated(keep=False)] for each in stems]
    for stem in dict.fromkeys(chain(*(each.index for each in stems))):
        columns = [each.get(stem) for each in stems]
        if len(stem) > 2 and len({cells.header_key(each) for each in columns if each}) > 1:
            first, *rest = (t.values(each) for t, each in zip(tables, columns, strict=True) if each)
            if all(_answer_alike(first, other) for other in rest):
                join(columns)
    return renames


def weights_by_year(file: SourceFile) -> Renames:
    """Weights that each cover some years of one file, as BRFSS's do before and from 2011."""
    found = design_columns.ranked(preview(file), "weight")
    columns = [each.column for each in found if each.score > design_columns.SECOND][:3]
    if len(columns) < 2:
        return {}
    table = read_table(file, columns=columns)
    filled = pd.DataFrame({name: table.frame[name].notna() for name in columns})
    filled = filled.loc[:, filled.any()]
    are_in_turn = filled.shape[1] > 1 and (filled.sum(axis=1) == 1).mean() > _NEARLY_ALL
    return {filled.columns[0]: tuple(filled.columns)} if are_in_turn else {}


def outcome_guesses(files: Sequence[SourceFile], names: Sequence[str]) -> list[Guess]:
    """For each file that lacks an outcome, which has these `names`: whether it has another."""
    tables, wanted = [preview(file) for file in files], set(map(cells.header_key, names))
    having = [table for table in tables if wanted & _keys(table).keys()]
    if not having:
        return []
    answers = having[0].values(next(name for name in names if having[0].find(name)))
    elsewhere, guesses = {key for table in having for key in _keys(table)}, []

    def likeness(column: str) -> float:
        return SequenceMatcher(None, _stem(column), _stem(names[0])).ratio()

    for table in (each for each in tables if not wanted & _keys(each).keys()):
        others = [column for key, column in _keys(table).items() if key not in elsewhere]
        alike = [each for each in others if _answer_alike(answers, table.values(each))]
        alike = sorted(alike, key=lambda each: (-likeness(each), each))[:5]
        if not alike or table.layout == "BRFSS":
            continue
        choices: dict[str | None, str] = {column: column for column in alike}
        absent: dict[str | None, str] = {None: "It was not asked"}
        choices = choices | absent if likeness(alike[0]) >= _SIMILAR_NAME else absent | choices
        reason = f"{table.name} has no '{names[0]}', but '{alike[0]}' has the same kind of answers."
        key, label = f"rename:{names[0]}:{table.name}", f"'{names[0]}' in {table.name}"
        guesses.append(Guess(key, label, next(iter(choices)), choices, reason, True))
    return guesses
