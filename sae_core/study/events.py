"""`Events`: counts and person-years by age, and the direct rates that follow from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.families.rate import gamma_interval
from sae_core.inference.age_pattern import AgePattern, HiddenCells, fit_age_pattern
from sae_core.inference.likelihoods.poisson import draw_within_range, within_range
from sae_core.population import age_standard
from sae_core.survey.direct import DIRECT_COLUMNS

OBSERVED = ["events", "crude_rate", "ratio"]
"""The columns that give a count away, and so are hidden together."""
EVENT_COLUMNS = [*OBSERVED, "fewest", "gap"]
"""Beside the `DIRECT_COLUMNS`. ``fewest`` is the least that the events can be. ``gap`` says why
there is no direct rate; the row's ``estimate`` then serves only to check and rank models."""


@dataclass(frozen=True)
class Events:
    """A *cell* is one age of one of the frame's domains."""

    counts: np.ndarray
    """The events that are known: periods by areas by groups by ages."""
    person_years: np.ndarray
    """Behind those and the hidden ones. Zero where a cell has no data."""
    hidden: pd.DataFrame
    """A row for each count that is known only as a range, with the columns of `HiddenCells` and
    what it is ``expected`` to be. If its row is ``absent`` from the file, its people are rough."""
    unknown_age: np.ndarray
    """Further events: periods by areas by groups."""
    unplaced: np.ndarray
    """Events of no known area: periods by groups by ages, with a last column for an unknown age."""
    ages: tuple[str, ...]
    """Groups of the 2000 US standard. With none there is one column, and rates are crude."""
    per: float

    @cached_property
    def standard(self) -> np.ndarray:
        return age_standard.shares_of(self.ages) if self.ages else np.ones(1)

    @property
    def unit(self) -> str:
        return f"per {self.per:,.10g}, {'age-adjusted' if self.ages else 'crude'}"

    @property
    def unit_in_full(self) -> str:
        if not self.ages:
            return f"{self.unit} (not age-adjusted)"
        return f"{self.unit} to the 2000 US standard ({age_standard.in_words(self.ages)})"

    @property
    def ranges(self) -> HiddenCells:
        return HiddenCells(*(self.hidden[name].to_numpy() for name in HiddenCells._fields))

    @cached_property
    def pattern(self) -> AgePattern:
        middles = age_standard.middles(self.ages) if self.ages else np.zeros(1)
        return fit_age_pattern(self.counts, self.person_years, self.ranges, middles)

    def _by_cell(self, of_hidden: np.ndarray | pd.Series) -> np.ndarray:
        return np.bincount(self.ranges.cell, of_hidden, self.counts.size).reshape(self.counts.shape)

    def _hidden_means(self) -> np.ndarray:
        return self.ranges.person_years * self.pattern.fitted.ravel()[self.ranges.cell]

    @cached_property
    def filled(self) -> np.ndarray:
        """The counts, with each hidden one at what it is expected to be."""
        return self.counts + self._by_cell(self.hidden["expected"])

    @property
    def fewest(self) -> np.ndarray:
        """The counts, with each hidden one at the least that it can be."""
        return self.counts + self._by_cell(self.hidden["low"])

    def with_expected_counts(self) -> "Events":
        if self.hidden.empty:
            return self
        expected = within_range(self._hidden_means(), *self.ranges[2:])[1]
        return replace(self, hidden=self.hidden.assign(expected=expected))

    @cached_property
    def overall_rates(self) -> np.ndarray:
        """Of all areas together, for each period, group and age."""
        events, people = (x.sum(axis=1, keepdims=True) for x in (self.filled, self.person_years))
        return np.divide(events, people, out=np.zeros(people.shape), where=people > 0)

    @cached_property
    def weights(self) -> np.ndarray:
        """What each domain's rate counts for in a total: its person-years, weighted by age.

        An age counts for as much as it adds to the overall adjusted rate, so that the mean of
        adjusted rates is the adjusted rate of their people together. NaN with no data.
        """
        people = self.person_years.sum(axis=(1, 2), keepdims=True)
        share = np.divide(self.person_years, people, out=0 * self.person_years, where=people > 0)
        adds = self._usual_rates * self.standard
        weights = (share @ (adds / adds.sum())) * people.sum(axis=3)
        return np.where(weights > 0, weights, np.nan).ravel()

    @cached_property
    def _usual_rates(self) -> np.ndarray:
        """By age, in proportion. None is zero."""
        events, people = (x.sum(axis=(0, 1, 2)) for x in (self.filled, self.person_years))
        return (events + 0.1) / np.maximum(people, 1e-9)

    def direct(self, unit: np.ndarray, count: int, with_unplaced: bool = False) -> pd.DataFrame:
        """A row for each unit that has data. `unit` has that of each domain, or -1 for none.

        `with_unplaced` is for one unit that is all the areas, in some or all of the groups.
        """
        ages, inside = len(self.standard), np.flatnonzero(unit >= 0)
        member = sparse.csr_array(
            (np.ones(len(inside)), (unit[inside], inside)), (count, len(unit))
        )

        def summed(cells: np.ndarray) -> np.ndarray:
            return member @ cells.reshape(len(unit), -1)

        events, people = summed(self.filled), summed(self.person_years)
        unknown = summed(self.unknown_age)[:, 0]
        ratio = events.sum(axis=1) / _or_nan(summed(self.person_years * self.overall_rates).sum(1))
        fewest = summed(self.fewest).sum(axis=1) + unknown
        if with_unplaced:
            unplaced = self.unplaced[(unit >= 0).reshape(self.unknown_age.shape).any(axis=1)].sum(0)
            events, unknown, fewest = (
                events + unplaced[:ages],
                unknown + unplaced[ages],
                fewest + unplaced.sum(),
            )
        hidden, absent = (
            summed(self._by_cell(each)).any(axis=1)
            for each in (np.ones(len(self.hidden)), self.hidden["absent"])
        )
        n = np.where(absent, np.nan, people.sum(axis=1))
        total = np.where(hidden, np.nan, events.sum(axis=1) + unknown)
        gaps = {
            "the file leaves out some of its rows": absent,
            "some of its counts are suppressed": hidden,
            "an age group has no population": (people == 0).any(axis=1),
        }
        table = self._rates(events, people).assign(
            n=n,
            events=total,
            crude_rate=self.per * total / _or_nan(n),
            ratio=np.where(hidden, np.nan, ratio),
            fewest=fewest,
            gap=np.select(list(gaps.values()), list(gaps), ""),
            sampled=True,
        )
        return table.reindex(
            np.flatnonzero(people.any(1)), columns=[*DIRECT_COLUMNS, *EVENT_COLUMNS]
        )

    def _rates(self, events: np.ndarray, people: np.ndarray) -> pd.DataFrame:
        """Both are units by ages. An age with nobody is taken to be as the unit's others are."""
        usual, standard = self._usual_rates, self.standard
        weight = self.per * np.divide(standard, people, out=0 * people, where=people > 0)
        weight *= (usual @ standard / _or_nan((people > 0) @ (usual * standard)))[:, None]
        rate, variance = ((weight**power * events).sum(axis=1) for power in (1, 2))
        lower, upper = gamma_interval(rate, variance, weight.mean(1), (weight**2).mean(1))
        steady = (weight * people) @ usual / _or_nan((weight**2 * people) @ usual)
        size = np.where(rate > 0, rate / _or_nan(variance), steady)
        values = {"estimate": rate, "variance": variance, "lower": lower, "upper": upper}
        return pd.DataFrame(values).assign(effective_size=size, smoothed_size=steady)

    def in_period(self, position: int) -> "Events":
        size, one = self.counts[0].size, slice(position, position + 1)
        hidden = self.hidden[self.hidden["cell"] // size == position]
        return replace(
            self,
            counts=self.counts[one],
            person_years=self.person_years[one],
            hidden=hidden.assign(cell=hidden["cell"] % size),
            unknown_age=self.unknown_age[one],
            unplaced=self.unplaced[one],
        )

    def folds(self, count: int, rng: np.random.Generator) -> list["Events"]:
        """Independent parts, each with its share of the person-years, and nothing hidden."""
        left = self.counts
        if len(self.hidden):
            left = left + self._by_cell(
                draw_within_range(self._hidden_means(), *self.ranges[2:], rng)
            )
        parts, left = [], left.astype(np.int64)
        for remaining in range(count, 0, -1):
            taken = rng.binomial(left, 1 / remaining)
            parts.append(self.of_counts(taken, 1 / count))
            left = left - taken
        return parts

    def of_counts(self, counts: np.ndarray, share: float) -> "Events":
        """These counts, all known, from a share of the person-years."""
        return replace(
            self,
            counts=counts.astype(float),
            person_years=self.person_years * share,
            hidden=self.hidden.iloc[:0],
        )


def _or_nan(values: np.ndarray) -> np.ndarray:
    """To divide by."""
    return np.where(values > 0, values, np.nan)
