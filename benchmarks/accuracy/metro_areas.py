"""Real county rates, from a simulated survey of a state's nine largest metro areas alone."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, repeated, scores, summary
from benchmarks.simulation import SHARED, Simulated, analysis_of, run_one

_STATES = ("TX", "NC", "OH", "CA")
_OUTCOMES = (
    "pct_uninsured",
    "pct_no_vehicle",
    "pct_under_18",
    "pct_disability",
    "pct_college_graduate",
    "pct_veterans_2019",
)
_METROS, _RESPONDENTS = 9, 700


def survey_of(state: str, outcome: str, rng: np.random.Generator) -> Simulated:
    folder = SHARED / "data" / "county"
    counties = pd.read_csv(folder / "county_covariates.csv", dtype={"county_fips": str})
    counties = counties[counties["state"] == state].drop(columns="svi_overall")
    truth = counties.pop(outcome) / 100
    links = pd.read_csv(folder / "county_to_mmsa_2020.csv", dtype=str)[["mmsa", "county_fips"]]
    inside = links.merge(counties.assign(cases=truth * counties["population"]))
    metros = inside.groupby("mmsa")[["cases", "population"]].sum().nlargest(_METROS, "population")
    rate = rng.binomial(_RESPONDENTS, metros["cases"] / metros["population"]) / _RESPONDENTS
    analysis = analysis_of(
        {
            "direct": pd.DataFrame({"mmsa": metros.index, "rate": rate, "n": _RESPONDENTS}),
            "areas": counties,
            "links": inside.loc[inside["mmsa"].isin(metros.index), ["mmsa", "county_fips"]],
        },
        direct={"file": "direct", "area": "mmsa", "estimate": "rate", "n": "n"},
        areas={"file": "areas", "id": "county_fips", "population": "population"},
        crosswalk={"file": "links", "source": "mmsa", "target": "county_fips"},
    )
    return Simulated(analysis, truth.to_numpy())


def one_survey(seed: int) -> list[Row]:
    rows = []
    for state in _STATES:
        for outcome in _OUTCOMES:
            simulated = survey_of(state, outcome, np.random.default_rng(seed))
            results = run_one(simulated.analysis.revised(compare={"folds": 2}))
            table, truth = results.published.areas.table, simulated.truth
            flat = results.study.sample.direct["estimate"].mean()
            rows.append(
                {
                    "outcome": outcome,
                    **scores(table, truth),
                    "flat": ((flat - truth) ** 2).sum(),
                    "width": (table["upper"] - table["lower"]).sum(),
                }
            )
    return rows


def study(surveys: int = 2) -> pd.DataFrame:
    rows = repeated(one_survey, range(surveys))
    table, total = summary(rows, ["outcome"]), rows.groupby("outcome").sum()
    return table[["RMSE", "coverage"]].assign(
        **{
            "over a flat map": np.sqrt(total["squares"] / total["flat"]),
            "width over RMSE": total["width"] / total["rows"] / table["RMSE"],
        }
    )
