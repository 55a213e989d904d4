"""Multilevel regression and post-stratification, on population tables made by raking."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import InputError, counted, some
from sae_core.inference.engines import choice
from sae_core.inference.engines.intercepts import InterceptsMaximum
from sae_core.inference.model import Maximum, Parameter, Posterior
from sae_core.models import area_level, random_effects
from sae_core.models.area_level import chosen_design
from sae_core.models.checks.fitting import variance_check
from sae_core.models.checks.importance import importance_checks
from sae_core.models.checks.multilevel import (
    no_domain_effect_check,
    odds_ratio_check,
    resampling_check,
)
from sae_core.models.fit import Fit, parameter_table
from sae_core.models.individuals import individual_variables, joint_population
from sae_core.models.method import Context, Method, Recommendation
from sae_core.models.mrp.multilevel import MultilevelModel, Specification
from sae_core.models.mrp.post_stratifying import centered_on_draws, post_stratified
from sae_core.models.mrp.settings import MrpSettings, can_bootstrap
from sae_core.models.time_effects import links_periods
from sae_core.regression.design import area_design
from sae_core.study.study import Study

_MOST_FIXED_EFFECTS = 300  # each is a column of a dense matrix
_ENOUGH_TO_INTERACT = 100  # respondents of each age and sex, for an effect of their own
_ENOUGH_ANSWERED = 0.8  # respondents who lack a variable are left out, so most must have it


@dataclass(frozen=True)
class _Found:
    """Each array's first column is the point estimate, and the others are draws."""

    coefficients: np.ndarray
    effects: list[np.ndarray]
    covariance: np.ndarray
    variances: list[Parameter]
    loglik: float = np.nan


def check(study: Study, settings: MrpSettings) -> None:
    _specification(study, settings)
    area_design(study, settings.terms)
    random_effects.check_effects(study, settings)
    if settings.area_effects == "fixed" and len(study.sample.direct) > _MOST_FIXED_EFFECTS:
        raise InputError(
            f"Fixed effects are limited to {_MOST_FIXED_EFFECTS} survey areas, and there are "
            f"{len(study.sample.direct):,}.",
            hint='Use area_effects = "random".',
        )
    if links_periods(study, settings) and not settings.is_bayesian:
        raise InputError(
            "Fixed area effects and bootstraps cannot carry an area from one period to the next.",
            hint='Leave them out, or set over_time = "separate".',
        )
    if settings.intervals != "posterior":
        if (
            settings.spatial
            or not can_bootstrap(study)
            or (settings.within and settings.domain_effect)
        ):
            raise InputError(
                "The bootstrap is for yes-or-no outcomes, with at most two independent effects.",
                hint='Use intervals = "posterior".',
            )
        draws = settings.replicates * len(study.domains)
        limits.check_limit(draws, limits.DRAWS, "draws", "The bootstrap", "Use fewer replicates.")


def fit(study: Study, settings: MrpSettings, context: Context) -> Fit:
    specification = _specification(study, settings)
    design, checks, notes = chosen_design(
        study,
        settings,
        partial(area_design, study),
        lambda candidate: MultilevelModel(study, specification, candidate).covariate_fitter,
    )
    model = MultilevelModel(study, specification, design)
    context.progress.update(0.05, "Raking the population tables")
    population = joint_population(study, specification.individual, settings.rake_from == "survey")
    context.progress.update(0.2, "Fitting the model")
    fitter = _bayesian if settings.needs_posterior(study) else _by_likelihood
    fitted = fitter(study, settings, context.part(0.2, 0.85), model)
    context.progress.update(0.85, "Post-stratifying")
    cells = model.cells(population, fitted.coefficients, fitted.effects)
    cells = centered_on_draws(cells) if settings.needs_posterior(study) else cells
    areas, domains = post_stratified(study, cells, model)
    if context.quick:
        return Fit(settings.name, settings.method, areas, parameter_table([]), "", domains)
    coefficients = model.parameters(fitted.coefficients[:, 0], fitted.covariance)
    unshrunken = (
        coefficients[1:]
        if not design.terms.shrink
        else coefficients[len(coefficients) - len(model.names) :]
    )
    if study.family.link == "logit" and unshrunken:
        checks.append(odds_ratio_check(unshrunken))
    if settings.intervals == "resample":
        checks.insert(0, resampling_check())
    elif not (specification.fixed or settings.variance_by_size):
        variance = fitted.variances[0].estimate
        checks.insert(0, variance_check(variance, variance == 0, study.survey_nouns))
    if domains is not None and not settings.domain_effect:
        checks.append(no_domain_effect_check())
    scale = study.family.link
    of_areas = model.area_regression(fitted.coefficients[:, 0], fitted.covariance)
    checks += importance_checks(study, areas, *of_areas, scale)
    shifts = model.shifts([each[:, 0] for each in fitted.effects], fitted.variances)
    comparable = not (settings.weighted or model.is_clustered) and np.isfinite(fitted.loglik)
    aic = 2 * (len(coefficients) + len(fitted.variances) - fitted.loglik)
    notes += [*model.notes, *population.notes, *_notes(study, settings, domains is not None)]
    return Fit(
        settings.name,
        settings.method,
        areas,
        parameter_table([*coefficients, *fitted.variances]),
        _description(study, settings, model),
        domains,
        cells,
        effects=None if specification.fixed else model.area_effects(fitted.effects[0][:, 0]),
        measures={"loglik": fitted.loglik, "aic": aic} if comparable else {},
        likelihood=model.likelihood if comparable else "",
        checks=tuple(checks),
        notes=tuple(notes),
        sources=area_level.sources(study, areas, design, shifts, scale),
    )


def _specification(study: Study, settings: MrpSettings) -> Specification:
    names = individual_variables(study, settings.individual)
    pairs = [individual_variables(study, pair) for pair in settings.interactions]
    for pair in pairs:
        if len(pair) != 2 or not set(pair) <= set(names):
            raise InputError(
                f"The interaction of {some(pair)} needs two variables listed in 'individual'."
            )
    fixed = settings.area_effects == "fixed"
    if fixed and (settings.covariates or settings.within or settings.spatial):
        raise InputError(
            "Fixed area effects leave nothing for covariates, 'within' or 'spatial' to explain.",
            hint='Remove them, or use area_effects = "random".',
        )
    if settings.domain_effect and (
        fixed or not study.frame.groups or set(study.frame.groups) - set(names)
    ):
        raise InputError(
            "'domain_effect' needs random area effects, and groups that are all in 'individual'."
        )
    distinct = tuple({frozenset(pair): (pair[0], pair[1]) for pair in pairs}.values())
    return Specification(names, distinct, settings)


def _bayesian(
    study: Study, settings: MrpSettings, context: Context, model: MultilevelModel
) -> _Found:
    posterior = choice.posterior(model.model, context.run(study))
    coefficients, *effects = (
        np.column_stack([draws.mean(axis=1), draws])
        for draws in (posterior.coefficients, *posterior.effects)
    )
    return _Found(coefficients, effects, posterior.coefficient_moments()[1], posterior.parameters())


def _by_likelihood(
    study: Study, settings: MrpSettings, context: Context, model: MultilevelModel
) -> _Found:
    fitted = choice.maximum(model.model, context.progress.part(0, 0.1))
    values = (fitted.coefficients, *fitted.effects)
    if context.quick:
        coefficients, *effects = (np.tile(each[:, None], 3) for each in values)
        return _Found(coefficients, effects, np.zeros((0, 0)), [])
    draws = _draws(study, settings, context.part(0.1, 1), model, fitted)
    coefficients, *effects = map(
        np.column_stack, zip(values, (draws.coefficients, *draws.effects), strict=True)
    )
    return _Found(coefficients, effects, fitted.covariance(), fitted.parameters(), fitted.loglik())


def _draws(
    study: Study, settings: MrpSettings, context: Context, model: MultilevelModel, fitted: Maximum
) -> Posterior:
    run = context.run(study)
    if settings.intervals == "posterior":
        return fitted.posterior(run)
    assert isinstance(fitted, InterceptsMaximum)
    run = replace(run, draws=settings.replicates)
    if settings.intervals == "resample":
        return fitted.refits(partial(model.resampled, run.rng), run)
    return fitted.bootstrap(partial(model.simulated_events, rng=run.rng), run)


def _notes(study: Study, settings: MrpSettings, has_domains: bool) -> list[str]:
    notes = random_effects.island_notes(study, settings)
    if not study.link.is_identity and settings.variance_by_size:
        notes.append("Each area's sample size is that of the survey area it lies in.")
    elif not study.link.is_identity:
        notes.append(
            "Each area takes the effect and the sample size of the survey area it lies in "
            f"({counted(len(study.sample.direct), 'survey area')}). Differences within a survey "
            "area beyond demographics and covariates cannot be seen, and the intervals do not "
            "include them."
        )
    if study.frame.groups and not has_domains:
        notes.append(
            "It estimates whole areas. For their domains, 'individual' needs "
            f"{some(study.frame.groups)}."
        )
    return notes


def _description(study: Study, settings: MrpSettings, model: MultilevelModel) -> str:
    specification = model.specification
    terms = [*specification.individual, *(" by ".join(pair) for pair in specification.interactions)]
    seed = "the survey's weighted joint table" if settings.rake_from == "survey" else "a flat table"
    effects = "fixed effects" if specification.fixed else "random intercepts"
    variances = "" if specification.fixed else " that integrates over the variances"
    intervals = {
        "posterior": f"an approximate posterior{variances}",
        "bootstrap": f"{settings.replicates:,} parametric bootstrap refits"
        + (", with variances drawn from their posterior" if not specification.fixed else ""),
        "resample": f"refits to {settings.replicates:,} bootstrap samples of the respondents",
    }[settings.intervals]
    kind = study.family.regression_name
    how = "REML" if study.family.link == "identity" else "the Laplace approximation"
    how = "Bayesian inference" if settings.needs_posterior(study) else how
    units = [
        "areas" if settings.variance_by_size else "survey areas",
        settings.within,
        ("their domains" if settings.domain_effect else ""),
    ]
    spatial = random_effects.spatial_in_words(model.model.effects) if model.model.effects else ""
    clusters = " Respondents counted for less by their clustering." if model.is_clustered else ""
    return (
        f"{'A survey-weighted' if settings.weighted else 'An unweighted'} multilevel {kind} "
        f"regression was fitted by {how} to {model.size:,} "
        f"respondents, with {', '.join(terms) or 'no individual terms'}, "
        f"{model.design.terms.in_words(study.frame.covariate_labels)}, and {effects} for "
        f"{' and for '.join(filter(None, units))}.{spatial}{clusters} Predictions "
        "were averaged over each area's demographic cells, whose counts were raked to the margins "
        f"from {seed}. Intervals come from {intervals}."
    )


def _unavailable(study: Study) -> str | None:
    if study.sample.survey is None:
        return "It needs a file of respondents, not a table of estimates."
    if not study.population.margins:
        return "It needs population counts by age, sex or the like (margins)."
    if not study.link.nests:
        return (
            "It needs each area to lie in one survey area; for ZIP codes, use the area-level "
            "logistic model."
        )
    return None


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    assert study.sample.survey is not None
    variables = study.sample.survey.variables[study.sample.survey.usable]
    usable = [
        name
        for name in study.individual_variables
        if variables[name].value_counts().min() > 0
        and variables[name].notna().mean() > _ENOUGH_ANSWERED
    ]
    others = [name for name in usable if name not in study.frame.groups][
        : max(5 - len(study.frame.groups), 0)
    ]
    individual = tuple(name for name in usable if name in (*study.frame.groups, *others))
    if not individual or not set(study.frame.groups) <= set(individual):
        return []
    covariates = tuple(name for name in covariates if name in study.frame.covariates)
    settings = MrpSettings(
        name="Multilevel",
        individual=individual,
        covariates=covariates,
        interactions=_sex_by_age(variables[list(individual)]),
        domain_effect=bool(study.frame.groups),
        weighted=study.sample.is_weighted,
    )
    return [
        Recommendation(settings, "Uses who lives in each area, as well as what is known about it.")
    ]


def _sex_by_age(variables: pd.DataFrame) -> tuple[tuple[str, str], ...]:
    if not {"age", "sex"} <= set(variables):
        return ()
    sizes = variables.groupby(["age", "sex"], observed=False).size().unstack()
    is_enough = min(sizes.shape) > 1 and sizes.to_numpy().min() >= _ENOUGH_TO_INTERACT
    return (("age", "sex"),) * bool(is_enough)


METHOD = Method(
    "Multilevel regression with raking",
    "Learns each kind of person's rate from all respondents, then averages over who lives in "
    "each area.",
    MrpSettings,
    _unavailable,
    check,
    fit,
    _recommend,
    (
        "Huang Y, Liu H. Estimating county-level dental care utilization among adults in "
        "California using multilevel modeling with raking approach.",
    ),
    position=3,
)
