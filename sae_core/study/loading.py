"""Reading the table that a section names, and keeping account of what happened to it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, TypeVar

import pandas as pd

from sae_core.errors import InputError, counted, row_numbers, some
from sae_core.geography.area_codes import Coded, wholes
from sae_core.geography.joining import join_codes
from sae_core.reading.periods import periods_of
from sae_core.reading.reader import PREVIEW_ROWS, read_table
from sae_core.reading.source import SourceFile, stack_of
from sae_core.reading.table import Table
from sae_core.study.matching import Account, Match, Unmatched
from sae_core.study.sections import CovariatesSection, MarginSection, SurveySection, TableSection

Value = TypeVar("Value")

_LISTED = 20


@dataclass
class Shared:
    """What the studies of one analysis's outcomes have in common, so that it is done once."""

    survey_columns: tuple[str, ...] = ()
    """Those of every outcome, to be read together."""
    done: dict[Hashable, tuple[Any, "Loader"]] = field(default_factory=dict)


@dataclass
class Loader:
    """Opens only the files it was given, never a path, and gathers the study's notes."""

    files: Mapping[str, SourceFile]
    notes: list[str] = field(default_factory=list)
    matches: list[Match] = field(default_factory=list)
    shared: Shared = field(default_factory=Shared)
    period: int | None = None
    """Whose rows to take from covariates and margins that have several."""

    def once(self, key: Hashable, work: Callable[["Loader"], Value]) -> Value:
        """The work's result, with its notes and matches, whether it is done now or was before."""
        if key not in self.shared.done:
            aside = replace(self, notes=[], matches=[])
            self.shared.done[key] = work(aside), aside
        value, aside = self.shared.done[key]
        self.notes += aside.notes
        self.matches += aside.matches
        return value

    def source(self, name: str) -> SourceFile:
        if name not in self.files:
            raise InputError(
                f"The file '{name}' has not been loaded.",
                hint="Upload it. From Python, give a Path or a data frame.",
            )
        return self.files[name]

    def _stack(self, section: TableSection) -> SourceFile:
        return stack_of([self.source(name) for name in (section.file, *section.more_files)])

    def table(
        self,
        section: TableSection,
        columns: Iterable[str | None] | None = None,
        discreet: bool = False,
    ) -> Table:
        """The section's table, recoded and filtered; with `columns`, only what those need."""
        period = section.period if isinstance(section, CovariatesSection | MarginSection) else None
        if columns is not None:
            columns = [
                *columns,
                period,
                section.state,
                *section.where,
                *section.recode,
                *chain(*section.renames.values()),
            ]
        table = read_table(
            self._stack(section),
            columns=None if columns is None else [name for name in columns if name],
            **section.reading,
        )
        table = table.discreet() if discreet or isinstance(section, SurveySection) else table
        table = table.rename(section.renames).recode(section.recode).where(section.where)
        self.notes += table.notes
        return self._in_period(table, period) if period else table

    def _in_period(self, table: Table, column: str) -> Table:
        """The rows of the period, or else of the nearest; with no period, of the latest."""
        period = periods_of(table, column)
        table.refuse(column, period.isna(), "Every row needs its period")
        wanted = self.period or period.max()
        nearest = min(sorted(period.unique()), key=lambda each: abs(each - wanted))
        if nearest != wanted:
            self.note(table, f"has no rows for {wanted}, so those of {nearest:.0f} stand in.")
        table = table.keep(period == nearest)
        return replace(table, frame=table.frame.drop(columns=table.column(column)))

    def header(self, section: TableSection) -> list[str]:
        """The file's columns, without reading it all."""
        return read_table(self._stack(section), most=PREVIEW_ROWS, **section.reading).columns

    def note(self, table: Table, text: str) -> None:
        self.notes.append(f"{table.name}: {text}")

    def set_aside(self, table: Table, rows: pd.Series, why: str) -> None:
        """Note the rows, if there are any, that are left out."""
        if rows.any():
            numbers = row_numbers(rows.index[rows.to_numpy(bool)])
            self.note(table, f"set aside {counted(rows.sum(), 'row')} {why} ({numbers}).")

    def join(
        self,
        table: Table,
        column: str,
        coded: Coded,
        known: pd.Series,
        *,
        against: str = "the areas",
        add_merged: bool = False,
        of_respondents: bool = False,
    ) -> pd.Series:
        """Each row's code among the `known` ones, or missing. No match at all is an error."""
        joined = join_codes(coded, known, add_merged=add_merged)
        account = Account(table.name, column, coded, joined, known, against, of_respondents)
        self.matches.append(match := account.match())
        if not match.matched:
            shown = some(match.unknown, 3) or ("text" if joined.unknown else "all blank")
            raise Unmatched(
                f"None of its area codes ({shown}) is among {against} ({some(known.index, 3)}).",
                match,
                known,
                match.cause
                or "Check that both columns hold the same kind of code; if not, a crosswalk can "
                "link them.",
            )
        self.set_aside(table, coded.codes.isna(), f"with nothing in '{column}'")
        self.notes += [f"{table.name}: {note}" for note in account.notes(match)]
        return joined.codes

    def note_absent(self, table: Table, consequence: str) -> None:
        """Note the areas, if there are any, that the table just joined does not have."""
        if absent := self.matches[-1].absent:
            listed = some(absent, _LISTED)
            self.note(table, f"lacks {counted(len(absent), 'area')}, {consequence}: {listed}.")

    def without_wholes(self, table: Table, codes: pd.Series, usual_length: int | None) -> pd.Series:
        """For a table that says what the areas are: its codes, but for totals among them."""
        odd = wholes(codes, usual_length)
        if odd.any():
            self.note(
                table,
                f"set aside {counted(odd.sum(), 'row')} of a whole state or nation, another level "
                f"or an unknown county: {some(codes[odd], _LISTED)}.",
            )
        return codes.mask(odd)


def refuse_duplicates(table: Table, column: str, keys: pd.DataFrame, unit: str = "area") -> None:
    repeated = keys.duplicated(keep=False) & keys.notna().all(axis=1)
    table.refuse(
        column,
        repeated.reindex(table.frame.index, fill_value=False),
        f"Each {unit} needs one row, but these are duplicates",
        "Remove the extra rows, or keep some with 'where'.",
    )


def non_negative(table: Table, column: str, what: str) -> pd.Series:
    values = table.numbers(column)
    table.refuse(column, values < 0, f"{what} cannot be negative")
    return values


def proportions(table: Table, column: str, percent: bool) -> tuple[pd.Series, float]:
    """A column of rates from 0 to 1, and what its values were divided by."""
    scale = 100.0 if percent or table.has_percent_signs(column) else 1.0
    values = table.numbers(column) / scale
    table.refuse(
        column,
        (values < 0) | (values > 1),
        f"Rates must lie between 0 and {scale:.0f}",
        "If they are percentages, set percent = true." if scale == 1 else "",
    )
    return values, scale
