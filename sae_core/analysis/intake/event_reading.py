"""The guesses that go into the ``[events]`` section."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from sae_core.analysis.intake import sorting
from sae_core.analysis.intake.event_files import columns_of_events, populations_section
from sae_core.analysis.intake.guesses import Guess, of_columns
from sae_core.analysis.intake.questions import Intake
from sae_core.errors import InputError, counted, in_a_list, some
from sae_core.inference.likelihoods.poisson import HIGHEST_HIDDEN
from sae_core.reading import cells, counts, event_columns
from sae_core.reading.reader import read_table
from sae_core.reading.table import Table
from sae_core.reading.wonder import WONDER
from sae_core.study.event_populations import why_adults_do_not_fit
from sae_core.study.event_years import Years, years_of
from sae_core.study.loading import Loader

Decide = Callable[[Guess], str | None]
"""Shows a guess, and gives its answer."""
_PER = (100_000, 10_000, 1000, 100)
_USUAL_LIMITS = (4, 5, 9, 10, 15, 19)  # of the counts that US agencies suppress
_MOST_CHOICES = 60
_BUILT_IN = "built in"


def event_sections(intake: Intake, count: str | None, decide: Decide) -> dict[str, Any]:
    """``events``, without its file and area; and ``populations`` if they are the built-in ones."""
    table, found = read_table(intake.file), columns_of_events(intake.table)[1]
    beside = intake.having("populations")
    section: dict[str, Any] = {"count": count, "outcome": intake.kinds}
    if found and not beside:
        is_open = len(found) > 1
        reason = "It is named like the people at risk."
        if is_open:
            reason = f"{in_a_list(map(repr, found))} could each be the people at risk."
        section["population"] = decide(
            of_columns("population", "Population", found, reason, is_open)
        )
    if count:
        table = counts.in_long_form(table, count, section.get("population"))
    others = sorting.preview(intake.files[beside[0]]) if beside else None
    section["age"] = _age(table, others, decide)
    column, years = event_columns.year_column(table), None
    if column:
        dated = table.keep(~counts.are_totals(table, column))
        with suppress(InputError):  # the study says what is wrong with them
            years = years_of(Loader({}), dated, column)
    if column and years:
        section |= _years(table, column, years, section.get("population"), decide)
    elif not (section.get("population") or (others and populations_section(others)["period"])):
        lengths: dict[str | None, str] = {str(n): counted(n, "year") for n in range(1, 11)}
        reason = "Nothing says when the events happened, and a rate is per year."
        section["years"] = decide(Guess("years", "They cover", "1", lengths, reason, True))
    if count:
        section["hidden"] = _hidden(table, count, decide)
    elif cause := event_columns.cause_column(table):
        kinds = table.text(cause).value_counts().index[:_MOST_CHOICES]
        choices = {None: "All of them", **{kind: kind for kind in kinds}}
        kind = decide(
            Guess(f"where:{cause}", cause, None, choices, "Count all cases, or one kind.")
        )
        section["where"] = {cause: [kind]} if kind else {}
    section["groups"] = _groups(table, others, decide)
    rates: dict[str | None, str] = {str(per): f"Per {per:,}" for per in _PER}
    reason = "Deaths and cases are usually per 100,000, and infant deaths per 1,000 births."
    section["per"] = int(str(decide(Guess("per", "Rates", str(_PER[0]), rates, reason))))
    if section.get("population") or beside:
        return {"events": section}
    return {"events": section} | _built_in(intake, table, section["age"], years, decide)


def _age(table: Table, populations: Table | None, decide: Decide) -> str | None:
    if not (columns := event_columns.age_columns(table)):
        return None
    choices: dict[str | None, str] = {
        name: "Age-adjusted" + f" by {name}" * (len(columns) > 1) for name in columns
    }
    crude: dict[str | None, str] = {None: "Crude, not adjusted"}
    if populations is not None and not populations_section(populations)["age"]:
        reason = "Age-adjusted rates would need populations by age."
        return decide(Guess("age", "Ages", None, crude, reason))
    reason = "Adjusting to the 2000 US standard lets old and young areas be compared."
    return decide(Guess("age", "Ages", columns[0], choices | crude, reason))


def _years(
    table: Table, column: str, years: Years, population: str | None, decide: Decide
) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if len(years.covered) > 1:
        choices: dict[str | None, str] = {column: "A rate for each year"}
        choices |= {} if years.overlap else {None: "All years pooled"}
        reason = "Pooling gives steadier rates, and no trend."
        keys["period"] = decide(Guess("period", "Years", column, choices, reason))
    lengths = {len(each) for each in years.covered.values()}
    is_plain = any(word in str(population).lower() for word in ("year", "birth", "pyr"))
    if population and years.are_several and not is_plain and table.layout != WONDER:
        choices = {None: "All those years' (person-years)"}
        choices |= {str(each): "One year's" for each in lengths if len(lengths) == 1}
        reason = (
            f"The counts are of several years ({some(table.codes(column).dropna(), 2)}). Is "
            f"'{population}' the people of all those years added up, or of one?"
        )
        keys["years"] = decide(Guess("years", "The population is", None, choices, reason, True))
    return keys


def _hidden(table: Table, count: str, decide: Decide) -> list[int] | None:
    codes, marked = table.codes(count), counts.are_marked(table, count)
    shown = pd.to_numeric(codes.str.replace(",", ""), errors="coerce")
    if table.layout == WONDER or not (marked.any() or codes.isna().any()):
        return None
    least, smallest = int((shown == 0).any()), shown[shown > 0].min()
    limits = [each for each in _USUAL_LIMITS if each < smallest][::-1] or [_USUAL_LIMITS[2]]
    limits += [each for each in _USUAL_LIMITS if each not in limits]
    ranges = [f"{low} to {high}" for high in limits for low in (least, 1 - least)]
    choices: dict[str | None, str] = {each: each for each in ranges}
    what = counted(marked.sum(), "count is", "counts are") + " suppressed"
    if not marked.any():
        what = counted(codes.isna().sum(), "count is", "counts are") + " blank"
        missing: dict[str | None, str] = {None: "Nothing: they are missing", "0 to 0": "0"}
        choices = choices | missing if smallest > _USUAL_LIMITS[0] else missing | choices
    reason = f"{what}, and the smallest that is shown, after zero, is {smallest:.0f}."
    is_fitting = smallest <= HIGHEST_HIDDEN
    reason = reason if is_fitting else f"{what}."
    answer = decide(Guess("hidden", "They stand for", next(iter(choices)), choices, reason, True))
    return list(map(int, answer.split(" to "))) if answer else None


def _groups(table: Table, populations: Table | None, decide: Decide) -> list[str]:
    named = (c for c in table.columns if event_columns.PEOPLE.fullmatch(cells.header_key(c)))
    columns = [
        name
        for name in named
        if not name.endswith(" Code") and table.frame[name].nunique() > 1
        if populations is None or populations.find(name)
    ]
    if not columns:
        return []
    choices: dict[str | None, str] = {None: "Everyone together"}
    choices |= {name: f"Also by {name}" for name in columns}
    reason = "Each group then gets a rate in every area, beside everyone's."
    return list(filter(None, [decide(Guess("groups", "People", None, choices, reason))]))


def _built_in(
    intake: Intake, table: Table, age: str | None, years: Years | None, decide: Decide
) -> dict[str, Any]:
    every = [year for each in years.covered.values() for year in each] if years else []
    why = why_adults_do_not_fit(table.text(age).dropna().unique() if age else (), every)
    if intake.kind not in ("county", "state") and not len(intake.states):
        why = "the areas are not counties"
    ask = "Rates need the people at risk, and the file has none."
    choices: dict[str | None, str] = {None: "A table that I will add"}
    if why:
        reason = f"{ask} The built-in adults do not fit, as {why}. Add a table of populations."
    else:
        choices = {_BUILT_IN: "The built-in adults", **choices}
        reason = f"{ask} The built-in adults are approximate; a table of official ones is better."
    answer = decide(Guess("population", "Populations", next(iter(choices)), choices, reason, True))
    return {"populations": {"builtin": "counties"}} if answer else {}
