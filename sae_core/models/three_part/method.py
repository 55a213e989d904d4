"""Bauder and Szelepka's model, in which a direct estimate is 0, 1 or drawn from a Beta."""

from functools import partial
from typing import Literal

from sae_core.models import area_level
from sae_core.models.checks.insurance import three_part_checks
from sae_core.models.fit import Fit
from sae_core.models.method import Context, Method, Recommendation, RegressionSettings, option
from sae_core.models.three_part.rates import fit_three_part
from sae_core.regression.design import domain_design
from sae_core.section import Names
from sae_core.study.study import Study

CITATION = (
    "Bauder M, Szelepka S. A three-part model for survey estimates of proportions. US Census "
    "Bureau."
)
ZETA_OPTION = option(
    (),
    "Zeta differs by",
    "Groups in which respondents cluster differently, such as children.",
    choices="groups",
    advanced=True,
    shown=lambda study: bool(study.groups),
)


class ThreePartSettings(RegressionSettings):
    method: Literal["three-part"] = "three-part"
    zeta_by: Names = ZETA_OPTION


def fit(study: Study, settings: ThreePartSettings, context: Context) -> Fit:
    from sae_core.inference.engines.sampler import UNIFORM_VARIANCE

    design, checks, notes = area_level.chosen_design(
        settings, partial(domain_design, study), area_level.domain_fitter(study)
    )
    area_level.require_areas(design, 3)
    seen = study.domains["sampled"].to_numpy() & design.estimable
    found, model = fit_three_part(
        study, context, design.matrix, seen, settings.zeta_by, UNIFORM_VARIANCE
    )
    if not context.quick:
        estimate = study.domains["estimate"].to_numpy()
        checks += three_part_checks(model, estimate, found.draws, seen, context.rng)[0]
    if study.band:
        notes.append(
            f"Totals weight the bands of '{study.band}' by known populations or by the survey's "
            "shares, taken as exact. The two-stage model carries the shares' uncertainty."
        )
    groups = f"effects of {', '.join(study.groups)}, " if study.groups else ""
    description = (
        "Direct estimates were modelled by the three-part likelihood (point masses at 0 and 1, "
        f"and a Beta distribution between), with a logistic model for the rates on {groups}"
        f"{design.terms.in_words()} and a random effect. The posterior was computed by Markov "
        "chain Monte Carlo."
    )
    return area_level.finish(
        study, settings, design, found, "logit", description, checks=checks, notes=notes
    )


def unavailable(study: Study) -> str | None:
    if not study.is_proportion:
        return "It is for yes-or-no outcomes."
    return area_level.lacks_own_estimates(study)


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    extreme = study.domains["estimate"].dropna().isin([0, 1]).mean()
    if extreme < 0.1 or study.band:
        return []
    reason = (
        f"{extreme:.0%} of the direct estimates are exactly 0 or 100%, which this model expects."
    )
    return [Recommendation(ThreePartSettings(name="Three-part", covariates=covariates), reason)]


METHOD = Method(
    "Three-part",
    "For tiny samples, where many direct estimates are exactly 0 or 100%.",
    ThreePartSettings,
    unavailable,
    fit,
    _recommend,
    (CITATION,),
)
