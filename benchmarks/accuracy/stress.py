"""The stress test: awkward surveys of simulated people, in which every pair of factors meets."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, repeated
from benchmarks.people import Cell, Surveyed, pairwise_cells, people_in
from benchmarks.simulation import run_one
from sae_core import InputError
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.runner import study_of
from sae_core.models.fit import Fit
from sae_core.models.registry import METHODS

AUTOMATIC = "Automatic"
_SURVEYS = {5: 10, 40: 3, 300: 1}
"""By the number of areas, for each unit of `surveys`."""
_NAMED: list[dict[str, Any]] = [
    {"method": "fay-herriot"},
    {"method": "area-logistic"},
    {"method": "three-part"},
    {"method": "mrp", "individual": ["sex"]},
]


def _sums(results: OutcomeResults, fit: Fit, simulated: Surveyed) -> Row:
    truth = simulated.truth
    table, direct = fit.areas.table, results.study.direct_by_area["estimate"].to_numpy()
    known = table["estimate"].notna().to_numpy() & np.isfinite(direct)
    error, slack = (table["estimate"] - truth)[known], 1e-6 * truth.mean()
    covered = (table["lower"] - slack <= truth) & (truth <= table["upper"] + slack)
    return {
        "problem": bool(fit.problems),
        "rows": known.sum(),
        "truth": truth[known].sum(),
        "error": error.sum(),
        "luck": simulated.luck[known].sum(),
        "squares": (error**2).sum(),
        "direct_squares": ((direct - truth)[known] ** 2).sum(),
        "covered": covered[known].sum(),
        "reliable": (results.latest.shown(fit).table["reliability"] == "reliable").sum(),
    }


def one_survey(task: tuple[int, Cell, int], named: bool = True) -> list[Row]:
    number, cell, seed = task
    simulated = people_in(cell, np.random.default_rng([number, seed]))
    analysis = simulated.analysis
    try:
        study = study_of(analysis)
        results = run_one(analysis)
    except InputError:
        return [{"cell": number, "model": AUTOMATIC, "refused": True}]
    rows = [{"model": AUTOMATIC, **_sums(results, results.published, simulated)}]
    for model in _NAMED * named:
        if not METHODS[model["method"]].unavailable(study):
            covariates = ["x"] * (cell.areas > 5)
            try:
                results = run_one(analysis.revised(models=[{**model, "covariates": covariates}]))
            except InputError:
                continue
            rows.append({"model": model["method"], **_sums(results, results.published, simulated)})
    return [{"cell": number, "refused": False, **row} for row in rows]


def verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    """A named model is judged on the surveys in which it had no problem.

    Bias is measured net of each sample's luck, whose mean is zero and which is most of its noise.
    """

    def judged(own: pd.DataFrame) -> pd.Series:
        fitted = own[~own["refused"]]
        kept = fitted if own.name[1] == AUTOMATIC else fitted[~fitted["problem"].astype(bool)]
        total = kept.drop(columns=["problem", "refused"]).sum().replace({0: np.nan})
        bias = kept["error"] - kept["luck"]
        return pd.Series(
            {
                "surveys": len(fitted),
                "problem": fitted["problem"].mean(),
                "coverage": total["covered"] / total["rows"],
                "bias": bias.sum() / total["truth"],
                "its error": bias.std() * np.sqrt(len(kept)) / total["truth"],
                "RMSE over direct": np.sqrt(total["squares"] / total["direct_squares"]),
                "reliable": total["reliable"] / total["rows"],
            }
        )

    table = pd.DataFrame(rows.groupby(["cell", "model"]).apply(judged), dtype=float)
    missed = (table["coverage"] < 0.9) | (table["bias"].abs() > 0.1)
    return table.assign(met=~(missed | (table["RMSE over direct"] > 1 + 1e-9)))


def study(surveys: int = 2) -> pd.DataFrame:
    cells = pairwise_cells()
    print(pd.DataFrame(cells).to_string())
    tasks = [
        (number, cell, seed)
        for number, cell in enumerate(cells)
        for seed in range(surveys * _SURVEYS[cell.areas])
    ]
    return verdicts(repeated(one_survey, tasks))
