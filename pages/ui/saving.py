"""Not losing work: saving from any page, going back, and keeping it on the user's own computer."""

import logging
import os
import threading
from functools import partial
from urllib.parse import urlsplit

import streamlit as st

from pages.ui.controls import KEPT
from pages.ui.text import plain, reported
from pages.ui.workspace import Work, Workspace
from sae_core.analysis.project import shelf

HOSTED_VARIABLE = "SAE_WORKBENCH_HOSTED"
_THIS_COMPUTER = ("127.0.0.1", "localhost", "::1")
_keeping = threading.Lock()


def is_own_computer() -> bool:
    """Only if the server, the address and every header agree that nothing lies between."""
    headers = {name.lower(): value for name, value in st.context.headers.items()}
    hosts = [
        st.get_option("server.address"),
        st.get_option("browser.serverAddress"),
        urlsplit(f"//{headers.get('host', '')}").hostname,
        urlsplit(headers.get("origin", "")).hostname,
    ]
    is_relayed = any(
        name.startswith(("forwarded", "x-forwarded", "x-real", "via")) for name in headers
    )
    return all(host in _THIS_COMPUTER for host in hosts) and not (
        is_relayed or os.environ.get(HOSTED_VARIABLE)
    )


def _project(work: Work, respondents: bool = True) -> bytes:
    from sae_core.publishing.outputs import as_project

    assert work.draft is not None
    return as_project(work.draft.to_save(), respondents)


def save_menu(workspace: Workspace) -> None:
    from sae_core.analysis.analysis_file import analysis_text

    with st.popover("Save", icon=":material/save:", width="stretch"):
        has_survey = workspace.analysis.survey is not None
        respondents = has_survey and st.checkbox(
            "Include respondents' records", True, workspace.key("respondents"), **KEPT
        )
        if respondents:
            st.caption(
                "The project will hold respondents' records. Guard it as you do the survey file."
            )
        elif has_survey:
            st.caption("Every result will open, but refitting will need the survey file again.")
        with st.container(horizontal=True):
            st.download_button(
                "Project",
                partial(_project, workspace.work, respondents),
                "project.sae",
                on_click="ignore",
                type="primary",
                icon=":material/download:",
                help=(
                    "Settings, data and results. It also holds the values of suppressed estimates."
                ),
            )
            st.download_button(
                "Analysis file",
                partial(analysis_text, workspace.analysis),
                "analysis.toml",
                on_click="ignore",
                icon=":material/code:",
                help="The settings alone. Put it beside your tables to use with sae run.",
            )


def title_of(work: Work) -> str:
    return plain(work.draft.analysis.title if work.draft else "")


def undo(workspace: Workspace) -> None:
    if workspace.earlier:
        work = workspace.earlier[-1]
        back = f"Back to {title_of(work)}"
        if st.button("Undo opening", "undo", icon=":material/undo:", type="tertiary", help=back):
            workspace.turn_to(work)
            st.rerun()


def _what_is_kept() -> str:
    return (
        "It then outlives a restart. The copies hold respondents' records, unencrypted, in "
        f"{plain(shelf.folder())}."
    )


def _choose(workspace: Workspace, keeps: bool) -> None:
    try:
        shelf.choose(keeps)
    except OSError as error:
        workspace.notices.append(f"{shelf.folder()} cannot be written ({error.strerror}).")
    st.rerun()


def _choice(workspace: Workspace) -> bool | None:
    """Whether to keep this work; None if the user is yet to be asked."""
    may_keep = not (workspace.is_empty or workspace.work.is_example) and is_own_computer()
    return shelf.choice() if may_keep else False


def offer_to_keep(workspace: Workspace) -> None:
    if _choice(workspace) is None:
        words, yes, no = st.container(key="offer").columns(
            [12, 1.3, 1], vertical_alignment="center"
        )
        words.caption(f"**Keep your work on this computer?** {_what_is_kept()}")
        for place, label, answer in ((yes, "Keep", True), (no, "No", False)):
            if place.button(label, f"keep-{answer}", width="stretch"):
                _choose(workspace, answer)


def keep(workspace: Workspace) -> None:
    """In the background, if the user has agreed and anything has changed."""
    if not _choice(workspace):
        return
    st.caption(":material/check: Kept on this computer")
    work, title = workspace.work, workspace.analysis.title
    if work.kept_state == (state := workspace.draft.state()):
        return

    def write() -> None:
        with _keeping:
            try:
                if work.kept_state == state:
                    shelf.keep(work.key, title, _project(work))
            except Exception as error:
                logging.getLogger(__name__).exception("The work could not be kept")
                workspace.notices.append(f"Your work could not be kept ({error}). Use Save.")

    work.kept_state = state
    threading.Thread(target=write).start()


def earlier_work(workspace: Workspace) -> bool:
    """Lists what can be gone back to. Returns whether one of those was opened."""
    is_own = is_own_computer()
    here = [workspace.work.key, *(work.key for work in workspace.earlier)]
    kept = shelf.recent() if is_own else []
    if not (kept or workspace.earlier or (is_own and shelf.choice() is not None)):
        return False
    st.subheader("Go on with earlier work")
    for work in reversed(workspace.earlier):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"{title_of(work)} :gray[(earlier in this tab)]", width="stretch")
            if st.button("Open", f"earlier-{work.key}"):
                workspace.turn_to(work)
                return True
    for each in kept:
        with st.container(horizontal=True, vertical_alignment="center"), reported():
            st.markdown(
                f"{plain(each.title)} :gray[(kept {each.saved:%d %b %Y, %H.%M})]", width="stretch"
            )
            if each.key not in here and st.button("Open", f"kept-{each.key}"):
                _open_kept(workspace, each)
                return True
            if st.button("Delete", f"delete-{each.key}", help="From this computer's disk."):
                with _keeping:
                    shelf.delete(each)
                st.rerun()
    if is_own and (keeps := shelf.choice()) is not None:
        if st.toggle("Keep work on this computer", keeps, f"keeps-{keeps}") != keeps:
            _choose(workspace, not keeps)
        st.caption(_what_is_kept())
    return False


def _open_kept(workspace: Workspace, kept: shelf.Kept) -> None:
    from sae_core.analysis.project.archive import read_saved
    from sae_core.reading.source import SourceFile

    workspace.open(*read_saved(SourceFile(kept.title, kept.path.read_bytes())), fit=False)
    workspace.work.key, workspace.work.kept_state = kept.key, workspace.draft.state()
