"""From ``[events]``, and any ``[populations]``, to a `Study`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted
from sae_core.geography.area_codes import Coded, area_codes
from sae_core.reading import cells
from sae_core.reading.event_columns import year_column
from sae_core.reading.periods import months_of
from sae_core.reading.table import Table
from sae_core.study import event_populations, over_periods
from sae_core.study.assembly import domain_covariates, finished, source_areas
from sae_core.study.auxiliary import AuxiliaryLoader
from sae_core.study.built_in import with_built_in
from sae_core.study.categories import as_categories, few_categories
from sae_core.study.domains import check_group_names, event_sample
from sae_core.study.event_cells import events_of
from sae_core.study.event_table import (
    ages_of,
    counts_of,
    event_table,
    people_once,
    without_totals,
)
from sae_core.study.event_years import Years, has_years, refuse_pooling_overlaps, years_of
from sae_core.study.events import EVENT_COLUMNS
from sae_core.study.frame import Frame, Timeline
from sae_core.study.loading import Loader, non_negative
from sae_core.study.population import Population
from sae_core.study.sections import DataSettings, EventsSection
from sae_core.study.study import Study

_UNKNOWN_PLACE = re.compile(r"\d\d999|unk|.*\b(unknown|missing|not stated)\b.*", re.I)
_OWN_COLUMNS = (*EVENT_COLUMNS, "unit", "people", "low", "high", "cell", "year", "absent")


def event_study(loader: Loader, settings: DataSettings, section: EventsSection) -> Study:
    _check(settings, section)
    whole = event_table(loader, section)
    table = whole.where(section.where)
    loader.notes += table.notes
    names = [section.area, section.state, section.period, section.age, *section.groups]
    keys, values = (
        list(filter(None, names)),
        list(filter(None, [section.count, section.population])),
    )
    if section.count:
        table = without_totals(loader, table, keys, values)
    coded = area_codes(table, section.area, section.state)
    listed = _listed_areas(loader, settings) or coded
    settings, _ = with_built_in(loader, settings, listed)
    auxiliary = AuxiliaryLoader(loader, settings, table, listed)
    frame, population, link = auxiliary.load(loader)
    sizes = population.by_area

    rows = counts_of(loader, section, table)
    if section.population:
        rows["people"] = non_negative(table, section.population, "Populations")
        # A column of dates gives years, and so leaves rows to be added up.
        is_dated = section.period and months_of(table, section.period) is not None
        apart = [name for name in keys if not (is_dated and name == section.period)]
        rows["people"] = people_once(loader, table, apart, values, rows) * (section.years or 1)
    unplaced = _are_unplaced(coded, frame, rows)
    placed = table.keep(~unplaced)
    coded = replace(coded, codes=coded.codes[~unplaced], written=coded.written[~unplaced])
    rows["area"] = source_areas(loader, settings, frame, link, placed, coded, False)
    rows = rows.assign(**{name: table.text(name) for name in section.groups})
    if section.age:
        rows["age"] = ages_of(table, section.age)
    years = _years(loader, section, whole, table)
    if section.period:
        assert years is not None
        rows["period"] = years.last
        loader.set_aside(table, rows["period"].isna(), f"with nothing in '{section.period}'")
        timeline = _timeline(loader, settings, table, section.period, years, frame)
        parts = [auxiliary.load(loader, each) for each in timeline.periods]
        frame, population, link = over_periods.stacked(parts, timeline)
        rows = rows[rows["period"].notna()]
    rows = rows[rows["area"].notna() | unplaced[rows.index]]
    if not section.population:
        rows = event_populations.with_populations(loader, settings, section, frame, rows, years)
    rows, frame = _in_groups(loader, section, table, rows, frame)
    events = events_of(loader, section, table, rows, frame, sizes)

    people = events.weights.reshape(frame.size, -1)
    by_area = pd.DataFrame(people).sum(axis=1, min_count=1).to_numpy()
    # A group of which an area has no data is taken to have nobody there.
    by_domain = np.where(np.isnan(by_area)[:, None], np.nan, np.nan_to_num(people)).ravel()
    population = Population(by_area, domain_counts=by_domain if frame.groups else None)
    frame = replace(frame, domain_covariates=domain_covariates(loader, settings, frame))
    sample = event_sample(events, frame, population)
    return finished(
        loader, settings, auxiliary, Study(settings.family.name, frame, sample, population, link)
    )


def _check(settings: DataSettings, section: EventsSection) -> None:
    check_group_names(section.groups, also_taken=_OWN_COLUMNS)
    if settings.crosswalk:
        hint = "Add them up to the areas that you want first, or map their own areas."
        raise InputError("Events cannot be moved through a crosswalk.", hint=hint)
    if settings.margins:
        raise InputError("[[margins]] are for surveys.", hint="For events, use [populations].")
    if section.population and settings.populations:
        raise InputError("Give either the events' 'population' or [populations], not both.")
    if not (section.population or settings.populations):
        raise InputError(
            "Rates need the people at risk.",
            where=section.file,
            hint="Name their column as 'population', or add a table of them as [populations].",
        )


def _listed_areas(loader: Loader, settings: DataSettings) -> Coded | None:
    """A table of populations has the areas with no cases too."""
    section = settings.populations
    if section is None or section.builtin:
        return None
    table = event_table(Loader(loader.files), section).where(section.where)
    return area_codes(table, section.area, section.state)


def _are_unplaced(coded: Coded, frame: Frame, rows: pd.DataFrame) -> pd.Series:
    """A row with people and no area is more likely a total."""
    codes, states = coded.codes, set(frame.codes.str[:2])
    unknown = [
        code
        for code in codes.dropna().unique()
        if _UNKNOWN_PLACE.fullmatch(code) and code not in frame.codes
        if not code.isdigit() or code[:2] in states or code == "99999"
    ]
    has_people = rows["people"] > 0 if "people" in rows else False
    return (codes.isna() | codes.isin(unknown)) & np.logical_not(has_people)


def _years(loader: Loader, section: EventsSection, whole: Table, table: Table) -> Years | None:
    """Those of all the cases, since a year in which one cause has none is covered all the same."""
    column = section.period or year_column(table)
    if column is None:
        return None
    if section.count and section.population:
        dated = table
    else:
        limits_of_time = {
            k: v for k, v in section.where.items() if whole.column(k) == whole.column(column)
        }
        dated = without_totals(
            Loader(loader.files), whole.where(limits_of_time), [section.area, column], whole.columns
        )
    if section.population and not (section.period or has_years(dated, column)):
        return None
    years = years_of(loader, dated, column)
    if not section.period:
        refuse_pooling_overlaps(years, table)
    return years


def _timeline(
    loader: Loader, settings: DataSettings, table: Table, column: str, years: Years, frame: Frame
) -> Timeline:
    if not years.overlap:
        last = pd.Series(list(years.covered), dtype="str", name=column)
        table = replace(table, frame=last.to_frame(), labels={}, amounts={}, layout="")
    every = pd.Series(True, table.frame.index)
    timeline, _ = over_periods.load_timeline(
        loader, settings.trends, table, column, every, frame.size, {}, years.are_several
    )
    if not years.are_several:
        return timeline
    loader.note(table, "its periods are of several years each, and go by their last in tables.")
    return replace(timeline, firsts=tuple(min(years.covered[each]) for each in timeline.periods))


def _in_groups(
    loader: Loader, section: EventsSection, table: Table, rows: pd.DataFrame, frame: Frame
) -> tuple[pd.DataFrame, Frame]:
    groups = {}
    for name in section.groups:
        peopled = set(rows.loc[rows["people"] > 0, name].dropna())
        unknown = [
            k for k in rows[name].dropna().unique() if k not in peopled and cells.is_no_answer(k)
        ]
        is_unknown = rows[name].isna() | rows[name].isin(unknown)
        if lost := int(rows.loc[is_unknown, "low"].sum()):
            loader.note(table, f"{counted(lost, 'event')} of unknown '{name}' are in no rate.")
        rows = rows[~is_unknown]
        groups[name] = few_categories(table, name, rows[name])
        rows[name] = as_categories(rows[name], groups[name])
    return rows, replace(frame, groups=groups)
