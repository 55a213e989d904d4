"""Outcomes of events of which one is the total of the others. They are suppressed together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial

import numpy as np

from sae_core.analysis.categories import with_categories_linked
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.settings import Analysis
from sae_core.estimation.protection import OwnSuppression, Protection
from sae_core.models.fit import Fit
from sae_core.runtime.caching import Cache

_LINKED: Cache[tuple[int, ...], tuple[OutcomeResults, ...]] = Cache("causes", most=1)
_PROTECTIONS: Cache[int | None, Protection] = Cache("protections")
_OF_ALL = re.compile(r"(?<![a-z])(all|any|total)(?![a-z])", re.I)


@dataclass(frozen=True)
class _Causes:
    parts: tuple[OutcomeResults, ...]
    signs: tuple[int, ...]
    has_remainder: bool

    def protection(self, period: int | None) -> Protection:
        def made() -> Protection:
            parts = [each.to_protect(period) for each in self.parts]
            return Protection(parts, self.signs, self.has_remainder)

        return _PROTECTIONS.get(self, period, made)


@dataclass(frozen=True, kw_only=True)
class CauseResults(OutcomeResults):
    causes: _Causes
    position: int

    @property
    def alone(self) -> OutcomeResults:
        return self.causes.parts[self.position]

    @cached_property
    def fits_by_period(self) -> dict[int | None, list[Fit]]:
        return self.alone.fits_by_period

    def _suppression(self, period: int | None) -> OwnSuppression:
        if not all(period in each.fits_by_period for each in self.causes.parts):
            return super()._suppression(period)
        return OwnSuppression(partial(self.causes.protection, period), self.position)


def _linked(outcomes: tuple[OutcomeResults, ...]) -> tuple[OutcomeResults, ...]:
    """As they are, unless the largest is the sum of the rest, or is named as holding them all."""
    events = [events for each in outcomes if (events := each.study.sample.events)]
    frames = [each.study.frame for each in outcomes]
    if len({each.counts.shape for each in events}) > 1 or not all(
        each.index.equals(frames[0].index) for each in frames
    ):
        return outcomes
    counts = np.array([each.filled.sum(axis=3) + each.unknown_age for each in events])
    largest = int(counts.reshape(len(counts), -1).sum(axis=1).argmax())
    signs = tuple(1 if number == largest else -1 for number in range(len(counts)))
    remainder = np.tensordot(signs, counts, 1)
    if remainder.any() and not _OF_ALL.search(outcomes[largest].name):
        return outcomes
    causes = _Causes(outcomes, signs, bool(remainder.any()))
    return tuple(
        CauseResults(
            **{each.name: getattr(part, each.name) for each in fields(OutcomeResults)},
            causes=causes,
            position=position,
        )
        for position, part in enumerate(outcomes)
    )


def may_be_linked(analysis: Analysis) -> bool:
    is_of_causes = analysis.events is not None and len(analysis.outcomes) > 1
    return is_of_causes or any(each.part_of for each in analysis.outcomes)


def with_outcomes_linked(
    analysis: Analysis, outcomes: Sequence[OutcomeResults]
) -> tuple[OutcomeResults, ...]:
    """Those of the analysis's outcomes that have results, as categories or causes if they are."""
    if analysis.events is None or len(outcomes) < 2:
        return with_categories_linked(analysis, outcomes)
    alone = tuple(each.alone for each in outcomes)
    return _LINKED.get(alone[0], tuple(map(id, alone)), partial(_linked, alone))
