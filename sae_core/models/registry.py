"""The methods on offer: every module or ``method.py`` under `models` that has a ``METHOD``."""

import hashlib
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from sae_core import models
from sae_core.errors import InputError
from sae_core.models import time_effects
from sae_core.models.checks.gate import tiny_population_checks
from sae_core.models.checks.weights import unweighted_checks
from sae_core.models.common_error import with_common_error
from sae_core.models.finite_population import for_finite_population
from sae_core.models.fit import Fit
from sae_core.models.individuals import individual_variables
from sae_core.models.method import (
    Context,
    DomainSettings,
    Method,
    ModelSettings,
    RegressionSettings,
)
from sae_core.models.unsurveyed import with_steady_unsurveyed
from sae_core.progress import Progress
from sae_core.regression.shrunken_design import UNITS_FOR_CURVES, are_sizes_known
from sae_core.study.small_populations import finite_sizes
from sae_core.study.smoothed_weights import with_smoothed_weights
from sae_core.study.smoothing import with_smoothed_variances
from sae_core.study.study import Study


def _discovered() -> list[Method[Any]]:
    names = (each.name for each in pkgutil.walk_packages(models.__path__, f"{models.__name__}."))
    found = (getattr(import_module(name), "METHOD", None) for name in names if name != __name__)
    return sorted(filter(None, found), key=lambda method: method.position)


METHODS = {method.key: method for method in _discovered()}


def fingerprint(settings: ModelSettings) -> str:
    """Equal for two models exactly when they differ at most in name."""
    chosen = settings.model_dump_json(exclude={"name", "recommended"}, exclude_defaults=True)
    return hashlib.sha256(f"{settings.method} {chosen}".encode()).hexdigest()


@contextmanager
def _naming(settings: ModelSettings) -> Iterator[None]:
    """Whatever the data or settings cause becomes an `InputError` that names the model."""
    try:
        yield
        return
    except (np.linalg.LinAlgError, ArithmeticError):
        failure = InputError(
            "The data hold too little information to fit this model.",
            hint="Use fewer covariates or categories.",
        )
    except MemoryError:
        failure = InputError(
            "There is not enough memory to fit this model.", hint="Use fewer areas or groups."
        )
    except InputError as error:
        failure = error
    place = ", ".join(filter(None, [f"Model '{settings.name}'", failure.where]))
    raise InputError(failure.problem, where=place, hint=failure.hint)


def check_model(study: Study, settings: ModelSettings) -> None:
    """Refuse settings that do not suit the study, without fitting anything."""
    method = METHODS[settings.method]
    with _naming(settings):
        if reason := method.unavailable(study):
            raise InputError(f"The method '{method.key}' cannot be used. {reason}")
        method.check(study, settings)
        if (
            isinstance(settings, RegressionSettings)
            and settings.smooth_weights
            and not settings.can_smooth_weights
        ):
            raise InputError(
                "With its other settings, this model cannot use smoothed weights.",
                hint="Leave out 'smooth_weights', or have the model use the weights as usual.",
            )


def fit_model(
    study: Study,
    settings: ModelSettings,
    seed: int,
    progress: Progress,
    *,
    quick: bool = False,
    most_draws: int | None = None,
) -> Fit:
    """The random numbers depend on the seed and the settings, not on the name or other models."""
    check_model(study, settings)
    rng = np.random.default_rng([seed, int(fingerprint(settings)[:12], 16)])
    prepared, common_error = _prepared(study, settings)
    with _naming(settings):
        context = Context(rng, seed, progress, quick, most_draws)
        fit = METHODS[settings.method].fit(prepared, settings, context)
    if quick or not isinstance(settings, RegressionSettings):
        return fit
    fit = replace(fit, description=fit.description + _choices_in_words(study, settings))
    fit = replace(fit, checks=(*fit.checks, *time_effects.time_checks(study, settings)))
    if not settings.uses_weights:
        fit = replace(fit, checks=(*fit.checks, *unweighted_checks(study, settings.adjusts_for)))
    fit = with_common_error(study, fit, common_error, rng) if common_error.any() else fit
    fit = with_steady_unsurveyed(study, fit) if settings.variance_by_size else fit
    sizes = finite_sizes(study, settings.finite_population)
    if settings.allows_for_fpc or np.isinf(sizes).all():
        return replace(fit, checks=(*fit.checks, *tiny_population_checks(study)))
    return for_finite_population(with_smoothed_variances(study), fit, sizes, rng)


def _smooths_variances(study: Study, settings: ModelSettings) -> bool:
    return (
        isinstance(settings, DomainSettings)
        and settings.smooth_variances
        and study.sample.variance_given
    )


def _smooths_weights(study: Study, settings: RegressionSettings) -> bool:
    return settings.smooth_weights and study.sample.survey is not None and study.sample.is_weighted


def _prepared(study: Study, settings: ModelSettings) -> tuple[Study, np.ndarray]:
    """The study as the method is to see it; and by period, any error that all areas then share."""
    if _smooths_variances(study, settings):
        return with_smoothed_variances(study), np.zeros(1)
    if isinstance(settings, RegressionSettings) and _smooths_weights(study, settings):
        return with_smoothed_weights(study, individual_variables(study, settings.adjusts_for))
    return study, np.zeros(1)


def _choices_in_words(study: Study, settings: RegressionSettings) -> str:
    """The end of the methods paragraph, for the settings that all methods share."""
    has_covariates = bool(settings.covariates)
    has_size = settings.population_size and are_sizes_known(study.population.by_area)
    size = "; population size was added to them" if has_size else ""
    sentences = {
        " The covariates' coefficients had a regularised horseshoe prior.": has_covariates
        and settings.select == "shrink",
        " Covariates had gaps filled, were transformed if skewed, and were held to the surveyed "
        f"range{size}.": has_covariates and settings.prepare_covariates,
        " A Gaussian process let their effects bend.": has_covariates
        and settings.curvature
        and len(study.sample.observed) >= UNITS_FOR_CURVES,
        " The table's variances were first smoothed.": _smooths_variances(study, settings),
        " The weights were first smoothed, by their regression on the outcome.": _smooths_weights(
            study, settings
        ),
    }
    chosen = "".join(words for words, applies in sentences.items() if applies)
    return chosen + time_effects.time_in_words(study, settings)
