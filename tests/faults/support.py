"""Small simulated surveys for the ordinary analyses that could give a wrong number."""

import numpy as np
import pandas as pd

from benchmarks.simulation import analysis_of, codes
from sae_core import run

DIRECT = {"name": "Direct", "method": "direct"}
FH = {"name": "FH", "method": "fay-herriot"}
LOGISTIC = {"name": "Logistic", "method": "area-logistic"}


def respondents(rates, n, seed=0):
    """With `seed` None, each area has exactly its rate."""
    area = np.repeat(np.arange(len(rates)), n)
    rates, people = np.asarray(rates)[area], pd.DataFrame({"area": codes(len(rates))[area]})
    place = people.groupby("area").cumcount() + 0.5
    luck = (
        place / np.bincount(area)[area]
        if seed is None
        else np.random.default_rng(seed).random(len(area))
    )
    return people.assign(y=(luck < rates) * 1)


def areas(count, people=50_000, **columns):
    return pd.DataFrame({"area": codes(count), "people": people, "state": "S", **columns})


def results_of(survey, places, models, design=None, margin=None, tables=None, **settings):
    tables = {"s": survey, "a": places, **(tables or {})}
    if margin is not None:
        tables["m"], by = margin, list(margin.columns.difference(["area", "count"]))
        settings["margins"] = [{"file": "m", "area": "area", "by": by, "count": "count"}]
    source = "survey" if "y" in survey else "direct"
    own = {"outcome": "y"} if "y" in survey else {"estimate": "estimate", "n": "n"}
    settings[source] = {"file": "s", "area": "area", **own, **(design or {})}
    settings["areas"] = {"file": "a", "id": "area", "population": "people"}
    return run(analysis_of(tables, models=models, **settings))


def margin_of(count, name, people):
    labels = {"area": codes(count).repeat(len(people)), name: np.tile(list(people), count)}
    return pd.DataFrame({**labels, "count": np.tile(list(people.values()), count)})


def rows(results, model):
    return results.outcomes[0].latest.table(
        results.outcomes[0].latest.shown(results.outcomes[0].fit(model))
    )


def overall(results, model):
    return results.overall.set_index("model").loc[model]


def rmse(table, truth):
    return np.sqrt(((table["estimate"] - truth) ** 2).mean())


def coverage(table, truth):
    return ((table["lower"] - 1e-6 <= truth) & (truth <= table["upper"] + 1e-6)).mean()


def noted(results, words):
    return any(words in note for note in results.notes)
