"""The insurance models in JAGS, for comparing posteriors in tests and speed in benchmarks."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.speed.timing import in_r
from sae_core.regression.columns import Terms
from sae_core.regression.design import domain_design
from sae_core.study.study import Study

_NODES = "p,b,variance"
Length = tuple[int, int, int]
"""Chains, warm-up iterations and kept iterations."""


def jags(model: str, nodes: str, length: Length, **data: Any) -> pd.DataFrame:
    """``mean``, ``sd``, ``lower``, ``upper``, ``ess`` and ``seconds`` by node."""
    tables = {name: pd.DataFrame(np.atleast_1d(values)) for name, values in data.items()}
    return in_r("jags.R", f"{model}.jags", nodes, *length, **tables).set_index("node")


def two_stage_in_jags(
    study: Study, covariates: tuple[str, ...], constant: float, length: Length
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The published model's shares, then its rates. The band must be the last group."""
    rows, band = study.domains, study.domains[study.frame.band].cat
    bands, x = (
        len(band.categories),
        domain_design(study, Terms(covariates), study.frame.band).matrix,
    )
    people = study.population.by_group
    y = rows["share"].to_numpy().reshape(-1, bands)
    shares = jags("shares", _NODES, length, y=y, x=x[::bands], factor=constant / people[::bands])
    in_order = [f"p[{i // bands + 1},{i % bands + 1}]" for i in range(len(rows))]
    shares = pd.concat([shares.loc[in_order], shares.drop(in_order)])
    factor, seen = (
        constant / (people * shares["mean"][: len(rows)].to_numpy()),
        rows["sampled"].to_numpy(),
    )
    data = {"y": rows["estimate"], "x": x, "band": band.codes + 1, "factor": factor}
    return shares, jags(
        "normal_rates", _NODES, length, **{name: values[seen] for name, values in data.items()}
    )


def three_part_in_jags(study: Study, covariates: tuple[str, ...], length: Length) -> pd.DataFrame:
    seen = study.domains["sampled"].to_numpy()
    rows, x = study.domains[seen], domain_design(study, Terms(covariates)).matrix[seen]
    return jags(
        "three_part", f"{_NODES},zeta,lambda", length, y=rows["estimate"], size=rows["n"], x=x
    )
