"""Area-level fits by REML, ML or PQL: plug-in estimates with analytic errors."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sae_core.errors import InputError
from sae_core.families.family import Family
from sae_core.families.scales import Scale
from sae_core.inference.engines.eblup import DidNotSettle, Predictions, predictions
from sae_core.inference.likelihoods.normal import Normal
from sae_core.inference.model import Model
from sae_core.models import random_effects
from sae_core.models.area_level import AreaFit
from sae_core.models.checks.check import Check
from sae_core.models.checks.fitting import variance_check
from sae_core.models.estimates import Z_95
from sae_core.models.method import Context
from sae_core.models.time_effects import INTERACTION
from sae_core.study.study import Study

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(48)


def by_likelihood(
    study: Study,
    context: Context,
    model: Model,
    seen: np.ndarray,
    scale: Scale,
    restricted: bool,
    working: Callable[[np.ndarray], Normal] | None = None,
) -> AreaFit:
    """REML or ML, of the model's normal response or of a `working` linearization of its data."""
    try:
        fit = predictions(model, restricted, context.run(study), working)
    except DidNotSettle:
        raise InputError(
            "The fit did not settle, as happens when nearly all respondents give one answer.",
            hint='Use fit = "bayes", or fewer covariates.',
        ) from None
    draws = (fit.errors - fit.errors.mean(axis=1, keepdims=True)).astype(np.float32, copy=False)
    drawn = np.einsum("ij,ij->i", draws, draws).astype(float) / (draws.shape[1] - 1)
    draws *= np.sqrt(fit.interval_variance / np.maximum(drawn, 1e-60)).astype(np.float32)[:, None]
    draws += fit.value.astype(np.float32)[:, None]
    count, first = len(fit.coefficients) + len(fit.parameters), model.effects[0]
    measures = {
        "loglik": fit.loglik,
        "aic": 2 * count - 2 * fit.loglik,
        "bic": count * np.log(seen.sum()) - 2 * fit.loglik,
    }
    source = "from the posterior, under half-normal priors"
    source = "second-order analytic" if fit.is_analytic else source
    dropped = "The spatial variance was estimated at zero, so the effects are independent."
    return AreaFit(
        np.clip(draws, 0, np.pi / 2) if scale == "arcsine" else draws,
        fit.coefficients,
        fit.covariance,
        fit.parameters,
        effects=first.loading @ fit.effects[0],
        shifts=random_effects.shifts(model.effects, fit.effects, fit.parameters),
        how=f"Mean squared errors are {source}.{random_effects.spatial_in_words(model.effects)}",
        values=_plug_in_values(fit, seen, scale, study.family),
        measures=measures if working is None and np.isfinite(fit.loglik) else {},
        checks=(
            variance_check(fit.parameters[0].estimate, fit.weak, study.frame.nouns),
            *_flat_trend_checks(study, fit),
        ),
        notes=(dropped,) if fit.dropped_spatial else (),
    )


def _flat_trend_checks(study: Study, fit: Predictions) -> list[Check]:
    if all(each.estimate for each in fit.parameters if each.name == f"{INTERACTION}_variance"):
        return []
    return [
        Check(
            "areas-own-trends",
            "Areas' own trends",
            "caution",
            f"The model found no difference between the {study.frame.nouns.many}' trends, so all "
            "have one. They may still differ by more than the survey can detect: a Bayesian fit "
            "allows for that.",
            "This variance decides how far an area's own change is believed over the common one.",
        )
    ]


def _plug_in_values(
    eblup: Predictions, sampled: np.ndarray, scale: Scale, family: Family
) -> pd.DataFrame:
    center, reach = eblup.value, Z_95 * np.sqrt(eblup.interval_variance)
    ends = np.array([center, center - reach, center + reach])
    estimate, lower, upper = family.from_scale(
        np.clip(ends, 0, np.pi / 2) if scale == "arcsine" else ends, scale
    )
    error = np.sqrt(eblup.mse)
    if scale == "logit":
        error = error * estimate * (1 - estimate)
    elif scale == "arcsine":
        corrected = _squared_sine_moments(center, eblup.conditional_variance)[0]
        estimate = np.where(sampled, corrected, estimate)
        error = _squared_sine_moments(center, eblup.mse)[1]
    lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
    return pd.DataFrame({"estimate": estimate, "se": error, "lower": lower, "upper": upper})


def _squared_sine_moments(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and SD of sin(t)^2 for normal t, with t held between 0 and pi / 2."""
    sd = np.sqrt(np.maximum(variance, 1e-24))
    low, high = (np.clip((end - mean) / sd, -8, 8) for end in (0, np.pi / 2))
    z = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES
    weight = (high - low)[:, None] / 2 * _NODE_WEIGHTS * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    rate = np.sin(mean[:, None] + sd[:, None] * z) ** 2
    first, second = ((weight * rate**power).sum(axis=1) + ndtr(-high) for power in (1, 2))
    return np.clip(first, 0, 1), np.sqrt(np.maximum(second - first**2, 0))
