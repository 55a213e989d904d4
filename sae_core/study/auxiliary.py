"""The auxiliary data: all that is known of the areas before the survey's answers are read."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from sae_core.geography import counties
from sae_core.geography.area_codes import Coded, area_codes, wholes
from sae_core.geography.joining import join_codes
from sae_core.reading.table import Table
from sae_core.runtime.deferred import gpd
from sae_core.study import areas as area_tables
from sae_core.study.built_in_margins import built_in_margins
from sae_core.study.crosswalk import load_crosswalk
from sae_core.study.demographics import Demographics
from sae_core.study.frame import Frame
from sae_core.study.link import Link
from sae_core.study.loading import Loader
from sae_core.study.margins import load_margins, margin_table
from sae_core.study.population import Population, with_margins_agreeing
from sae_core.study.sections import DataSettings

_SECTIONS = {"areas", "covariates", "margins", "crosswalk", "boundaries"}


class Auxiliary(NamedTuple):
    frame: Frame
    population: Population
    link: Link


class AuxiliaryLoader:
    """Each part is loaded once for all the outcomes, and once for all periods if it can be."""

    def __init__(self, loader: Loader, settings: DataSettings, table: Table, coded: Coded) -> None:
        self._settings, codes = settings, coded.codes.dropna()
        if settings.areas or settings.boundaries:
            # Of the survey's codes, only the form of the commonest then matters.
            surveyed = [re.sub(r"\d", "0", code) for code in codes.value_counts().index[:1]]
        else:
            surveyed = sorted(codes.unique())
        files = tuple(file.digest for file in loader.files.values())
        self._key = (settings.model_dump_json(include=_SECTIONS), tuple(surveyed), files)
        self._areas, self._covariates = loader.once(
            ("areas", self._key), lambda first: _areas(first, settings, table, coded)
        )

    def load(self, loader: Loader, period: int | None = None) -> Auxiliary:
        """With no period, tables that change over time give their latest."""
        period = period if self._settings.dated_tables else None
        return loader.once(
            ("tables", self._key, period), lambda first: self._load(replace(first, period=period))
        )

    def with_built_in_margins(
        self, loader: Loader, population: Population, frame: Frame, demographics: Demographics
    ) -> Population:
        """After the user's own. Outcomes that match alike get the very same ones."""
        categories = [
            (each.name, [(label, sorted(kinds)) for label, kinds in each.categories.items()])
            for each in demographics.matched
        ]
        key = ("adults", self._key, repr(categories), frame.periods)
        added = loader.once(key, lambda _: built_in_margins(demographics, frame.code_of_row))
        return replace(population, margins=(*population.margins, *added))

    def with_margins_agreeing(
        self, loader: Loader, population: Population, frame: Frame
    ) -> Population:
        """Outcomes of the same people get the very same margins, so share what is raked to them."""
        key = ("people", self._key, repr(population.categories), frame.periods)
        by_period = self._settings.counts_people_by_period
        return loader.once(key, lambda first: with_margins_agreeing(first, population, by_period))

    def shapes(self, loader: Loader) -> gpd.GeoSeries | None:
        section = self._settings.boundaries
        return loader.once(
            ("shapes", self._key),
            lambda first: area_tables.load_shapes(first, section, self._areas),
        )

    def _load(self, loader: Loader) -> Auxiliary:
        settings, areas, covariates = self._settings, self._areas, self._covariates
        for section in settings.covariates:
            if not section.groups:
                added = area_tables.load_area_covariates(loader, section, areas)
                name = loader.source(section.file).name
                covariates = area_tables.add_covariates(loader, covariates, added, name)
        if counties.are_counties(areas.index.str[:5]) and "state" not in map(
            str.lower, covariates.columns
        ):
            states = counties.states()["abbreviation"].reindex(areas.index.str[:2])
            if states.nunique() > 1:
                covariates = covariates.assign(state=states.array)
        margins, peopled = load_margins(loader, settings.margins, areas), areas
        if margins and areas["population"].isna().all():
            peopled = areas.assign(population=margins[0].totals)
        link = Link.identity(areas.index)
        if settings.crosswalk:
            link = load_crosswalk(loader, settings.crosswalk, peopled)
        labels = area_tables.column_labels(replace(loader, notes=[]), settings, covariates)
        population = Population(areas["population"].to_numpy(float), margins)
        return Auxiliary(Frame(areas["name"], covariates, labels), population, link)


def _areas(
    loader: Loader, settings: DataSettings, table: Table, coded: Coded
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The areas, and the covariates that come with them."""
    assert settings.source is not None
    surveyed = None if settings.crosswalk else coded.codes
    if settings.areas:
        return area_tables.load_areas(loader, settings.areas, surveyed)
    if settings.boundaries:
        return area_tables.areas_of_boundaries(loader, settings.boundaries, surveyed)
    in_data = _codes_in_data(loader, settings, coded.codes)
    if in_data.empty:
        raise table.error(
            settings.source.area, "There are no area codes that match the other tables."
        )
    names = None if settings.crosswalk else in_data.map(coded.labels)
    areas = area_tables.areas_of_codes(in_data, names)
    return areas, pd.DataFrame(index=areas.index)


def _codes_in_data(loader: Loader, settings: DataSettings, codes: pd.Series) -> pd.Series:
    """With no table of areas and no map: the margins' areas, the crosswalk's, or the survey's."""
    aside = Loader(loader.files)
    if settings.margins:
        codes = margin_table(aside, settings.margins[0])[1].codes
    elif link := settings.crosswalk:
        table = aside.table(link, [link.source, link.target, link.share])
        surveyed = pd.Index(codes.dropna().unique()).to_series()
        reached = join_codes(area_codes(table, link.source), surveyed).codes.notna()
        codes = area_codes(table, link.target, link.state).codes[reached]
    distinct = codes.dropna().drop_duplicates()
    distinct = distinct[~wholes(distinct)]
    if distinct.str.isdigit().all():
        return distinct.sort_values(key=lambda text: text.str.zfill(20))
    named = distinct.map(lambda name: counties.counties_named(name) if "," in name else [])
    if (named.map(len) == 1).all():
        return named.str[0].astype("str").drop_duplicates().sort_values()
    return distinct.sort_values()
