"""Totals of direct estimates. They come from the design, not from adding up the areas' draws."""

import numpy as np
import pandas as pd

from sae_core.estimation.subtotals import weighted_sets
from sae_core.models.direct import sampling_draws
from sae_core.models.estimates import VALUE_COLUMNS, Estimates
from sae_core.section import Where
from sae_core.study.sample import reportable
from sae_core.study.study import Study
from sae_core.study.totals import survey_totals
from sae_core.survey.direct import pooled


def group_sets(
    study: Study, where: Where, age_adjust: str | None
) -> tuple[list[np.ndarray], list[float]]:
    """The `weighted_sets` among the combinations of the study's groups."""
    combinations = study.domains[list(study.frame.groups)].iloc[: study.frame.domains_per_area]
    return weighted_sets(combinations, where, age_adjust)


def design_rows(
    study: Study, unit: np.ndarray, count: int, where: Where, age_adjust: str | None = None
) -> pd.DataFrame:
    """The group's direct estimate in each unit. `unit` has that of each area, or -1."""
    of_direct = unit[study.area_of_direct]
    sets, weights = group_sets(study, where, age_adjust)
    parts = [reportable(survey_totals(study, of_direct, count, chosen)) for chosen in sets]
    if not age_adjust:
        return parts[0]
    rows = pd.concat(parts, keys=weights, names=["weight", "unit"]).reset_index()
    rows = rows[rows["estimate"].notna().groupby(rows["unit"]).transform("all")]
    return pooled(rows, rows["weight"], rows["unit"], study.family).reindex(range(count))


def from_design(
    study: Study, added_up: Estimates, rows: pd.DataFrame, wanted: np.ndarray, seed: int
) -> Estimates:
    """With the values of `rows`, in the units that are `wanted`."""
    rng, table = np.random.default_rng([seed, int(rows["n"].sum())]), added_up.table.copy()
    draws, values = sampling_draws(rows, study.family, added_up.draws.shape[1], rng)
    known = values["estimate"].notna().to_numpy() & wanted
    table.loc[known, VALUE_COLUMNS] = values.loc[known, VALUE_COLUMNS]
    table.loc[known, "reason"] = ""
    table.loc[known, "n"] = rows["n"].to_numpy()[known]
    return Estimates(table, np.where(known[:, None], draws, added_up.draws), added_up.population)
