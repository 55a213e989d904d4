"""The steps of building a study that are the same for a survey, its estimates and events."""

from dataclasses import replace
from functools import partial

import pandas as pd

from sae_core.geography.area_codes import Coded, area_codes
from sae_core.reading.table import Table
from sae_core.study import areas as area_tables
from sae_core.study import domains as domain_tables
from sae_core.study import over_periods, small_populations, totals
from sae_core.study.auxiliary import AuxiliaryLoader
from sae_core.study.built_in import is_built_in
from sae_core.study.crosswalk import note_partial_sources
from sae_core.study.frame import Frame
from sae_core.study.link import Link
from sae_core.study.loading import Loader, proportions, refuse_duplicates
from sae_core.study.matching import check_loss, strays, with_outside_marked
from sae_core.study.sections import (
    DataSettings,
    ValidationSection,
)
from sae_core.study.study import Study


def source_areas(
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
    of_people = settings.records is not None
    area = loader.join(
        table,
        settings.source.area,
        replace(coded, written=coded.codes) if is_placed else coded,
        known,
        against=against,
        add_merged=settings.direct is None,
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


def domain_covariates(loader: Loader, settings: DataSettings, frame: Frame) -> pd.DataFrame | None:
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


def finished(
    loader: Loader, settings: DataSettings, auxiliary: AuxiliaryLoader, study: Study
) -> Study:
    """With its shapes, any outside estimates, and all the notes on reading it."""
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
    return replace(study, frame=frame, validation=validation, matches=matches, notes=notes)
