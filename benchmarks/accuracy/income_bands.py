"""The two-stage model on a real population with income bands, one change at a time."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import real_population
from benchmarks.accuracy.scoring import Row, quick_fit, repeated, scores, summary
from benchmarks.simulation import run_one

_GROUPS = ("age", "sex", "income")
_CHANGES: dict[str, dict[str, Any]] = {
    "Two-stage, with its defaults": {},
    "and half-normal priors": {"priors": "half-normal"},
    "and one set of coefficients": {"rates_by_band": False},
    "and binomial rates": {"rate_model": "binomial"},
}


def _models() -> dict[str, dict[str, Any]]:
    common: dict[str, Any] = {"covariates": ["no_diploma", "log_density"]}
    models, settings = {"Area logistic": {"method": "area-logistic", **common}}, common
    for name, change in _CHANGES.items():
        settings = models[name] = {**settings, "method": "two-stage", **change}
    return models


def one_survey(seed: int) -> list[Row]:
    """150 adults an area, in 24 domains."""
    rows = []
    for outcome in ("Difficulty walking", "Renting"):
        people = real_population.adults(outcome, with_income=True)
        analysis = real_population.sample_of(people, np.random.default_rng(seed), 150).analysis
        assert analysis.survey is not None
        survey = analysis.survey.model_copy(update={"groups": _GROUPS, "band": "income"})
        results = run_one(analysis.revised(survey=survey))
        fits = {name: quick_fit(results.study, model) for name, model in _models().items()}
        fits["Automatic"] = results.published
        keys = pd.MultiIndex.from_frame(results.study.domains[["area", *_GROUPS]].astype(str))
        domains = people.groupby(["puma", *_GROUPS])["y"].agg(["mean", "size"]).reindex(keys)
        truths = {
            "domains": domains["mean"].where(domains["size"] >= 30).to_numpy(),
            "areas": people.groupby("puma")["y"].mean().to_numpy(),
        }
        rows += [
            {"outcome": outcome, "model": name, "of": of, **scores(table, truths[of])}
            for name, fit in fits.items()
            for of, table in (("domains", fit.estimates), ("areas", fit.areas.table))
        ]
    return rows


def study(surveys: int = 4) -> pd.DataFrame:
    table = summary(repeated(one_survey, range(surveys)), ["outcome", "model", "of"])
    return pd.DataFrame(table[["RMSE", "coverage"]].unstack(sort=False))
