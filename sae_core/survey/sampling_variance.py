"""The sampling variances that an area-level model takes as known."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sae_core.inference.engines.fay_herriot import Response
from sae_core.survey.design import Survey
from sae_core.survey.design_effects import smoothed_sizes

LARGE_SAMPLE = 150


def overall_rate(rows: pd.DataFrame) -> float:
    """Of all effective respondents, kept off 0 and 1."""
    size = rows["smoothed_size"]
    return float((size @ rows["estimate"] + 0.5) / (size.sum() + 1))


def steadied_rates(estimate: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Rates shrunk to the overall one by a moment estimate of how much areas differ.

    Variances are computed at these. At the direct rates, an area that was low by chance would look
    precise and pull the model down, and one at 0 or 1 would have no variance at all.
    """
    overall = (size @ estimate + 0.5) / (size.sum() + 1)
    spread = overall * (1 - overall)
    excess = size @ (estimate - overall) ** 2 - (len(size) - 1) * spread
    between = max(excess / size.sum(), spread / 1000)
    strength = max(spread / between - 1, 1.0)
    return (size * estimate + strength * overall) / (size + strength)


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
            f"Too few areas have more than {LARGE_SAMPLE} respondents, so the synthetic variances "
            f"come from the {large.sum():,} best-sampled ones."
        )
    inside = np.where(
        (estimate > 0) & (estimate < 1), estimate, (size * estimate + 0.5) / (size + 1)
    )
    coefficients = np.linalg.lstsq(design[large], logit(inside[large]))[0]
    return expit(design @ coefficients), note


def regional_sizes(rows: pd.DataFrame, region: pd.Series, survey: Survey | None) -> np.ndarray:
    """n over one design effect for each region. `region` is indexed by area code."""
    own = region.loc[rows["area"]].to_numpy()
    if survey is None:
        effect = rows["design_effect"].groupby(own).transform("median")
        return (rows["n"] / effect).fillna(rows["smoothed_size"]).to_numpy()
    people = survey.respondents[survey.usable]
    code, names = pd.factorize(region.loc[people["area"]].to_numpy())
    effect = np.bincount(code) / smoothed_sizes(survey, people, code)
    return rows["n"].to_numpy() / effect[pd.Index(names).get_indexer(own)]


def variances_of_means(rows: pd.DataFrame, given: bool) -> np.ndarray:
    """As measured if `given`; else, or where that is zero, from the pooled spread within areas."""
    measured = (rows["variance"] > 0) & ~(rows["df"] == 0)
    size = rows["effective_size"][measured]
    pooled = np.average(rows["variance"][measured] * size, weights=size) if len(size) else np.nan
    own = rows["smoothed_size"].clip(lower=1)
    if rows["spread"].notna().all() and (own > 1).any():
        pooled = (rows["spread"] * own).sum() / (own - 1).sum()
    return rows["variance"].where(measured & given, pooled / rows["smoothed_size"]).to_numpy()


def stabilised_response(rows: pd.DataFrame, design: np.ndarray, is_proportion: bool) -> Response:
    """Direct estimates on a scale where their variance is known, for choosing covariates."""
    estimate = rows["estimate"].to_numpy()
    if is_proportion:
        return Response(np.arcsin(np.sqrt(estimate)), 4 * rows["smoothed_size"].to_numpy(), design)
    return Response(estimate, 1 / variances_of_means(rows, rows["df"].isna().all()), design)
