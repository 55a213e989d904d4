import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import comb, expit

from sae_core.inference.engines.glmm import Factors, Glmm
from tests.support import reference, reference_values, run_r


def model_of(data, terms, factors, events, trials):
    columns = [pd.get_dummies(data[[term]], drop_first=True) for term in terms]
    design = np.column_stack([np.ones(len(data)), *columns]).astype(float)
    levels = [pd.factorize(data[factor], sort=True)[0] for factor in factors]
    trials = np.ones(len(data)) if trials is None else data[trials].to_numpy(float)
    return Glmm(
        design, data[events].to_numpy(float, copy=True), trials.copy(), Factors(levels, len(data))
    )


@pytest.mark.parametrize(
    ("name", "prefix", "terms", "factors", "events", "trials"),
    [
        ("glmm_cbpp", "laplace_", ["period"], ["herd"], "incidence", "size"),
        ("glmm_contraception", "", ["age", "urban", "livch"], ["district"], "y", None),
        ("glmm_verbagg", "", ["anger", "gender", "btype", "situ"], ["id", "item"], "y", None),
    ],
)
def test_matches_lme4_reference(name, prefix, terms, factors, events, trials):
    data = reference(name, "input")
    model = model_of(data, terms, factors, events, trials)
    point = model.fit()
    expected = reference(name, f"expected_{prefix}coefficients")
    fit = reference_values(name, f"expected_{prefix}fit")
    assert_allclose(point.coefficients, expected["estimate"], atol=1e-4)
    errors = np.sqrt(np.diag(model.covariance(point)))[: len(expected)]
    assert_allclose(errors, expected["se"], atol=1e-3)  # lme4 differences twice, so is noisier
    conditional = np.sqrt(np.diag(model.conditional_covariance(point)[0]))
    assert_allclose(conditional, expected["se_conditional"], atol=1e-4)
    assert_allclose(point.sds**2, [fit[f"variance_{factor}"] for factor in factors], atol=1e-4)
    constant = np.log(comb(model.trials, model.events)).sum()
    assert point.loglik + constant == pytest.approx(fit["loglik"], abs=1e-4)
    effects = reference(name, f"expected_{prefix}random_effects", dtype={"level": str})
    order = [(f, str(level)) for f in factors for level in sorted(data[f].unique())]
    effects = effects.set_index(["factor", "level"]).loc[order]
    assert_allclose(point.effects, effects["mode"], atol=1e-4)
    assert_allclose(point.scale * np.sqrt(point.variance), effects["sd"], atol=1e-4)


def simulated(nested, seed=1):
    rng = np.random.default_rng(seed)
    county = rng.integers(0, 60, 900)
    state = county // 6 if nested else rng.integers(0, 10, 900)
    data = pd.DataFrame({"county": county, "state": state, "x": rng.normal(size=900), "n": 6})
    logit = 0.5 * data["x"] + rng.normal(0, 0.5, 60)[county] + rng.normal(0, 0.6, 10)[state]
    return data.assign(y=rng.binomial(6, expit(logit - 0.5)))


@pytest.mark.parametrize("nested", [True, False])
def test_gradient_is_that_of_the_likelihood(nested):
    model = model_of(simulated(nested), ["x"], ["state", "county"], "y", "n")
    values = np.array([-0.3, 0.4, 0.7, 0.3])

    def loglik(at):
        return model.at(at[:2], at[2:]).loglik

    numeric = [(loglik(values + step) - loglik(values - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    assert_allclose(model.at(values[:2], values[2:]).gradient, numeric, atol=1e-4)


@pytest.mark.slow
def test_nested_factors_match_lme4():
    data = simulated(nested=True)
    expected = run_r(
        """fit <- glmer(cbind(y, n - y) ~ x + (1 | county) + (1 | state), d, binomial,
                        control = glmerControl(optimizer = "bobyqa", tolPwrss = 1e-13))
        result <- data.frame(value = c(fixef(fit), getME(fit, "theta")))""",
        "lme4",
        d=data,
    )
    point = model_of(data, ["x"], ["county", "state"], "y", "n").fit()
    assert_allclose([*point.coefficients, *point.sds], expected["value"], atol=1e-4)


def test_identical_areas_give_a_variance_of_exactly_zero():
    data = pd.DataFrame({"area": range(8), "y": 30, "n": 100})
    point = model_of(data, [], ["area"], "y", "n").fit()
    assert point.sds[0] == 0
    assert expit(point.coefficients[0]) == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize("nested", [True, False])
@pytest.mark.parametrize("factors", [["state", "county"], ["county", "state"], ["state"]])
def test_draws_have_the_inverse_curvature_as_their_covariance(nested, factors):
    data = simulated(nested)
    model = model_of(data, ["x"], factors, "y", "n")
    point = model.at(np.array([-0.3, 0.4]), np.array([0.7, 0.3])[: len(factors)])
    loading = np.column_stack([pd.get_dummies(data[each]) for each in factors]) * point.scale
    exact = np.linalg.inv(np.eye(len(point.scale)) + loading.T * point.weight @ loading)
    assert_allclose(point.variance, np.diag(exact))
    draws = model.factors.draw(point.curvature, 20_000, np.random.default_rng(1))
    errors = (np.cov(draws) - exact) / np.sqrt(np.outer(point.variance, point.variance))
    assert abs(errors).max() < 0.04
