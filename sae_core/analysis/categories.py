"""The results of an outcome's categories. Each is an outcome, and they share one model."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.settings import Analysis
from sae_core.errors import some
from sae_core.estimation.categories import summing_to_one
from sae_core.estimation.protection import OwnSuppression, Protection
from sae_core.estimation.release import Release
from sae_core.models.fit import Fit
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

_LINKED: Cache[tuple[int, ...], list["CategoryResults"]] = Cache("categories", most=1)
_PROTECTIONS: Cache[int | None, Protection] = Cache("protections")
_NEARLY_ONE = 0.9, 1.1  # shares that sum to anything else are not those of everyone


@dataclass(frozen=True)
class _Together:
    parts: tuple[OutcomeResults, ...]
    """As each was fitted, alone."""

    @cached_property
    def fits(self) -> dict[int | None, dict[str, list[Fit]]]:
        """By period, the models that all the categories have."""
        by_period: dict[int | None, dict[str, list[Fit]]] = {}
        for period in self.parts[0].fits_by_period:
            named = [{f.name: f for f in p.fits_by_period.get(period, ())} for p in self.parts]
            studies = [part.study.in_period(period) for part in self.parts]
            by_period[period] = {
                name: summing_to_one(studies, [each[name] for each in named])
                for name in named[0]
                if all(name in each for each in named)
            }
        return by_period

    def protection(self, period: int | None) -> Protection:
        def made() -> Protection:
            parts = [each.to_protect(period) for each in _with(self, "", self.parts)]
            return Protection(parts, [1] * len(parts))

        return _PROTECTIONS.get(self, period, made)

    @cached_property
    def best(self) -> str | None:
        """Of the models with no problem in any category, the one that ranks best over them all."""
        orders = [[fit.name for fit in part.in_order(part.fits)] for part in self.parts]
        return min(
            (name for name in orders[0] if all(name in order for order in orders)),
            key=lambda name: (
                any(part.fit(name).problems for part in self.parts),
                sum(order.index(name) for order in orders),
            ),
            default=None,
        )


@dataclass(frozen=True, kw_only=True)
class CategoryResults(OutcomeResults):
    together: _Together | None
    """None if the categories cannot be made to sum to one."""
    position: int
    as_fitted: OutcomeResults
    why_apart: str = ""

    @property
    def alone(self) -> OutcomeResults:
        return self.as_fitted

    def _of_all_categories(self, period: int | None) -> dict[str, list[Fit]]:
        return self.together.fits.get(period, {}) if self.together else {}

    @cached_property
    def fits_by_period(self) -> dict[int | None, list[Fit]]:
        return {
            period: [
                every[self.position]
                if (every := self._of_all_categories(period).get(fit.name))
                else fit
                for fit in fits
            ]
            for period, fits in self.as_fitted.fits_by_period.items()
        }

    def _release(self, study: Study) -> Release:
        every = self._of_all_categories(study.frame.period)
        return replace(super()._release(study), categories=every, category=self.position)

    def _suppression(self, period: int | None) -> OwnSuppression:
        if self.together is None or not self._of_all_categories(period):
            return super()._suppression(period)
        return OwnSuppression(partial(self.together.protection, period), self.position)

    def _chosen(self, fits: Sequence[Fit], name: str | None) -> Fit:
        if self.together is None:
            return super()._chosen(fits, name)
        shared = {model for each in self.together.fits.values() for model in each}
        return super()._chosen(fits, name if name in shared else self.together.best)

    @cached_property
    def setbacks(self) -> tuple[str, ...]:
        apart = f"Its categories were not made to sum to 100%, because {self.why_apart}."
        return (*super().setbacks, *[apart] * bool(self.why_apart))

    def notes_on(self, fit: Fit) -> list[str]:
        note = (
            f"{fit.name}: The categories of {self.analysis.outcomes[0].part_of} were each fitted "
            "by this model, and then made to sum to 100% in every area and every draw."
        )
        is_moved = self.together is not None and fit is self.published and not fit.design_based
        return [*super().notes_on(fit), *[note] * is_moved]


def _why_apart(parts: Sequence[OutcomeResults], names: Sequence[str]) -> str:
    if lacking := [name for name in names if name not in [part.name for part in parts]]:
        return f"{some(lacking)} could not be estimated"
    if not all(part.study.frame.index.equals(parts[0].study.frame.index) for part in parts):
        return "they are not of the same areas and periods"
    if _Together(tuple(parts)).best is None:
        return "no model was fitted to them all"
    total = sum(part.study.family.overall(part.study.sample.direct) for part in parts)
    return "" if _NEARLY_ONE[0] < total < _NEARLY_ONE[1] else f"their data sum to {total:.0%}"


def with_categories_linked(
    analysis: Analysis, outcomes: Sequence[OutcomeResults]
) -> tuple[OutcomeResults, ...]:
    """Those of the analysis's outcomes that have results."""
    by_name = {each.name: each.alone for each in outcomes}
    for whole in dict.fromkeys(filter(None, (each.part_of for each in analysis.outcomes))):
        names = [each.name for each in analysis.outcomes if each.part_of == whole]
        if parts := [by_name[name] for name in names if name in by_name]:
            linked = _LINKED.get(parts[0], tuple(map(id, parts)), partial(_linked, parts, names))
            by_name |= {each.name: each for each in linked}
    return tuple(by_name.values())


def _linked(parts: Sequence[OutcomeResults], names: Sequence[str]) -> list[CategoryResults]:
    why = _why_apart(parts, names)
    return _with(None if why else _Together(tuple(parts)), why, parts)


def _with(
    together: _Together | None, why: str, parts: Sequence[OutcomeResults]
) -> list[CategoryResults]:
    return [
        CategoryResults(
            **{each.name: getattr(part, each.name) for each in fields(OutcomeResults)},
            together=together,
            position=position,
            as_fitted=part,
            why_apart=why,
        )
        for position, part in enumerate(parts)
    ]
