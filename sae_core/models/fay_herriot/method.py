"""Fay-Herriot models: direct estimates pulled towards a regression on area covariates."""

import hashlib
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit

from sae_core.errors import InputError
from sae_core.inference.engines.fay_herriot import Response, estimate_variance, fit_posterior
from sae_core.inference.engines.linearised import logit_working_response
from sae_core.inference.field_likelihoods import NormalResponse
from sae_core.models import area_level, plug_in
from sae_core.models.area_level import AreaFit, Scale
from sae_core.models.checks.predictive import deviance_measures, predictive_checks
from sae_core.models.estimates import summarise
from sae_core.models.fay_herriot.sampling_model import SamplingModel, VarianceSource, sampling_model
from sae_core.models.fit import AREA_VARIANCE, VARIANCE_MEANING, Fit
from sae_core.models.method import Context, Method, Recommendation, RegressionSettings, option
from sae_core.regression.design import Design, domain_design
from sae_core.study.study import Study

_FITS = {"bayes": "Bayesian", "reml": "REML", "ml": "Maximum likelihood"}


class FayHerriotSettings(RegressionSettings):
    method: Literal["fay-herriot"] = "fay-herriot"
    scale: Scale = option(
        "arcsine",
        "Scale",
        "Arcsine and logit keep rates between 0 and 100%; identity is the classic.",
        labels={"arcsine": "Arcsine", "identity": "Identity", "logit": "Logit"},
        shown=lambda study: study.is_proportion,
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
            "modelled": "Modelled with the rate",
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
    spatial: bool = area_level.SPATIAL_OPTION


def fit(study: Study, settings: FayHerriotSettings, context: Context) -> Fit:
    scale = _scale_of(study, settings)
    design, checks, notes = area_level.chosen_design(
        settings, partial(domain_design, study), area_level.domain_fitter(study)
    )
    area_level.require_areas(design, 3 if settings.fit == "bayes" else 1)
    adjacency, spatial_notes = area_level.neighbours_of(study) if settings.spatial else (None, [])
    sampling = sampling_model(
        study,
        design,
        scale,
        settings.sampling_variance,
        settings.design_effect_by,
        may_model=adjacency is None or settings.fit != "bayes",
    )
    if settings.fit == "bayes":
        found = _bayesian(study, context, design, sampling, scale, adjacency)
        if not context.quick:
            found = _with_predictive_checks(study, found, sampling, scale)
    else:
        found = _by_likelihood(
            study, context, design, sampling, scale, settings.fit == "reml", adjacency
        )
    data = np.round([sampling.y, sampling.precision * (not sampling.modelled)], 9).tobytes()
    response = "arcsine" if scale == "arcsine" else "untransformed"
    return area_level.finish(
        study,
        settings,
        design,
        found,
        scale,
        _description(settings, scale, design, sampling),
        checks=checks,
        notes=[*notes, *spatial_notes, *sampling.notes],
        likelihood=(
            f"normal, {response}, {sampling.source} variances "
            f"{hashlib.sha256(data).hexdigest()[:4]}"
        ),
    )


def _scale_of(study: Study, settings: FayHerriotSettings) -> Scale:
    if study.is_proportion:
        return settings.scale
    if "scale" in settings.model_fields_set and settings.scale != "identity":
        raise InputError(
            f"The {settings.scale} scale is for proportions.", hint='Use scale = "identity".'
        )
    return "identity"


def _bayesian(
    study: Study,
    context: Context,
    design: Design,
    sampling: SamplingModel,
    scale: Scale,
    adjacency: sparse.csr_array | None,
) -> AreaFit:
    data = Response(sampling.y, sampling.precision, design.matrix)
    if adjacency is not None:
        return _bym2(study, context, design, data, scale, adjacency)
    if scale == "logit" or sampling.modelled:
        return _sampled(study, context, design, sampling, scale)
    posterior = fit_posterior(data)
    draws = posterior.draw(context.draws(study), context.rng)
    mean, variance = posterior.moments(of_squared_sine=scale == "arcsine")
    estimate = np.clip(mean, 0, 1) if study.is_proportion else mean
    values = summarise(area_level.to_rates(draws, scale, study.is_proportion), estimate)
    values["se"] = np.sqrt(variance)
    parameters, covariance = posterior.parameter_moments()
    area_variance = (AREA_VARIANCE, parameters[-1], np.sqrt(covariance[-1, -1]), VARIANCE_MEANING)
    return AreaFit(draws, parameters[:-1], covariance[:-1, :-1], [area_variance], values)


def _sampled(
    study: Study, context: Context, design: Design, sampling: SamplingModel, scale: Scale
) -> AreaFit:
    from sae_core.inference.kernels.units import NORMAL, NORMAL_IDENTITY

    seen = sampling.seen
    y, size, variance = sampling.y[seen], sampling.size[seen], 1 / sampling.precision[seen]
    limits = (
        [sampling.least_variance[seen], np.maximum(0.25 / size, 0.25)]
        if sampling.modelled
        else [variance] * 2
    )
    rough = {"rough_value": y[None], "rough_precision": 1 / variance[None]}
    return area_level.by_sampler(
        study,
        context,
        design.matrix,
        seen,
        family=NORMAL if scale == "logit" else NORMAL_IDENTITY,
        data=np.column_stack([y, 1 / size, *limits]),
        **(area_level.rough_logits(y, size) if scale == "logit" else rough),
    )[0]


def _bym2(
    study: Study,
    context: Context,
    design: Design,
    data: Response,
    scale: Scale,
    adjacency: sparse.csr_array,
) -> AreaFit:
    overall = np.average(data.y, weights=data.precision)
    start = np.zeros(len(design.columns))
    if scale == "logit":
        start[0], sigma = logit(np.clip(overall, 1e-4, 1 - 1e-4)), 0.3
    else:
        start[0] = overall
        sigma = np.sqrt(estimate_variance(data) + 0.1 / np.median(data.sampled().precision))
    return area_level.by_field(
        study,
        context,
        NormalResponse(data.y, data.precision, scale == "logit"),
        design.matrix,
        adjacency,
        log_prior=lambda log_sigma: 2 * log_sigma,
        start=(start, sigma),
        ridge=0.01 * (scale == "logit"),
    )


def _by_likelihood(
    study: Study,
    context: Context,
    design: Design,
    sampling: SamplingModel,
    scale: Scale,
    restricted: bool,
    adjacency: sparse.csr_array | None,
) -> AreaFit:
    def working(values: np.ndarray) -> Response:
        variance = sampling.variance_at(area_level.to_rates(values, scale)[:, None])[:, 0]
        if scale == "logit":
            return logit_working_response(sampling.y, 1 / variance, design.matrix, values)
        return Response(sampling.y, 1 / variance, design.matrix)

    if scale != "logit" and not sampling.modelled:
        data = Response(sampling.y, sampling.precision, design.matrix)
        return plug_in.by_likelihood(study, context, data, scale, restricted, adjacency)
    overall = np.clip(np.average(sampling.y, weights=sampling.precision), 1e-4, 1 - 1e-4)
    start = np.full(len(sampling.y), logit(overall) if scale == "logit" else overall)
    return plug_in.by_likelihood(study, context, (working, start), scale, restricted, adjacency)


def _with_predictive_checks(
    study: Study, found: AreaFit, sampling: SamplingModel, scale: Scale
) -> AreaFit:
    seen, own = sampling.seen, sampling.sampled()
    mean = (
        area_level.to_rates(found.draws[seen], "logit") if scale == "logit" else found.draws[seen]
    )
    variance, at_mean = own.variance_at(mean), own.variance_at(mean.mean(axis=1, keepdims=True))
    rows: pd.DataFrame = study.domains[seen]
    n = rows["n"].fillna(rows["effective_size"]).to_numpy()
    checks = predictive_checks(own.y, mean, variance, study.domain_labels[seen], n)
    measures = deviance_measures(own.y, mean, variance, at_mean) | found.measures
    return replace(found, measures=measures, checks=(*found.checks, *checks))


def _description(
    settings: FayHerriotSettings, scale: Scale, design: Design, sampling: SamplingModel
) -> str:
    model = {
        "arcsine": "the arcsine square root of the direct estimates",
        "identity": "the direct estimates",
        "logit": "the direct estimates, with normal sampling errors and a logit link,",
    }[scale]
    if settings.fit != "bayes":
        how = (
            f"It was fitted by {_FITS[settings.fit]}, with second-order analytic mean squared "
            "errors."
        )
    else:
        by_chains = (scale == "logit" or sampling.modelled) and not settings.spatial
        how = (
            "The posterior, under flat priors on the coefficients and a uniform prior on the "
            "area variance, was computed by "
            f"{'Markov chain Monte Carlo' if by_chains else 'numerical integration'}."
        )
    spatial = area_level.BYM2_IN_WORDS if settings.fit == "bayes" else area_level.SAR_IN_WORDS
    return (
        f"A Fay-Herriot model was fitted to {model} with {design.terms.in_words()} and a random "
        f"area effect. {sampling.in_words} {how}{spatial if settings.spatial else ''}"
    )


def _unavailable(study: Study) -> str | None:
    return area_level.lacks_own_estimates(study)


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    if study.groups and study.is_proportion:
        return []
    reason = "The standard model: it trusts each area's respondents as far as their number allows."
    return [Recommendation(FayHerriotSettings(name="Fay-Herriot", covariates=covariates), reason)]


METHOD = Method(
    "Fay-Herriot",
    "Pulls each area's direct estimate towards what its covariates predict; the noisier, the more.",
    FayHerriotSettings,
    _unavailable,
    fit,
    _recommend,
    (
        "Fay R, Herriot R (1979). Estimation of income from small places: an application of "
        "James-Stein procedures to census data. JASA 74, 269-277.",
        "Liu B, Gilary A. Small area estimation for the Tobacco Use Supplement to the Current "
        "Population Survey. National Cancer Institute and US Census Bureau.",
    ),
)
