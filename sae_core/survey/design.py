"""A survey's respondents and its sampling design."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Survey:
    """One row per respondent, in both frames, on the same index.

    ``respondents`` has the columns ``area`` (text, missing where unknown), ``outcome`` (missing
    where unknown), ``weight`` (positive), ``stratum`` and ``cluster`` (integer codes; clusters are
    unique across strata), and ``fpc`` (the stratum's number of clusters in the population) if
    given. Rows with no area or outcome stay, because their clusters count in the variance.

    ``variables`` holds the groups and the margins' variables as categoricals. One that a margin
    also has carries the margin's name and the margin's categories, in the margin's order.
    """

    respondents: pd.DataFrame
    variables: pd.DataFrame
    single_cluster: str = "adjust"

    @property
    def usable(self) -> pd.Series:
        """Who has both an area and an outcome."""
        return self.respondents["area"].notna() & self.respondents["outcome"].notna()

    def subset(self, keep: np.ndarray) -> "Survey":
        """The survey of the rows where `keep` is true."""
        return replace(self, respondents=self.respondents[keep], variables=self.variables[keep])
