"""Pooled years whose weights are on different scales, as when only one's count people."""

import pandas as pd

from sae_core.reading import roles
from sae_core.reading.stacking import FILE
from sae_core.reading.table import Table
from sae_core.study.loading import Loader
from sae_core.study.sections import SurveySection

_UNLIKE = 4  # times, in both mean and total; neither a sample nor a population changes so fast


def unlike_scales(weights: pd.Series, part: pd.Series) -> str:
    """A sentence, if the parts' weights are."""
    sums = weights[weights > 0].groupby(part).agg(["mean", "sum"])
    if len(sums) < 2 or (sums.max() < _UNLIKE * sums.min()).any():
        return ""
    means = sums["mean"].sort_values().iloc[[0, -1]]
    listed = " and ".join(f"{mean:,.3g} in {name}" for name, mean in means.items())
    return f"The weights are on different scales: they average {listed}."


def scale_factors(
    loader: Loader, section: SurveySection, table: Table, weights: pd.Series
) -> pd.Series:
    """What gives each value of ``scale_weights_by`` the largest one's total, over their number."""
    if column := section.scale_weights_by:
        part = table.codes(column)
        table.refuse(column, part.isna(), "Every row needs a value, to scale its weight by")
        totals = weights.groupby(part).sum()
        loader.note(table, f"the weights were scaled to the same total for each '{column}'.")
        return part.map(totals.max() / len(totals) / totals).astype(float)
    parts = next(filter(None, map(table.find, (*roles.PERIODS, FILE))), None)
    if parts and not section.period and (how := unlike_scales(weights, table.codes(parts))):
        advice = f'If those are years, set scale_weights_by = "{parts}"'
        loader.note(table, f"Caution: {how} {advice}, or one will outweigh the others.")
    return pd.Series(1.0, weights.index)
