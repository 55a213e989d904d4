"""Showing text that came from a user's files. Streamlit reads most strings as Markdown."""

import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import streamlit as st

from sae_core.errors import InputError
from sae_core.models.checks.check import Check

_JOINER = "\u2060"


def plain(text: object) -> str:
    """Text that Markdown will show as it is."""
    # Links, emoji and arrows are found after escapes are undone, so those are broken invisibly.
    broken = re.sub(r"(:(?=\S)|@|www|-(?=[->])|<(?=[-=])|[>~](?==))", rf"\1{_JOINER}", str(text))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", broken).replace("\n", " ")


def take_errors() -> bool:
    """Whether any has been shown since this was last asked."""
    return bool(st.session_state.pop("error shown", False))


def show_error(error: InputError, scroll: bool = False) -> None:
    """With `scroll`, the page moves to it if it is out of sight."""
    st.session_state["error shown"] = True
    problem, _, listing = error.problem.partition("\n")
    place = f"**{plain(error.where)}**  \n" if error.where else ""
    st.error(f"{place}{plain(problem)} {plain(error.hint)}", icon=":material/error:")
    if listing:
        st.code(listing, language=None)
    if scroll:
        name = f"error-{secrets.token_hex(4)}"
        script = f"document.getElementById('{name}').scrollIntoView({{block: 'center'}})"
        st.html(f"<i id='{name}'></i><script>{script}</script>", unsafe_allow_javascript=True)


@contextmanager
def reported() -> Iterator[None]:
    """Show a mistake in the user's input, and carry on with the rest of the page."""
    try:
        yield
    except InputError as error:
        show_error(error)


def show_notes(notes: tuple[str, ...] | list[str], label: str = "Notes") -> None:
    if notes:
        with st.expander(f"{label} ({len(notes)})", icon=":material/sticky_note_2:"):
            st.markdown("\n".join(f"- {plain(note)}" for note in notes))


def show_reach(check: Check | None) -> None:
    if check is not None and check.status == "caution":
        st.warning(plain(check.verdict), icon=":material/explore_off:")
    elif check is not None:
        st.caption(plain(check.verdict))


def show_problems(problems: Sequence[str]) -> None:
    """Past two, the rest are folded away, or they would fill the screen."""
    shown = problems if len(problems) <= 2 else problems[:1]
    for problem in shown:
        st.error(plain(problem), icon=":material/error:")
    if rest := problems[len(shown) :]:
        with st.expander(
            f":red[{len(rest)} more models should not be relied on]", icon=":material/error:"
        ):
            for problem in rest:
                st.error(plain(problem))
