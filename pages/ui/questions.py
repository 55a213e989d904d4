"""The two questions, what and where, that take dropped files to a map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.binding import action, button
from pages.ui.category_names import category_names
from pages.ui.controls import choose, choose_many, text
from pages.ui.dropped_files import list_files
from pages.ui.guess_controls import guess_controls
from pages.ui.navigation import go_to
from pages.ui.outcome_form import CODES_OF_AMOUNTS
from pages.ui.text import message, plain, reported, show_error
from pages.ui.workspace import Work, Workspace
from sae_core.analysis.draft import Draft
from sae_core.analysis.intake.account import doubts, understood
from sae_core.analysis.intake.guesses import Guess
from sae_core.analysis.intake.places_offered import Place
from sae_core.analysis.intake.questions import Intake
from sae_core.analysis.intake.readings import Outcomes, Reading
from sae_core.analysis.intake.titles import proposed_title
from sae_core.analysis.settings import Analysis
from sae_core.errors import InputError, attempted
from sae_core.runtime.caching import Cache, forget
from sae_core.study.match_review import corrections_in, doubtful_codes, with_corrections
from sae_core.study.matching import NO_MATCH, Unmatched

_INTAKES: Cache[str, Intake] = Cache("intakes", most=2)
_DRAFTS: Cache[str, Draft | InputError] = Cache("trial drafts", most=2)
_READINGS: Cache[str, Reading] = Cache("readings", most=6)
_FORM = "questions"
_MOST_CORRECTED = 24


def two_questions(workspace: Workspace) -> None:
    with st.container():
        files, role_of = list_files(workspace)
    if not files:
        return
    questions, asked, shown, summary = (st.container() for _ in range(4))
    with summary, reported():
        given = repr(
            [(file.digest, file.sheet, name, role_of[name]) for name, file in files.items()]
        )
        intake = _INTAKES.get(workspace, given, partial(Intake, files, role_of))
        # The answers stay when a table is added beside the survey.
        form = f"{_FORM}/{intake.file.digest}"
        row = shown.container(horizontal=True)
        chosen = guess_controls(intake.guesses, intake.table.described, form, asked, row)
        if chosen != intake.columns:
            corrected = partial(replace, intake, corrections=chosen)
            intake = _INTAKES.get(workspace, given + repr(chosen), corrected)
        with questions:
            what, where = st.columns(2)
        with what:
            outcomes = _what(intake, form)
        with where:
            place = _where(intake, form)
        is_open = any(each.get("yes") == [] or each.get("no") == [] for each in outcomes.values())
        if place is not None and outcomes and not is_open:
            controls = partial(guess_controls, columns={}, form=form, asked=asked, shown=row)
            reading = _read(intake, outcomes, controls)
            _understood(workspace, intake, reading.analysis(place), form)


def _read(
    intake: Intake, outcomes: Outcomes, controls: Callable[[list[Guess]], dict[str, str | None]]
) -> Reading:
    """An answer may change the later guesses, so they are taken one at a time."""
    answers: dict[str, str | None] = {}
    changed: dict[str, str | None] = {}
    while True:
        made = partial(Reading, intake, outcomes, dict(changed))
        reading = _READINGS.get(intake, repr([outcomes, changed]), made)
        guess = next((each for each in reading.guesses if each.key not in answers), None)
        if guess is None:
            return reading
        answers |= controls([guess])
        if answers[guess.key] != guess.value:
            changed[guess.key] = answers[guess.key]


def _what(intake: Intake, form: str) -> dict[str, dict[str, Any]]:
    label = "What do you want to estimate?"
    if intake.allows_several:
        likely, empty = intake.likely_outcomes, "Choose one or more"
        chosen = choose_many(label, intake.outcomes, likely, f"{form}/what", placeholder=empty)
        return {name: _codes(intake, name, f"{form}/codes of {name}") for name in chosen}
    column = next(iter(intake.outcomes))
    if len(intake.outcomes) > 1:
        column = choose("Which column?", intake.outcomes, column, f"{form}/column")
    usual, example = intake.name_of(column), "Such as Current smoking"
    name = text(label, usual, f"{form}/name of {column}", placeholder=example)
    return {column: {"name": name.strip()}}


def _codes(intake: Intake, outcome: str, name: str) -> dict[str, Any]:
    """What the outcome's values mean, where that is not plain."""
    words = plain(intake.name_of(outcome))
    if answers := intake.answers(outcome):
        if (categories := category_names(answers, {}, name, words)) is not None:
            return {"categories": categories}
        help = "Answers in neither list are set aside."
        asked = {side: (f"which answers mean {side}?", help) for side in ("yes", "no")}
    else:
        answers, asked = intake.suspects(outcome), CODES_OF_AMOUNTS
    codes = {
        key: choose_many(
            f"{words}: {label}",
            answers,
            answers if key == "missing" else (),
            f"{name}/{key}",
            help=help,
            placeholder="Choose answers",
        )
        for key, (label, help) in (asked if answers else {}).items()
    }
    if "missing" in codes:
        codes["missing"] = [each for each in codes["missing"] if each not in codes["real"]]
    return codes


def _where(intake: Intake, form: str) -> Place | None:
    places = {each.label: each for each in intake.places}
    label = "Which state are these counties in?" if len(intake.states) else "Where?"
    likely = None if intake.is_state_in_doubt else next(iter(places))
    return places.get(
        choose(label, list(places), likely, f"{form}/where", placeholder="Choose one")
    )


def _tried(intake: Intake, analysis: Analysis) -> Draft | InputError:
    def draft() -> Draft:
        (trial := Draft()).change_data(analysis)
        return trial

    with st.spinner("Reading the data"):
        return _DRAFTS.get(intake, analysis.model_dump_json(), partial(attempted, draft))


def _misspelled(analysis: Analysis, tried: Draft | InputError) -> tuple[pd.DataFrame, pd.Series]:
    """The survey's codes that match nothing, and the names of the areas that they could be."""
    matches, names = [], pd.Series(dtype="str")
    if isinstance(tried, Unmatched) and tried.match.matched:
        matches, names = [tried.match], tried.names
    elif isinstance(tried, Draft) and (study := tried.study()).link.is_identity:
        matches = [each for each in study.matches if each.is_survey]
        names = study.latest.frame.area_labels
    rows = doubtful_codes(analysis, matches, names)
    return rows[rows["how"] == NO_MATCH], names


def _corrected(
    workspace: Workspace, analysis: Analysis, rows: pd.DataFrame, names: pd.Series, form: str
) -> Analysis:
    shown, areas = rows.head(_MOST_CORRECTED), rows["area"].copy()
    controls = f"{form}/area for " + shown["written"]
    row: Any
    for number, row in enumerate(shown.itertuples()):
        if number % 3 == 0:
            places = st.columns(3, vertical_alignment="bottom")
        with places[number % 3]:
            guess = f"Did you mean {row.suggested_name}?" if row.suggestion else "Which area is it?"
            label, name = plain(f"\u201c{row.written}\u201d: {guess}"), controls[row.Index]
            left_out: dict[str, Any] = {"optional": True, "placeholder": "Leave its rows out"}
            areas[row.Index] = choose(label, names.to_dict(), None, name, **left_out) or ""
    open_rows = shown[(shown["suggestion"] != "") & (areas[shown.index] == "")]
    if len(open_rows):
        suggested = dict(zip(controls[open_rows.index], open_rows["suggestion"], strict=True))
        action("Use the suggested areas", partial(workspace.choices.update, suggested))
    if len(rows) > len(shown):
        st.caption(f"The Data page has the other {len(rows) - len(shown):,}. Look closer first.")
    return analysis.revised(**with_corrections(analysis, corrections_in(rows, areas)))


def _understood(workspace: Workspace, intake: Intake, analysis: Analysis, form: str) -> None:
    account, corrections = st.container(), st.container()
    tried = _tried(intake, analysis)
    rows, names = _misspelled(analysis, tried)
    if len(rows):
        with corrections:
            analysis = _corrected(workspace, analysis, rows, names, form)
            tried = _tried(intake, analysis)
    with account:
        if isinstance(tried, InputError):
            show_error(tried)
            draft, study = Draft(analysis), None
        else:
            draft, study = tried, tried.study()
            lines = understood(draft.current, study, intake.area_in_words)
            st.markdown("\n".join(f"- {plain(line)}" for line in lines))
            for doubt in doubts(study):
                st.warning(message(doubt), icon=":material/warning:")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if study is not None:
            proposed = proposed_title(draft.analysis, study)
            draft.revise(title=text("Title", proposed, f"{form}/title").strip() or proposed)
            label = "Make the estimates" if study.frame.boundaries is None else "Make the map"
            if button(label, type="primary"):
                _adopt(workspace, intake, draft)
                workspace.choices["advice is new"] = True
                workspace.compute()
                go_to(workspace, "maps")
        if button("Look closer first" if study else "Put it right on the Data page"):
            _adopt(workspace, intake, draft)
            go_to(workspace, "data")


def _adopt(workspace: Workspace, intake: Intake, draft: Draft) -> None:
    for name in workspace.dropped.keys() - intake.files.keys():
        workspace.notices.append(f"{name} could not be read, so it is not used.")
    workspace.work.forget(_FORM)
    workspace.turn_to(Work(draft))
    workspace.dropped = {}
    forget(workspace)
