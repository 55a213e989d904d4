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
from typing import TYPE_CHECKING, Any, NamedTuple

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
_BRIEF_WAIT, _MOST_EARLIER = 1.0, 5


class Pending(NamedTuple):
    """A change that has been made on a page, and is not yet in the analysis."""

    step: str
    words: str


@dataclass
class Work:
    """One analysis, with all that the pages hold for it."""

    draft: Draft | None = None
    uploads: dict[str, SourceFile] = field(default_factory=dict)
    """Files that have been uploaded and await confirmation, by the form they belong to."""
    choices: dict[str, Any] = field(default_factory=dict)
    """What pages remember that is no part of the analysis."""
    pending: dict[str, Pending] = field(default_factory=dict)
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    """It is in every control's key, so each work has controls of its own."""
    is_example: bool = False
    kept_state: str = ""
    """The draft's state when it was last kept on the disk."""

    def rough_size(self) -> int:
        uploaded = sum(file.size for file in list(self.uploads.values()))
        return uploaded + (self.draft.rough_size() if self.draft else 0)


@dataclass
class Workspace:
    browser: str
    token: str = field(default_factory=lambda: secrets.token_urlsafe(12))
    last_seen: float = 0.0
    job: Job | None = None
    notices: list[str] = field(default_factory=list)
    work: Work = field(default_factory=Work)
    earlier: list[Work] = field(default_factory=list)
    """What opening something else has replaced, the latest last."""
    dropped: dict[str, SourceFile] = field(default_factory=dict)
    """The files on the Start page."""
    turns: dict[str, int] = field(default_factory=dict)
    """How often each uploader has been emptied."""

    @property
    def draft(self) -> Draft:
        if self.work.draft is None:
            from sae_core.analysis.draft import Draft

            self.work.draft = Draft()
        return self.work.draft

    @property
    def uploads(self) -> dict[str, SourceFile]:
        return self.work.uploads

    @property
    def choices(self) -> dict[str, Any]:
        return self.work.choices

    @property
    def analysis(self) -> Analysis:
        return self.draft.analysis

    @property
    def is_empty(self) -> bool:
        return self.work.draft is None or not self.work.draft.has_data

    @property
    def busy(self) -> bool:
        return self.job is not None and self.job.running

    def key(self, *parts: object) -> str:
        return "-".join(map(str, (*parts, self.work.key)))

    def own_key(self, *parts: object) -> str:
        """For a control whose value belongs to the outcome in focus."""
        return self.key(*parts, *filter(None, [self.draft.focus]))

    def open(
        self, analysis: Analysis | None, saved: Results | None = None, fit: bool = True
    ) -> None:
        """Turn to another analysis, and if asked fit it, unless it comes with results."""
        from sae_core.analysis.draft import Draft

        self.turn_to(Work(Draft(analysis, saved)))
        if fit and not self.is_empty and saved is None:
            self.compute()

    def turn_to(self, work: Work) -> None:
        """The present work stays within reach. Examples are the first to be forgotten."""
        if self.job is not None:
            self.job.cancel()
        earlier = [each for each in self.earlier if each is not work]
        earlier += [self.work] * (not self.is_empty)
        if len(earlier) > _MOST_EARLIER:
            earlier.pop(next((at for at, each in enumerate(earlier[:-1]) if each.is_example), 0))
        self.work, self.earlier, self.job = work, earlier, None

    def note_pending(self, key: str, pending: Pending | None) -> None:
        """The frame has been drawn by now, so a change runs the page again."""
        if self.work.pending.get(key) != pending:
            self.work.pending.pop(key, None)
            self.work.pending |= {key: pending} if pending else {}
            st.rerun()

    def note_edits(self, key: str, form: str, values: object, pending: Pending) -> None:
        """Against the form as it was first drawn, which may word the same settings another way."""
        is_edited = self.choices.setdefault(f"{form} as drawn", repr(values)) != repr(values)
        self.note_pending(key, pending if is_edited else None)

    def start(self, work: Callable[[Progress], None]) -> None:
        if not self.busy:
            self.job = Job(work)
            self.job.wait(_BRIEF_WAIT)

    def compute(self, rank: bool = True) -> None:
        self.start(partial(self.draft.compute, rank=rank))

    def rough_size(self) -> int:
        dropped = sum(file.size for file in list(self.dropped.values()))
        return dropped + sum(work.rough_size() for work in (self.work, *self.earlier))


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
            "The earlier work at this address is not available here. To go on with it, open it "
            "from the Start page, if it was kept or saved."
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
