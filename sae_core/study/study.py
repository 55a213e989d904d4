"""The `Study`: data that have been checked once, so that models can trust them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.caching import Cache
from sae_core.deferred import gpd
from sae_core.errors import InputError, some, suggestion
from sae_core.families.family import Family
from sae_core.families.registry import FAMILIES
from sae_core.geography import counties
from sae_core.geography.neighbours import adjacency
from sae_core.population.margin import Margin
from sae_core.population.raking import cell_of
from sae_core.reading import cells
from sae_core.study.sections import OutcomeType
from sae_core.study.timeline import Timeline, undated
from sae_core.survey.design import Survey

_NEIGHBOURS: Cache[None, sparse.csr_array] = Cache("neighbours")
"""Kept with the boundaries, which a study shares with its folds, periods and other outcomes."""


@dataclass(frozen=True)
class Doubt:
    """An area code that was not simply among the areas."""

    written: str
    label: str
    area: str
    """What it was taken for; "" for nothing."""
    how: str


@dataclass(frozen=True)
class Match:
    """How the area codes of one table met those they are joined to."""

    table: str
    against: str
    matched: int
    unknown: tuple[str, ...]
    """Codes in the table that are not among the areas."""
    absent: tuple[str, ...]
    """Areas that the table lacks."""
    cause: str = ""
    is_survey: bool = False
    column: str = ""
    lost: int = 0
    """Rows whose code is not among the areas."""
    doubts: tuple[Doubt, ...] = ()
    """These may be a respondent's own words, which `unknown` leaves out."""
    rows: int = 0
    """Of the survey: all that it has, after any `where`."""
    outside: int = 0
    """Of the survey's lost rows, those that are known to lie outside the areas."""


@dataclass(frozen=True)
class Study:
    """The areas to estimate, the survey evidence about them, and what else is known.

    Every table of direct estimates has the `DIRECT_COLUMNS`.
    """

    outcome_type: OutcomeType
    areas: pd.DataFrame
    """Indexed by area code, with ``name`` and ``population`` (NaN where unknown)."""
    covariates: pd.DataFrame
    """The areas' other columns, on the same index: floats, or text for categories."""
    direct: pd.DataFrame
    """Direct estimates for the survey's own areas, sampled ones only, indexed by their code."""
    domains: pd.DataFrame
    """A row per area and combination of ``groups``, area by area; with no groups, a row per area.

    Columns: ``area``, the groups (categoricals), the direct estimates and ``population`` (of the
    domain). With a ``band``, also ``share`` (its direct estimate; NaN where the group has no
    sample) and ``group_population``. With a crosswalk, no row is sampled.
    """
    groups: tuple[str, ...] = ()
    band: str | None = None
    """The group column over which ``share`` sums to one."""
    domain_covariates: pd.DataFrame | None = None
    """Covariates that differ within an area, row for row with ``domains``."""
    variance_given: bool = False
    """Whether a table of direct estimates came with more than its sample sizes."""
    survey: Survey | None = None
    margins: tuple[Margin, ...] = ()
    crosswalk: pd.DataFrame | None = None
    """``source`` (a survey area), ``target`` (an area) and ``share``, which is positive and sums
    to one within a source; ``inside`` is the part of the source's people in the study's areas."""
    boundaries: gpd.GeoSeries | None = None
    """Longitude and latitude, indexed by area code. Areas with no shape are left out."""
    validation: pd.Series | None = None
    """Outside estimates, indexed by area code."""
    matches: tuple[Match, ...] = ()
    notes: tuple[str, ...] = ()
    source_domains: pd.DataFrame | None = None
    """With both groups and a crosswalk: as ``domains``, but for the crosswalk's sources."""
    from_respondents: dict[str, pd.DataFrame] = field(default_factory=dict)
    """In a project saved without its respondents, the tables that had been made from them."""
    timeline: Timeline | None = None
    """With periods. Every code but the boundaries' is then that of an area in a period."""
    period: int | None = None
    """Which it is, if this is one period of such a study."""
    labels: dict[str, str] = field(default_factory=dict)
    """The covariates' names in words, where their files have any."""

    def label(self, column: str) -> str:
        return self.labels.get(column, column)

    def labelled(self, columns: Iterable[str]) -> dict[str, str]:
        return {name: self.label(name) for name in columns}

    @property
    def period_count(self) -> int:
        return len(self.timeline.periods) if self.timeline else 1

    @property
    def error_correlation(self) -> np.ndarray | None:
        """Of one area's sampling errors, periods by periods; None if they are independent."""
        return self.timeline.correlation if self.timeline else None

    @cached_property
    def places(self) -> pd.Index:
        """The areas' own codes, each once whatever the periods."""
        return self.timeline.places.index if self.timeline else self.areas.index

    @cached_property
    def period_of_area(self) -> np.ndarray:
        """For each row of ``areas``, its period's position."""
        return np.arange(len(self.areas)) // len(self.places)

    @cached_property
    def period_of_direct(self) -> np.ndarray:
        """For each row of ``direct``, its period's position."""
        if self.timeline is None:
            return np.zeros(len(self.direct), int)
        return self.timeline.position_of(self.direct.index)

    @cached_property
    def place_of_direct(self) -> np.ndarray:
        """For each row of ``direct``, a number that its survey area has in every period."""
        codes = self.direct.index
        return pd.factorize(undated(codes) if self.timeline else codes)[0]

    @property
    def surveyed_places(self) -> int:
        return int(self.place_of_direct.max(initial=-1)) + 1

    @property
    def family(self) -> Family:
        return FAMILIES[self.outcome_type]

    @cached_property
    def categories(self) -> dict[str, tuple[str, ...]]:
        """The variables that the margins count people by, with their categories."""
        return {name: found for each in self.margins for name, found in each.categories.items()}

    @cached_property
    def individual_variables(self) -> tuple[str, ...]:
        """The variables that both the survey and the margins have."""
        known = () if self.survey is None else self.survey.variables.columns
        return tuple(name for name in self.categories if name in known)

    @property
    def areas_nest(self) -> bool:
        """Whether every area lies in at most one survey area."""
        return self.crosswalk is None or self.crosswalk["target"].is_unique

    @cached_property
    def region_columns(self) -> list[str]:
        """The covariates that could name regions: complete, with few values and no fractions."""
        return [
            str(name)
            for name, values in self.covariates.items()
            if values.notna().all()
            and values.nunique() <= max(len(self.places) / 2, 1)
            and (not pd.api.types.is_numeric_dtype(values) or (values % 1 == 0).all())
        ]

    @cached_property
    def implied_regions(self) -> dict[str, pd.Series]:
        """The ``state`` and ``county`` in the codes of US areas, where no column has that name."""
        codes, found = self.places.to_series(), {}
        are_tracts = codes.str.fullmatch(r"\d{11,12}").all()
        if (are_tracts or codes.str.len().eq(5).all()) and counties.are_counties(codes.str[:5]):
            found = {"state": codes.str[:2], **({"county": codes.str[:5]} if are_tracts else {})}
        taken = set(map(cells.header_key, self.covariates))
        return {
            key: pd.concat([own] * self.period_count).set_axis(self.areas.index)
            for key, own in found.items()
            if key not in taken and own.nunique() > 1
        }

    def regions(self, column: str, complete: bool = True) -> pd.Series:
        """A column of the areas as text, to group them by."""
        if column in self.implied_regions:
            return self.implied_regions[column]
        name = _spelt(column, list(self.covariates), "The areas have no column")
        values = self.covariates[name]
        if complete and values.isna().any():
            raise InputError(
                f"'{name}' is blank for the areas {some(values.index[values.isna()])}."
            )
        is_number = pd.api.types.is_numeric_dtype(values)
        return cells.by_value(values, cells.number_text) if is_number else values

    def group_named(self, name: str) -> str:
        return _spelt(name, self.groups, "There is no group")

    @cached_property
    def area_labels(self) -> pd.Series:
        """Names that tell areas apart: with the state if there are several, else with the code."""
        names, codes = self.areas["name"], self.areas.index
        if self.timeline is None and codes.str[:2].nunique() > 1 and counties.are_counties(codes):
            state = counties.states()["abbreviation"].reindex(codes.str[:2]).set_axis(codes)
            names = names.mask(state.notna() & ~names.str.contains(","), names + ", " + state)
        return names.mask(names.duplicated(keep=False), names + " (" + codes.to_series() + ")")

    @cached_property
    def domain_labels(self) -> np.ndarray:
        """Each domain by name, for tables and hover text."""
        labels = self.area_labels.iloc[self.area_of_domain].reset_index(drop=True)
        for name in self.groups:
            labels = labels + ", " + self.domains[name].astype("str")
        return labels.to_numpy()

    @cached_property
    def survey_area_shares(self) -> sparse.csr_array:
        """Each survey area's people by area: the rows of ``direct`` by those of ``areas``."""
        if self.crosswalk is None:
            sources = targets = self.direct.index
            shares = np.ones(len(sources))
        else:
            links = self.crosswalk[self.crosswalk["source"].isin(self.direct.index)]
            sources, targets, shares = links["source"], links["target"], links["share"].to_numpy()
        places = (self.direct.index.get_indexer(sources), self.areas.index.get_indexer(targets))
        return sparse.csr_array((shares, places), shape=(len(self.direct), len(self.areas)))

    @property
    def is_surveyed(self) -> np.ndarray:
        """For each row of ``areas``, whether any survey area with respondents reaches it."""
        return self.survey_area_shares.sum(axis=0) > 0

    @property
    def is_place_surveyed(self) -> np.ndarray:
        """The same for each of the ``places``, in any period."""
        return np.logical_or.reduce(self.is_surveyed.reshape(self.period_count, -1))

    @property
    def survey_grid(self) -> pd.DataFrame:
        """The domains of the areas that the survey knows, sampled or not."""
        return self.domains if self.source_domains is None else self.source_domains

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The finest direct estimates: the survey's sampled domains, or else ``direct``."""
        return self.survey_grid[self.survey_grid["sampled"]] if self.groups else self.direct

    @cached_property
    def area_of_observed(self) -> np.ndarray:
        """For each row of ``observed``, its survey area's position in ``direct``."""
        codes = self.observed["area"] if self.groups else self.direct.index
        return self.direct.index.get_indexer(codes)

    @cached_property
    def observed_of_respondent(self) -> np.ndarray:
        """For each usable respondent, their row's position in ``observed``; -1 with no group."""
        assert self.survey is not None
        usable = self.survey.usable
        area = self.direct.index.get_indexer(self.survey.respondents["area"][usable])
        cell = cell_of(self.survey.variables.loc[usable, list(self.groups)])
        position = np.full((len(self.direct), self.domains_per_area), -1)
        own = cell_of(self.observed[list(self.groups)])
        position[self.area_of_observed, own] = np.arange(len(own))
        return np.where(cell < 0, -1, position[area, cell])

    @property
    def domains_per_area(self) -> int:
        return len(self.domains) // len(self.areas)

    @cached_property
    def group_mix(self) -> np.ndarray:
        """Areas by combinations of groups: their shares of the people; equal where unknown."""
        people = self.domains["population"].to_numpy().reshape(len(self.areas), -1)
        total = people.sum(axis=1, keepdims=True)
        even = np.full(people.shape, 1 / self.domains_per_area)
        return np.divide(people, total, out=even, where=total > 0)

    @cached_property
    def observed_shares(self) -> sparse.csr_array:
        """Where each row of ``observed`` has its people, among the rows of ``domains``."""
        links = sparse.coo_array(self.survey_area_shares[self.area_of_observed])
        cell = cell_of(self.observed[list(self.groups)])[links.row]
        # A group that the census finds nowhere in a survey area still has its respondents there.
        people = links.data * (self.group_mix[links.col, cell] + 1e-9)
        people /= np.bincount(links.row, people)[links.row]
        places = (links.row, links.col * self.domains_per_area + cell)
        return sparse.csr_array((people, places), (len(self.observed), len(self.domains)))

    @cached_property
    def area_weights(self) -> np.ndarray:
        """Each area's relative size: its population, else its respondents' weights, else NaN."""
        population = self.areas["population"]
        if population.notna().any() or self.crosswalk is not None:
            return population.to_numpy()
        totals = self.direct["weight_total"].reindex(self.areas.index)
        return totals.to_numpy() * (1 if self.is_weighted else np.nan)

    @property
    def is_weighted(self) -> bool:
        """Whether the direct estimates are from respondents with weights."""
        totals = self.direct["weight_total"]
        return bool(totals.notna().all()) and not totals.equals(self.direct["n"])

    @cached_property
    def neighbours(self) -> sparse.csr_array | None:
        """Places by places, with ones where two touch; None without boundaries."""
        if (shapes := self.boundaries) is None:
            return None
        return _NEIGHBOURS.get(shapes, None, lambda: adjacency(shapes, self.places))

    @cached_property
    def area_of_domain(self) -> np.ndarray:
        """For each row of ``domains``, its area's position in ``areas``."""
        return self.areas.index.get_indexer(self.domains["area"])

    @cached_property
    def covariates_by_domain(self) -> pd.DataFrame:
        """Every covariate, row for row with ``domains``."""
        repeated = self.covariates.iloc[self.area_of_domain].reset_index(drop=True)
        if self.domain_covariates is None:
            return repeated
        return pd.concat([repeated, self.domain_covariates], axis=1)


def _spelt(name: str, known: Sequence[str], problem: str) -> str:
    found = [each for each in known if cells.header_key(each) == cells.header_key(name)]
    if not found:
        raise InputError(f"{problem} '{name}'.", hint=suggestion(name, known))
    return name if name in found else found[0]
