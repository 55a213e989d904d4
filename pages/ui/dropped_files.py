"""The files on the Start page: what each holds, and which sheet of a workbook to read."""

from functools import partial

import streamlit as st

from pages.ui.binding import action
from pages.ui.controls import choose
from pages.ui.text import plain, show_error
from pages.ui.workspace import Workspace
from sae_core.analysis.intake.sorting import ROLES, one_sheet, sorted_roles
from sae_core.errors import InputError, attempted
from sae_core.reading.reader import fullest_sheet, sheet_names
from sae_core.reading.source import SourceFile
from sae_core.runtime.caching import forget


def list_files(workspace: Workspace) -> tuple[dict[str, SourceFile], dict[str, str]]:
    """Returns those that can be read, and their roles."""
    files, rows, places = {}, {}, {}
    for name, file in list(workspace.dropped.items()):
        with st.container():
            rows[name] = st.container(horizontal=True, vertical_alignment="center")
            places[name] = st.container()
        error = attempted(partial(sorted_roles, [file]))
        with rows[name]:
            heading = st.empty()
            if len(sheet_names(file)) > 1:
                file = _sheet_of(file, places[name])
                error = attempted(partial(sorted_roles, [file]))
            badge = (
                " :red-badge[Not used: it cannot be read]" if isinstance(error, InputError) else ""
            )
            heading.markdown(f":material/description: **{plain(name)}**{badge}", width="stretch")
        if isinstance(error, InputError):
            with places[name]:
                show_error(error)
        else:
            files[name] = file
    likely, roles = sorted_roles(list(files.values())), {}
    for name, row in rows.items():
        with row:
            if name in files:
                label, control = f"What {plain(name)} holds", f"role of {files[name].digest}"
                roles[name] = choose(
                    label, ROLES, likely[name], control, label_visibility="collapsed", width=300
                )
            remove = partial(_remove, workspace, name)
            action("Remove", remove, f"drop {name}", icon=":material/close:", type="tertiary")
    return files, roles


def _sheet_of(workbook: SourceFile, below: st.delta_generator.DeltaGenerator) -> SourceFile:
    names = sheet_names(workbook)
    sheet = choose(
        f"Sheet of {plain(workbook.name)}",
        {name: f"Sheet: {name}" for name in names},
        fullest_sheet(workbook),
        f"sheet of {workbook.digest}",
        label_visibility="collapsed",
        width=220,
    )
    below.caption(
        f"Of its {len(names)} sheets, only {plain(sheet)} is used. To use several, such as one a "
        "year, put their rows in one sheet, with a column for the year."
    )
    return one_sheet(workbook, sheet)


def _remove(workspace: Workspace, name: str) -> None:
    if name in workspace.dropped:
        with workspace.undoable(f"removing {name}", removed=name):
            del workspace.dropped[name]
        forget(workspace)
