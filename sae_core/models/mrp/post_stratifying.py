"""From a multilevel model's cells to the estimates of areas and of their domains."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.models.cells import Cells, shift_to
from sae_core.models.estimates import Estimates, summarize
from sae_core.models.mrp.multilevel import MultilevelModel
from sae_core.population.raking import cell_of
from sae_core.study.study import Study


def centered_on_draws(cells: Cells) -> Cells:
    """With each area's estimate moved to the mean of its draws, as a Bayesian fit reports it."""
    means = cells.averages(cells.counts)[1].mean(axis=1, keepdims=True, dtype=float)

    first = cells.only(np.array([0]))

    def estimates(shift: np.ndarray) -> np.ndarray:
        return replace(first, area_part=first.area_part + shift).averages(cells.counts)[0][:, None]

    area_part = cells.area_part.copy()
    area_part[:, :1] += shift_to(means, estimates, cells.scale)
    return replace(cells, area_part=area_part)


def post_stratified(
    study: Study, cells: Cells, model: MultilevelModel
) -> tuple[Estimates, Estimates | None]:
    """The areas; and the study's domains, if the cells have all its groups."""
    areas = _estimates(pd.DataFrame({"area": study.frame.code_of_row}), (), cells, model)
    if not study.frame.groups or not set(study.frame.groups) <= set(cells.categories):
        return areas, None
    return areas, _estimates(
        study.domains[["area", *study.frame.groups]], (*study.frame.groups,), cells, model
    )


def _estimates(
    keys: pd.DataFrame, groups: tuple[str, ...], cells: Cells, model: MultilevelModel
) -> Estimates:
    """`keys` has a row for each area and combination of the groups, area by area."""
    group, n = cell_of(cells.categories[list(groups)]), model.respondents(groups)
    parts = [cells.averages(cells.counts * (group == each)) for each in range(n.shape[1])]
    estimate, draws, population = (
        part[0] if len(part) == 1 else np.stack(part, axis=1).reshape(len(keys), *part[0].shape[1:])
        for part in zip(*parts, strict=True)
    )
    area = np.arange(len(keys)) // n.shape[1]
    reasons = model.design.reasons[area]
    reasons[np.isnan(population[:, 0])] = "no margins"
    reasons[population[:, 0] == 0] = "no population"
    if model.specification.fixed:
        reasons[(reasons == "") & ~model.sampled[area]] = "no respondents, and fixed area effects"
    estimate[reasons != ""], draws[reasons != ""] = np.nan, np.nan
    table = keys.join(summarize(draws, estimate)).assign(
        n=n.ravel(),
        sampled=n.ravel() > 0,
        reason=reasons,
        extrapolated=model.design.beyond_sample()[area],
    )
    return Estimates(table, draws, population)
