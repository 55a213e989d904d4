"""How many of each area's people are in each group and age: from the margins, else the survey."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.models.individuals import joint_population
from sae_core.population.raking import cell_of
from sae_core.study.study import Study

_DECIDED = 0.99  # share of the respondents whose category in a margin gives their group away
_LEAST_ICC, _MOST_ICC = 0.01, 0.5
"""The intraclass correlation of people's groups. No survey shows that all areas have one mix."""


class Composition(NamedTuple):
    shares: np.ndarray
    """Areas by groups by ages. An area's sum to one."""
    concentration: tuple[np.ndarray | None, np.ndarray | None]
    """Of the groups and of the ages: each area's Dirichlet parameters. None if they are known."""


def _counted(
    first: np.ndarray, second: np.ndarray, weight: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    return np.bincount(first * shape[1] + second, weight, shape[0] * shape[1]).reshape(shape)


def _nearest_margin(variables: pd.DataFrame, kind: np.ndarray) -> tuple[str | None, bool]:
    """The variable that says most of which kind someone is, and whether it says it all."""
    best: tuple[float, str | None, bool] = (0.0, None, kind.max() == 0)
    for name, values in variables.items():
        table = pd.crosstab(values.to_numpy(), kind).to_numpy(float)
        if table.sum() < len(kind) / 2:
            continue
        apart = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        information = (table * np.log(np.maximum(table, 1e-9) / apart)).sum()
        if information > best[0] + 1e-6:
            best = information, str(name), table.max(axis=1).sum() >= _DECIDED * table.sum()
    return best[1:]


def _with_local_answers(study: Study, expected: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """Each area's Dirichlet parameters. `answers` are survey areas by kinds, in effective sizes."""
    shares, size = study.survey_area_shares, answers.sum(axis=1, keepdims=True)
    due, seen = np.maximum(size * (shares @ expected), 1e-9), size[:, 0] > 0
    spread = ((answers - due) ** 2 / due)[seen].sum() / (answers.shape[1] - 1)
    icc = (spread - seen.sum()) / max((size[seen] - 1).sum(), 1)
    strength = 1 / np.clip(icc, _LEAST_ICC, _MOST_ICC) - 1
    # A part of a survey area is only as sure as the areas are alike, however many answered.
    local = shares.T @ answers
    if not study.link.is_identity:
        local *= np.minimum(strength / np.maximum(local.sum(axis=1, keepdims=True), 1e-9), 1)
    return strength * expected + local + 1e-6


def composition(
    study: Study, rows: pd.DataFrame, unit: np.ndarray, size: np.ndarray, shape: tuple[int, int]
) -> Composition:
    """`rows` have a ``group`` and an ``age``, a survey area (`unit`) and an effective `size`."""
    assert study.sample.survey is not None
    usable = study.individual_variables if study.population.is_of_those_asked else ()
    variables = study.sample.survey.variables.loc[rows.index, list(usable)]
    kinds = [rows[name].to_numpy() for name in ("group", "age")]
    nearest = [_nearest_margin(variables, kind) for kind in kinds]
    names = tuple(dict.fromkeys(name for name, _ in nearest if name))
    weight, both = rows["weight"].to_numpy() / rows["weight"].mean(), kinds[0] * shape[1] + kinds[1]
    overall = np.bincount(both, weight, shape[0] * shape[1]) / weight.sum()
    shares = np.tile(overall, (study.frame.size, 1))
    if names:
        people, cell = joint_population(study, names, True), cell_of(variables[list(names)])
        known, each = cell >= 0, []
        for (name, _), kind, count in zip(nearest, kinds, shape, strict=True):
            category = cell_of(people.cells[[name] if name else []])
            seen = _counted(
                category[cell[known]], kind[known], weight[known], (len(category), count)
            )
            seen = seen[category] + 1e-9 * np.bincount(kind, weight, count) / weight.sum()
            each.append(seen / seen.sum(axis=1, keepdims=True))
        given = _counted(cell[known], both[known], weight[known], (len(people.cells), len(overall)))
        given += (each[0][:, :, None] * each[1][:, None, :]).reshape(given.shape)
        counts = people.counts @ (given / given.sum(axis=1, keepdims=True))
        total = counts.sum(axis=1, keepdims=True)
        shares = np.divide(counts, total, out=shares, where=total > 0)
    shares, concentration = shares.reshape(-1, *shape) + 1e-12, []
    for axis, ((_, is_known), kind) in enumerate(zip(nearest, kinds, strict=True)):
        expected = shares.sum(axis=2 - axis)
        answers = _counted(unit, kind, size, (len(study.sample.direct), shape[axis]))
        concentration.append(None if is_known else _with_local_answers(study, expected, answers))
    for axis, alpha in enumerate(concentration):
        if alpha is not None:
            shares = shares * np.expand_dims(alpha / shares.sum(axis=2 - axis), 2 - axis)
    return Composition(
        shares / shares.sum(axis=(1, 2), keepdims=True), (concentration[0], concentration[1])
    )
