"""Tables to read, and tables to edit."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.binding import bind

_BEYOND_YEARS = 2200
"""A column of smaller whole numbers may be of years, which take no comma."""
_Edits = dict[tuple[tuple[Any, ...], str], Any]
"""Each changed cell's value, by its row's keys and its column."""


def _number_format(values: pd.Series) -> str:
    """Numbers that were rounded keep their zeros, so that 0.50 lines up with 0.58."""
    known = values.dropna().astype(float)
    if values.dtype.kind != "f" and not (known.abs() >= _BEYOND_YEARS).any():
        return "%d"
    decimals = next((each for each in range(4) if known.round(each).equals(known)), None)
    return "%.4g" if decimals is None else f"%,.{decimals}f"


def show_table(table: pd.DataFrame, **more: Any) -> None:
    """Data frames show their cells as plain text, whatever they hold."""
    formats = {
        name: st.column_config.NumberColumn(format=_number_format(values))
        for name, values in table.select_dtypes("number").items()
    }
    st.dataframe(
        table,
        hide_index=True,
        placeholder="",
        column_config=formats | more.pop("column_config", {}),
        **more,
    )


def _cell(value: Any) -> Any:
    return None if pd.isna(value) or value == "" else value


def edit_table(
    rows: pd.DataFrame,
    labels: dict[str, str],
    keys: Sequence[str],
    editable: Sequence[str],
    name: str,
) -> pd.DataFrame:
    """The rows as edited. `labels` are of the columns to show, and `keys` tell the rows apart."""
    rows = rows.reset_index(drop=True)
    ids = list(rows[list(keys)].itertuples(index=False, name=None))
    position = {row: at for at, row in enumerate(ids)}

    def allowed(edits: _Edits) -> _Edits:
        return {
            (row, column): _cell(value)
            for (row, column), value in edits.items()
            if row in position and _cell(value) != _cell(rows.at[position[row], column])
        }

    def with_edits(edits: _Edits) -> pd.DataFrame:
        edited = rows.copy()
        for (row, column), value in edits.items():
            edited.at[position[row], column] = value
        return edited

    def read(state: dict[str, Any]) -> _Edits:
        cells = state["edited_rows"].items()
        since = {
            (ids[int(at)], column): new for at, of_row in cells for column, new in of_row.items()
        }
        return allowed(bound.first | since)

    bound = bind(name, {}, allowed=allowed, wording=lambda _: rows.to_json())
    bound.read = read
    st.data_editor(
        with_edits(bound.first),
        hide_index=True,
        column_order=list(labels),
        column_config=labels,
        disabled=[column for column in rows.columns if column not in editable],
        height=min(35 * len(rows) + 38, 400),
        placeholder="",
        key=bound.key,
    )
    return with_edits(bound.value)
