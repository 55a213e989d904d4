"""Building a study with periods: which they are, and the areas in each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import InputError, counted, some, some_numbers
from sae_core.population.raking import Margin
from sae_core.reading.brfss import NEW_METHOD
from sae_core.reading.periods import periods_of, span_of
from sae_core.reading.table import Table
from sae_core.study.auxiliary import Auxiliary
from sae_core.study.frame import Timeline
from sae_core.study.loading import Loader
from sae_core.study.population import Population
from sae_core.study.sample import Sample
from sae_core.study.sections import TrendsSection

_WELL_SAMPLED = 10  # respondents a period; such an area is not missed by chance


def load_timeline(
    loader: Loader,
    section: TrendsSection,
    table: Table,
    column: str,
    answered: pd.Series,
    area_count: int,
    changes: Mapping[int, str],
    only_those: bool = False,
) -> tuple[Timeline, pd.Series]:
    """With each row's period, which is missing if nobody answered in it.

    `changes` are the periods that the data show cannot be compared with earlier ones, and why.
    With `only_those`, the years between the periods that have data are not periods too.
    """
    period = periods_of(table, column)
    loader.set_aside(table, period.isna(), f"with nothing in '{column}'")
    surveyed = sorted(map(int, period[answered].dropna().unique()))
    if not surveyed:
        raise table.error(column, "No row has an area, a period and an answer.")
    count = surveyed[-1] - surveyed[0] + 1
    hint = "Periods must be years, or numbered one by one."
    limits.check_limit(count, limits.PERIODS, "periods", f"{table.name}, column '{column}'", hint)
    limits.check_limit(count * area_count, limits.DOMAINS, "area-periods", "The study", hint)
    periods = tuple(surveyed if only_those else range(surveyed[0], surveyed[-1] + 1))
    if gaps := [each for each in periods if each not in surveyed]:
        loader.note(
            table, f"has no answers for {some_numbers(gaps)}. Only a trend can estimate those."
        )
    if outside := sorted(set(map(int, period.dropna().unique())) - set(periods)):
        loader.note(table, f"has no answers for {some_numbers(outside)}, which are not estimated.")
    span = section.span or span_of(table, column)
    if span > 1 and section.error_correlation:
        raise InputError("Give either 'span' or 'error_correlation'.", where="[trends]")
    if span > 1:
        loader.note(
            table,
            f"each period is an average of {span} years. Those that overlap share respondents, so "
            "their errors are modeled as correlated.",
        )
    breaks = _breaks(loader, section, table, periods, changes)
    timeline = Timeline(periods, breaks, span, section.error_correlation)
    return timeline, period.where(period.isin(surveyed))


def _breaks(
    loader: Loader,
    section: TrendsSection,
    table: Table,
    periods: tuple[int, ...],
    changes: Mapping[int, str],
) -> tuple[int, ...]:
    breaks, inside = set(section.breaks or ()), set(periods[1:])
    if idle := sorted(breaks - inside):
        loader.notes.append(
            f"The break at {some_numbers(idle)} is not between two periods with answers."
        )
    is_brfss = table.layout == "BRFSS" or "brfss" in table.name.lower()
    if is_brfss:
        changes = {**changes, NEW_METHOD: "BRFSS added mobile phones and changed its weights"}
    for period in sorted(inside & set(changes) - breaks):
        is_declared = section.breaks != ()
        breaks |= {period} if is_declared else set()
        then = "a break was declared there. To undo that, set breaks = [] in [trends]"
        then = then if is_declared else "changes across that year may not be real"
        loader.note(table, f"Caution: in {period}, {changes[period]}, so {then}.")
    if breaks := breaks & inside:
        loader.notes.append(
            f"The survey's method changed in {some_numbers(sorted(breaks))}. No change is reported "
            "across that, and estimates from its two sides should not be compared."
        )
    return tuple(sorted(breaks))


def stacked(parts: Sequence[Auxiliary], timeline: Timeline) -> Auxiliary:
    """What is known of the areas in each period, as one."""
    frames, populations, links = zip(*parts, strict=True)

    def by_period(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, keys=timeline.periods, names=["period", "area"]).swaplevel()

    covariates = by_period([frame.covariates for frame in frames])
    margins = zip(*(population.margins for population in populations), strict=True)
    people = np.concatenate([population.by_area for population in populations])
    tables = [
        link.table.assign(target=link.table["target"] + position * frames[0].size)
        for position, link in enumerate(links)
    ]
    return Auxiliary(
        replace(frames[-1], timeline=timeline, covariates=covariates),
        Population(people, tuple(map(_stacked_margin, margins))),
        replace(links[-1], table=by_period(tables)),
    )


def _stacked_margin(margins: Sequence[Margin]) -> Margin:
    first = margins[0]
    if other := next((each for each in margins if each.categories != first.categories), None):
        name = next(k for k in first.categories if first.categories[k] != other.categories[k])
        raise InputError(
            f"'{name}' has {some(first.categories[name], 12)} in one period, and "
            f"{some(other.categories[name], 12)} in another.",
            where=first.source,
            hint="Make them the same with 'recode'.",
        )
    return replace(first, counts=np.concatenate([each.counts for each in margins]))


def notes_on_comings_and_goings(sample: Sample) -> list[str]:
    """Areas with samples too large to be missing from the first or last period by chance."""
    rows = sample.direct.reset_index()
    period = rows["period"]
    spans = rows.groupby("area").agg(
        first=("period", "min"), last=("period", "max"), n=("n", "mean")
    )
    spans, notes = spans[~(spans["n"] < _WELL_SAMPLED)], []
    for end, edge, words in (("first", period.min(), "before"), ("last", period.max(), "after")):
        if len(edges := spans.loc[spans[end] != edge, end]):
            listed = some((f"{code} ({year})" for code, year in edges.items()), 20)
            notes.append(
                f"{counted(len(edges), 'survey area has', 'survey areas have')} no sample {words} "
                f"a certain period, so the model alone carries them there: {listed}."
            )
    advice = (
        "Survey areas come and go. If their codes or boundaries changed, put all periods on one "
        "set of them first, with 'recode' or a crosswalk."
    )
    return [*notes, advice] if notes else []
