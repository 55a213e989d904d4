"""The effects that carry an area through time. The lasting ones are in `random_effects`."""

from typing import Any

import numpy as np

from sae_core.errors import InputError
from sae_core.inference.effects.autoregressive import Autoregressive
from sae_core.inference.effects.effect import Effect, half_normal, half_t, log_logistic
from sae_core.inference.effects.random_walk import RandomWalk
from sae_core.models.beside_survey import steady_precision
from sae_core.models.checks.check import Check, Status
from sae_core.models.method import RegressionSettings
from sae_core.study.study import Study

PERIOD, INTERACTION = "period", "interaction"
SMOOTHING = (
    "Smoothing pulls every change toward the common trend, so local change is understated. "
    "These estimates cannot be used to evaluate a program or policy."
)
_TOO_STEADY, _FEWEST_STEPS = 0.5, 60
"""Changes' variance over the expected one; and how many it takes to show that."""


def links_periods(study: Study, settings: RegressionSettings) -> bool:
    """Whether an area has effects that last from one period to the next."""
    return study.frame.period_count > 1 and settings.over_time != "separate"


def has_trend(study: Study, settings: RegressionSettings) -> bool:
    return study.frame.period_count > 1 and settings.over_time == "trend"


def check_periods(study: Study, settings: RegressionSettings) -> None:
    if not study.frame.periods:
        if settings.over_time != "trend":
            raise InputError(
                "'over_time' is for several periods, and the survey has none.",
                hint="Name the survey's column of years as its 'period', or leave it out.",
            )
    elif (
        links_periods(study, settings)
        and study.frame.timeline.correlation is not None
        and not settings.takes_correlated_errors
    ):
        raise InputError(
            "These periods' sampling errors are correlated, which this model would take for a "
            "steady trend.",
            hint='Use Fay-Herriot on the arcsine or identity scale, or over_time = "separate".',
        )


def _series(study: Study, series: np.ndarray, count: int, area: np.ndarray) -> dict[str, Any]:
    periods = study.frame.period_count
    return {
        "level": series * periods + study.frame.period_of_row[area],
        "levels": count * periods,
        "times": np.array(study.frame.periods),
    }


def drifting(
    study: Study, name: str, series: np.ndarray, count: int, area: np.ndarray, **options: Any
) -> Effect:
    """An autoregression for each of so many series, for rows in these areas."""
    return Autoregressive(name=name, **_series(study, series, count, area), **options)


def trend_effects(
    study: Study,
    settings: RegressionSettings,
    scale: float,
    area: np.ndarray,
    parts: dict[str, tuple[np.ndarray, int]],
) -> list[Effect]:
    """For rows in these areas. `parts` has each row's series, and their number, by the effect."""
    if not has_trend(study, settings):
        return []
    local = shared = half_normal(scale)
    if settings.variance_by_size:
        # A thin survey cannot show how areas differ in their changes, but real areas always do.
        local, shared = log_logistic(0.2 * scale), half_t(0.15 * scale, 3)
    meaning = "variance of an area's passing departure from the trend, on the model's scale"
    options: dict[str, Any] = {"meaning": meaning, "prior": local, "typical_sd": 0.12 * scale}
    effects = [drifting(study, INTERACTION, *parts[INTERACTION], area, **options)]
    walks = {PERIOD: (PERIOD, "all areas")} if settings.terms.walk else {}
    if settings.within:
        walks[settings.within] = (f"{settings.within}_step", f"the areas of one {settings.within}")
    return effects + [
        RandomWalk(
            name=name,
            meaning=f"variance of the step that {who} take in each period, on the model's scale",
            prior=shared,
            typical_sd=0.07 * scale,
            **_series(study, *parts[key], area),
        )
        for key, (name, who) in walks.items()
    ]


def time_in_words(study: Study, settings: RegressionSettings) -> str:
    """For the end of a methods paragraph."""
    timeline = study.frame.timeline
    if study.frame.period_count == 1:
        return ""
    level = "a fixed effect each"
    if settings.terms.walk:
        level = "a common random walk" + (
            ", with a free shift at each break" if timeline.breaks else ""
        )
    regions = (
        f", and each {settings.within} had a random walk of its own" if settings.within else ""
    )
    areas = {
        "trend": f"Besides its lasting effect, each area had a first-order autoregression{regions}",
        "separate": "Only the coefficients and variances were shared between periods",
        "pooled": "Each area had one effect for all periods",
    }[settings.over_time]
    errors = timeline.correlation is not None and links_periods(study, settings)
    return f" The periods {timeline.periods[0]} to {timeline.periods[-1]} had {level}. {areas}." + (
        " Sampling errors were correlated over time." if errors else ""
    )


def time_checks(study: Study, settings: RegressionSettings) -> list[Check]:
    if not links_periods(study, settings):
        return []
    if settings.over_time == "pooled":
        verdict = "It gives every area the same change, so says nothing of any one area's."
    else:
        verdict = SMOOTHING
    explanation = "An area's estimate for one period leans on its other periods and on other areas."
    status: Status = "caution" if settings.over_time == "pooled" else "info"
    return [
        Check("local-change", "Local change", status, verdict, explanation),
        *serial_checks(study),
    ]


def serial_checks(study: Study) -> list[Check]:
    """Even if nothing truly changed, independent estimates would step by their sampling errors."""
    if not study.frame.periods or study.frame.timeline.correlation is not None:
        return []
    order = np.lexsort((study.period_of_direct, study.sample.area_number))
    estimate, given = study.sample.direct[["estimate", "variance"]].to_numpy(float)[order].T
    variance = np.fmin(steady_precision(study)[0][order], np.where(given > 0, given, np.nan))
    steps = np.diff(estimate) ** 2 / (variance[1:] + variance[:-1])
    steps = steps[(np.diff(study.sample.area_number[order]) == 0) & ~np.isnan(steps)]
    if len(steps) < _FEWEST_STEPS or steps.mean() > _TOO_STEADY:
        return []
    return [
        Check(
            "errors-over-time",
            "Errors over time",
            "problem",
            "The direct estimates change far less between periods than their errors imply, so the "
            "periods probably share respondents, and the model counts those again in each. Give "
            "'span' (5 for ACS five-year estimates) or 'error_correlation' in [trends].",
            "Overlapping periods and panels have correlated errors, which pass for a steady truth.",
        )
    ]
