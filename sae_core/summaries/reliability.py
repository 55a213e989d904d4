"""The rules by which an estimate is reliable, for review, or unreliable."""

import numpy as np
import pandas as pd

from sae_core.survey.direct import clopper_pearson, degrees_of_freedom_factor

RELIABLE, REVIEW, UNRELIABLE = "reliable", "review", "unreliable"
USABLE = (RELIABLE, REVIEW)
SUPPRESSED, NOT_ESTIMATED = "suppressed", "not estimated"

RULES_IN_WORDS = (
    "Direct proportions are flagged by the NCHS standard (Parker and others, 2017): unreliable "
    "with an effective sample under 30, with no degrees of freedom, or with an interval at least "
    "30 points wide, or over 5 points wide and over 130% of the estimate. Model estimates are "
    "flagged by the same rules on interval width, and are unreliable when their standard error is "
    "over half their size; that is an adaptation and not an NCHS standard. Means are unreliable "
    "when their standard error is over 30% of their size. All the estimates of a model with a "
    "problem are unreliable."
)
IMPRECISE_COMPLEMENT = "the complement is imprecise"
CITATION = "Parker and others (2017). NCHS standards for proportions. Vital Health Stat 2(175)."
Rule = tuple[np.ndarray, str, str]
"""Which rows fail it, their flag, and why."""


def _width_rules(estimate: np.ndarray, width: np.ndarray) -> list[Rule]:
    wide = width > 0.05
    return [
        (width >= 0.30, UNRELIABLE, "the interval is at least 30 points wide"),
        (wide & (width > 1.3 * estimate), UNRELIABLE, "the interval is over 130% of the estimate"),
        (wide & (width > 1.3 * (1 - estimate)), REVIEW, IMPRECISE_COMPLEMENT),
    ]


def _nchs_rules(direct: pd.DataFrame, as_format_1: bool) -> list[Rule]:
    estimate, n = direct["estimate"].to_numpy(), direct["n"].to_numpy()
    uniform = np.isin(estimate, (0, 1))
    size = np.fmin(np.where(uniform & (n > 0), n, direct["effective_size"]), n)
    lower, upper = clopper_pearson(estimate, np.fmin(size * degrees_of_freedom_factor(direct), n))
    df = np.fmin(direct["df"], direct["clusters"] - 1).to_numpy()
    return [
        (size < 30 - 1e-9, UNRELIABLE, "the effective sample is under 30"),
        ((df == 0) & (not as_format_1), UNRELIABLE, "the design has no degrees of freedom here"),
        *_width_rules(estimate, upper - lower),
        (df < 8, REVIEW, "there are under 8 degrees of freedom"),
        (uniform, REVIEW, "all respondents gave the same answer"),
    ]


def rules(
    table: pd.DataFrame, kind: str, direct: pd.DataFrame | None, as_format_1: bool = False
) -> list[Rule]:
    """In order: the first that a row fails decides its flag. `kind` is proportion, mean or gap.

    `direct` holds the same rows' design-based statistics, if the estimates are direct ones.
    """
    estimate, error = table["estimate"].to_numpy(), table["se"].to_numpy()
    width = (table["upper"] - table["lower"]).to_numpy()
    if kind == "mean":
        imprecise = ~(error <= 0.3 * np.abs(estimate)) | np.isnan(width)
        if direct is not None and not as_format_1:
            imprecise |= direct["df"].to_numpy() == 0
        return [
            (imprecise, UNRELIABLE, "the standard error is unknown or over 30% of the estimate")
        ]
    if kind == "gap":
        return _width_rules(estimate, width)[:1]
    if direct is not None:
        return _nchs_rules(direct, as_format_1)
    found = _width_rules(estimate, width)
    if not as_format_1:
        found.insert(2, (error > 0.5 * estimate, UNRELIABLE, "the CV is over 50%"))
        found.append((error > 0.5 * (1 - estimate), REVIEW, IMPRECISE_COMPLEMENT))
        found.append(((error > 0.3 * estimate) & (width <= 0.05), REVIEW, "the CV is over 30%"))
    return found


def row_notes(flagged: pd.DataFrame) -> pd.Series:
    """Why each row is empty, or else why it is flagged; "" if it is neither."""
    return flagged["reason"].where(flagged["reason"] != "", flagged["reliability_reason"])
