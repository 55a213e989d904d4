"""From files and settings to a `Study`. Every check of the input happens on this path."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.families.registry import FAMILIES
from sae_core.geography.area_codes import Coded, area_codes, is_zip_column
from sae_core.reading.cells import header_key
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study import areas as area_tables
from sae_core.study import domains as domain_tables
from sae_core.study import over_periods, small_populations, totals, universe
from sae_core.study.built_in import is_built_in, with_built_in
from sae_core.study.crosswalk import note_partial_sources
from sae_core.study.direct_table import load_direct_table
from sae_core.study.ground import Ground
from sae_core.study.loading import Loader, Shared, proportions, refuse_duplicates
from sae_core.study.matching import check_loss, strays, with_outside_marked
from sae_core.study.one_period import table_in
from sae_core.study.outcome import outcome_of
from sae_core.study.respondents import load_survey, survey_file
from sae_core.study.sections import (
    PRECISION_KEYS,
    CovariatesSection,
    DataSettings,
    DirectSection,
    SurveySection,
    TrendsSection,
    ValidationSection,
)
from sae_core.study.study import Study
from sae_core.study.timeline import dated
from sae_core.survey.design import Survey
from sae_core.survey.direct import DIRECT_COLUMNS, direct_estimates


def build_study(
    settings: DataSettings, files: Mapping[str, SourceFile], shared: Shared | None = None
) -> Study:
    """`shared` must have served only for these files."""
    loader, source = Loader(files, shared=shared or Shared()), _checked_source(settings)
    if isinstance(source, SurveySection):
        file = survey_file(loader, source, settings)
        table = file.chosen
    else:
        table = loader.table(source)
    link = settings.crosswalk
    zip_codes = link is not None and is_zip_column(link.builtin or link.source)
    coded = area_codes(table, source.area, source.state, zip_codes=zip_codes)
    settings, coded = with_built_in(loader, settings, coded)
    ground = Ground(loader, settings, table, coded)
    study = places = ground.study(loader)
    area = _joined(
        loader, settings, study, table, coded, is_placed=bool(link and not settings.crosswalk)
    )
    if source.period:
        answered = area.notna() & _answered(files, settings, source, table)
        timeline, period = over_periods.load_timeline(
            loader, settings.trends, table, source.period, answered, study.areas["name"]
        )
        studies = [ground.study(loader, each) for each in timeline.periods]
        study, area = over_periods.stacked(studies, timeline), dated(area, period)[period.notna()]
        table = table.keep(period.notna())
    study = replace(study, outcome_type=settings.outcome_type, groups=source.groups)
    if isinstance(source, SurveySection):
        file = file._replace(chosen=table)
        survey = load_survey(loader, source, file, area, study.margins, study.family)
        study, survey = universe.for_those_asked(loader, source, study, survey)
        study = ground.with_margins_agreeing(loader, study)
        study = with_survey(replace(study, band=source.band), survey)
    else:
        if source.population and not source.groups:
            given = table.numbers(source.population).groupby(area).first()
            study = replace(study, areas=study.areas.fillna({"population": given}))
        study = universe.with_margins_agreeing(loader, study, ground.has_dated_people)
        study = _with_direct_table(loader, study, source, table, area)
    study = _with_domain_details(loader, settings, study, places.areas)
    if study.crosswalk is not None:
        note_partial_sources(loader, study.crosswalk, study.direct.index)
    loader.notes += [*totals.notes_on_weights(study), *small_populations.notes_on(study)]
    boundaries = ground.shapes(loader)
    validation = _load_validation(loader, settings.validation, study, places.areas)
    if study.timeline:
        loader.notes += over_periods.notes_on_comings_and_goings(study)
        loader.matches = list(dict.fromkeys(loader.matches))
    return replace(
        study,
        boundaries=boundaries,
        validation=validation,
        matches=tuple(
            replace(each, unknown=(), doubts=(), cause="") if is_built_in(each.table) else each
            for each in loader.matches
        ),
        notes=tuple(dict.fromkeys(loader.notes)),
    )


def _checked_source(settings: DataSettings) -> SurveySection | DirectSection:
    if (source := settings.source) is None:
        raise InputError("There is no survey.", hint="Add a [survey] or a [direct] table.")
    band = source.band if isinstance(source, SurveySection) else None
    domain_tables.check_group_names(source.groups, band)
    if settings.crosswalk and (band if isinstance(source, SurveySection) else source.share):
        raise InputError(
            "The shares of bands cannot be estimated through a crosswalk.",
            hint="Leave out 'band' or 'share', and give the groups' populations as margins.",
        )
    if not source.period and (settings.dated_tables or settings.trends != TrendsSection()):
        raise InputError(
            f"{settings.dated_tables[0].file if settings.dated_tables else '[trends]'} is for "
            "several periods, but the survey has none.",
            hint="Name the survey's column of years as its 'period'.",
        )
    if source.period and {"period", header_key(source.period)} & {*map(header_key, source.groups)}:
        raise InputError("The periods cannot be one of the groups too.", hint="Take them out.")
    return source


def _joined(
    loader: Loader,
    settings: DataSettings,
    study: Study,
    table: Table,
    coded: Coded,
    is_placed: bool,
) -> pd.Series:
    """Each of the survey's rows' code among the areas that it could be in.

    Codes that were placed in counties are not the file's own, so cannot be corrected one by one.
    """
    assert settings.source is not None
    if study.crosswalk is None:
        known, against = study.areas["name"], "the areas"
    else:
        known, against = _survey_codes(study).to_series(), "the crosswalk's areas"
    of_people = settings.survey is not None
    area = loader.join(
        table,
        settings.source.area,
        replace(coded, written=coded.codes) if is_placed else coded,
        known,
        against=against,
        add_merged=of_people,
        of_respondents=of_people,
    )
    match, aside = loader.matches[-1], Loader(loader.files)
    elsewhere = partial(area_tables.left_outside, aside, settings, study.areas.index)
    lost = strays(coded, area, known.index, elsewhere)
    loader.matches[-1] = match = replace(
        match,
        is_survey=True,
        rows=len(table.frame),
        outside=match.lost - len(lost),
        doubts=() if is_placed else with_outside_marked(match.doubts, coded.written[lost.index]),
    )
    if settings.survey and not settings.survey.accept_unmatched:
        check_loss(match, known, lost, area.count())
    return area


def _answered(
    files: Mapping[str, SourceFile],
    settings: DataSettings,
    source: SurveySection | DirectSection,
    table: Table,
) -> pd.Series:
    if isinstance(source, DirectSection):
        return table.numbers(source.estimate).notna()
    return outcome_of(Loader(files), source, table, FAMILIES[settings.outcome_type]).notna()


def with_survey(study: Study, survey: Survey) -> Study:
    """The study with these respondents in place of its own."""
    direct = direct_estimates(survey, survey.respondents["area"], study.family)
    if not study.groups:
        return replace(study, survey=survey, direct=direct, domains=_area_domains(study, direct))
    grid = domain_tables.survey_domains(
        survey, _survey_codes(study), study.groups, study.band, study.family
    )
    populations = study.survey_grid.filter(["population", "group_population"])
    return _with_grid(replace(study, survey=survey, direct=direct), grid.join(populations))


def with_direct(study: Study, rows: pd.DataFrame) -> Study:
    """The study with other direct estimates: by grid position if it has groups, else by area."""
    if not study.groups:
        return replace(study, direct=rows, domains=_area_domains(study, rows))
    grid = domain_tables.on_grid(study.survey_grid, rows)
    direct = domain_tables.pooled_direct(grid, study.family)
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


def _with_direct_table(
    loader: Loader, study: Study, section: DirectSection, table: Table, area: pd.Series
) -> Study:
    rows, band = load_direct_table(loader, section, table, area, study.family)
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


def _with_domain_details(
    loader: Loader, settings: DataSettings, study: Study, places: pd.DataFrame
) -> Study:
    domains = domain_tables.with_populations(
        loader, study.domains, study.areas, study.groups, study.band, study.margins
    )
    covariates = pd.DataFrame(index=domains.index)
    for section in settings.covariates:
        if section.groups:
            added = _domain_covariates(loader, section, replace(study, domains=domains), places)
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
        direct = domain_tables.pooled_direct(study.survey_grid, study.family)
        return replace(study, direct=direct)
    ungrouped = study.survey.usable & study.survey.variables[list(study.groups)].isna().any(axis=1)
    if ungrouped.any():
        loader.notes.append(f"{ungrouped.sum():,} respondents lack a group, so are in no domain.")
    return study


def _domain_covariates(
    loader: Loader, section: CovariatesSection, study: Study, places: pd.DataFrame
) -> pd.DataFrame:
    if study.timeline is None:
        return domain_tables.load_domain_covariates(loader, section, places, study.domains)
    parts = [
        domain_tables.load_domain_covariates(
            replace(loader, period=period), section, places, table_in(study, period, study.domains)
        )
        for period in study.timeline.periods
    ]
    return pd.concat(parts, ignore_index=True)


def _source_mix(study: Study) -> np.ndarray:
    """Each group's share of each of the crosswalk's sources, row for row with their domains."""
    assert study.crosswalk is not None
    links, sources = study.crosswalk, _survey_codes(study)
    parts = study.group_mix[study.areas.index.get_indexer(links["target"])]
    mix = np.zeros((len(sources), study.domains_per_area))
    np.add.at(mix, sources.get_indexer(links["source"]), links[["share"]].to_numpy() * parts)
    return mix.ravel() * (np.nan if study.domains["population"].isna().all() else 1)


def _load_validation(
    loader: Loader, section: ValidationSection | None, study: Study, places: pd.DataFrame
) -> pd.Series | None:
    if section is None:
        return None
    table = loader.table(section, [section.area, section.estimate])
    coded = area_codes(table, section.area, section.state)
    codes = loader.join(table, section.area, coded, places["name"])
    refuse_duplicates(table, section.area, codes.to_frame())
    table = table.keep(codes.notna())
    if study.family.in_percent:
        values, _ = proportions(table, section.estimate, section.percent)
    else:
        values = table.numbers(section.estimate)
    if study.timeline:
        codes = dated(codes, study.timeline.periods[-1])
        loader.note(table, f"is compared with the latest period, {study.timeline.periods[-1]}.")
    return values.set_axis(pd.Index(codes.dropna())).dropna()
