"""Making the areas add up to a figure that is already published."""

from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.binding import action, button, note_edits
from pages.ui.controls import choose, optional_number
from pages.ui.tables import edit_table
from pages.ui.text import plain, show_error
from pages.ui.workspace import Pending, Workspace
from sae_core.errors import InputError
from sae_core.estimation.target_table import as_targets, implausible_targets, target_table
from sae_core.study.study import Study

_METHODS = {
    "ratio": "Scale every estimate alike",
    "difference": "Add the same to every estimate",
    "mse-weighted": "Move uncertain estimates most",
    "variance-share": "Move large, uncertain ones most",
}
_SOURCES = {False: "The direct estimates", True: "Figures that I give"}


def benchmark_form(workspace: Workspace) -> None:
    study, saved = workspace.draft.study(), workspace.draft.current.benchmark
    form = workspace.of_outcome("benchmark")
    nouns = study.frame.nouns
    st.caption(
        f"Adjusts every model so that its {nouns.many} add up to a figure that is already "
        "published, such as the state's."
    )
    with st.container():
        if saved is not None:
            st.info("Benchmarking is on: every map and export uses the adjusted estimates.")
    first, second, third = st.columns(3)
    with first:
        columns = list(
            dict.fromkeys([*study.frame.region_columns, *filter(None, [saved and saved.by])])
        )
        whole: dict[str, Any] = {"optional": True, "placeholder": nouns.named("All areas as one")}
        by = choose("Add up within", columns, saved and saved.by, f"{form}/by", **whole)
    with second:
        is_given = choose(
            "To match", _SOURCES, bool(saved and saved.target is not None), f"{form}/to"
        )
    with third:
        usual = "ratio" if is_given else "variance-share"
        method = choose("How", _METHODS, saved.method if saved else usual, f"{form}/method")
    with st.container():
        table = (
            _figures(study, target_table(study, by, saved), f"{form}/{by}") if is_given else None
        )
        pending = Pending("compare", "Your changes to the benchmark are not applied yet.")
        is_edited = note_edits(form, pending)
        questions = [] if table is None or not is_edited else implausible_targets(study, by, table)
        for question in questions[:3]:
            st.warning(plain(question), icon=":material/help:")
    with st.container(horizontal=True):
        is_pressed = button("Benchmark anyway" if questions else "Benchmark", type="primary")
        if saved is not None:
            action("Switch off", lambda: _apply(workspace, "switching off the benchmark", None))
    if is_pressed:
        try:
            targets = {} if table is None else as_targets(study, table)
            _apply(workspace, "benchmarking", {"by": by, "method": method, **targets})
            st.rerun()
        except InputError as error:
            show_error(error, scroll=True)


def _figures(study: Study, table: pd.DataFrame, name: str) -> pd.DataFrame:
    unit = " (%)" if study.family.in_percent else ""
    labels = {"target": f"Figure{unit}", "target_se": f"Its standard error{unit}"}
    if len(table) > 1:
        keys = {"period": "Year", "region": "Region"}
        shown = {key: label for key, label in keys.items() if table[key].nunique() > 1}
        st.caption("A row that is left blank is not adjusted.")
        return edit_table(table, shown | labels, list(keys), list(labels), f"{name}/figures")
    typed = {}
    for place, (key, label) in zip(st.columns(3), labels.items(), strict=False):
        with place:
            start = None if table[key].isna().all() else float(table[key].iloc[0])
            typed[key] = optional_number(label, start, f"{name}/{key}", format="%g", step=0.1)
    return table.assign(**typed).astype(dict.fromkeys(labels, float))


def _apply(workspace: Workspace, words: str, benchmark: dict[str, Any] | None) -> None:
    workspace.revise(words, benchmark=benchmark)
    workspace.work.forget(workspace.of_outcome("benchmark"))
