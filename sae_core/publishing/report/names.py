"""Notes, checks and parameters as readers get them: with names in place of codes and columns.

The tables and files for programs keep the codes, and say "area" for any kind of place.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis, files_of
from sae_core.families.reliability import OF_A_COVARIATE
from sae_core.models.checks.check import Check
from sae_core.reading.indicators import in_words, spaced
from sae_core.study.study import Study

_SAYS_AREA = re.compile(r"\b[Aa]reas?\b")
_PLACE = re.compile(r"(\d{5,})( \(\d+\))?")
"""Perhaps with a period. A shorter code could as well be an answer or a category."""
_AS_WRITTEN = re.compile("not among|unmatched codes|those where")
"""These quote a file's own values: the codes that match nothing, or those of the rows kept."""
_OWN_VARIABLES = ("area", "age", "period", "place")
"""Those that models add to the user's."""
_OF_TERMS = ("Term", "Added")
"""The columns of checks' tables that hold a model's terms."""


def any_of(texts: Iterable[str]) -> str:
    """A pattern for them as whole words, the longest first."""
    listed = "|".join(map(re.escape, sorted(set(texts) - {""}, key=len, reverse=True)))
    return rf"(?<!\w)(?:{listed})(?!\w)" if listed else "(?!)"


def _in_settings(value: Any, key: str = "") -> Iterator[str]:
    """A column that is just called "area" is left out, since messages put columns in quotes."""
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _in_settings(each, name)
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _in_settings(each, key)
    elif isinstance(value, str) and (key == "name" or not _SAYS_AREA.fullmatch(value)):
        yield value


def _in_data(study: Study) -> Iterator[str]:
    frame, covariates = study.frame, study.frame.covariates_by_domain
    for variables in (frame.groups, study.population.categories):
        yield from (each for name, labels in variables.items() for each in (name, *labels))
    yield from (*frame.names.dropna(), *covariates.columns, *frame.covariate_labels.values())
    for _, values in covariates.select_dtypes(exclude="number").items():
        yield from map(str, values.dropna().unique())


class Names:
    """A user's own text is never changed: "Land area" does not become "Land county"."""

    def __init__(self, analysis: Analysis, study: Study) -> None:
        self._analysis, self._study, self._labels = analysis, study, study.frame.covariate_labels
        outcomes = {each.name: in_words(each.name) for each in analysis.outcomes}
        self._outcomes = outcomes if len(set(outcomes.values())) == len(outcomes) else {}
        self._outcome = re.compile(f"({any_of(self._outcomes)})(, |: | (?=was not estimated))")
        self._of_a_file = re.compile(f"{any_of(files_of(analysis))}: ")

    @cached_property
    def _places(self) -> dict[Hashable, str]:
        """Their names by code. A ZIP code may also be a county's code, so that one has none."""
        study, names = self._study, self._study.latest.frame.area_labels
        if not study.link.is_identity:
            names = names[~names.index.isin(study.link.survey_areas.get_level_values("area"))]
        return names.to_dict() | study.survey_names.to_dict()

    @cached_property
    def _not_ours(self) -> re.Pattern[str]:
        """Whatever is in quotes, the covariates, and any of the user's names that says "area"."""
        settings = (*_in_settings(self._analysis.model_dump()), *files_of(self._analysis))
        texts = (*settings, *_in_data(self._study), *self._outcomes.values())
        own = any_of(filter(_SAYS_AREA.search, texts))
        coded = any_of(name for name in self._labels if re.search(r"[_\d]", name))
        quoted = rf"(?<!\w)'(?>{own}|.)*?'(?!\w)"
        return re.compile(f"({quoted}|{OF_A_COVARIATE}{any_of(self._labels)}|{coded}|{own})")

    @cached_property
    def _variable(self) -> str:
        """A pattern for the start of a term such as ``sex=Male``."""
        frame, margins = self._study.frame, self._study.population.categories
        variables = (*frame.covariates_by_domain, *frame.groups, *margins, *_OWN_VARIABLES)
        return f"{any_of(map(str, variables))}="

    def __call__(self, message: str) -> str:
        """A note on a file keeps that file's columns, which is how the user will find them."""
        whose = ""
        while outcome := self._outcome.match(message):
            whose += self._outcomes[outcome[1]] + outcome[2]
            message = message[outcome.end() :]
        labels = {} if self._of_a_file.search(message) else self._labels
        places = {} if _AS_WRITTEN.search(message) else self._places

        def by_name(text: str) -> str:
            if not (len(text) > 1 and text[0] == text[-1] == "'"):
                return labels.get(text, text)
            if (place := _PLACE.fullmatch(text[1:-1])) and place[1] in places:
                name = places[place[1]] + (place[2] or "")
                return f"'{name}'" if "," in name else name
            return f"'{labels.get(text[1:-1], text[1:-1])}'"

        parts = enumerate(self._not_ours.split(message))
        return whose + "".join(by_name(p) if at % 2 else self._study.named(p) for at, p in parts)

    def term(self, name: str) -> str:
        """Of a model: ``sex=Male:age=18-39[0-200]`` is ``Sex: Male, with Age: 18-39 (0-200)``."""
        frame = self._study.frame
        if name in frame.covariates_by_domain:
            return frame.label(name)
        if name.startswith("share: "):
            return f"For the shares: {self.term(name.removeprefix('share: '))}"
        for band in frame.groups[frame.band] if frame.band else ():
            if name.endswith(f"[{band}]"):
                return f"{self.term(name.removesuffix(f'[{band}]'))} ({band})"
        if not re.match(self._variable, name):
            return spaced(name)
        return ", with ".join(map(self._category, re.split(f":(?={self._variable})", name)))

    def _category(self, term: str) -> str:
        start = re.match(self._variable, term)
        assert start is not None
        variable, category = start[0][:-1], term[start.end() :]
        if variable == "area" and variable not in self._study.frame.covariates:
            return self._places.get(category, category)
        return f"{self._labels.get(variable) or spaced(variable)}: {category}"

    def meaning(self, term: str, meaning: str) -> str:
        if term.startswith("area=") and meaning.startswith("against "):
            return f"against {self._category('area=' + meaning.removeprefix('against '))}"
        return self(meaning)

    def check(self, check: Check) -> Check:
        return replace(
            check,
            title=self(check.title),
            verdict=self(check.verdict),
            explanation=self(check.explanation),
            table=None if check.table is None else self._table(check.table),
            plots=tuple(
                replace(plot, x_title=self(plot.x_title), y_title=self(plot.y_title))
                for plot in check.plots
            ),
        )

    def _table(self, table: pd.DataFrame) -> pd.DataFrame:
        if "Compared" in table:
            table = table.assign(Compared=[*map(self.meaning, table["Term"], table["Compared"])])
        table = table.assign(**{c: table[c].map(self.term) for c in _OF_TERMS if c in table})
        heads = pd.Index([self(str(head)) for head in table.columns])
        return table.set_axis(heads, axis=1) if heads.is_unique else table


def names_of(results: Results | OutcomeResults | PeriodResults) -> Names:
    return Names(results.analysis, results.study)
