"""Weighted samples of 30 an area from a real population: ACS microdata for 31 areas."""

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, repeated, scores, summary
from benchmarks.simulation import SHARED, Simulated, analysis_of, run_one

OUTCOMES = ("Difficulty walking", "Poverty")
_MARGINS = (["age", "sex"], ["race"], ["education"])


@cache
def adults(outcome: str, with_income: bool = False) -> pd.DataFrame:
    people = pd.read_csv(
        SHARED / "data" / "pums" / "pums_31_pumas_2018_2019.csv.gz", dtype={"puma": str}
    )
    limit = {"Poverty": 100, "Under 200% of poverty": 200}.get(outcome)
    y = people["renter" if outcome == "Renting" else "diff_walking"]
    if limit is not None:
        y = (people["povpip"] < limit).where(people["povpip"].notna())
    people = people.assign(y=y.astype(float))[people["age"] >= 18].dropna(subset=["y", "education"])
    if with_income:
        income = pd.cut(people["povpip"], [-1, 199, 399, np.inf], labels=["low", "middle", "top"])
        people = people.assign(income=income.astype(str))[income.notna()]
    race = people["race"].where(people["race"].isin(["white", "black"]), "other")
    bands = pd.cut(people["age"], [17, 34, 49, 64, 200], labels=["18-34", "35-49", "50-64", "65+"])
    return people.assign(years=people["age"], age=bands.astype(str), race=race).reset_index(
        drop=True
    )


def sample_of(people: pd.DataFrame, rng: np.random.Generator, per_area: int = 30) -> Simulated:
    """Older people and women are the likelier to be drawn, as in telephone surveys."""
    chance = (
        (1 + people["years"] / 40)
        * np.where(people["sex"] == "female", 1.25, 1)
        * (people["weight"] + 30.0) ** -0.5
    )
    chance = per_area * chance / chance.groupby(people["puma"]).transform("sum")
    drawn = np.concatenate(
        [
            rng.choice(rows, per_area, replace=False, p=chance[rows] / per_area)
            for rows in people.groupby("puma").indices.values()
        ]
    )
    facts = people.assign(
        log_density=np.log(people["puma_density"]),
        older=people["age"] == "65+",
        black=people["race"] == "black",
        no_diploma=people["education"] == "less_than_hs",
    ).groupby("puma")
    covariates = ["log_density", "older", "black", "hispanic", "no_diploma"]
    covariates += ["renter"] * (not people["y"].equals(people["renter"]))
    tables = {
        "-".join(by): people.groupby(["puma", *by]).size().reset_index(name="people")
        for by in _MARGINS
    }
    analysis = analysis_of(
        {
            "survey": people.assign(weight=1 / chance).iloc[drawn],
            "areas": facts[covariates].mean().reset_index(),
            **tables,
        },
        survey={"file": "survey", "area": "puma", "outcome": "y", "weight": "weight"},
        areas={"file": "areas", "id": "puma"},
        margins=[
            {"file": "-".join(by), "area": "puma", "by": by, "count": "people"} for by in _MARGINS
        ],
    )
    return Simulated(analysis, facts["y"].mean().to_numpy())


def one_survey(seed: int) -> list[Row]:
    rows = []
    for outcome in OUTCOMES:
        simulated = sample_of(adults(outcome), np.random.default_rng(seed))
        results = run_one(simulated.analysis)
        found = {fit.name: fit for fit in results.fitted} | {"Automatic": results.published}
        rows += [
            {"outcome": outcome, "model": name, **scores(fit.estimates, simulated.truth)}
            for name, fit in found.items()
        ]
    return rows


def study(surveys: int = 30) -> pd.DataFrame:
    table = summary(repeated(one_survey, range(surveys)), ["outcome", "model"])[
        ["RMSE", "coverage"]
    ]
    direct = table["RMSE"].xs("Direct", level="model")
    return table.assign(**{"over direct": table["RMSE"].div(direct, level="outcome")})
