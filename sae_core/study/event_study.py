"""From ``[events]``, and any ``[populations]``, to a `Study`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import InputError, counted, some
from sae_core.geography.area_codes import Coded, area_codes
from sae_core.population.age_standard import standard_groups
from sae_core.population.raking import cell_of
from sae_core.reading import bands, cells
from sae_core.reading.event_columns import AGE, year_column
from sae_core.reading.table import Table
from sae_core.study import event_populations, over_periods
from sae_core.study.absent_rows import absent_counts
from sae_core.study.assembly import domain_covariates, finished, source_areas
from sae_core.study.auxiliary import AuxiliaryLoader
from sae_core.study.built_in import with_built_in
from sae_core.study.categories import as_categories, few_categories
from sae_core.study.domains import check_group_names, event_sample
from sae_core.study.event_table import (
    ages_of,
    counts_of,
    event_table,
    people_once,
    without_totals,
)
from sae_core.study.event_years import Years, refuse_pooling_overlaps, years_of
from sae_core.study.events import EVENT_COLUMNS, Events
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
        rows["people"] = people_once(loader, table, keys, values, rows) * (section.years or 1)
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
        rows = _with_populations(loader, settings, section, frame, rows, years)
    rows, frame = _in_groups(loader, section, table, rows, frame)
    events = _events(loader, section, table, rows, frame, sizes)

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
    if section.period:
        return years_of(loader, dated, column)
    try:
        years = years_of(loader, dated, column)
    except InputError:
        if section.population and table.codes(column).nunique() < 2:
            return None
        raise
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


def _with_populations(
    loader: Loader,
    settings: DataSettings,
    section: EventsSection,
    frame: Frame,
    rows: pd.DataFrame,
    years: Years | None,
) -> pd.DataFrame:
    """The events' rows with no people, and then the people's rows with no events."""
    assert settings.populations is not None
    covered: dict[int | None, dict[int, float]] = {None: {}}
    if years is not None:
        every = {year: share for each in years.covered.values() for year, share in each.items()}
        covered = dict(years.covered.items()) if section.period else {None: every}
    if settings.populations.builtin:
        people = event_populations.built_in(loader, section, frame, rows, covered)
    else:
        people = event_populations.of_table(loader, settings.populations, section, frame)
    if years is None:
        every = dict.fromkeys(people["year"].unique() if "year" in people else [0], 1.0)
        covered = {None: every}
    if section.years:
        covered = {
            period: {
                year: section.years * share / sum(each.values()) for year, share in each.items()
            }
            for period, each in covered.items()
        }
    lengths = [f"{sum(each.values()):.3g}" for each in covered.values()]
    loader.notes.append(
        f"Person-years are the populations over {' or '.join(dict.fromkeys(lengths))} "
        f"year{'s' * (set(lengths) != {'1'})}{' in each period' * bool(section.period)}. If the "
        "events cover another length of time, set 'years'. Where none is listed, there were none."
    )
    people = event_populations.as_person_years(loader, people, covered)
    if section.age:
        common = event_populations.common_ages(
            rows["age"].dropna().unique(), people["age"].unique()
        )
        rows, people = (each.assign(age=each["age"].map(common)) for each in (rows, people))
        is_limited = any(AGE.fullmatch(cells.header_key(name)) for name in section.where)
        if section.count or is_limited:
            spans = [bands.span(label) or (0, 0) for label in rows["age"].dropna().unique()]
            first = people["age"].map({k: (bands.span(k) or (0, 0))[0] for k in common.values()})
            people = people[first.between(min(spans)[0], max(spans)[0])]
    for name in section.groups:
        known = as_categories(rows[name], list(people[name].unique()))
        rows[name] = known.astype("str").fillna(rows[name])
    people = people.assign(low=0.0, high=0.0).set_axis(
        [f"of people {n}" for n in range(len(people))]
    )
    return pd.concat([rows.assign(people=0.0), people[rows.columns.union(["people"])]])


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


def _events(
    loader: Loader,
    section: EventsSection,
    table: Table,
    rows: pd.DataFrame,
    frame: Frame,
    sizes: np.ndarray,
) -> Events:
    ages: tuple[str, ...] = ()
    age = np.zeros(len(rows), int)
    if section.age:
        with table.blaming(section.age):
            groups = standard_groups(list(rows["age"].dropna().unique()))
        ages = tuple(dict.fromkeys(groups.values()))
        if not ages:
            raise table.error(section.age, "No row has an age.", "Leave out 'age'.")
        age = pd.Index(ages).get_indexer(pd.Index(rows["age"].map(groups)))
    shape = (frame.period_count, len(frame.codes), frame.domains_per_area, len(ages) or 1)
    limits.check_limit(int(np.prod(shape)), limits.EVENT_CELLS, "cells", table.name, limits.SMALLER)
    period = np.searchsorted(frame.periods, rows["period"]) if frame.periods else 0 * age
    area, group = frame.codes.get_indexer(pd.Index(rows["area"])), cell_of(rows[list(frame.groups)])
    is_in_cell, known = (area >= 0) & (age >= 0), rows["low"].where(rows["low"] == rows["high"], 0)

    unknown_age, unplaced = np.zeros(shape[:3]), np.zeros((shape[0], shape[2], shape[3] + 1))
    np.add.at(unknown_age, (period, area, group), known * ((area >= 0) & (age < 0)))
    np.add.at(unplaced, (period, group, age), known * (area < 0))
    _note_unknown(loader, table, rows[~is_in_cell], unknown_age.sum(), unplaced.sum())

    place = tuple(each[is_in_cell] for each in (period, area, group, age))
    rows = rows[is_in_cell].assign(cell=np.ravel_multi_index(place, shape), absent=False)
    rows = _with_people(loader, section, table, rows)
    if section.population:
        added = absent_counts(loader, table, rows, shape, sizes).assign(absent=True)
        rows = pd.concat([rows, added]) if len(added) else rows
    rows = rows[rows["low"].notna() & ((rows["people"] > 0) | (rows["high"] > 0))]
    if rows.empty:
        raise table.error(section.count or section.area, "No row has a count and a population.")

    def by_cell(values: pd.Series) -> np.ndarray:
        return np.bincount(rows["cell"], values, np.prod(shape)).reshape(shape)

    is_hidden = (rows["low"] < rows["high"]) | rows["absent"]
    hidden = rows.loc[is_hidden, ["cell", "people", "low", "high", "absent"]].reset_index(drop=True)
    hidden = hidden.rename(columns={"people": "person_years"}).assign(expected=0.0)
    counts, person_years = by_cell(rows["low"] * ~is_hidden), by_cell(rows["people"])
    if not (at_age := person_years.sum(axis=(0, 1, 2))).all():
        empty = [label for label, people in zip(ages, at_age, strict=True) if not people]
        raise table.error(str(section.age), f"Nobody is aged {some(empty)}.", "Leave those out.")
    if counts.sum() > person_years.sum():
        loader.note(table, "Caution: it has more events than people. Check which column is which.")
    events = Events(counts, person_years, hidden, unknown_age, unplaced, ages, section.per)
    return events.with_expected_counts()


def _note_unknown(
    loader: Loader, table: Table, rows: pd.DataFrame, of_no_age: float, of_no_place: float
) -> None:
    if of_no_age:
        loader.note(
            table,
            f"{counted(int(of_no_age), 'event')} of unknown age count in 'events' and in crude "
            "rates, but in no age-adjusted rate.",
        )
    if of_no_place:
        loader.note(
            table,
            f"{counted(int(of_no_place), 'event')} of unknown place count in the overall 'events', "
            "crude rate and direct rate, but in no area and no model.",
        )
    loader.set_aside(
        table, rows["low"] < rows["high"], "that are suppressed and of no age or place"
    )


def _with_people(
    loader: Loader, section: EventsSection, table: Table, rows: pd.DataFrame
) -> pd.DataFrame:
    """Checked to have people wherever they have events."""
    by_cell = rows.groupby("cell")
    people = rows["people"] if section.population else by_cell["people"].transform("sum")
    lacking = ((rows["low"] > 0) & ~(people > 0)).reindex(table.frame.index, fill_value=False)
    table.refuse(
        section.population or section.area,
        lacking,
        "These rows have events but no population",
        "Give their populations, or merge their age groups into one that has, such as 85+.",
    )
    uncounted = rows["low"].isna() & (people > 0)
    loader.set_aside(table, uncounted, "with no count. If those are suppressed, set 'hidden'")
    if not section.population:
        # A cell's people are those of its events' rows, where it has any that are not known.
        is_open = (rows["low"] != rows["high"]).groupby(rows["cell"]).transform("any")
        is_event = rows.index.isin(table.frame.index)
        shares = is_event / pd.Series(is_event, rows.index).groupby(rows["cell"]).transform("sum")
        rows = rows.assign(people=rows["people"].mask(is_open, people * shares))
    return rows.assign(
        high=rows["high"].where(people > 0, 0).where(rows["low"].notna()),
        people=rows["people"].fillna(0),
    )
