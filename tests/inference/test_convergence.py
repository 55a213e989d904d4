import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from sae_core.inference.convergence import convergence


@pytest.mark.parametrize("length", [125, 250, 1000])
@pytest.mark.parametrize("memory", [-0.4, 0, 0.8, 0.99])
def test_the_diagnostics_are_arvizs(length, memory):
    rng = np.random.default_rng(length)
    draws = lfilter([1], [1, -memory], rng.standard_t(4, (4, 4, length)))
    draws[1], draws[2, 0], draws[3, 0] = draws[1].round(), draws[2, 0] + 1, 3 * draws[3, 0]
    for own in draws:
        found = convergence(own[None])
        assert found.max_rhat == pytest.approx(array_stats.rhat(own), rel=1e-6)
        assert found.min_ess == pytest.approx(array_stats.ess(own), rel=0.01)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_chains_that_are_stuck_or_lost_have_not_converged(value):
    assert convergence(np.full((1, 4, 100), value)).max_rhat > 2
