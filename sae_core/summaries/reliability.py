"""Reliability flags, and suppression of the estimates that fail them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.models.estimates import VALUE_COLUMNS, Estimates
from sae_core.survey.direct import clopper_pearson, degrees_of_freedom_factor

RELIABLE, REVIEW, UNRELIABLE = "reliable", "review", "unreliable"
SUPPRESSED, NOT_ESTIMATED = "suppressed", "not estimated"

RULES_IN_WORDS = (
    "Direct proportions are flagged by the NCHS standard (Parker and others, 2017): unreliable "
    "with an effective sample under 30, or with an interval at least 30 points wide, or over 5 "
    "points wide and over 130% of the estimate. Model estimates are flagged by the same rules on "
    "interval width, which is an adaptation and not an NCHS standard. Means are unreliable when "
    "their standard error is over 30% of their size."
)
CITATION = "Parker and others (2017). NCHS standards for proportions. Vital Health Stat 2(175)."
_Rule = tuple[np.ndarray, str, str]


def _width_rules(estimate: np.ndarray, width: np.ndarray) -> list[_Rule]:
    wide = width > 0.05
    return [
        (width >= 0.30, UNRELIABLE, "the interval is at least 30 points wide"),
        (wide & (width > 1.3 * estimate), UNRELIABLE, "the interval is over 130% of the estimate"),
        (wide & (width > 1.3 * (1 - estimate)), REVIEW, "the complement is imprecise"),
    ]


def _nchs_rules(direct: pd.DataFrame) -> list[_Rule]:
    estimate, n = direct["estimate"].to_numpy(), direct["n"].to_numpy()
    uniform = np.isin(estimate, (0, 1))
    size = np.fmin(np.where(uniform & (n > 0), n, direct["effective_size"]), n)
    lower, upper = clopper_pearson(estimate, np.fmin(size * degrees_of_freedom_factor(direct), n))
    return [
        (size < 30 - 1e-9, UNRELIABLE, "the effective sample is under 30"),
        *_width_rules(estimate, upper - lower),
        (direct["df"].to_numpy() < 8, REVIEW, "there are under 8 degrees of freedom"),
        (uniform, REVIEW, "all respondents gave the same answer"),
    ]


def flagged(
    estimates: Estimates, kind: str, suppress: bool, direct: pd.DataFrame | None = None
) -> Estimates:
    """Add ``reliability`` and ``reliability_reason``. `kind` is proportion, mean or gap.

    `direct` holds the same rows' design-based statistics, if the estimates are direct ones.
    """
    table = estimates.table
    estimate, width = table["estimate"].to_numpy(), (table["upper"] - table["lower"]).to_numpy()
    if kind == "mean":
        imprecise = ~(table["se"].to_numpy() <= 0.3 * np.abs(estimate)) | np.isnan(width)
        rules = [
            (imprecise, UNRELIABLE, "the standard error is unknown or over 30% of the estimate")
        ]
    elif kind == "gap":
        rules = _width_rules(estimate, width)[:1]
    else:
        rules = _width_rules(estimate, width) if direct is None else _nchs_rules(direct)
    failed, flags, reasons = zip((np.isnan(estimate), NOT_ESTIMATED, ""), *rules, strict=True)
    flag = np.select(failed, flags, RELIABLE)
    table = table.assign(reliability=flag, reliability_reason=np.select(failed, reasons, ""))
    hidden = (flag == UNRELIABLE) & suppress
    if not hidden.any():
        return replace(estimates, table=table)
    table.loc[hidden, VALUE_COLUMNS] = np.nan
    table.loc[hidden, "reliability"] = SUPPRESSED
    return replace(
        estimates, table=table, draws=np.where(hidden[:, None], np.float32("nan"), estimates.draws)
    )
