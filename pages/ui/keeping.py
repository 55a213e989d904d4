"""Keeping work on the user's own computer, and going back to earlier work."""

import os
from functools import partial
from urllib.parse import urlsplit

import streamlit as st

from pages.ui import workspaces
from pages.ui.binding import action, button
from pages.ui.controls import toggle
from pages.ui.job import Job
from pages.ui.saving import project, title_of
from pages.ui.text import plain, reported
from pages.ui.workspace import MOST_EARLIER, Workspace
from sae_core.analysis.project import autosave

HOSTED_VARIABLE = "SAE_WORKBENCH_HOSTED"
_THIS_COMPUTER = ("127.0.0.1", "localhost", "::1")
_DELETING = "deleting"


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


def _what_is_kept() -> str:
    return (
        "It then outlives a restart. The copies hold respondents' records, unencrypted, in "
        f"{plain(autosave.folder())}."
    )


def _choose(workspace: Workspace, keeps: bool) -> None:
    try:
        autosave.choose(keeps)
    except OSError as error:
        workspace.notices.append(autosave.why_not(error))


def _choice(workspace: Workspace) -> bool | None:
    """Whether to keep this work; None if the user is yet to be asked."""
    may_keep = not (workspace.is_empty or workspace.work.is_example) and is_own_computer()
    return autosave.choice() if may_keep else False


def offer_to_keep(workspace: Workspace) -> None:
    if _choice(workspace) is None:
        words, yes, no = st.container(key="offer").columns(
            [12, 1.3, 1], vertical_alignment="center"
        )
        words.caption(f"**Keep your work on this computer?** {_what_is_kept()}")
        for place, label, answer in ((yes, "Keep", True), (no, "No", False)):
            with place:
                action(label, partial(_choose, workspace, answer), width="stretch")


def keep(workspace: Workspace) -> None:
    if _choice(workspace):
        _keep_up()


@st.fragment(run_every=2)
def _keep_up() -> None:
    """It looks at the disk again and again, since another tab or program may change that."""
    workspace = workspaces.current()
    if not _choice(workspace):
        return
    work, draft = workspace.work, workspace.draft.snapshot()
    state = draft.state()
    if work.copy.status(state) == "behind" and not (work.keeping and work.keeping.running):
        make = partial(project, draft)
        work.keeping = Job(lambda _: work.copy.update(state, draft.analysis.title, make))
    status = work.copy.status(state)
    if status == "kept":
        st.caption(":material/check: Kept on this computer")
    elif status == "behind":
        st.caption("Saving a copy\u2026")
    else:
        why = "Its copy was deleted." if status == "deleted" else work.copy.failure
        st.caption(f":red[**Not kept.**] {plain(why)}")
        if button("Keep it again" if status == "deleted" else "Try again"):
            work.copy.retry()


def earlier_work(workspace: Workspace) -> bool:
    """Lists what can be gone back to. Returns whether one of those was opened."""
    is_own = is_own_computer()
    kept = autosave.recent() if is_own else []
    if not (kept or workspace.earlier or (is_own and autosave.choice() is not None)):
        return False
    st.subheader("Go on with earlier work")
    for work in reversed(workspace.earlier):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"{title_of(work)} :gray[(earlier in this tab)]", width="stretch")
            if button("Open", f"open {work.key}"):
                workspace.turn_to(work)
                return True
    if len(workspace.earlier) == MOST_EARLIER:
        st.caption("A tab holds no more than these. Save any that you need before opening another.")
    here = [work.copy.key for work in (workspace.work, *workspace.earlier)]
    for each in kept:
        with st.container(horizontal=True, vertical_alignment="center"), reported():
            st.markdown(
                f"{plain(each.title)} :gray[(kept {each.saved:%d %b %Y, %H.%M})]", width="stretch"
            )
            if each.key not in here and button("Open", f"open {each.key}"):
                _open_kept(workspace, each)
                return True
            ask = partial(workspace.choices.__setitem__, _DELETING, each.key)
            action("Delete", ask, f"delete {each.key}")
        if workspace.choices.get(_DELETING) == each.key:
            _confirm_deleting(workspace, each)
    if is_own and (keeps := autosave.choice()) is not None:
        toggle("Keep work on this computer", keeps, "keeps", partial(_choose, workspace))
        st.caption(_what_is_kept() if keeps else "Any copies above stay until you delete them.")
    return False


def _confirm_deleting(workspace: Workspace, kept: autosave.Kept) -> None:
    def answer(deletes: bool) -> None:
        workspace.choices.pop(_DELETING, None)
        try:
            if deletes:
                autosave.delete(kept)
        except OSError as error:
            workspace.notices.append(f"It could not be deleted. {autosave.why_not(error)}")

    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning("Delete this copy, with its respondents' records? That cannot be undone.")
        action("Yes, delete it", partial(answer, True), f"do delete {kept.key}", type="primary")
        action("No, keep it", partial(answer, False), f"do not delete {kept.key}")


def _open_kept(workspace: Workspace, kept: autosave.Kept) -> None:
    from sae_core.analysis.project.archive import read_saved
    from sae_core.reading.source import SourceFile, read_file

    workspace.open(*read_saved(SourceFile(kept.title, read_file(kept.path).read())), fit=False)
    workspace.work.copy = autosave.Copy(kept, workspace.draft.state())
