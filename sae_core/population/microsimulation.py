"""Placing respondents who gave only a ZIP code among the tracts that it overlaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.inference.kernels.deferred import annealing
from sae_core.population.raking import CellCounts, cell_of
from sae_core.runtime.parallel import in_threads
from sae_core.runtime.progress import Progress

_OVERALL_MIX = 0.01
"""The part of a tract's mix taken from all tracts, since a zero in a census table may be noise."""
_SET_SIZE = 3  # variables in each set, as published


def cell_mix(population: CellCounts, variables: Sequence[str]) -> np.ndarray:
    """P(cell of these variables | tract). A tract with no margins has the overall mix."""
    cell = cell_of(population.cells[list(variables)])
    counts = np.nan_to_num(population.counts) @ sparse.eye_array(cell.max() + 1, format="csr")[cell]
    overall = (counts.sum(axis=0) + 1e-9) / (counts.sum() + 1e-9 * counts.shape[1])
    total = counts.sum(axis=1, keepdims=True)
    mix = np.divide(counts, total, out=np.tile(overall, (len(counts), 1)), where=total > 0)
    return (1 - _OVERALL_MIX) * mix + _OVERALL_MIX * overall


def tract_probabilities(
    shares: sparse.csr_array, source: np.ndarray, variables: pd.DataFrame, population: CellCounts
) -> tuple[sparse.csr_array, np.ndarray]:
    """P(tract | ZIP code, demographics) for each distinct kind of respondent, and each one's kind.

    `shares` is ZIP codes by tracts. A respondent's missing demographics are summed over.
    """
    answers = np.column_stack([source, *(variables[name].cat.codes for name in variables)])
    _, first, kind = np.unique(answers, axis=0, return_index=True, return_inverse=True)
    mixing, examples = shares[source[first]], variables.iloc[first]
    row = np.repeat(np.arange(len(first)), np.diff(mixing.indptr))
    patterns, pattern_of = np.unique(examples.notna().to_numpy(), axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        known, entries = list(variables.columns[pattern]), pattern_of[row] == number
        cell = cell_of(examples[known])[row[entries]]
        mixing.data[entries] *= cell_mix(population, known)[mixing.indices[entries], cell]
    return sparse.csr_array(sparse.diags_array(1 / mixing.sum(axis=1)) @ mixing), kind


def triples(variables: Sequence[str]) -> list[list[str]]:
    """Three sets of at most three variables; for four variables, those of Stacy and others."""
    names = list(variables)
    if len(names) <= _SET_SIZE:
        return [names] * 3
    if len(names) == 4:
        return [names[:3], [*names[:2], names[3]], names[1:]]
    starts = (0, (len(names) - 2) // 2, len(names) - 3)
    return [names[start : start + 3] for start in starts]


@dataclass(frozen=True)
class Votes:
    """For each pair of a respondent and a tract that any run chose, per 100 runs."""

    respondent: np.ndarray
    tract: np.ndarray
    support: np.ndarray
    """Max: the most that any triple of variables gave it."""
    inconsistency: np.ndarray
    """Incons: the most less the least."""

    def assign(self, respondents: int, min_support: float, max_inconsistency: float) -> np.ndarray:
        """Each respondent's most consistent tract among those with enough support; else -1."""
        passing = (self.support >= min_support) & (self.inconsistency < max_inconsistency)
        order = np.lexsort((-self.support, self.inconsistency))
        chosen = self._first_of_each(order[passing[order]])
        tract = np.full(respondents, -1)
        tract[self.respondent[chosen]] = self.tract[chosen]
        return tract

    def strongest(self) -> pd.DataFrame:
        """The support and inconsistency of each respondent's best-supported tract."""
        chosen = self._first_of_each(np.lexsort((self.inconsistency, -self.support)))
        return pd.DataFrame(
            {"support": self.support[chosen], "inconsistency": self.inconsistency[chosen]}
        )

    def _first_of_each(self, order: np.ndarray) -> np.ndarray:
        return order[np.unique(self.respondent[order], return_index=True)[1]]


def count_votes(
    shares: sparse.csr_array,
    source: np.ndarray,
    variables: pd.DataFrame,
    population: CellCounts,
    runs: int,
    seed: int,
    progress: Progress,
) -> Votes:
    """Anneal every ZIP code `runs` times for each triple. The variables must be complete."""

    tables = [
        (cell_of(variables[names]), cell_mix(population, names))
        for names in triples(list(variables.columns))
    ]
    members: dict[Any, Any] = pd.Series(source).groupby(source).indices

    def one_zip_code(number: int) -> list[np.ndarray]:
        progress.silent().update(0, "")
        people, links = members[number], shares[[number]]
        rng = np.random.default_rng([seed, number])
        votes = (
            np.array(
                [
                    annealing.count_assignments(
                        cell[people],
                        len(people) * links.data[:, None] * mix[links.indices],
                        runs,
                        rng,
                    )
                    for cell, mix in tables
                ]
            )
            * 100
            / runs
        )
        most, least = votes.max(axis=0), votes.min(axis=0)
        who, where = np.nonzero(most)
        return [people[who], links.indices[where], most[who, where], (most - least)[who, where]]

    progress.update(0, "Placing respondents in tracts")
    parts = []
    for part in in_threads(one_zip_code, members):
        parts.append(part)
        progress.update(len(parts) / len(members), "Placing respondents in tracts")
    return Votes(*(np.concatenate(column) for column in zip(*parts, strict=True)))
