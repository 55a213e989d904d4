import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.outliers_influence import variance_inflation_factor

from benchmarks.simulation import area_survey
from sae_core import run
from sae_core.analysis.runner import study_of
from sae_core.regression import screening
from sae_core.regression.columns import Terms
from tests.support import coefficients, direct_analysis, refused

RNG = np.random.default_rng(0)
TABLE = (
    pd.DataFrame(RNG.uniform(1, 9, (8, 9)))
    .add_prefix("x")
    .assign(area=list("abcdefgh"), p=RNG.uniform(0.2, 0.6, 8), n=50)
)
TABLE = TABLE.assign(
    flat=3,
    twice=2 * TABLE["x0"] + TABLE["x1"],
    signed=TABLE["x0"] - 5,
    typo=[*"1234567", "8o"],
    kind=list("uuvvvuuw"),
)


def fitted(table=TABLE, **model):
    return run(
        direct_analysis(
            table,
            [{"name": "M", "method": "fay-herriot", "fit": "reml", **model}],
            estimate="p",
            n="n",
        )
    )


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"covariates": ["x10"]}, ["no covariate 'x10'", "Did you mean"]),
        ({"covariates": ["flat"]}, ["'flat' is constant", "3"]),
        ({"covariates": ["x0", "x1", "x2", "twice"]}, ["'twice'", "collinear with 'x0', 'x1':"]),
        (
            {"covariates": [f"x{i}" for i in range(9)]},
            ["too many covariates", "'x0'", "8 sampled areas"],
        ),
        ({"covariates": ["signed"], "log": ["signed"]}, ["'signed'", "no logarithm"]),
        ({"covariates": ["typo"]}, ["'typo'", "'8o' in 'h'"]),
        ({"covariates": ["x0"], "keep": ["x1"]}, ["'x1' is in 'keep'"]),
    ],
)
def test_unusable_covariates_are_named(model, words):
    refused(lambda: fitted(**model), "Model 'M'", *words)


def test_coefficients_are_in_the_covariates_own_units():
    plain, scaled = (
        coefficients(fitted(TABLE.assign(x0=TABLE["x0"] * k), covariates=["x0"])) for k in (1, 1e6)
    )
    assert_allclose(
        scaled.loc["x0", ["estimate", "se"]].astype(float) * 1e6,
        plain.loc["x0", ["estimate", "se"]].astype(float),
    )
    logged, by_hand = (
        fitted(covariates=["x0"], log=["x0"]),
        fitted(TABLE.assign(x0=np.log(TABLE["x0"])), covariates=["x0"]),
    )
    assert_allclose(logged.parameters["estimate"], by_hand.parameters["estimate"])


def test_a_missing_value_or_unsampled_category_gives_an_empty_row_and_a_note():
    results = fitted(
        TABLE.assign(
            x0=TABLE["x0"].where(TABLE["area"] != "a"), p=TABLE["p"].where(TABLE["area"] != "h")
        ),
        covariates=["x0", "kind"],
    )
    empty = results.estimates[results.estimates["estimate"].isna()]
    assert list(empty["note"]) == ["no value of x0", "no sample in its category of kind"]
    assert sum("No estimate for 1 area" in note for note in results.notes) == 2


@pytest.fixture(scope="module")
def simulated():
    return area_survey(np.random.default_rng(1), 600, size=20, covariates=6, unsampled=0)


def test_selection_keeps_what_matters_and_what_is_forced(simulated):
    study = study_of(simulated.analysis)
    selection = screening.select_covariates(
        study, Terms(tuple(f"x{i}" for i in range(6)), keep=("x5",))
    )
    assert selection.terms.covariates == ("x0", "x1", "x5")
    assert list(selection.path["Result"]) == ["dropped"] * 3 + ["kept", "kept", "forced to stay"]


def test_association_allows_for_sampling_error(simulated):
    study = study_of(simulated.analysis)
    true = np.corrcoef(study.frame.covariates["x0"], simulated.truth)[0, 1]
    assert study.frame.covariates["x0"].corr(study.sample.direct["estimate"]) < true - 0.15
    assert screening.associations(study)["correlation"]["x0"] == pytest.approx(true, abs=0.07)


def test_variance_inflation_matches_statsmodels():
    values = TABLE[["x0", "x1", "x2"]]
    expected = [variance_inflation_factor(values.assign(one=1).to_numpy(), i) for i in range(3)]
    assert_allclose(screening.variance_inflation(values), expected, rtol=1e-6)
