"""Files that come from the browser, and files that go to it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import streamlit as st
from starlette.formparsers import MultiPartParser

from pages.ui import workspaces
from pages.ui.binding import button_key, draw_button, new_key
from pages.ui.screen import File
from pages.ui.workspace import Workspace
from sae_core.errors import InputError
from sae_core.runtime.progress import Progress

if TYPE_CHECKING:
    from sae_core.reading.source import SourceFile

# The server would otherwise spool an upload of over 1 MB to a temporary file on its disk, and
# has no setting for that. So Starlette's version is bounded, and a test parses a large upload.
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


def download(
    label: str, file_name: str, make: Callable[..., bytes], is_long: bool = False, **more: Any
) -> None:
    """A button that makes its file once the page has run, so with any change just before it.

    Streamlit's own button names the file of the last run, which such a change has discarded. A
    file that `is_long` to make is given a `Progress`, and is made in the background.
    """
    workspace, key = workspaces.current(), button_key(f"download {label}")
    drawn, screen = workspace.analysis, workspaces.screen()

    def file(*progress: Progress) -> File:
        if workspace.analysis != drawn:
            raise InputError(
                f"The settings changed before {file_name} was made.", hint="Download it again."
            )
        return File(file_name, make(*progress))

    def start() -> None:
        if workspace.busy:
            raise InputError("Other work is still running.", hint="Wait for it, or cancel it.")
        workspace.start(lambda progress: screen.files.update({new_key("file"): file(progress)}))
        st.rerun()  # to show its progress

    screen.makers[key] = (
        start if is_long else lambda: screen.files.update({new_key("file"): file()})
    )
    draw_button(label, key, icon=":material/download:", **more)


def results_name(file_name: str, is_out_of_date: bool) -> str:
    return f"out-of-date-{file_name}" if is_out_of_date else file_name


def make_downloads(workspace: Workspace) -> None:
    screen = workspaces.screen()
    for key in sorted(screen.presses & screen.makers.keys()):
        st.toast("Making the file. Your browser will then save it.", icon=":material/download:")
        try:
            screen.makers[key]()
        except InputError as error:
            workspace.notices.append(error)
        finally:
            screen.presses.discard(key)


def send_downloads() -> None:
    """As buttons that assets/page.js clicks. Each stays until the browser has done so."""
    files = workspaces.screen().files
    for key, file in list(files.items()):
        fetched: Callable[[], Any] = partial(files.pop, key, None)
        st.download_button("Fetch", file.content, file.name, key=key, on_click=fetched)
