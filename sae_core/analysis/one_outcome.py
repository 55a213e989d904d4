"""The results for one outcome: its fits, and everything that follows from them."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sae_core.analysis.results import SIMULATED, Results
from sae_core.analysis.settings import Analysis
from sae_core.errors import counted
from sae_core.evaluation.blend import blended
from sae_core.evaluation.comparison import comparison_table
from sae_core.evaluation.holdout import Holdout, judged, yardsticks
from sae_core.evaluation.validation import validation_table
from sae_core.families import reliability
from sae_core.models.estimates import VALUE_COLUMNS, Estimates
from sae_core.models.fit import Failure, Fit, notes_on_empty_rows
from sae_core.models.method import RegressionSettings
from sae_core.regression import candidates
from sae_core.study.study import Study
from sae_core.summaries import contrasts, subtotals
from sae_core.summaries.benchmarking import with_benchmark
from sae_core.summaries.release import Release
from sae_core.summaries.sections import SubtotalSection

_FORMAT_1 = (
    "Some fits were saved by an earlier release, and keep its totals and reliability flags, which "
    "were too lenient. Run the analysis again before publishing."
)
_FLAGS = ["reliability", "reliability_reason", "reason"]
_SUBTOTAL_COLUMNS = ["model", "subtotal", "area", "name", *VALUE_COLUMNS, "count", "count_se"]

CHANGE_COLUMNS = [
    *("model", "area", "from_period", "to_period", *VALUE_COLUMNS),
    *("probability_increase", "name", "reliability", "note"),
]


@dataclass(frozen=True)
class OneOutcome(Results):
    analysis: Analysis
    study: Study
    fitted: tuple[Fit, ...]
    """As the methods returned them: before blending, benchmarking and flagging."""
    holdout: Holdout | None = None
    targets: pd.DataFrame | None = None
    """What the fits of a format 1 project were benchmarked to."""
    failures: tuple[Failure, ...] = ()
    ranking_failure: str = ""
    """Why there is no hold-out score, where one was tried."""
    finished: tuple[Fit, ...] | None = None
    """For one period of a trend, its `fits`: those are blended and judged over all periods."""

    @property
    def outcomes(self) -> tuple["OneOutcome", ...]:
        return (self,)

    @property
    def periods(self) -> dict[int, "OneOutcome"]:
        """Each one's own results, if there are any."""
        return {}

    @property
    def latest(self) -> "OneOutcome":
        return self

    @property
    def subject(self) -> str:
        """The outcome in words, with its period if this is one."""
        periods = self.study.frame.periods
        when = f"{periods[0]} to {periods[-1]}" if periods else self.study.frame.period
        return ", ".join(filter(None, [self.analysis.outcome_label, str(when or "")]))

    @property
    def naming(self) -> str:
        return f"Outcome: {self.analysis.outcome_label}."

    @cached_property
    def ranked(self) -> tuple[Fit, ...]:
        """With the blend, and with any problem that the hold-out shows."""
        study, fits = self.study, self.fitted
        if self.holdout is None:
            return fits
        blend = (blended(study, fits, self.holdout),) if self.holdout.blend else ()
        return judged(study, (*fits, *blend), self.holdout)

    @cached_property
    def fits(self) -> tuple[Fit, ...]:
        """With the blend, and benchmarked. What is shown of them goes through `shown`."""
        section = self.analysis.benchmark
        if self.finished is not None or section is None:
            return self.finished or self.ranked
        return tuple(
            with_benchmark(self.study, fit, section, self.analysis.seed, self.targets)
            for fit in self.ranked
        )

    def fit(self, name: str) -> Fit:
        return next(fit for fit in self.fits if fit.name == name)

    @cached_property
    def published(self) -> Fit:
        """The user's choice, or else the `best`."""
        return (
            next((fit for fit in self.fits if fit.name == self.analysis.publish), None) or self.best
        )

    @cached_property
    def best(self) -> Fit:
        """The best ranked, or the first, of the models with no problem.

        With groups it has rows for them, unless it was whole areas that were ranked.
        """
        ranked = [] if self.holdout is None else self.holdout.preference
        if self.holdout and self.analysis.compare and self.analysis.compare.prefer_models:
            models = {fit.name for fit in self.fits if not fit.design_based} & {*self.holdout.tied}
            ranked = sorted(ranked, key=lambda name: name not in models)
        if self.holdout and (others := yardsticks(self.analysis.models)):
            direct = {fit.name for fit in self.fits if fit.design_based} - {ranked[0]}
            ranked = self.holdout.with_trend_first(ranked, others | direct)
        by_domain = bool(self.study.frame.groups) and (
            self.holdout is None or self.holdout.by_domain
        )
        return min(
            self.fits,
            key=lambda fit: (
                bool(fit.problems),
                by_domain and fit.domains is None,
                ranked.index(fit.name) if fit.name in ranked else len(ranked) + fit.design_based,
            ),
        )

    @cached_property
    def release(self) -> Release:
        seed = self.analysis.seed + (self.study.frame.period or 0)
        return Release(self.study, self.analysis.reliability.suppress, seed)

    def shown(
        self, fit: Fit, subtotal: SubtotalSection | None = None, by_domain: bool = False
    ) -> Estimates:
        """A fit's areas, domains or subtotal, flagged for reliability and suppressed if asked."""
        if subtotal is not None:
            return self.release.subtotal(fit, subtotal)
        return self.release.domains(fit) if by_domain else self.release.areas(fit)

    def table(self, estimates: Estimates) -> pd.DataFrame:
        """Flagged estimates with their names and counts, in the outputs' order of columns."""
        table = estimates.table
        keys = ["area", *table.select_dtypes("category")]
        first = table[[*keys, *VALUE_COLUMNS, "n", "sampled", "reliability"]].copy()
        first.insert(1, "name", table["area"].map(self.study.frame.names))
        rest = table.drop(columns=[*first.columns, *_FLAGS], errors="ignore")
        rest["population"] = estimates.population.mean(axis=1, dtype=float)
        if self.study.family.counts_people:
            for label, complement in (("count", False), ("complement_count", True)):
                found = contrasts.counts(estimates, complement)
                rest[[label, f"{label}_se", f"{label}_lower", f"{label}_upper"]] = found[
                    VALUE_COLUMNS
                ]
        if self.analysis.reliability.suppress:
            imprecise = table["reliability_reason"] == reliability.IMPRECISE_COMPLEMENT
            rest.loc[imprecise, rest.columns.str.startswith("complement_count")] = float("nan")
        rest["note"] = reliability.row_notes(table)
        return first.join(rest)

    def _stacked(
        self, tables: list[tuple[dict[str, str], pd.DataFrame]], columns: list[str]
    ) -> pd.DataFrame:
        frames = [table.assign(**labels)[[*labels, *table.columns]] for labels, table in tables]
        stacked = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)
        first = [column for column in columns if column in stacked]
        stacked = stacked[[*first, *stacked.columns.difference(first, sort=False)]]
        return stacked.assign(simulated=True) if self.analysis.simulated else stacked

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row per model and area, or per model and domain."""
        tables = [
            ({"model": fit.name}, self.table(self.shown(fit, by_domain=True))) for fit in self.fits
        ]
        return self._stacked(tables, ["model", "area", "name", *self.study.frame.groups])

    @cached_property
    def published_estimates(self) -> pd.DataFrame:
        """The published model, a row per area. Any groups are totalled, so are blank."""
        table = self.table(self.shown(self.published))
        stacked = self._stacked([({"model": self.published.name}, table)], [])
        return stacked.reindex(columns=self.estimates.columns)

    @cached_property
    def overall(self) -> pd.DataFrame:
        """A row per model: its areas together, and how much of the study they are."""
        tables = []
        for fit in self.fits:
            found = self.release.overall(fit)
            own = found.estimates.table
            row = own[VALUE_COLUMNS].assign(
                areas=found.areas,
                population_share=found.population_share,
                note=reliability.row_notes(own),
                reliability=own["reliability"],
            )
            if found.is_plain_average:
                row[[*VALUE_COLUMNS, "population_share"]], row["areas"] = float("nan"), 0
                row["note"] = "the areas' populations are not known"
                row["reliability"] = reliability.NOT_ESTIMATED
            tables.append(({"model": fit.name}, row))
        return self._stacked(tables, [])

    @cached_property
    def checks(self) -> pd.DataFrame:
        """A row per model and check, and one for each model that could not be fitted."""
        rows = [(each.name, "Fitting", "problem", each.reason) for each in self.failures]
        rows += [(f.name, c.title, c.status, c.verdict) for f in self.fits for c in f.checks]
        table = pd.DataFrame(rows, columns=["model", "check", "status", "verdict"], dtype="str")
        return self._stacked([({}, table)], [])

    @cached_property
    def setbacks(self) -> tuple[str, ...]:
        found = [f"Not fitted. {each.reason}" for each in self.failures]
        if self.ranking_failure:
            found.append(f"Not ranked. {self.ranking_failure}")
        if self.fits and self.analysis.publish not in (None, *(fit.name for fit in self.fits)):
            found.append(f"{self.published.name} is published in place of {self.analysis.publish}.")
        return tuple(found)

    def problems_of(self, *fits: Fit) -> list[str]:
        """What must be said at the top of anything that shows these fits."""
        return [
            f"Do not rely on the model {fit.name}: {fit.problems[0].verdict}"
            + f" The published estimates are those of {self.published.name}."
            * (fit is not self.published)
            for fit in fits
            if fit.problems
        ]

    @cached_property
    def problems(self) -> list[str]:
        return self.problems_of(*sorted(self.fits, key=lambda fit: fit is not self.published))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self._stacked([({"model": fit.name}, fit.parameters) for fit in self.fits], [])

    @cached_property
    def comparison(self) -> pd.DataFrame:
        return self._stacked([({}, comparison_table(self.study, self.fits, self.holdout))], [])

    @cached_property
    def validation(self) -> pd.DataFrame:
        return self._stacked([({}, validation_table(self.release, self.fits))], [])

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
        """A row per model, column of regions, and region."""
        tables = []
        for fit in self.fits:
            for section in self.analysis.regions:
                totals = self.release.regions(fit, section.by)
                table = self.table(totals).drop(columns="name").rename(columns={"area": "region"})
                tables.append(({"model": fit.name, "by": section.by}, table))
        return self._stacked(tables, ["model", "by", "region", *VALUE_COLUMNS])

    @cached_property
    def changes(self) -> pd.DataFrame:
        return self._stacked([], CHANGE_COLUMNS)

    def notes_on(self, fit: Fit) -> list[str]:
        return [*fit.notes, *notes_on_empty_rows(self.study, fit), *self.notes_on_release(fit)]

    def notes_on_release(self, fit: Fit) -> list[str]:
        notes = []
        flags = self.shown(fit, by_domain=True).table["reliability"]
        if hidden := int((flags == reliability.SUPPRESSED).sum()):
            notes.append(f"Suppressed {counted(hidden, 'unreliable estimate')}.")
        return notes + [
            (
                f"The subtotal '{section.name}' is left out, because this model does not split "
                f"areas by {' and '.join(subtotals.variables_used(section))}."
            )
            for section in self.analysis.subtotals
            if not subtotals.can_split(fit, section)
        ]

    def _columns_left_out(self) -> list[str]:
        """Where models took the automatic analysis's candidates, the columns that none has."""
        models = [each for each in self.analysis.models if isinstance(each, RegressionSettings)]
        if not any(model.prepare_covariates or model.variance_by_size for model in models):
            return []
        used = {name for model in models for name in (*model.covariates, model.within)}
        reasons = candidates.left_out(self.study, self.analysis.outcome_names)
        automatic = self.analysis.automatic
        unpicked = (
            () if automatic.covariates is None else self.study.frame.covariates_by_domain.columns
        )
        reasons = dict.fromkeys(unpicked, "as asked") | reasons
        reasons |= dict.fromkeys(automatic.exclude, "as asked")
        found = candidates.in_words(
            {name: why for name, why in reasons.items() if name not in used}
        )
        return found + ["To use such a column, list it under 'include' in [automatic]."] * bool(
            found
        )

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The gravest first: problems, the published model's, the data's, then the others'."""
        notes = [SIMULATED] * self.analysis.simulated + [*self.problems, *self.setbacks]
        notes += [_FORMAT_1] * any(fit.from_format_1 for fit in self.fits)
        notes += [self.naming] * bool(self.analysis.outcome_label)

        def of(fit: Fit) -> list[str]:
            warnings = [
                c.verdict
                for status in ("problem", "caution")
                for c in fit.checks
                if c.status == status
            ]
            return [f"{fit.name}: {note}" for note in (*warnings, *self.notes_on(fit))]

        notes += [*of(self.published), *self.study.notes]
        notes += self._columns_left_out()
        for fit in (each for each in self.fits if each is not self.published):
            notes += of(fit)
        if self.holdout is not None:
            notes += [
                f"Comparison: {note}"
                for note in (self.holdout.scheme, self.holdout.verdict, *self.holdout.notes)
            ]
        return (*notes, reliability.RULES_IN_WORDS)
