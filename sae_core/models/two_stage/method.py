"""The Census Bureau's two-stage model: shares of income bands, then the rate within each band."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.errors import InputError, some
from sae_core.inference.effects.effect import VariancePrior
from sae_core.inference.engines import choice
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.likelihoods.normal import ModeledNormal
from sae_core.inference.model import Model
from sae_core.models import area_level, random_effects
from sae_core.models.area_level import AreaFit
from sae_core.models.checks import insurance
from sae_core.models.checks.check import Check
from sae_core.models.checks.fitting import convergence_check
from sae_core.models.checks.importance import importance_checks
from sae_core.models.estimates import summarize
from sae_core.models.fit import Fit, domain_estimates, parameter_table
from sae_core.models.method import Context, Method, Recommendation
from sae_core.models.three_part import method as three_part
from sae_core.models.three_part.rates import fit_rates, zeta_groups
from sae_core.models.two_stage.by_band import ByBand
from sae_core.models.two_stage.settings import TwoStageSettings
from sae_core.models.two_stage.shares import (
    LEAST_VARIANCE,
    MOST_VARIANCE,
    Shares,
    fit_shares,
)
from sae_core.reading import cells
from sae_core.regression.columns import Design, Terms
from sae_core.regression.design import domain_design
from sae_core.study.study import Study

_RATE_PRIOR = VariancePrior(0.5, 1.0)


def guarded_logit(count: np.ndarray, population: np.ndarray) -> np.ndarray:
    """The logit of a count's share, finite even at zero or above the population."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(
            count <= population, np.log((count + 1) / (population - count + 1)), np.log(count - 0.5)
        )


def check(study: Study, settings: TwoStageSettings) -> None:
    if settings.band and study.frame.group_named(settings.band) != study.frame.band:
        raise InputError(
            f"The shares do not sum to 1 over '{settings.band}', but over '{study.frame.band}'.",
            hint=f'Set band = "{study.frame.band}".',
        )
    for key in ("shares_only", "rates_only", "common"):
        if extra := [
            name for name in getattr(settings, key) if not _among(name, settings.covariates)
        ]:
            raise InputError(f"{some(extra)} is in '{key}' but not in 'covariates'.")
    if both := [name for name in settings.shares_only if _among(name, settings.rates_only)]:
        raise InputError(f"{some(both)} is in both 'shares_only' and 'rates_only'.")
    zeta_groups(study, settings, study.domains)
    area_level.check_settings(_with_guarded_logits(study, settings), settings, 1, study.frame.band)


def _among(name: str, names: tuple[str, ...]) -> bool:
    return cells.header_key(name) in map(cells.header_key, names)


def _columns_of(design: Design, names: tuple[str, ...]) -> np.ndarray:
    return np.array([bool(each.term) and _among(each.term, names) for each in design.columns])


def fit(study: Study, settings: TwoStageSettings, context: Context) -> Fit:
    study = _with_guarded_logits(study, settings)
    # Selection looks at the rates alone, so cannot judge what is there for the shares.
    design, checks, notes = area_level.chosen_design(
        study,
        settings.model_copy(update={"keep": (*settings.keep, *settings.shares_only)}),
        partial(domain_design, study, skip_group=study.frame.band),
        area_level.domain_fitter(study),
    )
    common = _columns_of(design, settings.common) | design.curved
    used = ~_columns_of(design, settings.rates_only) & ~design.curved
    first_stage = context.part(0, 0.3, "Shares: ")
    shares = fit_shares(study, settings, first_stage, design, used & ~common, used & common)
    population = shares.draws * study.population.by_group.astype(np.float32)[:, None]
    labels = list(study.domains[study.frame.band].cat.categories)
    used = ~_columns_of(design, settings.shares_only)
    if not settings.rates_by_band:
        common = np.arange(len(common)) > 0
    coding = ByBand(design, used & ~common, used & common, np.eye(len(labels)))
    seen = study.domains["sampled"].to_numpy() & design.estimable
    context = context.part(0.3, 1, "Rates: ")
    area_fit, rates = _fit_rates(study, settings, context, coding, seen, population.mean(axis=1))
    if not context.quick:
        normal = settings.share_likelihood == "normal"
        checks = [*_share_checks(study, shares, rates, normal, context), *checks]
    rate_draws = expit(area_fit.draws, out=area_fit.draws)
    share = summarize(shares.draws).where(pd.Series(design.estimable), axis=0)
    values = summarize(rate_draws).assign(
        share=share["estimate"], share_lower=share["lower"], share_upper=share["upper"]
    )
    areas, domains = domain_estimates(study, rate_draws, design.reasons, values, population)
    if settings.gvf_rate and settings.rate_model != "normal":
        notes.append("'gvf_rate' was not used: it is for the normal model of the rates.")
    moments = area_fit.coefficients, area_fit.covariance
    coefficients = coding.parameters(*moments, labels, False)
    return Fit(
        settings.name,
        settings.method,
        areas,
        parameter_table([*coefficients, *area_fit.parameters, *shares.parameters]),
        f"{_description(study, settings, design)} {area_fit.how}",
        domains,
        effects=area_level.area_effects(study, settings, area_fit, seen),
        measures={
            "max_rhat": max(area_fit.measures.get("max_rhat", 1.0), shares.convergence.max_rhat),
            "min_ess": min(area_fit.measures.get("min_ess", np.inf), shares.convergence.min_ess),
        },
        checks=(
            convergence_check(*shares.convergence, " of the shares"),
            *area_fit.checks,
            *importance_checks(study, areas, design, *coding.over_bands(*moments), "logit"),
            *area_level.effect_checks(study, settings),
            *checks,
        ),
        notes=(*notes, *random_effects.island_notes(study, settings)),
        sources=area_level.sources(study, areas, design, area_fit.shifts, "logit"),
    )


def _with_guarded_logits(study: Study, settings: TwoStageSettings) -> Study:
    """Counts by area are taken over the area's people, and counts by group over the group's."""
    if not settings.guarded_logit:
        return study
    covariates, by_domain = study.frame.covariates.copy(), study.frame.domain_covariates
    for name in Terms(settings.guarded_logit).resolved(study.frame.covariates_by_domain).covariates:
        counts = study.frame.covariates_by_domain[name]
        if not pd.api.types.is_numeric_dtype(counts) or (counts < 0).any():
            raise InputError(f"'{name}' must hold counts to have a guarded logit.")
        if by_domain is not None and name in by_domain:
            people = study.population.by_group
            by_domain = by_domain.assign(**{name: guarded_logit(counts.to_numpy(), people)})
        else:
            covariates[name] = guarded_logit(covariates[name].to_numpy(), study.population.by_area)
    frame = replace(study.frame, covariates=covariates, domain_covariates=by_domain)
    return replace(study, frame=frame)


def _fit_rates(
    study: Study,
    settings: TwoStageSettings,
    context: Context,
    coding: ByBand,
    seen: np.ndarray,
    population: np.ndarray,
) -> tuple[AreaFit, insurance.Replicates | None]:
    bands, plain = study.domains[study.frame.band].cat, coding.design.matrix
    counts = np.bincount(bands.codes[seen], minlength=len(bands.categories))
    if len(unseen := bands.categories[counts <= (coding.separate & ~coding.design.shrunken).sum()]):
        raise InputError(
            f"Too few domains are sampled in the band {some(unseen)}.",
            hint="Merge bands with 'recode'.",
        )
    matrix = np.empty((len(plain), coding.matrix(plain[:1], 0).shape[1]))
    for band in range(len(counts)):
        matrix[bands.codes == band] = coding.matrix(plain[bands.codes == band], band)
    priors = random_effects.Priors(
        finest=_RATE_PRIOR if settings.priors == "inverse-gamma" else None
    )
    effects = random_effects.domain_effects(study, settings, priors, coding.design)
    horseshoe = coding.horseshoe()
    if settings.rate_model == "three-part":
        return fit_rates(study, settings, context, matrix, seen, effects, horseshoe)
    if settings.rate_model == "binomial":
        rate, size = np.where(seen, study.domains[["estimate", "smoothed_size"]].T, 0.0)
        model = Model(Binomial(rate * size, size), matrix, effects, horseshoe=horseshoe)
        return area_level.from_posterior(model, choice.posterior(model, context.run(study))), None
    seen, estimate = seen & (population > 0), study.domains["estimate"].to_numpy()
    size = population / settings.gvf_rate if settings.gvf_rate else study.domains["smoothed_size"]
    size = np.where(seen, size, 0.0)
    likelihood = ModeledNormal(estimate, size, LEAST_VARIANCE, MOST_VARIANCE, iterations=1000)
    model = Model(likelihood, matrix, effects, horseshoe=horseshoe)
    area_fit = area_level.from_posterior(model, choice.posterior(model, context.run(study)))
    rows, draws = insurance.checked_part(seen, area_fit.draws.shape[1])
    mean, factor = expit(area_fit.draws[np.ix_(rows, draws)]), 1 / np.where(seen, size, np.nan)
    rates = _normal_replicates(rows, estimate, mean, factor, context)
    checks = (insurance.boundary_check(estimate[seen]), insurance.discrepancy_check("rates", rates))
    return replace(area_fit, checks=(*area_fit.checks, *checks)), rates


def _normal_replicates(
    rows: np.ndarray, estimate: np.ndarray, mean: np.ndarray, factor: np.ndarray, context: Context
) -> insurance.Replicates:
    variance = np.clip(factor[rows, None] * mean * (1 - mean), LEAST_VARIANCE, MOST_VARIANCE)
    return insurance.Replicates(
        rows, estimate[rows], mean, context.rng.normal(mean, np.sqrt(variance))
    )


def _share_checks(
    study: Study, shares: Shares, rates: insurance.Replicates | None, normal: bool, context: Context
) -> list[Check]:
    observed = study.domains["share"].to_numpy()
    known = np.isfinite(observed) & np.isfinite(shares.variance_factor)
    rows, draws = insurance.checked_part(known, shares.draws.shape[1])

    def replicates(chosen: np.ndarray) -> insurance.Replicates:
        mean = shares.draws[np.ix_(chosen, draws)]
        if not normal:
            size = np.maximum(np.round(1 / shares.variance_factor[chosen, None]), 1).astype(int)
            return insurance.Replicates(
                chosen, observed[chosen], mean, context.rng.binomial(size, mean) / size
            )
        return _normal_replicates(chosen, observed, mean, shares.variance_factor, context)

    discrepancy = insurance.discrepancy_check("shares", replicates(rows))
    if rates is None:
        return [discrepancy]
    both = known[rates.rows]
    paired = insurance.Replicates(
        rates.rows[both], rates.observed[both], rates.mean[both], rates.repeated[both]
    )
    return [
        discrepancy,
        insurance.independence_check(replicates(paired.rows), paired),
    ]


def _description(study: Study, settings: TwoStageSettings, design: Design) -> str:
    others = [name for name in study.frame.groups if name != study.frame.band]
    effects = f"effects of {', '.join(others)} and " if others else ""
    roles = {
        "Only in the shares": settings.shares_only,
        "Only in the rates": settings.rates_only,
        "With one coefficient for all bands": settings.common,
        "As guarded logits": settings.guarded_logit,
    }
    exceptions = "".join(f" {role}: {', '.join(names)}." for role, names in roles.items() if names)
    source = "each group's sample size"
    if settings.gvf_share:
        source = f"a generalized variance function (b = {settings.gvf_share:,.1f})"
    return (
        f"A two-stage Bayesian model was fitted. The shares of each band of {study.frame.band} "
        f"follow a multinomial logistic model, with {settings.share_likelihood} sampling errors "
        f"from {source}. The rate within each band "
        f"follows a logistic model with the {settings.rate_model} likelihood. The stages have "
        f"{effects}{design.terms.in_words(study.frame.covariate_labels)}, with coefficients by band"
        f"{'' if settings.rates_by_band else ' for the shares'}, and "
        f"{random_effects.in_words(study, settings)}.{exceptions} The domains' variances have "
        f"{settings.priors.replace('inverse-', 'inverse ')} priors. Counts are population times "
        "share times rate, draw by draw."
    )


def _unavailable(study: Study) -> str | None:
    if reason := three_part.unavailable(study):
        return reason
    if study.frame.band is None or study.domains[study.frame.band].nunique() < 2:
        return "It needs areas split into groups, with the share of each band of one of them."
    if np.isnan(study.population.by_group).all():
        return "It needs the population of each group."
    return None


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    reason = (
        f"Estimates how many people are in each band of {study.frame.band}, as well as their rate."
    )
    settings = TwoStageSettings(
        name="Two-stage",
        covariates=covariates,
        rate_model="binomial",
        priors="half-normal",
        rates_by_band=False,
    )
    return [Recommendation(settings, reason, plain=True)]


METHOD = Method(
    "Two-stage",
    "Estimates the people in each income band, then their rate, to count the insured and "
    "uninsured.",
    TwoStageSettings,
    _unavailable,
    check,
    fit,
    _recommend,
    (
        "US Census Bureau. Technical paper on a county model of health insurance coverage by age, "
        "sex and income, for CDC's National Breast and Cervical Cancer Early Detection Program.",
        three_part.CITATION,
    ),
    position=5,
)
