"""A table as it was read, and its columns as numbers, labels or codes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, some, suggestion
from sae_core.reading import cells

_LISTED = 5  # rows in a message
_LONGEST_CODE = 5  # digits; a longer number may be a telephone or record number


def _without(known: Mapping[str, Any], column: str) -> dict[str, Any]:
    return {name: value for name, value in known.items() if name != column}


@dataclass(frozen=True)
class Table:
    """Columns are text, or floats where the format says so. The index is the file's row number."""

    name: str
    frame: pd.DataFrame
    header: tuple[str, ...] = ()
    """Every column of the file, including those that were not read."""
    decimal: str | None = "."
    """The file's decimal mark, for columns whose own values do not show it; None if unknown."""
    labels: Mapping[str, Mapping[str, str | None]] = field(default_factory=dict)
    """For a coded column, each code's meaning; None marks a code for a missing value."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """Longer descriptions of columns, by which they can be named too."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Further names that a column answers to, and the column."""
    amounts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For a column of numbers, codes that stand for another number, as 88 does for no days."""
    written_na: Mapping[str, pd.Index] = field(default_factory=dict)
    """For a column, the rows that are missing because they say ``NA``, which can be a code."""
    layout: str = ""
    remarks: tuple[tuple[str, str], ...] = ()
    """Each note, and any text of the file's that goes with it."""
    is_of_respondents: bool = False
    """Errors then quote only what could not be one person's words, since they reach the outputs."""

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{note} It reads {text}." if text else note for note, text in self.remarks)

    def discreet(self) -> "Table":
        """With notes that quote nothing, as befits a file of respondents."""
        remarks = tuple((note, "") for note, _ in self.remarks)
        return replace(self, remarks=remarks, is_of_respondents=True)

    def quotable(self, values: pd.Series) -> pd.Series:
        """Of a column's values, those that a message may show."""
        return values[cells.quotable(values, _LONGEST_CODE)] if self.is_of_respondents else values

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def described(self) -> dict[str, str]:
        """Each column's name, with its title if it has one."""
        return {c: f"{c}: {self.titles[c]}" if c in self.titles else c for c in self.columns}

    def noted(self, note: str, quoting: str = "") -> "Table":
        return replace(self, remarks=(*self.remarks, (f"{self.name}: {note}", quoting)))

    def error(self, column: str, problem: str, hint: str = "") -> InputError:
        return InputError(problem, where=f"{self.name}, column '{column}'", hint=hint)

    @contextmanager
    def blaming(self, column: str) -> Iterator[None]:
        """A mistake that is found meanwhile is said to be in this column."""
        try:
            yield
        except InputError as error:
            raise self.error(column, error.problem, error.hint) from None

    def refuse(self, column: str, bad: pd.Series, problem: str, hint: str = "") -> None:
        """Raise, with example values and their rows, if any row is `bad`."""
        rows = bad.index[bad.to_numpy(bool)]
        if len(rows):
            values = self.quotable(self.codes(column).fillna("blank"))
            shown = ", ".join(
                f"'{values[row]}' in row {row}" if row in values.index else f"row {row}"
                for row in rows[:_LISTED]
            )
            more = f" and {len(rows) - _LISTED:,} more" if len(rows) > _LISTED else ""
            raise self.error(column, f"{problem}: {shown}{more}.", hint)

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        by_key: dict[str, list[str]] = {}
        for column in self.frame.columns:
            by_key.setdefault(cells.header_key(column), []).append(column)
        titled = ((title, column) for column, title in self.titles.items())
        for title, column in (*titled, *self.aliases.items()):
            if column in self.frame.columns:
                by_key.setdefault(cells.header_key(title), [column])
        return by_key

    def find(self, name: str) -> str | None:
        """The column that `name` means, whatever its case and spacing; None if there is none."""
        columns = self._by_key.get(cells.header_key(name), [])
        if f"{name} (2)".casefold() in (column.casefold() for column in self.frame.columns):
            raise self.error(name, "Two columns have this name.", "Rename one of them.")
        columns = [each for each in columns if each.casefold() == name.casefold()] or columns
        if name in columns or len(columns) == 1:
            return name if name in columns else columns[0]
        if columns:
            raise self.error(name, f"It could mean {some(columns)}.", "Use the exact name.")
        return None

    def column(self, name: str) -> str:
        columns = self.find(name)
        if columns is None:
            hint = suggestion(name, self.header or self.columns)
            raise InputError(f"There is no column '{name}'.", where=self.name, hint=hint)
        return columns

    def codes(self, name: str) -> pd.Series:
        """The column as text, exactly as stored."""
        values = self.frame[self.column(name)]
        if pd.api.types.is_numeric_dtype(values):
            return cells.by_value(values, cells.number_text)
        return values

    def text(self, name: str) -> pd.Series:
        """The column as labels, with the commonest spelling standing for its variants."""
        values = self.codes(name)
        labels = self.labels.get(self.column(name), {})
        spelling: dict[str, str | None] = dict(labels)
        for value in values.value_counts().index:
            spelling.setdefault(cells.key(value), value)
        return cells.by_value(values, lambda value: spelling[cells.key(value)])

    def numbers(
        self, name: str, hint: str = "Correct them, or leave the cells empty."
    ) -> pd.Series:
        """The column as floats. A value that is neither a number nor blank is an error."""
        values, unreadable = self._parse(name)
        if values.isna().all():
            hint = f"Check that this is the right column. {hint}"
        self.refuse(name, unreadable, "These are not numbers", hint)
        return values

    def values(self, name: str) -> pd.Series:
        """Floats if every value is a number and most have no label; else text."""
        values, unreadable = self._parse(name)
        labels, is_coded = self.labels.get(self.column(name), {}), False
        if named := [code for code, label in labels.items() if label and not label.isdigit()]:
            codes = cells.by_value(self.codes(name)[values.notna()], cells.key)
            is_coded = codes.isin(named).mean() >= 0.5
        return self.text(name) if is_coded or unreadable.any() else values

    def no_answers(self, name: str) -> pd.Series:
        """Which rows have a code that is labeled as no answer."""
        labels = self.labels.get(self.column(name), {})
        missing = [code for code, label in labels.items() if not label or cells.is_no_answer(label)]
        if not missing:
            return pd.Series(False, self.frame.index)
        return cells.by_value(self.codes(name), cells.key).isin(missing)

    def has_percent_signs(self, name: str) -> bool:
        marked = self.codes(name).str.contains("%", regex=False, na=False)
        if marked.any():
            self.refuse(
                name,
                ~marked & (self.numbers(name).fillna(0) != 0),
                "Some values have a percent sign and these do not",
                "Write them all the same way.",
            )
        return bool(marked.any())

    def _parse(self, name: str) -> tuple[pd.Series, pd.Series]:
        column = self.frame[self.column(name)]
        if self.column(name) in self.labels:
            column = column.mask(self.no_answers(name))
        for code, amount in self.amounts.get(self.column(name), {}).items():
            is_number = pd.api.types.is_numeric_dtype(column)
            rows = cells.by_value(self.codes(name), cells.key) == code
            column = column.mask(rows, amount if is_number else cells.number_text(amount))
        if pd.api.types.is_numeric_dtype(column):
            return column.astype(float), np.isinf(column)
        codes, distinct = pd.factorize(column)
        if self.decimal == "." and distinct.str.fullmatch(r"-?[0-9]{1,99}(\.[0-9]+)?").all():
            numbers, unreadable = np.array(distinct, float), np.zeros(len(distinct), bool)
        else:
            text = cells.bare(pd.Series(distinct, dtype="str"))
            numbers = cells.to_numbers(text, self._decimal_of(name, text))
            blank = text.str.lower().isin(cells.NUMBER_BLANKS).to_numpy()
            unreadable = ~np.isfinite(numbers) & ~blank
        return (
            pd.Series(np.append(numbers, np.nan)[codes], index=column.index, name=name),
            pd.Series(np.append(unreadable, False)[codes], index=column.index),
        )

    def _decimal_of(self, name: str, text: pd.Series) -> str:
        marked = text[text.str.contains("[.,]", regex=True)]
        decimal = (cells.decimal_shown(marked) if len(marked) else None) or self.decimal
        unclear = marked[cells.fits(marked, ".")]
        if decimal is None and len(unclear):
            shown = some(self.quotable(unclear), 3) or "its numbers"
            raise self.error(
                name,
                f"In {shown} the mark could be a decimal mark or separate thousands.",
                'Say which is the decimal mark: decimal = "." or decimal = ",".',
            )
        return decimal or "."

    def matching(self, name: str, wanted: Iterable[str]) -> pd.Series:
        """Which rows hold one of the values, given as codes or as labels."""
        keys = {cells.key(value) for value in wanted}
        matches = cells.by_value(self.codes(name), cells.key).isin(keys)
        if self.column(name) in self.labels:
            matches |= cells.by_value(self.text(name), cells.key).isin(keys)
        return matches

    def keep(self, rows: pd.Series) -> "Table":
        return replace(self, frame=self.frame[rows.to_numpy(bool)])

    def with_blanks(self, name: str, rows: pd.Series) -> "Table":
        return replace(self, frame=self.frame.assign(**{name: self.frame[name].mask(rows)}))

    def with_column(self, name: str, values: pd.Series) -> "Table":
        return replace(
            self,
            frame=self.frame.assign(**{name: values}),
            labels=_without(self.labels, name),
            amounts=_without(self.amounts, name),
            written_na=_without(self.written_na, name),
        )

    def rename(self, names: Mapping[str, Sequence[str]]) -> "Table":
        """Give columns further names. Of several old ones, each row takes the first that it has."""
        table = self
        for new, old in names.items():
            target, sources = table.find(new) or new, [self.column(each) for each in old]
            (first, *others), labels, amounts = in_common([(self, each) for each in sources])
            table = table.with_column(target, reduce(pd.Series.fillna, others, first))
            known = {
                "labels": labels,
                "amounts": amounts,
                "written_na": self.written_na.get(sources[0]),
            }
            for key, value in known.items():
                if value is not None and len(value):
                    table = replace(table, **{key: getattr(table, key) | {target: value}})
            if others:
                table = table.noted(f"{some(sources)} were taken for one column.")
        return table

    def where(self, conditions: Mapping[str, Sequence[str]]) -> "Table":
        """The rows that meet every condition."""
        table = self
        for name, wanted in conditions.items():
            rows = table.matching(name, wanted)
            if not rows.any():
                present = table.quotable(table.text(name).dropna()).unique()
                hint = suggestion(wanted[0] if wanted else "", present)
                raise self.error(name, f"No row has {some(wanted)}.", hint)
            seen = {
                cells.key(value)
                for values in (table.codes(name), table.text(name))
                for value in values[rows].dropna().unique()
            }
            if unseen := [value for value in wanted if cells.key(value) not in seen]:
                table = table.noted(f"no row has {some(unseen)} in '{name}'.")
            table = table.keep(rows).noted(
                f"kept {rows.sum():,} of {counted(len(rows), 'row')}, "
                f"those where '{name}' is {some(wanted)}."
            )
        return table

    def recode(self, rules: Mapping[str, Mapping[str, Sequence[str]]]) -> "Table":
        """Give old values new names, all at once. The new name "" makes a value missing."""
        table = self
        for name, renamed in rules.items():
            values = table.text(name).copy()
            taken = pd.Series(False, index=values.index)
            for new, old in renamed.items():
                rows = table.matching(name, old)
                table.refuse(name, rows & taken, "These values are recoded twice")
                values[rows] = new or None
                taken |= rows
            column, written_na = table.column(name), table.written_na
            table = replace(table.with_column(column, values), written_na=written_na)
        return table


def in_common(
    columns: Sequence[tuple[Table, str]],
) -> tuple[list[pd.Series], Mapping[str, str | None], Mapping[str, float]]:
    """Columns in a form in which they can be joined, with the labels and amounts that they share.

    Where their codes or decimal marks differ, each is read by its own.
    """
    ways = [(t.labels.get(c, {}), t.amounts.get(c, {}), t.decimal) for t, c in columns]
    if all(way == ways[0] for way in ways):
        values, (labels, amounts, _) = [t.frame[c] for t, c in columns], ways[0]
    elif all(pd.api.types.is_numeric_dtype(t.values(c)) for t, c in columns):
        values, labels, amounts = [t.values(c) for t, c in columns], {}, {}
    else:
        values, labels, amounts = [t.text(c).mask(t.no_answers(c)) for t, c in columns], {}, {}
    if len({pd.api.types.is_numeric_dtype(each) for each in values}) > 1:
        values = [t.codes(c) for t, c in columns]
    return values, labels, amounts
