"""Direct estimates for groups of people, crude or age-adjusted, and the gaps between them."""

import numpy as np
import pandas as pd

from sae_core.families.family import Family
from sae_core.survey.design import Survey
from sae_core.survey.direct import direct_estimates, with_intervals
from sae_core.survey.variance import combined_means


def standardized(
    survey: Survey, rows: pd.DataFrame, standard: np.ndarray, reference: int, family: Family
) -> pd.DataFrame:
    """A direct estimate for each group, with its ``correlation`` with the reference's.

    `rows` are the respondents with an outcome, a ``group`` and an ``age``, both numbered from 0.
    `standard` has each age's weight. A group with nobody of some age has a ``gap``.
    """
    table = direct_estimates(survey, rows["group"].reindex(survey.respondents.index), family)
    table, count = table.reset_index(drop=True), len(table)
    cell = (rows["group"] * len(standard) + rows["age"]).to_numpy()
    factors = np.kron(np.eye(count), standard)
    factors = np.vstack([factors, factors + factors[reference]])
    means, variances = combined_means(survey, rows, cell, factors)
    estimate, (variance, of_sum) = family.clip(means[:count].round(14)), np.split(variances, 2)
    with np.errstate(invalid="ignore", divide="ignore"):
        covariance = (of_sum - variance - variance[reference]) / 2
        correlation = np.nan_to_num(covariance / np.sqrt(variance * variance[reference]))
        if len(standard) > 1:
            spread = family.variance(estimate) if family.has_variance_function else table["spread"]
            size = np.where(spread * variance > 0, spread / variance, table["effective_size"])
            table = table.assign(estimate=estimate, variance=variance, effective_size=size)
    is_whole = np.bincount(cell, minlength=factors.shape[1]).reshape(count, -1).all(axis=1)
    return with_intervals(table, family).assign(
        correlation=correlation.clip(-1, 1),
        gap=np.where(is_whole, "", "an age group has no respondents"),
    )


def gaps_from_intervals(table: pd.DataFrame, reference: int) -> pd.DataFrame:
    """Each row's ``difference`` and ``ratio`` to the reference, with ``_lower`` and ``_upper``.

    They are recovered from the two rows' own intervals (Zou and Donner, 2008), so are as skewed as
    those are, and hold for small counts.
    """
    ends = table[["estimate", "lower", "upper"]].to_numpy(float)
    correlation, columns = table["correlation"].to_numpy(), dict[str, np.ndarray]()
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, values in (("difference", ends), ("ratio", np.log(ends))):
            below, above = values[:, 0] - values[:, 1], values[:, 2] - values[:, 0]
            gap = values[:, 0] - values[reference, 0]
            down, up = (
                np.sqrt(own**2 + other**2 - 2 * correlation * own * other)
                for own, other in ((below, above[reference]), (above, below[reference]))
            )
            columns |= {name: gap, f"{name}_lower": gap - down, f"{name}_upper": gap + up}
    gaps = pd.DataFrame(columns, table.index)
    gaps.iloc[reference] = 0 * gaps.iloc[reference]["difference"]
    ratios = gaps.columns.str.startswith("ratio")
    gaps.loc[:, ratios] = np.exp(gaps.loc[:, ratios]) if ends[reference, 0] > 0 else np.nan
    return gaps
