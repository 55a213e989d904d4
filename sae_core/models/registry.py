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
from sae_core.models.checks.gate import tiny_population_checks
from sae_core.models.finite_population import for_finite_population
from sae_core.models.fit import Fit
from sae_core.models.method import (
    Context,
    DomainSettings,
    Method,
    ModelSettings,
    RegressionSettings,
)
from sae_core.progress import Progress
from sae_core.study.small_populations import finite_sizes
from sae_core.study.smoothing import with_smoothed_variances
from sae_core.study.study import Study
from sae_core.study.weight_luck import with_sizes_by_weight


def _discovered() -> list[Method[Any]]:
    names = (each.name for each in pkgutil.walk_packages(models.__path__, f"{models.__name__}."))
    found = (getattr(import_module(name), "METHOD", None) for name in names if name != __name__)
    return sorted(filter(None, found), key=lambda method: method.position)


METHODS = {method.key: method for method in _discovered()}


def fingerprint(settings: ModelSettings) -> str:
    """Equal for two models exactly when they differ at most in name."""
    chosen = settings.model_dump_json(exclude={"name"}, exclude_defaults=True)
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
    prepared, words = _prepared(study, settings)
    with _naming(settings):
        context = Context(rng, seed, progress, quick, most_draws)
        fit = METHODS[settings.method].fit(prepared, settings, context)
    fit = replace(fit, description=words + fit.description)
    if quick or not isinstance(settings, RegressionSettings):
        return fit
    sizes = finite_sizes(study, settings.finite_population)
    if settings.allows_for_fpc or np.isinf(sizes).all():
        return replace(fit, checks=(*fit.checks, *tiny_population_checks(study)))
    return for_finite_population(with_smoothed_variances(study), fit, sizes, rng)


def _prepared(study: Study, settings: ModelSettings) -> tuple[Study, str]:
    """The study as the method is to see it, and the start of the methods paragraph."""
    if isinstance(settings, DomainSettings) and settings.smooth_variances and study.variance_given:
        return with_smoothed_variances(study), "The table's variances were first smoothed. "
    if isinstance(settings, RegressionSettings) and settings.sizes_by_weight and study.is_weighted:
        return with_sizes_by_weight(study), "Effective sizes followed each area's total weight. "
    return study, ""
