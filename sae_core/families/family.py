"""The questions that the rest of the code asks of an outcome's kind."""

from abc import ABC, abstractmethod
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from sae_core.families.reliability import CITATION, Rule
from sae_core.families.scales import Scale, from_scale
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.likelihoods.normal import Normal

Unit = Literal["percent", "points", "number", "whole"]
Values = TypeVar("Values", float, np.ndarray, pd.Series)


class Family(ABC):
    """Tables of direct estimates have the columns of `survey.direct.DIRECT_COLUMNS`."""

    name: str
    """As ``outcome_type`` has it in the analysis file."""
    label: str
    """For someone choosing what their outcome is."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    link: Scale
    """The scale on which a model of respondents is linear."""
    scales: tuple[Scale, ...]
    """Those on which direct estimates can be taken as normal."""
    has_variance_function: bool = False
    """Whether a value decides its `variance`. Otherwise that has to be measured."""
    has_coded_answers: bool = False
    """Whether respondents' answers are codes for yes and no, rather than amounts."""
    counts_people: bool = False
    """Whether a value times a population is a number of people, and the rest are a complement."""
    is_of_events: bool = False
    """Whether it is counted in a whole population, and not surveyed."""
    unit: Unit = "number"
    difference_unit: Unit = "number"
    interval_name: str
    likelihood_name: str
    regression_name: str
    source_name, evidence_name, size_name = "survey", "respondents", "Sample size"
    """For "the survey alone" and "no respondents", and for the column ``n``."""
    rules_citation = CITATION
    direct_failings: tuple[str, ...]
    model_failings: tuple[str, ...]
    """Its `reliability_rules` in words, to follow "unreliable with"."""

    @property
    def in_percent(self) -> bool:
        return self.unit == "percent"

    @property
    def multiplier(self) -> int:
        """From a value to the number that people read and type."""
        return 100 if self.in_percent else 1

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.bounds).any())

    def clip(self, values: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Held within the bounds, by this margin."""
        low, high = self.bounds
        return np.clip(values, low + margin, high - margin) if self.is_bounded else values

    def from_scale(self, values: np.ndarray, scale: Scale) -> np.ndarray:
        """A model's linear values as the outcome's own."""
        return self.clip(values) if scale == "identity" else from_scale(values, scale)

    def variance(self, values: Values) -> Values:
        """Of one respondent's answer, if the family `has_variance_function`."""
        raise NotImplementedError

    def size_of(self, values: Values) -> Values:
        """What an error is large or small beside."""
        return abs(values)

    def rarer_events(self, values: pd.Series, sizes: pd.Series) -> float | None:
        """How many respondents gave the rarer answer; None if answers are not events."""
        return None

    def overall(self, direct: pd.DataFrame) -> float:
        """A rough level of all the direct estimates, at which the link is finite."""
        return float(direct["estimate"].mean())

    @abstractmethod
    def interval(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The direct estimates' 95% intervals."""

    @abstractmethod
    def sampling_draws(
        self, direct: pd.DataFrame, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """From each direct estimate's sampling distribution."""

    @abstractmethod
    def sample_means(
        self, values: np.ndarray, sizes: np.ndarray, variance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The means of so many people, who each have this `variance` about the true `values`."""

    @abstractmethod
    def steady_variances(self, direct: pd.DataFrame, are_given: bool) -> np.ndarray:
        """Sampling variances that do not err with their estimates."""

    @abstractmethod
    def smoothed_precision(
        self, direct: pd.DataFrame, unsampled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For a table that came with variances: smoother ones, and their effective sizes.

        `unsampled` is the share of each row's people who did not answer.
        """

    @abstractmethod
    def stabilized(self, direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The estimates on a scale where their precision is known, and that precision."""

    def split(
        self, direct: pd.DataFrame, sizes: np.ndarray, folds: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Each fold's share of each estimate, its own estimate, and the whole estimate's variance.

        None if normal noise splits the estimates into independent parts well enough.
        """
        return None

    def with_implied_variance(self, direct: pd.DataFrame) -> pd.DataFrame:
        """Of changed estimates: within bounds, and with any variance that they imply."""
        return direct

    def likelihood(
        self, answers: np.ndarray, weights: np.ndarray, cell: np.ndarray
    ) -> Binomial | Normal:
        """Of respondents, added up by their cells, unless the family `is_of_events`."""
        raise NotImplementedError

    @abstractmethod
    def reliability_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        """In order: the first that a row fails decides its flag.

        `direct` holds the same rows' design-based statistics, if the estimates are direct ones.
        """

    def gap_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        """As `reliability_rules`, for the difference between two groups."""
        return self.reliability_rules(table, direct)

    def change_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        """For a change between periods, beyond the flags of its two ends. It may be near zero."""
        return []
