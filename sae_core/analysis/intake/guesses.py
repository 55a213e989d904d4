"""A guess at how to read a file. It is a question if another reading is plausible too."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from sae_core.errors import in_a_list, some
from sae_core.reading.design_columns import UNNAMED, ranked
from sae_core.reading.table import Table

_ALIKE = 0.999  # correlation of two weights that give the same estimates


@dataclass(frozen=True)
class Guess:
    key: str
    """In the survey's section of the analysis file."""
    label: str
    value: str | None
    choices: dict[str | None, str]
    """The plausible readings in words, the likeliest first."""
    reason: str
    is_open: bool = False
    is_column: bool = False
    """Whether any column may be chosen in their place."""


def of_columns(
    key: str, label: str, columns: Sequence[str | None], reason: str, is_open: bool
) -> Guess:
    choices = {column: column or "None" for column in columns or [None]}
    return Guess(key, label, next(iter(choices)), choices, reason, is_open, is_column=True)


def split_alike(first: pd.Series, second: pd.Series) -> bool:
    """Whether two columns put the rows that both have in the same groups."""
    pairs = pd.DataFrame({"first": first, "second": second}).dropna().drop_duplicates()
    return bool(len(pairs) and pairs["first"].is_unique and pairs["second"].is_unique)


def design_guess(table: Table, role: str, taken: Sequence[str | None] = ()) -> Guess:
    """The weight, stratum or cluster."""
    found, label = [each for each in ranked(table, role) if each.column not in taken], role.title()
    if not found:
        return of_columns(role, label, [], f"No column looks like the {role}.", False)
    best = found[0]
    if best.score == UNNAMED:
        columns = [each.column for each in found if not each.reason.startswith("Beside")]
        reason = f"No column is named as the survey's weight, but {some(columns)} could be it."
        reason = reason if columns else f"'{best.column}' is not used. {best.reason}."
        return of_columns(role, label, [None, *columns], reason, bool(columns))

    def agrees(column: str) -> bool:
        first, second = table.values(best.column), table.values(column)
        if role == "weight" and all(map(pd.api.types.is_numeric_dtype, (first, second))):
            return first.equals(second) or bool(first.corr(second) > _ALIKE)
        return split_alike(first, second)

    # The survey's own name for it settles the matter; a merely likely name does not.
    least = best.score - 0.5 * best.reason.startswith("It is named")
    rivals = [c.column for c in found[1:] if c.score >= least and not agrees(c.column)]
    if rivals:
        names = in_a_list(f"'{name}'" for name in (best.column, *rivals))
        reason = f"{names} could each be the {role}, and would give different numbers."
        return of_columns(role, label, [best.column, *rivals], reason, True)
    if best.doubt:
        reason = f"'{best.column}' is named like the {role}, but {best.doubt}."
        return of_columns(role, label, [best.column, None], reason, True)
    return of_columns(role, label, [best.column], f"{best.reason}.", False)
