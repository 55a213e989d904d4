"""The average of an amount, such as days of poor health."""

import numpy as np
import pandas as pd
from scipy import special

from sae_core.families.family import Family
from sae_core.families.reliability import HIGH_CV, UNRELIABLE, Rule
from sae_core.inference.likelihoods.normal import Normal, Residual

_RESPONDENTS_TO_TRUST = 2000
"""With so many, a row's own variance counts for as much as the table's: amounts may be skewed."""
_TOO_ALIKE = 1.2  # sampling variance over the estimates' own, which chance seldom exceeds
_FEWEST_RESPONDENTS = 30  # as for proportions; fewer can agree, and look precise, by chance
_FEWEST_AREAS = 5  # to regress the variances on the estimates


class Mean(Family):
    name, label = "mean", "A number to average"
    link, scales = "identity", ("identity",)
    interval_name, likelihood_name, regression_name = "Student t", "normal", "linear"
    model_failings = ("a relative standard error over 30%",)
    direct_failings = (f"under {_FEWEST_RESPONDENTS} respondents", *model_failings)

    def interval(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        estimate, df = direct["estimate"].to_numpy(), direct["df"].to_numpy()
        reach = special.stdtrit(np.where(df > 0, df, 1e12), 0.975) * np.sqrt(direct["variance"])
        reach = np.where(reach > 0, reach, np.nan)
        return estimate - reach, estimate + reach

    def sampling_draws(
        self, direct: pd.DataFrame, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        estimate, error = direct["estimate"].to_numpy(), np.sqrt(direct["variance"].to_numpy())
        return estimate[:, None] + error[:, None] * rng.standard_normal((len(direct), count))

    def sample_means(
        self, values: np.ndarray, sizes: np.ndarray, variance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return values + rng.standard_normal(values.shape) * np.sqrt(variance / sizes)

    def steady_variances(self, direct: pd.DataFrame, are_given: bool) -> np.ndarray:
        """As measured if they `are_given`; else, or at zero, from the spread within areas."""
        measured = (direct["variance"] > 0) & ~(direct["df"] == 0)
        size = direct["effective_size"][measured]
        pooled = (
            np.average(direct["variance"][measured] * size, weights=size) if len(size) else np.nan
        )
        respondents = direct["smoothed_size"].clip(lower=1)
        if direct["spread"].notna().all() and (respondents > 1).any():
            pooled = (direct["spread"] * respondents).sum() / (respondents - 1).sum()
        variance = direct["variance"].where(measured & are_given, pooled / direct["smoothed_size"])
        return variance.to_numpy()

    def smoothed_precision(
        self, direct: pd.DataFrame, unsampled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        variance = _smoothed_variances(direct, unsampled)
        return variance, np.nanmedian(direct["effective_size"] * variance) / variance

    def stabilized(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        variance = self.steady_variances(direct, bool(direct["df"].isna().all()))
        return direct["estimate"].to_numpy(), 1 / variance

    def likelihood(self, answers: np.ndarray, weights: np.ndarray, cell: np.ndarray) -> Normal:
        sizes = np.bincount(cell, weights)
        means = np.bincount(cell, weights * answers) / sizes
        return Normal(means, sizes, Residual(sizes.sum(), weights @ (answers - means[cell]) ** 2))

    def reliability_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        estimate, error = table["estimate"].to_numpy(), table["se"].to_numpy()
        width = (table["upper"] - table["lower"]).to_numpy()
        imprecise = ~(error <= HIGH_CV * np.abs(estimate)) | np.isnan(width)
        are_few = np.zeros(len(table), bool)
        if direct is not None:
            imprecise |= direct["df"].to_numpy() == 0
            are_few = direct["n"].to_numpy(float) < _FEWEST_RESPONDENTS
        return [
            (imprecise, UNRELIABLE, "the standard error is unknown or over 30% of the estimate"),
            (are_few, UNRELIABLE, f"there are under {_FEWEST_RESPONDENTS} respondents"),
        ]


FAMILY = Mean()


def _smoothed_variances(rows: pd.DataFrame, unsampled: np.ndarray) -> np.ndarray:
    n, variance, mean = (rows[name].to_numpy() for name in ("n", "variance", "estimate"))
    if np.isfinite(n).all():
        if np.mean(variance / unsampled) > _TOO_ALIKE * mean.var():
            # The estimates vary too little for their variances to have had a correction taken off.
            unsampled = np.ones(len(n))
        spread, trust = n * variance / unsampled, n / (n + _RESPONDENTS_TO_TRUST)
        return (trust * spread + (1 - trust) * np.average(spread, weights=n)) / n
    if len(mean) < _FEWEST_AREAS or mean.min() <= 0 or not np.ptp(mean):
        return variance
    # With no sample sizes, take out the part of the variance that goes with the estimate.
    power = np.clip(np.polyfit(np.log(mean), np.log(variance), 1)[0], 0, 4)
    level = variance / mean**power
    return level * variance.sum() / level.sum()
