"""One outcome over several periods: each period's own results, and the changes between them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

import pandas as pd

from sae_core.analysis.one_outcome import CHANGE_COLUMNS, OneOutcome
from sae_core.analysis.results import joined_table, labelled, merged_notes
from sae_core.caching import Cache
from sae_core.evaluation.holdout import BLEND
from sae_core.families.reliability import row_notes
from sae_core.models.checks import gate
from sae_core.models.checks.check import Check
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit
from sae_core.models.method import RegressionSettings
from sae_core.models.one_period import fit_in
from sae_core.models.time_effects import SMOOTHING
from sae_core.study.frame import Timeline
from sae_core.summaries import contrasts
from sae_core.summaries.benchmarking import with_benchmark
from sae_core.summaries.release import Release

_SHARED_TRENDS: Cache[tuple[str, tuple[int, int]], bool] = Cache("shared trends")
_VERDICTS: Cache[tuple[str, tuple[int, int]], pd.Series] = Cache("verdicts on change")


@dataclass(frozen=True)
class Trend(OneOutcome):
    """Its study and fits span the periods, for checks and ranking. Estimates leave by `periods`."""

    @property
    def timeline(self) -> Timeline:
        return self.study.frame.timeline

    @cached_property
    def release(self) -> Release:
        raise TypeError("Estimates are released period by period.")

    @cached_property
    def _by_period(self) -> dict[int, list[Fit]]:
        """The fits that reach each period, benchmarked within it."""
        found, benchmark = {}, self.analysis.benchmark
        for period in self.timeline.periods:
            study, section = self.study.in_period(period), benchmark and benchmark.in_period(period)
            fits = [fit_in(self.study, fit, period) for fit in self.ranked]
            fits = [fit for fit in fits if fit.estimates["estimate"].notna().any()]
            if section and (section.target is not None or len(study.sample.direct)):
                fits = [
                    with_benchmark(study, f, section, self.analysis.seed + period) for f in fits
                ]
            elif benchmark:
                note = "Not benchmarked, for want of a target."
                fits = [replace(fit, notes=(*fit.notes, note)) for fit in fits]
            found[period] = fits
        return {period: fits for period, fits in found.items() if fits}

    def _judged_alike(self, fit: Fit) -> Fit:
        """With just the problems that the model has in any surveyed period, once benchmarked."""
        problems: dict[str, Check] = {
            check.title: check
            for period, fits in self._by_period.items()
            for own in fits
            if own.name == fit.name and len(self.study.in_period(period).sample.direct)
            for check in own.problems
        }
        others = tuple(check for check in fit.checks if check.title not in problems)
        others = gate.as_cautions(others, tuple(check.title for check in others))
        return replace(fit, checks=(*problems.values(), *others))

    @cached_property
    def fits(self) -> tuple[Fit, ...]:
        return tuple(map(self._judged_alike, self.ranked))

    @cached_property
    def periods(self) -> dict[int, OneOutcome]:
        analysis = self.analysis.model_copy(update={"publish": self.published.name})
        fitted, found = {fit.name for fit in self.fitted}, {}
        for period, own in self._by_period.items():
            fits = tuple(map(self._judged_alike, own))
            found[period] = OneOutcome(
                analysis,
                self.study.in_period(period),
                tuple(fit for fit in fits if fit.name in fitted),
                self.holdout,
                failures=self.failures,
                ranking_failure=self.ranking_failure,
                finished=fits,
            )
        return found

    def periods_of(self, model: str) -> dict[int, OneOutcome]:
        """Those that the model estimates."""
        reached = [p for p, fits in self._by_period.items() if model in [f.name for f in fits]]
        return {period: self.periods[period] for period in reached}

    @property
    def latest(self) -> OneOutcome:
        return next(reversed(self.periods_of(self.published.name).values()))

    def eras(self, model: str) -> list[list[int]]:
        """The model's periods, in runs that no break divides."""
        era = dict(zip(self.timeline.periods, self.timeline.era, strict=True))
        return [list(run) for _, run in groupby(self.periods_of(model), era.get)]

    def pairs(self, model: str) -> list[tuple[int, int]]:
        """Each period with the one before, and the last with the first; never across a break."""
        found = [pair for run in self.eras(model) for pair in (*pairwise(run), (run[0], run[-1]))]
        return [pair for pair in dict.fromkeys(found) if pair[0] < pair[1]]

    def _pooled_parts(self, model: str) -> list[bool]:
        """Whether it gives all areas one change; for the blend, whether each of its models does."""
        names = self.holdout.blend if self.holdout and model == BLEND else [model]
        pooled = {
            each.name
            for each in self.analysis.models
            if isinstance(each, RegressionSettings) and each.over_time == "pooled"
        }
        return [name in pooled for name in names]

    def change(self, model: str, pair: tuple[int, int], of_whole: bool = False) -> Estimates:
        """Flagged for reliability, and suppressed if asked."""
        earlier, later = (self.periods[period] for period in pair)
        fits, is_common = (later.fit(model), earlier.fit(model)), any(self._pooled_parts(model))
        return later.release.change(fits[0], earlier.release, fits[1], is_common, of_whole)

    def shares_trend(self, model: str, pair: tuple[int, int]) -> bool:
        """Whether the areas' changes are one trend: by the model's design, or as it came out."""
        earlier, later = (self.periods[period].fit(model) for period in pair)
        if later.design_based:
            return False
        return all(self._pooled_parts(model)) or _SHARED_TRENDS.get(
            self, (model, pair), lambda: contrasts.share_one_trend(earlier.areas, later.areas)
        )

    def change_verdicts(self, model: str, pair: tuple[int, int]) -> pd.Series:
        """Which areas clearly rose or fell. Maps, profiles and the report all take it from here.

        A trend that all areas share is one finding, and not one for each of them.
        """

        def judged() -> pd.Series:
            verdicts = contrasts.against_zero(self.change(model, pair))
            if self.shares_trend(model, pair):
                return verdicts.where(verdicts.isna(), contrasts.SAME)
            return verdicts

        return _VERDICTS.get(self, (model, pair), judged)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """A row per model, pair of periods and area."""
        tables = []
        for fit in self.fits:
            for pair in self.pairs(fit.name):
                change = self.change(fit.name, pair)
                rows = change.table.assign(from_period=pair[0], to_period=pair[1])
                rows["probability_increase"] = contrasts.exceedance(change, 0.0)
                rows["name"] = self.study.frame.names.to_numpy()
                rows["note"] = row_notes(rows)
                tables.append(({"model": fit.name}, rows[CHANGE_COLUMNS[1:]]))
        return self._stacked(tables, CHANGE_COLUMNS)

    def _of_each(self, table: str, periods: dict[int, OneOutcome] | None = None) -> pd.DataFrame:
        parts = self.periods if periods is None else periods
        return labelled("period", {period: getattr(own, table) for period, own in parts.items()})

    def _of_all(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(period=pd.Series(index=table.index, dtype="Int64"))

    estimates = joined_table("estimates")

    @cached_property
    def published_estimates(self) -> pd.DataFrame:
        table = self._of_each("published_estimates", self.periods_of(self.published.name))
        return table.reindex(columns=self.estimates.columns)

    overall = joined_table("overall")
    subtotals = joined_table("subtotals")
    regions = joined_table("regions")

    @cached_property
    def validation(self) -> pd.DataFrame:
        surveyed = {
            period: own for period, own in self.periods.items() if len(own.study.sample.direct)
        }
        return self._of_each("validation", surveyed)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self._of_all(super().parameters)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        return self._of_all(super().comparison)

    @cached_property
    def checks(self) -> pd.DataFrame:
        """Those of all periods together, then any that are one period's own."""
        whole, each = self._of_all(super().checks), self._of_each("checks")
        keys = ["model", "check"]
        own = ~pd.MultiIndex.from_frame(each[keys]).isin(pd.MultiIndex.from_frame(whole[keys]))
        return pd.concat([whole, each[own]], ignore_index=True)

    def notes_on_release(self, fit: Fit) -> list[str]:
        """What holds only in some periods."""
        periods, titles, notes = self.periods_of(fit.name), {c.title for c in fit.checks}, {}
        for period, results in periods.items():
            own = results.fit(fit.name)
            checks = [c for c in own.checks if c.status == "caution" and c.title not in titles]
            notes[str(period)] = [
                *own.notes[len(fit.notes) :],
                *results.notes_on_release(own),
                *(check.verdict for check in checks if fit is self.published),
            ]
        smoothing = [SMOOTHING] * (fit is self.published and not fit.design_based)
        return [*merged_notes(notes), *smoothing]
