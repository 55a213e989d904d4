"""An outcome's results in one period, or in the only one: its fits, and their tables."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import counted
from sae_core.estimation import contrasts, subtotals
from sae_core.estimation.blocks import Block, level_of
from sae_core.estimation.region_release import RegionRelease
from sae_core.estimation.release import Release
from sae_core.estimation.sections import SubtotalSection
from sae_core.estimation.standards import COUNT_HIDDEN, GIVES_AWAY, Standard
from sae_core.evaluation.validation import validation_table
from sae_core.families import reliability
from sae_core.geography.nouns import REGIONS, Nouns
from sae_core.models.checks.reach import reach_check
from sae_core.models.estimates import VALUE_COLUMNS, Estimates
from sae_core.models.fit import Fit
from sae_core.runtime.caching import Cache
from sae_core.study.events import OBSERVED
from sae_core.study.region_tables import regions_in
from sae_core.study.regions import AREA, Regions
from sae_core.study.study import Study

_FLAGS = ["reliability", "reliability_reason", "reason", "is_count_hidden"]
_SUBTOTAL_COLUMNS = ["model", "subtotal", "area", "name", *VALUE_COLUMNS, "count", "count_se"]
_TABLES: Cache[tuple[str, bool], pd.DataFrame] = Cache("tables of estimates")


class Fitted:
    """The models of one outcome, whether over all its periods or in one of them."""

    analysis: Analysis
    study: Study
    fits: tuple[Fit, ...]
    published: Fit

    @property
    def places(self) -> Regions | None:
        """The regions that its estimates are of, unless they are of the areas."""
        return None

    @property
    def nouns(self) -> Nouns:
        """What one of its places is called, and what several are."""
        return REGIONS if self.places else self.study.frame.nouns

    @property
    def standard(self) -> Standard:
        return Standard(self.study.family, self.analysis.reliability)

    def rule_in_brief(self, fit: Fit | None = None, is_public: bool = False) -> str:
        """To stand under a table or map of the fit, by default the published one."""
        return self.standard.in_brief((fit or self.published).design_based, is_public)

    def fit(self, name: str) -> Fit:
        return next(fit for fit in self.fits if fit.name == name)

    def in_units(self, outcome: str, in_full: bool = True) -> str:
        """The outcome's name; for a rate of events, with its unit and any adjustment."""
        if (events := self.study.sample.events) is None:
            return outcome
        return f"{outcome or 'Events'} {events.unit_in_full if in_full else events.unit}"

    @property
    def subject(self) -> str:
        """The outcome in words, with its periods."""
        frame = self.study.frame
        when = (" to " if frame.periods else "-").join(map(str, frame.years))
        return ", ".join(filter(None, [self.in_units(self.analysis.outcome_label), when]))

    def problems_of(self, *fits: Fit) -> list[str]:
        """What must be said at the top of anything that shows these fits."""
        instead = f" The published estimates are those of {self.published.name}."
        return [
            f"Do not rely on the model {fit.name}: {fit.problems[0].verdict}"
            + ("" if fit is self.published else instead)
            for fit in fits
            if fit.problems
        ]

    def _stacked(
        self, tables: Sequence[tuple[Mapping[str, str], pd.DataFrame]], columns: Sequence[str] = ()
    ) -> pd.DataFrame:
        """One under another, each with its labels as first columns. `columns` come before all."""
        frames = [table.assign(**labels)[[*labels, *table.columns]] for labels, table in tables]
        stacked = (
            pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=[*columns])
        )
        first = [column for column in columns if column in stacked]
        stacked = stacked[[*first, *stacked.columns.difference(first, sort=False)]]
        return stacked.assign(simulated=True) if self.analysis.simulated else stacked


@dataclass(frozen=True)
class PeriodResults(Fitted):
    analysis: Analysis
    study: Study
    fits: tuple[Fit, ...]
    """With the blend, and benchmarked. What is shown of them goes through `shown`."""
    published: Fit
    release: Release

    def shown(
        self, fit: Fit, subtotal: SubtotalSection | None = None, by_domain: bool = False
    ) -> Estimates:
        """A fit's areas, domains or subtotal, flagged for reliability and suppressed if asked."""
        if subtotal is not None:
            return self.release.subtotal(fit, subtotal)
        return self.release.domains(fit) if by_domain else self.release.areas(fit)

    def shown_to_public(self, fit: Fit, subtotal: SubtotalSection | None = None) -> Estimates:
        """Never with a small count, or one that would give it away."""
        level = level_of(self.places) if self.places else AREA
        block = Block.of(level, subtotal.where if subtotal else {})
        return self.release.without_small_counts(self.shown(fit, subtotal), block)

    def direct(self, fit: Fit, only_reliable: bool = False) -> pd.DataFrame:
        """Each place's direct estimate, flagged."""
        return self.release.direct(fit, only_reliable)

    def change(
        self, model: str, earlier: "PeriodResults", is_common: bool, overlap: bool
    ) -> Estimates:
        """Each place's, as `Release.change` has it."""
        after, before = self.fit(model), earlier.fit(model)
        return self.release.change(after, earlier.release, before, is_common, False, overlap)

    def before_release(self, fit: Fit) -> Estimates:
        """Each place's draws, suppressed or not. They serve only to rank the others."""
        return fit.areas

    @property
    def level(self) -> str:
        return self.places.label if self.places else ""

    @property
    def place_labels(self) -> pd.Series:
        """Names that tell the places apart, by their codes."""
        return self.places.names if self.places else self.study.frame.area_labels

    @cached_property
    def by_regions(self) -> dict[str, "RegionResults"]:
        same = (self.analysis, self.study, self.fits, self.published)
        return {
            each.label: RegionResults(*same, self.release, self, RegionRelease(self.release, each))
            for each in regions_of(self.analysis, self.study)
        }

    def at_level(self, level: str) -> "PeriodResults":
        """The same results for the regions of that name; with none, for the areas."""
        return self.by_regions[level] if level else self

    def with_labels(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For a table that stands alone: its outcome, its period, and whether it is simulated."""
        labels: dict[str, Any] = {
            "simulated": self.analysis.simulated,
            "outcome": self.analysis.outcome_label,
            "period": self.study.frame.period,
        }
        return rows.assign(**{name: value for name, value in labels.items() if value})

    def table(self, estimates: Estimates) -> pd.DataFrame:
        """Flagged estimates with their names and counts, in the outputs' order of columns."""
        table = estimates.table
        groups = [name for name, kind in table.dtypes.items() if kind == "category"]
        names = self.places.names if self.places else self.study.frame.names
        order = [*groups, *VALUE_COLUMNS, "n", "sampled", "reliability"]
        order += [name for name in table.columns if name not in ("name", *_FLAGS)]
        columns: dict[Hashable, Any] = {"area": table["area"], "name": table["area"].map(names)}
        columns |= {name: table[name] for name in order}
        columns["population"] = estimates.population.mean(axis=1, dtype=float)
        if events := self.study.sample.events:
            columns["population"], columns["unit"] = table["n"], events.unit
        if self.study.family.counts_people:
            for label, complement in (("count", False), ("complement_count", True)):
                counts = contrasts.counts(estimates, complement)
                if complement and self.analysis.reliability.suppress:
                    imprecise = table["reliability_reason"] == reliability.IMPRECISE_COMPLEMENT
                    counts.loc[imprecise] = float("nan")
                columns[label] = counts["estimate"]
                columns |= {f"{label}_{name}": counts[name] for name in VALUE_COLUMNS[1:]}
        columns["note"] = notes = reliability.row_notes(table)
        if "is_count_hidden" in table:
            lacks_count = table["is_count_hidden"] & table["estimate"].notna()
            columns["note"] = notes.mask(lacks_count, reliability.followed_by(notes, COUNT_HIDDEN))
        return pd.DataFrame(columns)

    def table_of(self, fit: Fit, by_domain: bool = False) -> pd.DataFrame:
        """The `table` of what is `shown` of the fit."""
        key = fit.name, by_domain and fit.domains is not None
        table = _TABLES.get(self, key, lambda: self.table(self.shown(fit, by_domain=by_domain)))
        return table.copy(deep=False)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row per model and area, or per model and domain."""
        tables = [({"model": fit.name}, self.table_of(fit, by_domain=True)) for fit in self.fits]
        return self._stacked(tables, ["model", "area", "name", *self.study.frame.groups])

    @cached_property
    def published_estimates(self) -> pd.DataFrame:
        """The published model, a row per area. Any groups are totaled, so are blank."""
        stacked = self._stacked([({"model": self.published.name}, self.table_of(self.published))])
        return stacked.reindex(columns=self.estimates.columns)

    @cached_property
    def overall(self) -> pd.DataFrame:
        """A row per model: its areas together, and how much of the study they are."""
        tables = []
        for fit in self.fits:
            overall = self.release.overall(fit)
            table = overall.estimates.table
            row = table[VALUE_COLUMNS].assign(
                areas=overall.areas,
                population_share=overall.population_share,
                note=reliability.row_notes(table),
                reliability=table["reliability"],
            )
            if events := self.study.sample.events:
                row = row.join(table.reindex(columns=OBSERVED)).assign(population=table["n"])
                row["unit"] = events.unit
            if overall.is_plain_average:
                row[[*VALUE_COLUMNS, "population_share"]], row["areas"] = float("nan"), 0
                row["note"] = "the areas' populations are not known"
                row["reliability"] = reliability.NOT_ESTIMATED
            tables.append(({"model": fit.name}, row))
        return self._stacked(tables)

    @cached_property
    def validation(self) -> pd.DataFrame:
        return self._stacked([({}, validation_table(self.release, self.fits))])

    @cached_property
    def subtotals(self) -> pd.DataFrame:
        """A row per model, subtotal and area."""
        tables = [
            ({"model": fit.name, "subtotal": section.name}, self.table(self.shown(fit, section)))
            for fit in self.fits
            for section in self.analysis.subtotals
            if subtotals.can_split(fit, section)
        ]
        return self._stacked(tables, _SUBTOTAL_COLUMNS)

    @cached_property
    def regions(self) -> pd.DataFrame:
        """A row per model, set of regions, and region."""
        tables = []
        for fit in self.fits:
            for label, results in self.by_regions.items():
                table = results.table_of(fit).drop(columns="name")
                table = table.rename(columns={"area": "region"})
                tables.append(({"model": fit.name, "by": label}, table))
        return self._stacked(tables, ["model", "by", "region", *VALUE_COLUMNS])

    def notes_on_release(self, fit: Fit) -> list[str]:
        notes = []
        table = self.shown(fit, by_domain=True).table
        further = int((table["reliability_reason"] == GIVES_AWAY).sum())
        if hidden := int((table["reliability"] == reliability.SUPPRESSED).sum()) - further:
            notes.append(f"Suppressed {counted(hidden, 'unreliable estimate')}.")
        if further:
            notes.append(f"Suppressed {further:,} more, from which others could be worked out.")
        if self.release.hides_ratios and fit is self.published:
            notes.append("Ratios and excess events are left out, as they give away a small count.")
        return notes + [
            (
                f"The subtotal '{section.name}' is left out, because this model does not split "
                f"areas by {' and '.join(subtotals.variables_used(section))}."
            )
            for section in self.analysis.subtotals
            if not subtotals.can_split(fit, section)
        ]


@dataclass(frozen=True)
class RegionResults(PeriodResults):
    """Whatever it shows has a row for each region. Its study and fits are still the areas'."""

    of_areas: PeriodResults
    of_regions: RegionRelease

    @property
    def places(self) -> Regions:
        return self.of_regions.regions

    def at_level(self, level: str) -> PeriodResults:
        return self.of_areas.at_level(level)

    def shown(
        self, fit: Fit, subtotal: SubtotalSection | None = None, by_domain: bool = False
    ) -> Estimates:
        return self.of_regions.shown(fit, subtotal)

    def direct(self, fit: Fit, only_reliable: bool = False) -> pd.DataFrame:
        return self.of_regions.direct(fit, only_reliable)

    def change(
        self, model: str, earlier: PeriodResults, is_common: bool, overlap: bool
    ) -> Estimates:
        before = earlier.at_level("").by_regions[self.level].of_regions
        return self.of_regions.change(
            self.fit(model), before, earlier.fit(model), is_common, overlap
        )

    def before_release(self, fit: Fit) -> Estimates:
        return self.of_regions.pooled(fit.areas)


def regions_of(analysis: Analysis, study: Study) -> list[Regions]:
    every = (regions_in(study, section, files_of(analysis)) for section in analysis.regions)
    return list({each.label: each for each in every}.values())


def fit_in(study: Study, fit: Fit, period: int | None) -> Fit:
    """As a fit of the study in that period. Its parameters and checks are those of all periods."""
    if period is None:
        return fit
    fit = fit.only(study.frame.rows_in(period), study.frame.rows_in(period, by_domain=True))
    reach = reach_check(study.in_period(period), fit)
    return fit if reach is None else replace(fit, checks=(*fit.checks, reach))
