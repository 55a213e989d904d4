"""Counts of deaths: beside JAGS, and for the whole nation."""

from collections.abc import Iterator
from functools import partial
from resource import RUSAGE_CHILDREN, getrusage

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.events import FIVE_YEARS, world
from benchmarks.jags import Length, jags
from benchmarks.simulation import SHARED
from benchmarks.speed.timing import Result, faster, in_fresh_process, measured, seconds
from sae_core import Analysis, run
from sae_core.analysis.runner import study_of
from sae_core.inference import age_pattern
from sae_core.inference.effects.intrinsic import scaled_icar
from sae_core.population import age_standard
from sae_core.study.study import Study

BYM2 = {"method": "poisson", "spatial": True}
REAL = {
    "North Carolina's infant deaths": ("nc_sids_1974_1984.csv", "NC", "1974-78", None),
    "Michigan's heart attacks in 1988": ("mi_heart_attack_deaths_1979_1988.csv", "MI", 1988, "age"),
}
_LENGTH = (2, 1000, 12_000)


def real_study(name: str) -> Study:
    file, state, year, age = REAL[name]
    keys = {"area": "county_fips", "count": "count", "population": "population", "age": age}
    return study_of(
        Analysis().revised(
            events=keys | {"file": SHARED / "data" / "counts" / file, "where": {"year": year}},
            areas={"builtin": "counties", "where": {"state": state}},
        )
    )


def in_jags(study: Study, length: Length) -> pd.DataFrame:
    """Each area's adjusted rate, with all the parts of the model sampled together."""
    events, neighbors = study.sample.events, study.frame.neighbors
    assert events is not None and neighbors is not None
    precision, pieces = scaled_icar(neighbors)
    first, second = sparse.triu(neighbors).nonzero()
    ages = age_standard.middles(events.ages) if events.ages else np.zeros(1)
    peer = jags(
        "poisson",
        "adjusted",
        length,
        first=first + 1,
        second=second + 1,
        zeros=0 * first,
        zero=np.zeros(pieces.shape[1]),
        piece=(pieces / pieces.sum(axis=0)).T.ravel(),
        scale=-precision.toarray()[first, second],
        areas=study.frame.size,
        crude=events.overall_rates.ravel(),
        events=events.counts.ravel(),
        years=events.person_years.ravel(),
        ages=len(ages),
        standard=events.standard,
        root=np.linalg.cholesky(age_pattern.correlation(ages)).ravel(),
        departure_scale=age_pattern.PRIOR_SCALES["area"],
    )
    return peer.loc[[f"adjusted[{number + 1}]" for number in range(study.frame.size)]]


def largest_gaps(study: Study, peer: pd.DataFrame) -> pd.Series:
    """Of our ``estimate``, ``lower`` and ``upper`` from the peer's, as shares."""
    ours = usual_fit(study, BYM2).areas.table[["estimate", "lower", "upper"]]
    return (ours / peer[["mean", "lower", "upper"]].to_numpy() - 1).abs().max()


def _beside_jags(name: str) -> Iterator[Result]:
    study = real_study(name)
    peer = in_jags(study, _LENGTH)
    gaps = 100 * largest_gaps(study, peer)
    yield measured(f"{name}: largest gap from JAGS's means", gaps["estimate"], "%")
    yield measured(f"{name}: from its intervals' ends", gaps[["lower", "upper"]].max(), "%")
    # Ours come in mirrored pairs, which for the ends of an interval count as one.
    draws = usual_fit(study, BYM2).areas.draws.shape[1] / 2
    needed = peer["seconds"].iloc[0] * draws / peer["ess"].min()
    what = f"{name}: against JAGS, for {draws:,.0f} effective draws"
    yield faster(what, seconds(partial(usual_fit, study, BYM2)), needed)


def _nation() -> tuple[float, float]:
    """Its seconds, and the peak memory of the helper process that it had."""
    simulated = world(np.random.default_rng(0), None, years=10, ages=FIVE_YEARS, level=200)
    analysis = simulated.analysis(hide=True)

    def tables() -> object:
        results = run(analysis)
        return results.estimates, results.changes

    return seconds(tables, 1), getrusage(RUSAGE_CHILDREN).ru_maxrss / 2**20


def results() -> Iterator[Result]:
    for name in REAL:
        yield from _beside_jags(name)
    what = "Simulated deaths in 3,144 counties by 18 ages by 10 years, half suppressed, automatic"
    (taken, of_helper), memory = in_fresh_process(_nation)
    yield from (measured(what, taken, "s"), measured(f"{what}: memory", memory + of_helper, "GB"))
