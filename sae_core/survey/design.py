"""A survey's respondents and its sampling design."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Replicates:
    """The variance is the sum of multiplier x (a replicate's estimate - the full sample's)^2."""

    weights: np.ndarray
    """Respondents by replicates. They are whole weights, and may be zero or negative."""
    multipliers: np.ndarray


@dataclass(frozen=True)
class Clustering:
    """Beyond weights, the design effect is factor x (1 + (cluster size - 1) correlation)."""

    correlation: float = 0.0
    factor: float = 1.0
    """What replicate weights show that the clusters do not."""
    of_weights: float = 1.0
    """For a mean: how much more, or less, its weights cost than Kish's formula says."""


@dataclass(frozen=True)
class Survey:
    """One row per respondent, in both frames, on the same index.

    ``respondents`` has the columns ``area`` (text) and ``outcome``, both missing where unknown, any
    ``period``, ``weight`` (positive), ``stratum`` and ``cluster`` (integer codes; clusters are
    unique across strata). It may have ``fpc`` (the stratum's number of clusters in the population)
    and ``other_clusters`` (its sampled clusters with nobody in the subpopulation). Rows with no
    area or outcome stay, because their clusters count in the variance.

    ``variables`` holds the groups and the margins' variables as categoricals. One that a margin
    also has carries the margin's name and the margin's categories, in the margin's order.
    """

    respondents: pd.DataFrame
    variables: pd.DataFrame
    single_cluster: str = "adjust"
    replicates: Replicates | None = None
    clustering: Clustering | None = None
    """As measured on the whole survey, so that its parts need not measure it again."""

    @property
    def usable(self) -> pd.Series:
        """Who has both an area and an outcome."""
        return self.respondents["area"].notna() & self.respondents["outcome"].notna()

    @property
    def stratum_clusters(self) -> pd.Series:
        """How many clusters were sampled in each stratum."""
        strata = self.respondents.groupby("stratum")
        others = strata["other_clusters"].first() if "other_clusters" in self.respondents else 0
        return strata["cluster"].nunique() + others

    def subset(self, keep: np.ndarray) -> "Survey":
        """The rows where `keep` is true, as a survey of their own.

        Replicates describe only the whole. What they showed stays, in the clustering.
        """
        rule = "adjust" if self.single_cluster == "fail" else self.single_cluster
        return Survey(self.respondents[keep], self.variables[keep], rule, None, self.clustering)

    def in_period(self, period: int) -> "Survey | None":
        """Strata lie within periods, so each period is a survey of its own."""
        keep, replicates = (self.respondents["period"] == period).to_numpy(), self.replicates
        if not keep.any():
            return None
        replicates = replicates and replace(replicates, weights=replicates.weights[keep])
        rows, variables = self.respondents[keep], self.variables[keep]
        return replace(self, respondents=rows, variables=variables, replicates=replicates)

    def reweighted(self, factor: np.ndarray) -> "Survey":
        rows, replicates = self.respondents, self.replicates
        if replicates is not None:
            replicates = replace(replicates, weights=replicates.weights * factor[:, None])
        rows = rows.assign(weight=rows["weight"] * factor)
        return replace(self, respondents=rows, replicates=replicates)


def area_numbers(respondents: pd.DataFrame, sort: bool = False) -> np.ndarray:
    """A number for each one's area, which is another in each period; -1 if they have none."""
    keys = [name for name in ("area", "period") if name in respondents]
    return respondents.groupby(keys, sort=sort).ngroup().fillna(-1).to_numpy(int)


def locate(rows: pd.DataFrame, areas: pd.Index) -> np.ndarray:
    """Each row's position among the areas, by its ``area`` and any ``period``; -1 if absent."""
    if areas.nlevels == 1:
        return areas.get_indexer(pd.Index(rows["area"]))
    return areas.get_indexer(pd.MultiIndex.from_frame(rows[["area", "period"]]))
