"""Each guess at how to read a file, where one click changes it. An open one is a question."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.ui.controls import choose
from pages.ui.text import plain
from sae_core.analysis.intake.guesses import Guess


def guess_controls(
    guesses: Sequence[Guess],
    columns: Mapping[str, str],
    form: str,
    asked: DeltaGenerator,
    shown: DeltaGenerator,
) -> dict[str, str | None]:
    """Returns the answers by key. `columns` are the file's, in words."""
    answers = {}
    for guess in guesses:
        options = {value: words for value, words in guess.choices.items() if value is not None}
        options |= columns if guess.is_column else {}
        more: dict[str, Any] = {"optional": None in guess.choices or guess.is_column}
        more["width"] = 280 if guess.is_open or not guess.is_column else 180
        if more["optional"]:
            more |= {"placeholder": guess.choices.get(None, "None")}
        with (
            asked.container(border=True, horizontal=True, vertical_alignment="center")
            if guess.is_open
            else shown
        ):
            if guess.is_open:
                st.markdown(
                    f":material/help: **Please check.** {plain(guess.reason)}", width="stretch"
                )
            else:
                more |= {"help": plain(guess.reason)}
            name = f"{form}/{guess.key}"
            answers[guess.key] = choose(plain(guess.label), options, guess.value, name, **more)
    return answers
