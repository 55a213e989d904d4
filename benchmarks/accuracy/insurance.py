"""The simulated Georgia survey against its truth."""

import pandas as pd

from benchmarks.accuracy.scoring import scores, summary
from benchmarks.simulation import SHARED
from sae_core import load_analysis, run


def study() -> pd.DataFrame:
    analysis = load_analysis(SHARED / "cases" / "georgia-insurance.toml")
    keys = ["area", "sex", "age", "income"]
    truth = pd.read_csv(
        SHARED / "data" / "simulated" / "insurance_large_survey.csv", dtype={"county_fips": str}
    )
    truth = truth.rename(columns={"county_fips": "area"})[[*keys, "true_share", "true_insured"]]
    rows = []
    for name, table in (
        run(analysis)
        .estimates.astype(dict.fromkeys(keys, "str"))
        .merge(truth)
        .groupby("model", sort=False)
    ):
        rows.append(
            {"model": name, "of": "rates", **scores(table, table["true_insured"].to_numpy())}
        )
        if table["share"].notna().any():
            shares = table.assign(
                estimate=table["share"], lower=table["share_lower"], upper=table["share_upper"]
            )
            rows.append(
                {"model": name, "of": "shares", **scores(shares, table["true_share"].to_numpy())}
            )
    return summary(pd.DataFrame(rows), ["model", "of"])[["RMSE", "coverage"]]
