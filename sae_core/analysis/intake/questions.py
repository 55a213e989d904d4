"""What can be estimated from some files and where, and the analysis that the answers give."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from sae_core.analysis.automatic import with_built_in_adults
from sae_core.analysis.intake import sorting
from sae_core.analysis.intake.sorting import ROLES, SOURCES
from sae_core.analysis.settings import Analysis, validated, with_files
from sae_core.errors import InputError, counted, some
from sae_core.geography import counties, places
from sae_core.geography.area_kinds import IN_WORDS, Kind, kind_of, possible_states, rows_by_county
from sae_core.reading import brfss, cells, indicators, roles
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study.categories import in_natural_order
from sae_core.study.outcome import are_yes_or_no, suspect_codes
from sae_core.study.replicate_weights import guess_replicates, numbered_columns

_LISTS = ("covariates", "margins")
_MOST_ANSWERS, _NATIONAL = 8, 40
"""More answers than this make a measurement; so many states, a nation."""
_STRAYS, _NEARLY_ALL = 0.01, 0.9
"""A state's share of the rows, to be ignored or to be offered first."""
_REPRESENTED, _OF_ITS_DUE = 0.4, 0.1
"""A survey is of a whole state if this share of its adults live in counties with at least
that part of their due of rows."""
_AREA_COLUMNS = 4  # code, name, state and population; any more are covariates


class Place(NamedTuple):
    label: str
    sections: dict[str, Any]


def _counties_of(label: str, link: dict[str, Any], **where: list[str]) -> Place:
    return Place(label, {"areas": {"builtin": "counties", "where": where}, **link})


@dataclass(frozen=True)
class Intake:
    files: dict[str, SourceFile]
    role_of: dict[str, str]
    corrections: dict[str, str | None] = field(default_factory=dict)
    """Columns of the survey that the user chose in place of the guesses, by their keys."""

    def __post_init__(self) -> None:
        if not (sources := self._having(*SOURCES)):
            raise InputError(
                f"{some(self.files)} does not seem to hold respondents or direct estimates.",
                hint="Add the survey: a row for each respondent, or for each area with its "
                "estimate and a standard error or sample size. If it is here, say so above.",
            )
        for names in (sources, *(self._having(role) for role in ROLES if role not in _LISTS)):
            if len(names) > 1:
                raise InputError(
                    f"{some(names)} would have the same role, which only one can.",
                    hint="Remove one, or give it another role above.",
                )

    def _having(self, *wanted: str) -> list[str]:
        return [name for name, role in self.role_of.items() if role in wanted]

    @property
    def file(self) -> SourceFile:
        return self.files[self._having(*SOURCES)[0]]

    @property
    def of_respondents(self) -> bool:
        return self.role_of[self.file.name] == "survey"

    @property
    def table(self) -> Table:
        return sorting.preview(self.file)

    @cached_property
    def columns(self) -> dict[str, str | None]:
        """By key: the survey's area and, of respondents, their weight, stratum and cluster."""
        keys = ("weight", "stratum", "cluster") * self.of_respondents
        guesses = {key: roles.guess_column(self.table, key) for key in keys}
        if self.of_respondents and (replicates := guess_replicates(self.table)):
            guesses["weight"] = replicates.weight
        area = self._likely_area()
        is_other = area in (guesses.get("weight"), *roles.guess_outcomes(self.table))
        return {"area": None if is_other else area, **guesses} | self.corrections

    def _likely_area(self) -> str | None:
        """The column that has most codes in common with the user's crosswalk, areas or map."""
        for role in ("crosswalk", "areas", "boundaries"):
            for name in self._having(role):
                other = sorting.preview(self.files[name], role)
                area = roles.guess_column(other, "source" if role == "crosswalk" else "area")
                known = set(map(cells.key, other.codes(area).dropna())) if area else set()
                shared = {
                    column: len(known & set(map(cells.key, values.dropna().unique())))
                    for column, values in self.table.frame.iloc[:, :400].items()
                }
                if max(shared.values()) > max(2, len(known) / 10):
                    return str(max(shared, key=shared.__getitem__))
        return next(iter(sorting.area_columns(self.file)), roles.guess_column(self.table, "area"))

    @property
    def _codes(self) -> pd.Series:
        return sorting.codes_in(self.file, str(self.columns["area"]))[0]

    @cached_property
    def kind(self) -> Kind:
        return kind_of(str(self.columns["area"]), self._codes)

    @cached_property
    def states(self) -> pd.Series:
        """If the areas are counties of an unnamed state: the share of them in each it may be."""
        is_open = self.columns["area"] and not self._having("areas", "boundaries", "crosswalk")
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
        column = next(iter(roles.named_like(self.table, role)), None)
        return column if column and sorting.whole_column(self.file, column).nunique() > 1 else None

    @cached_property
    def years(self) -> str | None:
        return self._varying("period")

    @cached_property
    def _kinds(self) -> str | None:
        return None if self.of_respondents else self._varying("kind")

    @cached_property
    def outcomes(self) -> dict[str, str]:
        """Those on offer in words, the likeliest first. One that needs a name has none."""
        table = self.table
        if self._kinds:
            values = sorting.whole_column(self.file, self._kinds).dropna().unique()
            return {value: indicators.in_words(value) for value in values}
        if not self.of_respondents:
            return {
                name: table.described[name]
                for name in sorting.estimate_columns(table) or table.columns
            }
        taken = {*self.columns.values(), self.years}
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
        return self.of_respondents or self._kinds is not None

    def name_of(self, outcome: str) -> str:
        """For a table's bare ``estimate``, only its file's name can say what that is of."""
        if self.allows_several:
            return self.table.titles.get(outcome) or indicators.in_words(outcome)
        bare = Analysis.model_validate(
            {"direct": {"file": "", "area": "", "estimate": outcome, "n": "n"}}
        )
        return bare.outcome_label or indicators.of_file(self.file.name)

    def answers(self, outcome: str) -> list[str]:
        """Those to choose yes and no from; none if that is plain, or if they are amounts."""
        if not self.of_respondents:
            return []
        distinct = sorting.whole_column(self.file, outcome).dropna().unique()
        if are_yes_or_no(distinct) or self._is_amount(outcome):
            return []
        return list(in_natural_order(list(distinct[:200])))

    def suspects(self, outcome: str) -> list[str]:
        """Of an amount: the values that look like codes for no answer."""
        if not (self.of_respondents and self._is_amount(outcome)):
            return []
        values = read_table(self.file, columns=[outcome]).values(outcome)
        is_numbers = pd.api.types.is_numeric_dtype(values)
        return list(map(cells.number_text, suspect_codes(values.dropna()))) if is_numbers else []

    def _is_amount(self, outcome: str) -> bool:
        values = self.table.values(outcome)
        return pd.api.types.is_numeric_dtype(values) and values.nunique() > _MOST_ANSWERS

    @cached_property
    def places(self) -> list[Place]:
        """The likeliest first."""
        if self.columns["area"] is None:
            raise InputError(
                f"No column of {self.file.name} seems to say where people live.",
                hint="It needs one, such as their county or ZIP code. If it has, choose it under "
                "'Wrong columns?' below.",
            )
        if given := self._having("areas") or self._having("boundaries"):
            whole = Place(f"The areas of {given[0]}", self._beside_own_areas(given[0]))
            return self._with_its_states(given[0], whole)
        if self._having("crosswalk"):
            return [Place(f"The areas of {self._having('crosswalk')[0]}", {})]
        if self.kind == "state":
            return [Place("All states", {"areas": {"builtin": "states"}})]
        if self.kind in ("tract", "other"):
            states = counties.states().loc[self.states.index, ["name", "abbreviation"]]
            return [
                *(_counties_of(name, {}, state=[short]) for name, short in states.to_numpy()),
                Place(f"The survey's own {IN_WORDS[self.kind]}s", {}),
            ]
        offered = self._counties()
        if self.kind == "metro":
            codes = sorted(set(self._codes) & set(places.metro_names().index))
            areas = {"builtin": "metro", "where": {"code": codes}}
            offered.append(
                Place(f"Only the survey's {counted(len(codes), 'metro area')}", {"areas": areas})
            )
        return offered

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
            by_state.pop(code) for code in shares.index[shares >= _NEARLY_ALL] if code in by_state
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
        is_needed = self.kind in ("zip", "metro") and not self._having("crosswalk")
        return {"crosswalk": {"builtin": self.kind}} if is_needed else {}

    def _counties(self) -> list[Place]:
        def place(label: str, **where: list[str]) -> Place:
            return _counties_of(label, self._link(), **where)

        rows, table = rows_by_county(self.kind, self._codes), places.county_table()
        state = table["state"].loc[rows.index]
        shares = (rows.groupby(state).sum() / rows.sum()).sort_values(ascending=False)
        names = counties.states().set_index("abbreviation")["name"]
        is_national = len(shares) >= _NATIONAL
        main = sorted(shares.index if is_national else shares.index[shares >= _STRAYS])
        offered = [place(names[each], state=[each]) for each in sorted(main, key=names.__getitem__)]
        if len(main) > 1:
            listed = " and ".join(names[main]) if len(main) == 2 else "All its states"
            offered.insert(0, place(listed, state=main))
        if shares.iloc[0] >= _NEARLY_ALL:
            offered.sort(key=lambda each: each.label != names[shares.index[0]])
        adults = table.loc[places.counties_in_use(rows.index)].query("state in @main")["adults"]
        reached = sorted(rows.index[state.isin(main)])
        if len(reached) < len(adults) and len(reached) > 1:
            due = rows.sum() * adults / adults.sum()
            has_its_share = rows.reindex(adults.index) >= _OF_ITS_DUE * due
            is_local = adults[has_its_share].sum() < _REPRESENTED * adults.sum()
            only = place(
                f"Only the {len(reached):,} counties that the survey reaches", code=reached
            )
            offered.insert(0 if is_local else len(offered), only)
        return offered

    def analysis(
        self, outcomes: dict[str, dict[str, Any]], place: Place, by_year: bool = True
    ) -> Analysis:
        """`outcomes` are those chosen, each with any name and codes that it was given."""
        period = self.years if by_year or not self.of_respondents else None
        state = sorting.codes_in(self.file, str(self.columns["area"]))[1]
        source: dict[str, Any] = {
            "file": self.file.name,
            "sheet": self.file.sheet,
            "state": state,
            "period": period,
            **self.columns,
        }
        words = [self.name_of(key) for key in outcomes]
        listed = [
            {"name": name if words.count(name) == 1 else f"{name} ({key})", "column": key} | keys
            for name, (key, keys) in zip(words, outcomes.items(), strict=True)
        ]
        if self.of_respondents:
            replicates = guess_replicates(self.table)
            if replicates and replicates.weight == self.columns["weight"]:
                source["replicates"] = replicates.section
            for each in listed:
                each["type"] = "mean" if self._is_amount(each["column"]) else "proportion"
                each |= self._own_weight(each["column"])
            values = {"survey": source, "outcomes": listed, "outcome_type": listed[0]["type"]}
            if len(listed) == 1:
                codes = listed[0].keys() & {"yes", "no", "missing", "real", "weight"}
                source |= {key: listed[0].pop(key) for key in codes}
                source["outcome"], _ = listed[0].pop("column"), listed[0].pop("type")
        else:
            values = self._direct(source, listed)
        for name, role in self.role_of.items():
            if role not in SOURCES:
                section = sorting.section_of(self.files[name], role, period is not None)
                values[role] = [*values.get(role, []), section] if role in _LISTS else section
        for key, section in place.sections.items():
            values[key] = [*values.get(key, []), *section] if key in _LISTS else section
        if len(listed) > 1 and "validation" in values:
            listed[0]["validation"] = values.pop("validation")
        whole = {name: replace(file, sheet=None) for name, file in self.files.items() if file.sheet}
        return with_built_in_adults(with_files(validated(Analysis, values), self.files | whole))

    def _own_weight(self, outcome: str) -> dict[str, str]:
        """Of a BRFSS question on one version of the questionnaire, unless the user chose."""
        versions = [
            c for c in self.table.columns if brfss.variable_name(c) in brfss.VERSION_WEIGHTS
        ]
        if not versions or self.columns["weight"] != roles.guess_column(self.table, "weight"):
            return {}
        weight = brfss.version_weight(read_table(self.file, columns=[outcome, *versions]), outcome)
        return {"weight": weight} if weight else {}

    def _direct(self, source: dict[str, Any], listed: list[dict[str, Any]]) -> dict[str, Any]:
        table = self.table
        estimate = listed[0].pop("column") if self._kinds is None else None
        estimate = estimate or next(iter(sorting.estimate_columns(table)), "estimate")
        source |= {
            "estimate": estimate,
            "n": roles.guess_column(table, "n"),
            "outcome": self._kinds,
        }
        source |= roles.guess_precision(table, estimate)
        values = table.numbers(estimate)
        is_rate = values.between(0, 100).sum() == values.count()
        is_rate &= not cells.header_key(estimate).startswith(("mean", "median", "average"))
        source["percent"] = bool(is_rate and values.max() > 1)
        taken = [each for each in source.values() if isinstance(each, str)]
        source["groups"] = roles.guess_groups(table, [source["area"], *taken])
        if source["groups"]:
            source |= {key: roles.guess_column(table, key) for key in ("share", "population")}
        kind = "proportion" if is_rate else "mean"
        return {
            "direct": source,
            "outcomes": [o for o in listed if o["name"]],
            "outcome_type": kind,
        }
