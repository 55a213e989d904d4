"""Each browser tab's own work, kept on the server so that a refresh does not lose it.

A workspace is found by the token in the page's address together with a cookie, so an address
that is passed on shows its reader nothing.
"""

from __future__ import annotations

import os
import re
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import streamlit as st

from pages.ui.job import Job
from sae_core.launcher import FILE_VARIABLE
from sae_core.progress import Progress

if TYPE_CHECKING:
    from sae_core.analysis.draft import Draft
    from sae_core.analysis.results import Results
    from sae_core.analysis.settings import Analysis
    from sae_core.reading.source import SourceFile

COOKIE, ADDRESS_KEY = "sae_browser", "w"
MOST_WORKSPACES = 100
MOST_BYTES = int(os.environ.get("SAE_WORKBENCH_MEMORY_MB", "4000")) * 2**20
IDLE_SECONDS = 12 * 3600
_BRIEF_WAIT = 1.0


@dataclass
class Workspace:
    browser: str
    token: str = field(default_factory=lambda: secrets.token_urlsafe(12))
    last_seen: float = 0.0
    job: Job | None = None
    uploads: dict[str, SourceFile] = field(default_factory=dict)
    """Files that have been uploaded and await confirmation, by the form they belong to."""
    choices: dict[str, Any] = field(default_factory=dict)
    """What pages remember that is no part of the analysis."""
    notices: list[str] = field(default_factory=list)
    edition: int = 0
    """Counts the analyses opened here. It is in every control's key, so each starts afresh."""
    _draft: Draft | None = None

    @property
    def draft(self) -> Draft:
        if self._draft is None:
            from sae_core.analysis.draft import Draft

            self._draft = Draft()
        return self._draft

    @property
    def analysis(self) -> Analysis:
        return self.draft.analysis

    @property
    def is_empty(self) -> bool:
        return self._draft is None or not self._draft.has_data

    @property
    def busy(self) -> bool:
        return self.job is not None and self.job.running

    def key(self, *parts: object) -> str:
        return "-".join(map(str, (*parts, self.edition)))

    def own_key(self, *parts: object) -> str:
        """For a control whose value belongs to the outcome in focus."""
        return self.key(*parts, *filter(None, [self.draft.focus]))

    def open(self, analysis: Analysis | None, saved: Results | None = None) -> None:
        """Replace everything with an analysis, and fit whatever of it is not fitted."""
        from sae_core.analysis.draft import Draft

        if self.job is not None:
            self.job.cancel()
        self._draft, self.job, self.edition = Draft(analysis, saved), None, self.edition + 1
        self.uploads, self.choices = {}, {}
        if self._draft.has_data and saved is None:
            self.compute()

    def start(self, work: Callable[[Progress], None]) -> None:
        if not self.busy:
            self.job = Job(work)
            self.job.wait(_BRIEF_WAIT)

    def compute(self, rank: bool = True) -> None:
        self.start(partial(self.draft.compute, rank=rank))

    def rough_size(self) -> int:
        return sum(file.size for file in list(self.uploads.values())) + (
            self._draft.rough_size() if self._draft else 0
        )


_workspaces: dict[str, Workspace] = {}
_lock = threading.Lock()


def _make_room(keep: Workspace) -> None:
    """Forget idle workspaces, then the least recently used ones until the rest fit."""
    others = sorted(
        (each for each in _workspaces.values() if each is not keep), key=lambda each: each.last_seen
    )
    sizes = {each.token: each.rough_size() for each in _workspaces.values()}
    crowded = len(_workspaces) > MOST_WORKSPACES
    for each in sorted(others, key=lambda each: not (crowded and each.is_empty)):
        too_big = sum(sizes.values()) > MOST_BYTES and sizes[each.token] > 0
        if (
            too_big
            or len(_workspaces) > MOST_WORKSPACES
            or time.time() - each.last_seen > IDLE_SECONDS
        ):
            del _workspaces[each.token], sizes[each.token]
            if each.job is not None:
                each.job.cancel()


def _browser() -> str:
    if "browser" not in st.session_state:
        sent = str(st.context.cookies.get(COOKIE, ""))
        st.session_state["browser"] = (
            sent if re.fullmatch(r"[0-9a-f]{32}", sent) else secrets.token_hex(16)
        )
    return str(st.session_state["browser"])


def current() -> Workspace:
    token, browser = (
        st.session_state.get("workspace") or st.query_params.get(ADDRESS_KEY),
        _browser(),
    )
    with _lock:
        workspace = _workspaces.get(str(token))
        is_new = workspace is None or workspace.browser != browser
        if workspace is None or is_new:
            workspace = Workspace(browser)
            _workspaces[workspace.token] = workspace
        workspace.last_seen = time.time()
        _make_room(workspace)
    st.session_state["workspace"] = workspace.token
    if st.query_params.get(ADDRESS_KEY) != workspace.token:
        st.query_params[ADDRESS_KEY] = workspace.token
    if is_new and (path := os.environ.get(FILE_VARIABLE)):
        _open_launch_file(workspace, Path(path))
    elif is_new and token:
        workspace.notices.append(
            "The earlier work at this address is not available here. Open a saved project to go "
            "on with it."
        )
    return workspace


def _open_launch_file(workspace: Workspace, path: Path) -> None:
    from sae_core.analysis.runner import open_file
    from sae_core.errors import InputError

    try:
        workspace.open(*open_file(path))
        workspace.choices["just launched"] = True
    except InputError as error:
        workspace.notices.append(str(error))
