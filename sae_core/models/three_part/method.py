"""Bauder and Szelepka's model, in which a direct estimate is 0, 1 or drawn from a Beta."""

from functools import partial
from typing import Literal

from sae_core.models import area_level, random_effects
from sae_core.models.fit import Fit
from sae_core.models.method import Context, Method, Recommendation, only_yes_or_no
from sae_core.models.three_part.rates import ZetaSettings, fit_rates, zeta_groups
from sae_core.regression.design import domain_design
from sae_core.study.study import Study

CITATION = (
    "Bauder M, Szelepka S. A three-part model for survey estimates of proportions. US Census "
    "Bureau."
)
_SPARE_AREAS = 3  # beyond the coefficients, for the variance and the likelihood's own parameters
_MANY_AT_BOUNDS = 0.1  # share of the estimates at 0 or 1, from which this model gains


class ThreePartSettings(ZetaSettings):
    method: Literal["three-part"] = "three-part"


def check(study: Study, settings: ThreePartSettings) -> None:
    area_level.check_settings(study, settings, _SPARE_AREAS)
    zeta_groups(study, settings, study.domains)


def fit(study: Study, settings: ThreePartSettings, context: Context) -> Fit:
    design, checks, notes = area_level.chosen_design(
        study, settings, partial(domain_design, study), area_level.domain_fitter(study)
    )
    area_level.require_areas(design, _SPARE_AREAS)
    seen = study.domains["sampled"].to_numpy() & design.estimable
    priors = random_effects.Priors(finest=area_level.vague_prior(study, settings, design))
    effects = random_effects.domain_effects(study, settings, priors, design)
    area_fit, _ = fit_rates(
        study, settings, context, design.matrix, seen, effects, design.horseshoe()
    )
    if study.frame.band:
        notes.append(
            f"Totals weight the bands of '{study.frame.band}' by known populations or by the "
            "survey's shares, taken as exact. The two-stage model carries the shares' uncertainty."
        )
    groups = f"effects of {', '.join(study.frame.groups)}, " if study.frame.groups else ""
    description = (
        "Direct estimates were modeled by the three-part likelihood (point masses at 0 and 1, "
        f"and a Beta distribution between), with a logistic model for the rates on {groups}"
        f"{design.terms.in_words(study.frame.covariate_labels)} and "
        f"{random_effects.in_words(study, settings)}."
    )
    return area_level.finish(
        study, settings, design, area_fit, "logit", description, checks=checks, notes=notes
    )


def unavailable(study: Study) -> str | None:
    return only_yes_or_no(study) or area_level.lacks_own_estimates(study)


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    extreme = study.domains["estimate"].dropna().isin([0, 1]).mean()
    # Its gain is that it learns the design effect, which respondents show directly. Its chains are
    # too slow over periods to refit on folds.
    if (
        extreme < _MANY_AT_BOUNDS
        or study.frame.band
        or study.sample.survey is not None
        or study.frame.period_count > 1
    ):
        return []
    reason = (
        f"{extreme:.0%} of the direct estimates are exactly 0 or 100%, which this model expects."
    )
    return [
        Recommendation(
            ThreePartSettings(name="Three-part", covariates=covariates), reason, plain=True
        )
    ]


METHOD = Method(
    "Three-part",
    "For tiny samples, where many direct estimates are exactly 0 or 100%.",
    ThreePartSettings,
    unavailable,
    check,
    fit,
    _recommend,
    (CITATION,),
    position=4,
)
