"""A table of direct estimates that the user made elsewhere."""

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, some
from sae_core.families.family import Family
from sae_core.reading.table import Table
from sae_core.study.categories import as_categories, few_categories
from sae_core.study.loading import Loader, non_negative, proportions, refuse_duplicates
from sae_core.study.sections import PRECISION_KEYS, DirectSection
from sae_core.survey.direct import with_intervals

Z_90 = 1.645
"""The Census Bureau's own factor for its 90% margins of error."""
Z_95 = 1.96
_SHARE_TOLERANCE = 0.02  # shares that should sum to 1 may miss by so much, once rounded
_ONE_PERCENT = 0.01  # percentages that are all smaller were probably proportions
_MOST_VARIANCE = 0.25  # that any proportion can have


def load_direct_table(
    loader: Loader, section: DirectSection, table: Table, areas: pd.DataFrame, family: Family
) -> tuple[pd.DataFrame, str | None]:
    """The rows with their groups and direct estimates; and the band that their shares split.

    `areas` has each row's ``area``, and any ``period``.
    """
    table, rows = table.keep(areas["area"].notna()), areas.dropna()
    for name in section.groups:
        values = table.text(name)
        table.refuse(name, values.isna(), "Every row needs its group")
        rows[name] = as_categories(values, few_categories(table, name, values))
    unit = "domain" if section.groups else "area"
    refuse_duplicates(table, section.area, rows, unit + (" in a period" if section.period else ""))
    estimates = _estimates(loader, section, table, family)
    band = None
    if section.population:
        rows["population"] = non_negative(table, section.population, "Populations")
    if section.share:
        rows["share"], band = _shares(section, section.share, table, rows)
        if section.population:
            group = rows.groupby(_others(section, band), observed=True)["population"]
            table.refuse(
                section.population,
                group.transform("nunique") > 1,
                f"The population must be that of the whole group, the same for every '{band}'",
            )
            rows["group_population"] = rows.pop("population")
    return rows.join(estimates), band


def _estimates(
    loader: Loader, section: DirectSection, table: Table, family: Family
) -> pd.DataFrame:
    if family.in_percent:
        estimate, scale = proportions(table, section.estimate, section.percent)
        if section.percent and estimate.max() <= _ONE_PERCENT:
            loader.note(table, "every estimate is under 1%. Check that they are percentages.")
    else:
        estimate, scale = table.numbers(section.estimate), 1.0
    blank = pd.Series(np.nan, estimate.index)
    n = non_negative(table, section.n, "Sample sizes") if section.n else blank
    fractional = (estimate > 0) & (estimate < 1)
    if family.counts_people:
        table.refuse(
            section.estimate, fractional & (n == 1), "A sample of one can only give 0 or 1, not"
        )
    variance = _variance(section, table, scale)
    if family.has_variance_function:
        size = _effective_size(loader, section, table, estimate, variance, n)
        variance = (blank if variance is None else variance).fillna(
            family.variance(estimate) / size
        )
    elif variance is None:
        raise InputError("Means need their precision.", where=table.name, hint="Give 'se'.")
    else:
        size = n.where(variance > 0) if section.n else 1 / variance.where(variance > 0)
    words = table.codes(section.estimate).str.contains("[A-Za-z]", na=False)
    loader.set_aside(table, estimate.isna() & words, f"with no number in '{section.estimate}'")
    unusable = estimate.notna() & ((n == 0) | ~(size > 0))
    loader.set_aside(table, unusable, "whose estimate has no sample or no usable precision")
    sampled = estimate.notna() & ~unusable
    if not sampled.any():
        raise table.error(section.estimate, "No row has an estimate and its precision.")
    typical = (n / size)[sampled & fractional].median()
    columns = {
        "estimate": estimate,
        "variance": variance,
        "n": n,
        "effective_size": size,
        "smoothed_size": (n / typical).fillna(size),
        "design_effect": n / size,
        "spread": blank,
        "df": blank,
        "clusters": blank,
        "weight_total": blank,
        "unweighted": blank,
    }
    return with_intervals(pd.DataFrame(columns)[sampled], family)


def _variance(section: DirectSection, table: Table, scale: float) -> pd.Series | None:
    if section.variance:
        return non_negative(table, section.variance, "Variances") / scale**2
    column = section.se or section.moe90 or section.moe95 or section.lower
    if column is None:
        return None
    scale = 100.0 if table.has_percent_signs(column) and scale == 1 else scale
    if section.lower and section.upper:
        lower, upper = table.numbers(section.lower), table.numbers(section.upper)
        estimate, slack = table.numbers(section.estimate), 0.25 * (upper - lower).abs()
        table.refuse(
            section.lower,
            (lower > upper) | (estimate < lower - slack) | (estimate > upper + slack),
            f"With '{section.upper}', these do not enclose their estimate",
            "Check which column is which, and that all are in the same units.",
        )
        return ((upper - lower) / scale / (2 * Z_95)) ** 2
    error = non_negative(table, column, "Errors") / scale
    return (error / (Z_90 if section.moe90 else Z_95 if section.moe95 else 1)) ** 2


def _effective_size(
    loader: Loader,
    section: DirectSection,
    table: Table,
    estimate: pd.Series,
    variance: pd.Series | None,
    n: pd.Series,
) -> pd.Series:
    if section.effective_n:
        return non_negative(table, section.effective_n, "Effective sizes")
    if variance is None:
        return n
    column = next(filter(None, (getattr(section, key) for key in PRECISION_KEYS)))
    if variance.median() > _MOST_VARIANCE:
        table.refuse(
            column,
            variance > _MOST_VARIANCE,
            "These are too large for a proportion",
            "Estimates and errors must be in the same units.",
        )
    size = (estimate * (1 - estimate) / variance).where(variance > 0)
    size = size.where(size > 0)
    lacking = estimate.notna() & size.isna() & (variance.notna() | (n > 0))
    design_effect = (n / size).median()
    from_n = n / (design_effect if design_effect > 0 else 1.0)
    # At an estimate of 0 or 1, a stated error still shows how large the sample was: it is about
    # that of an estimate one respondent away, which is 1 / n.
    from_error = (1 / np.sqrt(variance.where(variance > 0))).fillna(size.quantile(0.25))
    if lacking.any():
        loader.note(
            table,
            f"{counted(lacking.sum(), 'estimate')} of 0 or 1, or with no usable '{column}', took "
            "an effective size from the sample size and the typical design effect, else from the "
            f"error or the less precise rows: {some(table.codes(section.area)[lacking])}.",
        )
    return size.mask(lacking, from_n.fillna(from_error))


def _others(section: DirectSection, band: str) -> list[str]:
    keys = ["area", "period"] if section.period else ["area"]
    return [*keys, *(name for name in section.groups if name != band)]


def _shares(
    section: DirectSection, column: str, table: Table, rows: pd.DataFrame
) -> tuple[pd.Series, str]:
    """The shares, missing where a group has no sample, and the column over which they sum to 1."""
    if not section.groups:
        raise table.error(column, "Shares need 'groups', one of which they split.")
    share, _ = proportions(table, column, section.percent and table.numbers(column).max() > 1)
    sums = {
        band: share.groupby(
            [rows[name] for name in _others(section, band)], observed=True
        ).transform("sum")
        for band in section.groups
    }
    wrong = {
        band: (total > 0) & ((total - 1).abs() > _SHARE_TOLERANCE) for band, total in sums.items()
    }
    band = min(reversed(section.groups), key=lambda name: wrong[name].sum())
    if wrong[band].any():
        first = rows.loc[wrong[band], _others(section, band)].iloc[0]
        table.refuse(
            column,
            wrong[band],
            f"Shares must sum to 1 over '{band}' within each group; those of "
            f"{', '.join(map(str, first))} sum to {sums[band][wrong[band]].iloc[0]:.3f}. The "
            "rows at fault are",
        )
    return (share.fillna(0) / sums[band]).where(sums[band] > 0), band
