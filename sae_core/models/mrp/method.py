"""Multilevel regression and post-stratification, on population tables made by raking."""

from functools import partial
from typing import Literal

import numpy as np

from sae_core import limits
from sae_core.errors import InputError, counted, some
from sae_core.inference.engines.glmm import GlmmDraws, Point, posterior_draws
from sae_core.models.area_level import chosen_design
from sae_core.models.checks.fitting import variance_check
from sae_core.models.checks.multilevel import extrapolation_check, odds_ratio_check
from sae_core.models.estimates import Estimates, summarise
from sae_core.models.fit import AREA_VARIANCE, VARIANCE_MEANING, Cells, Fit, parameter_table
from sae_core.models.individuals import individual_variables, joint_population
from sae_core.models.method import Context, Method, Recommendation, RegressionSettings, option
from sae_core.models.mrp.multilevel import MultilevelModel, Specification
from sae_core.regression.design import Parameter, area_design
from sae_core.section import Names
from sae_core.study.study import Study

_FEW_AREAS = 50


class MrpSettings(RegressionSettings):
    method: Literal["mrp"] = "mrp"
    individual: Names = option(
        (),
        "Respondents' characteristics",
        "Those that both the survey and the margins have.",
        choices="individual",
    )
    interactions: tuple[tuple[str, str], ...] = option(
        (),
        "Interactions",
        "Lets the effect of one characteristic depend on another.",
        choices="pairs",
        advanced=True,
    )
    area_effects: Literal["random", "fixed"] = option(
        "random",
        "Area effects",
        "Fixed effects cannot estimate areas with no respondents.",
        labels={"random": "Random", "fixed": "Fixed"},
        advanced=True,
    )
    within: str | None = option(
        None,
        "Areas lie within",
        "Adds a second level of effects, such as states.",
        choices="regions",
        advanced=True,
    )
    rake_from: Literal["survey", "flat"] = option(
        "survey",
        "Start raking from",
        "The survey shows how characteristics go together.",
        labels={"survey": "The survey's joint table", "flat": "A flat table"},
        advanced=True,
    )
    weighted: bool = option(
        False,
        "Use the survey weights",
        "Scaled to each survey area's effective size.",
        advanced=True,
    )
    intervals: Literal["posterior", "bootstrap"] = option(
        "posterior",
        "Intervals",
        "The bootstrap refits the model many times, so is slower.",
        labels={"posterior": "Approximate posterior", "bootstrap": "Bootstrap"},
        advanced=True,
    )
    replicates: int = option(
        1000, "Bootstrap replicates", "Each one refits the model.", advanced=True, ge=20, le=20_000
    )


def fit(study: Study, settings: MrpSettings, context: Context) -> Fit:
    specification = _specification(study, settings)
    design, checks, notes = chosen_design(
        settings,
        partial(area_design, study),
        lambda candidate: MultilevelModel(study, specification, candidate).covariate_fitter,
    )
    model = MultilevelModel(study, specification, design)
    context.progress.update(0.05, "Raking the population tables")
    population = joint_population(study, specification.individual, settings.rake_from == "survey")
    context.progress.update(0.2, "Fitting the model")
    point = model.glmm.fit()
    draws = _draws(study, settings, context, model, point)
    context.progress.update(0.85, "Post-stratifying (compiled once, on first use)")
    cells = Cells(
        population.cells,
        population.counts,
        *model.logits(population.cells, point, draws, context.rng),
    )
    reasons = design.reasons.copy()
    reasons[np.isnan(population.counts).any(axis=1)] = "no margins"
    reasons[population.counts.sum(axis=1) == 0] = "no population"
    if specification.fixed:
        reasons[(reasons == "") & ~model.sampled] = "no respondents, and fixed area effects"
    areas = _post_stratified(study, cells, reasons, model)
    if context.quick:
        return Fit(settings.name, settings.method, areas, parameter_table([]), "")
    covariance = model.glmm.covariance(point)
    coefficients = model.parameters(point, covariance)
    checks += [odds_ratio_check(coefficients[1:])] if len(coefficients) > 1 else []
    if not specification.fixed:
        checks.insert(0, variance_check(point.sds[0] ** 2, point.sds[0] == 0))
    checks.append(extrapolation_check(study, areas.table, len(model.units)))
    parameters = [*coefficients, *_variances(point, covariance, settings.within)]
    loglik = point.loglik
    return Fit(
        settings.name,
        settings.method,
        areas,
        parameter_table(parameters),
        _description(settings, model),
        cells=cells,
        effects=model.effects(point),
        measures={}
        if settings.weighted
        else {"loglik": loglik, "aic": 2 * len(point.gradient) - 2 * loglik},
        likelihood="" if settings.weighted else model.likelihood,
        checks=tuple(checks),
        notes=(*notes, *model.notes, *population.notes, *_crosswalk_notes(study)),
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
    if fixed and (settings.covariates or settings.within):
        raise InputError(
            "Fixed area effects leave nothing for area covariates or 'within' to explain.",
            hint='Remove them, or use area_effects = "random".',
        )
    distinct = tuple({frozenset(pair): (pair[0], pair[1]) for pair in pairs}.values())
    return Specification(names, distinct, fixed, settings.within, settings.weighted)


def _draws(
    study: Study, settings: MrpSettings, context: Context, model: MultilevelModel, point: Point
) -> GlmmDraws:
    progress = context.progress.part(0.25, 0.85)
    if context.quick:
        return GlmmDraws(
            *(np.tile(v[:, None], 2) for v in (point.coefficients, point.sds, point.effects))
        )
    if settings.intervals == "posterior":
        return posterior_draws(model.glmm, point, context.draws(study), context.rng, progress)
    limits.check_limit(
        settings.replicates * len(study.areas),
        limits.DRAWS,
        "draws",
        "The bootstrap",
        "Use fewer replicates.",
    )
    sds = posterior_draws(
        model.glmm, point, settings.replicates, context.rng, progress.part(0, 0.05)
    ).sds
    return model.bootstrap(point, sds, context.rng, progress.part(0.05, 1))


def _post_stratified(
    study: Study, cells: Cells, reasons: np.ndarray, model: MultilevelModel
) -> Estimates:
    estimate, draws, population = cells.rates(cells.counts)
    estimate[reasons != ""], draws[reasons != ""] = np.nan, np.nan
    table = summarise(draws, estimate)
    table.insert(0, "area", study.areas.index)
    table = table.assign(
        n=model.respondents,
        sampled=model.sampled,
        reason=reasons,
        extrapolated=model.design.beyond_sample(),
    )
    return Estimates(table, draws, population)


def _variances(point: Point, covariance: np.ndarray, within: str | None) -> list[Parameter]:
    errors = np.sqrt(np.abs(np.diag(covariance)[len(point.coefficients) :]))
    names = (AREA_VARIANCE, f"{within}_variance")
    return [
        (name, sd**2, 2 * sd * error, VARIANCE_MEANING)
        for name, sd, error in zip(names, point.sds, errors, strict=False)
    ]


def _crosswalk_notes(study: Study) -> list[str]:
    if study.crosswalk is None:
        return []
    return [
        (
            "Each area takes the effect and the n of the survey area it lies in "
            f"({counted(len(study.direct), 'survey area')}). Differences within a survey area "
            "beyond demographics and covariates cannot be seen, and the intervals do not include "
            "them."
        )
    ]


def _description(settings: MrpSettings, model: MultilevelModel) -> str:
    specification = model.specification
    terms = [*specification.individual, *(" by ".join(pair) for pair in specification.interactions)]
    seed = "the survey's weighted joint table" if settings.rake_from == "survey" else "a flat table"
    effects = "fixed effects" if specification.fixed else "random intercepts"
    if settings.intervals == "bootstrap":
        intervals = (
            f"{settings.replicates:,} parametric bootstrap refits, with variances drawn from "
            "their posterior"
        )
    else:
        intervals = (
            "an approximate posterior that integrates over the variances (half-normal priors)"
        )
    return (
        f"{'A survey-weighted' if settings.weighted else 'An unweighted'} multilevel logistic "
        f"regression was fitted by the Laplace approximation to {model.size:,} respondents, with "
        f"{', '.join(terms) or 'no individual terms'}, {model.design.terms.in_words()}, and "
        f"{effects} for survey areas{f' and for {settings.within}' if settings.within else ''}. "
        "Predicted rates were averaged over each area's demographic cells, whose counts were "
        "raked to the margins from "
        f"{seed}. "
        f"Intervals come from {intervals}."
    )


def _unavailable(study: Study) -> str | None:
    if not study.is_proportion:
        return "It is for yes-or-no outcomes."
    if study.survey is None:
        return "It needs a file of respondents, not a table of estimates."
    if not study.margins:
        return "It needs population counts by age, sex or the like (margins)."
    if not study.areas_nest:
        return (
            "It needs each area to lie in one survey area; for ZIP codes, use the area-level "
            "logistic model."
        )
    return None


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    assert study.survey is not None
    variables = study.survey.variables[study.survey.usable]
    individual = tuple(
        name
        for name in study.individual_variables
        if variables[name].value_counts().min() > 0 and variables[name].notna().mean() > 0.8
    )[:5]
    if not individual:
        return []
    covariates = tuple(name for name in covariates if name in study.covariates)
    plain = MrpSettings(name="Multilevel", individual=individual, covariates=covariates)
    found = [
        Recommendation(plain, "Uses who lives in each area, as well as what is known about it.")
    ]
    weighted = study.survey.respondents["weight"].nunique() > 1
    if weighted:
        settings = plain.model_copy(update={"name": "Weighted multilevel", "weighted": True})
        found.append(
            Recommendation(settings, "The same, in case the weights carry more than demographics.")
        )
    if covariates and len(study.direct) < _FEW_AREAS:
        settings = MrpSettings(name="Demographics only", individual=individual, weighted=weighted)
        found.append(
            Recommendation(
                settings,
                "With few surveyed areas, area covariates can add more noise than they remove.",
            )
        )
    return found


METHOD = Method(
    "Multilevel regression with raking",
    "Learns each kind of person's rate from all respondents, then averages over who lives in "
    "each area.",
    MrpSettings,
    _unavailable,
    fit,
    _recommend,
    (
        "Huang Y, Liu H. Estimating county-level dental care utilization among adults in "
        "California using multilevel modeling with raking approach.",
    ),
)
