"""Population counts of every area, by one or more variables."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Margin:
    """``counts[area, i, j, ...]`` people in category i of the first variable, j of the second.

    Areas are in the study's order. An area that the table lacks is all NaN. A variable has the same
    categories, in the same order, in every margin of a study. Counts are as published: margins
    need not agree on an area's total.
    """

    source: str
    categories: dict[str, tuple[str, ...]]
    counts: np.ndarray

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.categories)

    @property
    def totals(self) -> np.ndarray:
        """Each area's population in this table."""
        return self.counts.reshape(len(self.counts), -1).sum(axis=1)

    def times(self, factor: np.ndarray) -> "Margin":
        """With each area's counts multiplied by its factor."""
        return Margin(self.source, self.categories, (self.counts.T * factor).T)
