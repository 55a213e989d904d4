"""Rates for any group of people, gaps between groups, age adjustment, and regional totals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, suggestion
from sae_core.models.estimates import Estimates, pool, summarise
from sae_core.models.fit import Fit
from sae_core.reading import bands, cells
from sae_core.section import Where
from sae_core.study.categories import translation
from sae_core.study.study import Study
from sae_core.summaries.sections import SubtotalSection

US_STANDARD_2000: dict[bands.Span, float] = {
    (18, 24): 0.128810,
    (25, 34): 0.182648,
    (35, 44): 0.219077,
    (45, 54): 0.181652,
    (55, 64): 0.117542,
    (65, math.inf): 0.170271,
}


def breakdown(fit: Fit) -> pd.DataFrame:
    """The categorical columns that a fit's estimates can be split by, with a row per part."""
    if fit.cells is not None:
        return fit.cells.categories
    return fit.estimates.select_dtypes("category")


def variables_used(section: SubtotalSection) -> list[str]:
    return [*section.where, *(section.minus or ()), *filter(None, [section.age_adjust])]


def _column(parts: pd.DataFrame, name: str) -> pd.Series | None:
    found = (parts[each] for each in parts if cells.header_key(each) == cells.header_key(name))
    return next(found, None)


def _source(fit: Fit, section: SubtotalSection) -> Fit | None:
    """The fit with just the parts to add up: its domains if they will do, else its cells."""
    for each in (replace(fit, cells=None), fit):
        if all(_column(breakdown(each), name) is not None for name in variables_used(section)):
            return each
    return None


def can_split(fit: Fit, section: SubtotalSection) -> bool:
    return _source(fit, section) is not None


def check_subtotal(study: Study, section: SubtotalSection) -> None:
    """Refuse a subtotal that no model of this study could compute, before anything is fitted."""
    known = study.categories | {
        name: tuple(study.domains[name].cat.categories) for name in study.groups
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
        standard_bands(by_key[cells.header_key(section.age_adjust)])
    if section.complement and not study.is_proportion:
        raise InputError("Only a proportion has a complement.", where=where)


def standard_bands(labels: Sequence[str]) -> list[tuple[list[str], float]]:
    """The age categories, pooled where they are finer than the standard's, with their weights."""
    groups: dict[tuple[bands.Span, ...], list[str]] = {}
    for label in labels:
        first, last = bands.span(label) or (-1, -1)
        touched = tuple(band for band in US_STANDARD_2000 if band[0] <= last and first <= band[1])
        inside = len(touched) == 1 and touched[0][0] <= first
        if not (inside or (touched and (touched[0][0], touched[-1][1]) == (first, last))):
            raise InputError(
                f"The age band '{label}' does not line up with the 2000 US standard population.",
                hint="Use adult bands that start at 18, 25, 35, 45, 55 or 65.",
            )
        groups.setdefault(touched, []).append(label)
    return [
        (found, sum(map(US_STANDARD_2000.__getitem__, touched)))
        for touched, found in groups.items()
    ]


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
        table = summarise(draws, estimate).assign(n=np.nan, sampled=areas["sampled"], reason=reason)
        table.insert(0, "area", areas["area"])
        return Estimates(table, draws, population)
    if fit.domains is None or chosen.all():
        return fit.areas
    codes = pd.Index(areas["area"])
    return pool(
        fit.domains, np.where(chosen, codes.get_indexer(fit.domains.table["area"]), -1), codes
    )


def _combined(
    parts: Sequence[Estimates], weights: Sequence[float], constant: float = 0.0
) -> Estimates:
    """A weighted sum of estimates of the same areas. It is no longer a count of anyone."""
    weighted = list(zip(parts, weights, strict=True))
    draws = (
        np.sum([np.float32(weight) * part.draws for part, weight in weighted], axis=0) + constant
    )
    estimate = np.dot(weights, [part.table["estimate"] for part in parts]) + constant
    table = parts[0].table[["area", "n", "sampled"]].join(summarise(draws, estimate))
    table["n"] = sum(part.table["n"] for part in parts)
    table["reason"] = pd.concat([part.table["reason"] for part in parts], axis=1).max(axis=1)
    return Estimates(table, draws, np.full((len(table), 1), np.nan))


def _group_rate(fit: Fit, where: Where, section: SubtotalSection) -> Estimates:
    parts = breakdown(fit)
    chosen = _chosen(parts, where)
    age = _column(parts, section.age_adjust) if section.age_adjust else None
    if age is None:
        rate = _of_parts(fit, chosen)
    else:
        groups, weights = zip(*standard_bands(list(age[chosen].unique())), strict=True)
        by_age = [_of_parts(fit, chosen & age.isin(group).to_numpy()) for group in groups]
        rate = _combined(by_age, list(np.array(weights) / sum(weights)))
    if not section.complement:
        return rate
    flipped = _combined([rate], [-1.0], 1.0)
    return Estimates(flipped.table, flipped.draws, rate.population)


def subtotal(fit: Fit, section: SubtotalSection) -> Estimates:
    """The subtotal for every area. The fit must be one that `can_split`."""
    fit = _source(fit, section) or fit
    rate = _group_rate(fit, section.where, section)
    if section.minus is None:
        return rate
    return _combined([rate, _group_rate(fit, section.minus, section)], [1.0, -1.0])


def check_regions(study: Study, column: str) -> None:
    study.regions(column, complete=False)
    if study.areas["population"].isna().all():
        raise InputError(
            f"Totals by '{column}' need each area's population.",
            hint="Give 'population' in [areas].",
        )


def by_region(study: Study, areas: Estimates, column: str) -> Estimates:
    """The areas rolled up to the regions that a column names; a blank belongs to none."""
    position, names = pd.factorize(study.regions(column, complete=False), sort=True)
    return pool(areas, position, pd.Index(names))
