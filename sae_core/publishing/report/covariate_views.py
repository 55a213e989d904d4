"""The Covariates page's table and plot."""

import numpy as np
import pandas as pd

from sae_core.models.checks.check import Plot
from sae_core.models.checks.common import evenly
from sae_core.regression.screening import at_survey_areas, logged
from sae_core.regression.selection import SIGNIFICANCE
from sae_core.study.study import Study

_MOST_CATEGORIES = 60


def strongest_in_words(study: Study, ranked: pd.DataFrame) -> str:
    """Of `screening.associations`. The best of many covariates has to beat more than chance."""
    if ranked.empty or not ranked["p_value"].iloc[0] < SIGNIFICANCE / len(ranked):
        return "No covariate by itself shows a clear link with the outcome in these data."
    way = "higher" if ranked["correlation"].iloc[0] > 0 else "lower"
    return (
        f"The clearest link is with {study.frame.label(str(ranked.index[0]))}: where that is high, "
        f"the outcome tends to be {way}."
    )


def association_table(ranked: pd.DataFrame) -> pd.DataFrame:
    p_value = ranked["p_value"]
    return pd.DataFrame(
        {
            "Covariate": ranked.index,
            "Correlation": ranked["correlation"].round(2),
            "Evidence": np.select(
                [p_value < 0.001, p_value < SIGNIFICANCE], ["Strong", "Some"], "Little"
            ),
            "Values missing": ranked["missing"],
            "Shape": np.where(ranked["skewness"] > 2, "Skewed", ""),
        }
    )


def scatter(study: Study, name: str, log: tuple[str, ...]) -> Plot:
    """The direct estimates against a covariate; for a category, their mean in each."""
    direct, values = study.sample.direct, study.frame.covariates[[name]]
    if not pd.api.types.is_numeric_dtype(values[name]):
        category = values[name].to_numpy()[study.survey_area_shares.argmax(axis=1)]
        size = direct["smoothed_size"]
        means = (size * direct["estimate"]).groupby(category).sum() / size.groupby(category).sum()
        data = means.head(_MOST_CATEGORIES).rename_axis("x").reset_index(name="y")
        return Plot(
            "bars",
            data,
            study.frame.label(name),
            "Mean direct estimate",
            y_percent=study.family.in_percent,
        )
    x = at_survey_areas(study, logged(values, log))[name]
    data = pd.DataFrame(
        {
            "x": np.exp(x) if name in log else x,
            "y": direct["estimate"],
            "count": direct["smoothed_size"],
            "label": study.survey_area_labels,
        }
    )
    return Plot(
        "scatter",
        evenly(data.dropna()),
        study.frame.label(name),
        "Direct estimate",
        y_percent=study.family.in_percent,
        log_x=name in log,
    )
