"""Iterative proportional fitting of every area's table at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import areas_counted, some
from sae_core.runtime.parallel import in_threads

Target = tuple[tuple[int, ...], np.ndarray]
"""The table's axes that a margin covers, in increasing order, and its counts by area."""

TOLERANCE = 1e-10
"""The largest miss of any margin, as a share of the area's population."""
_MOST_ROUNDS = 1000
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Margin:
    """``counts[area, i, j, ...]`` people in category i of the first variable, j of the second.

    Areas are in the study's order. An area that the table lacks is all NaN. A variable has the same
    categories, in the same order, in every margin of a study. Counts are as published: margins
    need not agree on an area's total.
    """

    source: str
    categories: dict[str, tuple[str, ...]]
    counts: np.ndarray

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.categories)

    @property
    def totals(self) -> np.ndarray:
        """Each area's population in this table."""
        return self.counts.reshape(len(self.counts), -1).sum(axis=1)

    def times(self, factor: np.ndarray) -> "Margin":
        """With each area's counts multiplied by its factor."""
        return Margin(self.source, self.categories, (self.counts.T * factor).T)


def rake(seed: np.ndarray, targets: Sequence[Target]) -> tuple[np.ndarray, np.ndarray]:
    """Scale `seed` to each area's margins. Returns the tables, and which areas converged.

    A margin that is NaN for an area is skipped there. The first margin is applied last, so it
    holds exactly even where the margins cannot all be met.
    """
    areas = len(targets[0][1])
    position = np.indices(seed.shape).reshape(seed.ndim, -1)
    steps = []
    for axes, counts in [*targets[1:], targets[0]]:
        category = np.ravel_multi_index(tuple(position[list(axes)]), counts.shape[1:])
        steps.append((category, np.eye(counts[0].size)[category], counts.reshape(areas, -1)))

    def rake_block(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        block = [(category, member, counts[rows]) for category, member, counts in steps]
        total = np.nansum(block[-1][2], axis=1)
        tables = np.tile(seed.ravel().astype(float), (len(total), 1))
        active = np.arange(len(total))
        for _ in range(_MOST_ROUNDS):
            current, miss = tables[active], np.zeros(len(active))
            for category, member, counts in block:
                totals = current @ member
                wanted = np.where(np.isnan(counts[active]), totals, counts[active])
                miss = np.maximum(miss, np.abs(totals - wanted).max(axis=1))
                ratio = np.divide(wanted, totals, out=np.zeros_like(totals), where=totals > 0)
                current *= ratio[:, category]
            tables[active] = current
            active = active[miss > TOLERANCE * total[active]]
            if not len(active):
                break
        return tables, ~np.isin(np.arange(len(total)), active)

    step = max(1, _CELLS_AT_ONCE // seed.size)
    blocks = list(in_threads(rake_block, (slice(i, i + step) for i in range(0, areas, step))))
    tables, converged = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    return tables.reshape(areas, *seed.shape), converged


@dataclass(frozen=True)
class CellCounts:
    """People by area and demographic cell."""

    cells: pd.DataFrame
    """A row per cell, with a categorical column per variable. The last varies fastest."""
    counts: np.ndarray
    """Areas by cells; NaN for an area that lacks a margin."""
    notes: tuple[str, ...]


def cell_table(categories: dict[str, tuple[str, ...]]) -> pd.DataFrame:
    rows = list(product(*categories.values()))
    columns = {
        name: pd.Categorical([row[position] for row in rows], categories=list(labels))
        for position, (name, labels) in enumerate(categories.items())
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def cell_of(variables: pd.DataFrame) -> np.ndarray:
    """Each row's position in the `cell_table` of these categorical columns; -1 if incomplete."""
    cell = np.zeros(len(variables), int)
    for _, column in variables.items():
        cell = cell * len(column.cat.categories) + column.cat.codes.to_numpy()
    return np.where(variables.isna().any(axis=1), -1, cell)


def survey_seed(variables: pd.DataFrame, weight: np.ndarray) -> np.ndarray:
    """The survey's weighted joint table, smoothed toward independence so no cell is zero.

    The smoothing is worth half a respondent per cell.
    """
    shape = tuple(len(column.cat.categories) for _, column in variables.items())
    cell = cell_of(variables)
    weight = weight[cell >= 0]
    weight = weight * weight.sum() / (weight @ weight)
    table = np.bincount(cell[cell >= 0], weight, int(np.prod(shape))).reshape(shape)
    independent = np.ones(shape)
    for axis in range(len(shape)):
        others = tuple(other for other in range(len(shape)) if other != axis)
        independent = independent * (table.sum(axis=others, keepdims=True) + 0.5)
    return table + 0.5 * table.size * independent / independent.sum()


def raked_population(
    margins: Sequence[Margin],
    categories: dict[str, tuple[str, ...]],
    areas: pd.Index,
    seed: np.ndarray | None = None,
) -> CellCounts:
    """Every area's joint table of the variables in `categories`, from a flat or a given start."""
    cells = cell_table(categories)
    limits.check_limit(
        len(cells) * len(areas),
        limits.CELLS,
        "cells",
        "The population table",
        "Use fewer variables, or merge categories.",
    )
    total = margins[0].totals
    if not categories:
        return CellCounts(cells, total[:, None], ())
    targets: list[Target] = []
    notes = []
    lacking = np.isnan(total)
    for margin in margins:
        if not set(margin.variables) & set(categories):
            continue
        axes, counts = _summed_to(margin, list(categories))
        lacking = lacking | np.isnan(margin.totals)
        empty = (margin.totals == 0) & (total > 0)
        counts[empty] = np.nan
        if empty.any():
            inhabited = areas_counted(areas[empty], "inhabited area")
            notes.append(
                f"{margin.source} counts nobody in {inhabited}, where the starting table's mix was "
                f"kept: {some(areas[empty])}."
            )
        targets.append((axes, _agreeing(axes, counts, total, targets)))
        ratio = np.nansum(margin.totals) / np.nansum(total[~np.isnan(margin.totals)])
        if not np.allclose(margin.totals, total, rtol=0.005, equal_nan=True):
            how = f"{ratio:.0%} as many people as"
            how = "other numbers in some areas than" if round(ratio, 2) == 1 else how
            notes.append(
                f"{margin.source} counts {how} {margins[0].source}. It was rescaled, area by area, "
                "to agree with the margins before it."
            )
    start = np.ones([len(labels) for labels in categories.values()]) if seed is None else seed
    tables, converged = rake(start, targets)
    counts = tables.reshape(len(areas), -1)
    raked = counts.sum(axis=1)
    counts *= np.divide(total, raked, out=np.zeros_like(raked), where=raked > 0)[:, None]
    counts[lacking | (raked == 0) & (total > 0)] = np.nan
    if (stuck := ~converged & ~lacking & (total > 0)).any():
        notes.append(
            f"Raking did not converge in {areas_counted(areas[stuck])}, whose margins contradict "
            f"each other; the first margin holds there and the rest only nearly: "
            f"{some(areas[stuck])}."
        )
    return CellCounts(cells, counts, tuple(dict.fromkeys(notes)))


def _summed_to(margin: Margin, variables: list[str]) -> Target:
    """The margin summed over variables that are not wanted, with its axes in the table's order."""
    kept = [name for name in variables if name in margin.variables]
    order = [0, *(1 + margin.variables.index(name) for name in kept)]
    counts = np.einsum(margin.counts, list(range(margin.counts.ndim)), order).copy()
    return tuple(variables.index(name) for name in kept), counts


def _agreeing(
    axes: tuple[int, ...], counts: np.ndarray, total: np.ndarray, earlier: list[Target]
) -> np.ndarray:
    """A margin rescaled to the total, and to earlier margins on the variables they share.

    Margins that cover different people disagree on what they share, and then no table meets both.
    """

    def scaled(shared: set[int], wanted: np.ndarray) -> np.ndarray:
        others = tuple(1 + i for i, axis in enumerate(axes) if axis not in shared)
        totals = counts.sum(axis=others, keepdims=True)
        wanted = wanted.reshape(totals.shape)
        # Where this margin has nobody but an earlier one has people, use the area's overall mix.
        mix = counts.sum(axis=tuple(1 + axes.index(axis) for axis in shared), keepdims=True)
        filled = np.where(totals > 0, counts, mix)
        with np.errstate(invalid="ignore", divide="ignore"):
            result = filled * wanted / filled.sum(axis=others, keepdims=True)
        return np.where(np.isnan(wanted), counts, np.where(wanted == 0, 0.0, result))

    counts = scaled(set(), total)
    overlapping = [(other, totals) for other, totals in earlier if set(other) & set(axes)]
    for _ in range(_MOST_ROUNDS if len(overlapping) > 1 else 1):
        before = counts
        for other, totals in overlapping:
            alone = tuple(1 + i for i, axis in enumerate(other) if axis not in axes)
            counts = scaled(set(other) & set(axes), totals.sum(axis=alone))
        if np.allclose(before, counts, rtol=TOLERANCE / 100, atol=1e-12, equal_nan=True):
            break
    return counts
