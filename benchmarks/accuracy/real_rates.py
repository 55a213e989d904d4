"""The automatic analysis on the league's real truths, beside lme4 and metafor."""

import runpy
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, repeated, scores, summary
from benchmarks.simulation import SHARED, run_one
from benchmarks.speed.timing import in_r
from sae_core import load_analysis
from sae_core.study.study import Study

_FOLDER = SHARED / "league"


@cache
def league() -> dict[str, Any]:
    """Its ``PROBLEMS``, and ``draw``, which writes a sample of one as an analysis file."""
    return runpy.run_path(str(_FOLDER / "league.py"))


def _peers(study: Study) -> pd.DataFrame:
    numbers = study.frame.covariates.select_dtypes("number").loc[:, lambda table: table.std() > 0]
    numbers = ((numbers - numbers.mean()) / numbers.std()).fillna(0)
    direct = study.direct_by_area
    areas = numbers.set_axis([f"x{i}" for i in range(numbers.shape[1])], axis=1).assign(
        rate=direct["estimate"],
        size=direct["smoothed_size"].fillna(0),
        state=study.frame.covariates.get("state", "one"),
    )
    return in_r("statistician.R", areas=areas)


def one_survey(task: tuple[str, int]) -> list[Row]:
    problem, sample = task
    with tempfile.TemporaryDirectory() as folder:
        truths = league()["draw"](problem, sample, Path(folder))
        results = run_one(load_analysis(Path(folder, "analysis.toml")))
    table = results.published_estimates
    truth = truths.set_index("area")["truth"].reindex(table["area"]).to_numpy()
    row = {"problem": problem, "sample": sample, **scores(table, truth)}
    row["width"] = (table["upper"] - table["lower"]).sum()
    if not results.study.population.margins:
        row |= dict((_peers(results.study).sub(truth, axis=0) ** 2).sum())
    return [row]


def study(surveys: int = 7) -> pd.DataFrame:
    tasks = [(problem, sample) for problem in league()["PROBLEMS"] for sample in range(surveys)]
    rows = repeated(one_survey, tasks)
    table, total = summary(rows, ["problem"]), rows.groupby("problem", sort=False).sum(min_count=1)
    table["width over RMSE"] = total["width"] / total["rows"] / table["RMSE"]
    ratios = [f"over {other}" for other in ("lme4", "metafor")]
    for ratio in ratios:
        table[ratio] = np.sqrt(total["squares"] / total[ratio.removeprefix("over ")])
    rates = table.dropna(subset="over lme4").drop(columns="RMSE")
    table.loc["The seven of rates"] = rates.mean().to_dict() | dict(
        np.exp(np.log(rates[ratios]).mean())
    )
    return table
