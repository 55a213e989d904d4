"""Finding a survey's columns of replicate weights, and checking them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted
from sae_core.reading import roles
from sae_core.reading.table import Table
from sae_core.study.loading import Loader
from sae_core.study.sections import ReplicatesSection, SurveySection
from sae_core.survey import replicates
from sae_core.survey.design import Replicates, area_numbers

_FEWEST_TO_GUESS = 10  # numbered columns; fewer are likelier to be questions
_WEIGHT_LIKE = r".*(rep|wgt|wt|weight|rakedw|bsw).*"
_LEAST_SPREAD = 0.3  # a sound method gives about 1, and a wrong one a multiple or fraction
_MOST_SPREAD = 2.5  # likewise


def numbered_columns(header: Sequence[str], prefix: str, weight: str | None) -> list[str]:
    """In the order of their numbers. The full sample's weight often has the same prefix."""
    pattern = re.compile(rf"{re.escape(prefix)}[ _.]?(\d+)", re.IGNORECASE)
    matches = ((pattern.fullmatch(name), name) for name in header)
    others = [(int(m[1]), name) for m, name in matches if m and name.lower() != str(weight).lower()]
    return [name for _, name in sorted(others)]


def load_replicates(
    loader: Loader, section: SurveySection, table: Table, rows: pd.DataFrame
) -> tuple[Replicates, np.ndarray]:
    """The replicates of the table's rows, and the clusters that they imply."""
    given, weight = section.replicates, rows["weight"].to_numpy()
    assert given is not None
    columns = numbered_columns(table.columns, given.prefix, section.weight)
    values = []
    for column in columns:
        numbers = table.numbers(column)
        table.refuse(column, numbers.isna(), "Replicate weights cannot be blank")
        if not (re.search(r"\D0+$", column) and np.array_equal(numbers, weight)):
            values.append(numbers.to_numpy())
    if len(values) < 2:
        raise InputError(
            f"Replicate weights need columns named '{given.prefix}' and a number, and there "
            f"{'is one' if values else 'are none'}.",
            where=table.name,
            hint="Check 'prefix'.",
        )
    weights = np.column_stack(values)
    if not 0.5 < weights.mean() / weight.mean() < 2:
        raise InputError(
            f"The replicate weights average {weights.mean():.3g}, but '{section.weight}' averages "
            f"{weight.mean():.3g}.",
            where=table.name,
            hint="They must be whole weights, not factors, and belong to that weight.",
        )
    multipliers, moves = _multipliers(given, len(values)), replicates.deviations(weights, weight)
    loader.note(table, f"variances come from {len(values)} replicate weights, '{given.prefix}'.")
    if not _LEAST_SPREAD < (spread := replicates.total_spread(moves, multipliers)) < _MOST_SPREAD:
        loader.note(
            table,
            "the replicate weights do not seem to suit their method, and standard errors may be "
            f"{spread**0.5:.2g} times what they should be. They look like "
            f"'{replicates.likely_method(moves)[0]}': check the survey's documentation.",
        )
    clusters = replicates.implied_clusters(moves, area_numbers(rows))
    return Replicates(weights, multipliers), clusters


def _multipliers(given: ReplicatesSection, count: int) -> np.ndarray:
    if given.method is not None:
        return np.full(count, replicates.multiplier(given.method, count, given.rho or 0.0))
    if isinstance(given.multipliers, tuple) and len(given.multipliers) != count:
        raise InputError(
            f"There are {count} replicate weights, but "
            f"{counted(len(given.multipliers), 'multiplier')}.",
            where="[survey]",
        )
    return np.full(count, given.multipliers, float)


class Guess(NamedTuple):
    weight: str
    section: ReplicatesSection


def prefixes(table: Table) -> dict[str, int]:
    """What the names of weight-like numbered columns start with, and how many do."""
    stems = (re.fullmatch(r"(.*\D)0*[1-9]\d*", name) for name in table.columns)
    counts = Counter(m[1] for m in stems if m and re.fullmatch(_WEIGHT_LIKE, m[1].lower()))
    return {prefix: count for prefix, count in counts.most_common() if count >= _FEWEST_TO_GUESS}


def guess_replicates(table: Table) -> Guess | None:
    """The full sample's weight and its replicates, from a preview. The user confirms them."""
    for prefix in prefixes(table):
        named = [name for name in table.columns if re.fullmatch(f"{re.escape(prefix)}0*", name)]
        weight = named[0] if named else roles.guess_column(table, "weight")
        if weight is None:
            continue
        try:
            rows = table.keep(table.numbers(weight) > 0)
            columns = numbered_columns(table.columns, prefix, weight)
            values = np.column_stack([rows.numbers(name) for name in columns])
        except InputError:
            continue
        moves = replicates.deviations(values, rows.numbers(weight).to_numpy())
        if len(moves) and np.isfinite(moves).all() and abs(moves.mean()) < 0.5:
            method, rho = replicates.likely_method(moves)
            return Guess(weight, ReplicatesSection(prefix=prefix, method=method, rho=rho))
    return None
