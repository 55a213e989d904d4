import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks.speed.tracts import reaches_optimum
from sae_core.inference.kernels.annealing import anneal, count_assignments
from sae_core.population.microsimulation import Votes, tract_probabilities, triples
from sae_core.population.raking import CellCounts, cell_table


def test_annealing_reaches_the_brute_force_optimum():
    assert all(map(reaches_optimum, range(25)))


def test_annealing_keeps_the_tracts_sizes_and_reports_the_cost_of_its_result():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        people, tracts, cells = rng.integers(1, [120, 9, 9])
        cell, start = rng.integers(0, cells, people), rng.integers(0, tracts, people)
        target = rng.gamma(1, people / tracts / cells, (tracts, cells))
        cost = anneal(cell, tract := start.copy(), target, np.uint64(seed))
        table = np.bincount(tract * cells + cell, minlength=target.size)
        assert sorted(tract) == sorted(start)
        assert_allclose(cost, np.abs(table - target.ravel()).sum(), atol=1e-8)


def test_annealing_sorts_people_into_segregated_tracts():
    votes = count_assignments(
        np.array([0] * 6 + [1] * 4), np.array([[6.0, 0], [0, 4.0]]), 10, np.random.default_rng(0)
    )
    assert votes.tolist() == [[10, 0]] * 6 + [[0, 10]] * 4


def test_the_triples_are_the_papers():
    assert triples(["age", "sex", "race", "education"]) == [
        ["age", "sex", "race"],
        ["age", "sex", "education"],
        ["sex", "race", "education"],
    ]


def test_the_rule_takes_the_most_consistent_tract_with_enough_support():
    votes = Votes(
        respondent=np.array([0, 0, 0, 1, 2, 3]),
        tract=np.array([7, 8, 9, 7, 7, 7]),
        support=np.array([60, 40, 10, 39, 90, 90]),
        inconsistency=np.array([30, 10, 0, 0, 50, 49]),
    )
    assert votes.assign(4, 40, 50).tolist() == [8, -1, -1, 7]


def test_tract_probabilities_follow_bayes_rule():
    population = CellCounts(cell_table({"sex": ("F", "M")}), np.array([[90.0, 10], [30, 70]]), ())
    people = pd.DataFrame({"sex": pd.Categorical(["F", None], ["F", "M"])})
    mixing, kind = tract_probabilities(
        sparse.csr_array([[0.25, 0.75]]), np.zeros(2, int), people, population
    )
    assert_allclose(mixing.toarray()[kind], [[0.5, 0.5], [0.25, 0.75]], atol=0.005)
