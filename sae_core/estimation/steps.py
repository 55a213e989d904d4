"""From what a method fits to the estimate that is published: the same steps for every method.

The hold-out's refits take them too. Blending and benchmarking come later, in the results: the blend
is made from the hold-out, and a benchmark's totals include the respondents who are held out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from sae_core.errors import counted
from sae_core.estimation.finite_population import for_finite_population
from sae_core.families.scales import from_scale, guarded_logits, to_scale
from sae_core.models.checks.gate import tiny_population_checks
from sae_core.models.checks.reach import education_checks
from sae_core.models.checks.weights import unweighted_checks
from sae_core.models.estimates import Estimates, summarize
from sae_core.models.fit import Fit, with_areas_from_domains
from sae_core.models.method import Context, ModelSettings, RegressionSettings
from sae_core.models.registry import (
    METHODS,
    check_model,
    choices_in_words,
    fingerprint,
    naming,
    prepared,
    to_learn_from,
)
from sae_core.models.time_effects import time_checks
from sae_core.runtime.progress import Progress
from sae_core.study.small_populations import finite_sizes
from sae_core.study.smoothing import with_smoothed_variances
from sae_core.study.study import Study

Step = Callable[[Study, RegressionSettings, Fit, np.random.Generator], Fit]


def _common_error(
    study: Study, settings: RegressionSettings, fit: Fit, rng: np.random.Generator
) -> Fit:
    """Smoothing the weights leaves an error in each period's overall mean, shared by its areas."""
    family, error = study.family, prepared(study, settings)[1]
    if not error.any():
        return fit
    if family.has_variance_function:
        # On the scale of the link, whose slope is one over the variance.
        error = error / family.variance(family.overall(study.sample.direct))
    shift = rng.standard_normal((len(error), fit.areas.draws.shape[1]), np.float32)
    shift *= error[:, None].astype(np.float32)
    shift -= shift.mean(axis=1, keepdims=True)

    def shifted(values: np.ndarray, by: np.ndarray) -> np.ndarray:
        return (values.reshape(len(by), -1, by.shape[1]) + by[:, None]).reshape(values.shape)

    def moved(estimates: Estimates) -> Estimates:
        draws = from_scale(shifted(to_scale(estimates.draws, family.link), shift), family.link)
        values = summarize(draws, estimates.table["estimate"].to_numpy())
        return replace(estimates, table=estimates.table.assign(**values), draws=draws)

    cells = fit.cells and replace(
        fit.cells, area_part=shifted(fit.cells.area_part, np.pad(shift, ((0, 0), (1, 0))))
    )
    return replace(
        fit, areas=moved(fit.areas), domains=fit.domains and moved(fit.domains), cells=cells
    )


def _steady_unsurveyed(
    study: Study, settings: RegressionSettings, fit: Fit, rng: np.random.Generator
) -> Fit:
    """No unsurveyed area's estimate lies further from its median than a typical one's does.

    The wider a rate's logit is spread, the nearer its mean is to a half. Where small areas vary
    more, that alone would make the smallest unsurveyed areas the highest on the map.
    """
    outside = ~study.is_surveyed
    if not (settings.variance_by_size and study.family.link == "logit" and outside.any()):
        return fit
    if fit.domains is None:
        fit = replace(fit, areas=_steadied(fit.areas, outside))
    else:
        domains = _steadied(fit.domains, outside[study.frame.area_of_domain])
        fit = with_areas_from_domains(study, replace(fit, domains=domains))
    return replace(fit, cells=fit.cells and fit.cells.adding_up_to(fit.areas.stacked))


def _steadied(estimates: Estimates, outside: np.ndarray) -> Estimates:
    table = estimates.table.copy()
    rows = np.flatnonzero(outside & table["estimate"].notna())
    if len(rows):
        draws = estimates.draws[rows]
        center = guarded_logits(draws).mean(axis=1, dtype=float)
        gap = guarded_logits(table["estimate"].to_numpy()[rows]) - center
        most = np.median(np.abs(gap))
        values = summarize(draws, expit(center + np.clip(gap, -most, most)))
        table.loc[table.index[rows], list(values.columns)] = values.to_numpy()
    return replace(estimates, table=table)


def _finite_population(
    study: Study, settings: RegressionSettings, fit: Fit, rng: np.random.Generator
) -> Fit:
    sizes = finite_sizes(study, settings.finite_population)
    if settings.allows_for_fpc or np.isinf(sizes).all():
        return replace(fit, checks=(*fit.checks, *tiny_population_checks(study)))
    return for_finite_population(with_smoothed_variances(study), fit, sizes, rng)


STEPS: tuple[Step, ...] = (_common_error, _steady_unsurveyed, _finite_population)
"""Each gives the fit back as it was, unless it applies."""


def _without_outside(study: Study, wider: Study, fit: Fit) -> Fit:
    """A fit of the wider study as one of the study's own areas."""
    areas, width = wider.frame.index.get_indexer(study.frame.index), study.frame.domains_per_area
    own = fit.only(areas, (areas[:, None] * width + np.arange(width)).ravel())
    effects, places = fit.effects, study.frame.index.append(study.sample.direct.index)
    others = wider.sample.direct[~wider.sample.direct.index.isin(study.sample.direct.index)]
    outside = counted(others.index.get_level_values("area").nunique(), "place")
    return replace(
        own,
        effects=None if effects is None else effects[effects.index.isin(places)],
        likelihood=fit.likelihood and f"{fit.likelihood}, and those outside",
        description=f"{fit.description} Of the respondents, {others['n'].sum():,.0f} live in "
        f"{outside} outside the areas. They informed the model, but no direct estimate or total.",
    )


def fit_model(
    study: Study,
    settings: ModelSettings,
    seed: int,
    progress: Progress,
    *,
    quick: bool = False,
    most_draws: int | None = None,
) -> Fit:
    """The random numbers depend on the seed and the settings, not on the name or other models."""
    if (wider := to_learn_from(study, settings)) is not study:
        fit = fit_model(wider, settings, seed, progress, quick=quick, most_draws=most_draws)
        return _without_outside(study, wider, fit)
    check_model(study, settings)
    rng = np.random.default_rng([seed, int(fingerprint(settings)[:12], 16)])
    as_seen, context = prepared(study, settings)[0], Context(rng, seed, progress, quick, most_draws)
    with naming(settings):
        fit = METHODS[settings.method].fit(as_seen, settings, context)
    if not isinstance(settings, RegressionSettings):
        return fit
    if not quick:
        checks = [*fit.checks, *time_checks(study, settings), *education_checks(study, settings)]
        if not settings.uses_weights:
            checks += unweighted_checks(study, settings.adjusts_for)
        description = fit.description + choices_in_words(study, settings)
        fit = replace(fit, description=description, checks=tuple(checks))
    for step in STEPS:
        fit = step(study, settings, fit, rng)
    return fit
