"""Rates for any group of people, gaps between groups, and age adjustment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, suggestion
from sae_core.estimation.sections import SubtotalSection
from sae_core.models.estimates import Estimates, pool, summarize
from sae_core.models.fit import Fit
from sae_core.population.age_standard import standard_bands
from sae_core.reading import cells
from sae_core.section import Where
from sae_core.study.categories import translation
from sae_core.study.study import Study


def breakdown(fit: Fit) -> pd.DataFrame:
    """The categorical columns that a fit's estimates can be split by, with a row per part."""
    if fit.cells is not None:
        return fit.cells.categories
    return fit.estimates.select_dtypes("category")


def variables_used(section: SubtotalSection) -> list[str]:
    return [*section.where, *(section.minus or ()), *filter(None, [section.age_adjust])]


def _column(parts: pd.DataFrame, name: str) -> pd.Series | None:
    columns = (
        parts[each] for each in parts.columns if cells.header_key(each) == cells.header_key(name)
    )
    return next(columns, None)


def parts_for(fit: Fit, section: SubtotalSection) -> Fit | None:
    """The fit with just the parts to add up: its domains if they will do, else its cells."""
    for each in (replace(fit, cells=None), fit):
        if all(_column(breakdown(each), name) is not None for name in variables_used(section)):
            return each
    return None


def can_split(fit: Fit, section: SubtotalSection) -> bool:
    return parts_for(fit, section) is not None


def check_subtotal(study: Study, section: SubtotalSection) -> None:
    """Refuse a subtotal that no model of this study could compute, before anything is fitted."""
    known = study.population.categories | {
        name: tuple(study.domains[name].cat.categories) for name in study.frame.groups
    }
    by_key = {cells.header_key(name): labels for name, labels in known.items()}
    where = f"Subtotal '{section.name}'"
    for name in variables_used(section):
        if cells.header_key(name) not in by_key:
            raise InputError(
                f"There is no group or margin '{name}'.", where=where, hint=suggestion(name, known)
            )
    for name, wanted in [*section.where.items(), *(section.minus or {}).items()]:
        labels = by_key[cells.header_key(name)]
        for value in wanted:
            if cells.key(value) not in map(cells.key, labels):
                raise InputError(
                    f"'{name}' has no category '{value}'.",
                    where=where,
                    hint=suggestion(value, labels),
                )
    if section.age_adjust:
        key = cells.header_key(section.age_adjust)
        for chosen in (section.where, *filter(None, [section.minus])):
            named = [wanted for name, wanted in chosen.items() if cells.header_key(name) == key]
            standard_bands(named[0] if named else by_key[key])
    if section.complement and not study.family.counts_people:
        raise InputError("Only a proportion has a complement.", where=where)


def _chosen(parts: pd.DataFrame, where: Where) -> np.ndarray:
    chosen = np.ones(len(parts), bool)
    for name, wanted in where.items():
        column = _column(parts, name)
        assert column is not None
        chosen &= column.isin(translation(wanted, column.cat.categories).values()).to_numpy()
    return chosen


def _of_parts(fit: Fit, chosen: np.ndarray) -> Estimates:
    areas = fit.areas.table
    if fit.cells is not None:
        estimate, draws, population = fit.cells.averages(fit.cells.counts * chosen)
        reason = areas["reason"].mask((areas["reason"] == "") & np.isnan(estimate), "no population")
        estimate[reason != ""], draws[reason != ""] = np.nan, np.nan
        table = summarize(draws, estimate).assign(n=np.nan, sampled=areas["sampled"], reason=reason)
        table.insert(0, "area", areas["area"])
        return Estimates(table, draws, population)
    if fit.domains is None or chosen.all():
        return fit.areas
    codes = pd.Index(areas["area"])
    return pool(
        fit.domains, np.where(chosen, codes.get_indexer(fit.domains.table["area"]), -1), codes
    )


def combined(parts: Sequence[Estimates], weights: Sequence[float]) -> Estimates:
    """A weighted sum of estimates of the same areas. It is no longer a count of anyone."""
    weighted = list(zip(parts, weights, strict=True))
    draws = np.sum([np.float32(weight) * part.draws for part, weight in weighted], axis=0)
    estimate = np.dot(weights, [part.table["estimate"] for part in parts])
    table = parts[0].table[["area", "n", "sampled"]].join(summarize(draws, estimate))
    table["n"] = sum(part.table["n"] for part in parts)
    table["reason"] = pd.concat([part.table["reason"] for part in parts], axis=1).max(axis=1)
    return Estimates(table, draws, np.full((len(table), 1), np.nan))


def age_bands(
    parts: pd.DataFrame, where: Where, age_adjust: str | None
) -> list[tuple[Where, float]]:
    """A group as it is, or its people of each age band with that band's weight."""
    age = _column(parts, age_adjust) if age_adjust else None
    if age is None:
        return [(where, 1.0)]
    bands = standard_bands(list(age[_chosen(parts, where)].unique()))
    total = sum(weight for _, weight in bands)
    return [(where | {str(age.name): tuple(labels)}, weight / total) for labels, weight in bands]


def weighted_sets(
    parts: pd.DataFrame, where: Where, age_adjust: str | None
) -> tuple[list[np.ndarray], list[float]]:
    """Which parts make up each of the `age_bands`, and their weights."""
    bands = age_bands(parts, where, age_adjust)
    return [_chosen(parts, each) for each, _ in bands], [weight for _, weight in bands]


def group_rate(fit: Fit, where: Where, age_adjust: str | None) -> Estimates:
    """The group's value in every area. The fit must come from `parts_for`."""
    sets, weights = weighted_sets(breakdown(fit), where, age_adjust)
    rates = [_of_parts(fit, chosen) for chosen in sets]
    return combined(rates, weights) if age_adjust else rates[0]


def complement(rate: Estimates) -> Estimates:
    rates = rate.table
    table = rates[["area", "n", "sampled", "se", "reason"]].assign(
        estimate=1 - rates["estimate"], lower=1 - rates["upper"], upper=1 - rates["lower"]
    )
    return Estimates(table, 1 - rate.draws, rate.population)
