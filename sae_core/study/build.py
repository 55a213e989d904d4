"""From files and settings to a `Study`. Every check of the input happens on this path."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, attempted
from sae_core.geography.area_codes import area_codes, is_zip_column
from sae_core.reading.cells import header_key
from sae_core.reading.periods import periods_of
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study import domains as domain_tables
from sae_core.study import over_periods
from sae_core.study.assembly import domain_covariates, finished, source_areas
from sae_core.study.auxiliary import AuxiliaryLoader
from sae_core.study.built_in import with_built_in
from sae_core.study.built_in_margins import matched_to_built_in, with_matched_columns
from sae_core.study.demographics import Demographics
from sae_core.study.direct_table import load_direct_table
from sae_core.study.event_study import event_study
from sae_core.study.frame import Frame, domain_grid
from sae_core.study.link import Link
from sae_core.study.loading import Loader, Shared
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
    EventsSection,
    Source,
    SurveySection,
    TrendsSection,
)
from sae_core.study.study import Study
from sae_core.study.universe import changes_of_question, named_people, other_than_adults, subgroup
from sae_core.survey.design import locate
from sae_core.survey.direct import DIRECT_COLUMNS


def build_study(
    settings: DataSettings, files: Mapping[str, SourceFile], shared: Shared | None = None
) -> Study:
    """`shared` must have served only for these files."""
    shared, source = shared or Shared(), _checked_source(settings)
    if isinstance(source, EventsSection):
        return event_study(Loader(files, shared=shared), settings, source)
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
    files, source, as_given = loader.files, settings.survey or settings.direct, settings
    assert source is not None
    if isinstance(source, SurveySection):
        file = survey_file(loader, source, settings)
        table = file.chosen
    else:
        table = loader.table(source)
    crosswalk, family = settings.crosswalk, settings.family
    zip_codes = crosswalk is not None and is_zip_column(crosswalk.builtin or crosswalk.source)
    coded = area_codes(table, source.area, source.state, zip_codes=zip_codes)
    settings = settings.model_copy(update={"margins": settings.own_margins})
    settings, coded = with_built_in(loader, settings, coded)
    auxiliary = AuxiliaryLoader(loader, settings, table, coded)
    frame, population, link = auxiliary.load(loader)
    is_placed = bool(crosswalk and not settings.crosswalk)
    rows = source_areas(loader, settings, frame, link, table, coded, is_placed).to_frame("area")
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
    return finished(loader, settings, auxiliary, study), demographics or Demographics(), outside


def _checked_source(settings: DataSettings) -> Source:
    if (source := settings.source) is None:
        raise InputError(
            "There is no survey.", hint="Add a [survey], a [direct] or an [events] table."
        )
    if settings.populations and not settings.events:
        raise InputError("[populations] go with [events].", hint="For a survey, use [[margins]].")
    if settings.direct and settings.built_in_margins:
        raise InputError(
            "The built-in adults are matched to respondents, and a table of estimates has none.",
            where="[[margins]]",
            hint="Leave them out, or give a table of the groups' people.",
        )
    band = source.band if isinstance(source, SurveySection) else None
    domain_tables.check_group_names(source.groups, band)
    if settings.crosswalk and (band or (settings.direct and settings.direct.share)):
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


def _answered(
    files: Mapping[str, SourceFile],
    settings: DataSettings,
    source: SurveySection | DirectSection,
    table: Table,
) -> pd.Series:
    if isinstance(source, DirectSection):
        return table.numbers(source.estimate).notna()
    return outcome_of(Loader(files), source, table, settings.family).notna()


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
        domain_covariates(loader, settings, frame)  # refuses any, as there are no groups
        return study
    domains = sample.domains
    if not link.is_identity:
        domains = domain_tables.on_grid(
            frame.domains, sample.direct.iloc[:0].reset_index(drop=True)
        )
    domains = domain_tables.with_populations(loader, domains, frame, study.population)
    frame = replace(frame, domain_covariates=domain_covariates(loader, settings, frame))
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
