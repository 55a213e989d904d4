"""The `Results` of an analysis: the tables that every kind of analysis gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from sae_core.analysis.settings import Analysis
from sae_core.families.reliability import RULES_IN_WORDS

if TYPE_CHECKING:
    from sae_core.analysis.one_outcome import OneOutcome

SIMULATED = (
    "These data are simulated. They describe no real people, and must not be published as fact."
)


class Results(ABC):
    """The tables that `sae run` writes, as data frames.

    Public are `published_estimates`, `estimates`, `overall`, `subtotals`, `regions`, `changes`,
    `parameters`, `comparison`, `validation`, `checks` and `notes`. The other attributes serve the
    dashboard and may change between releases.
    """

    analysis: Analysis
    published_estimates: pd.DataFrame
    estimates: pd.DataFrame
    overall: pd.DataFrame
    subtotals: pd.DataFrame
    regions: pd.DataFrame
    changes: pd.DataFrame
    parameters: pd.DataFrame
    comparison: pd.DataFrame
    validation: pd.DataFrame
    checks: pd.DataFrame

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """Every warning, and every row set aside."""

    @property
    @abstractmethod
    def setbacks(self) -> tuple[str, ...]:
        """What was asked for and could not be done."""

    @property
    @abstractmethod
    def problems(self) -> list[str]:
        """Of all the fits, the published ones first."""

    @property
    @abstractmethod
    def outcomes(self) -> "tuple[OneOutcome, ...]":
        """Those that were estimated."""

    @property
    def has_periods(self) -> bool:
        return any(outcome.study.frame.periods for outcome in self.outcomes)


def joined_table(name: str) -> Any:
    """A property for a table that is its parts' tables together, by the owner's ``_of_each``."""
    return cached_property(lambda results: results._of_each(name))


def labelled(
    column: str, tables: Mapping[str, pd.DataFrame] | Mapping[int, pd.DataFrame]
) -> pd.DataFrame:
    """The tables one under another, with a last column that says which each row is from."""
    filled = {label: table for label, table in tables.items() if len(table)} or tables
    whole = pd.concat(filled.values(), ignore_index=True)
    return whole.assign(**{column: pd.Index(filled).repeat([len(t) for t in filled.values()])})


def merged_notes(notes: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Each once. One that is not in every list says whose it is."""
    owners: dict[str, list[str]] = {}
    for label, own in notes.items():
        for note in dict.fromkeys(own):
            owners.setdefault(note, []).append(label)
    return tuple(
        note if len(owners[note]) == len(notes) else f"{', '.join(owners[note])}: {note}"
        for note in sorted(owners, key=lambda note: note == RULES_IN_WORDS)
    )
