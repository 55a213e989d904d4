"""How each method's time and memory grow when the data grow tenfold."""

import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.simulation import (
    CATEGORIES,
    Simulated,
    area_survey,
    insurance_survey,
    people_survey,
    zip_survey,
)
from benchmarks.speed.timing import Result, seconds
from sae_core.analysis.runner import study_of
from sae_core.runtime.caching import forget

_X = {"covariates": ["x0"]}
_PLACED = {"method": "area-logistic", "individual": tuple(CATEGORIES), **_X}
Maker = Callable[[np.random.Generator, int], Simulated]
_CASES: dict[str, tuple[Maker, dict[str, Any]]] = {
    "Fay-Herriot, 300 areas": (
        lambda rng, k: area_survey(rng, 300 * k),
        {"method": "fay-herriot", **_X},
    ),
    "Fay-Herriot with SAR, 300 areas": (
        lambda rng, k: area_survey(rng, 300 * k, spatial=True),
        {"method": "fay-herriot", "fit": "reml", "spatial": True, **_X},
    ),
    "Fay-Herriot with BYM2, 300 areas": (
        lambda rng, k: area_survey(rng, 300 * k, spatial=True),
        {"method": "fay-herriot", "spatial": True, **_X},
    ),
    "Area logistic, 300 areas": (
        lambda rng, k: area_survey(rng, 300 * k),
        {"method": "area-logistic", **_X},
    ),
    "Multilevel, 7,000 respondents": (
        lambda rng, k: people_survey(rng, 60 * k, 7000 * k, tuple(CATEGORIES)),
        {**_PLACED, "method": "mrp"},
    ),
    "Mixture, 400 tracts": (lambda rng, k: zip_survey(rng, 400 * k, 8000 * k), _PLACED),
    "Consensus, 400 tracts": (
        lambda rng, k: zip_survey(rng, 400 * k, 8000 * k),
        {**_PLACED, "rescale": "consensus", "fit": "pql"},
    ),
    "Three-part, 1,200 domains": (
        lambda rng, k: insurance_survey(rng, 50 * k)[0],
        {"method": "three-part"},
    ),
    "Two-stage, 1,200 domains": (
        lambda rng, k: insurance_survey(rng, 50 * k)[0],
        {"method": "two-stage"},
    ),
}


def _cost(make: Maker, model: dict[str, Any], times: int) -> np.ndarray:
    study = study_of(make(np.random.default_rng(1), times).analysis)

    def fit() -> None:
        forget(study)
        usual_fit(study, model)

    if times == 1:
        fit()  # compiles
    tracemalloc.start()  # it slows the fit, so is stopped to time it
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds(fit, 1), peak])


def results() -> Iterator[Result]:
    for name, case in _CASES.items():
        usual, large = _cost(*case, 1), _cost(*case, 10)
        time, memory = large / usual
        found = f"time x{time:.1f} (to {large[0]:.1f} s), memory x{memory:.1f}"
        yield Result(f"Ten times: {name}", found)
