"""Simulated surveys with known truths, as analyses held in memory. The tests use them too."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core import run
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.settings import Analysis, validated, with_files
from sae_core.reading.source import SourceFile

SHARED = Path(__file__).resolve().parents[2] / "shared"
CATEGORIES = {
    "age": ("18-24", "25-34", "35-44", "45-54", "55-64", "65+"),
    "sex": ("Female", "Male"),
    "education": ("College", "High school", "Less", "Some college"),
    "race": ("Asian", "Black", "Hispanic", "Other", "White"),
}


def analysis_of(tables: Mapping[str, pd.DataFrame | bytes], **settings: Any) -> Analysis:
    """An analysis whose sections name these tables as their files."""
    files = {
        name: SourceFile(name, table if isinstance(table, bytes) else table.to_parquet(index=False))
        for name, table in tables.items()
    }
    return with_files(validated(Analysis, settings), files)


def run_one(analysis: Analysis) -> OutcomeResults:
    (results,) = run(analysis).outcomes
    return results


@dataclass(frozen=True)
class Simulated:
    analysis: Analysis
    truth: np.ndarray
    """For each row of a fit's estimates."""


def codes(count: int, prefix: str = "a") -> np.ndarray:
    return np.array([f"{prefix}{number:06d}" for number in range(count)])


def grid_boundaries(count: int) -> bytes:
    """GeoJSON of a square grid of areas, filled row by row."""
    import geopandas as gpd
    import shapely

    row, column = np.divmod(np.arange(count), int(np.ceil(np.sqrt(count))))
    squares = shapely.box(column / 50, row / 50, (column + 1) / 50, (row + 1) / 50)
    return gpd.GeoDataFrame({"area": codes(count)}, geometry=squares).to_json().encode()


def area_survey(
    rng: np.random.Generator,
    areas: int = 60,
    size: int = 40,
    covariates: int = 2,
    *,
    intercept: float = -0.9,
    sd: float = 0.3,
    unsampled: float = 0.2,
    spatial: bool = False,
    weighted: bool = True,
) -> Simulated:
    """Respondents in areas whose logit is linear in covariates x0, x1, ... plus a normal effect."""
    x = rng.standard_normal((areas, covariates))
    effect = rng.standard_normal(areas)
    if spatial:
        place = np.column_stack(np.divmod(np.arange(areas), int(np.ceil(np.sqrt(areas)))))
        waves = np.cos(place @ rng.normal(0, 0.4, (2, 40)) + rng.uniform(0, 2 * np.pi, 40))
        effect = 0.4 * effect + 0.9 * waves.sum(axis=1) / np.sqrt(20)
    truth = expit(intercept + x[:, :2] @ np.array([0.35, -0.2])[:covariates] + sd * effect)
    sizes = (2 + rng.poisson(size * rng.uniform(0.3, 1.7, areas))) * (
        rng.random(areas) >= unsampled
    )
    area = np.repeat(np.arange(areas), sizes)
    survey = pd.DataFrame(
        {"area": codes(areas)[area], "y": (rng.random(len(area)) < truth[area]).astype(int)}
    )
    survey["weight"] = rng.gamma(4.0, 25.0, len(area)) if weighted else 100.0
    table = (
        pd.DataFrame(x)
        .add_prefix("x")
        .assign(area=codes(areas), population=rng.integers(2000, 50_000, areas))
    )
    table["region"] = codes(4, "r")[np.arange(areas) * 4 // areas]
    analysis = analysis_of(
        {"survey": survey, "areas": table, **({"map": grid_boundaries(areas)} if spatial else {})},
        survey={"file": "survey", "area": "area", "outcome": "y", "weight": "weight"},
        areas={"file": "areas", "id": "area", "population": "population"},
        boundaries={"file": "map", "id": "area"} if spatial else None,
    )
    return Simulated(analysis, truth)


def people_survey(
    rng: np.random.Generator,
    areas: int = 60,
    respondents: int = 3000,
    variables: tuple[str, ...] = ("age", "sex"),
    *,
    survey_areas: int | None = None,
    states: int = 1,
    sd: float = 0.25,
    unsampled: float = 0.25,
) -> Simulated:
    """Respondents whose chance depends on their demographics, a covariate and their area.

    With `survey_areas`, the survey knows only so many larger areas, which hold the effects.
    """
    units = survey_areas or areas
    unit = np.arange(areas) * units // areas
    state = unit * states // units
    x = rng.standard_normal(units)[unit] + (0.3 * rng.standard_normal(areas) if survey_areas else 0)
    logit = (
        -0.5
        + 0.3 * x
        + sd * rng.standard_normal(units)[unit]
        + 0.2 * (states > 1) * rng.standard_normal(states)[state]
    )
    mixes = {name: rng.dirichlet(np.full(len(CATEGORIES[name]), 8.0), areas) for name in variables}
    effects = {name: np.linspace(-0.4, 0.4, len(CATEGORIES[name])) for name in variables}
    truth = np.zeros(areas)
    for cell in product(*(range(len(CATEGORIES[name])) for name in variables)):
        parts = list(zip(variables, cell, strict=True))
        truth += np.prod([mixes[v][:, k] for v, k in parts], axis=0) * expit(
            logit + sum(effects[v][k] for v, k in parts)
        )
    chance = (rng.gamma(2.0, size=units) * (rng.random(units) >= unsampled))[unit]
    home = rng.choice(areas, respondents, p=chance / chance.sum())
    known = codes(units, "s")[unit] if survey_areas else codes(areas)
    survey, own = pd.DataFrame({"area": known[home]}), logit[home]
    tables = {}
    for name, mix in mixes.items():
        answer = (rng.random((respondents, 1)) > mix.cumsum(axis=1)[home, :-1]).sum(axis=1)
        survey[name], own = np.array(CATEGORIES[name])[answer], own + effects[name][answer]
        labels = {"area": codes(areas).repeat(mix.shape[1]), name: np.tile(CATEGORIES[name], areas)}
        tables[name] = pd.DataFrame(labels).assign(people=4000 * mix.ravel())
    survey["y"] = (rng.random(respondents) < expit(own)).astype(int)
    table = pd.DataFrame(
        {"area": codes(areas), "x0": x, "state": codes(states, "st")[state], "unit": known}
    )
    analysis = analysis_of(
        {"survey": survey, "areas": table, **tables},
        survey={"file": "survey", "area": "area", "outcome": "y"},
        areas={"file": "areas", "id": "area"},
        margins=[
            {"file": name, "area": "area", "by": [name], "count": "people"} for name in variables
        ],
        crosswalk={"file": "areas", "source": "unit", "target": "area"} if survey_areas else None,
    )
    return Simulated(analysis, truth)


def zip_survey(rng: np.random.Generator, tracts: int = 200, respondents: int = 5000) -> Simulated:
    """Respondents who give only a ZIP code, each of which overlaps about seven tracts."""
    x = np.convolve(rng.standard_normal(tracts + 5), np.ones(6) / np.sqrt(6), "valid")
    truth = expit(-0.8 + 0.4 * x + 0.2 * rng.standard_normal(tracts))
    links = pd.DataFrame({"tract": np.arange(tracts).repeat(2)})
    links["zip"] = 10_000 + (links["tract"] + np.tile([0, 2], tracts)) // 5
    links["share"] = rng.dirichlet([1.0, 1.0], tracts).ravel()
    homes = links.iloc[rng.choice(len(links), respondents, p=links["share"] / tracts)]
    survey = pd.DataFrame(
        {
            "zip": homes["zip"].to_numpy(),
            "y": (rng.random(respondents) < truth[homes["tract"]]).astype(int),
        }
    )
    tables = {}
    for name, labels in CATEGORIES.items():
        mix = rng.dirichlet(np.full(len(labels), 3.0), tracts)
        survey[name] = np.array(labels)[
            (rng.random((respondents, 1)) > mix.cumsum(axis=1)[homes["tract"], :-1]).sum(axis=1)
        ]
        tables[name] = pd.DataFrame(
            {
                "area": codes(tracts).repeat(len(labels)),
                name: np.tile(labels, tracts),
                "people": 3000 * mix.ravel(),
            }
        )
    analysis = analysis_of(
        {
            "survey": survey,
            "areas": pd.DataFrame({"area": codes(tracts), "x0": x}),
            "links": links.assign(tract=codes(tracts)[links["tract"]]),
            **tables,
        },
        survey={"file": "survey", "area": "zip", "outcome": "y"},
        areas={"file": "areas", "id": "area"},
        crosswalk={"file": "links", "source": "zip", "target": "tract", "share": "share"},
        margins=[
            {"file": name, "area": "area", "by": [name], "count": "people"} for name in CATEGORIES
        ],
    )
    return Simulated(analysis, truth)


def insurance_survey(
    rng: np.random.Generator,
    counties: int = 30,
    bands: tuple[str, ...] = ("0-200", "200-250", "250+"),
) -> tuple[Simulated, pd.DataFrame]:
    """Direct estimates by county, sex, age and income; and their table, with the true shares."""
    from scripts.practice_surveys import insurance_domains

    facts = pd.DataFrame(
        {
            "poverty_percent": rng.normal(16, 5, counties),
            "population": np.exp(rng.normal(10.2, 1.2, counties)).round() + 500,
        },
        pd.Index(codes(counties), name="fips"),
    )
    table = insurance_domains(facts, rng, bands, one_in=100)
    analysis = analysis_of(
        {"direct": table, "areas": facts.drop(columns="population").reset_index()},
        direct={
            "file": "direct",
            "area": "fips",
            "groups": ["sex", "age", "income"],
            "estimate": "insured",
            "n": "n",
            "share": "share",
            "population": "group_population",
        },
        areas={"file": "areas", "id": "fips"},
    )
    return Simulated(analysis, table["true_insured"].to_numpy()), table
