"""Controls that keep their values when the user leaves the page; uploads; and tables."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import streamlit as st
from starlette.formparsers import MultiPartParser

from pages.ui.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

    from sae_core.reading.source import SourceFile

KEPT: dict[str, Any] = {"persist_state": "session"}


def _namer(options: Iterable[Any]) -> Callable[[Any], str]:
    return (lambda option: str(options[option])) if isinstance(options, Mapping) else str


def choose(
    label: str,
    options: Iterable[Any],
    default: Any,
    key: str,
    *,
    optional: bool = False,
    **more: Any,
) -> Any:
    """A select box. `options` may map each value to its words; `optional` allows no choice."""
    values, name = list(options), _namer(options)
    if optional:
        nothing = more.pop("placeholder", "None")
        index = values.index(default) + 1 if default in values else 0
        chosen = st.selectbox(
            label,
            ["\0", *values],
            index,
            lambda v: nothing if v == "\0" else name(v),
            key,
            **KEPT,
            **more,
        )
        return None if chosen == "\0" else chosen
    position = values.index(default) if default in values else None
    return st.selectbox(label, values, position, name, key, **KEPT, **more)


def choose_many(
    label: str, options: Iterable[Any], default: Iterable[Any], key: str, **more: Any
) -> list[Any]:
    values = list(options)
    more.setdefault("placeholder", "None")
    start = [each for each in default if each in values]
    return st.multiselect(label, values, start, _namer(options), key, wrap=True, **KEPT, **more)


def open_tabs(labels: Sequence[str], key: str, workspace: Workspace) -> tuple[str, Any]:
    """Tabs of which only the open one is drawn. Returns its label and its container."""
    remembered = workspace.choices.get(key)
    start = workspace.choices.setdefault(f"{key} start", labels[0])
    if workspace.key(key) not in st.session_state and remembered in labels:
        start = workspace.choices[f"{key} start"] = remembered
    tabs = st.tabs(
        labels,
        default=start if start in labels else None,
        key=workspace.key(key),
        on_change="rerun",
    )
    label, tab = next(
        (pair for pair in zip(labels, tabs, strict=True) if pair[1].open), (labels[0], tabs[0])
    )
    workspace.choices[key] = label
    return label, tab


# The server would otherwise spool an upload of over 1 MB to a temporary file on its disk.
MultiPartParser.spool_max_size = sys.maxsize


def take_uploads(workspace: Workspace, label: str, slot: str, **more: Any) -> list[SourceFile]:
    """Files that have just been uploaded. The control then empties, so Streamlit drops its copy."""
    turn = workspace.turns.get(slot, 0)
    given = st.file_uploader(label, key=f"upload-{slot}-{turn}", **more)
    if not given:
        return []
    from sae_core.reading.source import SourceFile, base_name

    workspace.turns[slot] = turn + 1
    return [
        SourceFile(base_name(file.name), file.getvalue())
        for file in (given if isinstance(given, list) else [given])
    ]


def show_table(table: pd.DataFrame, **more: Any) -> None:
    """Data frames show their cells as plain text, whatever they hold."""
    formats = {
        name: st.column_config.NumberColumn(format="%.4g") for name in table.select_dtypes("float")
    }
    st.dataframe(
        table,
        hide_index=True,
        placeholder="",
        column_config=formats | more.pop("column_config", {}),
        **more,
    )
