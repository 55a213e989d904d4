"""From a model's underlying rates to the actual people of a small area.

    value = f x the respondents' mean + (1 - f) x a draw of the others' mean

where f is the share of the people who answered.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sae_core.errors import areas_counted
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, summarize
from sae_core.models.fit import Fit, with_areas_from_domains
from sae_core.population.raking import cell_of
from sae_core.study.study import Study


def for_finite_population(
    study: Study, fit: Fit, sizes: np.ndarray, rng: np.random.Generator
) -> Fit:
    """`sizes` has each area's people, and is infinite where they are many."""
    by_area = study.direct_by_area
    if fit.domains is None:
        others = _others_by_cell(study, fit, sizes)
        fit = replace(fit, areas=_finite(study, fit.areas, by_area, sizes, rng, others))
    else:
        people, n = fit.domains.population.mean(axis=1), study.domains["n"].to_numpy()
        area = study.frame.area_of_domain
        # Where a domain's count is unknown or under its sample, it has its area's fraction.
        alike = n * (sizes / by_area["n"].to_numpy())[area].clip(max=1e12)
        people = np.where(people + 0.5 >= n, people, alike)
        people = np.where(np.isfinite(sizes[area]) & (people > 0), people, np.inf)
        domains = _finite(study, fit.domains, study.domains, people, rng)
        fit = with_areas_from_domains(study, replace(fit, domains=domains))
    few = study.frame.index[np.isfinite(sizes)]
    words = (
        f" In {areas_counted(few)} of few people, the estimate is of those "
        "people: the respondents' answers count as known, and the others' were predicted."
    )
    cells = fit.cells and fit.cells.adding_up_to(fit.areas.stacked)
    return replace(fit, cells=cells, description=fit.description + words)


class _Others(NamedTuple):
    """The people of each area who did not answer."""

    values: np.ndarray
    """Their mean: the estimate, then its draws."""
    spread: float
    """Of a mean: each one's variance about their cell. NaN for a rate."""


def _others_by_cell(study: Study, fit: Fit, sizes: np.ndarray) -> _Others | None:
    """A model of demographic cells knows what kinds of people the sample left."""
    cells = fit.cells
    if cells is None or cells.categories.columns.empty or study.sample.survey is None:
        return None
    _, variables, source = study.sample.respondents(*cells.categories)
    area, cell = study.area_of_direct[source], cell_of(variables)
    answered = np.zeros(cells.counts.shape)
    np.add.at(answered, (area[cell >= 0], cell[cell >= 0]), 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        people = cells.counts / cells.counts.sum(axis=1, keepdims=True)
    # A trace of everyone keeps a mean where the sample is a census.
    left = np.maximum(
        people * np.where(np.isinf(sizes), 0, sizes)[:, None] - answered, 1e-9 * people
    )
    variances = fit.parameters.set_index("parameter")["estimate"]
    return _Others(
        np.column_stack(cells.averages(left)[:2]), variances.get("residual_variance", np.nan)
    )


def _finite(
    study: Study,
    estimates: Estimates,
    direct: pd.DataFrame,
    people: np.ndarray,
    rng: np.random.Generator,
    by_cell: _Others | None = None,
) -> Estimates:
    rows = np.flatnonzero(np.isfinite(people) & estimates.table["estimate"].notna())
    sampled, values = direct.iloc[rows], estimates.stacked[rows]
    n = sampled["n"].fillna(0).to_numpy()
    fraction = np.minimum(n / people[rows], 1)[:, None]
    effect = (sampled["n"] / sampled["smoothed_size"]).fillna(1).clip(lower=1).to_numpy()
    others = np.maximum(np.round((people[rows] - n) / effect), 1).astype(int)[:, None]
    weighted = sampled["estimate"].fillna(0).to_numpy()
    known = sampled["unweighted"].fillna(sampled["estimate"]).fillna(0).to_numpy()
    if by_cell is None:
        # If the weights say that respondents are not typical, the others make up the difference.
        values += n @ (weighted - known) / max(np.maximum(people[rows] - n, 0).sum(), 1)
    else:
        values = by_cell.values[rows].astype(float)
    noise = rng.standard_normal(values[:, 1:].shape)
    family, observed = study.family, study.sample.observed
    values = family.clip(values)
    spread: Any
    if family.has_variance_function:
        spread = family.variance(values[:, :1])
    else:
        spread = np.median(family.steady_variances(observed, False) * observed["smoothed_size"])
        spread = spread if by_cell is None else by_cell.spread
    values[:, 1:] = family.sample_means(values[:, 1:], others, spread, rng)
    values = fraction * known[:, None] + (1 - fraction) * values
    # A table has only the respondents' weighted mean, which is a little off their plain one.
    unknown = sampled["unweighted"].isna().to_numpy() * (effect - 1) / np.maximum(n, 1)
    values[:, 1:] += noise * fraction * np.sqrt(spread * (1 - fraction) * unknown[:, None])
    values = family.clip(values)
    table, draws = estimates.table.copy(), estimates.draws.copy()
    draws[rows] = values[:, 1:]
    table.loc[table.index[rows], VALUE_COLUMNS] = summarize(values[:, 1:], values[:, 0]).to_numpy()
    return replace(estimates, table=table, draws=draws)
