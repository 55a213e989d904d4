"""Fitting models to many simulated surveys, and scoring them against the truth."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.settings import model_settings
from sae_core.estimation.steps import fit_model
from sae_core.models.fit import Fit
from sae_core.runtime.caching import forget
from sae_core.runtime.parallel import core_count
from sae_core.runtime.progress import Progress
from sae_core.study.study import Study

Row = dict[str, Any]


def quick_fit(study: Study, model: Any, seed: int = 1) -> Fit:
    return fit_model(study, model_settings(model), seed, Progress(), most_draws=1000)


def scores(table: pd.DataFrame, truth: np.ndarray) -> Row:
    """Sums that can be added over surveys."""
    known = (table["estimate"].notna() & np.isfinite(truth)).to_numpy()
    covered, sampled = (
        ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy(),
        table["sampled"].to_numpy(),
    )
    return {
        "rows": known.sum(),
        "squares": ((table["estimate"] - truth)[known] ** 2).sum(),
        "sampled": (known & sampled).sum(),
        "covered": covered[known].sum(),
        "covered_sampled": covered[known & sampled].sum(),
    }


def summary(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    total = rows.groupby(by, sort=False).sum(numeric_only=True)
    unsampled = (total["rows"] - total["sampled"]).replace(0, np.nan)
    columns = {
        "RMSE": np.sqrt(total["squares"] / total["rows"]),
        "coverage": total["covered"] / total["rows"],
        "sampled": total["covered_sampled"] / total["sampled"],
        "unsampled": (total["covered"] - total["covered_sampled"]) / unsampled,
    }
    return pd.DataFrame(columns)


def repeated(one_survey: Callable[[Any], list[Row]], seeds: Iterable[Any]) -> pd.DataFrame:
    with ProcessPoolExecutor(core_count(), get_context("spawn")) as pool:
        return pd.DataFrame([row for rows in pool.map(one_survey, seeds) for row in rows])


def usual_fit(study: Study, model: Any) -> Fit:
    """With the usual number of draws, and nothing carried over from earlier fits."""
    forget(study)
    return fit_model(study, model_settings(model), 1, Progress())
