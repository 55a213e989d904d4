"""Regions' intervals and the chances of being in the worst fifth, on the league's real truths."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.accuracy.real_rates import league
from benchmarks.accuracy.scoring import Row, repeated
from benchmarks.simulation import run_one
from sae_core import load_analysis
from sae_core.study.study import Study


def nearest_centers(study: Study, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Each area in the region of the nearest center, or shared with the next if that is as near."""
    codes, shapes = study.frame.codes, study.frame.boundaries
    points = rng.random((len(codes), 2))
    if shapes is not None:
        middles = shapely.centroid(shapes.reindex(codes).to_numpy())
        points = np.nan_to_num(np.c_[shapely.get_x(middles), shapely.get_y(middles)])
    distance = np.linalg.norm(points[:, None] - rng.choice(points, count, replace=False), axis=2)
    order = distance.argsort(axis=1)[:, :2]
    first, second = np.take_along_axis(distance, order, axis=1).T
    share = np.where(second < 1.2 * first, 0.6, 1.0)
    rows = pd.DataFrame({"area": codes.repeat(2), "region": order.ravel().astype(str)})
    return rows.assign(share=np.c_[share, 1 - share].ravel()).query("share > 0")


def one_survey(task: tuple[str, int]) -> list[Row]:
    problem, sample = task
    with tempfile.TemporaryDirectory() as folder:
        truth = league()["draw"](problem, sample, Path(folder)).set_index("area")["truth"]
        results = run_one(load_analysis(Path(folder, "analysis.toml")))
        study, rng = results.study, np.random.default_rng(sample)
        row: Row = {"problem": problem}
        people = pd.Series(study.population.by_area, study.frame.codes)
        for size, count in (("large", 8), ("small", len(people) // 5)):
            links = nearest_centers(study, count, rng)
            section = {"file": links, "area": "area", "region": "region", "share": "share"}
            shown = replace(results, analysis=results.analysis.revised(regions=[section]))
            table = shown.regions[shown.regions["model"] == shown.published.name].set_index(
                "region"
            )
            weight = links["share"] * links["area"].map(people)
            sums = [
                x.groupby(links["region"]).sum()
                for x in (weight * links["area"].map(truth), weight)
            ]
            true = (sums[0] / sums[1]).reindex(table.index)
            row |= {
                size: len(true),
                f"{size} held": true.between(table["lower"], table["upper"]).sum(),
            }
    chance = results.priorities.set_index("area")["probability_worst_fifth"]
    is_worst = truth.reindex(chance.index).rank(ascending=False) <= round(chance.count() / 5)
    return [row | {"named": (chance >= 0.8).sum(), "right": is_worst[chance >= 0.8].sum()}]


def study(surveys: int = 7) -> pd.DataFrame:
    tasks = [(name, sample) for name in league()["PROBLEMS"] for sample in range(surveys)]
    sums = repeated(one_survey, tasks).groupby("problem", sort=False).sum()
    table = pd.DataFrame(
        {
            "8 regions, coverage": sums["large held"] / sums["large"],
            "regions of 5 areas, coverage": sums["small held"] / sums["small"],
            "areas with an 80% chance": sums["named"] / surveys,
            "of those, truly worst": sums["right"] / sums["named"],
        }
    )
    return pd.concat([table, table.mean().to_frame("mean").T])
