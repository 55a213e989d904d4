"""Every browser tab's workspace, kept on the server so that a refresh does not lose it.

A workspace is found by the token in the page's address together with a cookie, so an address
that is passed on shows its reader nothing.
"""

import os
import re
import secrets
import threading
import time
from pathlib import Path

import streamlit as st

from pages.ui.screen import Screen
from pages.ui.workspace import Workspace
from sae_core.errors import InputError
from sae_core.launcher import FILE_VARIABLE

COOKIE, ADDRESS_KEY = "sae_browser", "w"
MOST_WORKSPACES = 100
MOST_BYTES = int(os.environ.get("SAE_WORKBENCH_MEMORY_MB", "4000")) * 2**20
IDLE_SECONDS = 12 * 3600.0
_MOST_SCREENS = 4

_workspaces: dict[str, Workspace] = {}
_lock = threading.Lock()
_expiry: threading.Timer | None = None


def _make_room(keep: Workspace) -> None:
    """Forget the least recently used workspaces until the rest fit."""
    others = sorted(
        (each for each in _workspaces.values() if each is not keep), key=lambda each: each.last_seen
    )
    sizes = {each.token: each.rough_size() for each in _workspaces.values()}
    crowded = len(_workspaces) > MOST_WORKSPACES
    for each in sorted(others, key=lambda each: not (crowded and each.is_empty)):
        too_big = sum(sizes.values()) > MOST_BYTES and sizes[each.token] > 0
        if too_big or len(_workspaces) > MOST_WORKSPACES:
            del sizes[each.token]
            _workspaces.pop(each.token).close()


def _forget_idle() -> None:
    """It comes again when the next is due, so that records go even if nobody visits."""
    global _expiry
    with _lock:
        now = time.time()
        for each in list(_workspaces.values()):
            if now - each.last_seen >= IDLE_SECONDS:
                _workspaces.pop(each.token).close()
        if _expiry is not None:
            _expiry.cancel()
        if _workspaces:
            due = min(each.last_seen for each in _workspaces.values()) + IDLE_SECONDS
            _expiry = threading.Timer(due - now, _forget_idle)
            _expiry.daemon = True
            _expiry.start()


def _browser() -> str:
    if "browser" not in st.session_state:
        sent = str(st.context.cookies.get(COOKIE, ""))
        st.session_state["browser"] = (
            sent if re.fullmatch(r"[0-9a-f]{32}", sent) else secrets.token_hex(16)
        )
    return str(st.session_state["browser"])


def visit() -> Workspace:
    """This tab's workspace, or a new one. Every run of a page begins with this."""
    token = st.session_state.get("workspace") or st.query_params.get(ADDRESS_KEY)
    browser = _browser()
    with _lock:
        workspace = _workspaces.get(str(token))
        is_new = workspace is None or workspace.browser != browser
        if workspace is None or is_new:
            workspace = Workspace(browser)
            _workspaces[workspace.token] = workspace
        workspace.last_seen = time.time()
        _make_room(workspace)
    _forget_idle()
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


def current() -> Workspace:
    """The workspace of this run. If that has just been forgotten, the page starts again."""
    if (workspace := _workspaces.get(st.session_state.get("workspace", ""))) is None:
        st.rerun()
    return workspace


def screen() -> Screen:
    screens, name = current().screens, st.session_state.setdefault("screen", secrets.token_hex(8))
    screens[name] = latest = screens.pop(name, None) or Screen()
    for oldest in list(screens)[:-_MOST_SCREENS]:
        screens.pop(oldest, None)
    return latest


def _open_launch_file(workspace: Workspace, path: Path) -> None:
    from sae_core.analysis.runner import open_file

    try:
        workspace.open(*open_file(path))
        workspace.choices["just launched"] = True
    except InputError as error:
        workspace.notices.append(str(error))
