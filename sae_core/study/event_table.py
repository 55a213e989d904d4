"""A table of events or of populations, checked and without its totals."""

import re
from dataclasses import replace

import pandas as pd

from sae_core.errors import counted, some
from sae_core.inference.likelihoods.poisson import HIGHEST_HIDDEN
from sae_core.population.age_standard import refuse_overlaps
from sae_core.reading import bands, cells, counts, wonder
from sae_core.reading.event_columns import AGE, CAUSE, PART_OF_YEAR, is_known_kind
from sae_core.reading.periods import months_of
from sae_core.reading.table import Table
from sae_core.study.loading import Loader, non_negative
from sae_core.study.sections import EventsSection, PopulationsSection

_UNKNOWN_AGE = re.compile(r"ns|unk|999")
_MOST_PARTS = 120  # values of a column that splits an area's rows; single ages are the most
_NEARLY_ALL = 0.9


def event_table(loader: Loader, section: EventsSection | PopulationsSection) -> Table:
    """In long form. It may still have rows of totals."""
    is_of_cases = isinstance(section, EventsSection) and not section.count
    table = loader.table(
        section.model_copy(update={"where": {}, "recode": {}}), discreet=is_of_cases
    )
    if section.count:
        population = section.population if isinstance(section, EventsSection) else None
        table = counts.in_long_form(table, section.count, population)
    table = table.recode(section.recode)
    loader.notes += table.notes
    return replace(table, remarks=())


def splitting_columns(table: Table, keys: list[str], values: list[str]) -> list[str]:
    """The other columns that tell apart rows with the same `keys`."""
    taken, frame = {table.column(name) for name in (*keys, *values)}, table.frame
    cell = frame.groupby([table.column(name) for name in keys], dropna=False).ngroup()
    if not cell.duplicated().any():
        return []
    named = (
        name
        for name in table.columns
        if name not in taken and 1 < frame[name].nunique() <= _MOST_PARTS
        if is_known_kind(name) or not pd.api.types.is_numeric_dtype(table.values(name))
        if not re.search("rate|interval|error|percent|%", name, re.I)
        if not (name.endswith(" Code") and name.removesuffix(" Code") in frame)
    )
    return [name for name in named if frame[name].groupby(cell).nunique().max() > 1]


def without_totals(loader: Loader, table: Table, keys: list[str], values: list[str]) -> Table:
    """Of a key, the totals go. Of a column that is summed over, they alone stay."""
    for name in keys[1:]:
        are_totals = counts.are_totals(table, name)
        loader.set_aside(table, are_totals, f"that are totals over '{name}'")
        table = table.keep(~are_totals)
    for name in splitting_columns(table, keys, values):
        if (are_totals := counts.are_totals(table, name)).any():
            has_total = are_totals.groupby([table.codes(key) for key in keys], dropna=False)
            parts = has_total.transform("any") & ~are_totals
            loader.set_aside(table, parts, f"that the totals over '{name}' already count")
            table = table.keep(~parts)
        elif AGE.fullmatch(cells.header_key(name)):
            with table.blaming(name):
                refuse_overlaps(list(filter(bands.span, table.text(name).dropna().unique())))
    return table


def ages_of(table: Table, column: str) -> pd.Series:
    """Each row's band of ages; missing where it is not known."""
    labels = table.text(column).mask(table.no_answers(column))
    keys = {label: cells.key(label) for label in labels.dropna().unique()}
    unknown = [
        k for k, key in keys.items() if cells.is_no_answer(key) or _UNKNOWN_AGE.fullmatch(key)
    ]
    labels = labels.mask(labels.isin(unknown))
    spans = {label: bands.span(label) for label in labels.dropna().unique()}
    table.refuse(
        column,
        labels.isin([label for label, span in spans.items() if not span or span[0] > span[1]]),
        "These are not ages or age groups, such as 47, 45-54 or 85+",
        "Give them such names with 'recode', or leave out 'age' for crude rates.",
    )
    return labels


def counts_of(loader: Loader, section: EventsSection, table: Table) -> pd.DataFrame:
    """Each row's ``low`` and ``high``: the same if its count is known, and NaN if it has none."""
    if not (column := section.count):
        return pd.DataFrame(1.0, table.frame.index, ["low", "high"])
    ranges, marked = counts.stated_ranges(table, column), counts.are_marked(table, column)
    is_stated = ranges["low"].notna()
    table.refuse(
        column,
        (ranges["low"] > ranges["high"]) | (ranges["high"] > HIGHEST_HIDDEN),
        f"A range of counts must go from low to high, and end by {HIGHEST_HIDDEN}",
    )
    numbers = table.with_blanks(table.column(column), marked | is_stated)
    known = non_negative(numbers, column, "Counts of events")
    table.refuse(
        column,
        (known - known.round()).abs() > 1e-9,
        "Counts of events must be whole numbers",
        "Choose the column of counts, and not a rate or a yearly average.",
    )
    hidden = section.hidden or (wonder.SUPPRESSED if table.layout == wonder.WONDER else None)
    if section.hidden and not (marked | is_stated).any():
        marked = table.codes(column).isna()
    if hidden is None:
        hint = "Give the least and the most that they can be, such as hidden = [1, 9]."
        table.refuse(column, marked, "Some counts are suppressed", hint)
    elif marked.any():
        ranges.loc[marked] = hidden
    if are_hidden := int(ranges["low"].count()):
        spans = ranges.dropna().drop_duplicates().astype(int).astype("str")
        loader.note(
            table,
            f"{counted(are_hidden, 'count is', 'counts are')} suppressed. Models take each as its "
            f"range ({', '.join(spans['low'] + ' to ' + spans['high'])}), and a direct rate that "
            "needs one is not given.",
        )
    return ranges.fillna({"low": known.round(), "high": known.round()})


def people_once(
    loader: Loader, table: Table, keys: list[str], values: list[str], rows: pd.DataFrame
) -> pd.Series:
    """The rows' ``people``. Causes or months that repeat a population each get a share of it."""
    others, people = splitting_columns(table, keys, values), rows["people"]
    parts = [name for name in others if PART_OF_YEAR.fullmatch(cells.header_key(name))]
    causes = [name for name in others if CAUSE.fullmatch(cells.header_key(name))] + parts
    unknown = [name for name in others if not is_known_kind(name)]
    rest = [table.codes(name) for name in (*keys, *others) if name not in (causes or unknown)]
    dates = (months_of(table, name) for name in parts)
    rest += [months // 12 for months in dates if months is not None]
    alike = people.groupby(people.groupby(rest, dropna=False).ngroup())
    several = alike.transform("size") > 1
    is_repeated = several.any() and (alike.transform("nunique")[several] <= 1).mean() > _NEARLY_ALL
    if is_repeated and causes:
        loader.note(table, f"the rows of each {some(causes)} were added up, and their people once.")
        if parts:
            loader.note(
                table, "Caution: its rows are taken to cover whole years. If not, set 'years'."
            )
        share = (rows["low"].fillna(0) + 0.5).groupby(table.codes(causes[0])).transform("mean")
        share = share.fillna(share.mean())
        return people * share / share.groupby(alike.ngroup()).transform("sum")
    if is_repeated:
        loader.note(
            table,
            f"Caution: rows that differ {f'only in {some(unknown)}' if unknown else 'in nothing'} "
            "have the same population, and were added up. If they are the same people in the same "
            "year, rates are too low: keep one with 'where', or name their column as 'outcome'.",
        )
    if others:
        loader.note(table, f"rows that differ in {some(others)} were added up.")
    return people
