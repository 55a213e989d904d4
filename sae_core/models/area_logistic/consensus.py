"""From ZIP codes to tracts as published: assigning each respondent by repeated annealing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, some
from sae_core.models.checks import placement
from sae_core.models.checks.check import Check
from sae_core.models.individuals import individual_variables, joint_population
from sae_core.models.method import Context
from sae_core.population.microsimulation import Votes, count_votes
from sae_core.regression.columns import Terms
from sae_core.regression.design import area_design
from sae_core.runtime.caching import Cache
from sae_core.study.link import Link
from sae_core.study.study import Study

_QUICK_RUNS = 20
_VOTES: Cache[tuple[tuple[str, ...], int, int], Votes] = Cache("annealing votes")


def by_consensus(
    study: Study,
    individual: tuple[str, ...],
    runs: int,
    min_support: float,
    max_inconsistency: float,
    context: Context,
) -> tuple[Study, list[Check], list[str]]:
    """The study as if the assigned respondents had given their tract."""
    assert study.sample.survey is not None
    names = individual_variables(study, individual)
    population = joint_population(study, names, from_survey=True)
    design = area_design(study, Terms())
    rows, variables, source = study.sample.respondents(*names)
    known = variables.notna().all(axis=1).to_numpy() & design.usable[source]
    if not known.any():
        raise InputError(f"No respondent has all of {some(names)}.")
    runs = min(runs, _QUICK_RUNS) if context.quick else runs
    voters = (design.shares, source[known], variables[known], population)
    votes = _VOTES.get(
        study,
        (names, runs, context.seed),
        lambda: count_votes(*voters, runs, context.seed, context.progress),
    )
    tract = np.full(len(rows), -1)
    tract[known] = votes.assign(int(known.sum()), min_support, max_inconsistency)
    if (tract < 0).all():
        raise InputError("No respondent was assigned to a tract.", hint="Lower 'min_support'.")
    area = pd.Series(study.frame.code_of_row[tract], rows.index).where(tract >= 0)
    survey = replace(
        study.sample.survey, respondents=study.sample.survey.respondents.assign(area=area)
    )
    notes = [
        *population.notes,
        f"Consensus assigned {(tract >= 0).sum():,} of {counted(len(rows), 'respondent')}; the "
        f"rest were left out, {(~known).sum():,} of them for want of demographics or an inhabited "
        "tract. The intervals treat the assignments as certain, so they are too narrow.",
    ]
    checks = [
        placement.consensus_check(votes.strongest(), int((tract >= 0).sum()), len(rows)),
        placement.census_check(population, variables[tract >= 0], rows["weight"][tract >= 0]),
    ]
    placed = replace(study, link=Link.identity(study.frame.index)).with_survey(survey)
    return placed, checks, notes
