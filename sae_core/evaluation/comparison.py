"""Fits side by side: their measures, their precision, and where they disagree."""

from collections.abc import Sequence

import pandas as pd

from sae_core.estimation.release import Release
from sae_core.evaluation.holdout import Holdout
from sae_core.models.beside_survey import beside_direct
from sae_core.models.checks.common import interval_reduction
from sae_core.models.fit import Fit
from sae_core.study.study import Study


def comparison_table(study: Study, fits: Sequence[Fit], holdout: Holdout | None) -> pd.DataFrame:
    """A row per fit. ``dic_difference`` and ``aic_difference`` compare only like with like."""
    rows = []
    for fit in fits:
        table = fit.estimates
        rows.append(
            {
                "model": fit.name,
                "method": fit.method,
                "estimated": int(table["estimate"].notna().sum()),
                "mean_se": table["se"].mean(),
                "median_cv": (table["se"] / table["estimate"].abs()).median(),
                "median_interval_width": (table["upper"] - table["lower"]).median(),
                "median_interval_reduction": interval_reduction(
                    beside_direct(study, fit, True)
                ).median(),
                **fit.measures,
                "likelihood": fit.likelihood or None,
            }
        )
    comparison = pd.DataFrame(rows)
    for criterion in ("dic", "aic"):
        if criterion in comparison:
            peers = comparison.groupby("likelihood")[criterion]
            gap = comparison[criterion] - peers.transform("min")
            comparison[f"{criterion}_difference"] = gap.where(peers.transform("count") > 1)
    if holdout is None:
        return comparison
    return comparison.merge(holdout.table.astype({"rank": "Int64"}), on="model", how="left")


def disagreements(release: Release, fits: Sequence[Fit], most: int = 10) -> pd.DataFrame:
    """The areas whose estimates span the widest range across models, with a column per model."""
    estimates = pd.DataFrame(
        {fit.name: release.areas(fit).table["estimate"] for fit in fits if not fit.design_based}
    )
    spread = estimates.max(axis=1) - estimates.min(axis=1)
    rows = spread[estimates.count(axis=1) > 1].nlargest(most).index
    frame = release.study.frame
    names = pd.Index(frame.area_labels.iloc[rows], name=frame.nouns.named("Area"))
    return estimates.loc[rows].set_axis(names)
