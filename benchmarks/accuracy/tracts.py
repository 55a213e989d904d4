"""Fresh simulated surveys on Allegheny County's real tracts, ZIP codes and margins."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.accuracy.scoring import Row, quick_fit, repeated, scores, summary
from benchmarks.simulation import SHARED, Simulated
from sae_core.analysis.analysis_file import read_analysis
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import Analysis, with_files
from sae_core.reading.source import SourceFile
from sae_core.study.study import Study

TRUE_SLOPE = 1.1
_MODEL = {
    "method": "area-logistic",
    "individual": ["age", "sex", "race", "education"],
    "covariates": ["rpl_theme1", "rpl_theme3"],
}
MODELS = {
    "Mixture": _MODEL,
    "Mixture, no individual effects": {**_MODEL, "individual_effects": False},
    "Consensus with PQL": {**_MODEL, "rescale": "consensus", "fit": "pql"},
}


@cache
def _allegheny() -> tuple[Analysis, Study, pd.DataFrame]:
    analysis = read_analysis(SHARED / "cases" / "allegheny-smoking.toml").revised(
        boundaries=None, validation=None
    )
    return (
        analysis,
        study_of(analysis),
        pd.read_csv(
            SHARED / "data" / "allegheny" / "zip_tract.csv", dtype={"zip": str, "geoid": str}
        ),
    )


def allegheny_survey(rng: np.random.Generator, respondents: int = 8836) -> Simulated:
    analysis, county, links = _allegheny()
    themes = county.frame.covariates[["rpl_theme1", "rpl_theme3"]].to_numpy()
    truth = expit(-0.3 + themes @ [TRUE_SLOPE, -0.7] + rng.normal(0, 0.2, len(themes)))
    # HUD gives each ZIP code's split among tracts; scale the ZIP codes until the tracts add up.
    tract = county.frame.index.get_indexer(pd.Index(links["geoid"]))
    adults = np.where(np.isnan(truth), 0, county.population.by_area)
    people = links["res_ratio"] * (adults[tract] > 0)
    for _ in range(50):
        people = (people * adults[tract] / people.groupby(tract).transform("sum")).fillna(0)
        fitted = people
        people = links["res_ratio"] * (
            people.groupby(links["zip"]).transform("sum")
            / links.groupby("zip")["res_ratio"].transform("sum")
        )
    link = rng.choice(len(links), respondents, p=fitted / fitted.sum())
    home = tract[link]
    survey = pd.DataFrame(
        {"zip": links["zip"].to_numpy()[link], "weight": rng.gamma(5.0, 22.0, respondents)}
    )
    for margin in county.population.margins:
        ((name, labels),) = margin.categories.items()
        mix = margin.counts[home] + 1e-9
        below = (mix / mix.sum(axis=1, keepdims=True)).cumsum(axis=1)[:, :-1]
        survey[name] = np.array(labels)[(rng.random((respondents, 1)) > below).sum(axis=1)]
    survey["ever_smoker"] = (rng.random(respondents) < truth[home]).astype(int)
    assert analysis.survey is not None
    name = analysis.survey.file
    return Simulated(with_files(analysis, {name: SourceFile(name, survey.to_parquet())}), truth)


def one_survey(seed: int) -> list[Row]:
    simulated = allegheny_survey(np.random.default_rng(seed))
    data, rows = study_of(simulated.analysis), []
    for name, model in MODELS.items():
        fit = quick_fit(data, model)
        slope = fit.parameters.set_index("parameter")["estimate"]["rpl_theme1"]
        rows.append({"model": name, "slope": slope, **scores(fit.estimates, simulated.truth)})
    return rows


def study(surveys: int = 20) -> pd.DataFrame:
    rows = repeated(one_survey, range(surveys))
    by_model = rows.assign(own=rows["covered"] / rows["rows"]).groupby("model")
    extra = {
        "worst coverage": by_model["own"].min(),
        "mean slope": by_model["slope"].mean(),
        "its SE": by_model["slope"].sem(),
    }
    return summary(rows, ["model"])[["RMSE", "coverage"]].assign(**extra)
