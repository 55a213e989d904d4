"""Loading one table: upload, preview, column roles, filters, and the button that adopts it."""

from typing import Any

import pandas as pd
import streamlit as st

from pages.ui import table_roles
from pages.ui.controls import choose, choose_many, show_table, take_uploads
from pages.ui.text import plain, reported, show_error
from pages.ui.workspace import Workspace
from sae_core.analysis.analysis_file import unique_name
from sae_core.analysis.settings import Analysis, files_of, with_files
from sae_core.errors import InputError
from sae_core.geography.boundaries import read_boundaries
from sae_core.paths import ASSETS
from sae_core.reading.reader import PREVIEW_ROWS, read_table, sheet_names
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study.categories import in_natural_order
from sae_core.study.category_review import recode_rule

_LISTS = ("covariates", "margins")
_MOST_VALUES = 4000
_PREVIEW_COLUMNS = 40


def adopt(workspace: Workspace, analysis: Analysis, check: bool = True) -> None:
    with st.spinner("Checking the data"):
        workspace.notices += workspace.draft.change_data(analysis, check)


def _revised(analysis: Analysis, kind: str, position: int, section: Any, **more: Any) -> Analysis:
    """With the section replaced, added, or removed if it is None."""
    if kind in _LISTS:
        sections = list(getattr(analysis, kind))
        sections[position : position + 1] = [] if section is None else [section]
        return analysis.revised(**{kind: sections}, **more)
    rival = {"survey": None, "direct": None} if kind in ("survey", "direct") else {}
    return analysis.revised(**(rival | {kind: section}), **more)


def table_form(
    workspace: Workspace, kind: str, position: int = 0, outcome_type: str | None = None
) -> None:
    analysis, found = workspace.analysis, getattr(workspace.analysis, kind)
    section = (found[position] if position < len(found) else None) if kind in _LISTS else found
    slot = "source" if kind in ("survey", "direct") else f"{kind}{position}"
    loaded = files_of(analysis).get(section.file) if section else None
    source = workspace.uploads.get(slot, loaded)
    if section and source is None:
        st.info(
            f"{plain(section.file)} is not in this project. Upload it to refit or to change its "
            "settings."
        )
    with st.container(horizontal=True, vertical_alignment="center"):
        if source is not None:
            in_use = source is loaded
            st.markdown(
                f"**{plain(source.name)}** "
                f"{':green-badge[In use]' if in_use else ':orange-badge[Not in use yet]'}"
            )
        with (
            st.container() if source is None else st.popover("Replace", icon=":material/upload:"),
            reported(),
        ):
            for file in take_uploads(
                workspace, "Choose a file", slot, label_visibility="collapsed"
            ):
                workspace.uploads[slot] = file
                st.rerun()
        if source is None and kind != "boundaries":
            template = ASSETS / "templates" / f"{kind}.csv"
            st.download_button(
                "Template",
                template.read_bytes(),
                template.name,
                key=f"template-{slot}",
                on_click="ignore",
                icon=":material/download:",
                help="The layout, with made-up values.",
            )
        if (source or section) and st.button(
            "Remove" if source is loaded else "Discard",
            key=f"remove-{slot}",
            icon=":material/close:",
        ):
            if workspace.uploads.pop(slot, None) is None:
                adopt(workspace, _revised(analysis, kind, position, None), check=False)
            st.rerun()
    if source is not None:
        with reported():
            _settings_form(
                workspace,
                kind,
                position,
                slot,
                source,
                section,
                outcome_type or analysis.outcome_type,
            )


def _settings_form(
    workspace: Workspace,
    kind: str,
    position: int,
    slot: str,
    source: SourceFile,
    section: Any,
    outcome_type: str,
) -> None:
    analysis, is_new = workspace.analysis, slot in workspace.uploads
    saved = section.model_dump() if section else None
    key = workspace.key(kind, position, source.digest[:8], hash(repr(section)))
    shown, controls, extras = (
        st.container(),
        st.container(),
        st.expander("Keep some rows, recode values, reading options"),
    )
    filters = extras.container()
    with extras:
        reading = _reading_options(kind, source, {} if is_new else saved or {}, key)
    preview = _read(kind, source, reading)
    if is_new and saved and not all(preview.find(name) for name in _columns_named(saved)):
        saved = None

    def distinct(column: str) -> list[str]:
        values = _read(kind, source, reading, column).text(column).dropna().unique()
        return list(in_natural_order(list(values[:_MOST_VALUES])))

    form = table_roles.Form(
        preview, saved, key, distinct, _survey_columns(analysis) if kind == "margins" else []
    )
    with shown:
        _preview(preview)
    with filters:
        values = reading | _filters(form, kind)

    def recoded(column: str) -> list[str]:
        rules = {name: rule for name, rule in values.get("recode", {}).items() if name == column}
        return (
            list(
                dict.fromkeys(
                    _read(kind, source, reading, column).recode(rules).text(column).dropna()
                )
            )
            if rules
            else distinct(column)
        )

    with controls:
        form = table_roles.Form(preview, saved, key, recoded, form.survey_columns)
        values |= table_roles.BY_KIND[kind](form, outcome_type == "proportion")
    others = {
        name: file
        for name, file in files_of(_revised(analysis, kind, position, None)).items()
        if file.digest != source.digest
    }
    name = unique_name(source.name, others.__contains__) if is_new else section.file
    values = {role: value for role, value in values.items() if value is not None} | {"file": name}
    pressed = st.button(
        "Use this table" if is_new else "Apply changes",
        key=f"use-{slot}",
        type="primary" if is_new else "secondary",
    )
    if pressed or st.session_state.get(f"anyway-{slot}"):
        file = source if source.name == name else SourceFile(name, source.content)
        changed = with_files(
            _revised(analysis, kind, position, values, outcome_type=outcome_type), {name: file}
        )
        if slot == "source" and analysis.title in (Analysis().title, _working_title(analysis)):
            changed = changed.revised(title=_working_title(changed))
        try:
            adopt(workspace, changed, check=pressed)
        except InputError as error:
            show_error(error)
            st.button("Keep it anyway, and put the other tables right", key=f"anyway-{slot}")
            return
        workspace.uploads.pop(slot, None)
        st.rerun()


def _working_title(analysis: Analysis) -> str:
    if analysis.survey:
        return f"{analysis.survey.outcome} in {analysis.survey.file}"
    return f"{analysis.direct.estimate} in {analysis.direct.file}" if analysis.direct else ""


def _columns_named(section: dict[str, Any]) -> list[str]:
    keys = ("area", "id", "outcome", "estimate", "source", "target", "count", "weight")
    return [*(section[key] for key in keys if section.get(key)), *section["where"]]


def _survey_columns(analysis: Analysis) -> list[str]:
    source = files_of(analysis).get(analysis.survey.file) if analysis.survey else None
    if source is None or analysis.survey is None:
        return []
    return _read(
        "survey", source, analysis.survey.model_dump(include={"sheet", "decimal", "encoding"})
    ).columns


def _read(
    kind: str, source: SourceFile, options: dict[str, Any], column: str | None = None
) -> Table:
    if kind == "boundaries":
        return read_boundaries(source, options.get("layer")).attributes
    return read_table(
        source, columns=column and [column], most=None if column else PREVIEW_ROWS, **options
    )


def _reading_options(
    kind: str, source: SourceFile, saved: dict[str, Any], key: str
) -> dict[str, Any]:
    if kind == "boundaries":
        layers = read_boundaries(source).layers
        return (
            {"layer": choose("Layer", layers, saved.get("layer") or layers[0], f"{key}-layer")}
            if len(layers) > 1
            else {}
        )
    options: dict[str, Any] = {}
    first, second, third = st.columns(3)
    automatic: dict[str, Any] = {"optional": True, "placeholder": "Work it out"}
    with first:
        options["decimal"] = choose(
            "Decimal mark",
            {".": "Point: 1,234.5", ",": "Comma: 1.234,5"},
            saved.get("decimal"),
            f"{key}-decimal",
            **automatic,
        )
    with second:
        encodings = dict.fromkeys(
            [
                "utf-8",
                "cp1252",
                "mac_roman",
                "cp1250",
                "cp850",
                *filter(None, [saved.get("encoding")]),
            ]
        )
        options["encoding"] = choose(
            "Text encoding", list(encodings), saved.get("encoding"), f"{key}-encoding", **automatic
        )
    if len(sheets := sheet_names(source)) > 1:
        with third:
            options["sheet"] = choose(
                "Sheet",
                sheets,
                saved.get("sheet"),
                f"{key}-sheet",
                optional=True,
                placeholder="The fullest",
            )
    return options


def _preview(table: Table) -> None:
    rows = table.frame.iloc[:4, :_PREVIEW_COLUMNS]
    show_table(
        rows,
        row_height=26,
        column_config={
            name: st.column_config.NumberColumn(format="plain")
            for name in rows.select_dtypes("float")
        },
    )
    if len(table.columns) > _PREVIEW_COLUMNS:
        st.caption(f"The first {_PREVIEW_COLUMNS} of {len(table.columns):,} columns.")
    for note in table.notes:
        st.caption(f":material/info: {plain(note)}")


def _filters(form: table_roles.Form, kind: str) -> dict[str, Any]:
    """``where``, ``recode`` and ``state``. Rules on columns that the file lacks stay."""
    values: dict[str, Any] = {}
    columns, first = form.preview.columns, st.container()
    if kind != "boundaries":
        values["rename"] = form.given("rename") or {}
        saved = {
            form.spelt(name) or name: rule for name, rule in (form.given("recode") or {}).items()
        }
        values["recode"] = {name: rule for name, rule in saved.items() if name not in columns}
        for column in choose_many("Recode the values of", columns, saved, f"{form.key}-recode"):
            old = pd.Series(form.distinct(column), dtype="str")
            renamed = {
                value: new for new, found in saved.get(column, {}).items() for value in found
            }
            table = pd.DataFrame(
                {"In the file": old, "Counts as (blank for missing)": old.map(renamed).fillna(old)}
            )
            edited = st.data_editor(
                table, hide_index=True, disabled=["In the file"], key=f"{form.key}-recode-{column}"
            )
            values["recode"][column] = recode_rule(old, edited.iloc[:, 1])
        values["state"] = form.column(
            "state", "Column of states", "If areas are county names or three-digit county codes."
        )
    kept = {
        form.spelt(name) or name: wanted for name, wanted in (form.given("where") or {}).items()
    }
    values["where"] = {name: wanted for name, wanted in kept.items() if name not in columns}
    with first:
        for column in choose_many("Keep only some rows, by", columns, kept, f"{form.key}-where"):
            options = dict.fromkeys(
                [
                    *kept.get(column, ()),
                    *filter(None, values.get("recode", {}).get(column, ())),
                    *form.distinct(column),
                ]
            )
            wanted = choose_many(
                f"Keep rows where {plain(column)} is",
                list(options),
                kept.get(column, ()),
                f"{form.key}-where-{column}",
                placeholder="Anything",
            )
            values["where"] |= {column: wanted} if wanted else {}
    return values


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
