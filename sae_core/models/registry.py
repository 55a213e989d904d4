"""The methods on offer: every module or ``method.py`` under `models` that has a ``METHOD``."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sae_core.errors import InputError
from sae_core.models import time_effects
from sae_core.models.individuals import individual_variables
from sae_core.models.method import (
    DomainSettings,
    Method,
    ModelSettings,
    RegressionSettings,
)
from sae_core.regression.shrunken_design import UNITS_FOR_CURVES, are_sizes_known
from sae_core.runtime.deferred import discovered
from sae_core.study.smoothing import with_smoothed_variances, with_smoothed_weights
from sae_core.study.study import Study

METHODS: dict[str, Method[Any]] = {
    method.key: method
    for method in sorted(discovered("sae_core.models", "METHOD"), key=lambda m: m.position)
}


def fingerprint(settings: ModelSettings) -> str:
    """Equal for two models exactly when they differ at most in name."""
    chosen = settings.model_dump_json(exclude={"name", "recommended"}, exclude_defaults=True)
    return hashlib.sha256(f"{settings.method} {chosen}".encode()).hexdigest()


@contextmanager
def naming(settings: ModelSettings) -> Iterator[None]:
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


def to_learn_from(study: Study, settings: ModelSettings) -> Study:
    is_wanted = isinstance(settings, RegressionSettings) and settings.learn_from_outside
    return study.wider if is_wanted and study.wider else study


def check_model(study: Study, settings: ModelSettings) -> None:
    """Refuse settings that do not suit the study, without fitting anything."""
    method, study = METHODS[settings.method], to_learn_from(study, settings)
    with naming(settings):
        if reason := method.unavailable(study):
            raise InputError(f"The method '{method.label}' cannot be used. {reason}")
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


def _smooths_variances(study: Study, settings: ModelSettings) -> bool:
    return (
        isinstance(settings, DomainSettings)
        and settings.smooth_variances
        and study.sample.variance_given
    )


def _smooths_weights(study: Study, settings: RegressionSettings) -> bool:
    return settings.smooth_weights and study.sample.survey is not None and study.sample.is_weighted


def prepared(study: Study, settings: ModelSettings) -> tuple[Study, np.ndarray]:
    """The study as the method is to see it; and by period, any error that all areas then share."""
    if _smooths_variances(study, settings):
        return with_smoothed_variances(study), np.zeros(1)
    if isinstance(settings, RegressionSettings) and _smooths_weights(study, settings):
        return with_smoothed_weights(study, individual_variables(study, settings.adjusts_for))
    return study, np.zeros(1)


def choices_in_words(study: Study, settings: RegressionSettings) -> str:
    """The end of the methods paragraph, for the settings that all methods share."""
    has_covariates = bool(settings.covariates)
    has_size = settings.population_size and are_sizes_known(study.population.by_area)
    size = "; population size was added to them" if has_size else ""
    held = ", were transformed if skewed, and were held to the surveyed range"
    held = " and were transformed if skewed" if settings.county_priors else held
    sentences = {
        " The covariates' coefficients had a regularized horseshoe prior.": has_covariates
        and settings.select == "shrink",
        f" Covariates had gaps filled{held}{size}.": has_covariates and settings.prepare_covariates,
        " Priors on how far counties differ were those usual among US counties, with an effect "
        "for each metro area.": settings.county_priors and settings.variance_by_size,
        " A county's affluence was expected to act in the direction that a person's education "
        "does.": settings.county_priors and "education" in settings.adjusts_for,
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
