"""Design effects from Kish's formula, which stay stable where a domain's own variance does not.

    DEFF = n sum(w^2) / (sum w)^2 * (1 + (b - 1) rho)

with b the mean cluster size and rho the intraclass correlation.
"""

import numpy as np
import pandas as pd


def kish_sizes(code: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each group's effective size, allowing for unequal weights alone."""
    return np.bincount(code, weight) ** 2 / np.bincount(code, weight**2)


def _mean_cluster_sizes(rows: pd.DataFrame, code: np.ndarray) -> np.ndarray:
    return np.bincount(code) / rows["cluster"].groupby(code).nunique().to_numpy()


def intraclass_correlation(rows: pd.DataFrame, overall_design_effect: float) -> float:
    """Solve Kish's formula for rho, within 0 and 1. It is zero for an unclustered sample."""
    everyone = np.zeros(len(rows), int)
    cluster_size = _mean_cluster_sizes(rows, everyone)[0]
    if cluster_size <= 1:
        return 0.0
    weighting = len(rows) / kish_sizes(everyone, rows["weight"].to_numpy())[0]
    return float(np.clip((overall_design_effect / weighting - 1) / (cluster_size - 1), 0, 1))


def smoothed_sizes(
    rows: pd.DataFrame, code: np.ndarray, overall_design_effect: float
) -> np.ndarray:
    """n / DEFF for each group of respondents, from its own weights and cluster sizes."""
    correlation = intraclass_correlation(rows, overall_design_effect)
    clustering = 1 + (_mean_cluster_sizes(rows, code) - 1) * correlation
    return kish_sizes(code, rows["weight"].to_numpy()) / clustering


def scaled_weights(rows: pd.DataFrame, direct: pd.DataFrame) -> np.ndarray:
    """Respondents' weights, scaled to sum to the effective size of each survey area."""
    per_weight = direct["smoothed_size"] / direct["weight_total"]
    return rows["weight"].to_numpy() * per_weight.loc[rows["area"]].to_numpy()
