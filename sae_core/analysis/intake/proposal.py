"""What the Start page would propose, and the questions that it would ask, for ``sae draft``."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sae_core.analysis.analysis_file import analysis_text
from sae_core.analysis.draft import Draft
from sae_core.analysis.intake.account import doubts, understood
from sae_core.analysis.intake.guesses import Guess
from sae_core.analysis.intake.next_year import with_added_files
from sae_core.analysis.intake.places_offered import Place
from sae_core.analysis.intake.questions import Intake
from sae_core.analysis.intake.readings import Reading
from sae_core.analysis.intake.sorting import sorted_roles
from sae_core.analysis.intake.titles import proposed_title
from sae_core.analysis.project.archive import read_saved
from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import InputError, attempted, some, suggestion
from sae_core.reading import cells
from sae_core.reading.source import SourceFile, read_file, unique_name

_MOST_CHOICES = 60
_SURELY_CODES = 999  # and higher: such a value beyond a gap is no answer, with no need to ask


class Question(NamedTuple):
    key: str
    text: str
    choices: list[str | None]


class Proposal(NamedTuple):
    analysis: Analysis
    questions: list[Question]
    account: list[str]


def _asked(guesses: Sequence[Guess], section: str) -> list[Question]:
    questions = []
    for guess in (each for each in guesses if each.is_open):
        kind, _, subject = guess.key.partition(":")
        key = {"unit": "percent"}.get(kind, kind) + ("." + subject.split(":")[0]) * (
            kind in ("where", "rename")
        )
        text = f"{guess.label}: {guess.reason} The draft takes: {guess.choices[guess.value]}."
        questions.append(Question(f"{section}.{key}", text, list(guess.choices)))
    return questions


def _outcomes(intake: Intake, wanted: str | None, section: str) -> tuple[list[str], list[Question]]:
    offered = list(intake.outcomes)
    if wanted:
        if not (named := [c for c in offered if cells.header_key(c) == cells.header_key(wanted)]):
            raise InputError(f"There is no outcome '{wanted}'.", hint=suggestion(wanted, offered))
        return named[:1], []
    if not offered:
        raise InputError(f"{intake.file.name} has no column to estimate.")
    if intake.kinds or intake.likely_outcomes or len(offered) == 1:
        return (offered if intake.kinds else intake.likely_outcomes or offered), []
    text = f"What do you want to estimate? The draft takes: {offered[0]}."
    key = {"survey": "survey.outcome", "direct": "direct.estimate"}.get(section, "events.count")
    return offered[:1], [Question(key, text, [*offered[:_MOST_CHOICES]])]


def _codes(intake: Intake, outcome: str) -> tuple[dict[str, Any], list[Question]]:
    if answers := intake.answers(outcome):
        text = f"Which answers to '{outcome}' mean yes, and which no? List them as 'yes' and 'no'."
        return {}, [Question("survey.yes", text, [*answers[:_MOST_CHOICES]])]
    suspects = intake.suspects(outcome)
    doubtful = [each for each in suspects if abs(float(each)) < _SURELY_CODES]
    text = (
        f"In '{outcome}', {some(doubtful)} stand apart, so the draft takes them for no answer. "
        "Move any true values from 'missing' to 'real'."
    )
    return {"missing": suspects}, [Question("survey.missing", text, [*doubtful])] * bool(doubtful)


def _place(intake: Intake, state: str | None) -> tuple[Place, list[Question]]:
    if state:
        return intake.in_state(state), []
    labels: list[str | None] = [each.label for each in intake.places]
    text = f"Which state are these counties in? The draft takes: {labels[0]}. Or give --state."
    return intake.places[0], [Question("areas.where", text, labels)] * intake.is_state_in_doubt


def proposal(
    files: Sequence[SourceFile], outcome: str | None = None, state: str | None = None
) -> Proposal:
    intake = Intake({file.name: file for file in files}, sorted_roles(files))
    section = intake.source_key
    if intake.columns["area"] is None:
        text = "No column seems to say where people live. Which is it?"
        columns: list[str | None] = [*intake.table.columns[:_MOST_CHOICES]]
        return Proposal(Analysis(), [Question(f"{section}.area", text, columns)], [])
    (chosen, of_outcome), (place, of_place) = (
        _outcomes(intake, outcome, section),
        _place(intake, state),
    )
    codes = {name: _codes(intake, name) for name in chosen}
    reading = Reading(intake, {name: keys for name, (keys, _) in codes.items()})
    # The outcome's own values may look like weights.
    questions = _asked([g for g in intake.guesses if g.choices.keys() - {None, *chosen}], section)
    questions += [*of_outcome, *of_place, *_asked(reading.guesses, section)]
    questions += [question for _, asked in codes.values() for question in asked]
    draft = Draft(reading.analysis(place))
    if isinstance(study := attempted(draft.study), InputError):
        failure = Question(section, f"The draft does not run yet. {study}", [])
        return Proposal(draft.analysis, questions or [failure], [])
    analysis = draft.analysis.revised(title=proposed_title(draft.analysis, study))
    account = [*understood(draft.current, study, intake.area_in_words), *doubts(study)]
    return Proposal(analysis, questions, account)


def write_draft(
    paths: Sequence[Path], folder: Path, outcome: str | None, state: str | None
) -> Proposal:
    """The analysis file names the tables where they are. A project's own are written beside it."""
    files: dict[str, SourceFile] = {}
    for file in map(read_file, paths):
        name = unique_name(file.name, files.__contains__)
        files[name] = SourceFile(name, file.content)
    if projects := [files.pop(name) for name in list(files) if name.lower().endswith(".sae")]:
        analysis, guesses = with_added_files(*read_saved(projects[0]), list(files.values()))
        found = Proposal(analysis, _asked(guesses, analysis.source_key), [])
    else:
        found = proposal(list(files.values()), outcome, state)
    written, places = {}, {}
    for name, file in files_of(found.analysis).items():
        if isinstance(file.content, Path):
            places[name] = _path_from(folder, file.content)
        else:
            written[Path(name).name] = file.content
    written["analysis.toml"] = _signed(analysis_text(found.analysis, places).encode())
    questions = json.dumps([each._asdict() for each in found.questions], indent=2)
    _write(folder, written | {"questions.json": questions.encode()})
    return found


def _path_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # it is on another drive
        return path.resolve().as_posix()


def _signed(text: bytes) -> bytes:
    """With a first line by which it is known again, for as long as nobody edits it."""
    return f"# From sae draft ({hashlib.sha256(text).hexdigest()[:12]})\n".encode() + text


def _write(folder: Path, files: dict[str, bytes]) -> None:
    """An analysis file may hold the user's answers, so one that was edited is never replaced."""
    try:
        there = [name for name in files if (folder / name).exists() and name != "questions.json"]
        old = {name: (folder / name).read_bytes() for name in there}
        ours = {name: (files[name], _signed(old[name].partition(b"\n")[2])) for name in old}
        if theirs := [name for name in old if old[name] not in ours[name]]:
            problem = f"It already has {some(theirs)}, which would be lost. Nothing was written."
            raise InputError(problem, where=str(folder), hint="Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        problem = f"The draft cannot be written ({error.strerror})."
        raise InputError(problem, where=str(folder), hint="Choose another folder.") from None
