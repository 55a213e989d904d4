"""Fay-Herriot models: direct estimates pulled toward a regression on area covariates."""

import hashlib
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.families.scales import NormalScale, Scale, from_scale
from sae_core.inference.engines import choice
from sae_core.inference.engines.linearized import logit_working_response
from sae_core.inference.likelihoods.normal import LogitNormal, ModeledNormal, Normal, SerialNormal
from sae_core.inference.model import VAGUE, Model
from sae_core.models import area_level, plug_in, random_effects, time_effects
from sae_core.models.area_level import AreaFit
from sae_core.models.beside_survey import beside_direct
from sae_core.models.checks.common import precision_check
from sae_core.models.checks.gate import few_events_checks, has_few_events, noisy_variances_checks
from sae_core.models.checks.predictive import deviance_measures, predictive_checks
from sae_core.models.estimates import Z_95, summarize
from sae_core.models.fay_herriot.sampling_model import (
    SamplingModel,
    VarianceSource,
    check_source,
    sampling_model,
)
from sae_core.models.fit import Fit
from sae_core.models.method import Context, DomainSettings, Method, Recommendation, option
from sae_core.regression.columns import Design
from sae_core.regression.design import domain_design
from sae_core.study.study import Study

_FITS = {"bayes": "Bayesian", "reml": "REML", "ml": "Maximum likelihood"}
_ENOUGH_DF = 60  # degrees of freedom, beyond which Student's t is as good as normal
_FEWEST_AREAS = 3  # for a mean and a variance between areas, with one to spare


class FayHerriotSettings(DomainSettings):
    method: Literal["fay-herriot"] = "fay-herriot"
    scale: NormalScale = option(
        "arcsine",
        "Scale",
        "Arcsine and logit keep rates between 0 and 100%; identity is the classic.",
        labels={"arcsine": "Arcsine", "identity": "Identity", "logit": "Logit"},
        shown=lambda study: len(study.family.scales) > 1,
    )
    fit: Literal["bayes", "reml", "ml"] = option(
        "bayes",
        "Fitting",
        "Bayesian intervals allow for the uncertainty in every parameter.",
        labels=_FITS,
    )
    sampling_variance: VarianceSource | None = option(
        None,
        "Sampling variances",
        "By default, as given with a table of estimates, and from the design effect otherwise.",
        labels={
            "given": "As given",
            "design-effect": "From the design effect",
            "synthetic": "Synthetic",
            "modelled": "Modeled with the rate",
        },
        advanced=True,
    )
    design_effect_by: str | None = option(
        None,
        "One design effect for each",
        "By default each area has its own.",
        choices="regions",
        advanced=True,
    )

    @property
    def spare_areas(self) -> int:
        """Beyond the coefficients. A uniform prior on the variance needs three."""
        return 3 if self.fit == "bayes" else 1

    @property
    def is_bayesian(self) -> bool:
        return self.fit == "bayes"

    @property
    def is_quick(self) -> bool:
        return self.scale != "logit" and not self.spatial

    @property
    def takes_correlated_errors(self) -> bool:
        return self.scale != "logit" and self.sampling_variance != "modelled"

    @property
    def allows_for_fpc(self) -> bool:
        return self.sampling_variance == "given" and not self.smooth_variances


def check(study: Study, settings: FayHerriotSettings) -> None:
    _scale_of(study, settings)
    area_level.check_settings(study, settings, settings.spare_areas)
    check_source(study, settings.sampling_variance, settings.design_effect_by)


def fit(study: Study, settings: FayHerriotSettings, context: Context) -> Fit:
    scale = _scale_of(study, settings)
    design, checks, notes = area_level.chosen_design(
        study, settings, partial(domain_design, study), area_level.domain_fitter(study)
    )
    area_level.require_areas(design, settings.spare_areas)
    sampling = sampling_model(
        study,
        design,
        scale,
        settings.sampling_variance,
        settings.design_effect_by,
        may_model=not settings.spatial or settings.fit != "bayes",
    )
    model = _model(study, settings, design, sampling, scale)
    if settings.fit == "bayes":
        area_fit = _bayesian(study, context, model, scale)
        if not (context.quick or isinstance(model.likelihood, SerialNormal)):
            area_fit = _with_predictive_checks(study, area_fit, sampling, scale)
        is_pooled = study.sample.survey is not None and sampling.source != "given"
        if is_pooled and not study.family.has_variance_function:
            area_fit = _as_students_t(area_fit, float((sampling.size.clip(1) - 1).sum()), context)
    else:
        area_fit = _by_likelihood(study, context, model, sampling, scale, settings.fit == "reml")
    if sampling.source == "given":
        checks += noisy_variances_checks(study)
    data = np.round([sampling.y, sampling.precision * (not sampling.modeled)], 9).tobytes()
    response = "arcsine" if scale == "arcsine" else "untransformed"
    result = area_level.finish(
        study,
        settings,
        design,
        area_fit,
        scale,
        _description(study, settings, scale, design, sampling),
        checks=checks,
        notes=[*notes, *sampling.notes],
        likelihood=(
            f"normal, {response}, {sampling.source} variances "
            f"{hashlib.sha256(data).hexdigest()[:4]}"
        ),
    )
    if scale != "arcsine" or context.quick:
        return result
    result = replace(result, checks=(*result.checks, *few_events_checks(study, result)))
    if sampling.seen.sum() < _FEWEST_AREAS:
        return result
    intervals = precision_check(study, result, _beside_arcsine_direct(study, result, sampling))
    return replace(result, checks=(*result.checks, intervals))


def _scale_of(study: Study, settings: FayHerriotSettings) -> Scale:
    if settings.scale in study.family.scales:
        return settings.scale
    if "scale" in settings.model_fields_set:
        raise InputError(
            f"The {settings.scale} scale is for proportions.", hint='Use scale = "identity".'
        )
    return "identity"


def _model(
    study: Study,
    settings: FayHerriotSettings,
    design: Design,
    sampling: SamplingModel,
    scale: Scale,
) -> Model:
    y, precision, bayes = sampling.y, sampling.precision, settings.fit == "bayes"
    likelihood: Normal | LogitNormal | ModeledNormal = Normal(y, precision)
    if sampling.modeled and bayes:
        most = 0.25 / np.clip(sampling.size, 1e-300, 1)
        likelihood = ModeledNormal(
            y, sampling.size, sampling.least_variance, most, scale == "logit"
        )
    elif scale == "logit":
        likelihood = LogitNormal(y, precision, sampling.size)
    elif study.frame.timeline.correlation is not None and time_effects.links_periods(
        study, settings
    ):
        likelihood = SerialNormal(y, precision, correlation=study.frame.timeline.correlation)
    finest = area_level.vague_prior(study, settings, design) if bayes else None
    if study.family.has_variance_function:
        unit = 1.0 if scale == "logit" else 0.25
        is_fixed = scale == "logit" or (scale == "arcsine" and study.frame.period_count > 1)
        if bayes and finest is None and not is_fixed:
            variance = study.family.variance(study.family.overall(study.sample.direct))
            unit = variance if scale == "identity" else np.sqrt(variance) / 2
    else:
        unit = 2 * np.sqrt(y[sampling.seen].var() + np.median(1 / precision[sampling.seen]))
    priors = random_effects.Priors(unit, finest)
    effects = random_effects.domain_effects(
        study, settings, priors, design, autoregression=not bayes
    )
    flat = not bayes or isinstance(likelihood, Normal)
    return Model(likelihood, design.matrix, effects, 0.0 if flat else VAGUE, design.horseshoe(unit))


def _bayesian(study: Study, context: Context, model: Model, scale: Scale) -> AreaFit:
    posterior = choice.posterior(model, context.run(study))
    area_fit = area_level.from_posterior(model, posterior)
    if posterior.exact is None:
        return area_fit
    mean, variance = posterior.exact.of_rows(of_squared_sine=scale == "arcsine")
    values = summarize(study.family.from_scale(area_fit.draws, scale), study.family.clip(mean))
    return replace(area_fit, values=values.assign(se=np.sqrt(variance)))


def _as_students_t(area_fit: AreaFit, df: float, context: Context) -> AreaFit:
    """Wider, where the pooled variance that was taken as known rests on few respondents."""
    if df > _ENOUGH_DF:
        return area_fit
    df = max(df, 3.0)
    center = area_fit.draws.mean(axis=1, keepdims=True)
    scale = np.sqrt(df / context.rng.chisquare(df, area_fit.draws.shape[1]))
    return replace(area_fit, draws=center + (area_fit.draws - center) * scale, values=None)


def _by_likelihood(
    study: Study,
    context: Context,
    model: Model,
    sampling: SamplingModel,
    scale: Scale,
    restricted: bool,
) -> AreaFit:
    def working(values: np.ndarray) -> Normal:
        variance = sampling.variance_at(study.family.from_scale(values, scale)[:, None])[:, 0]
        if scale == "logit":
            return logit_working_response(sampling.y, 1 / variance, values)
        return Normal(sampling.y, 1 / variance)

    linear = scale != "logit" and not sampling.modeled
    return plug_in.by_likelihood(
        study, context, model, sampling.seen, scale, restricted, None if linear else working
    )


def _beside_arcsine_direct(study: Study, result: Fit, sampling: SamplingModel) -> pd.DataFrame:
    """With the direct intervals of the paper's Figure 2, which are made on the model's scale."""
    pairs = beside_direct(study, result, by_domain=True)
    rows = pairs.index if study.frame.groups else study.frame.index.get_indexer(pairs.index)
    ends = sampling.y[rows] + np.outer([-Z_95, Z_95], sampling.precision[rows] ** -0.5)
    lower, upper = np.sin(np.clip(ends, 0, np.pi / 2)) ** 2
    return pairs.assign(direct_lower=lower, direct_upper=upper)


def _with_predictive_checks(
    study: Study, area_fit: AreaFit, sampling: SamplingModel, scale: Scale
) -> AreaFit:
    seen, response = sampling.seen, sampling.sampled()
    mean = from_scale(area_fit.draws[seen], "logit") if scale == "logit" else area_fit.draws[seen]
    variance = response.variance_at(mean)
    at_mean = response.variance_at(mean.mean(axis=1, keepdims=True))
    rows: pd.DataFrame = study.domains[seen]
    n = rows["n"].fillna(rows["effective_size"]).to_numpy()
    checks = predictive_checks(response.y, mean, variance, study.frame.domain_labels[seen], n)
    measures = deviance_measures(response.y, mean, variance, at_mean) | area_fit.measures
    return replace(area_fit, measures=measures, checks=(*area_fit.checks, *checks))


def _description(
    study: Study,
    settings: FayHerriotSettings,
    scale: Scale,
    design: Design,
    sampling: SamplingModel,
) -> str:
    model = {
        "arcsine": "the arcsine square root of the direct estimates",
        "identity": "the direct estimates",
        "logit": "the direct estimates, with normal sampling errors and a logit link,",
    }[scale]
    how = f"It was fitted by {_FITS[settings.fit]}."
    if settings.fit == "bayes":
        others = settings.within or (study.frame.groups and settings.area_effect)
        how = (
            "Priors were flat on the coefficients and uniform on the "
            f"{'finest variance; other SDs were half-normal' if others else 'variance'}."
        )
        if design.terms.shrink or settings.variance_by_size:
            how = "It was fitted by Bayesian inference, with weakly informative priors on SDs."
        elif study.frame.period_count > 1:
            how = "Priors were flat on the coefficients, and half-normal on SDs."
        elif area_level.vague_prior(study, settings, design) is None:
            how = "Priors were flat on the coefficients and, with so few areas, half-normal on SDs."
    return (
        f"A Fay-Herriot model was fitted to {model} with "
        f"{design.terms.in_words(study.frame.covariate_labels)} and "
        f"{random_effects.in_words(study, settings)}. {sampling.in_words} {how}"
    )


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    # Of respondents' rates, the logistic model makes the same use without approximating them.
    has_counts = study.family.counts_people and (
        study.sample.survey or study.frame.groups or has_few_events(study)
    )
    if has_counts and study.frame.timeline.correlation is None:
        return []
    reason = "The standard model: it trusts each area's respondents as far as their number allows."
    return [Recommendation(FayHerriotSettings(name="Fay-Herriot", covariates=covariates), reason)]


def _unavailable(study: Study) -> str | None:
    if not study.family.scales:
        return "It is for surveys. Counts of events take the Poisson model."
    return area_level.lacks_own_estimates(study)


METHOD = Method(
    "Fay-Herriot",
    "Pulls each area's direct estimate toward what its covariates predict; the noisier, the more.",
    FayHerriotSettings,
    _unavailable,
    check,
    fit,
    _recommend,
    (
        "Fay R, Herriot R (1979). Estimation of income from small places: an application of "
        "James-Stein procedures to census data. JASA 74, 269-277.",
        "Rao JNK, Yu M (1994). Small-area estimation by combining time-series and cross-sectional "
        "data. Canadian Journal of Statistics 22, 511-528.",
        "Liu B, Gilary A. Small area estimation for the Tobacco Use Supplement to the Current "
        "Population Survey. National Cancer Institute and US Census Bureau.",
    ),
    position=1,
)
