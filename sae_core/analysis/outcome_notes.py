"""What there is to say about one outcome's results: its checks, setbacks and notes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import pandas as pd

from sae_core.analysis.joining import merged_notes
from sae_core.analysis.left_out import columns_left_out
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.revisions import revisions_in_words
from sae_core.errors import some_numbers
from sae_core.evaluation.recommend import FALLBACKS
from sae_core.models.checks.check import Check
from sae_core.models.fit import Fit, notes_on_empty_rows
from sae_core.models.time_effects import SMOOTHING

if TYPE_CHECKING:
    from sae_core.analysis.outcome_results import OutcomeResults


def _checks_in(outcome: OutcomeResults, period: PeriodResults, fit: Fit) -> list[Check]:
    """Those of the model in one period that it does not have over all of them."""
    shared = {check.id for check in outcome.fit(fit.name).checks}
    return [check for check in period.fit(fit.name).checks if check.id not in shared]


def check_rows(outcome: OutcomeResults) -> pd.DataFrame:
    """A row per model and check: of all periods together, then any that are one period's."""
    rows: list[tuple[str, str, str, str, int | None]] = [
        *((each.name, "Fitting", "problem", each.reason, None) for each in outcome.failures),
        *((f.name, c.title, c.status, c.verdict, None) for f in outcome.fits for c in f.checks),
        *(
            (fit.name, check.title, check.status, check.verdict, period)
            for period, results in outcome.periods.items()
            for fit in results.fits
            for check in _checks_in(outcome, results, fit)
        ),
    ]
    return pd.DataFrame(rows, columns=["model", "check", "status", "verdict", "period"])


def setbacks_of(outcome: OutcomeResults) -> tuple[str, ...]:
    """What was asked for and could not be done."""
    setbacks = [f"Not fitted. {each.reason}" for each in outcome.failures]
    if outcome.ranking_failure:
        setbacks.append(f"Not ranked. {outcome.ranking_failure}")
    if outcome.fits and outcome.analysis.publish not in (None, *(f.name for f in outcome.fits)):
        setbacks.append(
            f"{outcome.published.name} is published in place of {outcome.analysis.publish}, which "
            "has no estimates."
        )
    if outcome.fits and (how := FALLBACKS.get(outcome.published.name)):
        setbacks.append(
            f"Every fuller model failed a check, so the map is from a simpler one, which {how}."
        )
    return tuple(setbacks)


def notes_on_fit(outcome: OutcomeResults, fit: Fit) -> list[str]:
    """Its warnings and notes, and then what holds only in some periods."""
    is_published = fit is outcome.published
    notes = [c.verdict for level in ("problem", "caution") for c in fit.checks if c.status == level]
    notes += [*fit.notes, *notes_on_empty_rows(outcome.study, fit)]
    by_period = {}
    for period, results in outcome.periods_of(fit.name).items():
        checks = _checks_in(outcome, results, fit) if is_published else []
        by_period[str(period)] = [
            *results.fit(fit.name).notes[len(fit.notes) :],
            *results.notes_on_release(results.fit(fit.name)),
            *(check.verdict for check in checks if check.status == "caution"),
        ]
    notes += merged_notes(by_period)
    if outcome.study.frame.periods and is_published and not fit.design_based:
        notes.append(SMOOTHING)
    return [f"{fit.name}: {note}" for note in notes]


def _notes_on_adjustments(outcome: OutcomeResults) -> list[str]:
    alike: dict[Hashable, list[int]] = {}
    for period, adjustment in outcome.adjustments.items():
        alike.setdefault(adjustment, []).append(period)
    sides = " and ".join(f"({some_numbers(periods)})" for periods in alike.values())
    return [
        "These periods are not benchmarked alike, so no change is given between them: "
        f"{sides}. A benchmark in only one would look like a change. Give each its targets."
    ] * (len(alike) > 1)


def _notes_on_disparities(outcome: OutcomeResults) -> list[str]:
    periods = {p: outcome.disparities_in(p) for p in outcome.periods_of(outcome.published.name)}
    return merged_notes(
        {str(p): [n for each in made for n in each.notes] for p, made in periods.items() if made}
    )


def ranked_notes(outcome: OutcomeResults) -> tuple[str, ...]:
    """The gravest first: problems, the published model's, the data's, then the others'."""
    analysis, study, published = outcome.analysis, outcome.study, outcome.published
    notes = [*outcome.warnings, outcome.naming] if analysis.outcome_label else outcome.warnings
    notes += [revisions_in_words(outcome.revisions)] if analysis.earlier else []
    notes += [*_notes_on_adjustments(outcome), *outcome.notes_on(published)]
    notes += [note for each in outcome.latest.by_regions.values() for note in each.places.notes]
    notes += [*_notes_on_disparities(outcome), *study.notes, *columns_left_out(analysis, study)]
    notes += [n for fit in outcome.fits if fit is not published for n in outcome.notes_on(fit)]
    if holdout := outcome.holdout:
        notes += [f"Comparison: {n}" for n in (holdout.scheme, holdout.verdict, *holdout.notes)]
    return (*notes, outcome.standard.in_words)
