"""Values of demographic cells within areas, too many to keep draw by draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.families.scales import Scale, to_scale
from sae_core.inference.kernels.deferred import post_stratification


@dataclass(frozen=True)
class Cells:
    """A cell's value in an area is ``cell_part[cell] + area_part[area]``; for rates, its expit.

    Column 0 of both parts is for the estimate, and the others are the fit's draws, in order.
    """

    categories: pd.DataFrame
    """A row per cell and a categorical column per variable."""
    counts: np.ndarray
    """People: areas by cells."""
    cell_part: np.ndarray
    area_part: np.ndarray
    are_rates: bool = True
    totals: np.ndarray | None = None
    """What each area's cells must average to, column by column. They all move alike to meet it."""
    group: np.ndarray | None = None
    """Each cell's combination of the study's groups, if those have effects within areas."""
    domain_part: np.ndarray | None = None
    """Those effects, to be added too: combinations by areas by columns."""

    @property
    def scale(self) -> Scale:
        return "logit" if self.are_rates else "identity"

    @cached_property
    def _moved_area_part(self) -> np.ndarray:
        if self.totals is None:
            return self.area_part

        def averages(shift: np.ndarray) -> np.ndarray:
            moved = replace(self, area_part=self.area_part + shift, totals=None)
            return np.column_stack(moved.averages(self.counts)[:2])

        return self.area_part + shift_to(self.totals, averages, self.scale)

    def averages(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each area's estimate, its draws and its population, weighting the cells by `counts`."""
        used = np.nansum(counts, axis=0) > 0
        population = counts.sum(axis=1, keepdims=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            mix = counts / population
        if self.group is None or self.domain_part is None or not used.any():
            estimate, draws = self._weighted(mix, used, self._moved_area_part)
        else:
            parts = [
                self._weighted(mix, used & (self.group == each), self._moved_area_part + of_group)
                for each, of_group in enumerate(self.domain_part)
                if each in self.group[used]
            ]
            estimate, draws = (np.sum(values, axis=0) for values in zip(*parts, strict=True))
        nobody = ~(population[:, 0] > 0)
        estimate[nobody], draws[nobody] = np.nan, np.nan
        return estimate, np.minimum(draws, 1) if self.are_rates else draws, population

    def _weighted(
        self, mix: np.ndarray, used: np.ndarray, areas: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sums over the cells that are `used`: of the estimates, and of the draws."""
        mix, cells = mix[:, used], self.cell_part[used]
        values = cells[:, 0] + areas[:, :1].astype(float)
        if self.are_rates:
            draws = post_stratification.expected_cases(mix, cells[:, 1:], areas[:, 1:])
            return (mix * expit(values)).sum(axis=1), draws
        draws = mix @ cells[:, 1:] + mix.sum(axis=1, keepdims=True) * areas[:, 1:]
        return (mix * values).sum(axis=1), draws.astype(np.float32)

    def only(self, columns: np.ndarray) -> "Cells":
        """With these columns, and no totals to meet."""
        return replace(
            self,
            cell_part=self.cell_part[:, columns],
            area_part=self.area_part[:, columns],
            domain_part=None if self.domain_part is None else self.domain_part[..., columns],
            totals=None,
        )

    def in_areas(self, areas: np.ndarray | slice) -> "Cells":
        return replace(
            self,
            counts=self.counts[areas],
            area_part=self.area_part[areas],
            totals=None if self.totals is None else self.totals[areas],
            domain_part=None if self.domain_part is None else self.domain_part[:, areas],
        )

    def adding_up_to(self, totals: np.ndarray) -> "Cells":
        """`totals` may have any number of draws. The work is put off until a value is asked for."""
        columns = np.append(0, 1 + np.arange(totals.shape[1] - 1) % (self.area_part.shape[1] - 1))
        return replace(self.only(columns), totals=totals)


def shift_to(
    totals: np.ndarray,
    averages: Callable[[np.ndarray], np.ndarray],
    scale: Scale,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """What to add to each area's parts, on this scale, to make ``averages(shift)`` `totals`.

    `start` is the areas' values with no shift, where those are already known.
    """
    shift, is_curved = np.zeros(totals.shape, np.float32), scale != "identity"
    for number in range(40 if is_curved else 2):
        current = averages(shift) if number or start is None else start
        step = np.nan_to_num(to_scale(totals, scale) - to_scale(current, scale))
        if is_curved and np.abs(step).max() < 2e-5:
            break
        shift += step
    return shift
