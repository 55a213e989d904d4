"""The two questions, what and where, that take dropped files to a map."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.ui import layout
from pages.ui.controls import KEPT, choose, choose_many
from pages.ui.text import plain, reported, show_error
from pages.ui.workspace import Work, Workspace
from sae_core.analysis.draft import Draft
from sae_core.analysis.intake.account import doubts, understood
from sae_core.analysis.intake.questions import Intake
from sae_core.analysis.intake.sorting import ROLES, SOURCES, sorted_roles
from sae_core.analysis.intake.titles import proposed_title
from sae_core.analysis.settings import Analysis
from sae_core.caching import Cache, forget
from sae_core.errors import InputError, attempted
from sae_core.geography.area_kinds import IN_WORDS

_INTAKES: Cache[str, Intake] = Cache("intakes", most=1)
_DRAFTS: Cache[str, Draft | InputError] = Cache("trial drafts", most=1)
_COLUMNS = {"area": "Area", "weight": "Weight", "stratum": "Stratum", "cluster": "Cluster"}


def two_questions(workspace: Workspace) -> None:
    role_of = _roles(workspace)
    if len(role_of) < len(workspace.dropped):
        return
    # The answers stay when a table is added beside the survey.
    sources = [(workspace.dropped[name].digest, r) for name, r in role_of.items() if r in SOURCES]
    key = f"questions-{hash(tuple(sources))}"
    questions, found, corrections = st.container(), st.container(), st.container()
    with found, reported():
        roles = [(file.digest, name, role_of[name]) for name, file in workspace.dropped.items()]
        intake = _INTAKES.get(
            workspace, repr(roles), partial(Intake, dict(workspace.dropped), role_of)
        )
        with corrections:
            intake = _corrected(intake, key)
        with questions:
            analysis = _answers(intake, key)
        if analysis is not None:
            _understood(workspace, intake, analysis, key)


def _roles(workspace: Workspace) -> dict[str, str]:
    """Of the files that can be read."""
    errors = {
        name: attempted(partial(sorted_roles, [file])) for name, file in workspace.dropped.items()
    }
    files = [
        file for name, file in workspace.dropped.items() if not isinstance(errors[name], InputError)
    ]
    likely, found = sorted_roles(files), {}
    for name, file in list(workspace.dropped.items()):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f":material/description: **{plain(name)}**", width="stretch")
            if name in likely:
                key = f"role-{name}-{file.digest[:8]}-{likely[name]}"
                found[name] = choose(
                    f"What {plain(name)} holds",
                    ROLES,
                    likely[name],
                    key,
                    label_visibility="collapsed",
                    width=300,
                )
            if st.button("Remove", f"drop-{name}", icon=":material/close:", type="tertiary"):
                del workspace.dropped[name]
                forget(workspace)
                st.rerun()
        if isinstance(error := errors[name], InputError):
            show_error(error)
    return found


def _corrected(intake: Intake, key: str) -> Intake:
    with st.expander("Wrong columns? Choose others"):
        chosen = {}
        for place, (role, column) in zip(st.columns(4), intake.columns.items(), strict=False):
            with place:
                chosen[role] = choose(
                    _COLUMNS[role],
                    intake.table.described,
                    column,
                    f"{key}-{role}-{column}",
                    optional=role != "area",
                )
    return intake if chosen == intake.columns else replace(intake, corrections=chosen)


def _answers(intake: Intake, key: str) -> Analysis | None:
    what, where = st.columns(2)
    label, likely = "What do you want to estimate?", intake.likely_outcomes
    outcomes: dict[str, dict[str, Any]]
    with what:
        if intake.allows_several:
            chosen = choose_many(
                label, intake.outcomes, likely, f"{key}-what", placeholder="Choose one or more"
            )
            outcomes = {name: _yes_and_no(intake, name, f"{key}-{name}") for name in chosen}
        else:
            column = next(iter(intake.outcomes))
            if len(intake.outcomes) > 1:
                column = choose("Which column?", intake.outcomes, column, f"{key}-column")
            name = st.text_input(
                label,
                intake.name_of(column),
                key=f"{key}-{column}-name",
                placeholder="Such as Current smoking",
                **KEPT,
            )
            outcomes = {column: {"name": name.strip()}}
    with where:
        places = {each.label: each for each in intake.places}
        place = places[
            choose("Where?", list(places), next(iter(places)), f"{key}-where-{hash(tuple(places))}")
        ]
        by_year = bool(intake.years and intake.of_respondents) and st.toggle(
            "An estimate for each year",
            key=f"{key}-years",
            help="Otherwise the years are pooled.",
            **KEPT,
        )
    if not outcomes or any(
        each.get("yes") == [] or each.get("no") == [] for each in outcomes.values()
    ):
        return None
    return intake.analysis(outcomes, place, by_year)


def _yes_and_no(intake: Intake, outcome: str, key: str) -> dict[str, Any]:
    if not (answers := intake.answers(outcome)):
        return {}
    help, name = "Answers in neither list are set aside.", plain(intake.name_of(outcome))
    return {
        side: choose_many(
            f"{name}: which answers mean {side}?",
            answers,
            (),
            f"{key}-{side}",
            help=help,
            placeholder="Choose answers",
        )
        for side in ("yes", "no")
    }


def _understood(workspace: Workspace, intake: Intake, analysis: Analysis, key: str) -> None:
    def tried() -> Draft:
        (draft := Draft()).change_data(analysis)
        return draft

    study = None
    with st.spinner("Reading the data"):
        found = _DRAFTS.get(intake, analysis.model_dump_json(), partial(attempted, tried))
    if isinstance(found, InputError):
        show_error(found)
        draft = Draft(analysis)
    else:
        draft, study = found, found.study()
        lines = understood(draft.current, study, IN_WORDS[intake.kind])
        st.markdown("\n".join(f"- {plain(line)}" for line in lines))
        for doubt in doubts(study):
            st.warning(plain(doubt), icon=":material/warning:")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if study is not None:
            proposed = proposed_title(draft.analysis, study)
            title = st.text_input("Title", proposed, key=f"{key}-{proposed}", **KEPT).strip()
            draft.revise(title=title or proposed)
            label = "Make the estimates" if study.boundaries is None else "Make the map"
            if st.button(label, type="primary"):
                _adopt(workspace, draft)
                workspace.choices["advice is new"] = True
                workspace.compute()
                layout.go_to(workspace, "maps")
        if st.button("Look closer first" if study else "Put it right on the Data page"):
            _adopt(workspace, draft)
            layout.go_to(workspace, "data")


def _adopt(workspace: Workspace, draft: Draft) -> None:
    workspace.turn_to(Work(draft))
    workspace.dropped = {}
    forget(workspace)
