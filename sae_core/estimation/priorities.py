"""Where first: each place's chance of being in the worst fifth, and its cases beyond the usual."""

import numpy as np
import pandas as pd

from sae_core.errors import counted
from sae_core.geography.nouns import Nouns
from sae_core.models.estimates import Estimates, summarize

LIKELY = 0.8
"""The chance from which a place is named as very likely to be in the worst fifth."""
_FIFTH = 5
_MOST_DRAWS = 4000  # a chance is then right to within a point or two


def _in_a_fifth(places: int) -> int:
    return round(places / _FIFTH) if places >= _FIFTH else 0


def chance_of_worst_fifth(estimates: Estimates, sign: int) -> np.ndarray:
    """Among the places that have estimates. `sign` is 1 if higher is worse, and otherwise -1."""
    known = estimates.table["estimate"].notna().to_numpy()
    chance, count = np.full(len(known), np.nan), _in_a_fifth(int(known.sum()))
    if count:
        badness = np.ascontiguousarray(sign * estimates.draws[known, :_MOST_DRAWS].T)
        edge = np.partition(badness, -count)[:, -count, None]
        worse, (draw, tied) = badness > edge, np.nonzero(badness == edge)
        shares = (count - worse.sum(axis=1))[draw] / np.bincount(draw)[draw]
        chance[known] = (worse.sum(axis=0) + np.bincount(tied, shares, known.sum())) / len(badness)
    return chance


def excess(
    estimates: Estimates, overall: Estimates, per_unit: np.ndarray, sign: int
) -> pd.DataFrame:
    """Beyond the overall rate. One unit of each place's rate is `per_unit` people or events."""
    beyond = sign * (estimates.stacked - overall.stacked)
    values = summarize(beyond[:, 1:], beyond[:, 0])[["estimate", "lower", "upper"]]
    values = values.mul(per_unit, axis=0)
    return values.set_axis(["excess", "excess_lower", "excess_upper"], axis=1)


def can_rank(chance: np.ndarray) -> bool:
    return bool((chance >= LIKELY).any())


def ranking_in_words(chance: np.ndarray, nouns: Nouns) -> str:
    """How far the places can be ranked."""
    known = np.sort(chance[np.isfinite(chance)])[::-1]
    cannot = f"The data cannot rank these {nouns.many}"
    if not (count := _in_a_fifth(len(known))):
        return f"{cannot}: it takes five with estimates to have a fifth."
    expected = (
        f"Of the {count:,} at the top of the list, about {known[:count].sum():,.0f} truly are."
        if count > 1
        else f"The one at the top of the list has a {known[0]:.0%} chance."
    )
    if not can_rank(known):
        return f"{cannot}: none has an {LIKELY:.0%} chance of being in the worst fifth. {expected}"
    likely = int((known >= LIKELY).sum())
    return (
        f"Of {counted(len(known), *nouns)}, {likely:,} {'have' if likely > 1 else 'has'} an "
        f"{LIKELY:.0%} or greater chance of being in the worst fifth. {expected}"
    )
