"""Area-level fits by REML, ML or PQL: plug-in estimates with analytic errors."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, stdtrit

from sae_core.errors import InputError
from sae_core.inference.engines import linearised
from sae_core.inference.engines.fay_herriot import Eblup, Response, fit_eblup, fit_posterior
from sae_core.models.area_level import AreaFit, Scale, to_rates
from sae_core.models.checks.fitting import variance_check
from sae_core.models.estimates import Z_95
from sae_core.models.fit import (
    AREA_VARIANCE,
    VARIANCE_MEANING,
)
from sae_core.models.method import Context
from sae_core.study.study import Study

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(48)


def by_likelihood(
    study: Study,
    context: Context,
    working: Response | tuple[Callable[[np.ndarray], Response], np.ndarray],
    scale: Scale,
    restricted: bool,
    adjacency: sparse.csr_array | None,
) -> AreaFit:
    """REML or ML. `working` is the response, or a linearisation and the values to start it at."""
    eblup, data, notes = _fit_by_likelihood(context, working, restricted, adjacency)
    sampled = data.precision > 0
    spread, weak = _interval_variance(eblup, data)
    errors = eblup.errors(context.draws(study), context.rng)
    errors -= errors.mean(axis=1, keepdims=True)
    errors *= (np.sqrt(spread) / np.maximum(errors.std(axis=1), 1e-300))[:, None]
    draws = (eblup.prediction[:, None] + errors).astype(np.float32)
    parameters = [(AREA_VARIANCE, eblup.variance, eblup.variance_se, VARIANCE_MEANING)]
    if eblup.correlation:
        parameters.append(
            ("spatial_correlation", *eblup.correlation, "between neighbours' effects")
        )
    count = len(eblup.coefficients) + len(parameters)
    measures = {
        "loglik": eblup.loglik,
        "aic": 2 * count - 2 * eblup.loglik,
        "bic": count * np.log(sampled.sum()) - 2 * eblup.loglik,
    }
    return AreaFit(
        np.clip(draws, 0, np.pi / 2) if scale == "arcsine" else draws,
        eblup.coefficients,
        eblup.covariance,
        parameters,
        _plug_in_values(eblup, spread, sampled, scale, study.is_proportion),
        measures if isinstance(working, Response) else {},
        (variance_check(eblup.variance, widened=weak),),
        tuple(notes),
        eblup.prediction,
    )


def _interval_variance(eblup: Eblup, data: Response) -> tuple[np.ndarray, bool]:
    """The MSE, widened because the area variance is only estimated; and whether that is weakly.

    The widening is Student's, with Satterthwaite's degrees of freedom. Where the variance is within
    two errors of zero that fails, and the Bayesian posterior's variance is the floor instead.
    """
    if eblup.correlation is not None:
        return eblup.mse, False
    if (
        eblup.variance < 2 * eblup.variance_se
        and np.count_nonzero(data.precision) > data.design.shape[1] + 2
    ):
        return np.maximum(eblup.mse, fit_posterior(data).moments()[1]), True
    error_of_mse = eblup.variance_se / (1 + eblup.variance * data.precision) ** 2
    df = np.maximum(2 * (eblup.mse / error_of_mse) ** 2, 4)
    return eblup.mse * (stdtrit(df, 0.975) / Z_95) ** 2, False


def _fit_by_likelihood(
    context: Context,
    working: Response | tuple[Callable[[np.ndarray], Response], np.ndarray],
    restricted: bool,
    adjacency: sparse.csr_array | None,
) -> tuple[Eblup, Response, list[str]]:
    spatial = None

    def predict(data: Response) -> np.ndarray:
        nonlocal spatial
        context.progress.update(0.2, "Estimating the variance")
        if adjacency is None:
            return fit_eblup(data, restricted).prediction
        from sae_core.inference.engines.sar import fit_sar, row_standardised

        spatial = fit_sar(data, row_standardised(adjacency), restricted, spatial)
        return spatial.prediction()

    if isinstance(working, Response):
        data = working
        if adjacency is not None:
            predict(data)
    else:
        tolerance = 1e-10 if adjacency is None else 1e-4
        data, settled = linearised.iterate(working[0], predict, working[1], tolerance)
        if not settled:
            raise InputError(
                "The fit did not settle, as happens when nearly all respondents give one answer.",
                hint='Use fit = "bayes", or fewer covariates.',
            )
    typical = np.median(data.precision[data.precision > 0])
    if spatial is not None and spatial.variance * typical > 1e-4:
        context.progress.update(0.5, "Computing the errors")
        return spatial.eblup(restricted), data, []
    note = "The spatial variance was estimated at zero, so the effects are independent."
    return fit_eblup(data, restricted), data, [] if spatial is None else [note]


def _plug_in_values(
    eblup: Eblup, spread: np.ndarray, sampled: np.ndarray, scale: Scale, bounded: bool
) -> pd.DataFrame:
    centre, reach = eblup.prediction, Z_95 * np.sqrt(spread)
    ends = np.array([centre, centre - reach, centre + reach])
    estimate, lower, upper = to_rates(
        np.clip(ends, 0, np.pi / 2) if scale == "arcsine" else ends, scale, bounded
    )
    error = np.sqrt(eblup.mse)
    if scale == "logit":
        error = error * estimate * (1 - estimate)
    elif scale == "arcsine":
        corrected = _squared_sine_moments(centre, eblup.conditional_variance)[0]
        estimate = np.where(sampled, corrected, estimate)
        error = _squared_sine_moments(centre, eblup.mse)[1]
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
