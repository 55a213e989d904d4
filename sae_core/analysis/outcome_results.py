"""The results for one outcome: its fits over all periods, their ranking, and each period."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pandas as pd

from sae_core.analysis.disparities import DISPARITY_COLUMNS, Disparities
from sae_core.analysis.joining import joined_table, labeled
from sae_core.analysis.outcome_notes import check_rows, notes_on_fit, ranked_notes, setbacks_of
from sae_core.analysis.period_results import Fitted, PeriodResults, fit_in, regions_of
from sae_core.analysis.priorities import priorities_of
from sae_core.analysis.revisions import revisions
from sae_core.analysis.settings import Analysis
from sae_core.analysis.trend import CHANGE_COLUMNS, Trend
from sae_core.estimation.benchmarking import with_benchmark
from sae_core.estimation.protection import Outcome, OwnSuppression, Protection
from sae_core.estimation.release import Release
from sae_core.estimation.sections import BenchmarkSection
from sae_core.evaluation.blend import blended
from sae_core.evaluation.comparison import comparison_table
from sae_core.evaluation.holdout import BLEND, Holdout, judged, models_without_trend
from sae_core.models.checks import gate
from sae_core.models.fit import Failure, Fit
from sae_core.models.method import RegressionSettings
from sae_core.reading.cells import header_key
from sae_core.runtime.caching import Cache
from sae_core.study.sample import reportable
from sae_core.study.study import Study

SIMULATED = (
    "These data are simulated. They describe no real people, and must not be published as fact."
)
_PROTECTIONS: Cache[int | None, Protection] = Cache("protections")
_TRENDS: Cache[tuple[str, str], Trend] = Cache("trends")


@dataclass(frozen=True)
class OutcomeResults(Fitted):
    """Its study and fits span the periods, for checks and ranking. Estimates leave by `periods`."""

    analysis: Analysis
    study: Study
    fitted: tuple[Fit, ...]
    """As the methods returned them: before blending, benchmarking and flagging."""
    holdout: Holdout | None = None
    failures: tuple[Failure, ...] = ()
    ranking_failure: str = ""
    """Why there is no hold-out score, where one was tried."""

    @property
    def name(self) -> str:
        """As the analysis lists it, if it does."""
        return next((outcome.name for outcome in self.analysis.outcomes), "")

    @property
    def alone(self) -> "OutcomeResults":
        """Before any other outcome had a say in them, as those of one category do."""
        return self

    def is_category_beside(self, other: "OutcomeResults") -> bool:
        """Whether the two are categories of one outcome."""
        own, others = ([o.part_of for o in each.analysis.outcomes] for each in (self, other))
        return any(own) and own == others

    @property
    def naming(self) -> str:
        return f"Outcome: {self.in_units(self.analysis.outcome_label)}."

    @cached_property
    def ranked(self) -> tuple[Fit, ...]:
        """With the blend, and with any problem that the hold-out shows."""
        study, fits = self.study, self.fitted
        if self.holdout is None:
            return fits
        blend = (blended(study, fits, self.holdout),) if self.holdout.blend else ()
        return judged(study, (*fits, *blend), self.holdout)

    def _benchmarked(self, study: Study, fit: Fit) -> Fit:
        """Of one period's study."""
        if self.analysis.benchmark is None:
            return fit
        if (section := self._benchmark(study.frame.period)) is None:
            return replace(fit, notes=(*fit.notes, "Not benchmarked, for want of a target."))
        seeds = self.study.frame.timeline.seeds(study.frame.period, self.analysis.seed)
        return with_benchmark(study, fit, section, seeds)

    def _benchmark(self, period: int | None) -> BenchmarkSection | None:
        """None if there is nothing to benchmark the period to."""
        benchmark = self.analysis.benchmark
        section = benchmark if benchmark is None or period is None else benchmark.in_period(period)
        is_unsurveyed = self.study.in_period(period).sample.direct.empty
        return None if section is None or (section.target is None and is_unsurveyed) else section

    @property
    def is_benchmarked(self) -> bool:
        """In any period."""
        return any(map(self._benchmark, self.study.frame.periods or (None,)))

    @cached_property
    def adjustments(self) -> dict[int, Hashable]:
        """By period: whether it is benchmarked, and in which regions if only some have targets."""
        sections = {period: self._benchmark(period) for period in self.study.frame.periods}
        return {
            period: frozenset(s.target) if s and isinstance(s.target, dict) else s is not None
            for period, s in sections.items()
        }

    def _release(self, study: Study) -> Release:
        seed = self.analysis.seed + (study.frame.period or 0)
        return Release(study, self.standard, self.analysis.reliability.suppress, seed)

    def to_protect(self, period: int | None) -> Outcome:
        study, analysis = self.study.in_period(period), self.analysis
        fits, compared = self.fits_by_period[period], [each.by for each in analysis.disparities]
        age = header_key(analysis.events.age or "") if analysis.events else ""
        return Outcome(
            replace(self._release(study), suppress=True),
            fits,
            self._chosen(fits, self.published.name),
            regions_of(analysis, study),
            analysis.subtotals,
            compared,
            age in map(header_key, compared),
            not analysis.reliability.suppress,
        )

    def _protection(self, period: int | None) -> Protection:
        return _PROTECTIONS.get(self, period, lambda: Protection([self.to_protect(period)]))

    def _suppression(self, period: int | None) -> OwnSuppression:
        return OwnSuppression(partial(self._protection, period))

    @cached_property
    def fits_by_period(self) -> dict[int | None, list[Fit]]:
        """Those that reach each period, benchmarked within it."""
        by_period = {}
        for period in self.study.frame.periods or (None,):
            fits = [fit_in(self.study, fit, period) for fit in self.ranked]
            if period is not None:
                fits = [fit for fit in fits if fit.estimates["estimate"].notna().any()]
            if fits or period is None:
                study = self.study.in_period(period)
                by_period[period] = [self._benchmarked(study, fit) for fit in fits]
        return by_period

    def _judged_alike(self, fit: Fit) -> Fit:
        """With just the problems that the model has in any surveyed period, once benchmarked."""
        if not self.study.frame.periods:
            return fit
        problems = {
            check.id: check
            for period, fits in self.fits_by_period.items()
            for each in fits
            if each.name == fit.name and len(self.study.in_period(period).sample.direct)
            for check in each.problems
        }
        others = [check for check in fit.checks if check.id not in problems]
        cautions = gate.as_cautions(others, [check.id for check in others])
        return replace(fit, checks=(*problems.values(), *cautions))

    @cached_property
    def fits(self) -> tuple[Fit, ...]:  # type: ignore[override]
        """With the blend. Those that span several periods are not benchmarked."""
        return tuple(map(self._judged_alike, self.fits_by_period.get(None, self.ranked)))

    @cached_property
    def periods(self) -> dict[int | None, PeriodResults]:
        """Those that any model reaches. If the data have no periods, the only one is None."""
        periods = {}
        for period, benchmarked in self.fits_by_period.items():
            study, fits = self.study.in_period(period), tuple(map(self._judged_alike, benchmarked))
            published = self._chosen(fits, self.published.name)
            release = replace(self._release(study), suppression=self._suppression(period))
            periods[period] = PeriodResults(self.analysis, study, fits, published, release)
        return periods

    def periods_of(self, model: str) -> dict[int | None, PeriodResults]:
        """Those that the model estimates."""
        return {
            period: results
            for period, results in self.periods.items()
            if any(fit.name == model for fit in results.fits)
        }

    @property
    def latest(self) -> PeriodResults:
        """The last period that the published model estimates."""
        return next(reversed(self.periods_of(self.published.name).values()))

    def in_period(self, period: int | None) -> PeriodResults:
        """By default, the `latest`."""
        return self.latest if period is None else self.periods[period]

    def trend(self, model: str, level: str = "") -> Trend:
        """Of the areas, or of the regions of that name."""

        def made() -> Trend:
            names = self.holdout.blend if self.holdout and model == BLEND else [model]
            pooled = {
                each.name
                for each in self.analysis.models
                if isinstance(each, RegressionSettings) and each.over_time == "pooled"
            }
            every = self.periods_of(model).items()
            periods = {p: each.at_level(level) for p, each in every if p is not None}
            timeline, are_pooled = self.study.frame.timeline, [name in pooled for name in names]
            return Trend(model, periods, timeline, are_pooled, self.adjustments)

        return _TRENDS.get(self, (model, level), made)

    @cached_property
    def published(self) -> Fit:  # type: ignore[override]
        """The user's choice, or else the `best`."""
        return self._chosen(self.fits, self.analysis.publish)

    @property
    def best(self) -> Fit:
        return self._chosen(self.fits, None)

    def _chosen(self, fits: Sequence[Fit], name: str | None) -> Fit:
        return min(self.in_order(fits), key=lambda fit: fit.name != name)

    def in_order(self, fits: Sequence[Fit]) -> list[Fit]:
        """The best ranked, or the first, of the models with no problem comes first.

        With groups that has rows for them, unless it was whole areas that were ranked.
        """
        holdout, compare = self.holdout, self.analysis.compare
        ranked = [] if holdout is None else holdout.preference
        if holdout and compare and compare.prefer_models:
            models = {fit.name for fit in fits if not fit.design_based} & {*holdout.tied}
            ranked = sorted(ranked, key=lambda name: name not in models)
        if holdout and (others := models_without_trend(self.analysis.models)):
            direct = {fit.name for fit in fits if fit.design_based} - {ranked[0]}
            ranked = holdout.with_trend_first(ranked, others | direct)
        by_domain = bool(self.study.frame.groups) and (holdout is None or holdout.by_domain)
        has_gaps = reportable(self.study.sample.observed)["estimate"].isna().any()
        return sorted(
            fits,
            key=lambda fit: (
                bool(fit.problems),
                by_domain and fit.domains is None,
                fit.design_based and has_gaps,
                ranked.index(fit.name) if fit.name in ranked else len(ranked) + fit.design_based,
            ),
        )

    def _of_each(
        self, table: str, periods: Mapping[int | None, PeriodResults] | None = None
    ) -> pd.DataFrame:
        parts = (self.periods if periods is None else periods).items()
        return labeled("period", {period: getattr(results, table) for period, results in parts})

    def _of_all(self, table: pd.DataFrame) -> pd.DataFrame:
        """What is of all periods together has a blank for its period."""
        blank = pd.Series(index=table.index, dtype="Int64")
        return table.assign(period=blank) if self.study.frame.periods else table

    estimates = joined_table("estimates")
    overall = joined_table("overall")
    subtotals = joined_table("subtotals")
    regions = joined_table("regions")

    @cached_property
    def published_estimates(self) -> pd.DataFrame:
        table = self._of_each("published_estimates", self.periods_of(self.published.name))
        return table.reindex(columns=self.estimates.columns)

    @cached_property
    def priorities(self) -> pd.DataFrame:
        periods = self.periods_of(self.published.name).items()
        lists = {p: self._stacked([({}, priorities_of(each).table)]) for p, each in periods}
        return labeled("period", lists)

    def disparities_in(self, period: int | None) -> list[Disparities]:
        """One for each section, if the period has data of its own."""
        results = self.in_period(period)
        sections = self.analysis.disparities if len(results.study.sample.direct) else ()
        return [Disparities(results, each, self.latest) for each in dict.fromkeys(sections)]

    @cached_property
    def disparities(self) -> pd.DataFrame:
        tables = {}
        for period in self.periods_of(self.published.name):
            parts = (rows for each in self.disparities_in(period) for rows in each.tables)
            tables[period] = self._stacked([({}, rows) for rows in parts], DISPARITY_COLUMNS)
        return labeled("period", tables)

    @cached_property
    def revisions(self) -> pd.DataFrame:
        table = revisions(self.analysis, self.published_estimates, self.study.family.in_percent)
        return self._stacked([({}, table)])

    @cached_property
    def validation(self) -> pd.DataFrame:
        surveyed = {p: each for p, each in self.periods.items() if len(each.study.sample.direct)}
        return self._of_each("validation", surveyed)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self._of_all(self._stacked([({"model": f.name}, f.parameters) for f in self.fits]))

    @cached_property
    def comparison(self) -> pd.DataFrame:
        table = comparison_table(self.study, self.fits, self.holdout)
        return self._of_all(self._stacked([({}, table)]))

    @cached_property
    def changes(self) -> pd.DataFrame:
        """A row per model, pair of periods and area."""
        trends = [self.trend(fit.name) for fit in self.fits]
        tables = [({"model": t.model}, t.table(pair)) for t in trends for pair in t.pairs]
        return self._stacked(tables, CHANGE_COLUMNS)

    @cached_property
    def checks(self) -> pd.DataFrame:
        table = check_rows(self)
        period = table.pop("period").astype("Int64")
        table = self._stacked([({}, table.astype("str"))])
        return table.assign(period=period) if self.study.frame.periods else table

    @cached_property
    def setbacks(self) -> tuple[str, ...]:
        return setbacks_of(self)

    @cached_property
    def problems(self) -> list[str]:
        return self.problems_of(*sorted(self.fits, key=lambda fit: fit is not self.published))

    @property
    def warnings(self) -> list[str]:
        """The notes that come first."""
        return [*([SIMULATED] if self.analysis.simulated else []), *self.problems, *self.setbacks]

    def notes_on(self, fit: Fit) -> list[str]:
        return notes_on_fit(self, fit)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return ranked_notes(self)
