"""What stands above every page: progress, notices, and whatever is not yet applied or fitted."""

from functools import partial

import streamlit as st

from pages.ui import workspaces
from pages.ui.binding import action, button
from pages.ui.navigation import STEPS, link
from pages.ui.text import message, plain, show_error
from pages.ui.workspace import Removal, Workspace
from sae_core.errors import InputError, attempted

REGIONS_FILE = "file of regions"
"""Its slot among the uploads."""


@st.fragment(run_every=0.4)
def progress() -> None:
    workspace = workspaces.current()
    if (job := workspace.job) is None or not job.running:
        st.rerun()
    if workspaces.screen().awaits_results and workspace.draft.is_done:
        st.rerun()  # the outcome on screen need not wait for the others
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(job.fraction, plain(job.message))
        if button("Cancel"):
            job.cancel()


def show_banners(workspace: Workspace, step: str) -> None:
    if not workspace.is_empty:
        _note_other_model_published(workspace)
    _notices(workspace)
    _not_yet_applied(workspace, step)
    if not workspace.is_empty:
        _not_yet_fitted(workspace, step)


def dismiss_notices(workspace: Workspace) -> None:
    """Those that the user has seen, now that they have gone on."""
    seen = workspaces.screen().seen
    workspace.notices[:] = [n for n in workspace.notices if not any(n is each for each in seen)]
    seen.clear()


def _notices(workspace: Workspace) -> None:
    screen = workspaces.screen()
    notices, seen = list(workspace.notices), screen.seen
    for notice in dict.fromkeys(notices):
        if isinstance(notice, InputError):
            show_error(notice, scroll=notice not in seen)
        elif isinstance(notice, Removal):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.info(plain(notice.words), icon=":material/delete:")
                action("Undo", workspace.undo, f"undo {notice.words}", icon=":material/undo:")
        else:
            st.warning(message(notice))
    screen.seen = list(notices)


def _note_other_model_published(workspace: Workspace) -> None:
    """Whatever the cause, unless it was the user's own choice."""
    from sae_core.reading.indicators import in_words

    draft = workspace.draft
    if workspace.job is not None or draft.waiting():
        return
    for outcome, (name, parts) in draft.published().items():
        before, were = workspace.work.published.get(outcome, (name, parts))
        workspace.work.published[outcome] = name, parts
        whose = f"{in_words(outcome)}: " if len(draft.outcome_names) > 1 else ""
        if name != before and name != draft.chosen_to_publish(outcome):
            workspace.notices.append(
                f"{whose}{name} is now the published model, in place of {before}. To choose for "
                "yourself, use Model to publish on the Compare page."
            )
        elif name == before and parts != were:
            workspace.notices.append(
                f"{whose}The published blend is now of {' and '.join(sorted(parts))}."
            )


def _not_yet_applied(workspace: Workspace, step: str) -> None:
    work = workspace.work
    for slot, file in list(work.uploads.items()):
        home = "regions" if slot == REGIONS_FILE else "data"
        if slot != "outline" and step != home:
            words = f"{file.name} is not in use yet."
            _pending(workspace, words, home, step, slot, partial(discard_upload, workspace, slot))
    for form, pending in list(work.pending.items()):
        _pending(
            workspace,
            pending.words,
            pending.step,
            step,
            form,
            partial(_discard_edits, workspace, form),
        )


def _discard_edits(workspace: Workspace, form: str) -> None:
    with workspace.undoable("discarding changes", removed="the changes that were not applied"):
        workspace.work.forget(form)


def discard_upload(workspace: Workspace, slot: str) -> None:
    if file := workspace.uploads.get(slot):
        with workspace.undoable(f"removing {file.name}", removed=file.name):
            del workspace.uploads[slot]
            workspace.work.forget(slot)


def _pending(
    workspace: Workspace, words: str, step: str, shown: str, name: str, discard: partial[None]
) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning(plain(words), icon=":material/pending:")
        if step != shown:
            link(workspace, step, f"Go to {STEPS[step][0]}", "arrow_forward")
        action("Discard changes", discard, f"discard changes {name}")


def _not_yet_fitted(workspace: Workspace, step: str) -> None:
    draft = workspace.draft
    if not (waiting := plain(", ".join(draft.waiting()))):
        return
    is_earlier = draft.any_out_of_date and not isinstance(attempted(draft.study), InputError)
    words = f"Not fitted yet: {waiting}."
    if is_earlier:
        words = "**Out of date.** The results are from before your last change."
        words += "" if workspace.job else f" Still to do: {waiting}."
    if workspace.job is None or (
        is_earlier and step not in ("start", "data", "covariates", "models")
    ):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning(words, icon=":material/pending:")
            if workspace.job is None:
                action("Fit now", workspace.compute, type="primary")
