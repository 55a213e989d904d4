"""Areas rolled up to regions, draw by draw. They leave by the same exit as the areas do."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.estimation import subtotals
from sae_core.estimation.blocks import Block, Total, is_hidden, level_of, of_direct
from sae_core.estimation.direct_totals import design_rows
from sae_core.estimation.release import Release
from sae_core.estimation.sections import SubtotalSection
from sae_core.families.reliability import UNRELIABLE, Rule
from sae_core.models.estimates import Estimates, pool
from sae_core.models.fit import Fit
from sae_core.runtime.caching import Cache
from sae_core.section import Where
from sae_core.study.regions import Regions
from sae_core.study.totals import weighting
from sae_core.survey.direct import pooled

_RELEASED: Cache[tuple[str, str], Estimates] = Cache("released regions")
_OF_LARGER_AREAS = "it is mostly parts of larger areas, and has their rates"


@dataclass(frozen=True)
class RegionRelease:
    release: Release
    regions: Regions

    def _parts(self, areas: Estimates) -> Estimates:
        """A row for each part of an area that is in a region."""
        links = self.regions.links
        parts = areas.only(links.col)
        table = parts.table.assign(n=parts.table["n"] * links.data)
        return Estimates(table, parts.draws, parts.population * links.data[:, None])

    def pooled(self, areas: Estimates) -> Estimates:
        """Not yet flagged."""
        totals = pool(self._parts(areas), self.regions.links.row, self.regions.names.index)
        return replace(totals, table=totals.table.round({"n": 9}))

    def rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        """Those in force, after one for regions that are finer than the areas."""
        rules = self.release.standard.rules(table, direct)
        are_finer = self.regions.are_within_areas(self.release.study.area_weights)
        return [(are_finer, UNRELIABLE, _OF_LARGER_AREAS), *rules]

    def shown(self, fit: Fit, section: SubtotalSection | None = None) -> Estimates:
        def released() -> Estimates:
            if section is None:
                return self.release.flagged(fit, self._everyone(fit), self.rules)
            rules = self.rules if section.minus is None else self.release.study.family.gap_rules
            total = self.release.subtotal_total(fit, section, self._group)
            return self.release.flagged(fit, total, rules)

        key = section.model_dump_json() if section else ""
        return _RELEASED.get(self, (fit.name, key), released)

    def total(self, fit: Fit, block: Block) -> Total:
        if block.where or block.age_adjust:
            return self._group(fit, dict(block.where), block.age_adjust)
        return self._everyone(fit)

    def _everyone(self, fit: Fit) -> Total:
        release = self.release
        added_up = self.pooled(release.with_own_respondents(fit.areas))
        return self._total(fit, added_up, release.study.direct_by_area)

    def _group(self, fit: Fit, where: Where, age_adjust: str | None) -> Total:
        """Each age is pooled on its own, as a region's adjusted rate is no mean of its areas'."""
        bands = subtotals.age_bands(subtotals.breakdown(fit), where, age_adjust)
        rates = [self.pooled(self.release.group(fit, each, None).estimates) for each, _ in bands]
        added_up = subtotals.combined(rates, [w for _, w in bands]) if age_adjust else rates[0]
        direct = self.release.group(fit, where, age_adjust).direct if fit.design_based else None
        return self._total(fit, added_up, direct, where, age_adjust)

    def _total(
        self,
        fit: Fit,
        added_up: Estimates,
        direct: pd.DataFrame | None,
        where: Where | None = None,
        age_adjust: str | None = None,
    ) -> Total:
        """`direct` has the areas' own design-based statistics."""
        release, regions = self.release, self.regions
        despite_gaps = weighting(release.study).covers_all
        total = release.by_design(fit, added_up, regions.unit, despite_gaps, where, age_adjust)
        if regions.are_split.any():
            total = self._with_split_areas(total, added_up, direct)
        return total._replace(block=Block.of(level_of(regions), where or {}, age_adjust))

    def _with_split_areas(
        self, total: Total, added_up: Estimates, direct: pd.DataFrame | None
    ) -> Total:
        """Nobody knows which part of an area a respondent or an event is in.

        So a region with such a part has no count of events, and is a weighted mean of its areas.
        """
        study, links, split = self.release.study, self.regions.links, self.regions.are_split
        table, observed, rows = total.estimates.table.copy(), total.observed, total.direct
        table.loc[split, "reason"] = added_up.table["reason"]
        if observed is not None:
            observed = observed.assign(n=observed["n"].mask(split, added_up.table["n"]))
        if rows is not None and direct is not None:
            parts, region = direct.iloc[links.col].reset_index(drop=True), pd.Series(links.row)
            people = pd.Series(np.nan_to_num(study.area_weights)[links.col] * links.data)
            means = pooled(parts.assign(n=parts["n"] * links.data), people, region, study.family)
            if "fewest" in parts:
                means["fewest"] = (parts["fewest"] * links.data).groupby(region).sum()
            rows = pd.concat([rows[~split], means.sort_index()[split]]).sort_index()
        return Total(replace(total.estimates, table=table), rows, observed=observed)

    def direct(self, fit: Fit, only_reliable: bool = False) -> pd.DataFrame:
        """As `Release.direct`, for the regions that are made of the survey's own whole areas."""
        release, shown = self.release, self.shown(fit)
        rows = design_rows(release.study, self.regions.unit, len(self.regions.names), {})
        total = of_direct(rows.assign(sampled=shown.table["sampled"]), is_hidden(shown))
        total = total._replace(block=Block(level_of(self.regions)))
        hiding = replace(release, suppress=release.suppress or only_reliable)
        return hiding.flagged(None, total).table

    def change(
        self, fit: Fit, earlier: "RegionRelease", before: Fit, is_common: bool, overlap: bool
    ) -> Estimates:
        """As `Release.change`, for each region."""
        sides = [(self, fit), (earlier, before)]
        ends = [
            side.pooled(each.areas) if overlap else side._everyone(each).estimates
            for side, each in sides
        ]
        shown = [side.shown(each) for side, each in sides]
        return self.release.flagged_change(fit, subtotals.combined(ends, [1, -1]), shown, is_common)
