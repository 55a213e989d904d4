"""A table's form: its preview, what was saved of it, and the controls that pick its columns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pages.ui.controls import checkbox, choose, choose_many
from sae_core.analysis.settings import Analysis
from sae_core.reading import cells, indicators, roles
from sae_core.reading.table import Table

Values = dict[str, Any]


@dataclass(frozen=True)
class Form:
    preview: Table
    saved: Values | None
    """The section as it stands, or None for a new file, whose columns are guessed."""
    key: str
    distinct: Callable[[str], list[str]]
    """A column's values in the whole file."""
    survey_columns: list[str]
    analysis: Analysis

    def given(self, role: str, guess: Any = None) -> Any:
        return guess if self.saved is None else self.saved.get(role)

    def spelled(self, name: str | None) -> str | None:
        return name and next(
            (c for c in self.preview.columns if cells.header_key(c) == cells.header_key(name)), None
        )

    def column(
        self, role: str, label: str, help: str, optional: bool = True, guess: bool | str = True
    ) -> Any:
        """`guess` is the column to start from, or whether to look for one."""
        table = self.preview
        likely = roles.guess_column(table, role) if guess is True and self.saved is None else guess
        default = self.spelled(self.given(role, likely or None))
        names = indicators.offered(table) if role == "outcome" else table.described
        return choose(label, names, default, f"{self.key}-{role}", optional=optional, help=help)

    def columns(self, role: str, label: str, help: str, guess: list[str]) -> list[str]:
        default = [self.spelled(name) for name in self.given(role, guess) or ()]
        return choose_many(label, self.preview.described, default, f"{self.key}-{role}", help=help)

    def row(self, *specifications: tuple[Any, ...]) -> Values:
        """Column choosers side by side, from the arguments of `column`."""
        values = {}
        for place, specification in zip(
            st.columns(max(len(specifications), 3)), specifications, strict=False
        ):
            with place:
                values[specification[0]] = self.column(*specification)
        return values

    def percent(self, column: str | None) -> bool:
        default = self.given(
            "percent", bool(column) and roles.looks_like_percent(self.preview, str(column))
        )
        label = "Estimates are in percent (21.7, not 0.217)"
        return bool(checkbox(label, bool(default), f"{self.key}-percent-{column}"))
