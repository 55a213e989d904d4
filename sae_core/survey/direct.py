"""Direct estimates: weighted means with Taylor variances and Korn-Graubard intervals."""

import numpy as np
import pandas as pd
from scipy import special

from sae_core.errors import InputError, counted
from sae_core.survey.design import Survey
from sae_core.survey.design_effects import kish_sizes, smoothed_sizes

DIRECT_COLUMNS = {
    "estimate": "the weighted mean",
    "variance": "as measured or given: zero at an estimate of 0 or 1",
    "n": "respondents; NaN if a table does not give them",
    "effective_size": "from that variance, and always positive",
    "smoothed_size": "from a modelled design effect",
    "design_effect": "as measured",
    "df": "the design's degrees of freedom",
    "weight_total": "the sum of the respondents' weights",
    "unweighted": "their plain mean",
    "lower": "of the 95% interval",
    "upper": "of the 95% interval",
    "sampled": "whether the row has an estimate",
}
"""What every table of direct estimates holds."""
_ROUNDING = 1e-12


def direct_estimates(survey: Survey, domain: pd.Series, is_proportion: bool) -> pd.DataFrame:
    """A row for each value of `domain` that has respondents with a known outcome."""
    rows = survey.respondents[domain.notna() & survey.respondents["outcome"].notna()]
    code, names = pd.factorize(domain[rows.index], sort=True)
    weight, outcome = rows["weight"].to_numpy(), rows["outcome"].to_numpy()
    n = np.bincount(code).astype(float)
    weight_total = np.bincount(code, weight)
    estimate = np.bincount(code, weight * outcome) / weight_total
    residual = outcome - estimate[code]
    variance, df = _taylor_variance(survey, rows, code, weight * residual / weight_total[code])
    spread = np.bincount(code, weight * residual**2) / weight_total
    variance[variance <= _ROUNDING * spread / n] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        measured = (variance > 0) & (df > 0)
        effective_size = np.where(measured, spread / variance, kish_sizes(code, weight))
        design_effect = np.where(spread > 0, variance * (n - 1) / spread, np.nan)
    table = pd.DataFrame(
        {
            "estimate": estimate,
            "variance": variance,
            "n": n,
            "effective_size": effective_size,
            "smoothed_size": smoothed_sizes(rows, code, overall_design_effect(survey, rows)),
            "design_effect": design_effect,
            "df": df,
            "weight_total": weight_total,
            "unweighted": np.bincount(code, outcome) / n,
        },
        index=pd.Index(names, name="area"),
    )
    return with_intervals(table, is_proportion)


def overall_design_effect(survey: Survey, rows: pd.DataFrame) -> float:
    """The design effect of the mean of all `rows`, against sampling with replacement."""
    share = (rows["weight"] / rows["weight"].sum()).to_numpy()
    residual = rows["outcome"].to_numpy() - share @ rows["outcome"].to_numpy()
    variance, _ = _taylor_variance(survey, rows, np.zeros(len(rows), int), share * residual)
    spread = share @ residual**2
    return float(variance[0] * (len(rows) - 1) / spread) if len(rows) and spread > 0 else 1.0


def single_cluster_strata(survey: Survey) -> int:
    return int((survey.respondents.groupby("stratum")["cluster"].nunique() == 1).sum())


def _taylor_variance(
    survey: Survey, rows: pd.DataFrame, domain: np.ndarray, influence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each domain's variance and degrees of freedom.

    variance = sum over strata of (1 - f) m / (m - 1) * sum (t - mean t)^2, where t is a cluster's
    total influence. All m clusters of the stratum count, with t = 0 outside the domain.
    """
    parts = pd.DataFrame({"domain": domain, "stratum": rows["stratum"].to_numpy(), "t": influence})
    totals = parts.groupby(["domain", "stratum", rows["cluster"].to_numpy()])["t"].sum()
    by_stratum = totals.groupby(level=["domain", "stratum"])
    sums, present = by_stratum.sum(), by_stratum.size().to_numpy()
    squares = (totals**2).groupby(level=["domain", "stratum"]).sum().to_numpy()
    owner, stratum = (sums.index.get_level_values(level) for level in ("domain", "stratum"))
    strata = survey.respondents.groupby("stratum")
    m = strata["cluster"].nunique().loc[stratum].to_numpy()
    unsampled = 1 - m / strata["fpc"].first().loc[stratum].to_numpy() if "fpc" in rows else 1.0
    single = m == 1
    if single.any() and survey.single_cluster == "fail":
        raise InputError(
            f"The survey has {counted(single_cluster_strata(survey), 'stratum', 'strata')} with a "
            "single cluster, whose variance cannot be measured.",
            hint='Merge them with similar strata, or set single_cluster = "adjust".',
        )
    within = m / np.maximum(m - 1, 1) * (squares - sums.to_numpy() ** 2 / m)
    alone = squares if survey.single_cluster == "adjust" else 0.0
    variance = np.bincount(owner, unsampled * np.where(single, alone, within))
    if survey.single_cluster == "average":
        variance = variance * np.bincount(owner) / np.maximum(np.bincount(owner, ~single), 1)
    return np.maximum(variance, 0.0), np.bincount(owner, present - 1.0)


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
