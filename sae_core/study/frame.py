"""The `Frame`: the areas, periods and groups that are to be estimated."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core import limits
from sae_core.errors import InputError, some, suggestion
from sae_core.geography import counties
from sae_core.geography.neighbors import adjacency
from sae_core.geography.nouns import Nouns, nouns_of
from sae_core.population.raking import cell_table
from sae_core.reading import cells
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import gpd

Groups = dict[str, tuple[str, ...]]
"""The variables that split an area into domains, with their categories."""
_NEIGHBORS: Cache[None, sparse.csr_array] = Cache("neighbors")
"""Kept with the boundaries, which a study shares with its folds, periods and other outcomes."""


@dataclass(frozen=True)
class Timeline:
    periods: tuple[int, ...] = ()
    """Every one from the first to the last that was surveyed; none if the data have no periods.
    Events that are counted over several years at a time have only the last of each."""
    breaks: tuple[int, ...] = ()
    """The first periods after a change of method."""
    span: int = 1
    error_correlation: float = 0.0
    firsts: tuple[int, ...] = ()
    """For events that are counted over several years at a time, each period's first."""

    @property
    def era(self) -> np.ndarray:
        """For each period, how many breaks there have been."""
        return np.searchsorted(self.breaks, self.periods, "right")

    @property
    def correlation(self) -> np.ndarray | None:
        """Of one area's sampling errors, periods by periods; None if they are independent."""
        lag = np.abs(np.subtract.outer(self.periods, self.periods))
        if self.error_correlation:
            return self.error_correlation**lag
        return np.maximum(1 - lag / self.span, 0) if self.span > 1 else None

    def era_of(self, period: int | None) -> int | None:
        return None if period is None else int(np.searchsorted(self.breaks, period, "right"))

    def correlated_noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Standard normal, and correlated as the sampling errors of rows in the periods' order."""
        assert self.correlation is not None
        noise = rng.standard_normal(shape).reshape(len(self.periods), -1)
        return (np.linalg.cholesky(self.correlation) @ noise).reshape(shape)

    def seeds(self, period: int | None, seed: int) -> dict[int, float]:
        """Seeds and their weights, whose mix of noise is correlated as the periods' errors are."""
        if period is None or self.correlation is None:
            return {seed + (period or 0): 1.0}
        weights = np.linalg.cholesky(self.correlation)[self.periods.index(period)]
        return {seed + p: weight for p, weight in zip(self.periods, weights, strict=True) if weight}

    def position_of(self, index: pd.Index) -> np.ndarray:
        """For each row of a table of areas, the position of its period."""
        if not self.periods:
            return np.zeros(len(index), int)
        return np.searchsorted(self.periods, index.get_level_values("period").to_numpy(int))


@dataclass(frozen=True)
class Frame:
    """It has a row for each area in each period, period by period, and so does a fit."""

    names: pd.Series
    """The areas', by their codes."""
    covariates: pd.DataFrame
    """Floats, or text for categories. Its index is the frame's."""
    covariate_labels: dict[str, str] = field(default_factory=dict)
    """The covariates' names in words, where their files have any."""
    timeline: Timeline = Timeline()
    groups: Groups = field(default_factory=dict)
    band: str | None = None
    """The group whose shares of the people are estimated too."""
    domain_covariates: pd.DataFrame | None = None
    """Those that differ within an area, row for row with `domains`."""
    boundaries: gpd.GeoSeries | None = None
    """Longitude and latitude, by area code. Areas with no shape are left out."""
    period: int | None = None
    """Which it is, if this is one period of a frame that has several."""
    first_year: int | None = None
    """Of that period, if it is one of the `Timeline`'s ``firsts``."""
    outside: tuple[str, ...] = ()
    """In a wider study, the codes of the areas that are there only to be learned from."""

    @property
    def index(self) -> pd.Index:
        """Each row's ``area`` code; with periods, also its ``period``."""
        return self.covariates.index

    @property
    def size(self) -> int:
        return len(self.index)

    @property
    def codes(self) -> pd.Index:
        """The areas', each once."""
        return self.names.index

    @property
    def code_of_row(self) -> pd.Index:
        return self.index.get_level_values("area")

    @cached_property
    def are_counties(self) -> bool:
        return counties.are_counties(self.codes)

    @cached_property
    def nouns(self) -> Nouns:
        return nouns_of(self.names)

    @property
    def periods(self) -> tuple[int, ...]:
        return self.timeline.periods

    @property
    def years(self) -> list[int]:
        """The first and last that it covers, or the one; none if it has no periods."""
        every = [*self.timeline.firsts, *self.periods, self.first_year, self.period]
        years = [year for year in every if year is not None]
        return sorted({min(years), max(years)}) if years else []

    @property
    def period_count(self) -> int:
        return len(self.periods) or 1

    @cached_property
    def period_of_row(self) -> np.ndarray:
        return self.timeline.position_of(self.index)

    @cached_property
    def domains(self) -> pd.DataFrame:
        return domain_grid(self.index, self.groups)

    @property
    def domains_per_area(self) -> int:
        return len(self.domains) // self.size

    @cached_property
    def area_of_domain(self) -> np.ndarray:
        """For each domain, its row of the frame."""
        return np.arange(self.size).repeat(self.domains_per_area)

    @cached_property
    def covariates_by_domain(self) -> pd.DataFrame:
        repeated = self.covariates.iloc[self.area_of_domain].reset_index(drop=True)
        return pd.concat([repeated, self.domain_covariates], axis=1)

    def group_named(self, name: str) -> str:
        return _as_spelled(name, list(self.groups), "There is no group")

    def label(self, covariate: str) -> str:
        return self.covariate_labels.get(covariate, covariate)

    def labeled(self, covariates: Iterable[str]) -> dict[str, str]:
        return {name: self.label(name) for name in covariates}

    @cached_property
    def area_labels(self) -> pd.Series:
        """Names that tell the rows apart: by their state, else their code, and by any period."""
        names, codes = self.names, self.codes
        if codes.str[:2].nunique() > 1 and counties.are_counties(codes):
            state = counties.states()["abbreviation"].reindex(codes.str[:2]).set_axis(codes)
            names = names.mask(state.notna() & ~names.str.contains(","), names + ", " + state)
        names = names.mask(names.duplicated(keep=False), names + " (" + codes.to_series() + ")")
        in_periods = [names + f", {period}" for period in self.periods]
        return pd.concat(in_periods or [names]).set_axis(self.index)

    @cached_property
    def domain_labels(self) -> np.ndarray:
        labels = self.area_labels.iloc[self.area_of_domain].reset_index(drop=True)
        for name in self.groups:
            labels = labels + ", " + self.domains[name].astype("str")
        return labels.to_numpy()

    @cached_property
    def neighbors(self) -> sparse.csr_array | None:
        """`codes` by `codes`, with ones where two areas touch; None without boundaries."""
        if (shapes := self.boundaries) is None:
            return None
        return _NEIGHBORS.get(shapes, None, lambda: adjacency(shapes, self.codes))

    @cached_property
    def region_columns(self) -> list[str]:
        """The covariates that could name regions: complete, with few values and no fractions."""
        return [
            str(name)
            for name, values in self.covariates.items()
            if values.notna().all()
            and values.nunique() <= max(len(self.codes) / 2, 1)
            and (not pd.api.types.is_numeric_dtype(values) or (values % 1 == 0).all())
        ]

    @cached_property
    def implied_regions(self) -> dict[str, pd.Series]:
        """The ``state`` and ``county`` in the codes of US areas, where no column has that name."""
        codes, regions = pd.Series(self.code_of_row, self.index), {}
        are_tracts = codes.str.fullmatch(r"\d{11,12}").all()
        if (are_tracts or codes.str.len().eq(5).all()) and counties.are_counties(codes.str[:5]):
            regions = {"state": codes.str[:2], **({"county": codes.str[:5]} if are_tracts else {})}
        taken = set(map(cells.header_key, self.covariates.columns))
        return {
            name: region
            for name, region in regions.items()
            if name not in taken and region.nunique() > 1
        }

    def regions(self, column: str, complete: bool = True) -> pd.Series:
        """A column of the areas as text, to group them by."""
        if column in self.implied_regions:
            return self.implied_regions[column]
        name = _as_spelled(column, list(self.covariates.columns), "The areas have no column")
        values = self.covariates[name]
        if complete and values.isna().any():
            raise InputError(f"'{name}' is blank for the areas {some(self.index[values.isna()])}.")
        is_number = pd.api.types.is_numeric_dtype(values)
        return cells.by_value(values, cells.number_text) if is_number else values

    def rows_in(self, period: int, by_domain: bool = False) -> slice:
        count = len(self.codes) * (self.domains_per_area if by_domain else 1)
        first = count * self.periods.index(period)
        return slice(first, first + count)

    def in_period(self, period: int) -> Frame:
        by_domain, rows = self.domain_covariates, self.rows_in(period, by_domain=True)
        by_domain = None if by_domain is None else by_domain.iloc[rows].reset_index(drop=True)
        return replace(
            self,
            covariates=self.covariates.iloc[self.rows_in(period)].set_axis(self.codes),
            domain_covariates=by_domain,
            timeline=Timeline(),
            period=period,
            first_year=dict(zip(self.periods, self.timeline.firsts, strict=False)).get(period),
        )


def domain_grid(areas: pd.Index, groups: Groups) -> pd.DataFrame:
    """A row for each area and combination of the groups' categories, area by area."""
    size = int(np.prod([len(areas), *map(len, groups.values())], dtype=float))
    if groups:
        limits.check_limit(
            size, limits.DOMAINS, "domains", "The study", "Use fewer groups or areas."
        )
    combinations = cell_table(groups)
    repeated = combinations.iloc[np.tile(combinations.index, len(areas))].reset_index(drop=True)
    return areas.repeat(len(combinations)).to_frame(index=False).join(repeated)


def rows_of_period(table: pd.DataFrame, period: int) -> pd.DataFrame:
    """Of a table that is indexed by area and period; they are then indexed by area."""
    return table[table.index.get_level_values("period") == period].droplevel("period")


def _as_spelled(name: str, known: Sequence[str], problem: str) -> str:
    alike = [each for each in known if cells.header_key(each) == cells.header_key(name)]
    if not alike:
        raise InputError(f"{problem} '{name}'.", hint=suggestion(name, known))
    return name if name in alike else alike[0]
