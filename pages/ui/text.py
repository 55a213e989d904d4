"""Showing text that came from a user's files. Streamlit reads most strings as Markdown."""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from pages.ui.wording import on_screen, place_on_screen
from sae_core.errors import InputError

_JOINER = "\u2060"


def plain(text: object) -> str:
    """Text that Markdown will show as it is."""
    # Links, emoji and arrows are found after escapes are undone, so those are broken invisibly.
    broken = re.sub(r"(:(?=\S)|@|www|-(?=[->])|<(?=[-=])|[>~](?==))", rf"\1{_JOINER}", str(text))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", broken).replace("\n", " ")


def message(text: str) -> str:
    """One of the workbench's own, which may quote a user's text and name settings."""
    return plain(on_screen(text))


def take_errors() -> bool:
    """Whether any has been shown since this was last asked."""
    return bool(st.session_state.pop("error shown", False))


def show_error(error: InputError, scroll: bool = False, of_file: bool = False) -> None:
    """With `scroll`, the page moves to it. If it is `of_file`, it names an analysis file's keys."""
    st.session_state["error shown"] = True
    problem, _, listing = error.problem.partition("\n")
    where = error.where if of_file else place_on_screen(error.where)
    words = (plain if of_file else message)(f"{problem} {error.hint}")
    st.error(f"**{plain(where)}**  \n{words}" if where else words, icon=":material/error:")
    if listing:
        st.code(listing, language=None)
    if scroll:
        name = f"error-{secrets.token_hex(4)}"
        script = f"document.getElementById('{name}').scrollIntoView({{block: 'center'}})"
        st.html(f"<i id='{name}'></i><script>{script}</script>", unsafe_allow_javascript=True)


@contextmanager
def reported(scroll: bool = False) -> Iterator[None]:
    """Show a mistake in the user's input, and carry on with the rest of the page."""
    try:
        yield
    except InputError as error:
        show_error(error, scroll)


def show_lead(finding: str, trust: str) -> None:
    """What a page shows, and how far to trust it."""
    st.markdown(f"**{plain(finding)}**  \n{plain(trust)}")


def show_notes(notes: tuple[str, ...] | list[str], label: str = "Notes") -> None:
    if notes:
        with st.expander(f"{label} ({len(notes)})", icon=":material/sticky_note_2:"):
            st.markdown("\n".join(f"- {message(note)}" for note in notes))
