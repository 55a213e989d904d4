"""The form for a model's settings, drawn from what its method declares."""

from itertools import combinations
from typing import Any, Literal, get_args, get_origin

import streamlit as st
from pydantic.fields import FieldInfo

from pages.ui import workspace as workspaces
from pages.ui.controls import choose, choose_many
from pages.ui.text import reported
from sae_core.analysis.settings import model_settings
from sae_core.models.method import ModelSettings
from sae_core.models.registry import METHODS, check_model
from sae_core.study.study import Study


def _literals(annotation: Any) -> list[Any]:
    parts = [annotation, *get_args(annotation)]
    return [value for part in parts if get_origin(part) is Literal for value in get_args(part)]


def _columns(kind: str, study: Study, values: dict[str, Any]) -> Any:
    if kind == "pairs":
        return {pair: " by ".join(pair) for pair in combinations(values.get("individual", ()), 2)}
    if kind == "categories":
        labels = {name: study.domains[name].cat.categories for name in study.groups}
        return {(name, each): f"{name}: {each}" for name in labels for each in labels[name]}
    return {
        "covariates": study.labelled(study.covariates_by_domain),
        "chosen covariates": study.labelled(values.get("covariates", ())),
        "individual": study.individual_variables,
        "groups": study.groups,
        "regions": [*study.region_columns, *study.implied_regions],
    }[kind]


def _control(
    field: FieldInfo, form: Any, value: Any, study: Study, values: dict[str, Any], key: str
) -> Any:
    label, help = str(field.title), field.description
    if form["choices"]:
        options = _columns(form["choices"], study, values)
        if isinstance(field.default, dict):
            pairs = [(name, each) for name, wanted in value.items() for each in wanted]
            pairs = choose_many(label, options, pairs, key, help=help)
            return {name: [each for own, each in pairs if own == name] for name, _ in pairs}
        if isinstance(field.default, tuple):
            if form["choices"] == "pairs":
                value = [pair if pair in options else pair[::-1] for pair in value]
            return choose_many(label, options, value, key, help=help)
        return choose(
            label,
            dict.fromkeys([*options, *filter(None, [value])]).keys(),
            value,
            key,
            optional=True,
            help=help,
        )
    if literals := _literals(field.annotation):
        words = {each: form["labels"].get(each, each) for each in literals}
        automatic = {"optional": True, "placeholder": "Automatic"} if field.default is None else {}
        return choose(label, words, value, key, help=help, **automatic)  # type: ignore[arg-type]
    if isinstance(field.default, bool):
        return st.checkbox(label, value, key, help)
    return st.number_input(label, value=value, key=key, help=help, placeholder="Automatic")


@st.dialog("Model settings", width="medium", on_dismiss="rerun")
def edit_model(model: ModelSettings, position: int, key: str) -> None:
    """Save the model at `position` in the list, and fit it."""
    workspace = workspaces.current()
    study, method = workspace.draft.study(), METHODS[model.method]
    st.caption(f"**{method.label}.** {method.summary}")
    values: dict[str, Any] = {
        "method": model.method,
        "name": st.text_input("Name", model.name, key=f"{key}-name").strip(),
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
                    field, form, getattr(model, name), study, values, f"{key}-{name}"
                )
    message = st.container()
    if st.button("Save and fit", type="primary"):
        with message, reported():
            models = list(workspace.draft.current.models)
            models[position : position + 1] = [settings := model_settings(values)]
            check_model(study, settings)
            workspace.draft.revise(models=models)
            workspace.compute(rank=False)
            st.rerun()
