"""Simulated surveys that are repeated over years. The tests use them too."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.simulation import analysis_of, codes, grid_boundaries
from sae_core.analysis.settings import Analysis

FIRST_YEAR = 2015


def _logits(rng: np.random.Generator, areas: int, years: int) -> pd.DataFrame:
    """A row per year and area. Rates fall, and each area wanders."""
    x, wander = rng.standard_normal(areas), rng.normal(0, 0.07, (years, areas)).cumsum(axis=0)
    logit = -1 + 0.3 * x + rng.normal(0, 0.25, areas) + wander - 0.06 * np.arange(years)[:, None]
    year, area = np.divmod(np.arange(areas * years), areas)
    rows = {"area": codes(areas)[area], "year": FIRST_YEAR + year, "x": x[area]}
    return pd.DataFrame(rows).assign(logit=logit.ravel(), region=codes(2, "r")[area % 2])


def panel_table(
    rng: np.random.Generator, areas: int = 30, years: int = 5, n: int = 60
) -> pd.DataFrame:
    """With ``estimate``, ``n`` and ``truth``."""
    rows = _logits(rng, areas, years)
    truth = expit(rows.pop("logit"))
    return rows.assign(truth=truth, n=n, estimate=rng.binomial(n, truth) / n)


def _with_places(rows: pd.DataFrame, tables: dict[str, Any], **settings: Any) -> Analysis:
    places = rows.drop_duplicates("area")[["area", "x", "region"]].assign(people=10_000)
    return analysis_of(
        {"areas.csv": places, "map.json": grid_boundaries(len(places)), **tables},
        simulated=True,
        areas={"file": "areas.csv", "id": "area", "population": "people"},
        **{"boundaries": {"file": "map.json", "id": "area"}} | settings,
    )


def table_analysis(rows: pd.DataFrame, **settings: Any) -> Analysis:
    direct = {
        "file": "panel.csv",
        "area": "area",
        "period": "year",
        "estimate": "estimate",
        "n": "n",
    }
    direct |= settings.pop("direct", {})
    return _with_places(rows, {"panel.csv": rows}, direct=direct, **settings)


def panel_people(
    rng: np.random.Generator, areas: int = 16, years: int = 4, n: int = 60
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Respondents; each year's people by age; and the truth of ``y``.

    The old have far higher rates, are ever more of the people, and are always half the sample.
    """
    rows = _logits(rng, areas, years)
    old = 0.2 + 0.5 * (rows["year"] - FIRST_YEAR) / years
    people = 10_000 + 1000 * (rows["year"] - FIRST_YEAR)
    rows["truth"] = old * expit(rows["logit"] + 1) + (1 - old) * expit(rows["logit"] - 1)
    margin = pd.concat(
        rows[["area", "year"]].assign(age=age, count=people * share)
        for age, share in (("Old", old), ("Young", 1 - old))
    )
    survey = margin.loc[margin.index.unique().repeat(n // 2)]
    logit = rows["logit"][survey.index] + np.where(survey["age"] == "Old", 1, -1)
    survey = survey.assign(
        weight=survey.pop("count") / (n // 2),
        y=(rng.random(len(survey)) < expit(logit)).astype(int),
        other=np.where(rng.random(len(survey)) < expit(-logit), "Yes", "No"),
        days=rng.poisson(5 * expit(logit)),
    )
    return survey.reset_index(drop=True), margin, rows


def people_analysis(tables: tuple[pd.DataFrame, ...], **settings: Any) -> Analysis:
    survey, margin, rows = tables
    source = {"file": "survey.csv", "area": "area", "period": "year", "weight": "weight"}
    source |= {"outcome": "" if "outcomes" in settings else "y"} | settings.pop("survey", {})
    ages = {"file": "ages.csv", "area": "area", "by": ["age"], "count": "count", "period": "year"}
    files = {"survey.csv": survey, "ages.csv": margin, **settings.pop("files", {})}
    return _with_places(rows, files, survey=source, **{"margins": [ages]} | settings)
