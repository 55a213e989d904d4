"""What can be estimated from some files, and where."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from sae_core.analysis.intake import sorting, stacks
from sae_core.analysis.intake.area_column import area_guess
from sae_core.analysis.intake.event_files import columns_of_events
from sae_core.analysis.intake.guesses import Guess, design_guess, of_columns
from sae_core.analysis.intake.places_offered import (
    NEARLY_ALL,
    Place,
    counties_of,
    county_places,
    own_metro_areas,
)
from sae_core.analysis.intake.sorting import ROLES
from sae_core.analysis.settings import Analysis
from sae_core.errors import InputError, some, suggestion
from sae_core.geography import counties
from sae_core.geography.area_kinds import IN_WORDS, Kind, kind_of, possible_states, rows_by_county
from sae_core.reading import cells, event_columns, indicators, roles
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile, stack_of
from sae_core.reading.stacking import FILE, FILE_YEAR
from sae_core.reading.table import Table
from sae_core.study.categories import in_natural_order
from sae_core.study.outcome import are_yes_or_no, suspect_codes
from sae_core.study.replicate_weights import guess_replicates, numbered_columns
from sae_core.study.sections import SOURCE_KEYS

_SEVERAL = ("covariates", "margins", *SOURCE_KEYS)
_MOST_ANSWERS = 8  # more make a measurement
_AREA_COLUMNS = 4  # code, name, state and population; any more are covariates


@dataclass(frozen=True)
class Intake:
    files: dict[str, SourceFile]
    role_of: dict[str, str]
    corrections: dict[str, str | None] = field(default_factory=dict)
    """Columns of the survey that the user chose in place of the guesses, by their keys."""

    def __post_init__(self) -> None:
        if not (sources := self.having(*SOURCE_KEYS)):
            raise InputError(
                f"{some(self.files)} does not seem to hold respondents or direct estimates, or "
                "counts of events.",
                hint="Add a row for each respondent; or for each area with its estimate and a "
                "standard error, or its count and population. If it is here, say so above.",
            )
        clashing = [self.having(role) for role in ROLES if role not in _SEVERAL]
        clashing += [sources] * (len({self.role_of[name] for name in sources}) > 1)
        if names := next((each for each in clashing if len(each) > 1), None):
            raise InputError(
                f"{some(names)} would have the same role, which only one can.",
                hint="Remove one, or give it another role above.",
            )
        if len({file.digest for file in self.sources}) < len(sources):
            raise InputError(f"Two of {some(sources)} are the same.", hint="Remove one.")

    def having(self, *wanted: str) -> list[str]:
        return [name for name, role in self.role_of.items() if role in wanted]

    @property
    def sources(self) -> list[SourceFile]:
        return [self.files[name] for name in sorted(self.having(*SOURCE_KEYS))]

    @property
    def is_stacked(self) -> bool:
        return len(self.sources) > 1

    @cached_property
    def renames(self) -> stacks.Renames:
        if self.is_stacked:
            return stacks.renamed_columns(self.sources)
        return stacks.weights_by_year(self.sources[0]) if self.of_respondents else {}

    @cached_property
    def file(self) -> SourceFile:
        """The survey's files as one."""
        return stack_of(self.sources, self.renames)

    @property
    def of_respondents(self) -> bool:
        return bool(self.having("survey"))

    @property
    def source_key(self) -> str:
        return self.role_of[self.sources[0].name]

    @property
    def of_events(self) -> bool:
        return self.source_key == "events"

    @cached_property
    def counts(self) -> list[str]:
        """Of events: the columns that could be their counts. A list of cases has none."""
        return columns_of_events(self.table)[0]

    @property
    def table(self) -> Table:
        return sorting.preview(self.file)

    @cached_property
    def guesses(self) -> list[Guess]:
        """The survey's area and, of respondents, their weight, stratum and cluster."""
        design = [design_guess(self.table, key) for key in ("weight", "stratum", "cluster")]
        if replicates := self.of_respondents and guess_replicates(self.table):
            reason = "It is the full sample's, beside its replicates."
            design[0] = of_columns("weight", "Weight", [replicates.weight], reason, False)
        design *= self.of_respondents
        if column := self._likely_area():
            reason = "Its codes are those of your other files."
            return [of_columns("area", "Area", [column], reason, False), *design]
        taken = [FILE, FILE_YEAR, *(each.value for each in design[:1])]
        if self.of_events:
            names = [name for name in self.table.columns if f"{name} Code" in self.table.columns]
            taken += [*names, *self.counts, *columns_of_events(self.table)[1]]
        is_of_people = self.of_respondents or (self.of_events and not self.counts)
        return [area_guess(self.file, taken, is_of_people), *design]

    @cached_property
    def columns(self) -> dict[str, str | None]:
        return {guess.key: guess.value for guess in self.guesses} | self.corrections

    def _likely_area(self) -> str | None:
        """The column that has most codes in common with the user's crosswalk, areas or map."""
        for role in ("crosswalk", "areas", "boundaries"):
            for name in self.having(role):
                other = sorting.preview(self.files[name], role)
                area = roles.guess_column(other, "source" if role == "crosswalk" else "area")
                known = set(map(cells.key, other.codes(area).dropna())) if area else set()
                shared = {
                    column: len(known & set(map(cells.key, values.dropna().unique())))
                    for column, values in self.table.frame.iloc[:, :400].items()
                }
                if max(shared.values()) > max(2, len(known) / 10):
                    return str(max(shared, key=shared.__getitem__))
        return None

    @property
    def _codes(self) -> pd.Series:
        return sorting.codes_in(self.file, str(self.columns["area"]))[0]

    @cached_property
    def kind(self) -> Kind:
        return kind_of(str(self.columns["area"]), self._codes)

    @cached_property
    def states(self) -> pd.Series:
        """If the areas are counties of an unnamed state: the share of them in each it may be."""
        is_open = self.columns["area"] and not self.having("areas", "boundaries", "crosswalk")
        if not is_open or self.kind != "other":
            return pd.Series(dtype=float)
        return possible_states(str(self.columns["area"]), self._codes)

    @property
    def is_state_in_doubt(self) -> bool:
        """Whether no one of the `states` fits better than the rest."""
        return len(self.states) > 1 and self.states.iloc[0] == self.states.iloc[1]

    @property
    def area_in_words(self) -> str:
        return IN_WORDS["county" if len(self.states) else self.kind]

    def _varying(self, role: str) -> str | None:
        """The column of years, or of kinds of outcome, if the whole file has several."""
        for column in roles.named_like(self.table, role)[:2]:
            values = sorting.whole_column(self.file, column)
            if values.nunique() > 1 and not (self.is_stacked and values.isna().any()):
                return column
        return None

    @cached_property
    def years(self) -> str | None:
        return self._varying("period")

    @cached_property
    def kinds(self) -> str | None:
        if self.of_events:
            return event_columns.cause_column(read_table(self.file)) if self.counts else None
        return None if self.of_respondents else self._varying("kind")

    @cached_property
    def outcomes(self) -> dict[str, str]:
        """Those on offer in words, the likeliest first. One that needs a name has none."""
        table = self.table
        if self.kinds:
            values = sorting.whole_column(self.file, self.kinds).dropna().unique()
            return {value: indicators.in_words(value) for value in values}
        if self.of_events:
            return {name: table.described.get(name, name) for name in self.counts} or {"": "Cases"}
        if not self.of_respondents:
            return {
                name: table.described[name]
                for name in sorting.estimate_columns(table) or table.columns
            }
        taken = {*self.columns.values(), self.years, FILE, FILE_YEAR, "survey_year"}
        if replicates := guess_replicates(table):
            taken |= set(numbered_columns(table.columns, replicates.section.prefix, None))
        known = [name for name in indicators.offered(table) if indicators.worse_if(name)]
        names = dict.fromkeys([*known, *roles.guess_outcomes(table), *table.columns])
        return {name: self.name_of(name) for name in names if name not in taken}

    @property
    def likely_outcomes(self) -> list[str]:
        """The one that needs no asking, if there is one."""
        guesses = roles.guess_outcomes(self.table) if self.of_respondents else list(self.outcomes)
        return [name for name in guesses if name in self.outcomes] if len(guesses) == 1 else []

    @property
    def allows_several(self) -> bool:
        return self.of_respondents or self.kinds is not None

    def name_of(self, outcome: str) -> str:
        """For a table's bare ``estimate``, only its file's name can say what that is of."""
        if self.allows_several:
            return self.table.titles.get(outcome) or indicators.in_words(outcome)
        if self.of_events:
            is_named = bool(event_columns.EVENTS.search(outcome.lower())) or len(self.counts) > 1
            name = (
                read_table(self.file).titles.get(outcome) or indicators.in_words(outcome) * is_named
            )
            name = name or event_columns.name_in(self.sources[0].name)
            return name or ("Events" if outcome else "Cases")
        bare = Analysis.model_validate(
            {"direct": {"file": "", "area": "", "estimate": outcome, "n": "n"}}
        )
        return bare.outcome_label or indicators.of_file(self.file.name)

    def answers(self, outcome: str) -> list[str]:
        """Those to choose yes and no from; none if that is plain, or if they are amounts."""
        if not self.of_respondents:
            return []
        distinct = sorting.whole_column(self.file, outcome).dropna().unique()
        if are_yes_or_no(distinct) or self.is_amount(outcome):
            return []
        return list(in_natural_order(list(distinct[:200])))

    def suspects(self, outcome: str) -> list[str]:
        """Of an amount: the values that look like codes for no answer."""
        if not (self.of_respondents and self.is_amount(outcome)):
            return []
        values = read_table(self.file, columns=[outcome]).values(outcome)
        is_numbers = pd.api.types.is_numeric_dtype(values)
        return list(map(cells.number_text, suspect_codes(values.dropna()))) if is_numbers else []

    def is_amount(self, outcome: str) -> bool:
        values = self.table.values(outcome)
        return pd.api.types.is_numeric_dtype(values) and values.nunique() > _MOST_ANSWERS

    @cached_property
    def places(self) -> list[Place]:
        """The likeliest first."""
        if self.columns["area"] is None:
            raise InputError(
                f"No column of {self.file.name} seems to say where people live.",
                hint="It needs one, such as their county or ZIP code. If it has, choose it under "
                "'Area' below.",
            )
        if given := self.having("areas") or self.having("boundaries"):
            whole = Place(f"The areas of {given[0]}", self._beside_own_areas(given[0]))
            return self._with_its_states(given[0], whole)
        if self.having("crosswalk"):
            return [Place(f"The areas of {self.having('crosswalk')[0]}", {})]
        if self.kind == "state":
            return [Place("All states", {"areas": {"builtin": "states"}})]
        if self.kind in ("tract", "other") or (self.of_events and self.kind != "county"):
            states = counties.states().loc[self.states.index, ["name", "abbreviation"]]
            return [
                *(counties_of(name, {}, state=[short]) for name, short in states.to_numpy()),
                Place(f"The {self._noun}'s own {IN_WORDS[self.kind]}s", {}),
            ]
        offered = county_places(rows_by_county(self.kind, self._codes), self._link(), self._noun)
        return offered + [own_metro_areas(self._codes)] * (self.kind == "metro")

    @property
    def _noun(self) -> str:
        return "file" if self.of_events else "survey"

    def in_state(self, state: str) -> Place:
        if (code := counties.state_code(state)) is None:
            hint = suggestion(state, counties.states()["abbreviation"])
            raise InputError(f"There is no state '{state}'.", hint=hint)
        name, short = (str(counties.states()[key][code]) for key in ("name", "abbreviation"))
        if offered := [each for each in self.places if each.label == name]:
            return offered[0]
        if self.having("areas", "boundaries", "crosswalk") or self.kind in ("state", "tract"):
            hint = suggestion(name, (each.label for each in self.places))
            raise InputError(f"These files give no map of {name}'s counties.", hint=hint)
        return counties_of(name, self._link(), state=[short])

    def _with_its_states(self, name: str, whole: Place) -> list[Place]:
        """First the state that nearly all of the survey is in, if there is one."""
        file, by_state = self.files[name], {}
        column = self.role_of[name] == "areas" and sorting.preview(file).find("state")
        for value in sorting.whole_column(file, column).dropna().unique() if column else ():
            if code := counties.state_code(value):
                areas = sorting.section_of(file, "areas", False) | {"where": {column: value}}
                by_state[code] = Place(
                    counties.states()["name"][code], whole.sections | {"areas": areas}
                )
        if len(by_state) < 2:
            return [whole]
        rows = rows_by_county(self.kind, self._codes)
        shares = rows.groupby(rows.index.astype("str").str[:2]).sum() / rows.sum()
        first = [
            by_state.pop(code) for code in shares.index[shares >= NEARLY_ALL] if code in by_state
        ]
        return [*first, whole, *(by_state[code] for code in sorted(by_state))]

    def _beside_own_areas(self, name: str) -> dict[str, Any]:
        """Where the user's areas are counties: the built-in covariates, and any link to them."""
        table = sorting.preview(self.files[name], self.role_of[name])
        column = str(roles.guess_column(table, "area"))
        if kind_of(column, table.codes(column).str.zfill(5)) != "county":
            return {}
        has_covariates = len(table.columns) > _AREA_COLUMNS and self.role_of[name] == "areas"
        return self._link() | ({} if has_covariates else {"covariates": [{"builtin": "counties"}]})

    def _link(self) -> dict[str, Any]:
        is_needed = self.kind in ("zip", "metro") and not self.having("crosswalk", "events")
        return {"crosswalk": {"builtin": self.kind}} if is_needed else {}
