"""The gate: checks against the survey that a fit must pass to be called reliable.

A model is fitted to the same survey, so the gap between the two varies less than the survey does.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sae_core.models.beside_survey import at_survey_areas, steady_precision
from sae_core.models.checks.check import FEWEST_AREAS, Check, Status
from sae_core.models.fit import Fit
from sae_core.study.relative_weights import relative_weights
from sae_core.study.small_populations import finite_sizes, sampling_fractions
from sae_core.study.smoothing import with_smoothed_variances
from sae_core.study.study import Study
from sae_core.study.totals import weighting

CALIBRATION, FEW_EVENTS, AGAINST_DIRECT = "calibration", "few-events", "error-against-direct"
NO_EVENTS, WEIGHTS_LEFT_OUT = "events-in-the-survey", "weights-left-out"
ERRORS_BEYOND_CHANCE = 3.0  # standard errors; a sound model fails so about once in 370
CLEARLY_WORSE = 0.25
"""The share by which a mean squared error must exceed the direct estimates'."""
MATTERS = 0.05  # share of the total; a smaller gap changes no decision
_LEAST_GAP_ERROR = 0.6
"""As a share of the survey's own error. The difference of two variances is itself uncertain."""
_FEWEST_EVENTS, _FEW_EVENTS = 5, 8
"""In the whole survey, to model at all; in a typical area, for the arcsine."""
_TOO_SURE = 0.15  # share of the areas; sound variances give a few such by chance
_HANDFUL = 30  # people, whose own rate then strays far from the underlying one
_ERRORS_SELDOM_REACHED = 2.5  # standard errors, which chance gives about once in 80
_NOTICEABLE = 0.02  # share of the total; a smaller gap is lost in rounding
_MATTERS_MUCH = 1.5 * MATTERS  # a bias half as large again is a problem, not a caution


class _Evidence(NamedTuple):
    """For each survey area that the fit estimates."""

    direct: np.ndarray
    variance: np.ndarray
    """Smoothed, since a measured one errs with its estimate."""
    size: np.ndarray
    people: np.ndarray
    relative_weight: np.ndarray
    period: np.ndarray
    estimate: np.ndarray
    draws: np.ndarray

    @property
    def about_equally(self) -> np.ndarray:
        """Weights for an average over areas, in which the noisiest count for less."""
        return self.relative_weight * self.size / (self.size + np.median(self.size))


class _Total(NamedTuple):
    survey: float
    model: float
    errors: float
    """The gap, in its standard errors."""
    share: float
    """The gap as a share of the survey's total, or of its complement if that is the rarer."""
    matters: bool

    @property
    def level(self) -> int:
        """0 for no concern, 1 for a caution and 2 for a problem."""
        if self.matters and self.errors > ERRORS_BEYOND_CHANCE:
            return 2
        return int(self.errors > _ERRORS_SELDOM_REACHED and self.share > _NOTICEABLE)


def _evidence(study: Study, fit: Fit) -> _Evidence:
    direct, (variance, size) = study.sample.direct["estimate"].to_numpy(), steady_precision(study)
    values = at_survey_areas(study, fit)
    people, relative = weighting(study).people, relative_weights(study)[0]
    parts = (
        direct,
        variance,
        size,
        people,
        relative,
        study.period_of_direct,
        values[:, 0],
        values[:, 1:],
    )
    return _Evidence(*(part[np.isfinite(values[:, 0]) & (variance > 0)] for part in parts))


def _total(study: Study, evidence: _Evidence, weight: np.ndarray) -> _Total:
    share = weight / weight.sum()
    survey = share @ evidence.direct
    model = share @ evidence.estimate
    variance = share**2 @ evidence.variance
    error = np.sqrt(max(variance - (share @ evidence.draws).var(), _LEAST_GAP_ERROR**2 * variance))
    level = max(study.family.size_of(survey), 1e-12)
    gap = abs(model - survey)
    limit = min(MATTERS * abs(survey), 2 * MATTERS * level, np.median(evidence.draws.std(axis=1)))
    return _Total(survey, model, gap / error, gap / level, bool(gap > limit))


def _gap_in_words(study: Study, total: _Total) -> str:
    """Without the values, which may be suppressed."""
    side = "above" if total.model > total.survey else "below"
    words = f"{side} the {study.family.source_name}"
    if not total.survey:
        return words
    gap = abs(total.model / total.survey - 1)
    return f"{gap:.1%} {words}" if round(gap, 3) else f"under 0.1% {words}"


def gate_checks(study: Study, fit: Fit) -> list[Check]:
    evidence, checks = _evidence(study, fit), _nothing_to_model(study)
    if len(evidence.direct) >= FEWEST_AREAS:
        checks.append(_calibration(study, evidence))
        checks.append(_against_direct(evidence, "Judged by its distance from them"))
    return checks


def _nothing_to_model(study: Study) -> list[Check]:
    direct = study.sample.direct
    n, rate = direct["n"].fillna(direct["effective_size"]), direct["unweighted"]
    events = study.family.rarer_events(rate.fillna(direct["estimate"]), n)
    few, source = (
        f"Under {_FEWEST_EVENTS} respondents gave the rarer answer",
        study.family.source_name,
    )
    if study.sample.events:
        events, few = study.sample.events.filled.sum(), f"There are under {_FEWEST_EVENTS} events"
    if events is None or events > _FEWEST_EVENTS - 0.5:
        return []
    return [
        Check(
            NO_EVENTS,
            f"Events in the {source}",
            "problem",
            f"{few}, so the estimates owe as much to the model's priors as to the {source}. Pool "
            "years, or use a broader outcome.",
            "A rate cannot be modeled without people who have the outcome and people who do not.",
        )
    ]


def _calibration(study: Study, evidence: _Evidence) -> Check:
    """By population; and by areas, so that one huge area cannot hide a bias in all the others."""
    people = np.nan_to_num(evidence.people)
    weights = {"Over all sampled areas together": people}
    weights["On average over the sampled areas"] = evidence.about_equally
    totals = {
        words: _total(study, evidence, weight) for words, weight in weights.items() if weight.any()
    }
    if study.frame.periods and study.frame.period_count > 1:
        # So many totals are allowed more by chance. Correlated errors give no total over periods.
        allowance = (
            ndtri(ndtr(-ERRORS_BEYOND_CHANCE) / study.frame.period_count) / -ERRORS_BEYOND_CHANCE
        )
        totals = totals if study.frame.timeline.correlation is None else {}
        for words, weight in weights.items():
            for position in np.unique(evidence.period[weight > 0]):
                total = _total(study, evidence, weight * (evidence.period == position))
                when = f"{words} in {study.frame.periods[position]}"
                # By population, one period's total is the chance of a few large areas' samples.
                matters = total.matters and (
                    weight is not people or study.frame.timeline.correlation is not None
                )
                totals[when] = total._replace(errors=total.errors / allowance, matters=matters)
    words = max(totals, key=lambda each: totals[each].level)
    outcomes: list[tuple[Status, str]] = [
        ("good", "which is within chance or too little to matter."),
        ("caution", "which chance would seldom give."),
        ("problem", "which is more than chance and enough to matter. Use another model."),
    ]
    (status, ending), source = outcomes[totals[words].level], study.family.source_name
    gap, nonzero = evidence.direct - evidence.estimate, evidence.direct != 0
    values = {
        "Model": totals[words].model,
        source.capitalize(): totals[words].survey,
        "Bias": gap.mean(),
    }
    relative = (gap[nonzero] / evidence.direct[nonzero]).mean() if nonzero.any() else np.nan
    return Check(
        CALIBRATION,
        "Calibration",
        status,
        f"{words}, the model is {_gap_in_words(study, totals[words])}, {ending}",
        "Added up, a model should agree with the reliable direct total; benchmarking can "
        "enforce that. Bias is the mean of direct less model, and RE the same relative to direct "
        "estimates other than zero.",
        pd.DataFrame([values | {"RE": relative}]),
    )


def _against_direct(areas: _Evidence, evidence: str) -> Check:
    """Stein's estimate of the model's squared error, less that of the direct estimates."""
    model_variance = np.minimum(areas.draws.var(axis=1), areas.variance)
    squares = (areas.estimate - areas.direct) ** 2
    excess = squares + 2 * (model_variance - areas.variance)
    error = excess.std(ddof=1) / np.sqrt(len(excess))
    worse = excess.mean() > max(ERRORS_BEYOND_CHANCE * error, CLEARLY_WORSE * areas.variance.mean())
    # A cautious model overstates its variance, so it must also lie beyond the sampling error.
    worse &= squares.mean() > areas.variance.mean()
    return against_direct_check(bool(worse), evidence)


def against_direct_check(worse: bool, evidence: str) -> Check:
    return Check(
        AGAINST_DIRECT,
        "Error against direct",
        "problem" if worse else "good",
        f"{evidence}, the model is clearly less accurate than the direct estimates. Use another."
        if worse
        else "Nothing shows the model to be less accurate than the direct estimates.",
        "A model should lie about as far from the direct estimates as their sampling error "
        "explains. If it lies much further, they alone are the better guide.",
    )


def has_few_events(study: Study) -> bool:
    """Whether a typical area or domain expects too few of the rarer answer for the arcsine."""
    rows = with_smoothed_variances(study).sample.observed
    rarer = study.family.size_of(study.family.overall(rows))
    return bool(rows["smoothed_size"].median() * rarer < _FEW_EVENTS)


def few_events_checks(study: Study, fit: Fit) -> list[Check]:
    """For the arcsine scale, whose bias with few events is no matter of chance."""
    evidence = _evidence(study, fit)
    if not has_few_events(study) or not len(evidence.direct):
        return []
    total = _total(study, evidence, evidence.about_equally)
    outwards = abs(total.model - 0.5) > abs(total.survey - 0.5)
    if not outwards or total.share <= MATTERS:
        return []
    return [
        Check(
            FEW_EVENTS,
            "Few events",
            "problem" if total.share > _MATTERS_MUCH else "caution",
            "Areas have too few events for the arcsine scale, which leaves the model "
            f"{_gap_in_words(study, total)}. Use the area-level logistic model.",
            "The arcsine of a small count is biased toward 0 or 100%, in every area alike.",
        )
    ]


def noisy_variances_checks(study: Study) -> list[Check]:
    """For a model that takes a table's variances of rates as they are."""
    rows = study.sample.observed
    if not (study.sample.variance_given and study.family.has_variance_function):
        return []
    unsampled = 1 - sampling_fractions(study)[study.sample.area_of_observed]
    too_sure = (rows["effective_size"] * unsampled > 2 * rows["n"]).to_numpy()
    if too_sure.sum() < max(3, _TOO_SURE * len(rows)):
        return []
    return [
        Check(
            "given-variances",
            "Given variances",
            "problem",
            f"{too_sure.mean():.0%} of the table's estimates claim to be worth over twice their "
            "respondents, so its variances are too noisy to trust. Set smooth_variances = true.",
            "A variance measured from few respondents or clusters is often far too small.",
        )
    ]


def tiny_population_checks(study: Study) -> list[Check]:
    """For a fit of underlying rates, which are not those of a handful of people."""
    if np.median(finite_sizes(study, True)) >= _HANDFUL:
        return []
    return [
        Check(
            "small-populations",
            "Small populations",
            "problem",
            f"Most areas have under {_HANDFUL} people, and the model does not estimate those very "
            "people. Set finite_population = true, or check the populations.",
            "The value for a handful of people differs by chance from the rate that underlies it.",
        )
    ]


def after_benchmarking(study: Study, fit: Fit) -> Fit:
    """With a problem if meeting the survey's own totals made it worse than the survey."""
    evidence = _evidence(study, fit)
    if fit.design_based or len(evidence.direct) < FEWEST_AREAS:
        return fit
    check = _against_direct(evidence, "As benchmarked")
    return with_check(fit, check) if check.status == "problem" else fit


def with_check(fit: Fit, check: Check) -> Fit:
    """In place of any with its id."""
    return replace(fit, checks=(check, *(each for each in fit.checks if each.id != check.id)))


def errs_evenly(study: Study, fit: Fit) -> bool:
    """Whether scaling the fit to the survey's total would put the typical area right too."""
    evidence = _evidence(study, fit)
    people = np.nan_to_num(evidence.people)
    if not people @ evidence.estimate:
        return False
    scaled = evidence._replace(
        estimate=evidence.estimate * (people @ evidence.direct) / (people @ evidence.estimate)
    )
    return _total(study, scaled, evidence.about_equally).level < 2


def as_cautions(checks: Iterable[Check], ids: Collection[str], why: str = "") -> tuple[Check, ...]:
    """With the problems of these ids made cautions."""
    return tuple(
        replace(check, status="caution", verdict=f"{why} {check.verdict}".strip())
        if check.status == "problem" and check.id in ids
        else check
        for check in checks
    )
