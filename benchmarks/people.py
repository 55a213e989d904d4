"""Surveys of simulated people, drawn by designs that no model here was made for.

The truth is that of the people themselves. Area effects are heavy-tailed, the covariate acts
through a curve, and neighborhoods and a trait that the survey does not record both matter.
"""

from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.simulation import Simulated, analysis_of, codes
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import Analysis


class Cell(NamedTuple):
    outcome: str = "common"
    size: int = 15
    """Respondents in a typical area."""
    areas: int = 40
    weights: str = "ignorable"
    clusters: str = "none"
    """In an area. With one, the area itself is the sampling unit."""
    fraction: str = "small"
    source: str = "respondents"
    groups: str = "none"
    covariate: str = "complete"
    totals: str = "regions"


LEVELS: dict[str, tuple[Any, ...]] = {
    "outcome": ("common", "rare", "skewed"),
    "size": (2, 15, 100, 500),
    "areas": (5, 40, 300),
    "weights": ("ignorable", "informative"),
    "clusters": ("none", "one", "two", "many"),
    "fraction": ("small", "near-census"),
    "source": ("respondents", "table"),
    "groups": ("none", "sex"),
    "covariate": ("complete", "missing"),
    "totals": ("regions", "benchmark"),
}


def pairs_of(cell: Cell) -> set[tuple[Any, ...]]:
    return set(combinations(enumerate(cell), 2))


def pairwise_cells() -> list[Cell]:
    """Chosen greedily, until every two levels of different factors have met."""
    every = [Cell(*levels) for levels in product(*LEVELS.values())]
    candidates = [every[i] for i in np.random.default_rng(0).permutation(len(every))[:1500]]
    pairs = {cell: pairs_of(cell) for cell in candidates}
    unmet, chosen = set().union(*pairs.values()), []
    while unmet:
        chosen.append(max(candidates, key=lambda cell: len(pairs[cell] & unmet)))
        unmet -= pairs[chosen[-1]]
    return chosen


def _population(cell: Cell, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The areas, the first of them huge, and their people."""
    n = np.maximum(np.round(cell.size * rng.uniform(0.5, 1.5, cell.areas)), 2)
    n[0] *= 3
    taken = {"two": 2.0, "many": np.minimum(n, 10)}.get(cell.clusters, 1.0) + 0 * n
    each = np.ceil(n / taken)
    census = (cell.fraction == "near-census") & (np.arange(cell.areas) > 0)
    spread = 1 if cell.clusters in ("none", "one") else 6
    blocks = np.where(census, taken, taken * spread).astype(int)
    rate = np.where(census, 0.85, spread / (12 if cell.size > 100 else 60))
    rate[0] /= 8
    per_block = np.ceil(each / rate).astype(int)
    x = rng.standard_normal(cell.areas)
    areas = pd.DataFrame({"area": codes(cell.areas), "x": x, "noise": rng.random(cell.areas)})
    areas["region"] = codes(2, "r")[np.arange(cell.areas) % 2]
    home = np.repeat(np.arange(cell.areas), blocks)
    place = (0.5 * np.tanh(x) + 0.2 * rng.standard_t(5, cell.areas))[home]
    place += 0.3 * (spread > 1) * rng.standard_normal(len(home))
    order = np.lexsort([rng.random(len(home)), home])
    chosen = np.empty(len(home), bool)
    chosen[order] = np.arange(len(home)) - (np.cumsum(blocks) - blocks)[home] < taken[home]
    block = np.repeat(np.arange(len(home)), per_block[home])
    area = home[block]
    woman = rng.random(len(block)) < rng.uniform(0.4, 0.6, cell.areas)[area]
    trait = rng.random(len(block)) < 0.3
    level = place[block] + 0.4 * woman + 0.8 * trait
    if cell.outcome == "skewed":
        y = 1000 * np.exp(0.5 * level + rng.standard_normal(len(block)))
    else:
        y = rng.random(len(block)) < expit(level - (1.3 if cell.outcome == "common" else 4.1))
    people = pd.DataFrame({"area": area, "psu": block, "woman": woman, "y": y.astype(float)})
    pull = 1 + (cell.weights == "informative") * np.where(census[area], 0.17, 2.0) * trait
    chance = np.minimum(each[area] * pull / np.bincount(block, pull)[block], 1)
    people = people.assign(chance=chance * chosen[block], weight=(blocks / taken)[area] / chance)
    return areas.assign(people=np.bincount(area)), people


@dataclass(frozen=True)
class Surveyed(Simulated):
    luck: np.ndarray
    """The error of each area's Horvitz-Thompson mean, which over all samples is exactly zero."""


def people_in(cell: Cell, rng: np.random.Generator) -> Surveyed:
    """A survey with no models named, and each area's true value."""
    areas, people = _population(cell, rng)
    passed = np.floor(np.cumsum(people["chance"].to_numpy()) + rng.random())
    sample = people[np.diff(passed, prepend=0) > 0]
    sexes = np.array(["Men", "Women"])
    survey = sample.assign(
        area=areas["area"].to_numpy()[sample["area"]],
        sex=sexes[sample["woman"].to_numpy(int)],
        stratum_size=areas["people"].to_numpy()[sample["area"]],
    )
    counts = np.bincount(2 * people["area"] + people["woman"], minlength=2 * cell.areas)
    margin = pd.DataFrame({"area": areas["area"].repeat(2), "sex": np.tile(sexes, cell.areas)})
    if cell.covariate == "missing":
        areas.loc[1, "x"] = np.nan
    groups = [] if cell.groups == "none" else ["sex"]
    design = {
        "none": {"stratum": "area", "fpc": "stratum_size"},
        "one": {"cluster": "psu"},
    }.get(cell.clusters, {"stratum": "area", "cluster": "psu"})
    tables = {"survey": survey, "areas": areas, "margin": margin.assign(people=counts)}
    analysis = analysis_of(
        tables,
        simulated=True,
        outcome_type="mean" if cell.outcome == "skewed" else "proportion",
        survey={"file": "survey", "area": "area", "outcome": "y", "weight": "weight"}
        | {"groups": groups, **design},
        areas={"file": "areas", "id": "area", "population": "people"},
        margins=[{"file": "margin", "area": "area", "by": ["sex"], "count": "people"}],
        regions=[{"by": "region"}],
        subtotals=[{"name": sex, "where": {"sex": sex}} for sex in sexes],
        benchmark={"by": "region"} if cell.totals == "benchmark" else None,
    )
    if cell.source == "table":
        analysis = _as_table(analysis, tables, groups)
    truth = people.groupby("area")["y"].mean().to_numpy()
    totals = np.bincount(sample["area"], sample["weight"] * sample["y"], cell.areas)
    return Surveyed(analysis, truth, totals / areas["people"].to_numpy() - truth)


def _as_table(analysis: Analysis, tables: dict[str, pd.DataFrame], groups: list[str]) -> Analysis:
    """The survey as an agency would publish it. An area that is its own cluster is a stratum."""
    assert analysis.survey is not None
    if analysis.survey.stratum is None:
        design = analysis.survey.model_copy(update={"cluster": None, "stratum": "area"})
        analysis = analysis.revised(survey=design)
    rows = study_of(analysis).domains
    table = rows.loc[rows["sampled"], ["area", *groups, "estimate", "variance", "n"]]
    direct = {"file": "table", "area": "area", "groups": groups}
    direct |= {key: key for key in ("estimate", "variance", "n")}
    settings = analysis.model_dump(exclude_defaults=True, exclude={"survey"})
    return analysis_of({**tables, "table": table}, **settings, direct=direct)
