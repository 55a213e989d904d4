import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core.population.raking import Margin, rake, raked_population, survey_seed
from tests.support import reference

ORDER = ["stype", "meals", "awards"]
LABELS = {"a": ("1", "2"), "b": ("1", "2", "3"), "c": ("1", "2")}


@pytest.mark.parametrize(
    ("column", "margins"),
    [
        ("one_way", {(0,): "stype_meals", (1,): "stype_meals", (2,): "meals_awards"}),
        ("two_margins", {(0, 1): "stype_meals", (1, 2): "meals_awards"}),
        ("three_margins", {(0, 1): "stype_meals", (1, 2): "meals_awards", (0, 2): "stype_awards"}),
    ],
)
def test_matches_loglin(column, margins):
    def array(file, value, axes):
        table = reference("raking", file).groupby([ORDER[axis] for axis in axes])[value].sum()
        return table.to_numpy(float).reshape([(3, 4, 2)[axis] for axis in axes])

    targets = [
        (axes, array(f"margin_{file}", "count", axes)[None]) for axes, file in margins.items()
    ]
    tables, converged = rake(array("seed", "seed", (0, 1, 2)), targets)
    assert converged.all()
    assert_allclose(tables[0], array("expected", column, (0, 1, 2)), atol=1e-6, rtol=0)


def margin(names, counts):
    return Margin(names, {name: LABELS[name] for name in names}, np.array(counts, float))


def raked(margins, names="abc", seed=None):
    areas = pd.Index(list("xyz")[: len(margins[0].counts)])
    return raked_population(margins, {name: LABELS[name] for name in names}, areas, seed)


@given(st.integers(0, 10_000))
def test_overlapping_margins_of_any_table_are_met(seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, 4, (3, 2, 3, 2)) * rng.integers(0, 2, (3, 2, 3, 2))
    margins = [margin("ab", truth.sum(axis=3)), margin("cb", truth.sum(axis=1).transpose(0, 2, 1))]
    found = raked(margins, seed=rng.uniform(0.5, 2, (2, 3, 2))).counts.reshape(truth.shape)
    assert_allclose(found.sum(axis=3), truth.sum(axis=3), atol=1e-6)
    assert_allclose(found.sum(axis=1), truth.sum(axis=1), atol=1e-6)


def test_margins_of_other_people_are_rescaled_to_the_first_and_noted():
    found = raked([margin("a", [[30, 70]]), margin("ac", [[[10, 30], [5, 5]]])], "ac")
    assert_allclose(found.counts, [[7.5, 22.5, 35, 35]])
    assert "50% as many people" in found.notes[0]


def test_an_omitted_variable_is_summed_over():
    assert_allclose(raked([margin("ac", [[[10, 30], [5, 15]]])], "c").counts, [[15, 45]])


def test_empty_and_missing_areas():
    found = raked(
        [margin("a", [[0, 0], [5, 5], [4, 6]]), margin("c", [[0, 0], [np.nan] * 2, [0, 0]])], "ac"
    )
    assert_allclose(found.counts, [[0] * 4, [np.nan] * 4, [2, 2, 3, 3]])
    assert "counts nobody in 1 inhabited area" in found.notes[0]


def test_contradictory_margins_are_reported():
    same, opposite = [[[5, 0], [0, 5]]], [[[0, 5], [5, 0]]]
    margins = [
        margin("ac", same),
        margin("ab", [[[5, 0, 0], [0, 5, 0]]]),
        margin("cb", [[[1, 4, 0], [4, 1, 0]]]),
    ]
    assert any("did not converge" in note for note in raked(margins).notes)
    assert np.isnan(
        raked(
            [
                margin("ac", same),
                margins[1],
                margin("cb", np.pad(opposite, [(0, 0), (0, 0), (0, 1)])),
            ]
        ).counts
    ).all()


def test_the_surveys_associations_survive_raking_and_no_cell_is_zero():
    answers = pd.DataFrame({name: pd.Categorical(["1"] * 50 + ["2"] * 50) for name in "ac"})
    seed = survey_seed(answers, np.ones(100))
    found = raked([margin("a", [[50, 50]]), margin("c", [[50, 50]])], "ac", seed).counts[0]
    assert found.min() > 0
    assert found[0] > 45
