"""The `Link` from the areas that a survey knows to the areas to estimate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.study.frame import Frame, rows_of_period


@dataclass(frozen=True)
class Link:
    table: pd.DataFrame
    """Indexed by survey area, with a row for each area that it reaches. ``target`` is that area's
    row of the frame; ``share`` is positive and sums to one within a survey area; and ``inside`` is
    the part of the survey area's people that the frame holds."""
    is_identity: bool
    """Whether the survey's areas are the frame's own, as they are when there is no crosswalk."""

    @classmethod
    def identity(cls, index: pd.Index) -> "Link":
        columns = {"target": np.arange(len(index)), "share": 1.0, "inside": 1.0}
        return cls(pd.DataFrame(columns, index), is_identity=True)

    @cached_property
    def survey_areas(self) -> pd.Index:
        """Those that a respondent could be in."""
        return self.table.index.unique()

    @property
    def nests(self) -> bool:
        """Whether every area lies in at most one survey area."""
        return self.table["target"].is_unique

    def shares(self, survey_areas: pd.Index, frame: Frame) -> sparse.csr_array:
        """Where these have their people: a row for each, and a column for each row of the frame."""
        source = survey_areas.get_indexer(self.table.index)
        links = self.table[source >= 0]
        positions = source[source >= 0], links["target"].to_numpy()
        shape = len(survey_areas), frame.size
        return sparse.csr_array((links["share"].to_numpy(), positions), shape)

    def in_period(self, period: int, frame: Frame) -> "Link":
        table = rows_of_period(self.table, period)
        return replace(self, table=table.assign(target=table["target"] % len(frame.codes)))
