"""Gaps between groups, overall and by region and area, against those of simulated populations."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.accuracy.scoring import Row, repeated
from benchmarks.simulation import analysis_of, codes, grid_boundaries
from sae_core import Analysis, run

AREAS, SIDE = 64, 8
GROUPS, AGES = ("A", "B", "C"), ("18-44", "45-64", "65+")
STANDARD = np.array([0.530535, 0.299194, 0.170271])
_DATA: dict[str, dict[str, Any]] = {
    "margins": {},
    "no margins or map": {"margins": False, "mapped": False, "adjusted": False},
    "small survey": {"size": 1500},
    "ZIP codes": {"source": "zip"},
    "a mean": {"source": "mean", "margins": False},
    "deaths": {"source": "events"},
}
WORLDS: dict[str, dict[str, Any]] = {
    f"{kind}, {gaps}": keys | {"gaps": gaps}
    for kind, keys in _DATA.items()
    for gaps in ("equal", "by region", "by area")
}


class World(NamedTuple):
    analysis: Analysis
    truth: pd.DataFrame
    """By ``level``, ``place`` and ``group``."""


def _truth(
    people: np.ndarray, rates: np.ndarray, region: np.ndarray, adjusted: bool
) -> pd.DataFrame:
    parts = []
    for level, place in (
        ("overall", ["all areas"] * AREAS),
        ("zone", region),
        ("area", codes(AREAS)),
    ):
        number, names = pd.factorize(np.asarray(place))
        member = np.eye(len(names))[number].T
        cases, size = (np.tensordot(member, each, 1) for each in (people * rates, people))
        rate = cases / size @ STANDARD if adjusted else cases.sum(axis=2) / size.sum(axis=2)
        keys = {"level": level, "place": names.repeat(3), "group": np.tile(GROUPS, len(names))}
        values = {"estimate": rate, "difference": rate - rate[:, :1], "ratio": rate / rate[:, :1]}
        parts.append(pd.DataFrame(keys | {f"true_{k}": v.ravel() for k, v in values.items()}))
    return pd.concat(parts)


def world(
    seed: int,
    gaps: str = "equal",
    source: str = "survey",
    size: int = 6000,
    margins: bool = True,
    mapped: bool = True,
    adjusted: bool = True,
) -> World:
    """The smaller groups are younger, oversampled, and live where everyone's rate is higher.

    By region, B's odds run from 0.8 to 3.3 times A's. The four regions are the map's quarters.
    """
    rng, area = np.random.default_rng(seed), np.arange(AREAS)
    quarter = 2 * (area // SIDE >= SIDE / 2) + (area % SIDE >= SIDE / 2)
    region, mix = np.array(list("WXYZ"))[quarter], rng.dirichlet([6, 2.5, 1.5], AREAS)
    by_age = np.array([[0.4, 0.35, 0.25], [0.55, 0.3, 0.15], [0.65, 0.25, 0.1]])
    ages = by_age * rng.lognormal(0, 0.15, (AREAS, 1, 3))
    people = np.round(rng.lognormal(10.3, 0.7, (AREAS, 1, 1)) * mix[..., None] * ages) + 5
    effects = np.tile([0, 0.5, -0.3], (AREAS, 1))
    if gaps == "by region":
        effects += np.array([[0, -0.7, 0.3], [0, -0.2, -0.3], [0, 0.2, 0], [0, 0.7, 0]])[quarter]
    elif gaps == "by area":
        effects += rng.normal(0, 0.4, (AREAS, 3)) * [0, 1, 1]
    level = rng.normal(-1.7, 0.25, AREAS) + 0.8 * mix[:, 1]
    linear = level[:, None, None] + effects[..., None] + [-0.5, 0.2, 0.7]
    rates = {"mean": 27 + 3 * linear, "events": 800 * np.exp(linear)}.get(source, expit(linear))
    cells = pd.MultiIndex.from_product([codes(AREAS), GROUPS, AGES], names=["area", "race", "age"])
    table = cells.to_frame(index=False).assign(people=people.ravel())
    areas = pd.DataFrame({"area": codes(AREAS), "people": people.sum(axis=(1, 2)), "zone": region})
    tables: dict[str, Any] = {"areas": areas, "cells": table, "map.json": grid_boundaries(AREAS)}
    settings: dict[str, Any] = {
        "areas": {"file": "areas", "id": "area", "population": "people"},
        "boundaries": {"file": "map.json", "id": "area"} if mapped else None,
        "regions": [{"by": "zone"}],
        "disparities": [
            {"by": "race", "reference": "A", "age_adjust": "age" if adjusted else None}
        ],
    }
    if source == "events":
        tables["cells"] = table.assign(deaths=rng.poisson(people * rates / 1e5).ravel())
        columns = {"area": "area", "count": "deaths", "population": "people", "age": "age"}
        settings["events"] = {"file": "cells", **columns}
    else:
        chance = (people * np.array([1, 2, 2])[:, None] * [0.6, 1, 1.5]).ravel()
        cell = rng.choice(len(chance), size, p=chance / chance.sum())
        rate, weight = rates.ravel()[cell], (people.ravel() / chance)[cell] * chance.sum() / size
        y = rng.normal(rate, 5) if source == "mean" else 1 * (rng.random(size) < rate)
        rows = table.iloc[cell].assign(y=y, weight=weight * rng.lognormal(-0.08, 0.4, size))
        if source == "zip":
            links = areas.assign(postal=codes(AREAS // 2, "z").repeat(2))[
                ["postal", "area", "people"]
            ]
            rows, tables["links"] = rows.assign(area=links["postal"].to_numpy()[cell // 9]), links
            settings["crosswalk"] = {"file": "links", "source": "postal", "target": "area"}
        tables["survey"] = rows.drop(columns="people")
        by = {"area": "area", "by": ["race", "age"], "count": "people"}
        settings |= {
            "outcome_type": "mean" if source == "mean" else "proportion",
            "survey": {"file": "survey", "area": "area", "outcome": "y", "weight": "weight"},
            "margins": [{"file": "cells", **by}] if margins else [],
        }
    return World(analysis_of(tables, **settings), _truth(people, rates, region, adjusted))


def scored(table: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """A row for each place and group but the reference, with whether its intervals hold."""
    rows = table.merge(truth).query("group != 'A'")
    return rows.assign(
        rate_held=rows["true_estimate"].between(rows["lower"], rows["upper"]),
        gap_held=rows["true_difference"].between(
            rows["difference_lower"], rows["difference_upper"]
        ),
        ratio_held=rows["true_ratio"].between(rows["ratio_lower"], rows["ratio_upper"]),
    )


def one_survey(task: tuple[str, int]) -> list[Row]:
    simulated = world(task[1], **WORLDS[task[0]])
    rows = scored(run(simulated.analysis).disparities, simulated.truth)
    means = rows.groupby("level")[["rate_held", "gap_held", "ratio_held", "borrowed"]].mean()
    return [{"world": task[0], "level": level, **dict(row)} for level, row in means.iterrows()]


def study(surveys: int = 12) -> pd.DataFrame:
    rows = repeated(one_survey, [(name, seed) for name in WORLDS for seed in range(surveys)])
    return rows.pivot_table(index="world", columns="level", sort=False)
