"""How often each method's 95% intervals hold the truth, in sampled and in unsampled areas."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import Row, quick_fit, repeated, scores, summary
from benchmarks.simulation import area_survey, insurance_survey, people_survey
from sae_core.analysis.runner import study_of

_X = {"covariates": ["x0", "x1"]}
_FAY_HERRIOT = {"method": "fay-herriot", **_X}
_MRP = {"method": "mrp", "individual": ["age", "sex"], "covariates": ["x0"]}
AREA_MODELS = {
    "Direct": {"method": "direct"},
    "Fay-Herriot, arcsine": _FAY_HERRIOT,
    "Fay-Herriot, identity": {**_FAY_HERRIOT, "scale": "identity"},
    "Fay-Herriot, logit": {**_FAY_HERRIOT, "scale": "logit"},
    "Fay-Herriot, logit, modeled variance": {
        **_FAY_HERRIOT,
        "scale": "logit",
        "sampling_variance": "modelled",
    },
    "Fay-Herriot, arcsine, REML": {**_FAY_HERRIOT, "fit": "reml"},
    "Fay-Herriot, identity, REML": {**_FAY_HERRIOT, "scale": "identity", "fit": "reml"},
    "Fay-Herriot, identity, ML": {**_FAY_HERRIOT, "scale": "identity", "fit": "ml"},
    "Area logistic": {"method": "area-logistic", **_X},
    "Area logistic, PQL": {"method": "area-logistic", "fit": "pql", **_X},
    "Three-part": {"method": "three-part", **_X},
}
SPATIAL_MODELS = {
    "Fay-Herriot, BYM2": {**_FAY_HERRIOT, "spatial": True},
    "Fay-Herriot, SAR": {**_FAY_HERRIOT, "spatial": True, "fit": "reml"},
    "Area logistic, BYM2": {"method": "area-logistic", "spatial": True, **_X},
}
PEOPLE_MODELS = {
    "Multilevel": _MRP,
    "Multilevel, bootstrap": {**_MRP, "intervals": "bootstrap", "replicates": 200},
}
DOMAIN_MODELS = {"Two-stage": {"method": "two-stage", "covariates": ["poverty_percent"]}}


def one_survey(seed: int) -> list[Row]:
    rng, rows = np.random.default_rng(seed), []
    for simulated, models in (
        (area_survey(rng), AREA_MODELS),
        (area_survey(rng, 64, spatial=True), SPATIAL_MODELS),
        (people_survey(rng), PEOPLE_MODELS),
        (insurance_survey(rng)[0], DOMAIN_MODELS if seed % 5 == 0 else {}),
    ):
        data = study_of(simulated.analysis)
        rows += [
            {"model": name, **scores(quick_fit(data, model).estimates, simulated.truth)}
            for name, model in models.items()
        ]
    return rows


def study(surveys: int = 30) -> pd.DataFrame:
    return summary(repeated(one_survey, range(surveys)), ["model"])
