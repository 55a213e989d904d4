"""Each effect against its covariance matrix written out, and with every likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from sae_core.inference.engines import choice, hyperparameters
from sae_core.inference.engines.laplace import Laplace
from sae_core.inference.model import Run
from tests.inference.models import CHAIN, EFFECTS, LIKELIHOODS, TIMES, UNEVEN_TIMES, model_of


def centered_and_scaled(times):
    """A walk over these times, less its mean, with a typical variance of one."""
    center = np.eye(12) - 1 / 12
    covariance = center @ np.minimum.outer(times, times) @ center
    return covariance / np.exp(np.log(np.diag(covariance)).mean())


def correlation(name, logit):
    share, rho = special.expit(logit), np.tanh(logit / 2)
    spread = np.eye(12) - 0.999 * rho * CHAIN.toarray() / CHAIN.sum(axis=1)[:, None]
    return {
        "bym2": (1 - share) * np.eye(12) + share * centered_and_scaled(np.arange(12)),
        "sar": np.linalg.inv(spread.T @ spread),
        "walk": np.minimum.outer(UNEVEN_TIMES, UNEVEN_TIMES) - UNEVEN_TIMES[0] + 1e-4,
        "intrinsic": centered_and_scaled(np.arange(12)),
        "autoregressive": linalg.block_diag(*[share ** np.abs(TIMES[:, None] - TIMES)] * 3),
        "by size": np.diag(np.exp(np.linspace(-2, 2, 12)) ** (-0.7 * share)),
    }.get(name, np.eye(12))


@pytest.mark.parametrize("name", EFFECTS)
def test_the_marginal_likelihood_and_mean_are_those_of_the_dense_normal(name):
    model = model_of("normal", name)
    engine, data, loading = Laplace(model), model.likelihood, model.effects[0].loading.toarray()
    gaps = []
    for offset in np.random.default_rng(0).normal(0, 0.8, (4, len(engine.origin))):
        sd, own = 0.25 * np.exp(offset[[0, -1]])
        prior = sd**2 * loading @ correlation(name, offset[1]) @ loading.T + own**2 * np.eye(48)
        prior += 100 * model.design @ model.design.T
        covariance, mode = prior + np.diag(1 / data.precision), engine.mode(offset)
        expected = prior @ np.linalg.solve(covariance, data.y)
        assert_allclose(engine.latent.eta(mode.state), expected, atol=1e-5)
        gaps.append(mode.marginal() - stats.multivariate_normal.logpdf(data.y, cov=covariance))
    assert np.ptp(gaps) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("effect", EFFECTS)
def test_any_effect_goes_with_any_likelihood(effect, likelihood):
    model = model_of(likelihood, effect)
    posterior = choice.posterior(model, Run(100, np.random.default_rng(1), quick=True))
    shared = model.effects[0].loading @ posterior.effects[0].mean(axis=1)
    assert np.corrcoef(shared, np.sin(np.arange(48) % 12 / 1.5))[0, 1] > 0.8


@pytest.mark.slow
def test_the_sampler_and_the_laplace_engine_agree_on_counts():
    model = model_of("binomial", "independent")
    chains = choice.posterior(model, Run(6000, np.random.default_rng(1)))
    laplace = Laplace(model).posterior(Run(10_000, np.random.default_rng(1)))
    assert chains.convergence.min_ess > 400
    first, second = chains.eta(model), laplace.eta(model)
    assert (abs(first.mean(axis=1) - second.mean(axis=1)) / first.std(axis=1)).max() < 0.12
    assert_allclose(first.std(axis=1), second.std(axis=1), rtol=0.08)


def test_the_fast_mixed_model_engine_agrees_with_the_general_one():
    model = model_of("binomial", "independent")
    model = replace(model, effects=model.effects[:1])
    fast = choice.maximum(model, None).posterior(Run(10_000, np.random.default_rng(1))).eta(model)
    general = Laplace(model).posterior(Run(10_000, np.random.default_rng(1))).eta(model)
    assert (abs(fast.mean(axis=1) - general.mean(axis=1)) / fast.std(axis=1)).max() < 0.08
    assert_allclose(fast.std(axis=1), general.std(axis=1), rtol=0.05)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_integration_recovers_the_moments_of_skewed_correlated_parameters(size):
    """Logs of gamma variables, mixed: their left tails are long, like those of log sd."""
    shape, mixing = np.array([2, 8, 1.5, 20, 4])[:size], np.eye(size) + 0.3 * np.eye(size, k=1)

    def log_density(point):
        logs = np.linalg.solve(mixing, point)
        return float(shape @ logs - np.exp(logs).sum())

    points, probability = hyperparameters.explore(log_density, np.zeros(size))
    mean, sd = mixing @ special.digamma(shape), np.sqrt(mixing**2 @ special.polygamma(1, shape))
    assert (abs(probability @ points - mean) / sd).max() < 0.12
    assert_allclose(np.sqrt(probability @ (points - mean) ** 2), sd, rtol=0.15)
