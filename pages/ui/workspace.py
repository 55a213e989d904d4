"""One browser tab's work: its analysis, what the pages remember of it, and the way back."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pages.ui.job import Job
from pages.ui.screen import Screen
from sae_core.analysis.project import autosave
from sae_core.errors import InputError
from sae_core.runtime.progress import Progress

if TYPE_CHECKING:
    from sae_core.analysis.draft import Draft
    from sae_core.analysis.results import Results
    from sae_core.analysis.settings import Analysis
    from sae_core.reading.source import SourceFile

_BRIEF_WAIT = 1.0
MOST_EARLIER, MOST_UNDONE = 5, 10


class Pending(NamedTuple):
    """A form that has been edited, and is not yet applied to the analysis."""

    step: str
    words: str


class Change(NamedTuple):
    """What there was before something that can be undone."""

    words: str
    """To follow "Undo", such as "changing the title"."""
    draft: Draft | None
    uploads: dict[str, SourceFile]
    dropped: dict[str, SourceFile]
    choices: dict[str, Any]
    pending: dict[str, Pending]
    """With the `choices`: the edits to forms that went with a removal."""


class Removal(NamedTuple):
    """A notice that offers to undo the last change."""

    words: str


@dataclass
class Work:
    """One analysis, with all that the pages hold for it."""

    draft: Draft | None = None
    uploads: dict[str, SourceFile] = field(default_factory=dict)
    """Files that have been uploaded and await confirmation, by the form they belong to."""
    choices: dict[str, Any] = field(default_factory=dict)
    """The controls that are no setting of the analysis, where they differ from their defaults."""
    pending: dict[str, Pending] = field(default_factory=dict)
    history: list[Change] = field(default_factory=list)
    published: dict[str, tuple[str, frozenset[str]]] = field(default_factory=dict)
    """By outcome, the model that the user last saw published, and those in it if it is a blend."""
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    is_example: bool = False
    copy: autosave.Copy = field(default_factory=autosave.Copy)
    keeping: Job | None = None

    def forget(self, form: str) -> None:
        """Put a form's controls back to their defaults."""
        for name in [name for name in self.choices if name.startswith(f"{form}/")]:
            del self.choices[name]
        self.pending.pop(form, None)


@dataclass
class Workspace:
    browser: str
    token: str = field(default_factory=lambda: secrets.token_urlsafe(12))
    last_seen: float = 0.0
    job: Job | None = None
    notices: list[str | InputError | Removal] = field(default_factory=list)
    work: Work = field(default_factory=Work)
    earlier: list[Work] = field(default_factory=list)
    """What opening something else has replaced, the latest last."""
    dropped: dict[str, SourceFile] = field(default_factory=dict)
    """The files on the Start page."""
    turns: dict[str, int] = field(default_factory=dict)
    """How often each uploader, or map to pick areas on, has been emptied."""
    screens: dict[str, Screen] = field(default_factory=dict)
    """By connection. A refresh makes a new one."""

    @property
    def draft(self) -> Draft:
        if self.work.draft is None:
            from sae_core.analysis.draft import Draft

            self.work.draft = Draft()
        return self.work.draft

    @property
    def uploads(self) -> dict[str, SourceFile]:
        return self.work.uploads

    @property
    def choices(self) -> dict[str, Any]:
        return self.work.choices

    @property
    def analysis(self) -> Analysis:
        return self.draft.analysis

    @property
    def is_empty(self) -> bool:
        return self.work.draft is None or not self.work.draft.has_data

    @property
    def busy(self) -> bool:
        return self.job is not None and self.job.running

    def key(self, *parts: object) -> str:
        """A key for Streamlit that no other work has."""
        return "-".join(map(str, (*parts, self.work.key)))

    def of_outcome(self, name: str) -> str:
        """The name of a control or form that each outcome has for itself."""
        return f"{name} of {self.draft.outcome_name}"

    def open(
        self, analysis: Analysis | None, saved: Results | None = None, fit: bool = True
    ) -> None:
        """Turn to another analysis, and if asked fit it, unless it comes with results."""
        from sae_core.analysis.draft import Draft

        self.turn_to(Work(Draft(analysis, saved)))
        if fit and not self.is_empty and saved is None:
            self.compute()

    def turn_to(self, work: Work) -> None:
        """The present work stays within reach. Examples are the first to be forgotten."""
        self.cancel()
        earlier = [each for each in self.earlier if each is not work]
        drafts = [self.work.draft, *(change.draft for change in self.work.history)]
        if any(draft and draft.has_data for draft in drafts):
            earlier.append(self.work)
        if len(earlier) > MOST_EARLIER:
            earlier.pop(next((at for at, each in enumerate(earlier[:-1]) if each.is_example), 0))
        self.work, self.earlier = work, earlier

    @contextmanager
    def undoable(self, words: str, removed: str = "") -> Iterator[None]:
        """Every change to the analysis or its files is made within this.

        `removed` names what it takes away, for a notice.
        """
        work = self.work
        draft = work.draft and work.draft.snapshot()
        before = Change(words, draft, dict(work.uploads), dict(self.dropped), {}, {})
        choices, pending = dict(work.choices), dict(work.pending)
        yield
        work.history = [*work.history, before][-MOST_UNDONE:]
        if removed:
            before.choices.update({name: choices[name] for name in choices.keys() - work.choices})
            before.pending.update({form: pending[form] for form in pending.keys() - work.pending})
            self.notices.append(Removal(f"Removed {removed}."))

    def revise(self, words: str, **changes: Any) -> None:
        with self.undoable(words):
            self.draft.revise(**changes)

    def undo(self) -> None:
        """Files that have been added since stay, and so do fits that still serve."""
        if not (work := self.work).history:
            return
        before = work.history.pop()
        draft = before.draft and self.draft.back_to(before.draft)
        if draft is not work.draft:
            self.cancel()
        work.draft, work.uploads = draft, before.uploads | work.uploads
        self.dropped = before.dropped | self.dropped
        work.choices.update(before.choices)
        work.pending.update(before.pending)

    def start(self, work: Callable[[Progress], None]) -> None:
        if not self.busy:
            self.job = Job(work)
            self.job.wait(_BRIEF_WAIT)

    def compute(self) -> None:
        self.start(self.draft.compute)

    def cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = None

    def close(self) -> None:
        """Let go of all the data, even if a page that is still open refers to this."""
        self.cancel()
        self.work, self.earlier, self.dropped, self.screens = Work(), [], {}, {}

    def rough_size(self) -> int:
        works = [self.work, *self.earlier]
        changes = [change for work in works for change in work.history]
        holders: list[Work | Change] = [*works, *changes]
        lists = [self.dropped, *(each.uploads for each in holders), *(c.dropped for c in changes)]
        size = sum({id(f): f.size for files in lists for f in list(files.values())}.values())
        if drafts := [each.draft for each in holders if each.draft]:
            from sae_core.analysis.draft_results import rough_size

            size += rough_size(drafts)
        return size
