"""A seeded slice of the stress benchmark."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import stress
from benchmarks.people import LEVELS, Cell, pairs_of, pairwise_cells, people_in
from sae_core.analysis.runner import study_of
from tests.support import long


def test_every_pair_of_levels_meets():
    pairs = sum(len(first) * len(second) for first, second in combinations(LEVELS.values(), 2))
    assert len(set().union(*map(pairs_of, pairwise_cells()))) == pairs


def test_the_simulated_weights_are_those_of_the_design():
    simulated = people_in(
        Cell(size=100, areas=300, weights="informative"), np.random.default_rng(0)
    )
    direct = study_of(simulated.analysis).sample.direct
    assert abs((direct["estimate"] - simulated.truth).mean()) < 0.008
    assert (direct["unweighted"] - simulated.truth).mean() > 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        Cell("common", 2, 300, "informative", "one"),
        Cell("rare", 100, 300, "ignorable", "many", source="table", totals="benchmark"),
        long(Cell("skewed", 15, 300, "informative", "two", covariate="missing")),
        long(Cell("common", 15, 300, "informative", fraction="near-census")),
    ],
    ids=lambda cell: "-".join(map(str, cell)),
)
def test_the_automatic_analysis_covers_is_unbiased_and_beats_the_direct_estimates(cell):
    rows = [row for seed in range(2) for row in stress.one_survey((0, cell, seed), named=False)]
    found = stress.verdicts(pd.DataFrame(rows)).iloc[0]
    assert found["met"], found
