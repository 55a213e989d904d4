"""From files and settings to a `Study`. Every check of the input happens on this path."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.geography import counties
from sae_core.geography.area_codes import Coded, area_codes, is_zip_column, wholes
from sae_core.geography.joining import join_codes
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study import areas as area_tables
from sae_core.study import domains as domain_tables
from sae_core.study import small_populations, totals, universe
from sae_core.study.crosswalk import load_crosswalk, note_partial_sources
from sae_core.study.direct_table import load_direct_table
from sae_core.study.loading import Loader, proportions, refuse_duplicates
from sae_core.study.margins import load_margins, margin_table
from sae_core.study.matching import check_loss
from sae_core.study.respondents import load_survey, survey_file
from sae_core.study.sections import (
    PRECISION_KEYS,
    DataSettings,
    DirectSection,
    SurveySection,
    ValidationSection,
)
from sae_core.study.study import Study
from sae_core.survey.design import Survey
from sae_core.survey.direct import DIRECT_COLUMNS, direct_estimates


def build_study(settings: DataSettings, files: Mapping[str, SourceFile]) -> Study:
    loader = Loader(files)
    source: SurveySection | DirectSection
    if settings.survey:
        source, file = settings.survey, survey_file(loader, settings.survey, settings)
        table = file.chosen
        domain_tables.check_group_names(source.groups, source.band)
    elif settings.direct:
        source, table = settings.direct, loader.table(settings.direct)
        domain_tables.check_group_names(source.groups)
    else:
        raise InputError("There is no survey.", hint="Add a [survey] or a [direct] table.")
    if settings.crosswalk and (source.band if isinstance(source, SurveySection) else source.share):
        raise InputError(
            "The shares of bands cannot be estimated through a crosswalk.",
            hint="Leave out 'band' or 'share', and give the groups' populations as margins.",
        )
    zip_codes = settings.crosswalk is not None and is_zip_column(settings.crosswalk.source)
    coded = area_codes(table, source.area, source.state, zip_codes=zip_codes)
    study = _areas_alone(loader, settings, table, source.area, coded)
    if study.crosswalk is None:
        known, against = study.areas["name"], "the areas"
    else:
        known, against = _survey_codes(study).to_series(), "the crosswalk's areas"
    of_people = settings.survey is not None
    area = loader.join(
        table,
        source.area,
        coded,
        known,
        against=against,
        add_merged=of_people,
        of_respondents=of_people,
    )
    loader.matches[-1] = replace(loader.matches[-1], is_survey=True)
    if settings.survey and not settings.survey.accept_unmatched:
        elsewhere = partial(area_tables.left_outside, Loader(files), settings, study.areas.index)
        check_loss(loader.matches[-1], coded, area, known.index, elsewhere)
    study = replace(study, groups=source.groups)
    if settings.survey:
        survey = load_survey(
            loader, settings.survey, file, area, study.margins, study.is_proportion
        )
        study, survey = universe.for_those_asked(loader, settings.survey, study, survey)
        study = universe.with_margins_agreeing(loader, study)
        study = with_survey(replace(study, band=settings.survey.band), survey)
    elif settings.direct:
        study = universe.with_margins_agreeing(loader, study)
        study = _with_direct_table(loader, study, settings.direct, table, area)
    study = _with_domain_details(loader, settings, study)
    if study.crosswalk is not None:
        note_partial_sources(loader, study.crosswalk, study.direct.index)
    loader.notes += [*totals.notes_on_weights(study), *small_populations.notes_on(study)]
    return replace(
        study,
        boundaries=area_tables.load_shapes(loader, settings.boundaries, study.areas),
        validation=_load_validation(loader, settings.validation, study),
        matches=tuple(loader.matches),
        notes=tuple(dict.fromkeys(loader.notes)),
    )


def with_survey(study: Study, survey: Survey) -> Study:
    """The study with these respondents in place of its own."""
    direct = direct_estimates(survey, survey.respondents["area"], study.is_proportion)
    if not study.groups:
        return replace(study, survey=survey, direct=direct, domains=_area_domains(study, direct))
    grid = domain_tables.survey_domains(
        survey, _survey_codes(study), study.groups, study.band, study.is_proportion
    )
    populations = study.survey_grid.filter(["population", "group_population"])
    return _with_grid(replace(study, survey=survey, direct=direct), grid.join(populations))


def with_direct(study: Study, rows: pd.DataFrame) -> Study:
    """The study with other direct estimates: by grid position if it has groups, else by area."""
    if not study.groups:
        return replace(study, direct=rows, domains=_area_domains(study, rows))
    grid = domain_tables.on_grid(study.survey_grid, rows)
    direct = domain_tables.pooled_direct(grid, study.is_proportion)
    return _with_grid(replace(study, direct=direct), grid)


def _survey_codes(study: Study) -> pd.Index:
    """The areas that a respondent could be in."""
    if study.crosswalk is None:
        return study.areas.index
    return pd.Index(study.crosswalk["source"].unique(), name="area")


def _with_grid(study: Study, grid: pd.DataFrame) -> Study:
    """With these direct estimates for the domains of the survey's own areas."""
    if study.crosswalk is None:
        return replace(study, domains=grid, source_domains=None)
    domains = study.domains
    if domains.empty:
        domains = domain_tables.domain_grid(study.areas.index, grid[list(study.groups)])
        domains = domain_tables.unsampled(domains)
    return replace(study, domains=domains, source_domains=grid)


def _area_domains(study: Study, direct: pd.DataFrame) -> pd.DataFrame:
    areas = study.areas
    grid = pd.DataFrame({"area": areas.index, "population": areas["population"].to_numpy()})
    own = direct if study.crosswalk is None else direct.iloc[:0]
    return domain_tables.on_grid(grid, own.set_axis(areas.index.get_indexer(own.index)))


def _areas_alone(
    loader: Loader, settings: DataSettings, table: Table, column: str, coded: Coded
) -> Study:
    """Everything that is known of the areas before the survey is looked at."""
    surveyed = None if settings.crosswalk else coded.codes
    if settings.areas:
        areas, covariates = area_tables.load_areas(loader, settings.areas, surveyed)
    elif settings.boundaries:
        areas, covariates = area_tables.areas_of_boundaries(loader, settings.boundaries, surveyed)
    else:
        found = _codes_in_data(loader, settings, coded.codes)
        if found.empty:
            raise table.error(column, "There are no area codes that match the other tables.")
        areas = area_tables.areas_of_codes(
            found, None if settings.crosswalk else found.map(coded.labels)
        )
        covariates = pd.DataFrame(index=areas.index)
    for section in settings.covariates:
        if not section.groups:
            added = area_tables.load_area_covariates(loader, section, areas)
            name = loader.source(section.file).name
            covariates = area_tables.add_covariates(loader, covariates, added, name)
    if counties.are_counties(areas.index.str[:5]) and "state" not in map(str.lower, covariates):
        states = counties.states()["abbreviation"].reindex(areas.index.str[:2])
        covariates = covariates.assign(state=states.array) if states.nunique() > 1 else covariates
    margins = load_margins(loader, settings.margins, areas)
    if settings.direct and settings.direct.population and not settings.direct.groups:
        given = table.numbers(settings.direct.population).groupby(
            join_codes(coded, areas["name"]).codes
        )
        areas["population"] = areas["population"].fillna(given.first())
    peopled = areas
    if margins and areas["population"].isna().all():
        peopled = areas.assign(population=margins[0].totals)
    crosswalk = settings.crosswalk and load_crosswalk(loader, settings.crosswalk, peopled)
    empty = pd.DataFrame()
    return Study(
        settings.outcome_type, areas, covariates, empty, empty, margins=margins, crosswalk=crosswalk
    )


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
        return distinct.sort_values(key=lambda found: found.str.zfill(20))
    named = distinct.map(lambda name: counties.counties_named(name) if "," in name else [])
    if (named.map(len) == 1).all():
        return named.str[0].astype("str").drop_duplicates().sort_values()
    return distinct.sort_values()


def _with_direct_table(
    loader: Loader, study: Study, section: DirectSection, table: Table, area: pd.Series
) -> Study:
    rows, band = load_direct_table(loader, section, table, area, study.is_proportion)
    given = any(getattr(section, key) for key in PRECISION_KEYS)
    study = replace(study, band=band, variance_given=given)
    if not section.groups:
        sampled = rows[rows["estimate"].notna()].set_index("area")
        return with_direct(study, sampled[list(DIRECT_COLUMNS)].astype({"sampled": bool}))
    groups = rows[list(section.groups)]
    position = domain_tables.grid_position(_survey_codes(study), rows["area"], groups)
    grid = domain_tables.domain_grid(_survey_codes(study), groups)
    values = rows.drop(columns=["area", *section.groups]).set_axis(pd.Index(position))
    return _with_grid(study, domain_tables.on_grid(grid, values))


def _with_domain_details(loader: Loader, settings: DataSettings, study: Study) -> Study:
    domains = domain_tables.with_populations(
        loader, study.domains, study.areas, study.groups, study.band, study.margins
    )
    covariates = pd.DataFrame(index=domains.index)
    for section in settings.covariates:
        if section.groups:
            added = domain_tables.load_domain_covariates(loader, section, study.areas, domains)
            if taken := [name for name in added if name in study.covariates]:
                added = added.rename(columns={name: f"{name} (by group)" for name in taken})
            name = loader.source(section.file).name
            covariates = area_tables.add_covariates(loader, covariates, added, name)
    study = replace(
        study, domains=domains, domain_covariates=None if covariates.empty else covariates
    )
    if not study.groups:
        return study
    people = domains["population"].to_numpy().reshape(len(study.areas), -1).sum(axis=1)
    study = universe.with_population(loader, study, people, "The table of groups")
    if study.source_domains is not None and "population" not in study.source_domains:
        study = _with_grid(study, study.source_domains.assign(population=_source_mix(study)))
    if study.survey is None:
        direct = domain_tables.pooled_direct(study.survey_grid, study.is_proportion)
        return replace(study, direct=direct)
    ungrouped = study.survey.usable & study.survey.variables[list(study.groups)].isna().any(axis=1)
    if ungrouped.any():
        loader.notes.append(f"{ungrouped.sum():,} respondents lack a group, so are in no domain.")
    return study


def _source_mix(study: Study) -> np.ndarray:
    """Each group's share of each of the crosswalk's sources, row for row with their domains."""
    assert study.crosswalk is not None
    links, sources = study.crosswalk, _survey_codes(study)
    parts = study.group_mix[study.areas.index.get_indexer(links["target"])]
    mix = np.zeros((len(sources), study.domains_per_area))
    np.add.at(mix, sources.get_indexer(links["source"]), links[["share"]].to_numpy() * parts)
    return mix.ravel() * (np.nan if study.domains["population"].isna().all() else 1)


def _load_validation(
    loader: Loader, section: ValidationSection | None, study: Study
) -> pd.Series | None:
    if section is None:
        return None
    table = loader.table(section, [section.area, section.estimate])
    coded = area_codes(table, section.area, section.state)
    codes = loader.join(table, section.area, coded, study.areas["name"])
    refuse_duplicates(table, section.area, codes.to_frame())
    table = table.keep(codes.notna())
    if study.is_proportion:
        values, _ = proportions(table, section.estimate, section.percent)
    else:
        values = table.numbers(section.estimate)
    return values.set_axis(pd.Index(codes.dropna())).dropna()
