"""A fitted model's checks, each as a verdict in words with its evidence beneath."""

import streamlit as st

from pages.ui.binding import button
from pages.ui.chart_view import show_chart
from pages.ui.controls import slider
from pages.ui.tables import show_table
from pages.ui.text import message, plain, show_notes
from pages.ui.workspace import Workspace
from sae_core.errors import counted
from sae_core.models.checks.check import Check, Plot
from sae_core.models.fit import Fit, notes_on_empty_rows
from sae_core.models.method import ModelSettings
from sae_core.publishing.report.charts import chart
from sae_core.publishing.report.names import Names
from sae_core.publishing.report.summary_tables import parameters_table
from sae_core.publishing.theme import STATUS_WORDS

_COLORS = {"problem": "red", "caution": "orange", "good": "green", "info": "gray"}


def status_badge(fit: Fit) -> str:
    for status in ("problem", "caution"):
        if count := sum(check.status == status for check in fit.checks):
            return f":{_COLORS[status]}-badge[Fitted, {counted(count, status)}]"
    return ":green-badge[Fitted]"


def show_fit(workspace: Workspace, model: ModelSettings, fit: Fit) -> None:
    study = workspace.draft.study()
    names = Names(workspace.draft.current, study)
    checks = sorted(map(names.check, fit.checks), key=lambda c: list(_COLORS).index(c.status))
    first = next((check for check in checks if _needs_a_look(check)), None)
    for check in checks:
        key = workspace.key("check", model.name, check.id)
        label = (
            f":{_COLORS[check.status]}-badge[{STATUS_WORDS[check.status]}] "
            f"**{plain(check.title)}.** {message(check.verdict)}"
        )
        panel = st.expander(label, expanded=check is first, key=key, on_change="rerun")
        if panel.open:
            with panel:
                _evidence(workspace, model, check, key)
    with st.expander("**Method.** How the model was fitted, for a statistician."):
        st.markdown(plain(names(fit.description)))
    if len(fit.parameters):
        with st.expander("**Parameters.** The model's coefficients and variances."):
            show_table(parameters_table(fit, names))
    notes = [*fit.notes, *notes_on_empty_rows(study, fit)]
    show_notes([*map(names, notes)])


def _needs_a_look(check: Check) -> bool:
    is_in_doubt = check.status in ("problem", "caution")
    return any(is_in_doubt or plot.thresholds for plot in check.plots)


def _evidence(workspace: Workspace, model: ModelSettings, check: Check, key: str) -> None:
    st.caption(message(check.explanation))
    places = st.columns(2 if len(check.plots) > 1 else 1)
    for number, plot in enumerate(check.plots):
        with places[number % 2]:
            if plot.thresholds:
                _with_thresholds(workspace, model, plot, f"{key}-{number}")
            else:
                show_chart(chart(plot), f"{key}-{number}")
    if check.table is not None:
        show_table(check.table)


def _with_thresholds(workspace: Workspace, model: ModelSettings, plot: Plot, key: str) -> None:
    drawing, controls = st.columns([2, 1])
    fields = type(model).model_fields
    form = workspace.of_outcome(f"thresholds of {model.name}")
    with controls:
        values = {
            each.setting: slider(
                str(fields[each.setting].title),
                float(getattr(model, each.setting)),
                f"{form}/{each.setting}",
                min_value=0.0,
                max_value=101.0 if each.keeps == "below" else 100.0,
                step=1.0,
                format="%d",
            )
            for each in plot.thresholds
        }
        st.caption(f"About {plot.kept(values):,} would be kept.")
        moved = model.model_copy(update=values)
        if button("Refit with these", key, disabled=moved == model or workspace.busy):
            with workspace.undoable(f"changing {model.name}"):
                workspace.draft.put_model(
                    moved.model_copy(update={"recommended": False}), model.name
                )
            workspace.work.forget(form)
            workspace.compute()
            st.rerun()
    with drawing:
        show_chart(chart(plot, values), key)
