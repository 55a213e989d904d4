"""The `Study`: data that have been checked once, so that models can trust them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.errors import as_text, counted
from sae_core.families.family import Family
from sae_core.families.registry import FAMILIES
from sae_core.geography.nouns import Nouns, survey_places
from sae_core.runtime.caching import Cache
from sae_core.study import domains as domain_tables
from sae_core.study.events import Events
from sae_core.study.frame import Frame
from sae_core.study.link import Link
from sae_core.study.matching import Match
from sae_core.study.population import Population
from sae_core.study.sample import Sample
from sae_core.survey.design import Survey

_PERIODS: Cache[int, "Study"] = Cache("periods")
_FROM_RESPONDENTS: Cache[str, pd.DataFrame] = Cache("tables from the respondents")
_SURVEY_PLACES: Cache[None, tuple[Nouns, pd.Series]] = Cache("survey places")
_TRACE = 1e-9
"""A group that the census finds nowhere in a survey area still has its respondents there."""


@dataclass(frozen=True)
class Study:
    """Its four parts, and what follows from two or more of them."""

    outcome_type: str
    frame: Frame
    sample: Sample
    population: Population
    link: Link
    validation: pd.Series | None = None
    """Outside estimates for the latest period, by area code."""
    matches: tuple[Match, ...] = ()
    notes: tuple[str, ...] = ()
    wider: "Study | None" = None
    """With the other counties that have respondents too. Only models may learn from it."""

    @property
    def family(self) -> Family:
        return FAMILIES[self.outcome_type]

    @cached_property
    def area_of_direct(self) -> np.ndarray:
        """For each direct estimate, the frame's row that it is of; -1 if it is a larger area's."""
        if self.link.is_identity:
            return self.frame.index.get_indexer(self.sample.direct.index)
        return np.full(len(self.sample.direct), -1)

    @cached_property
    def period_of_direct(self) -> np.ndarray:
        return self.frame.timeline.position_of(self.sample.direct.index)

    @property
    def direct_by_area(self) -> pd.DataFrame:
        """A row for each of the frame's; blank unless the area has a direct estimate of its own."""
        return self.sample.direct[self.area_of_direct >= 0].reindex(self.frame.index)

    def at_direct(self, by_area: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
        """For each direct estimate, the value of the area that it is of."""
        return np.append(by_area, otherwise)[self.area_of_direct]

    @property
    def _survey_places(self) -> tuple[Nouns, pd.Series]:
        def found() -> tuple[Nouns, pd.Series]:
            table = self.link.table
            source = table.index.get_level_values("area")
            return survey_places(source, self.frame.code_of_row[table["target"].to_numpy()])

        return _SURVEY_PLACES.get(self.link, None, found)

    @property
    def survey_nouns(self) -> Nouns:
        """For the places that the data are of."""
        return self.frame.nouns if self.link.is_identity else self._survey_places[0]

    @property
    def survey_names(self) -> pd.Series:
        """By code, those of a crosswalk's sources that have one. A ZIP code is its own name."""
        return pd.Series(dtype="str") if self.link.is_identity else self._survey_places[1]

    def named(self, words: str) -> str:
        """Our own words, with what this study's areas and survey areas are."""
        return self.frame.nouns.named(words, self.survey_nouns)

    @property
    def sampled_areas_in_words(self) -> str:
        """Such as ``9 metro areas``; if a crosswalk's are of no known kind, ``9 larger areas``."""
        return self.named(counted(self.sample.area_count, "larger area"))

    @property
    def survey_area_labels(self) -> pd.Series:
        """For each direct estimate, its area's name, or else its code."""
        index = self.sample.direct.index
        if self.link.is_identity:
            return self.frame.area_labels.iloc[self.area_of_direct].set_axis(index)
        named = pd.Series(0, index).rename(self.survey_names.to_dict(), level=0).index
        return pd.Series(map(as_text, named), index, dtype="str")

    @cached_property
    def domains(self) -> pd.DataFrame:
        """The frame's, with their ``population`` and any direct estimates of their own."""
        if self.link.is_identity and self.sample.domains is not None:
            return self.sample.domains
        grid = self.frame.domains.assign(population=self.population.by_domain)
        direct = self.sample.direct.set_axis(pd.Index(self.area_of_direct))
        return domain_tables.on_grid(grid, direct[direct.index >= 0])

    @cached_property
    def individual_variables(self) -> tuple[str, ...]:
        """The variables that both the survey and the margins have."""
        known = () if self.sample.survey is None else self.sample.survey.variables.columns
        return tuple(name for name in self.population.categories if name in known)

    @cached_property
    def survey_area_shares(self) -> sparse.csr_array:
        """Where each direct estimate has its people, among the frame's rows."""
        return self.link.shares(self.sample.direct.index, self.frame)

    @property
    def outside_share(self) -> np.ndarray:
        """For each direct estimate of a wider study, the share of its people who live outside."""
        return self.survey_area_shares @ self.frame.code_of_row.isin(self.frame.outside)

    @cached_property
    def observed_shares(self) -> sparse.csr_array:
        """Where each of the finest direct estimates has its people, among the frame's domains."""
        links = sparse.coo_array(self.survey_area_shares[self.sample.area_of_observed])
        group = self.sample.group_of_observed[links.row]
        people = links.data * (self.population.group_mix[links.col, group] + _TRACE)
        people /= np.bincount(links.row, people)[links.row]
        positions = (links.row, links.col * self.frame.domains_per_area + group)
        shape = len(self.sample.observed), len(self.frame.domains)
        return sparse.csr_array((people, positions), shape)

    @property
    def is_surveyed(self) -> np.ndarray:
        """For each of the frame's rows, whether any survey area with respondents reaches it."""
        return self.survey_area_shares.sum(axis=0) > 0

    @property
    def is_ever_surveyed(self) -> np.ndarray:
        """The same for each area, in any period."""
        return np.logical_or.reduce(self.is_surveyed.reshape(self.frame.period_count, -1))

    @cached_property
    def area_weights(self) -> np.ndarray:
        """Each area's relative size: its population, else its respondents' weights, else NaN."""
        if self.population.is_known or not self.sample.is_weighted:
            return self.population.by_area
        return self.direct_by_area["weight_total"].to_numpy()

    def with_survey(self, survey: Survey) -> "Study":
        """With these respondents in place of its own."""
        sample = domain_tables.survey_sample(survey, self.frame, self.link, self.family)
        if sample.domains is not None and self.sample.domains is not None:
            people = self.sample.domains["population"].to_numpy()
            people = self.population.by_domain if self.link.is_identity else people
            sample = replace(sample, domains=sample.domains.assign(population=people))
        wider = self.wider
        if wider is not None and (everyone := wider.sample.survey) is not None:
            kept = everyone.respondents.index.isin(survey.respondents.index)
            wider = wider.with_survey(everyone.subset(kept))
        return replace(self, sample=sample, wider=wider)

    def with_events(self, events: Events) -> "Study":
        """With these counts in place of its own."""
        return replace(self, sample=domain_tables.event_sample(events, self.frame, self.population))

    def with_observed(self, rows: pd.DataFrame) -> "Study":
        """With these in place of its finest direct estimates."""
        if self.sample.domains is None:
            return replace(self, sample=replace(self.sample, direct=rows))
        grid = domain_tables.on_grid(self.sample.domains, rows)
        direct = domain_tables.pooled_direct(grid, self.link, self.family)
        return replace(self, sample=replace(self.sample, direct=direct, domains=grid))

    def in_period(self, period: int | None) -> "Study":
        """That period alone, as a study with no periods."""
        return self if period is None else _PERIODS.get(self, period, lambda: self._cut(period))

    @property
    def latest(self) -> "Study":
        return self.in_period(max(self.frame.periods, default=None))

    def _cut(self, period: int) -> "Study":
        return replace(
            self,
            frame=self.frame.in_period(period),
            sample=self.sample.in_period(period, self.frame.periods.index(period)),
            population=self.population.in_period(period, self.frame),
            link=self.link.in_period(period, self.frame),
            validation=self.validation if period == self.frame.periods[-1] else None,
            wider=None,
        )

    def from_respondents(self, key: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """A table that outlives the respondents. Its key and columns are in the saved format."""
        saved = self.sample.from_respondents.get(key)
        return _FROM_RESPONDENTS.get(self, key, make) if saved is None else saved

    def without_respondents(self) -> "Study":
        tables = self.sample.from_respondents | _FROM_RESPONDENTS.of(self)
        for period, study in _PERIODS.of(self).items():
            tables |= {
                f"{period}: {key}": rows for key, rows in _FROM_RESPONDENTS.of(study).items()
            }
        matches = (replace(each, doubts=()) if each.is_survey else each for each in self.matches)
        sample = replace(self.sample, survey=None, from_respondents=tables)
        return replace(self, sample=sample, matches=tuple(matches), wider=None)
