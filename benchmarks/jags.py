"""The insurance models in JAGS, for comparing posteriors in tests and speed in benchmarks."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.speed.timing import in_r
from sae_core.regression.design import Terms, domain_design
from sae_core.study.study import Study

Length = tuple[int, int, int]
"""Chains, warm-up iterations and kept iterations."""


def jags(model: str, nodes: str, length: Length, **data: Any) -> pd.DataFrame:
    """``mean``, ``sd``, ``ess`` and ``seconds`` by node."""
    tables = {name: pd.DataFrame(np.atleast_1d(values)) for name, values in data.items()}
    return in_r("jags.R", f"{model}.jags", nodes, *length, **tables).set_index("node")


def _without_band(study: Study, covariates: tuple[str, ...]) -> np.ndarray:
    return domain_design(study, Terms(covariates), skip_group=study.band).matrix


def shares_in_jags(
    study: Study, covariates: tuple[str, ...], constant: float, length: Length
) -> pd.DataFrame:
    """The band must be the last group."""
    rows, bands = study.domains, study.domains[study.band].nunique()
    y = rows["share"].to_numpy().reshape(-1, bands)
    factor = constant / rows["group_population"].to_numpy()[::bands]
    return jags(
        "shares",
        "p,b,variance",
        length,
        y=y,
        x=_without_band(study, covariates)[::bands],
        factor=factor,
    )


def banded_design(study: Study, covariates: tuple[str, ...]) -> np.ndarray:
    design, band = _without_band(study, covariates), study.domains[study.band]
    return np.hstack(
        [design * (band == label).to_numpy()[:, None] for label in band.cat.categories]
    )


def three_part_in_jags(
    study: Study, design: np.ndarray, prior: tuple[float, float], length: Length
) -> pd.DataFrame:
    seen = study.domains["sampled"].to_numpy()
    rows = study.domains[seen]
    return jags(
        "three_part",
        "p,b,variance,zeta,lambda",
        length,
        y=rows["estimate"],
        size=rows["n"],
        x=design[seen],
        prior=prior,
    )
