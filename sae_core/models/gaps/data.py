"""Respondents or events by group, in the one form that the model of gaps takes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.inference.likelihoods.likelihood import Smooth
from sae_core.models.gaps.composition import Composition, composition
from sae_core.models.poisson import likelihood_of
from sae_core.study.comparison_groups import Respondents
from sae_core.study.events import Events
from sae_core.study.study import Study
from sae_core.survey.design import locate
from sae_core.survey.design_effects import smoothed_sizes


@dataclass(frozen=True)
class GroupData:
    likelihood: Smooth
    cells: pd.DataFrame
    """For each of its rows: the ``unit``, ``group`` and ``age``, and its rough ``information``."""
    units: sparse.csr_array
    """Where each unit has its people, among the areas."""
    scale: float
    """What one logit is worth on the model's scale."""
    standard: np.ndarray
    composition: Composition
    """The weights with which an area's cells must average to its own estimate."""
    weights: np.ndarray
    """Areas by groups by ages: what each counts for in a region."""
    people: np.ndarray
    """Areas by groups: people or person-years. NaN if they are not known."""
    sizes: np.ndarray
    """Areas by groups: respondents, or the fewest events that there can be."""
    to_level: np.ndarray
    """For each area, what its estimate is multiplied by to give the mean of its cells."""
    events: Events | None = None
    """If given, the cells' values are ratios to their expected counts, and these give the rates."""


def of_respondents(study: Study, respondents: Respondents) -> GroupData:
    assert study.sample.survey is not None
    survey, direct = study.sample.survey, study.sample.direct
    rows, family = respondents.rows, study.family
    shape = len(direct), len(respondents.groups), len(respondents.standard)
    unit, group, age = locate(rows, direct.index), rows["group"].to_numpy(), rows["age"].to_numpy()
    outcome, weight = rows["outcome"].to_numpy(), rows["weight"].to_numpy()

    def as_effective(code: np.ndarray) -> np.ndarray:
        code = np.unique(code, return_inverse=True)[1]
        return weight * (smoothed_sizes(survey, rows, code) / np.bincount(code, weight))[code]

    places, cell = np.unique(np.ravel_multi_index((unit, group, age), shape), return_inverse=True)
    # People who were oversampled have small weights, and tell no less of their own rate for that.
    size = as_effective(cell)
    cells = pd.DataFrame(
        dict(zip(("unit", "group", "age"), np.unravel_index(places, shape), strict=True))
    )
    scale, per_answer = float(outcome.std()) or 1.0, np.ones(shape[1])
    if family.has_variance_function:
        rates = (np.bincount(group, size * outcome) + 0.5) / (np.bincount(group, size) + 1)
        scale, per_answer = 1.0, family.variance(rates)
    cells["information"] = np.bincount(cell, size * per_answer[group]) / scale**2
    mix = composition(study, rows, unit, as_effective(unit), shape[1:])
    answers = np.bincount(unit * shape[1] + group, None, shape[0] * shape[1]).reshape(shape[:2])
    is_counted = study.population.is_of_those_asked
    return GroupData(
        family.likelihood(outcome, size, cell),
        cells,
        study.survey_area_shares,
        scale,
        respondents.standard,
        mix,
        mix.shares * study.area_weights[:, None, None],
        mix.shares.sum(axis=2) * study.population.by_area[:, None] * (1 if is_counted else np.nan),
        study.survey_area_shares.T @ answers * (1 if study.link.is_identity else np.nan),
        np.ones(study.frame.size),
    )


def _expected(events: Events) -> np.ndarray:
    """Areas by groups: their events at a level of one."""
    return (events.person_years * events.pattern.rates).sum(axis=3)[0]


def of_events(study: Study, events: Events) -> GroupData:
    """`events` are the study's own, in the groups to compare."""
    whole = study.sample.events
    assert whole is not None
    expected, people = _expected(events), events.person_years[0]
    area, group = np.divmod(np.arange(expected.size), expected.shape[1])
    level = (events.filled.sum(axis=(0, 1, 3)) + 0.5) / np.maximum(expected.sum(axis=0), 1e-9)
    cells = pd.DataFrame({"unit": area, "group": group, "age": 0})
    total = np.maximum(expected.sum(axis=1), 1e-300)

    rates = whole.per * whole.pattern.adjusted(whole.standard, 1, np.random.default_rng(0))
    parts = np.nan_to_num(whole.weights).reshape(study.frame.size, -1)
    at_one = (parts * rates.reshape(parts.shape)).sum(axis=1) / np.maximum(
        parts.sum(axis=1), 1e-300
    )
    kept = events.filled.sum() / max(whole.filled.sum(), 1e-9)
    to_events = kept * _expected(whole).sum(axis=1) / np.where(at_one > 0, at_one, np.nan)

    adds = events.pattern.by_age * events.standard
    weights = people / np.maximum(people.sum(axis=0), 1e-300) @ adds
    return GroupData(
        likelihood_of(events, expected.ravel() > 0),
        cells.assign(information=(expected * level).ravel()),
        sparse.eye_array(study.frame.size, format="csr"),
        1.0,
        np.ones(1),
        Composition((expected / total[:, None])[..., None], (None, None)),
        weights[..., None],
        people.sum(axis=2),
        events.fewest[0].sum(axis=2),
        np.where(expected.any(axis=1), to_events / total, np.nan),
        events,
    )
