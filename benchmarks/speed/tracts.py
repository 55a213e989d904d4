"""The annealer, and the mixture at the size of a state."""

from itertools import permutations

import numpy as np

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.simulation import CATEGORIES, zip_survey
from benchmarks.speed.timing import Result, measured, seconds
from sae_core.analysis.runner import study_of
from sae_core.inference.kernels.annealing import anneal

_MODEL = {"method": "area-logistic", "individual": tuple(CATEGORIES), "covariates": ["x0"]}


def reaches_optimum(seed: int) -> bool:
    """Whether one run finds the least cost of all assignments of 8 people to 3 tracts."""
    rng = np.random.default_rng(seed)
    cell, tract, target = rng.integers(0, 4, 8), rng.integers(0, 3, 8), rng.gamma(1.0, 0.7, (3, 4))
    tables = (
        np.bincount(4 * np.array(each) + cell, minlength=12) for each in set(permutations(tract))
    )
    least = min(np.abs(table - target.ravel()).sum() for table in tables)
    return anneal(cell, tract, target, np.uint64(seed)) <= least + 1e-9


def results() -> list[Result]:
    reached = sum(map(reaches_optimum, range(100)))
    county = study_of(zip_survey(np.random.default_rng(1), 402, 8836).analysis)
    state = study_of(zip_survey(np.random.default_rng(2), 8000, 50_000).analysis)
    consensus = seconds(
        lambda: usual_fit(county, {**_MODEL, "rescale": "consensus", "fit": "pql"}), 1
    )
    return [
        Result("Annealing reaches the brute-force optimum", f"{reached} of 100 small cases"),
        measured("300 annealing runs and the fit, 8,836 respondents", consensus, "s"),
        measured(
            "The mixture, 8,000 tracts and 50,000 respondents",
            seconds(lambda: usual_fit(state, _MODEL), 1),
            "s",
        ),
    ]
