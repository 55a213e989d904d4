"""The areas to estimate, with their covariates and shapes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, some
from sae_core.geography import counties, places
from sae_core.geography.area_codes import Coded, area_codes, from_gisjoin
from sae_core.geography.boundaries import has_shape, read_boundaries
from sae_core.reading import cells
from sae_core.reading.covariate_names import covariate_in_words
from sae_core.reading.stacking import FILE, FILE_YEAR
from sae_core.reading.table import Table
from sae_core.runtime.deferred import gpd
from sae_core.study.loading import Loader, non_negative, refuse_duplicates
from sae_core.study.matching import Match
from sae_core.study.sections import AreasSection, BoundariesSection, CovariatesSection, DataSettings


def areas_of_codes(codes: pd.Series, names: pd.Series | None = None) -> pd.DataFrame:
    """A table of areas with no population. US places with no names are given some."""
    index = pd.Index(codes, name="area", dtype="str")
    name = pd.Series(None if names is None else names.to_numpy(), index, dtype="str")
    if counties.are_counties(index):
        name = name.fillna(counties.county_names().reindex(index))
    elif places.are_metro_areas(index):
        name = name.fillna(places.metro_names().reindex(index))
    elif (states := places.states_of(index.to_series())) is not None:
        name = name.fillna(states.map(counties.states()["name"]))
    elif (index.str.fullmatch(r"\d{11}")).all():
        number = (index.str[5:9].str.lstrip("0") + "." + index.str[9:]).str.removesuffix(".00")
        county = counties.county_names().reindex(index.str[:5]).to_numpy()
        name = name.fillna(
            "Tract " + pd.Series(number, index) + ", " + pd.Series(county, index, dtype="str")
        )
    return pd.DataFrame({"name": name.fillna(index.to_series()), "population": np.nan}, index)


def covariate_columns(table: Table, index: pd.Index, skip: list[str | None]) -> pd.DataFrame:
    """Every column but the skipped ones, as numbers where it holds only numbers."""
    skipped = {table.column(name) for name in skip if name} | {FILE, FILE_YEAR}
    repeated = {name.removesuffix(" (2)") for name in table.columns if name.endswith(" (2)")}
    columns = [name for name in table.columns if name not in skipped | repeated]
    return pd.DataFrame({name: table.values(name).array for name in columns}, index=index)


def _own_codes(loader: Loader, table: Table, coded: Coded, surveyed: pd.Series | None) -> pd.Series:
    """The areas that a table defines. `surveyed` are the survey's codes, if of such areas."""
    codes, length = coded.codes, None
    loader.notes += [f"{table.name}: {note}" for note in coded.notes]
    if surveyed is not None and surveyed.notna().any():
        usual = surveyed.value_counts().index[0]
        length = len(from_gisjoin(usual))
        codes = cells.by_value(codes, from_gisjoin) if usual.isdigit() else codes
    return loader.without_wholes(table, codes, length)


def load_areas(
    loader: Loader, section: AreasSection, surveyed: pd.Series | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The areas and their covariates."""
    table = loader.table(section)
    coded = area_codes(table, section.id, section.state)
    loader.set_aside(table, coded.codes.isna(), f"with nothing in '{section.id}'")
    codes = _own_codes(loader, table, coded, surveyed)
    if codes.isna().all():
        raise table.error(section.id, "The column is empty.")
    table, codes = table.keep(codes.notna()), codes.dropna()
    refuse_duplicates(table, section.id, codes.to_frame())
    names = codes.map(coded.labels)
    if section.name:
        is_labeled = table.column(section.name) in table.labels
        names = table.text(section.name) if is_labeled else table.codes(section.name)
    areas = areas_of_codes(codes, names)
    if section.population:
        areas["population"] = non_negative(table, section.population, "Populations").to_numpy()
    return areas, covariate_columns(table, areas.index, [section.id, section.name])


def boundary_table(loader: Loader, section: BoundariesSection) -> tuple[Table, gpd.GeoSeries]:
    file = read_boundaries(loader.source(section.file), section.layer)
    table = file.attributes.where(section.where)
    loader.notes += table.notes
    return table, file.shapes.loc[table.frame.index]


def areas_of_boundaries(
    loader: Loader, section: BoundariesSection, surveyed: pd.Series | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, _ = boundary_table(loader, section)
    codes = _own_codes(loader, table, area_codes(table, section.id), surveyed)
    first = codes.notna() & ~codes.duplicated()
    table = table.keep(first)
    areas = areas_of_codes(codes[first], table.codes(section.name) if section.name else None)
    return areas, covariate_columns(table, areas.index, [section.id, section.name])


def left_outside(loader: Loader, settings: DataSettings, areas: pd.Index) -> pd.Series:
    """Names by code of the survey areas that the user's own tables know, in or out of the study."""
    if link := settings.crosswalk:
        table = loader.table(link.model_copy(update={"where": {}}))
        targets = area_codes(table, link.target, link.state).codes
        # A tract of one of the study's own counties is not outside it, but of another vintage.
        codes = area_codes(table, link.source).codes[~targets.str[:5].isin(areas.str[:5])]
    elif settings.areas:
        table = loader.table(settings.areas.model_copy(update={"where": {}}))
        codes = area_codes(table, settings.areas.id, settings.areas.state).codes
    elif settings.boundaries:
        table, _ = boundary_table(loader, settings.boundaries.model_copy(update={"where": {}}))
        codes = area_codes(table, settings.boundaries.id).codes
    else:
        return pd.Series(dtype="str")
    return areas_of_codes(codes.dropna().drop_duplicates())["name"]


def load_shapes(
    loader: Loader, section: BoundariesSection | None, areas: pd.DataFrame
) -> gpd.GeoSeries | None:
    """The user's boundaries, else the built-in ones of counties, states or metro areas."""
    if section is None:
        return _built_in_shapes(loader, areas)

    table, shapes = boundary_table(loader, section)
    coded = area_codes(table, section.id)
    coded = replace(coded, codes=coded.codes.where(has_shape(shapes)))
    codes = loader.join(table, section.id, coded, areas["name"], add_merged=True)
    loader.note_absent(table, "so they are not on the map")
    frame = gpd.GeoDataFrame({"area": codes}, geometry=shapes).dropna(subset="area")
    if (repeated := frame["area"].duplicated()).any():
        loader.note(table, f"joined shapes that share a code: {some(frame['area'][repeated])}.")
        return frame.dissolve("area").geometry
    return frame.set_index("area").geometry


def _built_in_shapes(loader: Loader, areas: pd.DataFrame) -> gpd.GeoSeries | None:
    if counties.are_counties(areas.index):
        shapes, name = counties.county_boundaries(areas.index), "Built-in US counties"
    else:
        shapes, name = places.larger_shapes(areas["name"]), "Built-in US map"
    if shapes is not None:
        absent = tuple(areas.index.difference(shapes.index))
        loader.matches.append(Match(name, "the areas", len(shapes), (), absent))
        if absent:
            loader.notes.append(
                f"The built-in map lacks {counted(len(absent), 'area')}: {some(absent, 20)}."
            )
    return shapes


def load_area_covariates(
    loader: Loader, section: CovariatesSection, areas: pd.DataFrame
) -> pd.DataFrame:
    table = loader.table(section)
    coded = area_codes(table, section.id, section.state)
    codes = loader.join(table, section.id, coded, areas["name"])
    loader.note_absent(table, "so they have none of its covariates")
    refuse_duplicates(table, section.id, codes.to_frame())
    table = table.keep(codes.notna())
    return covariate_columns(table, pd.Index(codes.dropna()), [section.id]).reindex(areas.index)


def column_labels(
    loader: Loader, settings: DataSettings, covariates: pd.DataFrame
) -> dict[str, str]:
    """The words that the covariates' files have for them, where those tell them apart.

    A name with underscores, and no such words, is put into words.
    """
    labels: dict[str, str] = {}
    for section in filter(None, (settings.areas, *settings.covariates)):
        table = loader.table(section)
        for name in table.columns:
            column = next((c for c in (f"{name} ({table.name})", name) if c in covariates), None)
            title = table.titles.get(name, covariate_in_words(name))
            labels.setdefault(column or "", title.replace("!!", ", "))
    words = [*labels.values(), *covariates]
    return {name: label for name, label in labels.items() if name and words.count(label) == 1}


def add_covariates(
    loader: Loader, existing: pd.DataFrame, added: pd.DataFrame, file: str
) -> pd.DataFrame:
    """Join the columns. One whose name is taken is named after its file, unless it is the same."""
    added = added.drop(columns=[c for c in added if c in existing and added[c].equals(existing[c])])
    renamed = {name: f"{name} ({file})" for name in added if name in existing}
    if set(renamed.values()) & set(existing):
        raise InputError(f"Its columns {some(renamed)} are already loaded.", where=file)
    if renamed:
        loader.notes.append(
            f"{file}: an earlier table has columns of the same names, so these are called "
            f"{some(renamed.values())}."
        )
    return pd.concat([existing, added.rename(columns=renamed)], axis=1)
