"""The area-level logistic mixed model, and its use for tracts when the survey knows ZIP codes."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit

from sae_core.errors import InputError
from sae_core.inference.engines.fay_herriot import Response
from sae_core.inference.engines.linearised import logit_working_response
from sae_core.inference.field_likelihoods import BinomialMixture
from sae_core.models import area_level, plug_in
from sae_core.models.area_level import AreaFit
from sae_core.models.area_logistic import consensus, mixture
from sae_core.models.checks.check import Check
from sae_core.models.checks.fitting import deviance_check
from sae_core.models.checks.placement import informativeness_check
from sae_core.models.fit import Fit
from sae_core.models.method import Context, Method, Recommendation, RegressionSettings, option
from sae_core.regression.design import Design, area_design, domain_design
from sae_core.regression.selection import BinomialRegression
from sae_core.section import Names
from sae_core.study.study import Study


def _has_crosswalk(study: Study) -> bool:
    return study.crosswalk is not None


class AreaLogisticSettings(RegressionSettings):
    method: Literal["area-logistic"] = "area-logistic"
    fit: Literal["bayes", "pql"] = option(
        "bayes",
        "Fitting",
        "PQL is the published way; Bayesian intervals are the more dependable.",
        labels={"bayes": "Bayesian", "pql": "PQL with REML"},
    )
    effective_size: bool = option(
        True,
        "Allow for the survey design",
        "Uses weighted rates and effective sample sizes rather than plain counts.",
        advanced=True,
    )
    rescale: Literal["mixture", "consensus"] = option(
        "mixture",
        "From ZIP codes to tracts",
        "The mixture leaves each respondent's tract unknown and loses nobody. Consensus, as "
        "published, assigns tracts, which flattens the map.",
        labels={"mixture": "Mixture", "consensus": "Consensus"},
        shown=_has_crosswalk,
    )
    individual: Names = option(
        (),
        "Place people by",
        "Demographics that make one tract likelier than another.",
        choices="individual",
        shown=_has_crosswalk,
    )
    individual_effects: bool = option(
        True,
        "Let those demographics affect the outcome",
        "For the mixture. Without this, differences between kinds of people are taken for "
        "differences between tracts, which exaggerates the map.",
        advanced=True,
        shown=_has_crosswalk,
    )
    runs: int = option(
        100,
        "Annealing runs",
        "For consensus: runs for each of three sets of variables.",
        advanced=True,
        shown=_has_crosswalk,
        ge=1,
        le=2000,
    )
    min_support: float = option(
        40.0,
        "Least support (Max)",
        "For consensus: of every 100 runs, how many must choose the tract.",
        advanced=True,
        shown=_has_crosswalk,
        ge=0,
        le=100,
    )
    max_inconsistency: float = option(
        50.0,
        "Inconsistency limit (Incons)",
        "For consensus: the three sets' support must differ by less than this, per 100 runs.",
        advanced=True,
        shown=_has_crosswalk,
        ge=0,
        le=101,
    )
    spatial: bool = area_level.SPATIAL_OPTION


def fit(study: Study, settings: AreaLogisticSettings, context: Context) -> Fit:
    if study.crosswalk is None:
        if settings.individual or settings.rescale == "consensus":
            raise InputError(
                "'rescale' and 'individual' place respondents through a crosswalk, and there is "
                "none.",
                hint="Add a [crosswalk], or leave them out.",
            )
        return _fit_areas(study, settings, context, "", [], [])
    if settings.rescale == "mixture":
        return _fit_mixture(study, settings, context)
    placed, checks, notes = consensus.by_consensus(
        study,
        settings.individual,
        settings.runs,
        settings.min_support,
        settings.max_inconsistency,
        replace(context, progress=context.progress.part(0, 0.8)),
    )
    placing = (
        f"Respondents were assigned to areas by simulated annealing within each survey area, "
        f"{settings.runs} runs for each of three sets of {', '.join(settings.individual)}, keeping "
        f"assignments with Max of at least {settings.min_support:g} and Incons under "
        f"{settings.max_inconsistency:g} per 100 runs. "
    )
    context = replace(context, progress=context.progress.part(0.8, 1))
    return _fit_areas(placed, settings, context, placing, checks, notes)


def _counts(study: Study, rows: pd.DataFrame, effective: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rate and sample size that stand for each of these direct estimates."""
    if effective:
        size = rows["effective_size" if study.survey is None else "smoothed_size"]
        return rows["estimate"].to_numpy(), size.to_numpy()
    if rows["n"].isna().any():
        raise InputError("effective_size = false needs every area's sample size.", hint="Give 'n'.")
    return rows["unweighted"].fillna(rows["estimate"]).to_numpy(), rows["n"].to_numpy()


def _design(
    study: Study, settings: AreaLogisticSettings, context: Context, rows: pd.DataFrame
) -> tuple[Design, list[Check], list[str]]:
    """As published, covariates are chosen on the unweighted rates where those are known."""
    counts = _counts(study, rows, effective=study.survey is None and settings.effective_size)
    build = partial(domain_design if study.crosswalk is None else area_design, study)
    design, checks, notes = area_level.chosen_design(
        settings, build, partial(BinomialRegression, *counts)
    )
    area_level.require_areas(design, 1)
    if design.terms.covariates and not context.quick:
        checks.append(deviance_check(BinomialRegression(*counts, design).deviance_table()))
    if study.survey is not None and not context.quick:
        checks.append(informativeness_check(rows, settings.effective_size))
    return design, checks, notes


def _fit_areas(
    study: Study,
    settings: AreaLogisticSettings,
    context: Context,
    placing: str,
    checks: list[Check],
    notes: list[str],
) -> Fit:
    rows = study.domains[study.domains["sampled"]]
    design, more_checks, more_notes = _design(study, settings, context, rows)
    adjacency, spatial_notes = area_level.neighbours_of(study) if settings.spatial else (None, [])
    seen = study.domains["sampled"].to_numpy() & design.estimable
    rate, size = np.zeros((2, len(seen)))
    rate[seen], size[seen] = _counts(study, study.domains[seen], settings.effective_size)
    if settings.fit == "pql":

        def working(logits: np.ndarray) -> Response:
            fitted = expit(np.clip(logits, -15, 15))
            return logit_working_response(
                rate, size / (fitted * (1 - fitted)), design.matrix, logits
            )

        start = np.full(len(rate), _overall_logit(rate * size, size))
        found = plug_in.by_likelihood(study, context, (working, start), "logit", True, adjacency)
    elif adjacency is not None:
        mixing = sparse.eye_array(len(seen), format="csr")[np.flatnonzero(seen)]
        counts = BinomialMixture(mixing, (rate * size)[seen], size[seen], np.zeros((seen.sum(), 0)))
        found = _by_field(study, context, design.matrix, counts, adjacency)
    else:
        from sae_core.inference.engines.sampler import HALF_NORMAL_SD
        from sae_core.inference.kernels.units import BINOMIAL

        found, _ = area_level.by_sampler(
            study,
            context,
            design.matrix,
            seen,
            family=BINOMIAL,
            data=np.column_stack([rate * size, size])[seen],
            variance_prior=HALF_NORMAL_SD,
            **area_level.rough_logits(rate[seen], size[seen]),
        )
    return area_level.finish(
        study,
        settings,
        design,
        found,
        "logit",
        placing + _description(settings, design),
        checks=[*checks, *more_checks],
        notes=[*notes, *more_notes, *spatial_notes],
    )


def _fit_mixture(study: Study, settings: AreaLogisticSettings, context: Context) -> Fit:
    if settings.fit == "pql":
        raise InputError(
            "The mixture must integrate over the area variance, which PQL cannot.",
            hint='Use fit = "bayes", or rescale = "consensus".',
        )
    design, checks, notes = _design(study, settings, context, study.direct)
    adjacency, spatial_notes = area_level.neighbours_of(study) if settings.spatial else (None, [])
    counts = _counts(study, study.direct, settings.effective_size)
    cells = mixture.mixture_cells(
        study,
        design,
        settings.individual,
        settings.effective_size,
        settings.individual_effects,
        counts,
    )
    found = _by_field(study, context, cells.extended(design.matrix), cells.likelihood, adjacency)
    found = cells.for_areas(found, design.matrix)
    expected = cells.respondents @ cells.likelihood.mixing
    placed = replace(study, domains=study.domains.assign(n=expected, sampled=expected > 0))
    given = f" and their {', '.join(settings.individual)}" if settings.individual else ""
    placing = (
        "Each respondent's area was left unknown: their chance of the outcome is the mean of the "
        f"areas' rates, weighted by each area's probability given their survey area{given}. "
    )
    if cells.traits is not None:
        placing += (
            "Rates also vary with those demographics, and were averaged over each area's people. "
        )
    return area_level.finish(
        placed,
        settings,
        design,
        found,
        "logit",
        placing + _description(settings, design),
        checks=[cells.check, *checks],
        notes=[*cells.notes, *notes, *spatial_notes],
    )


def _overall_logit(events: np.ndarray, trials: np.ndarray) -> float:
    return float(logit((events.sum() + 0.5) / (trials.sum() + 1)))


def _by_field(
    study: Study,
    context: Context,
    design: np.ndarray,
    likelihood: BinomialMixture,
    adjacency: sparse.csr_array | None,
) -> AreaFit:
    from sae_core.inference.engines.laplace import half_normal_prior

    start = np.zeros(design.shape[1])
    start[0] = _overall_logit(likelihood.events, likelihood.trials)
    return area_level.by_field(
        study,
        context,
        likelihood,
        design,
        adjacency,
        log_prior=half_normal_prior,
        start=(start, 0.25),
        ridge=0.01,
    )


def _description(settings: AreaLogisticSettings, design: Design) -> str:
    sizes = "effective sample sizes and counts" if settings.effective_size else "unweighted counts"
    if settings.fit == "pql":
        how = "penalised quasi-likelihood with REML, with analytic mean squared errors."
    else:
        how = "Bayesian inference, with a half-normal prior on the effects' standard deviation."
    spatial = area_level.BYM2_IN_WORDS if settings.fit == "bayes" else area_level.SAR_IN_WORDS
    return (
        f"An area-level logistic mixed model with {design.terms.in_words()} and a random area "
        f"effect was fitted to {sizes} by {how}{spatial if settings.spatial else ''}"
    )


def _unavailable(study: Study) -> str | None:
    return None if study.is_proportion else "It is for yes-or-no outcomes."


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    if study.crosswalk is not None and study.areas_nest:
        return []
    individual = study.individual_variables[:4] if study.crosswalk is not None else ()
    plain = AreaLogisticSettings(
        name="ZIP to tract" if study.crosswalk is not None else "Area logistic",
        covariates=covariates,
        individual=individual,
    )
    if study.crosswalk is not None:
        reason = "Reaches tracts from ZIP codes without guessing where anyone lives."
    else:
        reason = "Works on counts, so it stays sound where samples are tiny or the outcome is rare."
    found = [Recommendation(plain, reason)]
    if study.boundaries is not None and not study.groups and len(study.direct) >= 20:
        spatial = plain.model_copy(update={"name": f"{plain.name} (spatial)", "spatial": True})
        found.append(
            Recommendation(spatial, "The same, with neighbouring areas informing each other.")
        )
    return found


METHOD = Method(
    "Area-level logistic",
    "Models each area's count of yeses. With a crosswalk, it reaches tracts from ZIP codes.",
    AreaLogisticSettings,
    _unavailable,
    fit,
    _recommend,
    (
        "Stacy SL, Chandra H, Gurewitsch R, Brink LL, Robertson LB, Wilson DO, Yuan JM, Pyne S. "
        "Rescaling and small area estimation of health survey data as applied to smoking rates "
        "in Allegheny County, Pennsylvania.",
    ),
)
