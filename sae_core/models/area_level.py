"""The steps that methods share when their rows are the study's areas or domains."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, some
from sae_core.families.scales import Scale, to_scale
from sae_core.inference.effects.effect import UNIFORM_VARIANCE, VariancePrior
from sae_core.inference.engines.fay_herriot import Response
from sae_core.inference.model import Model, Parameter, Posterior
from sae_core.models import random_effects
from sae_core.models.checks.check import Check
from sae_core.models.checks.fitting import convergence_check, selection_check, unshared_effect_check
from sae_core.models.checks.importance import importance_checks
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit, domain_estimates, parameter_table
from sae_core.models.method import DomainSettings, RegressionSettings
from sae_core.regression.columns import Design, Terms
from sae_core.regression.design import domain_design
from sae_core.regression.selection import Fitter, backward, weighted_fitter
from sae_core.study.study import Study

_SPARE_FOR_UNIFORM = 8
"""Areas beyond the coefficients; with fewer the posterior's tail is too heavy."""


@dataclass(frozen=True)
class AreaFit:
    """What an area-level fit has found, before it is tied to the study's rows."""

    draws: np.ndarray
    """Rows by draws, on the model's scale."""
    coefficients: np.ndarray
    covariance: np.ndarray
    parameters: list[Parameter]
    """Those other than the coefficients."""
    effects: np.ndarray
    """Each row's value of the model's first effect."""
    shifts: np.ndarray
    """What the effects add to each row: from its own data, then from other areas'."""
    how: str
    """The end of the methods paragraph."""
    values: pd.DataFrame | None = None
    measures: dict[str, float] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()


def lacks_own_estimates(study: Study) -> str | None:
    if not study.link.is_identity:
        return "It needs direct estimates for the areas themselves, and the survey has other areas."
    return None


def chosen_design(
    study: Study,
    settings: RegressionSettings,
    build: Callable[[Terms], Design],
    fitter: Callable[[Design], Fitter],
) -> tuple[Design, list[Check], list[str]]:
    """The design after any selection, with the check and note that report it."""
    design = build(settings.terms)
    if settings.select != "backward" or not design.terms.covariates:
        return design, [], list(design.notes)
    selection = backward(design, fitter(design))
    check = selection_check(selection, study.frame.covariate_labels)
    note = selection.note(study.frame.covariate_labels)
    return build(selection.terms), [check], [note]


def domain_fitter(study: Study) -> Callable[[Design], Fitter]:
    """Selection by weighted regression of the sampled domains' direct estimates."""

    def fitter(design: Design) -> Fitter:
        rows = study.sample.observed[design.usable]
        observed = design.observed[design.usable]
        return weighted_fitter(Response(*study.family.stabilized(rows), observed))

    return fitter


def check_settings(
    study: Study, settings: DomainSettings, spare: int, skip_group: str | None = None
) -> None:
    """The checks of the covariates and effects. Selection may yet make room for the fit."""
    design = domain_design(study, settings.terms, skip_group)
    if settings.select != "backward":
        require_areas(design, spare)
    random_effects.check_effects(study, settings)


def require_areas(design: Design, spare: int) -> None:
    """Refuse a fit with fewer than `spare` sampled units beyond its coefficients."""
    units, terms = int(design.usable.sum()), design.free_columns
    if units < terms + spare:
        free = design.terms.keep if design.terms.shrink else design.terms.covariates
        listed = f" ({some(free)})" if free else ""
        raise InputError(
            f"This model needs at least {terms + spare} sampled areas for its "
            f"{counted(terms, 'coefficient')}{listed}, and has {units}.",
            hint="Use fewer covariates, or the direct estimates.",
        )


def vague_prior(study: Study, settings: RegressionSettings, design: Design) -> VariancePrior | None:
    """The papers' uniform prior on the variance, if there are areas enough to tame its tail."""
    spare = design.usable.sum() - len(design.columns)
    as_published = not (
        design.terms.shrink or settings.variance_by_size or study.frame.period_count > 1
    )
    return UNIFORM_VARIANCE if as_published and spare >= _SPARE_FOR_UNIFORM else None


def from_posterior(model: Model, posterior: Posterior) -> AreaFit:
    first, convergence = model.effects[0], posterior.convergence
    engine = "numerical integration" if convergence is None else "Markov chain Monte Carlo"
    means = [values.mean(axis=1, dtype=float) for values in posterior.effects]
    parameters = posterior.parameters()
    return AreaFit(
        posterior.eta(model),
        *posterior.coefficient_moments(),
        parameters,
        effects=first.loading @ means[0],
        shifts=random_effects.shifts(model.effects, means, parameters),
        how=f"The posterior was computed by {engine}."
        + random_effects.spatial_in_words(model.effects),
        measures={} if convergence is None else convergence._asdict(),
        checks=() if convergence is None else (convergence_check(*convergence),),
    )


def area_effects(
    study: Study, settings: DomainSettings, area_fit: AreaFit, seen: np.ndarray
) -> pd.Series:
    """The first effect's predicted values where there are data, by area code."""
    place = random_effects.places_of(study, settings).of_area[study.frame.area_of_domain]
    effects = pd.Series(area_fit.effects, study.frame.index[place])[seen]
    return effects[~effects.index.duplicated()] if settings.area_effect else effects


def effect_checks(study: Study, settings: DomainSettings) -> list[Check]:
    return [unshared_effect_check()] if study.frame.groups and not settings.area_effect else []


def finish(
    study: Study,
    settings: DomainSettings,
    design: Design,
    area_fit: AreaFit,
    scale: Scale,
    description: str,
    *,
    checks: list[Check],
    notes: list[str],
    likelihood: str = "",
    n: np.ndarray | None = None,
) -> Fit:
    """The `Fit` of a model whose rows are the study's domains."""
    seen = design.shares.sum(axis=0) > 0
    rates = study.family.from_scale(area_fit.draws, scale)
    areas, domains = domain_estimates(study, rates, design.reasons, area_fit.values, n=n)
    notes = [*notes, *random_effects.island_notes(study, settings)]
    by_source = sources(study, areas, design, area_fit.shifts, scale)
    moments = area_fit.coefficients, area_fit.covariance
    checks = [*importance_checks(study, areas, design, *moments, scale), *checks]
    return Fit(
        settings.name,
        settings.method,
        areas,
        parameter_table(
            [*design.parameters(area_fit.coefficients, area_fit.covariance), *area_fit.parameters]
        ),
        f"{description} {area_fit.how}",
        domains,
        effects=area_effects(study, settings, area_fit, seen),
        measures=area_fit.measures,
        likelihood=likelihood,
        checks=(*area_fit.checks, *effect_checks(study, settings), *checks),
        notes=(*notes, *area_fit.notes),
        sources=by_source,
    )


def sources(
    study: Study, areas: Estimates, design: Design, shifts: np.ndarray, scale: Scale
) -> pd.DataFrame:
    """A fit's ``sources``. The design and `shifts` have a row, and a column, per area or domain."""
    beyond = design.beyond_sample().reshape(study.frame.size, -1).any(axis=1)
    if shifts.shape[1] > study.frame.size:
        shifts = (shifts.reshape(2, study.frame.size, -1) * study.population.group_mix).sum(axis=2)
    estimate, surveyed = areas.table["estimate"].to_numpy(), study.is_surveyed
    removed = np.array([shifts[0] * surveyed, shifts.sum(axis=0)])
    values = to_scale(estimate, scale) - removed
    values = np.clip(values, 0, np.pi / 2) if scale == "arcsine" else values
    without_own, regression = study.family.from_scale(values, scale)
    return pd.DataFrame(
        {
            "regression": regression,
            "borrowing": without_own - regression,
            "extrapolated": beyond & ~(surveyed & (study.link.is_identity)),
        }
    )
