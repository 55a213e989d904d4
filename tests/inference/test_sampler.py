import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from sae_core.inference.convergence import convergence
from sae_core.inference.effects.effect import UNIFORM_VARIANCE
from sae_core.inference.engines import chains, sampler
from sae_core.inference.engines.fay_herriot import Response, fit_posterior
from sae_core.inference.engines.laplace import Laplace
from sae_core.inference.kernels import units as kernels
from sae_core.inference.likelihoods.normal import ModeledNormal, Normal
from sae_core.inference.model import Run
from sae_core.models.checks.fitting import convergence_check
from sae_core.runtime.progress import Canceled, Progress
from tests.inference.models import EFFECTS, LIKELIHOODS, model_of, own_effect
from tests.support import long


@pytest.mark.parametrize("effect", [None, "independent", "bym2"])
@pytest.mark.parametrize("likelihood", [name for name in LIKELIHOODS if name != "normal"])
def test_the_gradient_is_that_of_the_density(likelihood, effect):
    with ThreadPoolExecutor(1) as pool:
        found = sampler.start_chains(model_of(likelihood, effect), np.random.default_rng(0), pool)
        position, points = found.place.position, found.place.points

        def density(at):
            return found.evaluate(at, points).density

        steps = 1e-6 * np.eye(position.shape[1])
        numeric = [(density(position + step) - density(position - step)) / 2e-6 for step in steps]
        assert_allclose(found.gradient(found.place), np.array(numeric).T, rtol=1e-4, atol=1e-4)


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
        row = tuple(np.array([y, size, np.log(y or 1), np.log(1 - y or 1), np.log(size)]))
        c = lambda1 / size**lambda2
        return kernels.three_part(special.logit(p), row, zeta0, zeta1, c, lambda2)[0]

    assert_allclose([loglik(0), loglik(1)], np.log([zero, one]))
    expected = np.log(rest) + stats.beta.logpdf(0.6, mean * phi, (1 - mean) * phi)
    assert loglik(0.6) - np.log(0.6 * 0.4) == pytest.approx(expected, abs=2e-3)


def both_ways(model):
    """The model with a normal likelihood, in the forms that the sampler and the others take."""
    y = model.likelihood.y
    fixed = ModeledNormal(y, np.ones(len(y)), 0.01, 0.01, logit_link=False)
    return replace(model, likelihood=fixed), replace(model, likelihood=Normal(y, 100 + 0 * y))


def test_chains_find_the_exact_normal_posterior():
    model = model_of("normal")
    model, _ = both_ways(replace(model, effects=(own_effect(48, prior=UNIFORM_VARIANCE),)))
    eta = sampler.sample(model, Run(6000, np.random.default_rng(1))).eta(model)
    data = Response(model.likelihood.y, np.full(48, 100.0), model.design)
    mean, variance = fit_posterior(data).moments()
    assert (abs(eta.mean(axis=1) - mean) / np.sqrt(variance)).max() < 0.08
    assert_allclose(eta.var(axis=1), variance, rtol=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "own"),
    [
        *(
            long(name, True) if name in ("autoregressive", "intrinsic") else (name, True)
            for name in EFFECTS
        ),
        ("independent", False),
    ],
)
def test_chains_agree_with_exact_integration_for_every_shared_effect(effect, own):
    model = model_of("normal", effect)
    sampled, exact = both_ways(model if own else replace(model, effects=model.effects[:1]))
    found = sampler.sample(sampled, Run(6000, np.random.default_rng(1)))
    expected = Laplace(exact).posterior(Run(20_000, np.random.default_rng(2)))
    eta, target = found.eta(sampled), expected.eta(exact)
    assert (abs(eta.mean(axis=1) - target.mean(axis=1)) / target.std(axis=1)).max() < 0.12
    assert_allclose(eta.std(axis=1), target.std(axis=1), rtol=0.08)
    for ours, theirs in zip(found.parameters(), expected.parameters(), strict=True):
        assert ours.name == theirs.name
        assert ours.estimate == pytest.approx(theirs.estimate, abs=0.2 * theirs.se)


def test_draws_do_not_depend_on_the_number_of_cores(monkeypatch):
    found, model = [], model_of("binomial", "independent", 1320)
    for cores in (1, 3):
        monkeypatch.setattr(chains, "free_core_count", lambda cores=cores: cores)
        run = Run(40, np.random.default_rng(1), quick=True)
        found.append(sampler.sample(model, run).eta(model))
    assert np.array_equal(*found)


def test_sampling_reports_progress_and_can_be_canceled():
    stop, seen = threading.Event(), []
    progress = Progress(
        lambda fraction, _: (seen.append(fraction), fraction > 0.3 and stop.set()), stop
    )
    with pytest.raises(Canceled):
        sampler.sample(model_of("binomial"), Run(4000, np.random.default_rng(1), progress))
    assert seen == sorted(seen)
    assert 0.3 < seen[-1] < 0.35


def test_chains_that_disagree_are_called_untrustworthy():
    draws = np.random.default_rng(0).standard_normal((2, 4, 500))
    assert convergence_check(*convergence(draws)).status == "good"
    draws[1, 0] += 3
    assert "do not trust" in convergence_check(*convergence(draws)).verdict
