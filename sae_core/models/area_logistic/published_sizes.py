"""Effective sample sizes as Stacy and others have them, from each direct estimate's variance.

    size = p (1 - p) / v,    v = sum w (w - 1) (y - p)^2 / (sum w)^2

Where v is zero, as at a rate of 0 or 1, that is undefined, and Kish's size stands in.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.study.study import Study
from sae_core.survey.design_effects import kish_sizes


def check_weights(study: Study) -> None:
    if study.sample.survey is None:
        raise InputError(
            "'effective_size_from' is for respondents; a table's own precision is always used.",
            hint="Leave it out.",
        )
    if (study.sample.survey.respondents["weight"] < 1).any():
        raise InputError(
            "The published effective sizes need weights that count people, and some are under 1.",
            hint="Use the weights that sum to the population, or set "
            'effective_size_from = "design-effect".',
        )


def _sizes(rows: pd.DataFrame, code: np.ndarray) -> np.ndarray:
    weight, outcome = (rows[name].to_numpy()[code >= 0] for name in ("weight", "outcome"))
    code = code[code >= 0]
    total = np.bincount(code, weight)
    rate = np.bincount(code, weight * outcome) / total
    variance = np.bincount(code, weight * (weight - 1) * (outcome - rate[code]) ** 2) / total**2
    measured = (variance > 0) & (rate > 0) & (rate < 1)
    return np.divide(rate * (1 - rate), variance, out=kish_sizes(code, weight), where=measured)


def with_published_sizes(study: Study) -> Study:
    """The study with these in place of its smoothed sizes."""
    rows = study.sample.respondents()[0]

    def sizes(table: pd.DataFrame, row: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"smoothed_size": _sizes(rows, row)}, table.index)

    return replace(study, sample=study.sample.with_columns(sizes))
