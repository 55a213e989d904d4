"""The Census Bureau's two-stage model: shares of income bands, then the rate within each band."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.errors import InputError, some
from sae_core.models import area_level
from sae_core.models.area_level import AreaFit
from sae_core.models.checks import insurance
from sae_core.models.checks.check import Check
from sae_core.models.estimates import summarise
from sae_core.models.fit import Fit, domain_estimates, parameter_table
from sae_core.models.method import Context, Method, Recommendation, RegressionSettings, option
from sae_core.models.three_part import method as three_part
from sae_core.models.three_part.rates import fit_three_part
from sae_core.models.two_stage.shares import (
    LEAST_VARIANCE,
    MOST_VARIANCE,
    Shares,
    fit_shares,
    variance_constant,
)
from sae_core.regression.design import Design, Parameter, Terms, domain_design
from sae_core.section import Names
from sae_core.study.study import Study

_RATE_PRIOR = (0.5, 1.0, 0.0)


class TwoStageSettings(RegressionSettings):
    method: Literal["two-stage"] = "two-stage"
    band: str | None = option(
        None,
        "Bands",
        "The group whose shares are estimated. By default, the one they sum over.",
        choices="groups",
        advanced=True,
    )
    rate_model: Literal["three-part", "normal"] = option(
        "three-part",
        "Sampling model of the rates",
        "The published normal model breaks when many estimates are exactly 0 or 100%.",
        labels={"three-part": "Three-part", "normal": "Normal"},
    )
    share_model: Literal["multinomial", "normal"] | None = option(
        None,
        "Sampling model of the shares",
        "By default multinomial, which is the more accurate; but normal, as published, when the "
        "rates are normal or a constant b for shares is given.",
        labels={"multinomial": "Multinomial", "normal": "Normal"},
        advanced=True,
    )
    zeta_by: Names = three_part.ZETA_OPTION
    guarded_logit: Names = option(
        (),
        "Administrative counts",
        "Counts, such as Medicaid enrolment, to enter as logits of the population.",
        choices="chosen covariates",
        advanced=True,
    )
    gvf_share: float | None = option(
        None,
        "Variance constant b for shares",
        "By default, people per effective respondent.",
        advanced=True,
        gt=0,
    )
    gvf_rate: float | None = option(
        None,
        "Variance constant b for rates",
        "For the normal model. By default as for shares.",
        advanced=True,
        gt=0,
    )

    @property
    def share_likelihood(self) -> str:
        as_published = self.rate_model == "normal" or self.gvf_share is not None
        return self.share_model or ("normal" if as_published else "multinomial")


def guarded_logit(count: np.ndarray, population: np.ndarray) -> np.ndarray:
    """The logit of a count's share, finite even at zero or above the population."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(
            count <= population, np.log((count + 1) / (population - count + 1)), np.log(count - 0.5)
        )


def fit(study: Study, settings: TwoStageSettings, context: Context) -> Fit:
    band = _band_of(study, settings)
    study = _with_guarded_logits(study, settings)
    design, checks, notes = area_level.chosen_design(
        settings, partial(domain_design, study, skip_group=band), area_level.domain_fitter(study)
    )
    shares = fit_shares(
        study,
        band,
        design,
        settings.gvf_share,
        settings.share_likelihood == "normal",
        replace(context, progress=context.progress.part(0, 0.3, "Shares: ")),
    )
    population = shares.draws * study.domains["group_population"].to_numpy(np.float32)[:, None]
    context = replace(context, progress=context.progress.part(0.3, 1, "Rates: "))
    bands = pd.get_dummies(study.domains[band], dtype=float)
    matrix = np.hstack([design.matrix * bands[[label]].to_numpy() for label in bands])
    seen = study.domains["sampled"].to_numpy() & design.estimable
    if unseen := [label for label in bands if bands[label][seen].sum() <= len(design.columns)]:
        raise InputError(
            f"Too few domains are sampled in the band {some(unseen)}.",
            hint="Merge bands with 'recode'.",
        )
    found, rate_checks, rates = _fit_rates(
        study, settings, context, matrix, seen, population.mean(axis=1)
    )
    if rates is not None:
        rate_checks += _share_checks(
            study, shares, rates, settings.share_likelihood == "normal", context
        )
    effects = found.draws.mean(axis=1) - matrix @ found.coefficients
    rate_draws = expit(found.draws, out=found.draws)
    share = summarise(shares.draws).where(pd.Series(design.estimable), axis=0)
    values = summarise(rate_draws).assign(
        share=share["estimate"], share_lower=share["lower"], share_upper=share["upper"]
    )
    areas, domains = domain_estimates(study, rate_draws, design.reasons, values, population)
    if settings.gvf_rate and settings.rate_model != "normal":
        notes.append(
            "gvf_rate was not used: the three-part model estimates its own variance function."
        )
    return Fit(
        settings.name,
        settings.method,
        areas,
        parameter_table(
            [*_rate_coefficients(design, found, list(bands)), *found.parameters, *shares.parameters]
        ),
        _description(study, settings, design, shares),
        domains,
        effects=pd.Series(effects, pd.Index(study.domains["area"]))[seen],
        measures={
            "max_rhat": max(found.measures["max_rhat"], shares.max_rhat),
            "min_ess": min(found.measures["min_ess"], shares.min_ess),
        },
        checks=(shares.check, *found.checks, *rate_checks, *checks),
        notes=tuple(notes),
    )


def _band_of(study: Study, settings: TwoStageSettings) -> str:
    assert study.band is not None
    if settings.band and study.group_named(settings.band) != study.band:
        raise InputError(
            f"The shares do not sum to 1 over '{settings.band}', but over '{study.band}'.",
            hint=f'Set band = "{study.band}".',
        )
    return study.band


def _with_guarded_logits(study: Study, settings: TwoStageSettings) -> Study:
    """Counts by area are taken over the area's people, and counts by group over the group's."""
    covariates, by_domain = study.covariates.copy(), study.domain_covariates
    for name in Terms(settings.guarded_logit).resolved(study.covariates_by_domain).covariates:
        counts = study.covariates_by_domain[name]
        if not pd.api.types.is_numeric_dtype(counts) or (counts < 0).any():
            raise InputError(f"'{name}' must hold counts to have a guarded logit.")
        if by_domain is not None and name in by_domain:
            people = study.domains["group_population"].to_numpy()
            by_domain = by_domain.assign(**{name: guarded_logit(counts.to_numpy(), people)})
        else:
            covariates[name] = guarded_logit(
                covariates[name].to_numpy(), study.areas["population"].to_numpy()
            )
    return replace(study, covariates=covariates, domain_covariates=by_domain)


def _fit_rates(
    study: Study,
    settings: TwoStageSettings,
    context: Context,
    matrix: np.ndarray,
    seen: np.ndarray,
    population: np.ndarray,
) -> tuple[AreaFit, list[Check], insurance.Replicates | None]:
    estimate = study.domains["estimate"].to_numpy()
    if settings.rate_model == "three-part":
        found, model = fit_three_part(study, context, matrix, seen, settings.zeta_by, _RATE_PRIOR)
        if context.quick:
            return found, [], None
        return found, *insurance.three_part_checks(model, estimate, found.draws, seen, context.rng)
    from sae_core.inference.kernels.units import NORMAL

    seen, known = seen & (population > 0), population > 0
    size = study.domains["smoothed_size"].fillna(0).to_numpy()
    constant = settings.gvf_rate or variance_constant(population[known], size[known])
    factor = constant / np.where(known, population, np.nan)
    limits = np.tile([LEAST_VARIANCE, MOST_VARIANCE], (int(seen.sum()), 1))
    found, _ = area_level.by_sampler(
        study,
        context,
        matrix,
        seen,
        family=NORMAL,
        iterations=1000,
        data=np.column_stack([estimate[seen], factor[seen], limits]),
        variance_prior=_RATE_PRIOR,
        **area_level.rough_logits(estimate[seen], 1 / factor[seen]),
    )
    _, rows, draws = insurance.checked_part(seen, found.draws.shape[1])
    rates = _normal_replicates(
        rows, estimate, expit(found.draws[np.ix_(rows, draws)]), factor, context
    )
    return (
        found,
        [insurance.boundary_check(estimate[seen]), insurance.discrepancy_check("rates", rates)],
        rates,
    )


def _normal_replicates(
    rows: np.ndarray, estimate: np.ndarray, mean: np.ndarray, factor: np.ndarray, context: Context
) -> insurance.Replicates:
    variance = np.clip(factor[rows, None] * mean * (1 - mean), LEAST_VARIANCE, MOST_VARIANCE)
    return insurance.Replicates(
        rows, estimate[rows], mean, context.rng.normal(mean, np.sqrt(variance))
    )


def _share_checks(
    study: Study, shares: Shares, rates: insurance.Replicates, normal: bool, context: Context
) -> list[Check]:
    observed = study.domains["share"].to_numpy()
    known = np.isfinite(observed) & np.isfinite(shares.variance_factor)
    _, rows, draws = insurance.checked_part(known, shares.draws.shape[1])

    def replicates(chosen: np.ndarray) -> insurance.Replicates:
        mean = shares.draws[np.ix_(chosen, draws)]
        if not normal:
            size = np.maximum(np.round(1 / shares.variance_factor[chosen, None]), 1).astype(int)
            return insurance.Replicates(
                chosen, observed[chosen], mean, context.rng.binomial(size, mean) / size
            )
        return _normal_replicates(chosen, observed, mean, shares.variance_factor, context)

    both = known[rates.rows]
    paired = insurance.Replicates(
        rates.rows[both], rates.observed[both], rates.mean[both], rates.repeated[both]
    )
    return [
        insurance.discrepancy_check("shares", replicates(rows)),
        insurance.independence_check(replicates(paired.rows), paired),
    ]


def _rate_coefficients(design: Design, found: AreaFit, labels: list[str]) -> list[Parameter]:
    blocks = np.split(np.arange(len(found.coefficients)), len(labels))
    return [
        parameter
        for label, own in zip(labels, blocks, strict=True)
        for parameter in design.parameters(
            found.coefficients[own], found.covariance[np.ix_(own, own)], f"[{label}]"
        )
    ]


def _description(study: Study, settings: TwoStageSettings, design: Design, shares: Shares) -> str:
    others = [name for name in study.groups if name != study.band]
    effects = f"effects of {', '.join(others)} and " if others else ""
    guarded = (
        f" {', '.join(settings.guarded_logit)} entered as guarded logits."
        if settings.guarded_logit
        else ""
    )
    return (
        f"A two-stage Bayesian model was fitted. The shares of each band of {study.band} follow a "
        f"multinomial logistic model, with {settings.share_likelihood} sampling errors from a "
        f"generalised variance function (b = {shares.constant:,.1f}). The rate within each band "
        f"follows a logistic model with the {settings.rate_model} likelihood. Both stages have "
        f"{effects}{design.terms.in_words()}, with coefficients by band, a random effect for "
        f"every domain, and inverse gamma priors on its variance.{guarded} Counts are population "
        "times share times rate, in each Markov chain Monte Carlo draw."
    )


def _unavailable(study: Study) -> str | None:
    if reason := three_part.unavailable(study):
        return reason
    if study.band is None or study.domains[study.band].nunique() < 2:
        return "It needs areas split into groups, with the share of each band of one of them."
    if study.domains["group_population"].isna().all():
        return "It needs the population of each group."
    return None


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    reason = f"Estimates how many people are in each band of {study.band}, as well as their rate."
    return [Recommendation(TwoStageSettings(name="Two-stage", covariates=covariates), reason)]


METHOD = Method(
    "Two-stage",
    "Estimates the people in each income band, then their rate, to count the insured and "
    "uninsured.",
    TwoStageSettings,
    _unavailable,
    fit,
    _recommend,
    (
        "US Census Bureau. Technical paper on a county model of health insurance coverage by age, "
        "sex and income, for CDC's National Breast and Cervical Cancer Early Detection Program.",
        three_part.CITATION,
    ),
)
