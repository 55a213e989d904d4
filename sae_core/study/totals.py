"""The survey's own estimates for sets of areas or of groups, from its design."""

import hashlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.population.raking import cell_of
from sae_core.study.study import Study
from sae_core.survey.design import Survey, locate
from sae_core.survey.direct import direct_estimates, pooled

_UNLIKELY_MISS = 7  # respondents expected; chance leaves such an area empty once in 1,000
_SPARE_MISSED = 3  # respondents expected in all empty areas, beyond two each


class Weighting(NamedTuple):
    people: np.ndarray
    """What each survey area counts for in a total."""
    rescaled: bool
    """Whether that is its population, because the survey's weights do not follow those."""
    covers_all: bool
    """Whether areas with no respondents were missed only by chance, so a total speaks for them."""


def weighting(study: Study) -> Weighting:
    direct, population = study.sample.direct, study.population.by_area
    links, weights = study.survey_area_shares > 0, direct["weight_total"].to_numpy()
    people = links @ (population / np.maximum(links.sum(axis=0), 1))
    if np.isnan(weights).any():
        return Weighting(people, False, False)
    if np.isnan(people).any() or not people.sum() or not study.link.nests:
        return Weighting(weights, False, False)
    size = direct[["smoothed_size", "clusters"]].min(axis=1).to_numpy()
    effective, share = weights.sum() ** 2 / (weights**2 / size).sum(), weights / weights.sum()

    def agrees(shares: np.ndarray, counts: np.ndarray) -> bool:
        """Whether the share of the weight in the wrong area is about what sampling would give."""
        wanted = counts / counts.sum()
        chance = np.minimum(np.sqrt(wanted * (1 - wanted) / (2 * np.pi * effective)), wanted).sum()
        allowed = 1.5 * chance + (0.05 if study.sample.is_weighted else 0.01)
        return bool(np.abs(shares - wanted).sum() / 2 <= allowed)

    if not agrees(share, people):
        return Weighting(people, True, False)
    missed = np.nan_to_num(population[links.sum(axis=0) == 0])
    expected = effective * missed / np.nansum(population)
    by_chance = (
        expected.sum() <= 2 * len(expected) + _SPARE_MISSED
        and expected.max(initial=0) < _UNLIKELY_MISS
    )
    return Weighting(weights, False, bool(by_chance))


def notes_on_weights(study: Study) -> list[str]:
    note = (
        "The survey's weights are not in proportion to the areas' populations, so its totals over "
        "areas weight each area by its population."
    )
    return [note] if study.sample.is_weighted and weighting(study).rescaled else []


def survey_totals(
    study: Study, unit: np.ndarray, count: int, groups: np.ndarray | None = None
) -> pd.DataFrame:
    """Direct estimates for `count` units. `unit` has that of each survey area, or -1 for none.

    `groups` says which combinations of the study's groups count.
    """
    groups = None if groups is None or groups.all() else groups
    if study.sample.events:
        of_area = np.full(study.frame.size, -1)
        of_area[study.area_of_direct] = unit
        return event_totals(study, of_area, count, groups, count == 1 and bool((unit >= 0).all()))
    chosen = b"" if groups is None else groups.tobytes()
    key = hashlib.sha256(unit.astype("<i8").tobytes() + chosen).hexdigest()[:16]
    maker = _pooled if study.sample.survey is None else _by_design
    return study.from_respondents(f"totals {key}", lambda: maker(study, unit, groups)).reindex(
        range(count)
    )


def event_totals(
    study: Study, unit: np.ndarray, count: int, groups: np.ndarray | None, is_overall: bool
) -> pd.DataFrame:
    """As `survey_totals`, with a `unit` for each of the frame's rows."""
    assert study.sample.events is not None
    chosen = np.ones(study.frame.domains_per_area, bool) if groups is None else groups
    of_domain = np.where(chosen, unit[:, None], -1).ravel()
    return study.sample.events.direct(of_domain, count, is_overall).reindex(range(count))


def survey_for_totals(study: Study) -> Survey:
    """With each area's respondents counting for what the area does, by its `weighting`."""
    assert study.sample.survey is not None
    survey, areas = study.sample.survey, weighting(study)
    if not areas.rescaled:
        return survey
    area = locate(survey.respondents, study.sample.direct.index)
    factor = np.maximum(areas.people, 1e-9) / study.sample.direct["weight_total"].to_numpy()
    return survey.reweighted(np.where(area < 0, 1.0, factor[area]))


def _by_design(study: Study, unit: np.ndarray, groups: np.ndarray | None) -> pd.DataFrame:
    survey = survey_for_totals(study)
    area = locate(survey.respondents, study.sample.direct.index)
    of_respondent = np.where(area < 0, -1, unit[area])
    if groups is not None:
        cell = cell_of(survey.variables[list(study.frame.groups)])
        of_respondent[(cell < 0) | ~groups[cell]] = -1
    domain = pd.Series(of_respondent, survey.respondents.index, "Int64").where(of_respondent >= 0)
    totals = direct_estimates(survey, domain, study.family)
    return totals.set_axis(totals.index.astype(int))


def _pooled(study: Study, unit: np.ndarray, groups: np.ndarray | None) -> pd.DataFrame:
    rows, people = study.sample.direct, weighting(study).people
    if groups is not None:
        rows, people = study.sample.observed, study.sample.observed["population"].to_numpy()
        unit = np.where(
            groups[cell_of(rows[list(study.frame.groups)])], unit[study.sample.area_of_observed], -1
        )
    used = (unit >= 0) & (people > 0)
    weight, of_row = (pd.Series(values, rows.index)[used] for values in (people, unit))
    return pooled(rows[used], weight, of_row, study.family)
