"""The `Population`: the people whom the question, the margins and the areas all describe."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sae_core.errors import some
from sae_core.population.raking import Margin
from sae_core.reading import cells
from sae_core.study.demographics import Demographics
from sae_core.study.frame import Frame
from sae_core.study.loading import Loader
from sae_core.study.sections import SurveySection
from sae_core.study.universe import NO_PERSON
from sae_core.survey.design import Survey

BUILT_IN = "The built-in table of adults (approximate)"
_NOTABLE, _OTHER_PEOPLE = 0.005, 0.05
"""Gaps between two counts of people: beyond rounding, and beyond a change of vintage."""
_ANSWERS_EXPECTED = 7
"""A category that should have given so many answers, and gave none, was not asked."""
_MANY_UNANSWERED = 0.15  # refusals alone seldom come to more


@dataclass(frozen=True)
class Population:
    """Counts are NaN where they are not known."""

    by_area: np.ndarray
    """For each row of the frame."""
    margins: tuple[Margin, ...] = ()
    domain_counts: np.ndarray | None = None
    """Where there are groups."""
    by_group: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """With a band: for each domain, the people of all the bands of its group."""
    matched: dict[str, str] = field(default_factory=dict)
    """For each variable of the built-in adults, if those were asked for: how it was matched."""
    is_of_those_asked: bool = True
    """False if the question is about other people, or some of these, so that it gives no counts."""
    not_asked: int = 0
    """Respondents in the areas who are not of the people whom the question is about."""

    @property
    def built_in_variables(self) -> list[str]:
        return [name for each in self.margins if each.source == BUILT_IN for name in each.variables]

    @property
    def by_domain(self) -> np.ndarray:
        return self.by_area if self.domain_counts is None else self.domain_counts

    @property
    def is_known(self) -> bool:
        """For any area."""
        return not np.isnan(self.by_area).all()

    @cached_property
    def categories(self) -> dict[str, tuple[str, ...]]:
        """The variables that the margins count people by, with their categories."""
        return {name: labels for each in self.margins for name, labels in each.categories.items()}

    @cached_property
    def group_mix(self) -> np.ndarray:
        """Areas by combinations of groups: their shares of the people; equal where unknown."""
        people = self.by_domain.reshape(len(self.by_area), -1)
        total, even = people.sum(axis=1, keepdims=True), np.full(people.shape, 1 / people.shape[1])
        return np.divide(people, total, out=even, where=total > 0)

    def in_period(self, period: int, frame: Frame) -> "Population":
        areas, domains = frame.rows_in(period), frame.rows_in(period, by_domain=True)
        return replace(
            self,
            by_area=self.by_area[areas],
            margins=tuple(replace(margin, counts=margin.counts[areas]) for margin in self.margins),
            domain_counts=None if self.domain_counts is None else self.domain_counts[domains],
            by_group=self.by_group[domains],
        )


def for_those_asked(
    loader: Loader,
    section: SurveySection,
    population: Population,
    survey: Survey,
    demographics: Demographics,
) -> tuple[Population, Survey]:
    """Without the margins' categories that the question skipped, or that `where` left out."""
    answered, variables = survey.respondents["outcome"].notna(), survey.variables.copy()
    eligible = demographics.eligible(answered.index)
    answered, not_asked = answered[eligible], ~eligible & survey.respondents["area"].notna()
    population = replace(population, matched=demographics.in_words, not_asked=int(not_asked.sum()))
    margins, file = population.margins, loader.source(section.file).name
    selecting = set(map(cells.header_key, section.where))
    for name in (each for each in population.categories if each in variables):
        answers = answered.groupby(variables[name], observed=False).agg(["sum", "size"])
        silent = answers["sum"] == 0
        skipped = answers["size"] * answered.mean() >= _ANSWERS_EXPECTED
        outside = silent & (skipped | (cells.header_key(name) in selecting))
        if outside.any() and not silent.all():
            labels = list(answers.index[outside])
            margins = _without(margins, name, ~outside.to_numpy())
            answered = answered[~variables[name].isin(labels).loc[answered.index]]
            variables[name] = variables[name].cat.remove_categories(labels)
            loader.notes.append(
                f"Nobody with {name} {some(labels)} answered, so the margins leave them out. "
                "Populations, counts and totals are of the other people."
            )
        if len(absent := answers.index[silent & ~outside]):
            loader.notes.append(
                f"{file}: no respondent has {some(absent)} in '{name}' and an answer, though the "
                "margins count such people. If the question was not for them, counts are too "
                "high: leave them out of the margins with 'where'."
            )
    if margins or population.is_known:
        matched = [column for each in demographics.matched for column in each.columns]
        known = list(map(cells.header_key, [*population.categories, *matched, section.area]))
        keys = {name: cells.header_key(name) for name in section.where}
        others = [n for n, key in keys.items() if key not in known and not NO_PERSON.search(key)]
        if others:
            loader.notes.append(
                f"{file} is limited by {some(others)}. If that selects a kind of person, counts "
                "and totals are right only if the populations are of that kind too."
            )
        if (unanswered := 1 - answered.mean()) > _MANY_UNANSWERED:
            loader.notes.append(
                f"{file}: {unanswered:.0%} of the respondents have no answer. Counts are of the "
                "whole population, so are too high if the question was only for some people."
            )
    return replace(population, margins=margins), replace(survey, variables=variables)


def without_counts(loader: Loader, population: Population, others: str) -> Population:
    """If the question is about `others` than the population."""
    if others and population.is_known:
        loader.notes.append(
            f"There are no counts: the question is about {others}, and how many of them live in "
            "each area is not known. A table of those people gives counts."
        )
    return replace(population, is_of_those_asked=not others)


def _without(margins: Sequence[Margin], name: str, kept: np.ndarray) -> tuple[Margin, ...]:
    """Margins that lack the variable shrink as the first that has it does."""

    def cut(margin: Margin) -> Margin:
        labels = tuple(np.array(margin.categories[name], object)[kept])
        counts = margin.counts.compress(kept, axis=1 + margin.variables.index(name))
        return Margin(margin.source, margin.categories | {name: labels}, counts)

    first = next(margin for margin in margins if name in margin.variables)
    factor = cut(first).totals / np.maximum(first.totals, 1e-300)
    return tuple(cut(each) if name in each.variables else each.times(factor) for each in margins)


def with_margins_agreeing(
    loader: Loader, population: Population, by_period: bool = False
) -> Population:
    """The areas' own populations stand, unless the first margin is clearly of fewer people.

    Nor do they if it is `by_period`, since each period has its own people.
    """
    if not population.margins:
        return population
    given, source = population.by_area, population.margins[0].source
    counted = population.margins[0].totals
    both = (given > 0) & (counted > 0)
    ratio = counted[both].sum() / given[both].sum() if both.any() else 1.0
    if by_period or ratio < 1 - _OTHER_PEOPLE:
        return with_counts(loader, population, counted, source)
    factor = np.divide(given, counted, out=np.ones(len(given)), where=both)
    if abs(ratio - 1) > _NOTABLE or np.abs(factor - 1).max() > _OTHER_PEOPLE:
        how = f", by {ratio - 1:+.1%} in all" if round(ratio, 3) != 1 else " in some areas"
        loader.notes.append(
            f"{source} differs from the areas' populations{how}. The margins were scaled to "
            "those, area by area, so that all models count the same people."
        )
    people = np.where((given > 0) | np.isnan(counted), given, counted)
    return replace(
        population,
        by_area=people,
        margins=tuple(margin.times(factor) for margin in population.margins),
    )


def with_counts(
    loader: Loader, population: Population, people: np.ndarray, source: str
) -> Population:
    """With these people in each area, and a note if it was given others."""
    given = population.by_area
    both = (given > 0) & (people > 0)
    if not np.allclose(people[both], given[both], rtol=_NOTABLE):
        loader.notes.append(
            f"{source} counts {people[both].sum() / given[both].sum():.0%} as many people as the "
            "areas' populations. All counts, totals and benchmarks are of its people."
        )
    else:
        people = np.where(np.isnan(people), given, people)
    return replace(population, by_area=people)
