"""Simulated deaths in Georgia's counties: the automatic analysis against the true rates."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, repeated
from benchmarks.events import world
from benchmarks.simulation import run_one
from sae_core.estimation import contrasts

WORLDS: dict[str, dict[str, float]] = {
    "common": {"level": 200},
    "rare": {"level": 8},
    "common, suppressed": {"level": 200, "hide": True},
    "rare, suppressed": {"level": 8, "hide": True},
    "five years, suppressed": {"level": 40, "years": 5, "hide": True},
    "no differences": {"level": 50, "spread": 0},
    "no differences, suppressed": {"level": 50, "spread": 0, "hide": True},
}


def one_world(task: tuple[str, int]) -> list[Row]:
    name, seed = task
    keys = WORLDS[name]
    simulated = world(
        np.random.default_rng(seed),
        ["GA"],
        years=int(keys.get("years", 1)),
        level=keys["level"],
        spread=keys.get("spread", 1),
    )
    results = run_one(simulated.analysis(bool(keys.get("hide")))).latest
    shown, overall = results.shown(results.published), results.release.overall(results.published)
    truth = simulated.truth("year", "county")[2023].reindex(shown.table["area"]).to_numpy()
    table, verdicts = shown.table, contrasts.against(shown, overall.estimates)
    whole, total = simulated.truth("year")[2023], overall.estimates.table.iloc[0]
    return [
        {
            "world": name,
            "coverage": ((table["lower"] <= truth) & (truth <= table["upper"])).mean(),
            "bias": table["estimate"].mean() / truth.mean() - 1,
            "relative error": np.sqrt(np.mean((table["estimate"] / truth - 1) ** 2)),
            "called high or low": (verdicts != contrasts.SAME).mean(),
            "total covered": float(total["lower"] <= whole <= total["upper"]),
            "problem": float(bool(results.published.problems)),
        }
    ]


def study(surveys: int = 16) -> pd.DataFrame:
    tasks = [(name, seed) for name in WORLDS for seed in range(surveys)]
    return repeated(one_world, tasks).groupby("world", sort=False).mean()
