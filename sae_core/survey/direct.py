"""Direct estimates: weighted means with design variances, and their family's intervals."""

import numpy as np
import pandas as pd

from sae_core.families.family import Family
from sae_core.survey.design import Survey
from sae_core.survey.design_effects import kish_sizes, smoothed_sizes
from sae_core.survey.variance import domain_means

DIRECT_COLUMNS = {
    "estimate": "the weighted mean",
    "variance": "as measured or given: zero at an estimate of 0 or 1",
    "spread": "the weighted mean square of respondents about it",
    "n": "respondents; NaN if a table does not give them",
    "effective_size": "from that variance, and always positive",
    "smoothed_size": "from a modeled design effect",
    "design_effect": "as measured",
    "df": "the design's degrees of freedom",
    "clusters": "how many its respondents lie in",
    "weight_total": "the sum of the respondents' weights",
    "unweighted": "their plain mean",
    "lower": "of the 95% interval",
    "upper": "of the 95% interval",
    "sampled": "whether the row has an estimate",
}
"""What every table of direct estimates holds."""


def direct_estimates(survey: Survey, domain: pd.Series, family: Family) -> pd.DataFrame:
    """A row for each value of `domain` that has respondents with a known outcome."""
    rows = survey.respondents[domain.notna() & survey.respondents["outcome"].notna()]
    code, names = pd.factorize(domain[rows.index], sort=True)
    means, kish = domain_means(survey, rows, code), kish_sizes(code, rows["weight"].to_numpy())
    variance, spread, n = means.variance, means.spread, means.n
    with np.errstate(divide="ignore", invalid="ignore"):
        table = pd.DataFrame(means._asdict(), pd.Index(names, name="area")).assign(
            effective_size=np.where((variance > 0) & (means.df > 0), spread / variance, kish),
            smoothed_size=smoothed_sizes(survey, rows, code),
            design_effect=np.where(spread > 0, variance * (n - 1) / spread, np.nan),
            unweighted=np.bincount(code, rows["outcome"]) / n,
        )
    return with_intervals(table, family)


def pooled(rows: pd.DataFrame, weight: pd.Series, unit: pd.Series, family: Family) -> pd.DataFrame:
    """Independent direct estimates averaged with known weights: a row for each `unit`."""

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(unit, sort=False).sum(min_count=1)

    share = weight / weight.groupby(unit).transform("sum")
    estimate = total(share * rows["estimate"])
    variance = total(share**2 * rows["variance"])
    size = 1 / total(share**2 / rows["effective_size"])
    if family.has_variance_function:
        estimate = estimate.clip(*family.bounds).round(14)
        spread = family.variance(estimate)
        # A part with no measured variance, as at a rate of 0, is no surer for that.
        filled = unit.map(spread) / rows["effective_size"]
        variance = total(share**2 * rows["variance"].where(rows["variance"] > 0, filled))
        size = (spread / variance).where(spread > 0, size)
    n = total(rows["n"])
    table = pd.DataFrame({"estimate": estimate, "variance": variance, "n": n}).assign(
        effective_size=size,
        smoothed_size=size,
        design_effect=n / size,
        df=rows["df"].groupby(unit).max(),
    )
    return with_intervals(table.reindex(columns=list(DIRECT_COLUMNS)), family)


def with_intervals(table: pd.DataFrame, family: Family) -> pd.DataFrame:
    """Add ``lower``, ``upper`` and ``sampled`` to a table of direct estimates."""
    lower, upper = family.interval(table)
    return table.assign(lower=lower, upper=upper, sampled=True)
