"""Direct estimates: weighted means with design variances and Korn-Graubard intervals."""

import numpy as np
import pandas as pd
from scipy import special

from sae_core.survey.design import Survey
from sae_core.survey.design_effects import kish_sizes, smoothed_sizes
from sae_core.survey.variance import domain_means

DIRECT_COLUMNS = {
    "estimate": "the weighted mean",
    "variance": "as measured or given: zero at an estimate of 0 or 1",
    "spread": "the weighted mean square of respondents about it",
    "n": "respondents; NaN if a table does not give them",
    "effective_size": "from that variance, and always positive",
    "smoothed_size": "from a modelled design effect",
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


def direct_estimates(survey: Survey, domain: pd.Series, is_proportion: bool) -> pd.DataFrame:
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
    return with_intervals(table, is_proportion)


def pooled(
    rows: pd.DataFrame, weight: pd.Series, unit: pd.Series, is_proportion: bool
) -> pd.DataFrame:
    """Independent direct estimates averaged with known weights: a row for each `unit`."""

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(unit, sort=False).sum(min_count=1)

    share = weight / weight.groupby(unit).transform("sum")
    estimate = total(share * rows["estimate"])
    variance = total(share**2 * rows["variance"])
    size = 1 / total(share**2 / rows["effective_size"])
    if is_proportion:
        estimate = estimate.clip(0, 1).round(14)
        spread = estimate * (1 - estimate)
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
    return with_intervals(table.reindex(columns=list(DIRECT_COLUMNS)), is_proportion)


def with_intervals(table: pd.DataFrame, is_proportion: bool) -> pd.DataFrame:
    """Add ``lower``, ``upper`` and ``sampled`` to a table of direct estimates."""
    estimate, df = table["estimate"].to_numpy(), table["df"].to_numpy()
    if is_proportion:
        size = table["effective_size"].to_numpy() * degrees_of_freedom_factor(table)
        lower, upper = clopper_pearson(estimate, size)
    else:
        reach = special.stdtrit(np.where(df > 0, df, 1e12), 0.975) * np.sqrt(table["variance"])
        reach = np.where(reach > 0, reach, np.nan)
        lower, upper = estimate - reach, estimate + reach
    return table.assign(lower=lower, upper=upper, sampled=True)


def degrees_of_freedom_factor(table: pd.DataFrame) -> np.ndarray:
    """Korn and Graubard's (t(n - 1) / t(df))^2; one where the design's df is unknown or zero."""
    n, df = table["n"].to_numpy(), table["df"].to_numpy()
    factor = (special.stdtrit(n - 1, 0.975) / special.stdtrit(df, 0.975)) ** 2
    return np.where(df > 0, factor, 1.0)


def clopper_pearson(estimate: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact binomial 95% interval, for sizes that need not be whole."""
    events, others = size * estimate, size * (1 - estimate)
    lower = np.where(estimate <= 0, 0.0, special.betaincinv(events, others + 1, 0.025))
    upper = np.where(estimate >= 1, 1.0, special.betaincinv(events + 1, others, 0.975))
    return lower, upper
