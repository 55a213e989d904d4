"""All that one period's outputs give, as sums of cells, for complementary suppression.

A cell is an area's people of one kind, in one outcome. The figures are those of domains, areas,
regions and all areas together, for everyone and for each subtotal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.estimation import subtotals
from sae_core.estimation.blocks import DOMAIN, Block, Total, level_of
from sae_core.estimation.complementary import Tabulation, cost_of, to_hide
from sae_core.estimation.region_release import RegionRelease
from sae_core.estimation.release import Release
from sae_core.estimation.sections import SubtotalSection
from sae_core.families.reliability import NOT_ESTIMATED, SUPPRESSED
from sae_core.models import direct
from sae_core.models.fit import Fit
from sae_core.models.method import Context
from sae_core.reading import cells
from sae_core.runtime.caching import Cache
from sae_core.section import Where
from sae_core.study.regions import AREA, OVERALL, Regions

Hidden = dict[Block, np.ndarray]
"""For each block, outcomes by rows."""
_HIDDEN: Cache[tuple[str | None, Block | None], Hidden] = Cache("complementary suppression")
_OVERALL_COST = 10.0  # it is the last to go
_FEW_DRAWS = 20  # direct estimates are flagged without theirs


@dataclass(frozen=True)
class Outcome:
    """In one period."""

    release: Release
    """With no `Suppression` of its own."""
    fits: Sequence[Fit]
    published: Fit
    regions: Sequence[Regions]
    subtotals: Sequence[SubtotalSection]
    compared_by: Sequence[str]
    """The variables of its disparities."""
    compares_ages: bool = False
    is_only_for_public: bool = False
    """With suppression off, only what the atlas and the fact sheets show is protected."""

    @cached_property
    def _direct(self) -> Fit:
        """The atlas sets direct estimates beside a model's, whether or not they were asked for."""
        context = Context(np.random.default_rng(0), most_draws=_FEW_DRAWS)
        asked = next((fit for fit in self.fits if fit.design_based), None)
        return asked or direct.fit(
            self.release.study, direct.DirectSettings(name="Direct"), context
        )

    def fit(self, model: str | None) -> Fit | None:
        if self.release.study.family.is_of_events:
            return replace(self.published, checks=())
        if model is None:
            return self._direct
        return next((fit for fit in self.fits if fit.name == model), None)

    @cached_property
    def hides_ratios(self) -> bool:
        """Expected counts give away the overall count of each group and age."""
        if (events := self.release.study.sample.events) is None:
            return False
        counts = events.fewest[0].sum(axis=0)
        totals = [counts.sum(axis=1) + events.unknown_age[0].sum(axis=0)]
        totals += [counts.sum(axis=0)] * self.compares_ages
        return bool(self.release.standard.is_small(np.concatenate(totals)).any())

    def blocks(self, fit: Fit) -> list[Block]:
        study = self.release.study
        is_partial = self.is_only_for_public and not self.published.design_based
        sections = [each for each in self.subtotals if subtotals.can_split(fit, each)]
        sections = [] if is_partial and fit.design_based else sections
        groups: list[tuple[Where, str | None]] = [({}, None)]
        groups += [
            (where, each.age_adjust)
            for each in sections
            for where in (each.where, each.minus)
            if where is not None
        ]
        if study.family.is_of_events:
            groups += [(where, None) for where, _ in groups]  # an adjusted row shows its count too
        levels = [AREA, OVERALL, *map(level_of, self.regions)]
        blocks = [Block.of(level, *group) for group in groups for level in levels]
        blocks += [Block(DOMAIN)] * (fit.domains is not None and not is_partial)
        compared = {cells.header_key(name) for name in self.compared_by}
        for name, labels in study.frame.groups.items() if study.family.is_of_events else ():
            if cells.header_key(name) in compared:
                blocks += [Block.of(OVERALL, {name: (label,)}) for label in labels]
        return list(dict.fromkeys(blocks))

    def _regions_of(self, block: Block) -> Regions | None:
        return next((each for each in self.regions if level_of(each) == block.level), None)

    def rows(self, fit: Fit, block: Block) -> pd.DataFrame:
        """The block's flags as they are before any further suppression, and its bounds."""
        release, regions = self.release, self._regions_of(block)
        section = SubtotalSection(name="rows", where=dict(block.where), age_adjust=block.age_adjust)
        source = subtotals.parts_for(fit, section) or fit
        rules = RegionRelease(release, regions).rules if regions else None
        total = (RegionRelease(release, regions) if regions else release).total(source, block)
        flags = release.flagged(fit, total, rules).table["reliability"]
        is_hidden = (flags == SUPPRESSED).to_numpy()
        for each in self.subtotals:
            sides = (
                Block.of(block.level, w or {}, each.age_adjust) for w in (each.where, each.minus)
            )
            if each.complement and block in [*sides][: 1 + (each.minus is not None)]:
                rest = release.flagged(fit, release.complement(fit, total), rules)
                is_hidden = is_hidden | (rest.table["reliability"] == SUPPRESSED).to_numpy()
        if total.observed is not None:
            return self._of_events(total.observed, is_hidden)
        return self._of_survey(total, is_hidden, (flags == NOT_ESTIMATED).to_numpy())

    def _of_events(self, observed: pd.DataFrame, is_unreliable: np.ndarray) -> pd.DataFrame:
        standard, counts = self.release.standard, observed["events"].to_numpy(float)
        is_absent = np.isnan(counts)
        is_hidden = np.any([is_unreliable, *(r[0] for r in standard.small_numbers(observed))], 0)
        can_fall, can_rise = standard.room(counts)
        rows = {"is_hidden": is_hidden & ~is_absent, "is_absent": is_absent, "size": counts}
        return pd.DataFrame(rows | {"can_fall": can_fall, "can_rise": can_rise})

    def _of_survey(
        self, total: Total, is_hidden: np.ndarray, is_absent: np.ndarray
    ) -> pd.DataFrame:
        table, (low, high) = total.estimates.table, self.release.study.family.bounds
        values, people = table["estimate"].to_numpy(), total.estimates.population.mean(axis=1)
        can_fall, can_rise = ~(values <= low), ~(values >= high)
        if total.direct is not None and self.release.standard.small_counts:
            fewer, more = self.release.standard.room(self.release.standard.counts_in(total.direct))
            share = total.direct["unweighted"].fillna(total.direct["estimate"]).to_numpy()
            if self.release.study.family.has_coded_answers:
                can_fall, can_rise = np.where(share > 0.5, (more, fewer), (fewer, more))
        size = np.where(np.isnan(people), table["n"].to_numpy(float), people)
        rows = {"is_hidden": is_hidden, "is_absent": is_absent, "size": size}
        return pd.DataFrame(rows | {"can_fall": can_fall, "can_rise": can_rise})

    def places(self, fit: Fit, block: Block) -> sparse.csr_array:
        """The block's places by the areas."""
        study = self.release.study
        if regions := self._regions_of(block):
            return regions.shares
        if block.level != OVERALL:
            return sparse.csr_array(sparse.eye_array(study.frame.size))
        if study.family.is_of_events:
            return sparse.csr_array(np.ones((1, study.frame.size)))
        is_absent = self.rows(fit, block._replace(level=AREA))["is_absent"].to_numpy()
        return sparse.csr_array(1.0 * ~is_absent[None])


@dataclass(frozen=True)
class _Cells:
    """One outcome's. The kinds of people are the fewest that every block can be made of."""

    outcome: Outcome
    fit: Fit
    blocks: Sequence[Block]

    @cached_property
    def _parts(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The fit's finest kinds of people, and how many of each are in each area."""
        fit, frame = self.fit, self.outcome.release.study.frame
        if fit.cells is not None:
            is_estimated = fit.areas.table["estimate"].notna().to_numpy()
            return fit.cells.categories, fit.cells.counts * is_estimated[:, None]
        rows = fit.domains or fit.areas
        people = rows.table["n"].to_numpy(float) if fit.design_based else rows.population.mean(1)
        people = np.nan_to_num(people, nan=1.0) * rows.table["estimate"].notna().to_numpy()
        people = people.reshape(frame.size, -1)
        return subtotals.breakdown(fit).iloc[: people.shape[1]], people

    def _sets(self, block: Block) -> tuple[list[np.ndarray], list[float]]:
        parts, frame = self._parts[0], self.outcome.release.study.frame
        if block.level != DOMAIN:
            return subtotals.weighted_sets(parts, dict(block.where), block.age_adjust)
        kinds = self.fit.estimates[list(frame.groups)].iloc[: frame.domains_per_area]
        return [(parts[kinds.columns] == kind).all(axis=1).to_numpy() for kind in kinds.values], []

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """The first part of each kind, and each part's kind."""
        sets = np.array([each for block in self.blocks for each in self._sets(block)[0]])
        _, first, kind = np.unique(sets.T, axis=0, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return first[order], np.argsort(order)[kind]

    @cached_property
    def people(self) -> np.ndarray:
        """Areas by kinds."""
        first, kind = self._kinds
        return self._parts[1] @ (kind[:, None] == np.arange(len(first)))

    def sums(self, block: Block) -> sparse.csr_array:
        sets, weights = self._sets(block)
        places, chosen = (
            self.outcome.places(self.fit, block),
            np.array(sets, float)[:, self._kinds[0]],
        )
        if not block.age_adjust:
            return sparse.csr_array(sparse.kron(places, chosen))
        adjusted = sparse.csr_array((places.shape[0], self.people.size))
        for each, weight in zip(chosen, weights, strict=True):
            band = sparse.csr_array(sparse.kron(places, each[None]))
            share = band @ self.people.ravel() / np.maximum(places @ self.people.sum(axis=1), 1e-9)
            adjusted += sparse.diags_array(weight / np.maximum(share, 1e-3)) @ band
        return adjusted

    def room(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each cell can fall, and rise: cells by layers. For events, those are the ages."""
        if (events := self.outcome.release.study.sample.events) is None:
            can_move = (self.people > 0).reshape(-1, 1)
            return can_move, can_move
        counts, people = (
            x.reshape(self.people.size, -1) for x in (events.filled, events.person_years)
        )
        unknown = events.unknown_age.reshape(-1, 1)
        can_be_unknown = people.any(axis=1, keepdims=True) & unknown.any()
        return np.hstack([counts, unknown]) > 0, np.hstack([people > 0, can_be_unknown])


@dataclass(frozen=True, eq=False)
class Protection:
    """Of one outcome, or of several that add up."""

    outcomes: Sequence[Outcome]
    signs: Sequence[int] = ()
    """With these, the outcomes add up to something known in every cell."""
    has_remainder: bool = False
    """Whether that is known only to be zero or more."""

    @property
    def hides_ratios(self) -> bool:
        return any(each.hides_ratios for each in self.outcomes)

    def hidden(self, position: int, model: str | None, block: Block) -> np.ndarray:
        """Which of a block's rows to hide. With no `model`, of the direct estimates or counts."""
        outcome = self.outcomes[position]
        model = None if outcome.release.study.family.is_of_events else model
        if any(each.fit(model) is None for each in self.outcomes):
            alone = Protection([outcome])
            return alone.hidden(0, model, block) if len(self.outcomes) > 1 else np.zeros(1, bool)
        listed = _HIDDEN.get(self, (model, None), lambda: self._solved(model, {}))
        if block in listed:
            return listed[block][position]
        # A group that is only on the dashboard must fit in with all that the outputs give.
        more = _HIDDEN.get(self, (model, block), lambda: self._solved(model, listed, block))
        return more[block][position]

    def _solved(self, model: str | None, settled: Hidden, *more: Block) -> Hidden:
        fits = [fit for each in self.outcomes if (fit := each.fit(model))]
        blocks = [*self.outcomes[0].blocks(fits[0]), *more]
        every = [_Cells(*pair, blocks) for pair in zip(self.outcomes, fits, strict=True)]
        tables = []
        for position, each in enumerate(every):
            for number, block in enumerate(blocks):
                rows = each.outcome.rows(each.fit, block)
                if block in settled:
                    rows["is_hidden"] = settled[block][position] & ~rows["is_absent"]
                    rows.loc[~(rows["is_hidden"] | rows["is_absent"]), ["can_fall", "can_rise"]] = (
                        False
                    )
                tables.append(rows.assign(block=number, is_overall=block.level == OVERALL))
        rows = pd.concat(tables, ignore_index=True)
        hidden = rows["is_hidden"].to_numpy()
        if hidden.any():
            hidden = self._with_complements(every, rows)
        return {
            block: hidden[rows["block"] == number].reshape(len(every), -1)
            for number, block in enumerate(blocks)
        }

    def _with_complements(self, every: Sequence[_Cells], rows: pd.DataFrame) -> np.ndarray:
        study = self.outcomes[0].release.study
        own = [sparse.vstack([each.sums(block) for block in each.blocks]) for each in every]
        sums = sparse.csr_array(sparse.block_diag(own))
        sums.eliminate_zeros()
        # A mean of direct rates, with its error, tells more of its parts than a sum does.
        is_mean = (abs(sums - (sums != 0)).sum(axis=1) > 0) & study.family.is_of_events
        rows = rows.assign(
            is_hidden=rows["is_hidden"] & ~is_mean,
            is_absent=rows["is_absent"] | is_mean,
            can_fall=rows["can_fall"] | is_mean,
            can_rise=rows["can_rise"] | is_mean,
            cost=np.where(rows["is_overall"], _OVERALL_COST, cost_of(rows["size"].to_numpy())),
        )
        known, can_fall, can_rise = self._known(every)
        given = {"is_hidden": False, "is_absent": True}
        table = pd.concat(
            [rows, pd.DataFrame({"can_fall": can_fall, "can_rise": can_rise} | given)]
        )
        falls, rises = (
            np.vstack(side) for side in zip(*(each.room() for each in every), strict=True)
        )
        layers, kinds = falls.any(axis=0) | ~falls.any(), every[0].people.shape[1]
        matrix = sparse.csr_array(sparse.vstack([sparse.diags_array(1.0 * ~is_mean) @ sums, known]))
        matrix.eliminate_zeros()
        figures = Tabulation(
            sums=matrix,
            **{name: table[name].to_numpy(bool) for name in (*given, "can_fall", "can_rise")},
            cost=table["cost"].fillna(1).to_numpy(),
            cell_can_fall=falls[:, layers],
            cell_can_rise=rises[:, layers],
            place=np.tile(np.arange(study.frame.size).repeat(kinds), len(every)),
        )
        hidden = to_hide(figures)[: len(rows)]
        is_cell_hidden = (hidden & (np.diff(sums.indptr) == 1)) @ sums > 0
        return hidden | (is_mean & (sums @ is_cell_hidden > 0))

    def _known(self, every: Sequence[_Cells]) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """Sums that are in no table but follow from them, and whether each can fall and rise."""
        areas, kinds = every[0].people.shape
        by_kind = sparse.csr_array(sparse.kron(np.ones((1, areas)), sparse.eye_array(kinds)))
        events = [each.release.study.sample.events for each in self.outcomes]
        is_known = events[0] is not None and not self.hides_ratios
        sums = sparse.block_diag([by_kind[: kinds * is_known]] * len(events))
        fixed = np.zeros(sums.shape[0], bool)
        if not self.signs:
            return sparse.csr_array(sums), fixed, fixed
        can_fall = can_rise = np.full(areas * kinds, self.has_remainder)
        if self.has_remainder:
            counts = [each.filled.sum(axis=3) + each.unknown_age for each in events if each]
            can_fall = np.tensordot(self.signs, counts, 1).ravel() > 0
        together = sparse.kron(np.array([self.signs], float), sparse.eye_array(areas * kinds))
        stacked = sparse.csr_array(sparse.vstack([sums, together]))
        return stacked, np.append(fixed, can_fall), np.append(fixed, can_rise)


@dataclass(frozen=True)
class OwnSuppression:
    """One outcome's share of a `Protection`, which is not made until it is needed."""

    protection: Callable[[], Protection]
    position: int = 0

    def hidden(self, model: str | None, block: Block) -> np.ndarray:
        return self.protection().hidden(self.position, model, block)

    @property
    def hides_ratios(self) -> bool:
        return self.protection().hides_ratios
