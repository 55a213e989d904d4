"""How events fall among the ages, given their total in each area, period and group.

    rate = level * by_age * exp(the period's + the group's + the area's departure at that age)

A Poisson likelihood is that of the totals times that of their split among the ages. So the split
is fitted here, once, and a model of the levels needs only a row for each total.

Arrays of cells are periods by areas by groups by ages. Departures are normal, and alike at nearby
ages. Each kind has its own standard deviation, which is taken at its posterior mean.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sae_core.inference.likelihoods.poisson import within_range

AGE_RANGE = 50.0
"""Departures at ages so many years apart have a correlation of 1/e."""
PRIOR_SCALES = {"period": 0.25, "area": 0.5, "group": 1.0}
"""Of the half-normal priors on the standard deviations, in the order of the cells' axes."""
PRIOR_EVENTS = 0.1
"""At each age, so that one with no events has a small rate and not none."""
_LEVEL_EVENTS = {(0, 2): 0.5, (1,): 10.0, (0, 1, 2): 50.0}
"""A level is steadied by so many events: of a period and group, an area, and one total."""
_SDS = np.geomspace(0.01, 3, 40)
_MOST_ROUNDS, _LONGEST_STEP = 40, 1.0
_SETTLED_IN_ALL, _SETTLED_IN_EACH = 0.001, 0.05
"""A round's relative change of the rates: in the events that they expect, and in any one."""
_AREAS_AT_ONCE = 400


class HiddenCells(NamedTuple):
    """Each count that is known only to lie from `low` to `high`."""

    cell: np.ndarray
    """Its position among the flattened cells, which it may share with other counts."""
    person_years: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Departures(NamedTuple):
    mode: np.ndarray
    """Periods, areas or groups, by ages."""
    root: np.ndarray
    """For each of those, a square root of the posterior covariance."""
    sd: float

    def draws(self, rows: slice, count: int, rng: np.random.Generator) -> np.ndarray:
        """Of the factors that they are the logs of. The first column is the mode's."""
        mode, root = self.mode[rows].astype(np.float32), self.root[rows].astype(np.float32)
        noise = rng.standard_normal((*mode.shape, count), np.float32)
        noise[..., 0] = 0
        return np.exp(mode[..., None] + root @ noise)


@dataclass(frozen=True)
class AgePattern:
    person_years: np.ndarray
    by_age: np.ndarray
    """The rate at each age."""
    events_by_age: np.ndarray
    departures: dict[str, Departures]
    fitted: np.ndarray
    """A rough rate for each cell, with its level."""

    def _factor(self, kind: str) -> np.ndarray:
        return np.exp(_along(kind, self.departures[kind].mode))

    @cached_property
    def _shared(self) -> np.ndarray:
        """The rates that all areas share, with as many events in a period and group as `by_age`."""
        rates = self.by_age * self._factor("period") * self._factor("group")
        people = self._mix.sum(axis=1, keepdims=True)
        return rates * _total(people * self.by_age) / _total(people * rates)

    @cached_property
    def _mix(self) -> np.ndarray:
        """The person-years; where a total has none, a trace of everyone's."""
        everyone = self.person_years.sum(axis=(0, 1, 2)) / self.person_years.sum()
        return np.where(_total(self.person_years) > 0, self.person_years, 1e-9 * everyone)

    @cached_property
    def rates(self) -> np.ndarray:
        """Each cell's at a level of one. An area's departure leaves its expected total as it is."""
        rates = self._shared * self._factor("area")
        return rates * _total(self._mix * self._shared) / _total(self._mix * rates)

    def adjusted(self, standard: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Each total's age-adjusted rate at a level of one: totals by draws, from the mode on."""
        periods, areas, groups, ages = self.person_years.shape
        if ages == 1:
            return np.full((periods * areas * groups, 1), self.by_age[0], np.float32)
        shape = (self.events_by_age + PRIOR_EVENTS)[:, None]
        by_age = self.by_age[:, None] * rng.gamma(shape, size=(ages, count)) / shape
        by_age[:, 0] = self.by_age
        by_age = (by_age / self.by_age.max()).astype(np.float32)
        of_period, of_group = (
            self.departures[kind].draws(slice(None), count, rng) for kind in ("period", "group")
        )
        mix = (self._mix / _total(self._mix)).astype(np.float32)
        crude, weights = _total(mix * self._shared), standard.astype(np.float32)
        adjusted = np.empty((periods, areas, groups, count), np.float32)
        for first in range(0, areas, _AREAS_AT_ONCE):
            rows = slice(first, first + _AREAS_AT_ONCE)
            of_area = self.departures["area"].draws(rows, count, rng)
            for period, group in np.ndindex(periods, groups):
                rates = of_area * (by_age * of_period[period] * of_group[group])
                as_lived = (mix[period, rows, group][:, None] @ rates)[:, 0]
                per_event = (weights @ rates) / np.maximum(as_lived, 1e-30)
                adjusted[period, rows, group] = crude[period, rows, group] * per_event
        return adjusted.reshape(-1, count)


def _total(cells: np.ndarray) -> np.ndarray:
    return cells.sum(axis=-1, keepdims=True)


def _others(*axes: int) -> tuple[int, ...]:
    return tuple(axis for axis in range(4) if axis not in axes)


def _along(kind: str, values: np.ndarray) -> np.ndarray:
    return np.expand_dims(values, _others(list(PRIOR_SCALES).index(kind), 3))


def correlation(ages: np.ndarray) -> np.ndarray:
    return np.exp(-np.abs(np.subtract.outer(ages, ages)) / AGE_RANGE)


def _stepped(
    mode: np.ndarray, score: np.ndarray, weight: np.ndarray, factor: np.ndarray, scale: float
) -> Departures:
    """One step of Fisher scoring, for rows whose totals are given. `factor` is the prior's root."""
    share = weight / np.maximum(_total(weight), 1e-300)
    information = weight[:, :, None] * (np.eye(len(factor)) - share[:, None, :])
    working = score - share * _total(score) + (information @ mode[..., None])[..., 0]
    strength, axes = np.linalg.eigh(factor.T @ information @ factor)
    strength, axes = np.maximum(strength, 0), factor @ axes
    along = (working[:, None, :] @ axes)[:, 0]
    log_density = np.log(_SDS) - (_SDS / scale) ** 2 / 2
    for at, sd in enumerate(_SDS):
        widened = 1 + sd**2 * strength
        log_density[at] += (along**2 * sd**2 / widened - np.log(widened)).sum() / 2
    chance = np.exp(log_density - log_density.max())
    variance = chance @ _SDS**2 / chance.sum()
    left = variance / (1 + variance * strength)
    step = (axes @ (left * along)[..., None])[..., 0] - mode
    step *= _LONGEST_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_STEP)
    return Departures(mode + step, axes * np.sqrt(left)[:, None, :], float(np.sqrt(variance)))


def fit_age_pattern(
    counts: np.ndarray, person_years: np.ndarray, hidden: HiddenCells, ages: np.ndarray
) -> AgePattern:
    """By turns, each part given the rest. `ages` are the middles of the age groups."""
    shape, factor = counts.shape, np.linalg.cholesky(correlation(ages))

    def of_hidden(values: np.ndarray) -> np.ndarray:
        return np.bincount(hidden.cell, values, counts.size).reshape(shape)

    parts = {
        kind: Departures(np.zeros((size, len(ages))), np.zeros((size, *factor.shape)), 0.0)
        for kind, size in zip(PRIOR_SCALES, shape, strict=False)
    }
    events, lost = counts + of_hidden((hidden.low + hidden.high) / 2), np.zeros(shape)
    by_age, rates = np.ones(len(ages)), np.ones(shape)
    levels = dict.fromkeys(_LEVEL_EVENTS, np.ones(1))
    for _ in range(_MOST_ROUNDS):
        before, at_age = rates, events.sum(axis=(0, 1, 2))
        change = (at_age + PRIOR_EVENTS) / (person_years * rates).sum(axis=(0, 1, 2))
        by_age, rates = by_age * change, rates * change
        for axes, prior in _LEVEL_EVENTS.items():
            rates = rates / levels[axes]
            seen, due = (
                x.sum(_others(*axes), keepdims=True) for x in (events, person_years * rates)
            )
            levels[axes] = (seen + prior) / (due + prior)
            rates = rates * levels[axes]
        for axis, (kind, scale) in enumerate(PRIOR_SCALES.items()):
            if shape[axis] > 1 and len(ages) > 1:
                mean, mode = person_years * rates, parts[kind].mode
                score = (events - mean).sum(_others(axis, 3))
                weight = np.maximum(mean - lost, mean / 10).sum(_others(axis, 3))
                parts[kind] = _stepped(mode, score, weight, factor, scale)
                moved = rates * np.exp(_along(kind, parts[kind].mode - mode))
                was, now = (
                    x.sum(_others(axis), keepdims=True) for x in (mean, person_years * moved)
                )
                rates = moved * np.divide(was, now, out=np.ones(now.shape), where=now > 0)
        mean = hidden.person_years * rates.ravel()[hidden.cell]
        _, expected, variance = within_range(mean, hidden.low, hidden.high)
        events, lost = counts + of_hidden(expected), of_hidden(variance)
        moves = (person_years * np.abs(rates - before)).sum() / (person_years * rates).sum()
        if moves < _SETTLED_IN_ALL and np.abs(np.log(rates / before)).max() < _SETTLED_IN_EACH:
            break
    at_age = events.sum(axis=(0, 1, 2))
    by_age *= (at_age.sum() + PRIOR_EVENTS) / (person_years * by_age).sum()
    return AgePattern(person_years, by_age, at_age, parts, rates)
