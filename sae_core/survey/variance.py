"""The design's variance of a weighted mean in each domain, with its degrees of freedom."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.errors import InputError, counted
from sae_core.survey.design import Survey

_RANK_TOLERANCE = 1e-13
_ROUNDING = 1e-12


class Means(NamedTuple):
    """A value for each domain. The names are those of `DIRECT_COLUMNS`."""

    estimate: np.ndarray
    variance: np.ndarray
    spread: np.ndarray
    n: np.ndarray
    df: np.ndarray
    clusters: np.ndarray
    weight_total: np.ndarray


def domain_means(survey: Survey, rows: pd.DataFrame, domain: np.ndarray) -> Means:
    """`rows` are respondents with an outcome, and `domain` numbers their domains from 0."""
    weight, outcome = rows["weight"].to_numpy(), rows["outcome"].to_numpy()
    n, total = np.bincount(domain).astype(float), np.bincount(domain, weight)
    estimate = np.bincount(domain, weight * outcome) / total
    residual = outcome - estimate[domain]
    spread = np.bincount(domain, weight * residual**2) / total
    clusters = rows["cluster"].groupby(domain).nunique().to_numpy(float)
    if survey.replicates is None:
        variance, df = _taylor_variance(survey, rows, domain, weight * residual / total[domain])
    else:
        variance, df = _replicate_variance(survey, rows, domain, residual)
        df[clusters < 2] = 0
    variance[variance <= _ROUNDING * spread / n] = 0.0
    return Means(estimate, variance, spread, n, df, clusters, total)


def combined_means(
    survey: Survey, rows: pd.DataFrame, domain: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``factors @`` the domains' means, and the variances. A domain with nobody adds nothing."""
    weight, outcome, count = rows["weight"].to_numpy(), rows["outcome"].to_numpy(), factors.shape[1]
    total = np.maximum(np.bincount(domain, weight, count), 1e-300)
    means = np.bincount(domain, weight * outcome, count) / total
    residual = outcome - means[domain]
    if survey.replicates is not None:
        moves = factors @ _replicate_moves(survey, rows, domain, residual, count)
        return factors @ means, moves**2 @ survey.replicates.multipliers
    combination, row = np.nonzero(factors[:, domain])
    influence = factors[combination, domain[row]] * (weight * residual / total[domain])[row]
    return factors @ means, _taylor_variance(survey, rows.iloc[row], combination, influence)[0]


def single_cluster_strata(survey: Survey) -> int:
    return 0 if survey.replicates else int((survey.stratum_clusters == 1).sum())


def _replicate_moves(
    survey: Survey, rows: pd.DataFrame, domain: np.ndarray, residual: np.ndarray, count: int
) -> np.ndarray:
    """Each domain's mean in each replicate, less the full sample's; zero if it has no weight."""
    assert survey.replicates is not None
    weights, position = survey.replicates.weights, survey.respondents.index.get_indexer(rows.index)
    totals, sums = (
        sparse.csr_array((values, (domain, position)), (count, len(weights))) @ weights
        for values in (np.ones(len(rows)), residual)
    )
    return np.divide(sums, totals, out=np.zeros_like(sums), where=totals != 0)


def _replicate_variance(
    survey: Survey, rows: pd.DataFrame, domain: np.ndarray, residual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The df are the weights' rank less 1."""
    assert survey.replicates is not None
    moves = _replicate_moves(survey, rows, domain, residual, domain.max(initial=-1) + 1)
    position = pd.Series(survey.respondents.index.get_indexer(rows.index))
    ranks = [_rank(survey.replicates.weights[each]) for _, each in position.groupby(domain)]
    return moves**2 @ survey.replicates.multipliers, np.maximum(np.array(ranks) - 1.0, 0)


def _rank(weights: np.ndarray) -> int:
    wide = weights if len(weights) < weights.shape[1] else weights.T
    squares = np.linalg.eigvalsh(wide @ wide.T)
    return int((squares > _RANK_TOLERANCE * squares[-1]).sum())


def _taylor_variance(
    survey: Survey, rows: pd.DataFrame, domain: np.ndarray, influence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By linearization.

    variance = sum over strata of (1 - f) m / (m - 1) * sum (t - mean t)^2, where t is a cluster's
    total influence. All m clusters of the stratum count, with t = 0 outside the domain.
    """
    parts = pd.DataFrame({"domain": domain, "stratum": rows["stratum"].to_numpy(), "t": influence})
    totals = parts.groupby(["domain", "stratum", rows["cluster"].to_numpy()])["t"].sum()
    by_stratum = totals.groupby(level=["domain", "stratum"])
    sums, present = by_stratum.sum(), by_stratum.size().to_numpy()
    squares = (totals**2).groupby(level=["domain", "stratum"]).sum().to_numpy()
    owner, stratum = (sums.index.get_level_values(level) for level in ("domain", "stratum"))
    strata, m = survey.respondents.groupby("stratum"), survey.stratum_clusters[stratum].to_numpy()
    unsampled = 1 - m / strata["fpc"].first().loc[stratum].to_numpy() if "fpc" in rows else 1.0
    single = m == 1
    if single.any() and survey.single_cluster == "fail":
        raise InputError(
            f"The survey has {counted(single_cluster_strata(survey), 'stratum', 'strata')} with a "
            "single cluster, whose variance cannot be measured.",
            hint='Merge them with similar strata, or set single_cluster = "adjust".',
        )
    within = m / np.maximum(m - 1, 1) * (squares - sums.to_numpy() ** 2 / m)
    alone = squares if survey.single_cluster == "adjust" else 0.0
    variance = np.bincount(owner, unsampled * np.where(single, alone, within))
    if survey.single_cluster == "average":
        variance = variance * np.bincount(owner) / np.maximum(np.bincount(owner, ~single), 1)
    return np.maximum(variance, 0.0), np.bincount(owner, present - 1.0)
