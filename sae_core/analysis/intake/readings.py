"""The survey's section of the analysis, for chosen outcomes: with each guess that goes into it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sae_core.analysis.automatic import with_built_in_adults
from sae_core.analysis.intake import sorting, stacks
from sae_core.analysis.intake.estimates_table import (
    AMOUNT,
    PERCENT,
    PROPORTION,
    beside_percents,
    margin_guess,
    row_guesses,
    unit_guess,
)
from sae_core.analysis.intake.event_reading import event_sections
from sae_core.analysis.intake.guesses import Guess
from sae_core.analysis.intake.places_offered import Place
from sae_core.analysis.intake.questions import Intake
from sae_core.analysis.settings import CATEGORIES, Analysis, validated, with_files
from sae_core.errors import InputError, some
from sae_core.reading import brfss, demographics, roles
from sae_core.reading.reader import read_table
from sae_core.reading.stacking import FILE
from sae_core.study.replicate_weights import guess_replicates
from sae_core.study.sections import SOURCE_KEYS
from sae_core.study.weight_scales import unlike_scales

Outcomes = dict[str, dict[str, Any]]
"""Those chosen, by their columns, each with any name and codes that it was given."""
_LISTS = ("covariates", "margins")


@dataclass
class Reading:
    """Made anew for each set of `answers`, which are by the guesses' keys."""

    intake: Intake
    outcomes: Outcomes
    answers: Mapping[str, str | None] = field(default_factory=dict)
    guesses: list[Guess] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        intake, (first, *more) = self.intake, self.intake.sources
        self._source: dict[str, Any] = {
            "file": [first.name, *(each.name for each in more)],
            "sheet": first.sheet,
            "state": sorting.codes_in(intake.file, str(intake.columns["area"]))[1],
            **intake.columns,
        }
        words = [intake.name_of(key) for key in self.outcomes]
        listed = [
            {"name": name if words.count(name) == 1 else f"{name} ({key})", "column": key} | keys
            for name, (key, keys) in zip(words, self.outcomes.items(), strict=True)
        ]
        self._renames, self._has_two_scales = dict(intake.renames), False
        read = {"survey": self._survey, "direct": self._direct, "events": self._events}
        self._values = read[intake.source_key](listed)
        used = [*self._source.values(), *self.outcomes]
        used += demographics.columns_to_read(intake.table.columns)
        self._source["rename"] = {new: old for new, old in self._renames.items() if new in used}

    def _decided(self, guess: Guess) -> str | None:
        self.guesses.append(guess)
        answer = self.answers.get(guess.key, guess.value)
        return answer if answer in guess.choices else guess.value

    def _survey(self, listed: list[dict[str, Any]]) -> dict[str, Any]:
        intake, source = self.intake, self._source
        replicates = guess_replicates(intake.table)
        if replicates and replicates.weight == source["weight"]:
            source["replicates"] = replicates.section
        for each in listed:
            column = each["column"]
            each["type"] = "mean" if intake.is_amount(column) else "proportion"
            each |= self._own_weight(column)
            names = self._renames.get(column, (column,))
            guesses = stacks.outcome_guesses(intake.sources, names) if intake.is_stacked else []
            if others := list(filter(None, map(self._decided, guesses))):
                self._renames[column] = tuple(dict.fromkeys([*names, *others]))
        source["period"] = intake.years and self._decided(self._period_guess(intake.years))
        parts = FILE if intake.is_stacked else intake.years
        if parts and source["weight"] and not source["period"]:
            table = read_table(intake.file, columns=[parts, source["weight"]])
            if how := unlike_scales(table.numbers(source["weight"]), table.codes(parts)):
                choices = {parts: "Give each year the same total", None: "Leave them as they are"}
                reason = f"{how} Pooled as they are, one year would outweigh the others."
                guess = Guess(
                    "scale_weights_by", "The years' weights", parts, choices, reason, True
                )
                source["scale_weights_by"] = self._decided(guess)
        values = {"survey": source, "outcomes": listed, "outcome_type": listed[0]["type"]}
        for each in (each for each in listed if CATEGORIES in each):
            each["type"] = CATEGORIES
        if len(listed) == 1 and CATEGORIES not in listed[0]:
            own = listed[0].keys() & {"yes", "no", "missing", "real", "weight"}
            source |= {key: listed[0].pop(key) for key in own}
            source["outcome"], _ = listed[0].pop("column"), listed[0].pop("type")
        return values

    def _period_guess(self, column: str) -> Guess:
        intake = self.intake
        years = sorting.whole_column(intake.file, column).dropna().unique()
        apart: dict[str | None, str] = {column: "An estimate for each year"}
        if intake.table.layout == "BRFSS" and min(years) < str(brfss.NEW_METHOD) <= max(years):
            reason = f"BRFSS changed its method in {brfss.NEW_METHOD}, so these cannot be pooled."
            return Guess("period", "Years", column, apart, reason)
        choices = apart | {None: "All years pooled"}
        reason = f"'{column}' has {some(sorted(years))}."
        return Guess("period", "Years", column if intake.is_stacked else None, choices, reason)

    def _own_weight(self, outcome: str) -> dict[str, str]:
        """Of a BRFSS question on one version of the questionnaire, unless the user chose."""
        intake = self.intake
        versions = [
            c for c in intake.table.columns if brfss.variable_name(c) in brfss.VERSION_WEIGHTS
        ]
        if not versions or intake.columns["weight"] != roles.guess_column(intake.table, "weight"):
            return {}
        weight = brfss.version_weight(
            read_table(intake.file, columns=[outcome, *versions]), outcome
        )
        return {"weight": weight} if weight else {}

    def _direct(self, listed: list[dict[str, Any]]) -> dict[str, Any]:
        intake, source, kinds = self.intake, self._source, self.intake.kinds
        table = read_table(intake.file)
        estimate = listed[0].pop("column") if kinds is None else None
        estimate = estimate or next(iter(sorting.estimate_columns(table)), "estimate")
        source |= {"estimate": estimate, "n": roles.guess_column(table, "n"), "outcome": kinds}
        source |= {"period": intake.years, **roles.guess_precision(table, estimate)}
        if column := source.pop("moe90", None):
            source[str(self._decided(margin_guess(table, column)))] = column
        keys = [source[key] for key in ("area", "state", "period", "outcome") if source[key]]
        taken = [each for each in source.values() if isinstance(each, str)]
        table = table.where({kinds: list(self.outcomes)} if kinds else {})
        guesses = row_guesses(table, keys, [*taken, FILE])
        source["where"] = {g.key.partition(":")[2]: [str(self._decided(g))] for g in guesses}
        table = table.where(source["where"])
        source["groups"] = roles.guess_groups(table, [source["area"], *taken])
        if source["groups"]:
            source |= {key: roles.guess_column(table, key) for key in ("share", "population")}
        units = []
        for each in listed:
            rows = table.where({kinds: [each["column"]]} if kinds else {})
            guess = unit_guess(rows, estimate, each.get("column", ""), intake.file.name)
            unit = self._decided(beside_percents(guess, table, estimate) if kinds else guess)
            units.append(unit)
            each["type"] = "proportion" if unit in (PERCENT, PROPORTION) else "mean"
            if unit not in (PERCENT, PROPORTION, AMOUNT):
                stem = re.sub(r"(?i)[ ,]*per.?\d.*", "", each["name"])
                each["name"] = f"{stem or 'Rate'} {unit}"
        self._has_two_scales = {PERCENT, PROPORTION} <= set(units)
        source["percent"], kind = PERCENT in units, listed[0]["type"]
        for each in (each for each in listed if each["type"] == kind):
            del each["type"]
        return {
            "direct": source,
            "outcomes": [o for o in listed if o["name"]],
            "outcome_type": kind,
        }

    def _events(self, listed: list[dict[str, Any]]) -> dict[str, Any]:
        intake = self.intake
        count = next(iter(intake.counts), None) if intake.kinds else listed[0].pop("column")
        sections = event_sections(intake, count or None, self._decided)
        self._source |= {"period": None, **sections["events"]}
        return sections | {"events": self._source, "outcomes": [o for o in listed if o["name"]]}

    def analysis(self, place: Place) -> Analysis:
        intake, values = self.intake, dict(self._values)
        if self._has_two_scales:
            raise InputError(
                "Some of these outcomes are taken for percentages, and others for proportions.",
                hint="Correct a unit, or estimate them apart.",
            )
        for name, role in intake.role_of.items():
            if role not in SOURCE_KEYS:
                section = sorting.section_of(intake.files[name], role, bool(self._source["period"]))
                values[role] = [*values.get(role, []), section] if role in _LISTS else section
        for key, section in place.sections.items():
            values[key] = [*values.get(key, []), *section] if key in _LISTS else section
        if len(values["outcomes"]) > 1 and "validation" in values:
            first, *rest = values["outcomes"]
            values["outcomes"] = [first | {"validation": values.pop("validation")}, *rest]
        whole = {
            name: replace(file, sheet=None) for name, file in intake.files.items() if file.sheet
        }
        return with_built_in_adults(with_files(validated(Analysis, values), intake.files | whole))
