import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.linalg import helmert

from sae_core.inference.engines import sampler
from sae_core.inference.engines.fay_herriot import Response, fit_posterior
from sae_core.inference.kernels import units as kernels
from sae_core.models.checks.fitting import convergence_check
from sae_core.progress import Cancelled, Progress


def model_of(family, units=40):
    rng = np.random.default_rng(family)
    design = np.column_stack([np.ones(units), rng.standard_normal(units)])
    size = rng.integers(2, 30, units).astype(float)
    y, inside = rng.binomial(size.astype(int), 0.8) / size, rng.uniform(0.2, 0.8, units)
    limits, safe = np.tile([1e-4, 0.25], (units, 1)), np.clip(y, 0.01, 0.99)
    options = {
        kernels.BINOMIAL: {"data": [y * size, size]},
        kernels.NORMAL: {"data": [y, 1 / size, limits]},
        kernels.NORMAL_IDENTITY: {"data": [inside, 1 / size, np.full((units, 2), 0.01)]},
        kernels.THREE_PART: {
            "data": [y, size, np.log(safe), np.log1p(-safe), np.log(size)],
            "uses": np.tile(np.arange(4), (units, 1)),
            "positive_prior": np.tile([0.1, 0.5], (4, 1)),
        },
    }.get(
        family,
        {"data": [1 / size, limits, rng.dirichlet([3, 3, 3], units)], "contrasts": helmert(3)},
    )
    depth = 2 if "contrasts" in options else 1
    data = np.column_stack(options.pop("data"))
    return sampler.UnitModel(
        family,
        data,
        design,
        rng.normal(0.5, 0.3, (depth, units)),
        np.full((depth, units), 3.0),
        **options,
    )


@pytest.mark.parametrize("family", range(6))
def test_the_gradient_is_that_of_the_density(family):
    with ThreadPoolExecutor(1) as pool:
        chains = sampler._Chains(model_of(family), np.random.default_rng(0), pool)

        def density(state):
            return chains.density(state, chains.evaluate(state, chains.noise))

        steps = 1e-6 * np.eye(chains.state.shape[1])
        numeric = [
            (density(chains.state + step)[0] - density(chains.state - step)[0]) / 2e-6
            for step in steps
        ]
        assert_allclose(density(chains.state)[1], np.array(numeric).T, rtol=1e-4, atol=1e-4)


@given(st.floats(1e-3, 1e5))
def test_log_gamma_and_digamma(x):
    assert_allclose(
        kernels._log_gamma_and_digamma(x),
        [special.gammaln(x), special.digamma(x)],
        atol=1e-8,
        rtol=1e-12,
    )


def test_the_three_part_density_is_the_papers():
    p, size, zeta0, zeta1, lambda1, lambda2 = 0.7, 20, 0.9, 0.8, 1.3, 0.9
    zero, one = (1 - p) ** (1 + zeta0 * 19), p ** (1 + zeta1 * 19)
    rest = 1 - zero - one
    mean = (p - one) / rest
    phi = (
        mean * (1 - mean) / ((lambda1 * p * (1 - p) / size**lambda2 + p**2 - one) / rest - mean**2)
        - 1
    )

    def loglik(y):
        row = np.array([y, size, np.log(y or 1), np.log(1 - y or 1), np.log(size)])
        return kernels.three_part(special.logit(p), row, zeta0, zeta1, lambda1, lambda2)[0]

    assert_allclose([loglik(0), loglik(1)], np.log([zero, one]))
    expected = np.log(rest) + stats.beta.logpdf(0.6, mean * phi, (1 - mean) * phi)
    assert loglik(0.6) - np.log(0.6 * 0.4) == pytest.approx(expected, abs=2e-3)


def test_chains_find_the_exact_normal_posterior():
    model = model_of(kernels.NORMAL_IDENTITY)
    result = sampler.sample(model, 6000, np.random.default_rng(1), Progress())
    mean, variance = fit_posterior(
        Response(model.data[:, 0], np.full(40, 100.0), model.design)
    ).moments()
    assert (abs(result.eta[0].mean(axis=1) - mean) / np.sqrt(variance)).max() < 0.08
    assert_allclose(result.eta[0].var(axis=1), variance, rtol=0.12)


def test_draws_do_not_depend_on_the_number_of_cores(monkeypatch):
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(sampler, "core_count", lambda cores=cores: cores)
        found.append(
            sampler.sample(
                model_of(kernels.BINOMIAL, 1300),
                40,
                np.random.default_rng(1),
                Progress(),
                quick=True,
            ).eta
        )
    assert np.array_equal(*found)


def test_sampling_reports_progress_and_can_be_cancelled():
    stop, seen = threading.Event(), []
    progress = Progress(
        lambda fraction, _: (seen.append(fraction), fraction > 0.3 and stop.set()), stop
    )
    with pytest.raises(Cancelled):
        sampler.sample(model_of(kernels.BINOMIAL), 4000, np.random.default_rng(1), progress)
    assert seen == sorted(seen)
    assert 0.3 < seen[-1] < 0.35


def test_chains_that_disagree_are_called_untrustworthy():
    draws = np.random.default_rng(0).standard_normal((2, 4, 500))
    assert convergence_check(*sampler.convergence(draws)).status == "good"
    draws[1, 0] += 3
    assert "do not trust" in convergence_check(*sampler.convergence(draws)).verdict
