"""Turning an engine's output into estimates, for models with one effect per area or domain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit

from sae_core.errors import InputError, counted, some
from sae_core.inference.field_likelihoods import Likelihood
from sae_core.models.checks.check import Check
from sae_core.models.checks.fitting import convergence_check, selection_check
from sae_core.models.fit import (
    AREA_VARIANCE,
    VARIANCE_MEANING,
    Fit,
    domain_estimates,
    parameter_table,
    posterior_parameter,
)
from sae_core.models.method import Context, RegressionSettings, option
from sae_core.regression.design import Design, Parameter, Terms
from sae_core.regression.selection import Fitter, backward, weighted_fitter
from sae_core.study.study import Study
from sae_core.survey.sampling_variance import stabilised_response

Scale = Literal["arcsine", "identity", "logit"]

SPATIAL_OPTION: Any = option(
    False,
    "Let neighbours inform each other",
    "Adds a spatial effect. Worth trying when the check for spatial pattern finds one.",
    shown=lambda study: study.boundaries is not None and not study.groups,
)
BYM2_IN_WORDS = (
    " Area effects follow the BYM2 model, mixing a scaled intrinsic autoregression over touching "
    "areas with independent effects; its two parameters were integrated out numerically."
)
SAR_IN_WORDS = " Area effects follow a simultaneous autoregression over touching areas."


@dataclass(frozen=True)
class AreaFit:
    """What an area-level fit has found, before it is tied to the study's rows."""

    draws: np.ndarray
    """Rows by draws, on the model's scale."""
    coefficients: np.ndarray
    covariance: np.ndarray
    parameters: list[Parameter]
    """Those other than the coefficients."""
    values: pd.DataFrame | None = None
    measures: dict[str, float] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()
    centre: np.ndarray | None = None
    """Each row's prediction on the model's scale, where it is not the mean of the draws."""
    effects: np.ndarray | None = None
    """Each row's random effect, where it is not that prediction less the regression's."""


def lacks_own_estimates(study: Study) -> str | None:
    if study.crosswalk is not None:
        return "It needs direct estimates for the areas themselves, and the survey has other areas."
    return None


def chosen_design(
    settings: RegressionSettings,
    build: Callable[[Terms], Design],
    fitter: Callable[[Design], Fitter],
) -> tuple[Design, list[Check], list[str]]:
    """The design after any selection, with the check and note that report it."""
    design = build(settings.terms)
    if settings.select == "none" or not design.terms.covariates:
        return design, [], []
    selection = backward(design, fitter(design))
    return build(selection.terms), [selection_check(selection)], [selection.note]


def domain_fitter(study: Study) -> Callable[[Design], Fitter]:
    """Selection by weighted regression of the sampled domains' direct estimates."""

    def fitter(design: Design) -> Fitter:
        rows = study.domains[study.domains["sampled"]][design.usable]
        observed = design.observed[design.usable]
        return weighted_fitter(stabilised_response(rows, observed, study.is_proportion))

    return fitter


def require_areas(design: Design, spare: int) -> None:
    """Refuse a fit with fewer than `spare` sampled units beyond its coefficients."""
    units, terms = int(design.usable.sum()), len(design.columns)
    if units < terms + spare:
        listed = f" ({some(design.terms.covariates)})" if design.terms.covariates else ""
        raise InputError(
            f"This model needs at least {terms + spare} sampled areas for its "
            f"{counted(terms, 'coefficient')}{listed}, and has {units}.",
            hint="Use fewer covariates, or the direct estimates.",
        )


def neighbours_of(study: Study) -> tuple[sparse.csr_array, list[str]]:
    if study.neighbours is None or study.groups:
        problem = "do not apply to domains within areas" if study.groups else "need boundaries"
        raise InputError(f"Spatial effects {problem}.", hint="Set spatial = false.")
    islands = study.areas.index[study.neighbours.sum(axis=1) == 0]
    if len(islands) == len(study.areas):
        raise InputError("No two areas touch, so there is no spatial effect to estimate.")
    note = (
        f"With no neighbours, {counted(len(islands), 'area')} got an independent effect: "
        f"{some(islands)}."
    )
    return study.neighbours, [note] if len(islands) else []


def to_rates(values: np.ndarray, scale: Scale, bounded: bool = True) -> np.ndarray:
    if scale == "identity":
        return np.clip(values, 0, 1) if bounded else values
    return expit(values) if scale == "logit" else np.sin(values) ** 2


def from_draws(
    draws: np.ndarray, coefficients: np.ndarray, variance: np.ndarray, **rest: Any
) -> AreaFit:
    parameters = [posterior_parameter(AREA_VARIANCE, variance, VARIANCE_MEANING)]
    covariance = np.atleast_2d(np.cov(coefficients))
    return AreaFit(draws, coefficients.mean(axis=1), covariance, parameters, **rest)


def by_sampler(
    study: Study, context: Context, design: np.ndarray, seen: np.ndarray, **model: Any
) -> tuple[AreaFit, np.ndarray]:
    """Run the Markov chains on the `seen` rows. Also returns the positive parameters' draws."""
    from sae_core.inference.engines.sampler import UnitModel, sample

    result = sample(
        UnitModel(design=np.ascontiguousarray(design[seen]), **model),
        context.draws(study),
        context.rng,
        context.progress,
        quick=context.quick,
    )
    check = convergence_check(result.max_rhat, result.min_ess)
    found = from_draws(
        result.everywhere(design, seen, context.rng)[0],
        result.coefficients[0],
        result.variance,
        measures={"max_rhat": result.max_rhat, "min_ess": result.min_ess},
        checks=(check,),
    )
    return found, result.positive


def rough_logits(rate: np.ndarray, size: np.ndarray) -> dict[str, np.ndarray]:
    """Empirical logits and their precisions, for the sampler to start from."""
    steadied = (size * rate + 0.5) / (size + 1)
    return {
        "rough_value": logit(steadied)[None],
        "rough_precision": (size * steadied * (1 - steadied))[None],
    }


def by_field(
    study: Study,
    context: Context,
    likelihood: Likelihood,
    design: np.ndarray,
    adjacency: sparse.csr_array | None,
    **options: Any,
) -> AreaFit:
    from sae_core.inference.engines.laplace import fit_field

    result = fit_field(
        likelihood,
        design,
        adjacency,
        areas=len(study.areas),
        draws=context.draws(study),
        rng=context.rng,
        progress=context.progress,
        quick=context.quick,
        **options,
    )
    found = from_draws(result.eta, result.coefficients, result.variance)
    if result.spatial_share is not None:
        meaning = "the part of that variance that neighbours share"
        found.parameters.append(posterior_parameter("spatial_share", result.spatial_share, meaning))
    return found


def finish(
    study: Study,
    settings: RegressionSettings,
    design: Design,
    found: AreaFit,
    scale: Scale,
    description: str,
    *,
    checks: list[Check],
    notes: list[str],
    likelihood: str = "",
) -> Fit:
    """The `Fit` of a model whose rows are the study's domains."""
    centre = found.draws.mean(axis=1, dtype=float) if found.centre is None else found.centre
    seen = design.shares.sum(axis=0) > 0
    own = centre - design.matrix @ found.coefficients if found.effects is None else found.effects
    effects = pd.Series(own, pd.Index(study.domains["area"]))
    rates = to_rates(found.draws, scale, study.is_proportion)
    areas, domains = domain_estimates(study, rates, design.reasons, found.values)
    beyond = study.domains["area"][design.beyond_sample() & ~seen].unique()
    if len(beyond):
        notes = [
            *notes,
            f"The estimates of {counted(len(beyond), 'unsampled area')} extrapolate beyond the "
            f"covariates of every sampled area: {some(beyond, 10)}.",
        ]
    return Fit(
        settings.name,
        settings.method,
        areas,
        parameter_table(
            [*design.parameters(found.coefficients, found.covariance), *found.parameters]
        ),
        description,
        domains,
        effects=effects[seen],
        measures=found.measures,
        likelihood=likelihood,
        checks=(*found.checks, *checks),
        notes=(*notes, *found.notes),
    )
