"""The Poisson model of events by area and age."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from sae_core.inference.engines import choice
from sae_core.inference.likelihoods.poisson import Hidden, Poisson
from sae_core.inference.model import Model, Parameter
from sae_core.models import area_level, random_effects
from sae_core.models.fit import Fit
from sae_core.models.method import Context, DomainSettings, Method, Recommendation
from sae_core.regression.columns import Design
from sae_core.regression.design import domain_design
from sae_core.study.events import Events
from sae_core.study.study import Study

_FURTHEST = 3.0  # from the mean, on the log scale; beyond it the term would reorder the draws


class PoissonSettings(DomainSettings):
    method: Literal["poisson"] = "poisson"


def likelihood_of(events: Events, used: np.ndarray) -> Poisson:
    """Of each domain's total, whose level is its ratio to what its ages would give."""
    rates, (cell, person_years, low, high) = events.pattern.rates, events.ranges
    known, expected = (
        cells.sum(axis=3).ravel() * used for cells in (events.counts, events.person_years * rates)
    )
    row = cell // len(events.standard)
    hidden = Hidden(row, person_years * rates.ravel()[cell], low, high)
    return Poisson(known, expected, Hidden(*(each[used[row]] for each in hidden)))


def _skewed(draws: np.ndarray, likelihood: Poisson) -> np.ndarray:
    """A small count's log has a longer tail below than the normal that stands for it.

    Its third cumulant is about -information * variance^3, which Cornish and Fisher's term gives.
    """
    mean, variance = draws.mean(axis=1, keepdims=True), draws.var(axis=1, keepdims=True)
    information = likelihood.information(mean[:, 0].astype(float)).diagonal()[:, None]
    bend = (np.minimum(information * variance, 1) / 6).astype(np.float32)
    return draws - bend * (np.minimum((draws - mean) ** 2, _FURTHEST**2) - variance)


def fit(study: Study, settings: PoissonSettings, context: Context) -> Fit:
    events = study.sample.events
    assert events is not None
    design, checks, notes = area_level.chosen_design(
        study, settings, partial(domain_design, study), area_level.domain_fitter(study)
    )
    area_level.require_areas(design, 1)
    effects = random_effects.domain_effects(study, settings, random_effects.Priors(), design)
    likelihood = likelihood_of(events, design.estimable)
    model = Model(likelihood, design.matrix, effects, horseshoe=design.horseshoe())
    area_fit = area_level.from_posterior(model, choice.posterior(model, context.run(study)))
    count = 1 if context.quick else area_fit.draws.shape[1]
    logs = _skewed(area_fit.draws, likelihood)
    logs += np.log(
        np.float32(events.per) * events.pattern.adjusted(events.standard, count, context.rng)
    )
    return area_level.finish(
        study,
        settings,
        design,
        replace(area_fit, draws=logs, parameters=[*area_fit.parameters, *_of_ages(events)]),
        "log",
        _description(study, settings, design, events),
        checks=checks,
        notes=notes,
    )


def _of_ages(events: Events) -> list[Parameter]:
    pattern, meaning = (
        events.pattern,
        "variance of how each {}'s ages depart from the usual pattern",
    )
    rates = events.per * pattern.by_age
    errors = rates / np.sqrt(np.maximum(pattern.events_by_age, 1))
    return [
        *(
            Parameter(f"age={age}", rate, error, f"rate per {events.per:,.10g} at these ages")
            for age, rate, error in zip(events.ages, rates, errors, strict=False)
        ),
        *(
            Parameter(f"age_by_{kind}_variance", each.sd**2, np.nan, meaning.format(kind))
            for kind, each in pattern.departures.items()
            if each.sd
        ),
    ]


def _description(study: Study, settings: PoissonSettings, design: Design, events: Events) -> str:
    sentences = [
        f"A Poisson model with {design.terms.in_words(study.frame.covariate_labels)} and "
        f"{random_effects.in_words(study, settings)} was fitted to the counts by Bayesian "
        f"inference. Rates are {events.unit_in_full}."
    ]
    if len(events.ages) > 1:
        sentences.append(
            "Each age group had a rate of its own, from which areas could depart as far as their "
            "counts showed, and every draw of the age-specific rates was adjusted."
        )
    if len(events.hidden):
        sentences.append("Each suppressed count entered as the probability of its range.")
    return " ".join(sentences)


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    reason = "Steadies the rates of small areas by their ages, covariates and neighbors."
    settings = PoissonSettings(name="Poisson", covariates=covariates)
    if study.frame.timeline.correlation is not None:
        settings = settings.model_copy(update={"over_time": "separate"})
    return [Recommendation(settings, reason)]


METHOD = Method(
    "Poisson",
    "Models counts of deaths or cases by age, and gives crude or age-adjusted rates.",
    PoissonSettings,
    lambda study: None if study.sample.events else "It is for counts of events, not for surveys.",
    lambda study, settings: area_level.check_settings(study, settings, 1),
    fit,
    _recommend,
    (
        "Tiwari RC, Clegg LX, Zou Z (2006). Efficient interval estimation for age-adjusted cancer "
        "rates. Stat Methods Med Res 15:547-69.",
    ),
    position=6,
)
