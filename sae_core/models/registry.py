"""The methods on offer. A new one is a module with a ``METHOD``, and a line here."""

import hashlib
from typing import Any

import numpy as np

from sae_core.errors import InputError
from sae_core.models import direct
from sae_core.models.area_logistic import method as area_logistic
from sae_core.models.fay_herriot import method as fay_herriot
from sae_core.models.fit import Fit
from sae_core.models.method import Context, Method, ModelSettings
from sae_core.models.mrp import method as mrp
from sae_core.models.three_part import method as three_part
from sae_core.models.two_stage import method as two_stage
from sae_core.progress import Progress
from sae_core.study.study import Study

_ALL: tuple[Method[Any], ...] = (
    direct.METHOD,
    fay_herriot.METHOD,
    area_logistic.METHOD,
    mrp.METHOD,
    three_part.METHOD,
    two_stage.METHOD,
)
METHODS = {method.key: method for method in _ALL}


def fingerprint(settings: ModelSettings) -> str:
    """Equal for two models exactly when they differ at most in name."""
    chosen = settings.model_dump_json(exclude={"name"}, exclude_defaults=True)
    return hashlib.sha256(f"{settings.method} {chosen}".encode()).hexdigest()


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
    method = METHODS[settings.method]
    rng = np.random.default_rng([seed, int(fingerprint(settings)[:12], 16)])
    try:
        if reason := method.unavailable(study):
            raise InputError(f"The method '{method.key}' cannot be used. {reason}")
        return method.fit(study, settings, Context(rng, seed, progress, quick, most_draws))
    except np.linalg.LinAlgError:
        failure = InputError(
            "The data hold too little information to fit this model.",
            hint="Use fewer covariates or categories.",
        )
    except InputError as error:
        failure = error
    place = ", ".join(filter(None, [f"Model '{settings.name}'", failure.where]))
    raise InputError(failure.problem, where=place, hint=failure.hint)
