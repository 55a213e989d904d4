"""The one exit: every estimate that is shown or written is flagged, and suppressed, here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.estimation import contrasts, subtotals
from sae_core.estimation.blocks import (
    DOMAIN,
    Block,
    Overall,
    Suppression,
    Total,
    is_hidden,
    of_direct,
)
from sae_core.estimation.categories import as_shares
from sae_core.estimation.direct_totals import design_rows, from_design, group_sets
from sae_core.estimation.sections import SubtotalSection
from sae_core.estimation.standards import COUNT_HIDDEN, GIVES_AWAY, Standard
from sae_core.families.reliability import (
    NOT_ESTIMATED,
    RELIABLE,
    SHOWN_AS_UNRELIABLE,
    SUPPRESSED,
    UNRELIABLE,
    Rule,
)
from sae_core.models.beside_survey import beside_direct
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, pool
from sae_core.models.fit import Fit
from sae_core.runtime.caching import Cache
from sae_core.section import Where
from sae_core.study.events import OBSERVED
from sae_core.study.regions import AREA, OVERALL
from sae_core.study.sample import why_blank
from sae_core.study.study import Study
from sae_core.study.totals import event_totals, weighting

_RELEASED: Cache[tuple[str, str], Estimates] = Cache("released estimates")
_OVERALL: Cache[tuple[str, str], Overall] = Cache("overall estimates")
_HIDDEN = [*VALUE_COLUMNS, *OBSERVED, "share", "share_lower", "share_upper"]
_TELLS_OF_ZERO = ["effective_size", "design_effect"]
"""They are reckoned in another way where every respondent gave the same answer."""

Rules = Callable[[pd.DataFrame, pd.DataFrame | None], list[Rule]]


@dataclass(frozen=True)
class Release:
    study: Study
    standard: Standard
    suppress: bool
    seed: int
    suppression: Suppression | None = None
    categories: Mapping[str, Sequence[Fit]] = field(default_factory=dict)
    """If the outcome is one `category` of several: by model, the fits of them all."""
    category: int = 0

    def protected(self, fit: Fit | None, block: Block | None) -> np.ndarray | bool:
        """The rows that suppression hides. With no fit, and for events, of the direct figures."""
        if self.suppression is None or block is None:
            return False
        return self.suppression.hidden(None if fit is None or fit.design_based else fit.name, block)

    @property
    def hides_ratios(self) -> bool:
        """And all else that is reckoned from expected counts."""
        return self.suppress and self.suppression is not None and self.suppression.hides_ratios

    def flagged(self, fit: Fit | None, total: Total, rules: Rules | None = None) -> Estimates:
        """Add ``reliability`` and ``reliability_reason``, and empty the rows to be suppressed."""
        rules, standard = rules or self.standard.rules, self.standard
        estimates, table = total.estimates, total.estimates.table
        if not self.study.population.is_of_those_asked:
            estimates = replace(estimates, population=np.full((len(table), 1), np.nan))
        problems = [] if fit is None else [check.title for check in fit.problems]
        every, observed = np.ones(len(table), bool), total.observed
        protected = every & (self.suppress and self.protected(fit, total.block))
        further = [(protected, UNRELIABLE, GIVES_AWAY)]
        if observed is not None:
            small = [failed for failed, _, _ in standard.small_numbers(observed)]
            protected = protected | (np.any(small, axis=0) & self.suppress)
            table = table.assign(**observed[[*OBSERVED, "n"]].set_axis(table.index))
            table.loc[protected, OBSERVED] = np.nan
            table["ratio"] = np.nan if self.hides_ratios else table["ratio"]
            table["is_count_hidden"] = protected
        if total.direct is None and observed is not None:
            further = [(protected & standard.hides_modeled, UNRELIABLE, COUNT_HIDDEN)]
        elif total.direct is None and total.block and standard.hides_modeled:
            further.insert(0, standard.small_samples(table))
        own = [
            (
                every & bool(problems),
                UNRELIABLE,
                f"the model has a problem ({', '.join(problems)})",
            ),
            (every & total.barred, UNRELIABLE, total.why_barred),
            *rules(table, total.direct),
            *further,
        ]
        failed, flags, reasons = zip(
            (table["estimate"].isna().to_numpy(), NOT_ESTIMATED, ""),
            *sorted(own, key=lambda rule: rule[1] != UNRELIABLE),
            strict=True,
        )
        flag = np.select(failed, flags, RELIABLE)
        hidden = (flag == UNRELIABLE) & self.suppress
        flag = np.select([hidden, flag == SHOWN_AS_UNRELIABLE], [SUPPRESSED, UNRELIABLE], flag)
        table = table.assign(reliability=flag, reliability_reason=np.select(failed, reasons, ""))
        if not hidden.any():
            return replace(estimates, table=table)
        blanks = _HIDDEN + _TELLS_OF_ZERO * bool(standard.small_counts)
        table.loc[hidden, table.columns.intersection(blanks)] = np.nan
        draws = np.where(hidden[:, None], np.float32("nan"), estimates.draws)
        return replace(estimates, table=table, draws=draws)

    def without_small_counts(self, shown: Estimates, block: Block) -> Estimates:
        """For the public, who never see those, whether or not anything else is suppressed."""
        if self.suppress or "crude_rate" not in (table := shown.table):
            return shown
        hidden = pd.Series(self.protected(None, block), table.index)
        blanks = {name: table[name].mask(hidden) for name in OBSERVED}
        return replace(shown, table=table.assign(**blanks, is_count_hidden=hidden))

    def total(self, fit: Fit, block: Block) -> Total:
        """The rows of a block that is not of regions."""
        study, is_counted = self.study, self.study.family.is_of_events
        if block.level == OVERALL:
            where, age_adjust = dict(block.where), block.age_adjust
            parts = self.total(fit, block._replace(level=AREA)).estimates
            return self._together(fit, parts, where, age_adjust)[0]._replace(block=block)
        if block.where or block.age_adjust:
            return self.group(fit, dict(block.where), block.age_adjust)
        estimates, rows = (
            fit.areas,
            study.direct_by_area if fit.design_based or is_counted else None,
        )
        if block.level == DOMAIN and fit.domains is not None:
            estimates, rows = fit.domains, study.domains
        direct, observed = rows if fit.design_based else None, rows if is_counted else None
        return Total(estimates, direct, observed=observed, block=block)

    def _released(self, fit: Fit, level: str) -> Estimates:
        return _RELEASED.get(
            self, (fit.name, level), lambda: self.flagged(fit, self.total(fit, Block(level)))
        )

    def domains(self, fit: Fit) -> Estimates:
        """The fit's finest rows."""
        return self._released(fit, AREA if fit.domains is None else DOMAIN)

    def areas(self, fit: Fit) -> Estimates:
        return self._released(fit, AREA)

    def subtotal(self, fit: Fit, section: SubtotalSection) -> Estimates:
        """The fit must be one that `can_split`."""
        rules = None if section.minus is None else self.study.family.gap_rules
        return _RELEASED.get(
            self,
            (fit.name, section.model_dump_json()),
            lambda: self.flagged(fit, self.subtotal_total(fit, section), rules),
        )

    def _together(
        self,
        fit: Fit,
        parts: Estimates,
        where: Where | None,
        age_adjust: str | None = None,
    ) -> tuple[Total, np.ndarray, np.ndarray | None]:
        """The areas' total, which areas it covers, and their weights. A gap has no `where`."""
        weights = contrasts.overall_weights(parts, self.study.area_weights)
        people = np.ones((len(parts.table), 1)) if weights is None else weights
        is_counted, is_everyone = self.study.family.is_of_events, where == {} and not age_adjust
        # Direct rates without the areas whose counts are suppressed would be too high.
        needs_all = fit.design_based and is_counted
        covered = (parts.table["estimate"].notna().to_numpy() | needs_all) & (people[:, 0] > 0)
        total = Total(pool(replace(parts, population=people), covered - 1, pd.Index(["all"])))
        if weights is not None and where is not None and (is_everyone or is_counted):
            total = self.by_design(
                fit, total.estimates, covered - 1, False, where, age_adjust, is_overall=True
            )
            covered = people[:, 0] > 0 if self._speaks_for_all(fit) else covered
        return total, covered, weights

    def overall(self, fit: Fit, section: SubtotalSection | None = None) -> Overall:
        """All the areas that have estimates together, suppressed ones included."""
        key = fit.name, section.model_dump_json() if section else ""
        return _OVERALL.get(self, key, lambda: self._overall(fit, section))

    def _overall(self, fit: Fit, section: SubtotalSection | None) -> Overall:
        parts = fit.areas if section is None else self.subtotal_total(fit, section).estimates
        where, age_adjust = (section.where, section.age_adjust) if section else ({}, None)
        minus, block = section.minus if section else None, Block.of(OVERALL, where, age_adjust)
        is_plain = minus is None and not (section and section.complement)
        total, covered, weights = self._together(
            fit, parts, where if is_plain else None, age_adjust
        )
        if section is not None and minus is not None:
            sides = [block, Block.of(OVERALL, minus, age_adjust)]
            sides += [each._replace(level=AREA) for each in sides if fit.design_based]
            is_secret = self.suppress and (fit.design_based or not self.study.family.is_of_events)
            barred = is_secret and any(np.any(self.protected(fit, each)) for each in sides)
            shown = self.flagged(fit, total._replace(barred=barred), self.study.family.gap_rules)
        else:
            shown = self.flagged(fit, total._replace(block=block))
        people = np.ones(len(covered)) if weights is None else weights
        share = people[covered].sum() / people.sum()
        return Overall(shown, int(covered.sum()), share, weights is None)

    def change(
        self,
        fit: Fit,
        earlier: "Release",
        before: Fit,
        is_common: bool,
        overall: bool = False,
        overlap: bool = False,
    ) -> Estimates:
        """Each area's rise since an earlier period, or the whole's, from their joint draws.

        `is_common` says that the model gives all areas one change, so that no area's is its own.
        With `overlap`, the periods share respondents, which only the areas' draws allow for.
        """
        sides = [(self, fit), (earlier, before)]
        ends = [r.overall(each).estimates if overall else r.areas(each) for r, each in sides]
        is_counted = self.study.population.is_known or fit.design_based
        reached = [each.areas.table["estimate"].notna() for _, each in sides]
        is_alike = reached[0].equals(reached[1]) or all(r._speaks_for_all(f) for r, f in sides)
        if overall and is_counted and is_alike and not (overlap and fit.design_based):
            return self.flagged_change(fit, subtotals.combined(ends, [1, -1]), ends, False)
        rise = subtotals.combined([fit.areas, before.areas], [1, -1])
        if overall:
            # It is of the areas that both periods have. Their weights differ only by luck.
            people = sum(np.nan_to_num(release.study.area_weights) for release, _ in sides)
            people = people if np.any(people) else np.ones(len(rise.table))
            known = rise.table["estimate"].notna().to_numpy()
            rise = pool(replace(rise, population=np.c_[people]), known - 1, pd.Index(["all"]))
            if fit.design_based and any(is_hidden(r.areas(f))[known].any() for r, f in sides):
                # With weights unlike either period's, it would be one more sum of hidden figures.
                return self.flagged(fit, Total(rise, None, True, GIVES_AWAY), lambda *_: [])
        return self.flagged_change(fit, rise, ends, is_common and not overall)

    def flagged_change(
        self, fit: Fit, rise: Estimates, ends: Sequence[Estimates], is_common: bool
    ) -> Estimates:
        """It is no more reliable than its two released `ends`."""
        doubtful = [end.table["reliability"].isin([UNRELIABLE, SUPPRESSED]) for end in ends]
        total = Total(rise, None, np.any(doubtful, axis=0) | is_common)
        if is_common:
            total = total._replace(why_barred="it rests on a model in which all areas change alike")
        return self.flagged(fit, total, self.study.family.change_rules)

    def beside_survey(self, fit: Fit, by_domain: bool = False) -> pd.DataFrame:
        """As `beside_direct`, without the pairs in which either side is suppressed."""
        if not self.suppress:
            return beside_direct(self.study, fit, by_domain)
        study, shown = self.study, self.as_shown(fit)
        pairs = beside_direct(study, shown, by_domain)
        if by_domain and fit.domains is not None and study.link.is_identity:
            return pairs[~self._hidden_direct(study.domains, DOMAIN).loc[pairs.index]]
        partial = study.survey_area_shares @ is_hidden(shown.areas) > 0
        return pairs[~(self._hidden_survey_areas | partial).loc[pairs.index]]

    def direct(self, fit: Fit, only_reliable: bool = False) -> pd.DataFrame:
        """Each area's direct estimate, flagged; with a crosswalk, that of its main survey area.

        It is hidden where the fit's own is, and with `only_reliable` wherever it is unreliable.
        """
        study, shares = self.study, self.study.survey_area_shares
        main = np.where(
            study.is_surveyed, shares.argmax(axis=0) if len(study.sample.direct) else -1, -1
        )
        rows = study.sample.direct.reset_index(drop=True).reindex(main).reset_index(drop=True)
        total = of_direct(rows.assign(sampled=study.is_surveyed), is_hidden(self.areas(fit)))
        total = total._replace(block=Block(AREA) if study.link.is_identity else None)
        return replace(self, suppress=self.suppress or only_reliable).flagged(None, total).table

    def as_shown(self, fit: Fit) -> Fit:
        domains = None if fit.domains is None else self.domains(fit)
        return replace(fit, areas=self.areas(fit), domains=domains, cells=None)

    @cached_property
    def _hidden_survey_areas(self) -> pd.Series:
        study, rows = self.study, self.study.sample.direct
        if not study.link.is_identity:
            return self._hidden_direct(rows)
        hidden = self._hidden_direct(study.direct_by_area, AREA)
        return pd.Series(hidden.to_numpy()[study.area_of_direct], rows.index)

    def _hidden_direct(self, rows: pd.DataFrame, level: str = "") -> pd.Series:
        total = of_direct(rows)._replace(block=Block(level) if level else None)
        return pd.Series(is_hidden(self.flagged(None, total)), rows.index)

    def with_own_respondents(self, areas: Estimates) -> Estimates:
        """Where areas lie within survey areas, each came with the whole n of its survey area."""
        study = self.study
        if study.link.is_identity or not study.link.nests:
            return areas
        n = study.sample.direct["n"].to_numpy() @ study.survey_area_shares
        return replace(areas, table=areas.table.assign(n=n))

    def _speaks_for_all(self, fit: Fit) -> bool:
        """Whether its total is also of the areas that have no estimate."""
        return fit.design_based and weighting(self.study).covers_all

    def _flags_that_bar(self, fit: Fit) -> list[str]:
        """A gap between two groups is not to be relied on if either has one of these."""
        return [SUPPRESSED, UNRELIABLE] if fit.design_based else [SUPPRESSED]

    def subtotal_total(
        self,
        fit: Fit,
        section: SubtotalSection,
        of_group: Callable[[Fit, Where, str | None], Total] | None = None,
    ) -> Total:
        """In each area, or in whatever places `of_group` gives a group's rate for."""
        source = subtotals.parts_for(fit, section) or fit
        wheres = [section.where] + ([] if section.minus is None else [section.minus])
        groups = [(of_group or self.group)(source, where, section.age_adjust) for where in wheres]
        if section.complement:
            groups = [self.complement(fit, group) for group in groups]
        if section.minus is None:
            return groups[0]
        barring = self._flags_that_bar(fit)
        flags = [self.flagged(fit, group).table["reliability"].isin(barring) for group in groups]
        gap = subtotals.combined([group.estimates for group in groups], [1.0, -1.0])
        return Total(gap, None, np.any(flags, axis=0))

    def group(self, fit: Fit, where: Where, age_adjust: str | None) -> Total:
        """Its rate in each area."""
        study, rate = self.study, subtotals.group_rate(fit, where, age_adjust)
        every = self.categories.get(fit.name, ()) if fit.cells else ()
        if every and all(each.cells for each in every):
            rates = [subtotals.group_rate(each, where, age_adjust) for each in every]
            rate = as_shares(rates, [each.areas for each in every])[self.category]
        everyone = np.arange(study.frame.size)
        has_respondents = bool(study.sample.direct["weight_total"].notna().all())
        total = self.by_design(fit, rate, everyone, has_respondents, where, age_adjust)
        return total._replace(block=Block.of(AREA, where, age_adjust))

    def complement(self, fit: Fit, total: Total) -> Total:
        direct = total.direct
        return Total(
            subtotals.complement(total.estimates),
            None if direct is None else direct.assign(**(1 - direct[["estimate", "unweighted"]])),
            self.suppress and is_hidden(self.flagged(fit, total)),
        )

    def by_design(
        self,
        fit: Fit,
        added_up: Estimates,
        unit: np.ndarray,
        despite_gaps: bool,
        where: Where | None = None,
        age_adjust: str | None = None,
        is_overall: bool = False,
    ) -> Total:
        """A total of direct estimates has the design's values and rules; any other stays as it is.

        With `despite_gaps`, the design gives a value where a part has no respondents.
        """
        count, observed = len(added_up.table), None
        if self.study.family.is_of_events:
            groups = group_sets(self.study, where or {}, None)[0][0]
            observed = event_totals(self.study, unit, count, groups, is_overall)
        if not fit.design_based:
            return Total(added_up, observed=observed)
        if observed is None or age_adjust:
            rows = design_rows(self.study, unit, count, where or {}, age_adjust)
        else:
            rows, despite_gaps = observed, True
            why = added_up.table["reason"].mask(
                rows["n"].isna() | (rows["gap"] > ""), why_blank(rows, "no count")
            )
            added_up = replace(added_up, table=added_up.table.assign(reason=why))
        direct = self.study.direct_by_area["estimate"].to_numpy()
        moved = np.abs(fit.areas.table["estimate"].to_numpy() - direct) > 1e-9 * np.abs(direct)
        # Where benchmarking has moved the areas, their totals must move with them.
        benchmarked = np.isin(np.arange(len(rows)), unit[moved])
        wanted = (added_up.table["estimate"].notna().to_numpy() | despite_gaps) & ~benchmarked
        estimates = from_design(self.study, added_up, rows, wanted, self.seed)
        return Total(estimates, rows, observed=observed)
