"""Trends, on simulated samples of 30 a county-year from real county rates of 2008 to 2016."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, repeated
from benchmarks.simulation import SHARED, analysis_of
from sae_core import Analysis, run

FIRST, LAST, RESPONDENTS = 2008, 2016, 30
TRUTHS = [
    *((state, rate) for rate in ("uninsured", "poverty") for state in ("GA", "TX")),
    ("KY+TN", "uninsured"),
]
_COLUMNS = {"uninsured": "uninsured_pct_under65", "poverty": "poverty_pct"}
_COVARIATES = ["median_income", "unemployment_pct"]
_NAMED = {"covariates": _COVARIATES, "log": _COVARIATES[:1]}
MODELS: dict[str, list[dict[str, Any]]] = {
    "automatic": [],
    "area-logistic": [{"method": "area-logistic", **_NAMED}],
    "fay-herriot by REML": [
        {"method": "fay-herriot", "fit": "reml", "scale": "identity", **_NAMED}
        | {"sampling_variance": "synthetic"}
    ],
}


def sampled_panel(states: str, rate: str, seed: int) -> pd.DataFrame:
    panel = pd.read_csv(
        SHARED / "data/years/county_panel_2005_2017.csv.gz", dtype={"county_fips": str}
    )
    panel = panel[panel["state"].isin(states.split("+")) & panel["year"].between(FIRST, LAST)]
    panel = panel.assign(
        area=panel["county_fips"], truth=panel[_COLUMNS[rate]] / 100, n=RESPONDENTS
    )
    events = np.random.default_rng(seed).binomial(RESPONDENTS, panel["truth"])
    return panel.assign(estimate=events / RESPONDENTS)


def panel_analysis(panel: pd.DataFrame, models: list[dict[str, Any]]) -> Analysis:
    period = {"period": "year"} if panel["year"].nunique() > 1 else {}
    tables = {
        "direct": panel[["area", "year", "estimate", "n"]],
        "areas": panel.loc[panel["year"] == LAST, ["area", "poverty_universe"]],
        "covariates": panel[["area", *period.values(), *_COVARIATES]],
    }
    return analysis_of(
        tables,
        simulated=True,
        direct={"file": "direct", "area": "area", "estimate": "estimate", "n": "n", **period},
        areas={"file": "areas", "id": "area", "population": "poverty_universe"},
        covariates=[{"file": "covariates", "id": "area", **period}],
        models=models,
    )


def one_survey(task: tuple[str, str, str, int]) -> list[Row]:
    states, rate, model, seed = task
    panel = sampled_panel(states, rate, seed)
    truth = panel.pivot(index="area", columns="year", values="truth")
    results = run(panel_analysis(panel, MODELS[model]))
    alone = run(panel_analysis(panel[panel["year"] == LAST], MODELS[model])).published_estimates
    levels, changes = results.published_estimates, results.changes
    levels = levels.merge(
        panel[["area", "year", "truth"]], left_on=["area", "period"], right_on=["area", "year"]
    )
    latest = levels[levels["period"] == LAST]
    changes = changes[changes["model"] == levels["model"][0]].set_index("area")
    ends = [
        truth.stack().loc[list(zip(changes.index, changes[end], strict=True))].to_numpy()
        for end in ("from_period", "to_period")
    ]
    covered = (changes["lower"] <= ends[1] - ends[0]) & (ends[1] - ends[0] <= changes["upper"])
    is_long = changes["to_period"] - changes["from_period"] > 1
    held = levels["truth"].between(levels["lower"], levels["upper"])
    row = {
        "trend": ((latest["estimate"] - latest["truth"]) ** 2).mean(),
        "one year": ((alone.set_index("area")["estimate"] - truth[LAST]) ** 2).mean(),
        "levels covered": held.mean(),
        "latest covered": held[latest.index].mean(),
        "steps covered": covered[~is_long].mean(),
        "first to last covered": covered[is_long].mean(),
        "no trend published": levels["model"][0] in ("Direct", "Each year alone", "Years pooled"),
    }
    return [{"model": model, "truth": f"{states} {rate}", **row}]


def study(surveys: int = 6, models: tuple[str, ...] = tuple(MODELS)) -> pd.DataFrame:
    """RMSEs are for the latest year, in points."""
    tasks = [(*truth, m, seed) for m in models for truth in TRUTHS for seed in range(surveys)]
    table = repeated(one_survey, tasks).groupby(["model", "truth"], sort=False).mean()
    table[["trend", "one year"]] = 100 * table[["trend", "one year"]] ** 0.5
    return table.assign(ratio=table["trend"] / table["one year"])
