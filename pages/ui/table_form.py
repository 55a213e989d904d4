"""Loading one table: the upload, the column roles, and the button that adopts it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import streamlit as st

from pages.ui import table_roles
from pages.ui.controls import choose, take_uploads
from pages.ui.form import Form
from pages.ui.table_options import (
    distinct_values,
    read_for_form,
    reading_options,
    row_filters,
    show_preview,
)
from pages.ui.text import plain, reported, show_error
from pages.ui.workspace import Workspace
from sae_core.analysis.analysis_file import unique_name
from sae_core.analysis.settings import Analysis, files_of, with_files
from sae_core.errors import InputError
from sae_core.paths import ASSETS
from sae_core.reading.source import SourceFile
from sae_core.study.matching import Unmatched

_LISTS = ("covariates", "margins")
_SOURCES = ("survey", "direct")


@dataclass(frozen=True)
class _Slot:
    """One table's place in the analysis."""

    kind: str
    position: int

    @property
    def name(self) -> str:
        return "source" if self.kind in _SOURCES else f"{self.kind}{self.position}"

    def section(self, analysis: Analysis) -> Any:
        found = getattr(analysis, self.kind)
        return next(iter(found[self.position :]), None) if self.kind in _LISTS else found

    def filled(self, analysis: Analysis, section: Any, **more: Any) -> Analysis:
        """With the section replaced, added, or removed if it is None."""
        if self.kind in _LISTS:
            sections = list(getattr(analysis, self.kind))
            sections[self.position : self.position + 1] = [] if section is None else [section]
            return analysis.revised(**{self.kind: sections}, **more)
        rivals = dict.fromkeys(_SOURCES) if self.kind in _SOURCES else {}
        return analysis.revised(**(rivals | {self.kind: section}), **more)


def adopt(workspace: Workspace, analysis: Analysis, check: bool = True) -> None:
    with st.spinner("Checking the data"):
        workspace.notices += workspace.draft.change_data(analysis, check)


def table_form(
    workspace: Workspace, kind: str, position: int = 0, outcome_type: str | None = None
) -> None:
    slot, analysis = _Slot(kind, position), workspace.analysis
    section = slot.section(analysis)
    source = workspace.uploads.get(
        slot.name, files_of(analysis).get(section.file) if section else None
    )
    if section and source is None:
        st.info(
            f"{plain(section.file)} is not in this project. Upload it to refit or to change its "
            "settings."
        )
    with st.container(horizontal=True, vertical_alignment="center"):
        _file_bar(workspace, slot, source)
    if source is not None:
        outcome_type = outcome_type or analysis.outcome_type
        with reported():
            values = _settings(workspace, slot, source, outcome_type == "proportion")
            _confirm(workspace, slot, source, values, outcome_type)


def _file_bar(workspace: Workspace, slot: _Slot, source: SourceFile | None) -> None:
    is_new = slot.name in workspace.uploads
    if source is not None:
        badge = ":orange-badge[Not in use yet]" if is_new else ":green-badge[In use]"
        st.markdown(f"**{plain(source.name)}** {badge}")
    holder = st.container() if source is None else st.popover("Replace", icon=":material/upload:")
    with holder, reported():
        for file in take_uploads(
            workspace, "Choose a file", slot.name, label_visibility="collapsed"
        ):
            workspace.uploads[slot.name] = file
            st.rerun()
    if source is None and slot.kind != "boundaries":
        template = ASSETS / "templates" / f"{slot.kind}.csv"
        st.download_button(
            "Template",
            template.read_bytes(),
            template.name,
            on_click="ignore",
            icon=":material/download:",
            help="The layout, with made-up values.",
        )
    removable = is_new or slot.section(workspace.analysis)
    if removable and st.button("Discard" if is_new else "Remove", icon=":material/close:"):
        if workspace.uploads.pop(slot.name, None) is None:
            adopt(workspace, slot.filled(workspace.analysis, None), check=False)
        st.rerun()


def _settings(
    workspace: Workspace, slot: _Slot, source: SourceFile, is_proportion: bool
) -> dict[str, Any]:
    """The section's keys, from the controls. A replacement file keeps the old roles if it can."""
    section, is_new = slot.section(workspace.analysis), slot.name in workspace.uploads
    saved = section.model_dump() if section else None
    key = workspace.key(slot.kind, slot.position, source.digest[:8], hash(repr(section)))
    if slot.kind in _SOURCES:
        key += repr([each.column or each.name for each in workspace.analysis.outcomes])
    shown, controls = st.container(), st.container()
    with st.expander("Keep some rows, recode values, reading options"):
        filters = st.container()
        reading = reading_options(slot.kind, source, {} if is_new else saved or {}, key)
    preview = read_for_form(slot.kind, source, reading)
    if is_new and saved and "accept_unmatched" in saved:
        saved["accept_unmatched"] = False
    if is_new and saved and not all(preview.find(name) for name in _columns_named(saved)):
        saved = None
    distinct = partial(distinct_values, slot.kind, source, reading)
    survey_columns = _survey_columns(workspace.analysis) if slot.kind == "margins" else []
    form = Form(preview, saved, key, partial(distinct, {}), survey_columns, workspace.analysis)
    with shown:
        show_preview(preview)
    with filters:
        values = reading | row_filters(form, slot.kind)
    with controls:
        recoded = replace(form, distinct=partial(distinct, values.get("recode", {})))
        values |= table_roles.BY_KIND[slot.kind](recoded, is_proportion)
    return {role: value for role, value in values.items() if value is not None}


def _confirm(
    workspace: Workspace, slot: _Slot, source: SourceFile, values: dict[str, Any], outcome_type: str
) -> None:
    analysis, is_new = workspace.analysis, slot.name in workspace.uploads
    label = "Use this table" if is_new else "Apply changes"
    pressed = st.button(label, type="primary" if is_new else "secondary")
    if not (pressed or st.session_state.get(f"anyway-{slot.name}")):
        return
    others = files_of(slot.filled(analysis, None))
    name = unique_name(source.name, lambda name: others.get(name, source).digest != source.digest)
    file = source if source.name == name else SourceFile(name, source.content)
    more = {key: values.pop(key) for key in ("outcomes", "trends") if key in values}
    changed = slot.filled(analysis, values | {"file": name}, outcome_type=outcome_type, **more)
    if slot.kind in _SOURCES and analysis.title in (Analysis().title, _working_title(analysis)):
        changed = changed.revised(title=_working_title(changed))
    try:
        adopt(workspace, with_files(changed, {name: file}), check=pressed)
    except InputError as error:
        show_error(error)
        then = "check the codes" if isinstance(error, Unmatched) else "put things right afterwards"
        st.button(f"Keep it anyway, and {then}", key=f"anyway-{slot.name}")
        return
    workspace.uploads.pop(slot.name, None)
    st.rerun()


def _working_title(analysis: Analysis) -> str:
    if len(analysis.outcomes) > 1:
        return "Health indicators"
    if analysis.survey and not analysis.outcomes:
        return f"Estimates of {analysis.survey.outcome}"
    return analysis.outcome_label if analysis.outcomes else Analysis().title


def _columns_named(section: dict[str, Any]) -> list[str]:
    keys = ("area", "id", "outcome", "estimate", "source", "target", "count", "weight")
    return [*(section[key] for key in keys if section.get(key)), *section["where"]]


def _survey_columns(analysis: Analysis) -> list[str]:
    source = files_of(analysis).get(analysis.survey.file) if analysis.survey else None
    if source is None or analysis.survey is None:
        return []
    return read_for_form("survey", source, analysis.survey.reading).columns


def table_list(workspace: Workspace, kind: str) -> None:
    """The forms of a kind of table that there can be several of, one at a time."""
    sections = getattr(workspace.analysis, kind)
    position = len(sections)
    if sections:
        names = {number: f"{number + 1}. {section.file}" for number, section in enumerate(sections)}
        st.caption(f"In use: {plain(', '.join(section.file for section in sections))}")
        position = choose(
            "Table",
            {position: "Add another table", **names},
            position,
            workspace.key(kind, "which", position),
            label_visibility="collapsed",
        )
    table_form(workspace, kind, position)
