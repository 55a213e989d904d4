"""Posterior predictive checks of models with a normal sampling error."""

import numpy as np
import pandas as pd
from scipy import special

from sae_core.models.checks.check import Check, Plot
from sae_core.regression.selection import SIGNIFICANCE

_DRAWS_USED = 500


def deviance_measures(
    y: np.ndarray, mean: np.ndarray, variance: np.ndarray, at_mean: np.ndarray
) -> dict[str, float]:
    """DIC with the classical pD. `mean` is rows by draws; `at_mean` is the variance at its mean."""

    def deviance(center: np.ndarray, spread: np.ndarray) -> float:
        terms = (y[:, None] - center) ** 2 / spread + np.log(2 * np.pi * spread)
        return float(terms.mean(axis=1).sum())

    average = deviance(mean, variance)
    complexity = average - deviance(mean.mean(axis=1, keepdims=True, dtype=float), at_mean)
    return {"dic": average + complexity, "pd": complexity}


def predictive_checks(
    y: np.ndarray, mean: np.ndarray, variance: np.ndarray, names: np.ndarray, n: np.ndarray
) -> list[Check]:
    """`mean` is rows by draws; `variance` has the same shape, or one column."""
    step = max(1, mean.shape[1] // _DRAWS_USED)
    mean, variance = mean[:, ::step], variance[:, ::step]
    error = (y[:, None] - mean) / np.sqrt(variance)
    overall = float(special.chdtrc(len(y), (error**2).sum(axis=0)).mean())
    by_area = special.ndtr(error).mean(axis=1)
    residual = (y - mean.mean(axis=1)) / np.sqrt(mean.var(axis=1) + variance.mean(axis=1))
    fits, far = SIGNIFICANCE <= overall <= 1 - SIGNIFICANCE, np.abs(residual) > 2
    if fits:
        verdict = "The model reproduces the survey's variability"
    else:
        verdict = f"The survey varies {'more' if overall < 0.5 else 'less'} than the model expects"
    table = pd.DataFrame({"Area": names, "Predictive p-value": by_area, "Residual": residual})
    return [
        Check(
            "posterior-predictive-p-values",
            "Posterior predictive p-values",
            "good" if fits else "caution",
            f"{verdict} (overall p = {overall:.2f}).",
            "Surveys simulated from the model are compared with the real one. Values near 0.5 "
            "are good. An area's value near 1 means that the model puts it lower than its "
            "respondents do.",
            plots=(
                Plot("histogram", pd.DataFrame({"x": by_area}), "Each area's p-value", "Areas"),
            ),
        ),
        Check(
            "predictive-residuals",
            "Predictive residuals",
            "good" if far.mean() <= SIGNIFICANCE else "caution",
            f"{far.sum():,} of {len(y):,} direct estimates lie over two standard deviations from "
            "the model.",
            "Up to one in twenty may by chance. The table lists the areas that fit worst.",
            table.iloc[np.argsort(-np.abs(residual))[:10]].reset_index(drop=True),
            (
                Plot(
                    "scatter",
                    pd.DataFrame({"x": n, "y": residual, "label": names}),
                    "Sample size",
                    "Predictive residual",
                    log_x=True,
                    horizontal=0.0,
                ),
            ),
        ),
    ]
