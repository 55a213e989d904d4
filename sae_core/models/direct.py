"""Direct estimates: each area's own respondents and nothing else."""

from typing import Literal

import numpy as np
import pandas as pd

from sae_core.errors import counted
from sae_core.families.family import Family
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit, domain_estimates, parameter_table
from sae_core.models.method import Context, Method, ModelSettings, Recommendation
from sae_core.study.sample import reportable, why_blank
from sae_core.study.study import Study

_MOST_DRAWS = 4000
"""The intervals are exact, so draws serve only to compare, add up and benchmark."""


class DirectSettings(ModelSettings):
    method: Literal["direct"] = "direct"

    @property
    def is_quick(self) -> bool:
        return True


def sampling_draws(
    rows: pd.DataFrame, family: Family, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, pd.DataFrame]:
    """Draws from each estimate's sampling distribution, and the table of values."""
    rows = reportable(rows)
    draws = family.sampling_draws(rows, count, rng)
    columns = [
        "estimate",
        "lower",
        "upper",
        *([] if family.is_of_events else ["effective_size", "design_effect"]),
    ]
    values = rows[columns].reset_index(drop=True)
    values.insert(1, "se", np.sqrt(rows["variance"].to_numpy()))
    return draws.astype(np.float32), values


def _correlated_over_time(study: Study, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row's draws, put in the order of noise that has the sampling errors' correlation."""
    if study.frame.timeline.correlation is None:
        return draws
    rank = study.frame.timeline.correlated_noise(draws.shape, rng).argsort(axis=1).argsort(axis=1)
    return np.take_along_axis(np.sort(draws, axis=1), rank, axis=1)


def fit(study: Study, settings: DirectSettings, context: Context) -> Fit:
    how = (study.family, min(context.draws(study), _MOST_DRAWS), context.rng)
    draws, values = sampling_draws(study.domains, *how)
    draws = _correlated_over_time(study, draws, context.rng)
    events, absent = study.sample.events, "no count" if study.sample.events else "no sample"
    reasons = why_blank(study.domains, absent)
    areas, domains = domain_estimates(study, draws, reasons, values)
    if study.frame.groups:
        # A table's area lacks an estimate if a domain does; a survey's has its own respondents.
        whole = areas.table["estimate"].notna() | bool(study.sample.survey or events)
        rows = study.direct_by_area
        reasons = np.where(whole, why_blank(rows, absent), areas.table["reason"])
        draws, values = sampling_draws(rows, *how)
        draws = _correlated_over_time(study, draws, context.rng)
        sampled = values["estimate"].notna()
        values, draws[~whole] = values.where(whole, axis=0), np.nan
        table = values.assign(
            n=rows["n"].fillna(0).to_numpy(),
            sampled=rows["estimate"].notna().to_numpy() if events else sampled,
        )
        table.insert(0, "area", study.frame.code_of_row)
        table["reason"] = np.where(sampled & whole, "", reasons)
        areas = Estimates(table, draws, study.population.by_area[:, None])
    flat = 0 if events else int((study.domains["variance"] == 0).sum())
    note = (
        f"{counted(flat, 'estimate has', 'estimates have')} a standard error of zero, because all "
        "respondents agreed or came from one cluster. That is not certainty: read the interval."
    )
    if events:
        source = f"Direct rates are each area's own events, {events.unit_in_full}"
    elif study.sample.survey is None:
        source = "Direct estimates and their precision were taken from the table supplied"
    elif study.sample.survey.replicates is not None:
        source = "Direct estimates are survey-weighted means, with variances from replicate weights"
    else:
        source = (
            "Direct estimates are survey-weighted means, with variances by Taylor linearization "
            "over the design's strata and clusters"
        )
    intervals = study.family.interval_name
    if events:
        intervals = "Tiwari's gamma" if len(events.ages) > 1 else "exact Poisson"
    return Fit(
        settings.name,
        settings.method,
        areas,
        parameter_table([]),
        f"{source}; 95% intervals are {intervals} intervals.",
        domains,
        notes=(note,) if flat else (),
        design_based=True,
    )


def _unavailable(study: Study) -> str | None:
    if not study.link.is_identity:
        return "The survey does not say which of the areas to estimate each respondent lives in."
    return None


def _recommend(study: Study, covariates: tuple[str, ...]) -> list[Recommendation]:
    reason = f"The {study.family.source_name} alone: the baseline that a model has to beat."
    return [Recommendation(DirectSettings(name="Direct"), reason)]


METHOD = Method(
    "Direct estimates",
    "Each area's own respondents or events alone: unbiased, but noisy where they are few.",
    DirectSettings,
    _unavailable,
    lambda study, settings: None,
    fit,
    _recommend,
    position=0,
)
