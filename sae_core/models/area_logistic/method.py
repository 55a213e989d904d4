"""The area-level logistic mixed model, and its use for tracts when the survey knows ZIP codes."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.errors import InputError
from sae_core.inference.engines import choice
from sae_core.inference.engines.linearized import logit_working_response
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.likelihoods.normal import Normal
from sae_core.inference.model import Model
from sae_core.models import area_level, plug_in, random_effects
from sae_core.models.area_logistic import consensus, mixture, published_sizes
from sae_core.models.checks.check import Check
from sae_core.models.checks.fitting import coefficient_check, deviance_check
from sae_core.models.checks.gate import noisy_variances_checks
from sae_core.models.checks.placement import informativeness_check
from sae_core.models.fit import Fit
from sae_core.models.individuals import individual_variables
from sae_core.models.method import (
    Context,
    DomainSettings,
    Method,
    Recommendation,
    only_yes_or_no,
    option,
)
from sae_core.regression.columns import Design
from sae_core.regression.design import domain_design
from sae_core.regression.selection import BinomialRegression
from sae_core.runtime.deferred import glm, load_now
from sae_core.section import Names
from sae_core.study.study import Study


def _has_crosswalk(study: Study) -> bool:
    return not study.link.is_identity


class AreaLogisticSettings(DomainSettings):
    method: Literal["area-logistic"] = "area-logistic"
    fit: Literal["bayes", "pql"] = option(
        "bayes",
        "Fitting",
        "PQL is the published way; Bayesian intervals are the more dependable.",
        labels={"bayes": "Bayesian", "pql": "PQL with REML"},
    )
    effective_size: bool = option(
        True,
        "Allow for the survey design",
        "Uses weighted rates and effective sample sizes rather than plain counts.",
        advanced=True,
    )
    effective_size_from: Literal["design-effect", "variance"] = option(
        "design-effect",
        "Effective sizes from",
        "Each area's own variance is the published way, and is unstable in small samples.",
        labels={"design-effect": "A smoothed design effect", "variance": "Each area's variance"},
        advanced=True,
        shown=lambda study: study.sample.survey is not None,
    )
    rescale: Literal["mixture", "consensus"] = option(
        "mixture",
        "From ZIP codes to tracts",
        "The mixture leaves each respondent's tract unknown and loses nobody. Consensus, as "
        "published, assigns tracts, which flattens the map.",
        labels={"mixture": "Mixture", "consensus": "Consensus"},
        shown=_has_crosswalk,
    )
    individual: Names = option(
        (),
        "Place people by",
        "Demographics that make one tract likelier than another.",
        choices="individual",
        shown=_has_crosswalk,
    )
    individual_effects: bool = option(
        True,
        "Let those demographics affect the outcome",
        "For the mixture. Without this, differences between kinds of people are taken for "
        "differences between tracts, which exaggerates the map.",
        advanced=True,
        shown=_has_crosswalk,
    )
    runs: int = option(
        100,
        "Annealing runs",
        "For consensus: runs for each of three sets of variables.",
        advanced=True,
        shown=_has_crosswalk,
        ge=1,
        le=2000,
    )
    min_support: float = option(
        40.0,
        "Least support (Max)",
        "For consensus: of every 100 runs, how many must choose the tract.",
        advanced=True,
        shown=_has_crosswalk,
        ge=0,
        le=100,
    )
    max_inconsistency: float = option(
        50.0,
        "Inconsistency limit (Incons)",
        "For consensus: the three sets' support must differ by less than this, per 100 runs.",
        advanced=True,
        shown=_has_crosswalk,
        ge=0,
        le=101,
    )

    @property
    def is_bayesian(self) -> bool:
        return self.fit == "bayes"

    @property
    def uses_weights(self) -> bool:
        return self.effective_size

    @property
    def can_smooth_weights(self) -> bool:
        as_published = self.rescale == "consensus" or self.effective_size_from == "variance"
        return self.effective_size and not as_published

    @property
    def adjusts_for(self) -> tuple[str, ...]:
        return self.individual if self.individual_effects else ()


def check(study: Study, settings: AreaLogisticSettings) -> None:
    if study.link.is_identity and (settings.individual or settings.rescale == "consensus"):
        raise InputError(
            "'rescale' and 'individual' place respondents through a crosswalk, and there is none.",
            hint="Add a [crosswalk], or leave them out.",
        )
    if settings.rescale == "consensus" and (study.sample.survey is None or not settings.individual):
        raise InputError(
            "Consensus places respondents by their demographics.",
            hint="Load respondents and margins, and list the variables under 'individual'.",
        )
    if not study.link.is_identity and settings.rescale == "mixture" and settings.fit == "pql":
        raise InputError(
            "The mixture must integrate over the area variance, which PQL cannot.",
            hint='Use fit = "bayes", or rescale = "consensus".',
        )
    individual_variables(study, settings.individual)
    if settings.effective_size_from == "variance":
        published_sizes.check_weights(study)
    _counts(study, study.sample.observed, settings.effective_size)
    if settings.rescale == "consensus":
        # The fit's own areas are the tracts, and which of those are sampled is not yet known.
        settings.terms.resolved(study.frame.covariates_by_domain)
        random_effects.check_effects(study, settings)
    else:
        area_level.check_settings(study, settings, 1)


def fit(study: Study, settings: AreaLogisticSettings, context: Context) -> Fit:
    placing = ""
    checks: list[Check] = []
    notes: list[str] = []
    if settings.rescale == "consensus":
        if settings.covariates and settings.select != "shrink":
            # Loading takes one core while other models have the rest. Annealing can use them all.
            load_now(glm)
        study, checks, notes = consensus.by_consensus(
            study,
            settings.individual,
            settings.runs,
            settings.min_support,
            settings.max_inconsistency,
            context.part(0, 0.8),
        )
        context = context.part(0.8, 1)
        placing = (
            "Respondents were assigned to areas by simulated annealing within each survey area, "
            f"{settings.runs} runs for each of three sets of {', '.join(settings.individual)}, "
            f"keeping assignments with Max of at least {settings.min_support:g} and Incons under "
            f"{settings.max_inconsistency:g} per 100 runs. "
        )
    if settings.effective_size_from == "variance":
        study = published_sizes.with_published_sizes(study)
    if not study.link.is_identity:
        return _fit_mixture(study, settings, context)
    return _fit_areas(study, settings, context, placing, checks, notes)


def _counts(study: Study, rows: pd.DataFrame, effective: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rate and sample size that stand for each of these direct estimates."""
    if effective:
        size = rows["effective_size" if study.sample.survey is None else "smoothed_size"]
        return rows["estimate"].to_numpy(), size.to_numpy()
    if rows["n"].isna().any():
        raise InputError("effective_size = false needs every area's sample size.", hint="Give 'n'.")
    return rows["unweighted"].fillna(rows["estimate"]).to_numpy(), rows["n"].to_numpy()


def _design(
    study: Study, settings: AreaLogisticSettings, context: Context
) -> tuple[Design, list[Check], list[str]]:
    """As published, covariates are chosen on the unweighted rates where those are known."""
    counts = _counts(
        study, study.sample.observed, study.sample.survey is None and settings.effective_size
    )
    design, checks, notes = area_level.chosen_design(
        study, settings, partial(domain_design, study), partial(BinomialRegression, *counts)
    )
    area_level.require_areas(design, 1)
    if design.terms.covariates and not (context.quick or design.terms.shrink):
        regression = BinomialRegression(*counts, design)
        checks.append(coefficient_check(*regression.coefficients()))
        checks.append(deviance_check(regression.deviance_table()))
    if study.sample.survey is not None and not context.quick:
        checks.append(informativeness_check(study.sample.observed, settings.effective_size))
    if settings.effective_size:
        checks += noisy_variances_checks(study)
    return design, checks, notes


def _fit_areas(
    study: Study,
    settings: AreaLogisticSettings,
    context: Context,
    placing: str,
    checks: list[Check],
    notes: list[str],
) -> Fit:
    design, more_checks, more_notes = _design(study, settings, context)
    seen = study.domains["sampled"].to_numpy() & design.estimable
    rate, size = np.zeros((2, len(seen)))
    rate[seen], size[seen] = _counts(study, study.domains[seen], settings.effective_size)
    effects = random_effects.domain_effects(
        study, settings, random_effects.Priors(), design, autoregression=settings.fit == "pql"
    )
    model = Model(Binomial(rate * size, size), design.matrix, effects, horseshoe=design.horseshoe())

    def working(logits: np.ndarray) -> Normal:
        fitted = expit(np.clip(logits, -15, 15))
        return logit_working_response(rate, size / (fitted * (1 - fitted)), logits)

    if settings.fit == "pql":
        flat = replace(model, ridge=0.0)
        area_fit = plug_in.by_likelihood(study, context, flat, seen, "logit", True, working)
    else:
        area_fit = area_level.from_posterior(model, choice.posterior(model, context.run(study)))
    return area_level.finish(
        study,
        settings,
        design,
        area_fit,
        "logit",
        placing + _description(study, settings, design),
        checks=[*checks, *more_checks],
        notes=[*notes, *more_notes],
    )


def _fit_mixture(study: Study, settings: AreaLogisticSettings, context: Context) -> Fit:
    design, checks, notes = _design(study, settings, context)
    cells = mixture.mixture_cells(
        study,
        design,
        settings.individual,
        settings.effective_size,
        settings.individual_effects,
        _counts(study, study.sample.observed, settings.effective_size),
    )
    effects = random_effects.domain_effects(study, settings, random_effects.Priors(), design)
    model = replace(cells.model(design.matrix, effects), horseshoe=design.horseshoe())
    area_fit = area_level.from_posterior(model, choice.posterior(model, context.run(study)))
    known = ", ".join(dict.fromkeys([*study.frame.groups, *settings.individual]))
    placing = (
        "Each respondent's area was left unknown: their chance of the outcome is the mean of the "
        "areas' rates, weighted by each area's probability given their survey area"
        f"{f' and their {known}' if known else ''}. "
    )
    if cells.traits is not None:
        placing += (
            "Rates also vary with those demographics, and were averaged over each area's people. "
        )
    return area_level.finish(
        study,
        settings,
        design,
        cells.for_areas(area_fit, design.matrix),
        "logit",
        placing + _description(study, settings, design),
        checks=[cells.check, *checks],
        notes=[*cells.notes, *notes],
        n=cells.respondents @ cells.likelihood.mixing,
    )


def _description(study: Study, settings: AreaLogisticSettings, design: Design) -> str:
    sizes = "effective sample sizes and counts" if settings.effective_size else "unweighted counts"
    if settings.effective_size and settings.effective_size_from == "variance":
        sizes += ", from each direct estimate's own variance,"
    if settings.fit == "pql":
        how = "penalized quasi-likelihood with REML."
    else:
        how = "Bayesian inference, with weakly informative priors on the effects' variances."
    terms = design.terms.in_words(study.frame.covariate_labels)
    return (
        f"An area-level logistic mixed model with {terms} and "
        f"{random_effects.in_words(study, settings)} was fitted to {sizes} by {how}"
    )


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    if not study.link.is_identity and study.link.nests:
        settings = AreaLogisticSettings(name="Area logistic", covariates=covariates)
        reason = "Reaches the areas from the larger ones that the survey knows."
        return [Recommendation(settings, reason, last_resort=True)]
    individual = study.individual_variables[:4] if not study.link.is_identity else ()
    settings = AreaLogisticSettings(
        name="ZIP to tract" if not study.link.is_identity else "Area logistic",
        covariates=covariates,
        individual=individual,
    )
    if not study.link.is_identity:
        reason = "Reaches tracts from ZIP codes without guessing where anyone lives."
    else:
        reason = "Works on counts, so it stays sound where samples are tiny or the outcome is rare."
    recommended = [Recommendation(settings, reason)]
    if individual:
        alone = settings.model_copy(update={"name": "ZIP to tract, by area", "individual": ()})
        reason = (
            "The same without demographics, in case the margins count other people than the survey."
        )
        recommended.append(Recommendation(alone, reason))
    return recommended


METHOD = Method(
    "Area-level logistic",
    "Models each area's count of yeses. With a crosswalk, it reaches tracts from ZIP codes.",
    AreaLogisticSettings,
    only_yes_or_no,
    check,
    fit,
    _recommend,
    (
        "Stacy SL, Chandra H, Gurewitsch R, Brink LL, Robertson LB, Wilson DO, Yuan JM, Pyne S. "
        "Rescaling and small area estimation of health survey data as applied to smoking rates "
        "in Allegheny County, Pennsylvania.",
    ),
    position=2,
)
