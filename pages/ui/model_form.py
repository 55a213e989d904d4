"""The form for a model's settings, drawn from what its method declares."""

from functools import partial
from itertools import combinations
from typing import Any, Literal, get_args, get_origin

import streamlit as st
from pydantic.fields import FieldInfo

from pages.ui import workspaces
from pages.ui.binding import button, take_changes
from pages.ui.controls import checkbox, choose, choose_many, number, optional_number, text
from pages.ui.text import reported
from pages.ui.workspace import Workspace
from sae_core.analysis.settings import model_settings
from sae_core.models.method import ModelSettings
from sae_core.models.registry import METHODS
from sae_core.study.study import Study

_FORM = "model"
_EDITING = f"{_FORM}/editing"


def _literals(annotation: Any) -> list[Any]:
    parts = [annotation, *get_args(annotation)]
    return [value for part in parts if get_origin(part) is Literal for value in get_args(part)]


def _columns(kind: str, study: Study, values: dict[str, Any]) -> Any:
    if kind == "pairs":
        return {pair: " by ".join(pair) for pair in combinations(values.get("individual", ()), 2)}
    if kind == "categories":
        labels = {name: study.domains[name].cat.categories for name in study.frame.groups}
        return {(name, each): f"{name}: {each}" for name in labels for each in labels[name]}
    return {
        "covariates": study.frame.labeled(study.frame.covariates_by_domain.columns),
        "chosen covariates": study.frame.labeled(values.get("covariates", ())),
        "individual": study.individual_variables,
        "groups": study.frame.groups,
        "regions": [*study.frame.region_columns, *study.frame.implied_regions],
    }[kind]


def _control(
    field: FieldInfo, form: Any, value: Any, study: Study, values: dict[str, Any], key: str
) -> Any:
    label, help = study.named(str(field.title)), study.named(field.description or "")
    if form["choices"]:
        options = _columns(form["choices"], study, values)
        if isinstance(field.default, dict):
            pairs = [(name, each) for name, wanted in value.items() for each in wanted]
            pairs = choose_many(label, options, pairs, key, help=help)
            return {name: [each for owner, each in pairs if owner == name] for name, _ in pairs}
        if isinstance(field.default, tuple):
            if form["choices"] == "pairs":
                value = [pair if pair in options else pair[::-1] for pair in value]
            return choose_many(label, options, value, key, help=help)
        words = study.frame.labeled([*options, *filter(None, [value])])
        return choose(label, words, value, key, optional=True, help=help)
    if literals := _literals(field.annotation):
        words = {each: study.named(form["labels"].get(each, str(each))) for each in literals}
        automatic = {"optional": True, "placeholder": "Automatic"} if field.default is None else {}
        return choose(label, words, value, key, help=help, **automatic)  # type: ignore[arg-type]
    if isinstance(field.default, bool):
        return checkbox(label, value, key, help=help)
    if field.default is None:
        step = 1 if int in get_args(field.annotation) else 0.1
        return optional_number(label, value, key, help=help, step=step, placeholder="Automatic")
    return number(label, value, key, help=help)


def begin(workspace: Workspace, model: ModelSettings, in_place_of: str | None = None) -> None:
    """Open the form, for a new model or for the one of that name."""
    workspace.work.forget(_FORM)
    workspace.choices[_EDITING] = workspace.draft.outcome_name, model, in_place_of


def show_if_begun(workspace: Workspace) -> None:
    outcome, *editing = workspace.choices.get(_EDITING, [None])
    if outcome == workspace.draft.outcome_name:
        close = partial(_close, workspace)
        st.dialog("Model settings", width="medium", on_dismiss=close)(_edit)(*editing)


def _close(workspace: Workspace) -> None:
    workspace.work.forget(_FORM)


def _edit(model: ModelSettings, in_place_of: str | None) -> None:
    workspace = workspaces.current()
    take_changes()  # a dialog runs without its page
    study, method = workspace.draft.study(), METHODS[model.method]
    st.caption(f"**{method.label}.** {study.named(method.summary)}")
    values: dict[str, Any] = {
        "method": model.method,
        "name": text("Name", model.name, f"{_FORM}/name").strip(),
    }
    fields: dict[str, Any] = {
        name: field
        for name, field in method.settings.model_fields.items()
        if field.json_schema_extra
    }
    basic = st.container()
    advanced = st.expander("Advanced options") if fields else basic
    for name, field in fields.items():
        form = field.json_schema_extra
        if form["goes_with"] and form["goes_with"] not in values.items():
            continue
        if form["shown"] is None or form["shown"](study) or getattr(model, name) != field.default:
            with advanced if form["advanced"] else basic:
                values[name] = _control(
                    field, form, getattr(model, name), study, values, f"{_FORM}/{name}"
                )
    message = st.container()
    if button("Save and fit", type="primary"):
        with message, reported(scroll=True):
            settings = model_settings(values)
            if in_place_of is None or settings != model.model_copy(update={"recommended": False}):
                with workspace.undoable(
                    f"changing {in_place_of}" if in_place_of else f"adding {settings.name}"
                ):
                    workspace.draft.put_model(settings, in_place_of)
            _close(workspace)
            workspace.compute()
            st.rerun()
