"""With groups: how well domains, area totals and subtotals are estimated and covered."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import real_population
from benchmarks.accuracy.scoring import Row, repeated, scores, summary
from benchmarks.simulation import SHARED, insurance_survey, run_one
from sae_core import Analysis

_POVERTY = {"covariates": ["poverty_percent"]}
INSURANCE_MODELS: list[dict[str, Any]] = [
    {"name": "Two-stage", "method": "two-stage", **_POVERTY},
    {"name": "Three-part", "method": "three-part", **_POVERTY},
    {"name": "Area logistic", "method": "area-logistic", **_POVERTY},
    {"name": "Two-stage, no area effect", "method": "two-stage", "area_effect": False, **_POVERTY},
]
_REAL = {"covariates": ["no_diploma"]}
_REAL_MODELS: list[dict[str, Any]] = [
    {"name": "Area logistic", "method": "area-logistic", **_REAL},
    {"name": "Three-part", "method": "three-part", **_REAL},
    {
        "name": "Multilevel",
        "method": "mrp",
        "individual": ["age", "sex"],
        "weighted": True,
        "domain_effect": True,
        **_REAL,
    },
    {
        "name": "Area logistic, no area effect",
        "method": "area-logistic",
        "area_effect": False,
        **_REAL,
    },
]


def _scored(analysis: Analysis, truth: pd.DataFrame, where: dict[str, Any]) -> list[Row]:
    """`truth` has a row per domain, in the study's order, with ``people`` and ``rate``."""

    def totals(rows: pd.DataFrame) -> np.ndarray:
        cases = (rows["people"] * rows["rate"]).groupby(rows["area"]).sum()
        return (cases / rows.groupby("area")["people"].sum()).to_numpy()

    results = run_one(analysis.revised(subtotals=[{"name": "part", "where": where}]))
    part = truth[truth[list(where)].isin(where).all(axis=1)]
    fits = (
        {fit.name: fit for fit in results.fits}
        if analysis.models
        else {"Automatic": results.published}
    )
    return [
        {"model": name, "of": of, **scores(table, true)}
        for name, fit in fits.items()
        for of, table, true in (
            ("domains", fit.estimates, truth["rate"].to_numpy()),
            ("area totals", fit.areas.table, totals(truth)),
            (
                "subtotals",
                results.latest.shown(fit, results.analysis.subtotals[0]).table,
                totals(part),
            ),
        )
    ]


def insurance(seed: int, models: list[dict[str, Any]]) -> list[Row]:
    """The subtotal is women aged 40 to 64 in the lowest income band."""
    simulated, table = insurance_survey(np.random.default_rng(seed), 50)
    people = table["group_population"] * table["true_share"]
    truth = table.assign(area=table["fips"], people=people, rate=table["true_insured"])
    where = {"sex": ["Female"], "age": ["40-49", "50-64"], "income": ["0-200"]}
    return _scored(simulated.analysis.revised(models=models), truth, where)


def real(seed: int, outcome: str, models: list[dict[str, Any]]) -> list[Row]:
    """100 adults an area, by age and sex. The subtotal is women."""
    analysis = real_population.sample_of(
        real_population.adults(outcome), np.random.default_rng(seed), 100
    ).analysis
    assert analysis.survey is not None
    survey = analysis.survey.model_copy(update={"groups": ("age", "sex")})
    people = real_population.adults(outcome).rename(columns={"puma": "area"})
    truth = people.groupby(["area", "age", "sex"])["y"].agg(people="size", rate="mean")
    return _scored(
        analysis.revised(survey=survey, models=models), truth.reset_index(), {"sex": ["female"]}
    )


def one_survey(seed: int) -> list[Row]:
    rows = [{"data": "Insurance", **row} for row in insurance(seed, INSURANCE_MODELS)]
    for outcome in ("Difficulty walking", "Under 200% of poverty") * (SHARED / "data").exists():
        found = [*real(seed, outcome, _REAL_MODELS), *real(seed, outcome, [])]
        rows += [{"data": outcome, **row} for row in found]
    return rows


def study(surveys: int = 10) -> pd.DataFrame:
    table = summary(repeated(one_survey, range(surveys)), ["data", "model", "of"])
    return pd.DataFrame(table[["RMSE", "coverage"]].unstack(sort=False))
