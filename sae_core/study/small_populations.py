"""Areas whose respondents are a real part of their people."""

import numpy as np
import pandas as pd

from sae_core.errors import areas_counted
from sae_core.study.study import Study
from sae_core.survey.design import locate
from sae_core.survey.design_effects import COUNTING_WEIGHTS

_SMALL = 0.02
"""The sampling fraction from which an area's population is treated as finite."""
_NOTABLE = 0.2  # a sampling fraction that narrows intervals by a tenth


def finite_sizes(study: Study, trusting: bool) -> np.ndarray:
    """Each area's people where they are so few; infinite where they are many or not known.

    A population counts if the weights or `fpc` bear it out. If `trusting`, it counts too where the
    design is silent, unless some sample exceeds it, as when populations are in thousands.
    """
    confirmed = study.from_respondents(
        "confirmed people", lambda: pd.DataFrame({"people": _people(study)})
    )
    sizes, population = confirmed["people"].to_numpy(), study.population.by_area
    n = study.direct_by_area["n"].to_numpy()
    if trusting and np.isnan(sizes).all() and _may_be_censuses(study, n, population):
        sizes = population
    small = (n >= _SMALL * sizes) & (n <= sizes + 0.5)
    if small.any():
        small |= np.isnan(n) & (np.nanmedian(n) >= _SMALL * sizes) & (sizes > 0)
    return np.where(small, sizes, np.inf)


def _may_be_censuses(study: Study, n: np.ndarray, population: np.ndarray) -> bool:
    weights = study.sample.direct["weight_total"].sum() / max(study.sample.direct["n"].sum(), 1)
    silent = study.link.is_identity and weights < COUNTING_WEIGHTS and not study.sample.events
    possible = not (n > population + 0.5).any() and (n < population).any()
    return bool(silent and possible and (n > _NOTABLE * population).any())


def sampling_fractions(study: Study) -> np.ndarray:
    """For each direct estimate; zero where its population is large."""
    sizes = study.at_direct(finite_sizes(study, True), otherwise=np.inf)
    return np.minimum(study.sample.direct["n"].fillna(0).to_numpy() / sizes, 1)


def _people(study: Study) -> np.ndarray:
    population, survey = study.population.by_area, study.sample.survey
    unknown = np.full(len(population), np.nan)
    if survey is None or not study.link.is_identity:
        return unknown
    rows = survey.respondents
    stands_for = rows["weight"]
    if "fpc" in rows:
        stands_for = rows["fpc"] / rows["stratum"].map(survey.stratum_clusters)
    elif stands_for.mean() < COUNTING_WEIGHTS:
        return unknown
    by_area = stands_for.groupby(locate(rows, study.frame.index)).sum()
    implied = by_area.reindex(range(len(population))).to_numpy()
    both = ~np.isnan(implied + population)
    ratio = population[both].sum() / implied[both].sum() if both.any() else np.nan
    of_people = "fpc" in rows and rows["cluster"].is_unique
    if 0.5 < ratio < 2 or (ratio >= 2 and "fpc" in rows and not of_people):
        return population
    return implied if of_people else unknown


def notes_on(study: Study) -> list[str]:
    if study.sample.survey is None:
        return []
    n = study.direct_by_area["n"].to_numpy()
    large = n > _NOTABLE * study.population.by_area
    doubtful = study.frame.index[large & np.isinf(finite_sizes(study, False))]
    note = (
        f"In {areas_counted(doubtful)} the respondents number over a fifth of the population, "
        "which the design does not bear out. Check the populations' units, or give 'fpc'."
    )
    return [note] if len(doubtful) else []
