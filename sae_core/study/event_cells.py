"""Rows of events, added up into the cells of `Events`."""

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import counted, some
from sae_core.population.age_standard import standard_groups
from sae_core.population.raking import cell_of
from sae_core.reading.table import Table
from sae_core.study.absent_rows import absent_counts
from sae_core.study.events import Events
from sae_core.study.frame import Frame
from sae_core.study.loading import Loader
from sae_core.study.sections import EventsSection

_TOO_MANY_FOR_NONE = 15.0  # events expected; even at half the overall rate, none is 1 in 1,800


def events_of(
    loader: Loader,
    section: EventsSection,
    table: Table,
    rows: pd.DataFrame,
    frame: Frame,
    sizes: np.ndarray,
) -> Events:
    """Each row has ``area``, ``low``, ``high``, ``people``, and any ``period``, ``age`` and groups.

    `sizes` are the areas', in any unit.
    """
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
    if not (rows["low"] == rows["high"]).any():
        problem = "No row has a known count and a population."
        raise table.error(section.count or section.area, problem)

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
    events = events.with_expected_counts()
    _note_empty_areas(loader, table, events, frame)
    return events


def _note_empty_areas(loader: Loader, table: Table, events: Events, frame: Frame) -> None:
    seen, expected = (
        cells.sum(axis=(0, 2, 3))
        for cells in (events.filled, events.person_years * events.overall_rates)
    )
    if len(empty := frame.names[(seen == 0) & (expected > _TOO_MANY_FOR_NONE)]):
        loader.note(
            table,
            f"Caution: there are no events at all in {some(empty)}, where many would be expected. "
            "If the file does not cover them, leave them out of the areas.",
        )


def _note_unknown(
    loader: Loader, table: Table, rows: pd.DataFrame, of_no_age: float, of_no_place: float
) -> None:
    if of_no_age:
        loader.note(
            table,
            f"{counted(int(of_no_age), 'event')} of unknown age count in the totals and in crude "
            "rates, but in no age-adjusted rate.",
        )
    if of_no_place:
        loader.note(
            table,
            f"{counted(int(of_no_place), 'event')} of unknown place count in the overall total, "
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
    # CDC WONDER suppresses a population of under 10 too.
    are_both_hidden = (rows["low"] < rows["high"]) & people.isna()
    loader.set_aside(table, are_both_hidden, "with neither a count nor a population")
    lacking = ((rows["low"] > 0) & ~(people > 0) & ~are_both_hidden).reindex(
        table.frame.index, fill_value=False
    )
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
