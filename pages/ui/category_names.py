"""The controls that make an outcome's answers into categories."""

from collections.abc import Mapping, Sequence

import streamlit as st

from pages.ui.controls import checkbox, text
from pages.ui.text import plain
from sae_core.study.outcome import categories_of, likely_categories

_MOST_ANSWERS, _ACROSS = 12, 4


def category_names(
    answers: Sequence[str], saved: Mapping[str, Sequence[str]], key: str, about: str = ""
) -> dict[str, list[str]] | None:
    """Each category's answers; None unless the user wants categories."""
    if not (saved or 2 < len(answers) <= _MOST_ANSWERS):
        return None
    label = f"{about}: estimate every answer's share" if about else "Estimate every answer's share"
    help = "Such as current, former and never smokers. The shares sum to 100% in every area."
    if not checkbox(label, bool(saved), f"{key}/has categories", help=help):
        return None
    st.caption("Name each answer's category. The same name merges two, and a blank leaves one out.")
    names = likely_categories(answers, saved)
    for number, answer in enumerate(answers):
        if number % _ACROSS == 0:
            places = st.columns(_ACROSS, vertical_alignment="bottom")
        with places[number % _ACROSS]:
            control = f"{key}/category of {answer}"
            names[answer] = text(
                plain(f"Answer {answer}"), names[answer], control, placeholder="Left out"
            )
    return categories_of(names)
