"""Events per so many person-years, such as deaths per 100,000.

A size is person-years in that unit, so that a rate times its size is a number of events.
"""

import numpy as np
import pandas as pd
from scipy import special

from sae_core.families.family import Family, Values
from sae_core.families.reliability import UNRELIABLE, Rule

FEWEST_EVENTS = 10  # in the NCHS standard for rates
_WIDEST_RELATIVE = 1.6  # an interval's width over its rate, in the same standard


class Rate(Family):
    name, label = "rate", "Events in a population"
    bounds, link, scales = (0, np.inf), "log", ()
    has_variance_function = is_of_events = True
    interval_name, likelihood_name, regression_name = "gamma", "Poisson", "log-linear"
    source_name, evidence_name = "data", "counts"
    size_name = "Person-years"
    direct_failings = model_failings = ("an interval wider than 160% of the rate",)
    rules_citation = (
        "Parker and others (2023). NCHS data presentation standards for rates and counts. Vital "
        "Health Stat 2(200)."
    )

    def variance(self, values: Values) -> Values:
        return values

    def rarer_events(self, values: pd.Series, sizes: pd.Series) -> float:
        return float(sizes @ values)

    def overall(self, direct: pd.DataFrame) -> float:
        size = direct["smoothed_size"]
        return float((size @ direct["estimate"] + 0.5) / size.sum())

    def interval(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        weight = 1 / direct["effective_size"].to_numpy()
        estimate = direct["estimate"].to_numpy()
        return gamma_interval(estimate, estimate * weight, weight, weight**2)

    def sampling_draws(
        self, direct: pd.DataFrame, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A gamma with half an event added still varies at a rate of zero."""
        estimate = direct["estimate"].to_numpy()[:, None]
        size = direct["effective_size"].fillna(1).to_numpy()[:, None]
        shape = size * np.nan_to_num(estimate) + 0.5
        return self.clip(estimate + (rng.gamma(shape, size=(len(direct), count)) - shape) / size)

    def sample_means(
        self, values: np.ndarray, sizes: np.ndarray, variance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.poisson(sizes * values) / sizes

    def steady_variances(self, direct: pd.DataFrame, are_given: bool) -> np.ndarray:
        size = direct["smoothed_size"].to_numpy()
        return self._steadied(direct) / size

    def _steadied(self, direct: pd.DataFrame) -> np.ndarray:
        """Rates shrunk to the overall one, as in Marshall's (1991) empirical Bayes smoother."""
        rate, size = direct["estimate"].to_numpy(), direct["smoothed_size"].to_numpy()
        if not len(rate):
            return rate
        overall = self.overall(direct)
        between = (size @ (rate - overall) ** 2 - (len(size) - 1) * overall) / size.sum()
        strength = overall / max(between, (overall / 100) ** 2)
        return (size * rate + strength * overall) / (size + strength)

    def smoothed_precision(
        self, direct: pd.DataFrame, unsampled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.steady_variances(direct, True), direct["smoothed_size"].to_numpy()

    def stabilized(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return np.sqrt(direct["estimate"].to_numpy()), 4 * direct["smoothed_size"].to_numpy()

    def reliability_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        width = (table["upper"] - table["lower"]).to_numpy()
        too_wide = width > _WIDEST_RELATIVE * table["estimate"].to_numpy()
        return [(too_wide, UNRELIABLE, "the interval is over 160% of the rate")]

    def gap_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        return []


FAMILY = Rate()


def gamma_interval(
    rate: np.ndarray, variance: np.ndarray, weight: np.ndarray, squared_weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Tiwari, Clegg and Zou's (2006) 95% interval; with one age, the exact Poisson one.

    `weight` is the mean over the ages of what one event adds to the rate.
    """

    def point(mean: np.ndarray, spread: np.ndarray, chance: float) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            return special.gammaincinv(mean**2 / spread, chance) * spread / mean

    lower = np.where(rate == 0, 0.0, point(rate, variance, 0.025))
    return lower, point(rate + weight, variance + squared_weight, 0.975)
