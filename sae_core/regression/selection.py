"""Backward selection: drop the least significant covariate until all the rest are significant."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sae_core.inference.engines.fay_herriot import Response, estimate_variance
from sae_core.inference.likelihoods.binomial import log_chances
from sae_core.inference.model import Parameter
from sae_core.regression.columns import Design, Terms
from sae_core.runtime.deferred import glm

SIGNIFICANCE = 0.05  # the customary level of a test

Fitter = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From a mask of the design's columns to their coefficients and covariance."""


@dataclass(frozen=True)
class Selection:
    terms: Terms
    path: pd.DataFrame
    """A row per covariate: dropped ones in the order they went, then those that stayed."""

    def note(self, labels: dict[str, str]) -> str:
        dropped = self.path.loc[self.path["Result"] == "dropped", "Covariate"].replace(labels)
        return (
            f"Backward selection dropped {', '.join(dropped) or 'nothing'}. "
            "The intervals do not allow for this choice."
        )


def backward(design: Design, fitter: Fitter) -> Selection:
    """By Wald tests; a categorical covariate stays or goes whole."""
    owner = np.array([column.term for column in design.columns])
    remaining = list(design.terms.covariates)
    steps: list[tuple[int | None, str, float, str]] = []
    while True:
        mask = np.isin(owner, ["", *remaining])
        coefficients, covariance = fitter(mask)
        p_values = {
            name: _wald(coefficients, covariance, owner[mask] == name) for name in remaining
        }
        free = [name for name in remaining if name not in design.terms.keep]
        worst = max(free, key=p_values.__getitem__, default=None)
        if worst is None or p_values[worst] <= SIGNIFICANCE:
            break
        steps.append((len(steps) + 1, worst, p_values[worst], "dropped"))
        remaining.remove(worst)
    for name in remaining:
        result = "forced to stay" if name in design.terms.keep else "kept"
        steps.append((None, name, p_values[name], result))
    path = pd.DataFrame(steps, columns=["Step", "Covariate", "p-value", "Result"])
    return Selection(design.terms.only(remaining), path.astype({"Step": "Int64"}))


def _wald(coefficients: np.ndarray, covariance: np.ndarray, tested: np.ndarray) -> float:
    statistic = (
        coefficients[tested]
        @ np.linalg.pinv(covariance[np.ix_(tested, tested)])
        @ coefficients[tested]
    )
    return float(special.chdtrc(tested.sum(), statistic))


def weighted_fitter(data: Response) -> Fitter:
    """Least squares, with each area weighted by its model and sampling variance together."""

    data = data.sampled()
    root = (estimate_variance(data) + 1 / data.precision) ** -0.5
    # One QR decomposition reduces the areas to a row per column, with the same sums of squares.
    reduced = np.linalg.qr(root[:, None] * np.column_stack([data.design, data.y])).R

    def fit(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inverse = np.linalg.pinv(reduced[:, :-1][:, mask])
        coefficients = inverse @ reduced[:, -1]
        residual = reduced[:, -1] - reduced[:, :-1][:, mask] @ coefficients
        return coefficients, inverse @ inverse.T * (residual @ residual) / (len(root) - mask.sum())

    return fit


class BinomialRegression:
    """The binomial GLM of rates on covariates, weighted by sample size."""

    def __init__(self, rate: np.ndarray, size: np.ndarray, design: Design) -> None:
        self.design = design
        usable = design.usable
        self.rate, self.size, self.matrix = rate[usable], size[usable], design.observed[usable]

    def _fit(self, mask: np.ndarray) -> Any:

        with warnings.catch_warnings(action="ignore"):
            return glm.GLM(
                self.rate, self.matrix[:, mask], glm.families.Binomial(), var_weights=self.size
            ).fit()

    def __call__(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        result = self._fit(mask)
        return result.params, result.cov_params()

    def coefficients(self) -> tuple[list[Parameter], float]:
        """With every covariate; and the AIC, for which counts are rounded as in R's glm."""
        result = self._fit(np.ones(self.matrix.shape[1], bool))
        trials = np.round(self.size)
        events = np.minimum(np.round(self.size * self.rate), trials)
        loglik = log_chances(events, trials, result.fittedvalues).sum()
        parameters = self.design.parameters(result.params, result.cov_params())
        return parameters, float(2 * len(parameters) - 2 * loglik)

    def deviance_table(self) -> pd.DataFrame:
        """The fall in deviance as each covariate is added in turn."""
        owner = np.array([column.term for column in self.design.columns])
        names = ["", *self.design.terms.covariates]
        fits = [self._fit(np.isin(owner, names[: count + 1])) for count in range(len(names))]
        table = pd.DataFrame({"Added": ["(no covariates)", *names[1:]]})
        table["Residual deviance"] = [fit.deviance for fit in fits]
        table["Residual df"] = [int(fit.df_resid) for fit in fits]
        table["Fall in deviance"] = -table["Residual deviance"].diff()
        table["p-value"] = special.chdtrc(-table["Residual df"].diff(), table["Fall in deviance"])
        return table
