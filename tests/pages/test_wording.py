"""No message names a key of the analysis file where the user has a control."""

import ast
import re

import pytest

from pages.ui.wording import _PHRASES, on_screen
from sae_core.analysis.settings import Analysis
from sae_core.section import Section
from tests.support import ROOT

ONLY_OF_FILES = (
    *("analysis/settings.py", "analysis/analysis_file.py", "analysis/outcomes.py", "cli.py"),
    *("analysis/given_tables.py", "study/sections.py", "evaluation/recommend.py"),
    *("analysis/intake/proposal.py", "study/regions.py"),
)
"""What these refuse cannot be said with the dashboard's controls."""


def messages():
    for path in (ROOT / "sae_core").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and id(node) not in docstrings:
                yield path.relative_to(ROOT / "sae_core").as_posix(), node.value


@pytest.mark.slow
def test_every_key_in_a_message_has_words():
    def sections(kind):
        return [kind, *(each for child in kind.__subclasses__() for each in sections(child))]

    assert Analysis in sections(Section)
    keys = "|".join({key for kind in sections(Section) for key in kind.model_fields})
    named = re.compile(rf"'({keys})'|\b({keys}) = (true|false|\"[^\"]*\"|\[)| \[+({keys})\]")
    left = [
        (path, text)
        for path, text in messages()
        if path not in ONLY_OF_FILES and " " in text and named.search(on_screen(text))
    ]
    assert not left, "\n".join(map(str, left))


@pytest.mark.slow
def test_every_phrase_is_still_in_a_message():
    texts = [text for _, text in messages()]
    assert [phrase for phrase in _PHRASES if not any(phrase in text for text in texts)] == []


def test_a_setting_and_its_value_become_a_control_and_its_choice():
    assert on_screen('Leave them out, or set over_time = "separate".') == (
        "Leave them out, or set \u201cOver the years\u201d to \u201cEach year alone\u201d."
    )
    assert on_screen('Use scale = "identity".') == "Set \u201cScale\u201d to \u201cIdentity\u201d."


def test_a_users_own_names_stay():
    text = "s.csv, column 'where': It has 'yes', 'missing', 'weights' and 'name'."
    assert on_screen(text) == text
