"""Averaging cell rates by cell counts, for every area and draw, without storing the cell rates."""

import numpy as np

from sae_core.inference.kernels.compiling import compiled
from sae_core.runtime.parallel import in_threads

_AREAS_AT_ONCE = 512


def expected_cases(
    counts: np.ndarray, cell_logit: np.ndarray, area_logit: np.ndarray
) -> np.ndarray:
    """sum over cells of counts[area, cell] * expit(cell_logit[cell, k] + area_logit[area, k])."""
    cell_odds = np.ascontiguousarray(np.exp(-np.clip(cell_logit, -40, 40)), np.float32)
    cases = np.zeros(area_logit.shape, np.float32)

    def fill(first: int) -> None:
        rows = slice(first, first + _AREAS_AT_ONCE)
        area_odds = np.ascontiguousarray(np.exp(-np.clip(area_logit[rows], -40, 40)), np.float32)
        _add_cases(
            np.ascontiguousarray(counts[rows], np.float32), cell_odds, area_odds, cases[rows]
        )

    list(in_threads(fill, range(0, len(counts), _AREAS_AT_ONCE)))
    return cases


@compiled(error_model="numpy")
def _add_cases(
    counts: np.ndarray, cell_odds: np.ndarray, area_odds: np.ndarray, cases: np.ndarray
) -> None:
    """The odds are those against, so a rate is 1 / (1 + their product)."""
    for area in range(len(counts)):
        of_area, total = area_odds[area], cases[area]
        for cell in range(len(cell_odds)):
            people, shared = counts[area, cell], cell_odds[cell]
            for k in range(len(of_area)):
                total[k] += people / (np.float32(1) + shared[k] * of_area[k])
