"""The share of people who answer yes."""

from typing import cast

import numpy as np
import pandas as pd
from scipy import special

from sae_core.families.family import Family, Values
from sae_core.families.reliability import (
    HIGH_CV,
    IMPRECISE_COMPLEMENT,
    REVIEW,
    UNRELIABLE,
    Rule,
    wide_interval,
    wide_interval_rules,
)
from sae_core.inference.likelihoods.binomial import Binomial

_EVENTS_TO_TRUST = 50
"""With so many, a row's own design effect counts for as much as the table's."""
_CENSUS_LIKE = 0.8
"""A typical design effect under this shows that the variances allow for small populations."""
NO_DEGREES_OF_FREEDOM = "the design has no degrees of freedom here"
_UNUSABLE_CV = 0.5  # the interval then reaches about to zero
_NARROW = 0.05  # an interval's width, up to which the NCHS standard accepts it
_WIDEST_RELATIVE = 1.3  # an interval's width over its estimate, in the NCHS standard
_FEWEST_EFFECTIVE = 30  # respondents, in the NCHS standard
_FEWEST_DF = 8  # degrees of freedom; with fewer the NCHS standard asks for a review
_TOO_WIDE = "an interval 30 or more points wide (or over both 5 points and 130% of the estimate)"


class Proportion(Family):
    name, label = "proportion", "Yes or no"
    bounds, link, scales = (0, 1), "logit", ("arcsine", "identity", "logit")
    has_variance_function = has_coded_answers = counts_people = True
    unit, difference_unit = "percent", "points"
    interval_name, likelihood_name, regression_name = "Korn-Graubard", "Bernoulli", "logistic"
    direct_failings = ("an effective sample under 30", "no degrees of freedom", _TOO_WIDE)
    model_failings = ("a relative standard error over 50%", _TOO_WIDE)

    def variance(self, values: Values) -> Values:
        return values * (1 - values)

    def size_of(self, values: Values) -> Values:
        return cast(Values, np.minimum(values, 1 - values))

    def rarer_events(self, values: pd.Series, sizes: pd.Series) -> float:
        return float(min(sizes @ values, sizes @ (1 - values)))

    def overall(self, direct: pd.DataFrame) -> float:
        size = direct["smoothed_size"]
        return float((size @ direct["estimate"] + 0.5) / (size.sum() + 1))

    def interval(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        size = direct["effective_size"].to_numpy() * degrees_of_freedom_factor(direct)
        return clopper_pearson(direct["estimate"].to_numpy(), size)

    def sampling_draws(
        self, direct: pd.DataFrame, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A Beta with half a respondent added to each side still varies at 0 or 1."""
        estimate = direct["estimate"].to_numpy()[:, None]
        size = direct["effective_size"].fillna(1).to_numpy()[:, None]
        events = size * np.nan_to_num(estimate)
        draws = rng.beta(events + 0.5, size - events + 0.5, (len(direct), count))
        return self.clip(draws + estimate - (events + 0.5) / (size + 1))

    def sample_means(
        self, values: np.ndarray, sizes: np.ndarray, variance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.binomial(sizes, values) / sizes

    def steady_variances(self, direct: pd.DataFrame, are_given: bool) -> np.ndarray:
        size = direct["smoothed_size"].to_numpy()
        return self.variance(steadied_rates(direct["estimate"].to_numpy(), size)) / size

    def smoothed_precision(
        self, direct: pd.DataFrame, unsampled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        size = _smoothed_sizes(direct, unsampled)
        return self.steady_variances(direct.assign(smoothed_size=size), True), size

    def stabilized(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        angle = np.arcsin(np.sqrt(direct["estimate"].to_numpy()))
        return angle, 4 * direct["smoothed_size"].to_numpy()

    def split(
        self, direct: pd.DataFrame, sizes: np.ndarray, folds: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _split_counts(direct["estimate"].to_numpy(), sizes, folds, rng)

    def with_implied_variance(self, direct: pd.DataFrame) -> pd.DataFrame:
        rate = self.clip(np.round(direct["estimate"].to_numpy(), 12))
        return direct.assign(estimate=rate, variance=self.variance(rate) / direct["effective_size"])

    def likelihood(self, answers: np.ndarray, weights: np.ndarray, cell: np.ndarray) -> Binomial:
        return Binomial(np.bincount(cell, weights * answers), np.bincount(cell, weights))

    def reliability_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        if direct is not None:
            return _nchs_rules(direct)
        estimate, error = table["estimate"].to_numpy(), table["se"].to_numpy()
        width = (table["upper"] - table["lower"]).to_numpy()
        too_wide, too_wide_for_size, complement = width_rules(estimate, width)
        return [
            too_wide,
            too_wide_for_size,
            (error > _UNUSABLE_CV * estimate, UNRELIABLE, "the CV is over 50%"),
            complement,
            (error > _UNUSABLE_CV * (1 - estimate), REVIEW, IMPRECISE_COMPLEMENT),
            (error > HIGH_CV * estimate, REVIEW, "the CV is over 30%"),
        ]

    def gap_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        return wide_interval_rules(table, direct)

    change_rules = gap_rules


FAMILY = Proportion()


def degrees_of_freedom_factor(table: pd.DataFrame) -> np.ndarray:
    """Korn and Graubard's (t(n - 1) / t(df))^2; one where the design's df is unknown or zero."""
    n, df = table["n"].to_numpy(), table["df"].to_numpy()
    factor = (special.stdtrit(n - 1, 0.975) / special.stdtrit(df, 0.975)) ** 2
    return np.where(df > 0, factor, 1.0)


def clopper_pearson(estimate: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact binomial 95% interval, for sizes that need not be whole."""
    events, others = size * estimate, size * (1 - estimate)
    lower = np.where(estimate <= 0, 0.0, special.betaincinv(events, others + 1, 0.025))
    upper = np.where(estimate >= 1, 1.0, special.betaincinv(events + 1, others, 0.975))
    return lower, upper


def steadied_rates(estimate: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Rates shrunk to the overall one by a moment estimate of how much areas differ.

    Variances are computed at these. At the direct rates, an area that was low by chance would look
    precise and pull the model down, and one at 0 or 1 would have no variance at all.
    """
    overall = (size @ estimate + 0.5) / (size.sum() + 1)
    spread = overall * (1 - overall)
    excess = size @ (estimate - overall) ** 2 - (len(size) - 1) * spread
    between = max(excess / size.sum(), spread / 1000)
    strength = max(spread / between - 1, 1.0)
    return (size * estimate + strength * overall) / (size + strength)


def _smoothed_sizes(rows: pd.DataFrame, unsampled: np.ndarray) -> np.ndarray:
    """n over a design effect that is mostly the table's, and at least 1."""
    n, size, rate = (rows[name].to_numpy() for name in ("n", "effective_size", "estimate"))
    events = np.nan_to_num(n * rate * (1 - rate))
    if not events.any():
        return np.fmin(size, n)
    if np.average(np.nan_to_num(n / size), weights=events) >= _CENSUS_LIKE:
        unsampled = np.ones(len(n))
    measured = n / size / unsampled
    typical = np.average(np.nan_to_num(measured), weights=events)
    expected = n * events.sum() / np.nansum(n)
    trust = expected / (expected + _EVENTS_TO_TRUST)
    effect = np.maximum(trust * measured + (1 - trust) * typical, 1)
    return np.where(np.isnan(n), size, n / effect)


def _split_counts(
    estimate: np.ndarray, size: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Deal each unit's effective respondents into folds, so that every part stays within 0 and 1.

    Returns each fold's share of the unit, its estimate, and the variance of the whole estimate.
    """
    people = np.clip(np.round(size), 1, 1e8).astype(int)
    events = np.floor(people * estimate + 1e-9).astype(int)
    turn = (np.arange(count)[:, None] + rng.integers(0, count, len(people))) % count
    sizes = people // count + (turn < people % count)
    # One respondent carries the fraction of an event that weighting leaves over.
    fraction = np.maximum(people * estimate - events, 0.0)
    odd = (fraction > 1e-9) & (np.cumsum(sizes, axis=0) > rng.integers(0, people))
    odd &= np.cumsum(odd, axis=0) == 1
    others, splits = people - events - odd.sum(axis=0), []
    for taken in sizes - odd:
        splits.append(rng.hypergeometric(events, others, taken))
        events, others = events - splits[-1], others - (taken - splits[-1])
    with np.errstate(invalid="ignore"):
        parts = (np.array(splits) + odd * fraction) / sizes
    overall = np.average(estimate, weights=people)
    variance = np.where(
        people > 1, estimate * (1 - estimate) / np.maximum(people - 1, 1), overall * (1 - overall)
    )
    return sizes / people, parts, variance


def width_rules(estimate: np.ndarray, width: np.ndarray) -> list[Rule]:
    wide, too_wide = width > _NARROW, "the interval is over 130% of the estimate"
    return [
        wide_interval(width),
        (wide & (width > _WIDEST_RELATIVE * estimate), UNRELIABLE, too_wide),
        (wide & (width > _WIDEST_RELATIVE * (1 - estimate)), REVIEW, IMPRECISE_COMPLEMENT),
    ]


def _nchs_rules(direct: pd.DataFrame) -> list[Rule]:
    estimate, n = direct["estimate"].to_numpy(), direct["n"].to_numpy()
    uniform = np.isin(estimate, (0, 1))
    size = np.fmin(np.where(uniform & (n > 0), n, direct["effective_size"]), n)
    lower, upper = clopper_pearson(estimate, np.fmin(size * degrees_of_freedom_factor(direct), n))
    df = np.fmin(direct["df"].to_numpy(), direct["clusters"].to_numpy() - 1)
    return [
        (size < _FEWEST_EFFECTIVE - 1e-9, UNRELIABLE, "the effective sample is under 30"),
        (df == 0, UNRELIABLE, NO_DEGREES_OF_FREEDOM),
        *width_rules(estimate, upper - lower),
        (df < _FEWEST_DF, REVIEW, "there are under 8 degrees of freedom"),
        (uniform, REVIEW, "all respondents gave the same answer"),
    ]
