"""The agency's rule for small numbers, and the name that it publishes under."""

from functools import partial
from typing import Any

import streamlit as st

from pages.ui.binding import action
from pages.ui.controls import choose, color, number, text, toggle
from pages.ui.text import plain
from pages.ui.transfers import take_uploads
from pages.ui.workspace import Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.settings import logo_of
from sae_core.errors import InputError
from sae_core.estimation.standards import RULES
from sae_core.publishing.theme import ACCENT

_OWN = "own"
_THRESHOLDS = ("min_count", "min_sample", "max_relative_error")
_FIELDS = {
    "name": ("Agency's name", ""),
    "source": ("Data source", "The survey's name and years"),
    "contact": ("Contact", "An email address or phone number"),
}


def _set_rule(workspace: Workspace, words: str, key: str, value: Any) -> None:
    """Whatever is changed, the list of rules goes on saying what it said."""
    before = workspace.analysis.reliability
    rules = dict(before) | {"rule": before.rule or (_OWN if before.has_own_thresholds else "nchs")}
    rules[key] = value
    has_own = any(rules[each] is not None for each in _THRESHOLDS)
    if rules["rule"] == _OWN or (rules["rule"] == "nchs" and not has_own):
        rules["rule"] = None
    workspace.revise(f"changing {words}", reliability=rules)


def _thresholds(workspace: Workspace, results: OutcomeResults) -> None:
    rules, is_of_events = workspace.analysis.reliability, results.study.family.is_of_events
    fields = {
        "min_count": (
            "Fewest events" if is_of_events else "Fewest with the rarer answer",
            1,
            10_000,
        ),
        "min_sample": ("Fewest person-years" if is_of_events else "Fewest respondents", 1, 10**9),
        "max_relative_error": ("Largest relative standard error, in percent", 100, 100),
    }

    def change(key: str, scale: int, value: int) -> None:
        own = (value / scale if scale > 1 else value) or None
        _set_rule(workspace, "a threshold", key, own)

    st.caption("Leave a threshold at 0 if you have none. Yours apply as well as the rule chosen.")
    with st.container(horizontal=True):
        for key, (label, scale, most) in fields.items():
            value = min(round(scale * (getattr(rules, key) or 0)), most)
            number(label, value, key, partial(change, key, scale), min_value=0, max_value=most)


def small_numbers(workspace: Workspace, results: OutcomeResults) -> None:
    rules = workspace.analysis.reliability
    options = {key: rule.name for key, rule in RULES.items()}
    options |= {_OWN: "Only our own thresholds"} if rules.has_own_thresholds else {}
    chosen = rules.rule or (_OWN if rules.has_own_thresholds else "nchs")
    set_rule = partial(_set_rule, workspace, "the rule for small numbers", "rule")
    suppress = partial(_set_rule, workspace, "suppression")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choose("Rule for small numbers", options, chosen, "rule", set_rule, width=230)
        with st.popover("Our own thresholds"):
            _thresholds(workspace, results)
        help = "Hides what fails the rule, and any figure from which that could be worked out."
        label = "Suppress unreliable estimates"
        toggle(label, rules.suppress, "suppress", partial(suppress, "suppress"), help=help)
        if rules.suppress and (results.study.family.is_of_events or rules.min_sample):
            toggle(
                "Hide modeled rates with their counts",
                rules.suppress_modeled,
                "suppress modeled",
                partial(suppress, "suppress_modeled"),
                help="A modeled rate is not a count, but some agencies hide both.",
            )


def _set(workspace: Workspace, key: str, value: str | None) -> None:
    value = (value or "").strip() or (None if key in ("color", "logo") else "")
    publisher = dict(workspace.analysis.publisher) | {key: value}
    workspace.revise(f"changing the publisher's {key}", publisher=publisher)


def _logo(workspace: Workspace) -> None:
    label = "Logo, as a PNG or JPEG"
    for file in take_uploads(workspace, label, "logo", max_upload_size=20):
        try:
            with workspace.undoable("changing the logo"):
                workspace.draft.set_logo(file)
        except InputError as error:
            workspace.notices.append(error)
        st.rerun()
    if logo := logo_of(workspace.analysis):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.image(logo.png, width=max(round(logo.within(180, 60)[0]), 1))
            st.caption(plain(workspace.analysis.publisher.logo), width="content")
            action("Remove the logo", partial(_set, workspace, "logo", None), type="tertiary")


def publisher(workspace: Workspace) -> None:
    own = workspace.analysis.publisher
    with st.expander("Your agency's name, logo and data source", icon=":material/badge:"):
        st.caption("They go on every document and picture, and are saved with the project.")
        columns = st.columns(2)
        for position, (key, (label, example)) in enumerate(_FIELDS.items()):
            with columns[position % 2]:
                change = partial(_set, workspace, key)
                text(
                    label, getattr(own, key) or "", f"publisher {key}", change, placeholder=example
                )
        with columns[1]:
            color(
                "Color", own.color or ACCENT, "publisher color", partial(_set, workspace, "color")
            )
        _logo(workspace)
