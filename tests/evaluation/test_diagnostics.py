import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from sae_core.evaluation.validation import agreement
from sae_core.models.checks import statistics
from sae_core.models.checks.statistics import bias_regression, brown_tests, morans_i
from tests.support import reference, reference_values


def test_brown_tests_and_bias_regression_match_r():
    data, expected = (
        reference("benchmark_diagnostics", "input"),
        reference_values("benchmark_diagnostics", "expected_summary"),
    )
    tests = brown_tests(*data[["direct", "var_direct", "estimate", "mse"]].to_numpy().T)
    found = [
        tests.wald,
        tests.wald_p,
        tests.non_overlapping,
        tests.overlap_p,
        *np.ravel(bias_regression(data["direct"], data["estimate"])),
    ]
    names = [
        "wald",
        "wald_p",
        "non_overlapping",
        "overlap_binomial_p",
        "bias_intercept",
        "bias_slope",
        "bias_intercept_se",
        "bias_slope_se",
    ]
    assert_allclose(found, expected[names], atol=1e-8)


def test_morans_p_values_are_uniform_without_a_pattern():
    rng, chain = (
        np.random.default_rng(0),
        sparse.csr_array(sparse.eye_array(60, k=1) + sparse.eye_array(60, k=-1)),
    )
    assert (
        stats.kstest(
            [morans_i(rng.standard_normal(60), chain)[1] for _ in range(1000)], "uniform"
        ).pvalue
        > 0.01
    )
    assert morans_i((-1.0) ** np.arange(60), chain)[0] == pytest.approx(-1)


def test_agreement_measures():
    model, other = pd.Series([0.1, 0.2, 0.4, 0.3]), pd.Series([0.1, 0.5, 0.6, 0.2])
    found = agreement(model, other)
    assert_allclose(
        [found["pearson"], found["spearman"]],
        [stats.pearsonr(model, other)[0], stats.spearmanr(model, other)[0]],
    )
    assert_allclose(
        [found[key] for key in ("mse", "mad", "agree_above_median", "other_median")],
        [0.035, 0.15, 0.5, 0.35],
    )


@pytest.mark.parametrize("size", [8, 11, 12, 48, 2000])
def test_the_checks_statistics_are_scipys(size):
    rng = np.random.default_rng(size)
    x, y = rng.standard_t(6, size), rng.gamma(9, size=size)
    assert_allclose(statistics.shapiro_wilk(x), stats.shapiro(x), rtol=1e-4)
    line = stats.linregress(x, y)
    expected = [[line.intercept, line.slope], [line.intercept_stderr, line.stderr]]
    assert_allclose(statistics.bias_regression(y, x), expected)
    for count in (0, 1, size // 20, size // 10):
        expected = stats.binomtest(count, size, 0.05).pvalue
        assert statistics.binomial_test(count, size, 0.05) == pytest.approx(expected)
