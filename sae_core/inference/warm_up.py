"""Tiny made-up problems that call every kernel as real ones do, so that all are compiled."""

import numpy as np
from scipy import sparse

from sae_core.inference.effects.independent import Independent
from sae_core.inference.engines import choice, sampler
from sae_core.inference.kernels.deferred import annealing, post_stratification
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.model import Model, Run
from sae_core.inference.sparse_solver import SparseFactor
from sae_core.runtime.progress import Progress

_ROWS = 12


def _model() -> Model:
    effect = Independent(name="area", level=np.arange(_ROWS), levels=_ROWS)
    counts = Binomial(np.linspace(2, 8, _ROWS), np.full(_ROWS, 10.0))
    return Model(counts, np.ones((_ROWS, 1)), (effect,))


def _sparse_solves(progress: Progress) -> object:
    return SparseFactor(sparse.csr_array(np.eye(_ROWS) + 0.1)).solve(np.ones(_ROWS))


def _mixed_model(progress: Progress) -> object:
    choice.maximum(_model(), progress)
    return post_stratification.expected_cases(*np.ones((3, 2, 2)))


def _sampling(progress: Progress) -> object:
    return sampler.sample(_model(), Run(40, np.random.default_rng(1), quick=True)).coefficients


def _annealing(progress: Progress) -> object:
    return annealing.count_assignments(np.arange(2), np.eye(2), 1, np.random.default_rng(1))


PROBLEMS = (_sparse_solves, _mixed_model, _sampling, _annealing)
"""Those that the automatic analysis needs come first."""
