"""Which figures that were published earlier, and are kept as ``[earlier]``, have been revised."""

import numpy as np
import pandas as pd

from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import counted
from sae_core.study.loading import Loader

EARLIER_COLUMNS = ("area", "estimate", "lower", "upper", "reliability", "period", "outcome")
_DECIMALS = 3  # a tenth of a point, as rates are shown; for other numbers, significant digits


def earlier_figures(analysis: Analysis) -> pd.DataFrame | None:
    """Of an analysis's one outcome; None if it keeps none."""
    if (section := analysis.earlier) is None:
        return None
    table = Loader(files_of(analysis)).table(section)
    rows = pd.DataFrame({"area": table.codes("area"), "earlier": table.numbers("estimate")})
    rows["earlier_reliability"] = table.codes("reliability")
    if table.find("period"):
        rows["period"] = table.numbers("period")
    return rows[table.codes("outcome") == analysis.outcome_name] if table.find("outcome") else rows


def revisions(analysis: Analysis, now: pd.DataFrame, in_percent: bool) -> pd.DataFrame:
    """A row for each whose shown value or flag differs, the largest revision first."""
    earlier = earlier_figures(analysis)
    columns = ["area", "name", "earlier", "estimate", "revision"]
    columns += ["earlier_reliability", "reliability", *(["period"] * ("period" in now))]
    if earlier is None or ("period" in now) != ("period" in earlier):
        return pd.DataFrame(columns=columns)
    rows = now.merge(earlier, on=[key for key in ("area", "period") if key in earlier])
    # Beside a suppressed figure, its earlier value would give it away.
    rows["earlier"] = rows["earlier"].where(rows["estimate"].notna())
    rows["revision"] = rows["estimate"] - rows["earlier"]
    step = 10.0**-_DECIMALS
    if not in_percent:
        step *= 10 ** np.ceil(np.log10(max(rows["estimate"].abs().median(), 1e-300)))
    shown = (rows[["earlier", "estimate"]] / step).round().fillna(np.inf)
    is_revised = shown["earlier"] != shown["estimate"]
    is_revised |= rows["earlier_reliability"] != rows["reliability"]
    rows = rows.loc[is_revised, columns]
    return rows.sort_values("revision", key=np.abs, ascending=False, ignore_index=True)


def revisions_in_words(table: pd.DataFrame) -> str:
    if table.empty:
        return "No figure that was published earlier has been revised."
    return (
        f"Of the figures published earlier, this revises {counted(len(table), 'estimate')}, since "
        "each year's estimates lean on the others. They are listed in revisions.csv."
    )
