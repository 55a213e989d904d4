"""Loading one table: the upload, the column roles, and the button that adopts it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import streamlit as st

from pages.ui import table_roles
from pages.ui.banners import discard_upload
from pages.ui.binding import action, button, note_edits, was_pressed
from pages.ui.built_in_form import KINDS, built_in_choice
from pages.ui.controls import choose
from pages.ui.form import Form
from pages.ui.table_options import (
    distinct_values,
    read_for_form,
    reading_options,
    row_filters,
    show_preview,
)
from pages.ui.text import plain, reported, show_error
from pages.ui.transfers import take_uploads
from pages.ui.workspace import Pending, Workspace
from sae_core.analysis.intake.sorting import sorted_roles
from sae_core.analysis.intake.titles import proposed_title
from sae_core.analysis.settings import Analysis, files_of, with_files
from sae_core.errors import InputError, attempted
from sae_core.families.family import Family
from sae_core.families.registry import FAMILIES
from sae_core.paths import ASSETS
from sae_core.reading.source import SourceFile, stack_of, unique_name
from sae_core.study.matching import Unmatched
from sae_core.study.sections import SOURCE_KEYS

_LISTS = ("covariates", "margins")


@dataclass(frozen=True)
class _Slot:
    """One table's place in the analysis."""

    kind: str
    position: int
    name: str
    """Of its form and its upload. It stays the same when an earlier table of a list is removed."""

    def section(self, analysis: Analysis) -> Any:
        value = getattr(analysis, self.kind)
        return next(iter(value[self.position :]), None) if self.kind in _LISTS else value

    def filled(self, analysis: Analysis, section: Any, **more: Any) -> Analysis:
        """With the section replaced, added, or removed if it is None."""
        if self.kind in _LISTS:
            sections = list(getattr(analysis, self.kind))
            sections[self.position : self.position + 1] = [] if section is None else [section]
            return analysis.revised(**{self.kind: sections}, **more)
        rivals = dict.fromkeys(SOURCE_KEYS) if self.kind in SOURCE_KEYS else {}
        if rivals and not (self.kind == "events" and section and not section.get("population")):
            rivals["populations"] = None
        return analysis.revised(**(rivals | {self.kind: section}), **more)


def _slots(analysis: Analysis, kind: str) -> list[_Slot]:
    """Those of a list end with an empty one."""
    if kind not in _LISTS:
        return [_Slot(kind, 0, "source" if kind in SOURCE_KEYS else kind)]
    files = [*(section.file or "built in" for section in getattr(analysis, kind)), ""]
    return [
        _Slot(kind, at, f"{kind} {file} {files[:at].count(file)}") for at, file in enumerate(files)
    ]


def adopt(
    workspace: Workspace,
    analysis: Analysis,
    words: str,
    form: str = "",
    check: bool = True,
    removed: str = "",
) -> NoReturn:
    """Turn to these data, and start the `form` afresh. A title that nobody chose follows them."""
    draft, untitled = workspace.draft, Analysis().title
    with st.spinner("Checking the data"), workspace.undoable(words, removed):
        is_proposed = analysis.title in (untitled, _title(workspace))
        workspace.notices += draft.change_data(analysis, check)
        if is_proposed and (title := _title(workspace)):
            draft.revise(title=title)
        workspace.uploads.pop(form, None)
        workspace.work.forget(form)
    st.rerun()


def _title(workspace: Workspace) -> str:
    study = attempted(workspace.draft.study)
    return "" if isinstance(study, InputError) else proposed_title(workspace.analysis, study)


def likely_kind(workspace: Workspace) -> str:
    """Whether the source has respondents, direct estimates or events: as it is, or as it looks."""
    if (file := workspace.uploads.get("source")) is None:
        return workspace.analysis.source_key
    roles = attempted(lambda: sorted_roles([file]))
    return next((key for key in SOURCE_KEYS if roles == {file.name: key}), "survey")


def table_form(
    workspace: Workspace, kind: str, position: int = 0, outcome_type: str | None = None
) -> None:
    slot, analysis = _slots(workspace.analysis, kind)[position], workspace.analysis
    section = slot.section(analysis)
    source = workspace.uploads.get(
        slot.name, files_of(analysis).get(section.file) if section else None
    )
    if section and section.file and source is None:
        st.info(
            f"{plain(section.file)} is not in this project. Upload it to refit or to change its "
            "settings."
        )
    with st.container(horizontal=True, vertical_alignment="center"):
        _file_bar(workspace, slot, source)
    if source is not None:
        outcome_type = outcome_type or analysis.outcome_type
        with reported():
            values = _settings(workspace, slot, source, FAMILIES[outcome_type])
            _confirm(workspace, slot, source, values, outcome_type)
    elif kind in KINDS and not (section and section.file):
        _built_in(workspace, slot)


def _built_in(workspace: Workspace, slot: _Slot) -> None:
    section = slot.section(workspace.analysis)
    values = built_in_choice(slot.kind, section, f"{slot.name}/built in")
    _note_edits(slot, "the built-in table")
    label = "Apply changes" if section else "Use this table"
    pressed = bool(values) and button(label, f"apply {slot.name}")
    if pressed or was_pressed(f"anyway {slot.name}"):
        changed = slot.filled(workspace.analysis, values)
        _apply(workspace, slot, changed, "changing the built-in table", check=pressed)


def _note_edits(slot: _Slot, table: str) -> None:
    note_edits(slot.name, Pending("data", f"Your changes to {table} are not applied yet."))


def _file_bar(workspace: Workspace, slot: _Slot, source: SourceFile | None) -> None:
    is_new = slot.name in workspace.uploads
    if source is not None:
        badge = ":orange-badge[Not in use yet]" if is_new else ":green-badge[In use]"
        st.markdown(f"**{plain(source.name)}** {badge}")
    elif is_built_in := bool((section := slot.section(workspace.analysis)) and not section.file):
        st.markdown("**Built in** :green-badge[In use]")
    holder = (
        st.container()
        if source is None and not is_built_in
        else st.popover("Replace", icon=":material/upload:")
    )
    with holder, reported():
        for file in take_uploads(
            workspace, "Choose a file", slot.name, label_visibility="collapsed"
        ):
            workspace.uploads[slot.name] = file
            workspace.work.forget(f"{slot.name}/table")
            workspace.work.pending.pop(slot.name, None)
            st.rerun()
    if source is None and not is_built_in and slot.kind != "boundaries":
        template = ASSETS / "templates" / f"{slot.kind}.csv"
        st.download_button(
            "Template",
            template.read_bytes(),
            template.name,
            on_click="ignore",
            icon=":material/download:",
            help="The layout, with made-up values.",
        )
    if is_new:
        discard = partial(discard_upload, workspace, slot.name)
        action("Discard", discard, f"discard {slot.name}", icon=":material/close:")
    elif (section := slot.section(workspace.analysis)) and button(
        "Remove", f"remove {slot.name}", icon=":material/close:"
    ):
        name, changed = section.file or "the built-in table", slot.filled(workspace.analysis, None)
        adopt(workspace, changed, f"removing {name}", slot.name, check=False, removed=name)


def _settings(
    workspace: Workspace, slot: _Slot, source: SourceFile, family: Family
) -> dict[str, Any]:
    """The section's keys, from the controls. A replacement file keeps the old roles if it can."""
    section, is_new = slot.section(workspace.analysis), slot.name in workspace.uploads
    saved = section.model_dump() if section and section.file else None
    key = f"{slot.name}/table/{slot.kind}"
    shown, controls = st.container(), st.container()
    with st.expander("Keep some rows, recode values, reading options"):
        filters = st.container()
        reading = reading_options(slot.kind, source, {} if is_new else saved or {}, key)
    if saved and not is_new and saved.get("more_files"):
        files = files_of(workspace.analysis)
        source = stack_of([files[name] for name in section.files if name in files])
        shown.caption(f"Stacked: {plain(', '.join(section.files))}")
    preview = read_for_form(slot.kind, source, reading)
    if is_new and saved and "accept_unmatched" in saved:
        saved["accept_unmatched"] = False
    if is_new and saved and not all(preview.find(name) for name in _columns_named(saved)):
        saved = None
    distinct = partial(distinct_values, slot.kind, source, reading)
    in_survey = survey_columns(workspace.analysis) if slot.kind == "margins" else []
    form = Form(preview, saved, key, partial(distinct, {}), in_survey, workspace.analysis)
    with shown:
        show_preview(preview)
    with filters:
        values = reading | row_filters(form, slot.kind)
    with controls:
        recoded = replace(form, distinct=partial(distinct, values.get("recode", {})))
        values |= table_roles.BY_KIND[slot.kind](recoded, family)
    values = {role: value for role, value in values.items() if value is not None}
    if not is_new:
        _note_edits(slot, source.name)
    return values


def _confirm(
    workspace: Workspace, slot: _Slot, source: SourceFile, values: dict[str, Any], outcome_type: str
) -> None:
    analysis, is_new = workspace.analysis, slot.name in workspace.uploads
    label = "Use this table" if is_new else "Apply changes"
    pressed = button(label, f"apply {slot.name}", type="primary" if is_new else "secondary")
    if not (pressed or was_pressed(f"anyway {slot.name}")):
        return
    others = files_of(slot.filled(analysis, None))
    name = unique_name(source.name, lambda name: others.get(name, source).digest != source.digest)
    file = source if source.name == name else SourceFile(name, source.content)
    more = {key: values.pop(key) for key in ("outcomes", "trends") if key in values}
    if not is_new and slot.kind != "boundaries":
        values["more_files"] = slot.section(analysis).more_files
    changed = slot.filled(analysis, values | {"file": name}, outcome_type=outcome_type, **more)
    words = f"{'adding' if is_new else 'changing'} {source.name}"
    _apply(workspace, slot, with_files(changed, {name: file}), words, check=pressed)


def _apply(workspace: Workspace, slot: _Slot, analysis: Analysis, words: str, check: bool) -> None:
    try:
        adopt(workspace, analysis, words, slot.name, check)
    except InputError as error:
        show_error(error, scroll=True)
        then = "check the codes" if isinstance(error, Unmatched) else "put things right afterwards"
        button(f"Keep it anyway, and {then}", f"anyway {slot.name}")


def _columns_named(section: dict[str, Any]) -> list[str]:
    keys = ("area", "id", "outcome", "estimate", "source", "target", "count", "weight")
    named = [*map(section.get, keys), *section.get("demographics", {}).values()]
    return [*filter(None, named), *section["where"]]


def survey_columns(analysis: Analysis) -> list[str]:
    source = files_of(analysis).get(analysis.survey.file) if analysis.survey else None
    if source is None or analysis.survey is None:
        return []
    return read_for_form("survey", source, analysis.survey.reading).columns


def table_list(workspace: Workspace, kind: str) -> None:
    """The forms of a kind of table that there can be several of, one at a time."""
    *slots, empty = _slots(workspace.analysis, kind)
    built_in = "Built-in adults" if kind == "margins" else "Built-in covariates"
    files = [section.file or built_in for section in getattr(workspace.analysis, kind)]
    chosen = empty.name
    with st.container():
        if slots:
            st.caption(f"In use: {plain(', '.join(files))}")
            words = {empty.name: "Add another table"}
            words |= {slot.name: f"{slot.position + 1}. {files[slot.position]}" for slot in slots}
            chosen = choose("Table", words, chosen, f"which {kind}", label_visibility="collapsed")
    table_form(workspace, kind, [slot.name for slot in (*slots, empty)].index(chosen))
