"""The people at risk, for events that come without them: from a table, or built in."""

from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_core.errors import InputError, some, some_numbers
from sae_core.geography import places
from sae_core.geography.area_codes import area_codes
from sae_core.population.age_standard import refuse_overlaps
from sae_core.reading import bands, cells
from sae_core.reading.demographics import YOUNGEST
from sae_core.reading.event_columns import AGE, PEOPLE
from sae_core.reading.periods import periods_of
from sae_core.reading.table import Table
from sae_core.study.categories import as_categories
from sae_core.study.event_table import ages_of, event_table, without_totals
from sae_core.study.event_years import Years
from sae_core.study.frame import Frame
from sae_core.study.loading import Loader, non_negative
from sae_core.study.sections import DataSettings, EventsSection, PopulationsSection

BUILT_IN_YEARS = range(2017, 2028)
"""Within five years of the built-in adults' own."""
_SEXES = {"m": "Male", "male": "Male", "men": "Male", "f": "Female", "female": "Female"}
_SEXES |= {"women": "Female"}
Covered = Mapping[int | None, Mapping[int, float]]
"""For each period, its years and how much of each. They are none where that is not known."""


def why_adults_do_not_fit(ages: Collection[str], years: Collection[int]) -> str:
    """Of events with these ages and years; empty if the built-in adults are the people at risk."""
    spans = list(filter(None, map(bands.span, ages)))
    if not spans:
        return "nothing shows that the events are all among adults"
    if min(spans)[0] < YOUNGEST:
        return "some of the events are among children"
    if others := [year for year in years if year not in BUILT_IN_YEARS]:
        return f"they are of about 2022, and some events are of {some_numbers(others, 3)}"
    return ""


def with_populations(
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
        people = _built_in(loader, section, frame, rows, covered)
    else:
        people = _of_table(loader, settings.populations, section, frame)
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
    people = _as_person_years(loader, people, covered)
    if section.age:
        common = _common_ages(rows["age"].dropna().unique(), people["age"].unique())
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


def _of_table(
    loader: Loader, section: PopulationsSection, events: EventsSection, frame: Frame
) -> pd.DataFrame:
    """Rows of ``area`` and ``people``, with any ``year``, ``age`` and groups."""
    table = event_table(loader, section).where(section.where)
    table = _as_limited(table, events)
    loader.notes += table.notes
    if events.age and not section.age:
        raise InputError(
            "Age-adjusted rates need populations by age.",
            where="[populations]",
            hint="Name their column as 'age', or leave out the events' 'age' for crude rates.",
        )
    age = section.age if events.age else None
    keys = list(filter(None, [section.area, section.state, section.period, age, *events.groups]))
    table = without_totals(loader, table, keys, [section.count])
    coded = area_codes(table, section.area, section.state)
    rows = loader.join(table, section.area, coded, frame.names, add_merged=True).to_frame("area")
    loader.note_absent(table, "which therefore have no rate of their own")
    rows["people"] = non_negative(table, section.count, "Populations")
    if section.period:
        rows["year"] = periods_of(table, section.period)
    elif (years := table.find("year")) and table.codes(years).nunique() > 1:
        raise table.error(years, "It has several years.", "Name it as 'period' in [populations].")
    if age:
        rows["age"] = ages_of(table, age)
        with table.blaming(age):
            refuse_overlaps(list(rows["age"].dropna().unique()))
    rows = rows.assign(**{name: table.text(name) for name in events.groups})
    loader.set_aside(table, rows["area"].notna() & rows.isna().any(axis=1), "with a blank")
    return rows.dropna()


def _as_limited(table: Table, events: EventsSection) -> Table:
    """To the people whom the events are limited to. Ages are matched later."""
    for name, wanted in events.where.items():
        key = cells.header_key(name)
        if PEOPLE.fullmatch(key):
            if not table.find(name):
                raise InputError(
                    f"The events are limited by '{name}', and the populations have no such column.",
                    where=table.name,
                    hint="Add it, or give its own that name with 'rename'.",
                )
            table = table.where({name: wanted})
        elif AGE.fullmatch(key) and not events.age:
            table = table.where({name: wanted})
    return table


def _built_in(
    loader: Loader, events: EventsSection, frame: Frame, rows: pd.DataFrame, covered: Covered
) -> pd.DataFrame:
    """As `_of_table`, for these `rows` of events."""
    years = [year for each in covered.values() for year in each]
    why = why_adults_do_not_fit(rows["age"].dropna().unique() if events.age else (), years)
    adults = places.adults_of(frame.codes)
    by = [
        *events.groups,
        *(name for name in events.where if PEOPLE.fullmatch(cells.header_key(name))),
    ]
    if others := [name for name in by if cells.header_key(name) not in ("sex", "gender")]:
        why = why or f"they are not counted by age and {some(others)} together"
    if why or adults is None:
        why = why or "these are not US counties"
        raise InputError(
            f"The built-in adults are not the people at risk: {why}.",
            where="[populations]",
            hint="Give a table of populations, such as the Census Bureau's county estimates.",
        )
    loader.notes.append(
        "Caution: the populations are the built-in adults of about 2022, whose ages are "
        "approximate: 3% are in the wrong cell in a typical county, and 8% or more in one of "
        "twenty. The intervals do not allow for that. Give official populations before publishing."
    )
    firsts = [int(name.split()[1]) for name in adults.filter(regex="^Male ").columns]
    ages = [f"{a}-{b - 1}" for a, b in pairwise(firsts)] + [f"{firsts[-1]}+"]
    wanted = [_SEXES.get(cells.key(v)) for name in by for v in events.where.get(name, ())]
    parts = []
    for sex in wanted or ("Male", "Female"):
        if sex is None:
            raise InputError("The built-in adults are male or female.", where="[events] where")
        people = adults.filter(regex=f"^{sex} ").set_axis(ages, axis=1).rename_axis("area")
        part = people.melt(var_name="age", value_name="people", ignore_index=False).reset_index()
        for name in events.groups:
            labels = (each for each in rows[name].dropna() if _SEXES.get(cells.key(each)) == sex)
            part[name] = next(labels, sex)
        parts.append(part)
    return pd.concat(parts, ignore_index=True).dropna()


def _as_person_years(loader: Loader, people: pd.DataFrame, covered: Covered) -> pd.DataFrame:
    """With a ``period`` in place of any ``year``."""
    parts, stand_ins = [], []
    known = np.unique(people["year"]) if "year" in people else np.zeros(0)
    for period, years in covered.items():
        if not len(known):
            parts.append(
                people.assign(period=period, people=people["people"] * sum(years.values()))
            )
            continue
        for year, share in years.items():
            nearest = known[np.abs(known - year).argmin()]
            stand_ins += [year] * int(nearest != year)
            rows = people[people["year"] == nearest].drop(columns="year")
            parts.append(rows.assign(period=period, people=rows["people"] * share))
    if stand_ins:
        loader.notes.append(
            f"There are no populations for {some_numbers(stand_ins)}, so the nearest stand in."
        )
    return pd.concat(parts, ignore_index=True)


def _common_ages(of_events: Collection[str], of_people: Collection[str]) -> dict[str, str]:
    """For each band of either, the widest that holds it."""
    spans = {label: bands.span(label) or (0, 0) for label in (*of_people, *of_events)}

    def widest(label: str) -> str:
        first, last = spans[label]
        holding = (each for each, (a, b) in spans.items() if a <= first and last <= b)
        return min(holding, key=lambda each: (spans[each][0], -spans[each][1]))

    common = {label: widest(label) for label in spans}
    try:
        refuse_overlaps(set(common.values()))
    except InputError as error:
        problem = f"The ages of the events and of the populations do not match. {error.problem}"
        raise InputError(problem, hint="Merge them with 'recode'.") from None
    return common
