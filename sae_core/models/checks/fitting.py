"""Checks of the fitting itself: convergence, the variance, and the choice of covariates."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sae_core.errors import counted
from sae_core.geography.nouns import Nouns
from sae_core.inference.model import Parameter
from sae_core.models.checks.check import Check, Status
from sae_core.regression.selection import SIGNIFICANCE, Selection

_GOOD_RHAT = 1.05  # Stan's limit
_GOOD_ESS = 100  # simulation error is then a tenth of the posterior's SD at most
_TOLERABLE_RHAT = 1.1  # Gelman and Rubin's limit
_TOLERABLE_ESS = 40  # ten for each of four chains, as Gelman and others (2013) advise


def convergence_check(max_rhat: float, min_ess: float, stage: str = "") -> Check:
    status: Status
    if max_rhat <= _GOOD_RHAT and min_ess >= _GOOD_ESS:
        status, verdict = "good", "The chains agree with each other"
    elif max_rhat <= _TOLERABLE_RHAT and min_ess >= _TOLERABLE_ESS:
        status, verdict = "caution", "The chains mix slowly, so the intervals' ends are rough"
    else:
        status, verdict = "problem", "The chains did not converge: do not trust this fit"
    return Check(
        f"convergence{stage.replace(' ', '-')}",
        f"Convergence{stage}",
        status,
        f"{verdict} (largest R-hat {max_rhat:.3f}, least effective sample size {min_ess:,.0f}).",
        "Four simulations explore the model separately. R-hat near 1 means that they found the "
        "same answer, and the effective sample size is how many independent draws they are worth.",
    )


def variance_check(variance: float, widened: bool, nouns: Nouns) -> Check:
    status: Status = "caution" if variance == 0 or widened else "good"
    if variance == 0:
        verdict = (
            "The variance between areas was estimated at zero, so the estimates come from the "
            "covariates alone. Areas may still differ by more than the survey can detect."
        )
    elif widened:
        verdict = "The variance between areas is small beside its own error."
    else:
        verdict = "The survey shows how much areas differ beyond their covariates."
    if widened:
        verdict += (
            " The intervals allow for this, and so are wider than the estimate alone implies."
        )
    elif variance == 0:
        verdict += " The intervals do not allow for this, so they are probably too narrow."
    return Check(
        "area-variance",
        "Area variance",
        status,
        nouns.named(verdict),
        f"The area variance decides how far each {nouns.one}'s own respondents are believed over "
        "the model.",
    )


def unshared_effect_check() -> Check:
    return Check(
        "area-totals",
        "Area totals",
        "caution",
        "An area's domains share no effect in this model, so the intervals of area totals and "
        "subtotals are probably too narrow. Set area_effect = true to allow for one.",
        "Real areas differ in all their groups at once. A model of independent domains expects "
        "such differences to cancel when the domains are added up.",
    )


def coefficient_check(coefficients: list[Parameter], aic: float) -> Check:
    names, estimate, error, _ = map(np.array, zip(*coefficients, strict=True))
    columns = {"Term": names, "Estimate": estimate, "Standard error": error, "z": estimate / error}
    table = pd.DataFrame(columns).assign(**{"p-value": 2 * ndtr(-np.abs(estimate / error))})
    return Check(
        "regression-without-area-effects",
        "Regression without area effects",
        "info",
        f"The p-value is under {SIGNIFICANCE} for {(table['p-value'][1:] < SIGNIFICANCE).sum()} of "
        f"{counted(len(table) - 1, 'term')}, and the AIC is {aic:,.1f}.",
        "A binomial regression of the areas' rates, by which covariates are chosen. It leaves out "
        "the areas' own effects, so its errors are smaller than the fitted model's.",
        table,
    )


def selection_check(selection: Selection, labels: dict[str, str]) -> Check:
    return Check(
        "covariate-selection",
        "Covariate selection",
        "info",
        f"Selection left {selection.terms.in_words(labels)}.",
        f"At each step the covariate with the largest p-value above {SIGNIFICANCE} was dropped.",
        selection.path.replace({"Covariate": labels}),
    )


def deviance_check(table: pd.DataFrame) -> Check:
    deviance = table["Residual deviance"]
    return Check(
        "analysis-of-deviance",
        "Analysis of deviance",
        "info",
        f"The covariates lower the deviance from {deviance.iloc[0]:,.1f} to "
        f"{deviance.iloc[-1]:,.1f}.",
        "A binomial regression without area effects, adding the covariates in turn. A large fall "
        "with a small p-value marks a useful one.",
        table,
    )
