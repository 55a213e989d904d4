"""The groups of people that a disparity is between. They are read apart from the `Study`, so that
asking for one refits nothing."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, suggestion
from sae_core.population.age_standard import US_STANDARD_2000, standard_bands
from sae_core.reading import bands, cells, demographics
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.runtime.caching import Cache
from sae_core.study.build import build_study
from sae_core.study.categories import as_categories, in_natural_order
from sae_core.study.events import Events
from sae_core.study.loading import Loader
from sae_core.study.sections import DataSettings, SurveySection
from sae_core.study.study import Study

_MOST_GROUPS = 20  # five-year bands of age come to no more
_FEWEST_ANSWERS = 10  # a rarer answer makes no group, and could be what one respondent wrote
_MOST_AGE_CODES = 14  # with more numbers than five-year bands have, they are ages in years
_MOST_CHILDREN = 0.03  # share of the ages; codes for no answer, such as 7 and 9, give fewer
_BELOW = re.compile("under|less|below|<", re.I)
_BY_GROUP: Cache[str, Study] = Cache("events by group", most=8)


class NoGap(InputError):
    """Those who answered are not in two groups. That may be so of one outcome or year alone."""


class Respondents(NamedTuple):
    """Those who answered, live in the areas, and are in a group."""

    rows: pd.DataFrame
    """As the `Survey` has them, with their ``group`` and ``age`` numbered from 0."""
    groups: tuple[str, ...]
    standard: np.ndarray
    """Each age's weight. With no adjustment, everyone is of one age."""
    notes: list[str]


def _labels(table: Table, section: SurveySection, name: str) -> pd.Series:
    """The file's own, unless it has only a known survey's codes, or names it otherwise."""
    key, column = cells.header_key(name), table.find(name)
    variable = next((v for v in demographics.KINDS if demographics.candidates([name], v)), "")
    values = None if column is None else table.text(column).mask(table.no_answers(column))
    if variable and (values is None or values.dropna().str.fullmatch(r"-?\d+").all()):
        chosen = getattr(section.demographics, variable) if key == variable else None
        named = column or chosen
        for each in [named] if named else demographics.candidates(table.columns, variable):
            with suppress(demographics.Unreadable):
                return demographics.read_answers(table, variable, each).values
    if values is None:
        table.column(name)
    assert values is not None
    return cells.by_value(values, lambda label: None if cells.is_no_answer(label) else label)


def _in_bands(values: pd.Series) -> pd.Series:
    """Ages in years, in the standard's bands."""
    distinct = values.dropna().unique()
    if len(distinct) <= _MOST_AGE_CODES or not all(map(bands.span, distinct)):
        return values
    adults = [f"{a:.0f}+" if np.isinf(b) else f"{a:.0f}-{b:.0f}" for a, b in US_STANDARD_2000]
    banded = as_categories(values, ["0-17", *adults]).astype("str")
    if banded.count() < values.count():
        return values
    is_child = banded == "0-17"
    return banded if is_child.mean() > _MOST_CHILDREN else banded.mask(is_child)


def _in_order(labels: list[str]) -> tuple[str, ...]:
    """Bands of income from low to high too."""
    amounts = {label: re.search(r"\d+", label.replace(",", "")) for label in labels}
    if all(map(bands.span, labels)) or not all(amounts.values()):
        return in_natural_order(labels)
    keys = {k: (int(m[0]), not _BELOW.match(k)) for k, m in amounts.items() if m}
    return tuple(sorted(labels, key=keys.__getitem__))


def _answers(loader: Loader, section: SurveySection, name: str, is_age: bool) -> pd.Series:
    named = [each for _, each in section.demographics]
    columns = demographics.columns_to_read([*loader.header(section), *section.rename])
    values = _labels(loader.table(section, [name, *named, *columns]), section, name)
    return _in_bands(values) if is_age or demographics.candidates([name], "age") else values


def groups_in_file(
    files: Mapping[str, SourceFile], section: SurveySection, by: str
) -> tuple[str, ...]:
    """Whoever answered, and wherever they live."""
    counts = _answers(
        Loader(files), section.model_copy(update={"where": {}}), by, False
    ).value_counts()
    return _in_order(list(counts.index[counts >= _FEWEST_ANSWERS]))


def respondents_by(
    files: Mapping[str, SourceFile], section: SurveySection, study: Study, by: str, age: str | None
) -> Respondents:
    assert study.sample.survey is not None
    loader, where = Loader(files), f"Disparities by '{by}'"
    rows = study.sample.survey.respondents[study.sample.survey.usable]
    if age and cells.header_key(age) == cells.header_key(by):
        raise InputError("Age groups cannot be adjusted for age.", where=where)
    group = _answers(loader, section, by, False).reindex(rows.index)
    if (count := group.nunique()) > _MOST_GROUPS:
        raise InputError(
            f"It has {count:,} values, so it looks like an ID or a measurement.",
            where=where,
            hint=f"Merge them into {_MOST_GROUPS} groups or fewer, with 'recode'.",
        )
    lacking = {f"no '{by}'": group.isna()}
    number, standard = pd.Series(0, rows.index), np.ones(1)
    if age:
        ages = _answers(loader, section, age, True).reindex(rows.index)
        if ages.nunique() > _MOST_GROUPS or not all(map(bands.span, ages.dropna().unique())):
            raise InputError(f"'{age}' does not hold ages or age groups.", where=where)
        if ages.count() == 0 or (group.groupby(ages).nunique() <= 1).all():
            problem = f"The groups do not share ages in '{age}', so cannot be adjusted for it."
            raise NoGap(problem, where=where)
        sets = standard_bands(in_natural_order(list(ages.dropna().unique())))
        number = ages.map({label: n for n, (labels, _) in enumerate(sets) for label in labels})
        standard = np.array([weight for _, weight in sets])
        lacking[f"no '{age}'"] = number.isna() & group.notna()
    group = group.where(number.notna())
    is_rare = group.map(group.value_counts()) < _FEWEST_ANSWERS
    lacking[f"a '{by}' that under {_FEWEST_ANSWERS} share"] = is_rare
    group = group.mask(is_rare).dropna()
    if len(groups := _in_order(list(group.unique()))) < 2:
        raise NoGap(
            f"It takes two groups with {_FEWEST_ANSWERS} answers or more to have a gap.",
            where=where,
        )
    rows = rows.loc[group.index].assign(
        group=pd.Index(groups).get_indexer(pd.Index(group)), age=number[group.index].astype(int)
    )
    notes = [
        f"left out {counted(int(are.sum()), 'respondent')} with {why}."
        for why, are in lacking.items()
        if are.any()
    ]
    return Respondents(rows, groups, standard / standard.sum(), notes)


def events_by(
    files: Mapping[str, SourceFile], settings: DataSettings, study: Study, by: str, age: str | None
) -> tuple[Events, tuple[str, ...], list[str]]:
    """The study's events with just these groups; the groups; and the notes on reading them."""
    section, events = settings.events, study.sample.events
    assert section is not None and events is not None
    if section.age and cells.header_key(by) == cells.header_key(section.age):
        if age:
            raise InputError(
                "Age groups cannot be adjusted for age.", where=f"Disparities by '{by}'"
            )
        return _ages_as_groups(events), events.ages, []
    keys = {"groups": (by,), "age": section.age if age is None else age or None}
    settings = settings.model_copy(
        update={"events": section.model_copy(update=keys), "covariates": (), "validation": None}
    )
    digests = [file.digest for file in files.values()]
    split = _BY_GROUP.get(
        Loader(files).source(section.file),
        repr([settings.model_dump_json(include=set(DataSettings.model_fields)), digests]),
        lambda: build_study(settings, files),
    ).in_period(study.frame.period)
    groups = split.frame.groups[by]
    if not 2 <= len(groups) <= _MOST_GROUPS or not split.frame.codes.equals(study.frame.codes):
        problem = f"It needs from 2 to {_MOST_GROUPS} groups, in the same areas."
        raise InputError(problem, where=f"Disparities by '{by}'")
    assert split.sample.events is not None
    notes = [note for note in split.notes if note not in study.notes and f"'{by}'" in note]
    return split.sample.events, groups, notes


def _ages_as_groups(events: Events) -> Events:
    _, areas, groups, ages = events.counts.shape
    area, _, age = np.unravel_index(events.ranges.cell, (areas, groups, ages))
    unplaced = events.unplaced.sum(axis=1)[:, :ages, None]
    return replace(
        events,
        counts=events.counts.sum(axis=2)[..., None],
        person_years=events.person_years.sum(axis=2)[..., None],
        hidden=events.hidden.assign(cell=area * ages + age),
        unknown_age=np.zeros((1, areas, ages)),
        unplaced=np.concatenate([unplaced, 0 * unplaced], axis=2),
        ages=(),
    )


def position_of(reference: str, groups: tuple[str, ...], by: str) -> int:
    keys = list(map(cells.key, groups))
    if cells.key(reference) not in keys:
        raise InputError(
            f"There is no group '{reference}'.",
            where=f"Disparities by '{by}'",
            hint=suggestion(reference, groups),
        )
    return keys.index(cells.key(reference))
