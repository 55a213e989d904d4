"""From files and settings to a `Study`. Every check of the input happens on this path."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sae_core.errors import InputError, attempted
from sae_core.families.registry import FAMILIES
from sae_core.geography.area_codes import Coded, area_codes, is_zip_column
from sae_core.reading.cells import header_key
from sae_core.reading.periods import periods_of
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study import areas as area_tables
from sae_core.study import domains as domain_tables
from sae_core.study import over_periods, small_populations, totals
from sae_core.study.auxiliary import AuxiliaryLoader
from sae_core.study.built_in import is_built_in, with_built_in
from sae_core.study.built_in_margins import matched_to_built_in, with_matched_columns
from sae_core.study.crosswalk import note_partial_sources
from sae_core.study.demographics import Demographics
from sae_core.study.direct_table import load_direct_table
from sae_core.study.frame import Frame, domain_grid
from sae_core.study.link import Link
from sae_core.study.loading import Loader, Shared, proportions, refuse_duplicates
from sae_core.study.matching import check_loss, strays, with_outside_marked
from sae_core.study.outcome import outcome_of
from sae_core.study.outside import counties_outside, with_counties, with_wider
from sae_core.study.population import (
    Population,
    for_those_asked,
    with_counts,
    with_margins_agreeing,
    without_counts,
)
from sae_core.study.respondents import load_survey, survey_file
from sae_core.study.sample import Sample
from sae_core.study.sections import (
    PRECISION_KEYS,
    DataSettings,
    DirectSection,
    SurveySection,
    TrendsSection,
    ValidationSection,
)
from sae_core.study.study import Study
from sae_core.study.universe import changes_of_question, named_people, other_than_adults, subgroup
from sae_core.survey.design import locate
from sae_core.survey.direct import DIRECT_COLUMNS


def build_study(
    settings: DataSettings, files: Mapping[str, SourceFile], shared: Shared | None = None
) -> Study:
    """`shared` must have served only for these files."""
    shared = shared or Shared()
    study, demographics, outside = _built(Loader(files, shared=shared), settings)
    if not len(outside):
        return study
    wider = attempted(
        lambda: _built(
            Loader(files, shared=shared), with_counties(settings, study, outside), demographics
        )[0]
    )
    return with_wider(study, wider)


def _built(
    loader: Loader, settings: DataSettings, demographics: Demographics | None = None
) -> tuple[Study, Demographics, pd.Index]:
    """With its match to the built-in adults, and the other counties that have respondents."""
    files, source, as_given = loader.files, _checked_source(settings), settings
    if isinstance(source, SurveySection):
        file = survey_file(loader, source, settings)
        table = file.chosen
    else:
        table = loader.table(source)
    crosswalk, family = settings.crosswalk, FAMILIES[settings.outcome_type]
    zip_codes = crosswalk is not None and is_zip_column(crosswalk.builtin or crosswalk.source)
    coded = area_codes(table, source.area, source.state, zip_codes=zip_codes)
    settings = settings.model_copy(update={"margins": settings.own_margins})
    settings, coded = with_built_in(loader, settings, coded)
    auxiliary = AuxiliaryLoader(loader, settings, table, coded)
    frame, population, link = auxiliary.load(loader)
    is_placed = bool(crosswalk and not settings.crosswalk)
    rows = _joined(loader, settings, frame, link, table, coded, is_placed).to_frame("area")
    changes: dict[int, str] = {}
    if source.period:
        answered = rows["area"].notna() & _answered(files, settings, source, table)
        if isinstance(source, SurveySection):
            changes = changes_of_question(table, source, periods_of(table, source.period), answered)
        timeline, period = over_periods.load_timeline(
            loader, settings.trends, table, source.period, answered, frame.size, changes
        )
        parts = [auxiliary.load(loader, each) for each in timeline.periods]
        frame, population, link = over_periods.stacked(parts, timeline)
        table = table.keep(period.notna())
        rows = rows[period.notna()].assign(period=period.dropna().astype(int))

    outside: pd.Index = pd.Index([], dtype="str")
    if isinstance(source, SurveySection):
        others = subgroup(table, source)
        if demographics is None and (as_given.built_in_margins or as_given.counts_built_in_adults):
            answered, are_margins = (
                _answered(files, settings, source, table),
                as_given.built_in_margins,
            )
            found = matched_to_built_in(
                loader, as_given, file.whole, answered, rows["area"].notna()
            )
            demographics = found if are_margins else None
            if as_given.counts_built_in_adults:
                others = others or other_than_adults(source, file.whole, found, bool(are_margins))
        if any("were asked" in why for why in changes.values()):
            others = others or "other people in some years than in the rest"
        demographics = demographics or Demographics()
        population = auxiliary.with_built_in_margins(loader, population, frame, demographics)
        file = file._replace(chosen=with_matched_columns(table, demographics))
        survey = load_survey(loader, source, file, rows["area"], population.margins, family)
        population, survey = for_those_asked(loader, source, population, survey, demographics)
        population = auxiliary.with_margins_agreeing(loader, population, frame)
        population = without_counts(loader, population, others)
        outside = counties_outside(as_given, coded, frame, survey)
        groups = domain_tables.groups_of(survey.variables[list(source.groups)])
        frame = replace(frame, groups=groups, band=source.band)
        sample = domain_tables.survey_sample(survey, frame, link, family)
    else:
        if source.population and not source.groups:
            population = _filled(population, table.numbers(source.population), rows, frame)
        population = with_margins_agreeing(loader, population, settings.counts_people_by_period)
        if as_given.counts_built_in_adults and not (source.population or source.groups):
            population = without_counts(loader, population, named_people(source))
        rows, band = load_direct_table(loader, source, table, rows, family)
        frame = replace(frame, groups=domain_tables.groups_of(rows[list(source.groups)]), band=band)
        sample = _table_sample(source, rows, frame, link)

    study = _with_domains(loader, settings, Study(family.name, frame, sample, population, link))
    note_partial_sources(loader, study)
    loader.notes += [*totals.notes_on_weights(study), *small_populations.notes_on(study)]
    frame = replace(study.frame, boundaries=auxiliary.shapes(loader))
    validation = _load_validation(loader, settings.validation, study)
    if frame.periods:
        loader.notes += over_periods.notes_on_comings_and_goings(study.sample)
        loader.matches = list(dict.fromkeys(loader.matches))
    matches = tuple(
        replace(each, unknown=(), doubts=(), cause="") if is_built_in(each.table) else each
        for each in loader.matches
    )
    notes = tuple(dict.fromkeys(loader.notes))
    study = replace(study, frame=frame, validation=validation, matches=matches, notes=notes)
    return study, demographics or Demographics(), outside


def _checked_source(settings: DataSettings) -> SurveySection | DirectSection:
    if (source := settings.source) is None:
        raise InputError("There is no survey.", hint="Add a [survey] or a [direct] table.")
    if settings.direct and settings.built_in_margins:
        raise InputError(
            "The built-in adults are matched to respondents, and a table of estimates has none.",
            where="[[margins]]",
            hint="Leave them out, or give a table of the groups' people.",
        )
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
    frame: Frame,
    link: Link,
    table: Table,
    coded: Coded,
    is_placed: bool,
) -> pd.Series:
    """Each of the survey's rows' code among the areas that it could be in.

    Codes that were placed in counties are not the file's own, so cannot be corrected one by one.
    """
    assert settings.source is not None
    known, against = frame.names, "the areas"
    if not link.is_identity:
        known, against = link.survey_areas.to_series(), "the crosswalk's areas"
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
    elsewhere = partial(area_tables.left_outside, aside, settings, frame.codes)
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


def _filled(
    population: Population, given: pd.Series, rows: pd.DataFrame, frame: Frame
) -> Population:
    """With the counts that a table of direct estimates gives, for the areas that had none."""
    counts = given.groupby(locate(rows, frame.index)).first().reindex(range(frame.size))
    return replace(population, by_area=pd.Series(population.by_area).fillna(counts).to_numpy())


def _table_sample(section: DirectSection, rows: pd.DataFrame, frame: Frame, link: Link) -> Sample:
    """With groups, the areas' own estimates have to wait for the domains' populations."""
    variance_given = any(getattr(section, key) for key in PRECISION_KEYS)
    if not frame.groups:
        sampled = rows[rows["estimate"].notna()].set_index(frame.index.names)
        direct = sampled[list(DIRECT_COLUMNS)].astype({"sampled": bool})
        return Sample(direct, variance_given=variance_given)
    position = domain_tables.grid_position(link.survey_areas, rows, rows[list(frame.groups)])
    grid = domain_grid(link.survey_areas, frame.groups)
    domains = domain_tables.on_grid(grid, rows.drop(columns=grid.columns).set_axis(position))
    return Sample(pd.DataFrame(columns=list(DIRECT_COLUMNS)), domains, None, variance_given)


def _with_domains(loader: Loader, settings: DataSettings, study: Study) -> Study:
    """With the domains' populations and covariates."""
    frame, sample, link = study.frame, study.sample, study.link
    if sample.domains is None:
        _domain_covariates(loader, settings, frame)  # refuses any, as there are no groups
        return study
    domains = sample.domains
    if not link.is_identity:
        domains = domain_tables.on_grid(
            frame.domains, sample.direct.iloc[:0].reset_index(drop=True)
        )
    domains = domain_tables.with_populations(loader, domains, frame, study.population)
    frame = replace(frame, domain_covariates=_domain_covariates(loader, settings, frame))
    counts = domains["population"].to_numpy()
    by_group = domains.pop("group_population").to_numpy() if frame.band else np.zeros(0)
    population = replace(study.population, domain_counts=counts, by_group=by_group)
    people = counts.reshape(frame.size, -1).sum(axis=1)
    population = with_counts(loader, population, people, "The table of groups")
    if not link.is_identity:
        # Each group's share of each survey area stands for its population there.
        mix = link.shares(link.survey_areas, frame) @ population.group_mix
        mix = np.nan if np.isnan(counts).all() else mix.ravel()
        domains = sample.domains.assign(population=sample.domains.get("population", mix))
    sample = replace(sample, domains=domains)
    if sample.survey is None:
        sample = replace(sample, direct=domain_tables.pooled_direct(domains, link, study.family))
    elif ungrouped := (sample.observed_of_respondent < 0).sum():
        loader.notes.append(f"{ungrouped:,} respondents lack a group, so are in no domain.")
    return replace(study, frame=frame, sample=sample, population=population)


def _domain_covariates(loader: Loader, settings: DataSettings, frame: Frame) -> pd.DataFrame | None:
    covariates = pd.DataFrame()
    for section in (each for each in settings.covariates if each.groups):
        parts = [
            domain_tables.load_domain_covariates(replace(loader, period=period), section, frame)
            for period in frame.periods or (None,)
        ]
        added = pd.concat(parts, ignore_index=True)
        taken = added.columns.intersection(frame.covariates.columns)
        added = added.rename(columns={name: f"{name} (by group)" for name in taken})
        name = loader.source(section.file).name
        covariates = area_tables.add_covariates(loader, covariates, added, name)
    return None if covariates.empty else covariates


def _load_validation(
    loader: Loader, section: ValidationSection | None, study: Study
) -> pd.Series | None:
    if section is None:
        return None
    table = loader.table(section, [section.area, section.estimate])
    coded = area_codes(table, section.area, section.state)
    codes = loader.join(table, section.area, coded, study.frame.names)
    refuse_duplicates(table, section.area, codes.to_frame())
    table = table.keep(codes.notna())
    if study.family.in_percent:
        values, _ = proportions(table, section.estimate, section.percent)
    else:
        values = table.numbers(section.estimate)
    if study.frame.periods:
        loader.note(table, f"is compared with the latest period, {study.frame.periods[-1]}.")
    return values.set_axis(pd.Index(codes.dropna())).dropna()
