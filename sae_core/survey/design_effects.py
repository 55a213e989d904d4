"""Design effects from Kish's formula, which stay stable where a domain's own variance does not.

    DEFF = n sum(w^2) / (sum w)^2 * (1 + (b - 1) rho)

with b the weighted mean cluster size, and rho the correlation within clusters of one area.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtr

from sae_core.survey.design import Clustering, Survey, area_numbers, locate
from sae_core.survey.variance import domain_means

COUNTING_WEIGHTS = 1.03
"""Weights that average less were scaled to the sample, and say nothing of the population."""
MODEL_WEIGHT = "model_weight"
"""A column of the respondents that, where it exists, has their `scaled_weights`."""
_LEAST_FACTOR = 0.5  # a design seldom gains more, so a lower measure is noise


def kish_sizes(code: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each group's effective size, allowing for unequal weights alone."""
    return np.bincount(code, weight) ** 2 / np.bincount(code, weight**2)


def clustering_effects(survey: Survey, rows: pd.DataFrame, code: np.ndarray) -> np.ndarray:
    """Each group's design effect beyond that of its weights."""
    clustering, weight = survey.clustering or measured_clustering(survey), rows["weight"]
    if not clustering.correlation:
        return np.full(code.max(initial=-1) + 1, clustering.factor)
    of_cluster = weight.groupby([code, rows["cluster"].to_numpy()]).transform("sum")
    size = np.bincount(code, weight * of_cluster) / np.bincount(code, weight**2)
    correlation = clustering.correlation * _clusters_missed(survey, rows, code)
    return clustering.factor * (1 + (size - 1) * correlation)


def _clusters_missed(survey: Survey, rows: pd.DataFrame, code: np.ndarray) -> np.ndarray:
    """The share of each group's clusters that the sample lacks. Only those cost precision."""
    n, everyone = np.bincount(code), survey.respondents["weight"]
    if "fpc" in rows:
        return np.bincount(code, 1 - rows["stratum"].map(survey.stratum_clusters) / rows["fpc"]) / n
    if everyone.min() < 1 - 1e-9 or everyone.mean() < COUNTING_WEIGHTS:
        return np.ones(len(n))
    # Weights that count people may leave too few of them outside the sample to fill a cluster.
    outside = np.bincount(code, rows["weight"]) / n - 1
    return 1.0 * (outside * rows["cluster"].groupby(code).nunique().to_numpy() >= 1)


def measured_clustering(survey: Survey) -> Clustering:
    rows = survey.respondents[survey.usable]
    clustering = Clustering(intraclass_correlation(rows), of_weights=_cost_of_weights(rows))
    if survey.replicates is None:
        return clustering
    code = area_numbers(rows)
    means = domain_means(survey, rows, code)
    size = smoothed_sizes(replace(survey, clustering=clustering), rows, code)
    # An area counts by its degrees of freedom, and each sum is corrected for the mean it lost.
    weight = means.clusters - 1
    measured = means.clusters @ (means.variance * size * (weight > 0))
    expected = weight @ (means.spread * size / np.maximum(size - 1, 0.5))
    factor = max(measured / expected, _LEAST_FACTOR) if expected > 0 else 1.0
    return replace(clustering, factor=float(factor))


def _cost_of_weights(rows: pd.DataFrame) -> float:
    """Kish's formula takes all respondents to vary alike. With a skewed outcome they may not."""
    if rows["outcome"].nunique() <= 2 or rows["weight"].nunique() == 1:
        return 1.0
    area, weight = area_numbers(rows), rows["weight"].to_numpy()
    share, n = weight / np.bincount(area, weight)[area], np.bincount(area)[area]
    residual = rows["outcome"].to_numpy() - np.bincount(area, share * rows["outcome"])[area]
    of_area = np.bincount(area, share**2)[area]
    squares = (n - 1) * residual**2 / np.maximum(1 - 2 * share + of_area, 1e-12)
    expected = share @ squares
    return float(np.clip(share**2 / of_area @ squares / expected, 0.5, 2)) if expected else 1.0


def intraclass_correlation(rows: pd.DataFrame) -> float:
    """By analysis of variance within areas, and within their strata where that is possible.

    It is the posterior mean, so that a few clusters which agree by chance do not make it zero.
    It is zero where no cluster has two respondents, or no area two clusters.
    """
    if rows["cluster"].is_unique:
        return 0.0
    area = area_numbers(rows, sort=True)
    cluster = rows.groupby([area, "cluster"]).ngroup().to_numpy()
    block, clusters = rows.groupby([area, "stratum"]).ngroup().to_numpy(), cluster.max() + 1
    if 2 * (clusters - block.max() - 1) < clusters - area.max() - 1:
        block = area
    between_df, within_df = clusters - block.max() - 1, len(rows) - clusters
    outcome, size = rows["outcome"].to_numpy(), np.bincount(cluster)
    of_cluster = (np.bincount(cluster, outcome) / size)[cluster]
    of_block = (np.bincount(block, outcome) / np.bincount(block))[block]
    between, within = ((of_cluster - of_block) ** 2).sum(), ((outcome - of_cluster) ** 2).sum()
    if not (between_df and within_df and between + within > 0):
        return 0.0
    if within <= 1e-12 * between:
        return 1.0
    typical = (len(rows) - (size[cluster] / np.bincount(block)[block]).sum()) / between_df
    ratio = _at_least_one(between / between_df * within_df / within, max(between_df, 4))
    # With many areas, noise that is a little overstated hides their real differences, while noise
    # that is a little understated does little harm. So up to a standard error is taken off.
    ratio = max(ratio * (1 - np.sqrt(2 * between_df) / (between_df + 50)), 1.0)
    return float((ratio - 1) / (ratio - 1 + typical))


def _at_least_one(ratio: float, df: int) -> float:
    """The mean of ratio x df / chi-squared(df), given that it is at least 1."""
    chance = chdtr(df, ratio * df)
    return ratio * df / (df - 2) * chdtr(df - 2, ratio * df) / chance if chance > 1e-200 else 1.0


def smoothed_sizes(survey: Survey, rows: pd.DataFrame, code: np.ndarray) -> np.ndarray:
    """n / DEFF for each group of respondents, from its own weights and cluster sizes."""
    of_weights = (survey.clustering or Clustering()).of_weights
    effects = of_weights * clustering_effects(survey, rows, code)
    return kish_sizes(code, rows["weight"].to_numpy()) / effects


def scaled_weights(rows: pd.DataFrame, direct: pd.DataFrame) -> np.ndarray:
    """Respondents' weights, scaled to sum to the effective size of each survey area."""
    if MODEL_WEIGHT in rows:
        return rows[MODEL_WEIGHT].to_numpy()
    per_weight = direct["smoothed_size"] / direct["weight_total"]
    return rows["weight"].to_numpy() * per_weight.to_numpy()[locate(rows, direct.index)]
