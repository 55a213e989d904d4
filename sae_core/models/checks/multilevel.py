"""What a multilevel regression says about people, and what its intervals leave out."""

import numpy as np
import pandas as pd

from sae_core.errors import counted
from sae_core.inference.model import Parameter
from sae_core.models.checks.check import Check
from sae_core.models.estimates import Z_95


def odds_ratio_check(coefficients: list[Parameter]) -> Check:
    names, estimate, error, meaning = zip(*coefficients, strict=True)
    ends = np.exp(np.clip(np.array(estimate) + np.outer([0, -Z_95, Z_95], error), -50, 50))
    table = pd.DataFrame(
        {
            "Term": names,
            "Compared": meaning,
            "Odds ratio": ends[0],
            "95% from": ends[1],
            "95% to": ends[2],
        }
    )
    clear = int(((ends[1] > 1) | (ends[2] < 1)).sum())
    return Check(
        "odds-ratios",
        "Odds ratios",
        "info",
        f"{clear} of {counted(len(table), 'term')} have an interval that excludes 1.",
        "An odds ratio above 1 means that the outcome is likelier, other things being equal.",
        table,
    )


def resampling_check() -> Check:
    return Check(
        "bootstrap-of-respondents",
        "Bootstrap of respondents",
        "caution",
        "Resampling respondents leaves out how much areas differ beyond the model, so the "
        "intervals are too narrow, most of all where an area has few respondents or none.",
        "Each resample is pulled toward the regression just as the survey was, so the error of "
        "that pull never shows. The other two kinds of interval include it.",
    )


def no_domain_effect_check() -> Check:
    return Check(
        "domains",
        "Domains",
        "caution",
        "The gaps between groups are taken to be the same in every area, so the domains' intervals "
        "are probably too narrow. Set domain_effect = true to let them differ.",
        "This matters little for area totals, in which such differences largely cancel.",
    )
