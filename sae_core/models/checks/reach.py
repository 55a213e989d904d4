"""How much of a map lies beyond its survey."""

import numpy as np
import pandas as pd

from sae_core.errors import counted, some
from sae_core.models.checks.check import FEWEST_AREAS, Check
from sae_core.models.checks.wording import in_plain_words
from sae_core.models.fit import Fit
from sae_core.models.method import RegressionSettings
from sae_core.study.crosswalk import partial_sources
from sae_core.study.study import Study

REACH, NO_EDUCATION = "reach-of-the-survey", "education-not-used"
ADD_EDUCATION = (
    "If the survey asks about education, add the built-in adults under Population on the Data page."
)
_MANY_UNSURVEYED, _MANY_BEYOND = 0.25, 0.1
"""Shares of the areas, from which the map visibly rests on the model."""
_AREAS_TO_LEARN_FROM = 30  # with fewer, covariates' effects are shrunk nearly to nothing
_ROUNDS_TO_NOTHING = 0.005  # as a whole percentage


def _share(value: float) -> str:
    return "under 1%" if value < _ROUNDS_TO_NOTHING else f"{value:.0%}"


def reach_check(study: Study, fit: Fit) -> Check | None:
    """None where every area that has an estimate has respondents of its own."""
    estimated = fit.areas.table["estimate"].notna().to_numpy()
    outside = estimated & ~study.is_surveyed
    if fit.design_based or not (outside.any() or not study.link.is_identity):
        return None
    beyond = estimated & (False if fit.sources is None else fit.sources["extrapolated"].to_numpy())
    people, total, sentences = np.nan_to_num(study.population.by_area), estimated.sum(), []
    nouns = study.frame.nouns
    if outside.any():
        part = people[outside].sum() / people[estimated].sum() if people[estimated].any() else None
        sentences.append(
            f"Extrapolation: {_share(outside.sum() / total)} of the map has no "
            f"{study.family.evidence_name} and rests on the model alone "
            f"({outside.sum():,} of {counted(total, *nouns)}"
            f"{'' if part is None else f', with {_share(part)} of the people'})."
        )
    if beyond.any():
        sentences.append(
            f"For {counted(beyond.sum(), *nouns)} it extrapolates beyond the surveyed covariates."
        )
    if not study.link.is_identity:
        sentences.append(
            f"The survey knows only {study.sampled_areas_in_words}, so differences within those "
            "come from the model."
        )
    names = study.frame.area_labels.to_numpy()[beyond]
    far = outside.sum() > _MANY_UNSURVEYED * total or beyond.sum() > _MANY_BEYOND * total
    return Check(
        REACH,
        f"Reach of the {study.family.source_name}",
        "caution" if far else "info",
        " ".join([*sentences, "No hold-out score can test that part of the map."]),
        "Outside the survey, estimates assume that what holds in surveyed areas holds there too. "
        "No interval can fully allow for that assumption failing.",
        pd.DataFrame({"Beyond the surveyed covariates": names}) if len(names) else None,
    )


def mostly_outside_check(study: Study) -> Check | None:
    inside = partial_sources(study)[lambda share: share < 0.5]
    if inside.empty:
        return None
    listed = some((f"{name}, {_share(share)} inside" for name, share in inside.items()), 6)
    nouns = study.survey_nouns
    return Check(
        "survey-areas-mostly-outside",
        "Survey areas mostly outside",
        "caution",
        f"Most people of these {nouns.many} live outside the {study.frame.nouns.many} to estimate: "
        f"{listed}. The estimates there lean on those people's answers.",
        "The survey does not say on which side of the border a respondent lives. To leave such a "
        "survey area out, keep the others with 'where'.",
    )


def education_checks(study: Study, settings: RegressionSettings) -> list[Check]:
    """Under the county priors, it is mainly education that tells the counties apart."""
    is_open = settings.county_priors and study.sample.survey is not None
    has_few = study.sample.area_count < _AREAS_TO_LEARN_FROM
    if not (is_open and has_few) or "education" in settings.adjusts_for:
        return []
    return [
        Check(
            NO_EDUCATION,
            "Education is not used",
            "caution",
            "The survey knows only a few larger areas and the model does not use "
            "respondents' education, so the map may miss much of how counties differ.",
            "So few survey areas cannot show which covariates matter, but their respondents can "
            f"show how education does. {ADD_EDUCATION}",
        )
    ]


def reach_warnings(study: Study, fit: Fit) -> list[str]:
    """The check's verdict if it is a caution, which goes wherever the map does; else nothing."""
    check = reach_check(study, fit)
    return [in_plain_words(check.verdict)] if check and check.status == "caution" else []


def basis_in_words(study: Study, fit: Fit) -> str:
    """How the variance between the areas' estimates divides between regression and effects."""
    if fit.sources is None:
        return ""
    pairs = fit.sources[["regression"]].assign(estimate=fit.areas.table["estimate"]).dropna()
    if len(pairs) < FEWEST_AREAS or not pairs["estimate"].std() > 0:
        return ""
    covariance = np.cov(pairs.to_numpy().T)
    share = round(20 * np.clip(covariance[0, 1] / covariance[1, 1], 0, 1)) / 20
    known = "what is known of them" if fit.cells is None else "who lives there and their conditions"
    if share in (0, 1):
        amount = ("hardly at all", "almost wholly")
        parts = amount[int(share)], amount[1 - int(share)]
    else:
        parts = f"about {share:.0%}", f"{1 - share:.0%}"
    return (
        f"Differences between {study.frame.nouns.many} rest {parts[0]} on {known}, and {parts[1]} "
        "on local data."
    )
