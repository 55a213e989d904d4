"""What a `Release` works on: blocks of rows, and their totals before they are flagged."""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from sae_core.families.reliability import SUPPRESSED
from sae_core.models.estimates import Estimates
from sae_core.section import Where
from sae_core.study.regions import Regions
from sae_core.study.sample import reportable

DOMAIN = "domain"


class Block(NamedTuple):
    """Rows that are released together: one group of people, in every place of one level."""

    level: str
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    age_adjust: str | None = None

    @classmethod
    def of(cls, level: str, where: Where, age_adjust: str | None = None) -> "Block":
        return cls(level, tuple(sorted(where.items())), age_adjust or None)


def level_of(regions: Regions) -> str:
    return f"by {regions.label}"


class Suppression(Protocol):
    """What complementary suppression has decided."""

    def hidden(self, model: str | None, block: Block) -> np.ndarray: ...

    @property
    def hides_ratios(self) -> bool: ...


class Total(NamedTuple):
    """Before it is flagged."""

    estimates: Estimates
    direct: pd.DataFrame | None = None
    """The same rows' design-based statistics, if they are direct estimates."""
    barred: np.ndarray | bool = False
    """Rows that would give away an estimate which must not be relied on."""
    why_barred: str = "it rests on an unreliable estimate"
    observed: pd.DataFrame | None = None
    """The same rows' `event_totals`, if they are rates of events."""
    block: Block | None = None
    """None for rows that are hidden along with those that they are made from."""


class Overall(NamedTuple):
    estimates: Estimates
    """One row."""
    areas: int
    population_share: float
    """NaN if some areas' populations are unknown."""
    is_plain_average: bool
    """With no populations it describes nobody, and serves only to compare areas with."""


def of_direct(rows: pd.DataFrame, barred: np.ndarray | bool = False) -> Total:
    rows = reportable(rows)
    table, nothing = rows.assign(se=np.sqrt(rows["variance"])), np.zeros((len(rows), 1))
    return Total(Estimates(table, nothing, nothing), rows, barred)


def is_hidden(shown: Estimates) -> np.ndarray:
    return (shown.table["reliability"] == SUPPRESSED).to_numpy()
