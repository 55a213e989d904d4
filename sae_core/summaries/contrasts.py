"""Counts, and areas set against a threshold, the whole or each other. All come from joint draws."""

import numpy as np
import pandas as pd

from sae_core.models.estimates import INTERVAL, VALUE_COLUMNS, Estimates, pool, summarise

HIGHER, SAME, LOWER = "Higher", "Not clearly different", "Lower"
_ROWS_AT_ONCE = 8192


def counts(estimates: Estimates, complement: bool = False) -> pd.DataFrame:
    """People with the outcome (or without it): ``estimate``, ``se``, ``lower`` and ``upper``."""
    table, population = estimates.table, estimates.population
    if population.shape[1] == 1:
        values = table[["estimate", "se", "lower", "upper"]]
        if complement:
            values = values.assign(
                estimate=1 - table["estimate"], lower=1 - table["upper"], upper=1 - table["lower"]
            )
        return values * population
    blocks = (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(table), _ROWS_AT_ONCE))
    parts = [
        summarise(np.abs(complement - estimates.draws[rows]) * population[rows]) for rows in blocks
    ]
    return pd.concat(parts, ignore_index=True)


def exceedance(estimates: Estimates, threshold: float) -> pd.Series:
    chance = (estimates.draws > threshold).mean(axis=1)
    return pd.Series(chance).where(estimates.table["estimate"].notna())


def overall(estimates: Estimates, weights: np.ndarray) -> Estimates:
    """All estimated areas together: by their own population, else by `weights`, else equally."""
    for population in (estimates.population, weights[:, None], np.ones((len(weights), 1))):
        known = estimates.table["estimate"].notna().to_numpy() & (population[:, 0] > 0)
        if known.any():
            break
    return pool(
        Estimates(estimates.table, estimates.draws, population), known - 1, pd.Index(["all"])
    )


def overall_row(estimates: Estimates, weights: np.ndarray) -> pd.DataFrame:
    """The overall value, with the ``areas`` and the ``population_share`` that it covers.

    Where no population is known there is none, since a plain average of areas describes nobody.
    """
    own = estimates.population.mean(axis=1)
    people = weights if np.isnan(own).all() else np.where(np.isnan(own), weights, own)
    covered = estimates.table["estimate"].notna().to_numpy() & (
        (own if (own > 0).any() else weights) > 0
    )
    row = overall(estimates, weights).table[VALUE_COLUMNS].where(pd.Series([covered.any()]), axis=0)
    note = "" if covered.any() else "the areas' populations are not known"
    share = people[covered].sum() / people.sum() if covered.any() else np.nan
    return row.assign(areas=covered.sum(), population_share=share, note=note)


def against(estimates: Estimates, whole: Estimates) -> pd.Series:
    """Whether the 95% interval of each area's difference from the whole excludes zero."""
    above = (estimates.draws > whole.draws).mean(axis=1)
    verdict = np.select([above >= INTERVAL[1], above <= INTERVAL[0]], [HIGHER, LOWER], SAME)
    return pd.Series(verdict).where(estimates.table["estimate"].notna())


def ranks(estimates: Estimates) -> pd.DataFrame:
    """Each area's ``rank``, 1 being the highest, with its interval: ``lower`` and ``upper``."""
    estimate = estimates.table["estimate"]
    known = estimate.notna().to_numpy()
    order = np.argsort(-np.ascontiguousarray(estimates.draws[known, :1000].T), axis=1)
    places = np.empty(order.shape, np.float32)
    np.put_along_axis(places, order, np.arange(1, order.shape[1] + 1), axis=1)
    rank = estimate.rank(ascending=False, method="min")
    found = summarise(places.T, rank[known].to_numpy()).set_axis(estimate.index[known]).round()
    return found.rename(columns={"estimate": "rank"}).reindex(estimate.index)
