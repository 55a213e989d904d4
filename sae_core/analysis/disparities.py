"""One ``[[disparities]]`` section in one period: overall, by area, and by each set of regions."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import InputError, attempted
from sae_core.estimation import disparities
from sae_core.estimation.blocks import Block, is_hidden
from sae_core.estimation.sections import DisparitiesSection
from sae_core.families.reliability import SUPPRESSED, UNRELIABLE
from sae_core.models.estimates import VALUE_COLUMNS
from sae_core.models.gaps.data import GroupData, of_events, of_respondents
from sae_core.models.gaps.model import group_rates
from sae_core.reading.cells import header_key
from sae_core.runtime.caching import Cache
from sae_core.runtime.parallel import ONE_THREAD_EACH
from sae_core.study.comparison_groups import (
    NoGap,
    Respondents,
    events_by,
    groups_in_file,
    position_of,
    respondents_by,
)
from sae_core.study.events import Events
from sae_core.study.regions import AREA, OVERALL
from sae_core.study.study import Study
from sae_core.study.totals import survey_for_totals, weighting
from sae_core.survey.gaps import standardized

DISPARITY_COLUMNS = [
    *("by", "group", "level", "place", *VALUE_COLUMNS, "population", "reliability"),
    *(*disparities.GAPS, "name", "reference", "age_adjusted", "borrowed", "n", "note"),
]
EVERYWHERE = "all areas"
_GROUPS: Cache[tuple[str, str | None], "_Groups"] = Cache("groups to compare", most=8)
_PROTECTED: Cache[str, dict[str, np.ndarray]] = Cache("protected disparities")
_LEVELS: Cache[str, pd.DataFrame] = Cache("released disparities")


@dataclass(frozen=True)
class _Groups:
    """A period's respondents, or its events, by the variable."""

    study: Study
    labels: tuple[str, ...]
    notes: list[str]
    respondents: Respondents | None = None
    events: Events | None = None

    @cached_property
    def data(self) -> GroupData:
        if self.respondents:
            return of_respondents(self.study, self.respondents)
        assert self.events is not None
        return of_events(self.study, self.events)

    @property
    def largest(self) -> str:
        if self.respondents:
            return self.labels[int(self.respondents.rows.groupby("group")["weight"].sum().argmax())]
        return self.labels[int(self.data.people.sum(axis=0).argmax())]

    @property
    def is_adjusted(self) -> bool:
        source = self.respondents or self.events
        return source is not None and len(source.standard) > 1

    def direct(self, reference: int) -> pd.DataFrame | None:
        """None if suppressed counts leave some group without a direct rate."""
        if self.respondents:
            rows, _, standard, _ = self.respondents
            return standardized(
                survey_for_totals(self.study), rows, standard, reference, self.study.family
            )
        assert self.events is not None
        group = np.tile(np.arange(len(self.labels)), self.study.frame.size)
        parts = [self.events.direct((group == n) - 1, 1, True) for n in range(len(self.labels))]
        rows = pd.concat([each.reindex([0]) for each in parts]).assign(correlation=0.0)
        return rows if (rows["gap"] == "").all() else None


def _groups_in(analysis: Analysis, study: Study, section: DisparitiesSection) -> _Groups:
    def read() -> _Groups:
        files, how = files_of(analysis), (study, section.by, section.age_adjust)
        if lacks_records(analysis):
            raise InputError(
                "They need the records that this project was saved without.",
                where=f"Disparities by '{section.by}'",
            )
        if analysis.events:
            events, labels, notes = events_by(files, analysis, *how)
            return _Groups(study, labels, notes, events=events)
        if analysis.survey is None or study.sample.survey is None:
            raise InputError(
                "They need respondents or counts of events, and there are only estimates.",
                where=f"Disparities by '{section.by}'",
                hint="If the estimates are by group, subtract one group from another on the map.",
            )
        respondents = respondents_by(files, analysis.survey, *how)
        return _Groups(study, respondents.groups, respondents.notes, respondents)

    return _GROUPS.get(study, (section.by, section.age_adjust), read)


def lacks_records(analysis: Analysis) -> bool:
    """Whether it is of a project that was saved without them, and has only what they gave."""
    return analysis.records is not None and analysis.records.file not in files_of(analysis)


def check_disparities(analysis: Analysis, study: Study, section: DisparitiesSection) -> None:
    """Refuse a mistake in the section. An outcome that lacks its groups is only noted, later."""
    if lacks_records(analysis):
        return
    labels: tuple[str, ...] = ()
    with suppress(NoGap):
        labels = _groups_in(analysis, study.latest, section).labels
    if section.reference is not None:
        if analysis.survey:
            labels = groups_in_file(files_of(analysis), analysis.survey, section.by)
        position_of(section.reference, labels, section.by)


def groups_of(results: PeriodResults, section: DisparitiesSection) -> tuple[str, ...]:
    return _groups_in(results.analysis, results.study, section).labels


@dataclass(frozen=True)
class Disparities:
    """Of the published model. Whatever needs the records is kept with the study's other totals."""

    results: PeriodResults
    section: DisparitiesSection
    latest: PeriodResults
    """Its largest group is the reference in every period, unless the section names one."""

    def _kept(self, study: Study, make: Callable[[], pd.DataFrame], *more: object) -> pd.DataFrame:
        key = repr([self.section.model_dump_json(), *more]).encode()
        return study.from_respondents(f"disparities {hashlib.sha256(key).hexdigest()[:16]}", make)

    @property
    def _groups(self) -> _Groups:
        return _groups_in(self.results.analysis, self.results.study, self.section)

    @property
    def reference(self) -> str:
        def largest() -> pd.DataFrame:
            groups = _groups_in(self.latest.analysis, self.latest.study, self.section)
            return pd.DataFrame({"group": [groups.largest]})

        return self.section.reference or str(self._kept(self.latest.study, largest)["group"][0])

    def _notes(self) -> pd.DataFrame:
        groups, study = self._groups, self.results.study
        notes = [*groups.notes]
        if groups.data.composition.concentration[0] is not None:
            notes.append(
                "no table counts people in these very groups, so the groups' "
                "populations are estimated from the survey."
            )
        if groups.respondents and not (study.is_surveyed.all() or weighting(study).covers_all):
            places = study.frame.nouns.many
            notes.append(f"the overall figures are of the {places} that the survey reached.")
        return pd.DataFrame({"note": pd.Series(notes, dtype="str")})

    @property
    def levels(self) -> list[str]:
        return [OVERALL, *self.results.by_regions, AREA]

    def _of_level(self, level: str) -> PeriodResults:
        return self.results.at_level("" if level in (OVERALL, AREA) else level)

    def _estimated(self, level: str) -> pd.DataFrame:
        """Not yet flagged."""
        results, groups, study = self._of_level(level), self._groups, self.results.study
        reference, data = position_of(self.reference, groups.labels, self.section.by), groups.data
        names, shares = results.place_labels, results.places.shares if results.places else None
        if level == OVERALL:
            names = pd.Series([EVERYWHERE], [EVERYWHERE])
            estimated = results.published.areas.table["estimate"].notna() * np.isfinite(
                data.to_level
            )
            shares = sparse.csr_array(estimated.to_numpy(float)[None])
        people, sizes = (x if shares is None else shares @ x for x in (data.people, data.sizes))
        if level == OVERALL and (direct := groups.direct(reference)) is not None:
            rows, people = (
                disparities.of_design(direct, reference),
                pd.DataFrame(data.people).sum(min_count=1).to_numpy(),
            )
        else:
            rng = np.random.default_rng([results.analysis.seed, study.frame.period or 0])
            with ONE_THREAD_EACH:
                rates = group_rates(study, data, results.published.areas, reference, shares, rng)
            rows = disparities.of_model(rates, people, reference)
            rows["n"], rows["fewest"] = (people if groups.events else sizes).ravel(), sizes.ravel()
        count = len(groups.labels)
        return rows.assign(
            group=np.tile(groups.labels, len(names)),
            place=names.index.repeat(count),
            name=names.to_numpy().repeat(count),
            population=people.ravel(),
            reference=groups.labels[reference],
            is_reference=np.tile(np.arange(count) == reference, len(names)),
            age_adjusted=groups.is_adjusted,
        )

    def _flagged(self, level: str, protected: np.ndarray | bool = False) -> pd.DataFrame:
        results = self._of_level(level)
        fit, regions, study = results.published, results.places, results.study
        settings = [each for each in results.analysis.regions if each.label == results.level]
        links = regions and (regions.links.row.tolist(), regions.links.col.tolist())
        shares = regions and any(each.share for each in settings) and regions.links.data.tolist()
        estimates = fit.areas.table["estimate"].round(9).tolist()
        rows = self._kept(
            study,
            partial(self._estimated, level),
            *(level, self.reference, results.analysis.seed, estimates),
            *(links, shares, regions and list(regions.names)),
        )
        flags = results.shown(fit).table.set_index("area")["reliability"]
        barring = [SUPPRESSED, UNRELIABLE] if fit.design_based else [SUPPRESSED]
        barred = rows["place"].map(flags).isin(barring).to_numpy() & (level != OVERALL)
        if regions:
            barred |= (
                rows["place"]
                .isin(regions.names.index[regions.are_within_areas(study.area_weights)])
                .to_numpy()
            )
        return disparities.released(results.release, fit, rows, barred, protected)

    def _protected_overall(self, rows: pd.DataFrame) -> np.ndarray:
        """Of direct estimates, whose groups add up to the overall one."""
        results, known = self.results, [np.ones(len(rows))]
        if events := results.study.sample.events:
            can_fall, can_rise = results.standard.room(rows["fewest"].to_numpy(float))
            rows = rows.assign(can_fall=can_fall, can_rise=can_rise)
            if tuple(rows["group"]) == events.ages:
                # The adjusted rate and its variance are two more sums of the ages' counts.
                weights = events.standard / rows["n"].to_numpy(float)
                known += [(weights / weights.max()) ** power for power in (1, 2)]
            for name in results.study.frame.groups:
                if header_key(name) == header_key(self.section.by):
                    blocks = (Block.of(OVERALL, {name: (each,)}) for each in rows["group"])
                    hidden = [np.any(results.release.protected(None, each)) for each in blocks]
                    rows["reliability"] = rows["reliability"].mask(np.array(hidden), SUPPRESSED)
        return disparities.with_complements(
            rows, sparse.csr_array([[1.0]]), sparse.csr_array(np.array(known))
        )

    def _protected(self) -> dict[str, np.ndarray]:
        """By level. A modeled rate of events is no count, and adjusted rates do not add up."""
        every = {level: attempted(partial(self._flagged, level)) for level in self.levels}
        tables = {k: rows for k, rows in every.items() if not isinstance(rows, InputError)}
        protected = {}
        if OVERALL in tables and tables[OVERALL]["direct"].all():
            protected[OVERALL] = self._protected_overall(tables.pop(OVERALL))
        if self.results.study.family.is_of_events or AREA not in tables:
            return protected
        rows, size = pd.concat(tables, names=["level", "row"]), self.results.study.frame.size
        if rows["age_adjusted"].any():
            return protected
        places, totals = [], []
        for level in tables:
            results = self._of_level(level)
            shares = results.places.shares if results.places else sparse.eye_array(size).tocsr()
            places.append(sparse.csr_array(np.ones((1, size))) if level == OVERALL else shares)
            totals.append(shares[np.flatnonzero(~is_hidden(results.shown(results.published)))])
        known = sparse.kron(sparse.vstack(totals), np.ones((1, len(tables[AREA]) // size)))
        hidden = disparities.with_complements(rows, sparse.vstack(places), known)
        return protected | {k: hidden[rows.index.get_level_values("level") == k] for k in tables}

    def at(self, level: str) -> pd.DataFrame:
        """A row for each place and group, as released."""

        def released() -> pd.DataFrame:
            study, protected = self.results.study, {}
            if self.results.release.suppress:
                protected = _PROTECTED.get(self.results, repr(self.section), self._protected)
            rows = self._flagged(level, protected.get(level, False))
            rows = rows.assign(by=self.section.by, level=level)[DISPARITY_COLUMNS]
            if events := study.sample.events:
                kinds = np.where(rows["age_adjusted"], "age-adjusted", "crude")
                rows["unit"] = f"per {events.per:,.10g}, " + pd.Series(kinds, dtype="str")
            return rows

        return _LEVELS.get(self.results, repr([self.section, level]), released)

    @property
    def tables(self) -> list[pd.DataFrame]:
        """Of the levels that can be estimated. The `notes` tell of any others."""
        every = (attempted(partial(self.at, level)) for level in self.levels)
        return [each for each in every if not isinstance(each, InputError)]

    @property
    def notes(self) -> list[str]:
        try:
            for level in self.levels if lacks_records(self.results.analysis) else [OVERALL]:
                self.at(level)
        except InputError as error:
            return [f"Left out of the disparities. {error}"]
        notes = self._kept(self.results.study, self._notes, "notes")["note"]
        return [f"Disparities by {self.section.by}: {note}" for note in notes]
