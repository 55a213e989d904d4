"""The sampling variances that an area-level model takes as known."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sae_core.survey.design import Survey, locate
from sae_core.survey.design_effects import smoothed_sizes

LARGE_SAMPLE = 150  # respondents, whose direct estimate is steady enough to regress on


def synthetic_rates(rows: pd.DataFrame, design: np.ndarray) -> tuple[np.ndarray, str]:
    """Rates from a regression of logits in the well-sampled areas, and a note if too few are."""
    estimate, size = rows["estimate"].to_numpy(), rows["smoothed_size"].to_numpy()
    n = rows["n"].fillna(rows["smoothed_size"]).to_numpy()
    large, note = n > LARGE_SAMPLE, ""
    needed = min(len(n), max(20, 5 * design.shape[1]))
    if large.sum() < needed or np.linalg.matrix_rank(design[large]) < design.shape[1]:
        large = n >= np.sort(n)[-max(needed, len(n) // 2)]
        large |= np.linalg.matrix_rank(design[large]) < design.shape[1]
        note = (
            f"Too few estimates have more than {LARGE_SAMPLE} respondents, so the synthetic "
            f"variances come from the {large.sum():,} best-sampled ones."
        )
    inside = np.where(
        (estimate > 0) & (estimate < 1), estimate, (size * estimate + 0.5) / (size + 1)
    )
    coefficients = np.linalg.lstsq(design[large], logit(inside[large]))[0]
    return expit(design @ coefficients), note


def regional_sizes(rows: pd.DataFrame, region: pd.Series, survey: Survey | None) -> np.ndarray:
    """n over one design effect for each region. `region` has a row for each area."""
    of_row = region.to_numpy()[locate(rows, region.index)]
    if survey is None:
        effect = rows["design_effect"].groupby(of_row).transform("median")
        return (rows["n"] / effect).fillna(rows["smoothed_size"]).to_numpy()
    people = survey.respondents[survey.usable]
    code, names = pd.factorize(region.to_numpy()[locate(people, region.index)])
    effect = np.bincount(code) / smoothed_sizes(survey, people, code)
    return rows["n"].to_numpy() / effect[pd.Index(names).get_indexer(of_row)]
