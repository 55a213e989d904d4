"""Forms for what is done with fitted models: the choice of one, and subtotals."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.binding import action, button
from pages.ui.controls import checkbox, choose, choose_many, text
from pages.ui.map_controls import show_group
from pages.ui.text import plain, reported
from pages.ui.workspace import Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.estimation.subtotals import breakdown
from sae_core.models.fit import Fit
from sae_core.reading import bands

_FORM = "subtotal"


def publish_choice(workspace: Workspace, results: OutcomeResults) -> None:
    chosen, names = results.analysis.publish, [fit.name for fit in results.fits]
    choose(
        "Model to publish",
        names,
        chosen,
        "model to publish",
        lambda name: workspace.revise("changing the published model", publish=name),
        optional=True,
        placeholder=f"Automatic: {results.best.name}",
        disabled=workspace.draft.shows_earlier_results,
        help="The maps open on it, and the report leads with it. Automatic is the best ranked "
        "model that passes its checks.",
    )


def _conditions(parts: pd.DataFrame, key: str) -> dict[str, list[str]]:
    chosen = {}
    for place, (name, values) in zip(st.columns(parts.shape[1]), parts.items(), strict=True):
        with place:
            chosen[str(name)] = choose_many(
                plain(str(name).capitalize()),
                values.cat.categories,
                (),
                f"{key}-{name}",
                placeholder="All",
            )
    return {name: wanted for name, wanted in chosen.items() if wanted}


def subtotal_builder(workspace: Workspace, results: PeriodResults, shown: Fit) -> None:
    fit = next((each for each in (shown, *results.fits) if breakdown(each).shape[1]), shown)
    parts, existing = breakdown(fit), workspace.analysis.subtotals
    if parts.shape[1] == 0 and not existing:
        return
    with st.expander(
        "Estimate for a group of people, a gap between groups, or age-adjusted",
        icon=":material/groups:",
    ):
        for section in existing:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.text(section.name)
                remove = partial(_remove_subtotal, workspace, section.name)
                action("Remove", remove, f"remove subtotal {section.name}", type="tertiary")
        if parts.shape[1] == 0:
            st.caption("No fitted model has estimates for groups.")
            return
        if fit is not shown:
            st.caption(
                plain(f"{shown.name} has no estimates for groups, so this will use {fit.name}.")
            )
        values = _subtotal(parts)
        if button("Add and map it", type="primary"):
            with reported():
                workspace.revise(f"adding {values['name']}", subtotals=[*existing, values])
                workspace.work.forget(_FORM)
                show_group(
                    workspace, values["name"], None if fit is results.published else fit.name
                )
                st.rerun()


def _remove_subtotal(workspace: Workspace, name: str) -> None:
    with workspace.undoable(f"removing {name}", removed=f"the group {name}"):
        others = [each for each in workspace.analysis.subtotals if each.name != name]
        workspace.draft.revise(subtotals=others)


def _subtotal(parts: pd.DataFrame) -> dict[str, Any]:
    values: dict[str, Any] = {"where": _conditions(parts, f"{_FORM}/where")}
    ages = [
        str(name)
        for name, labels in parts.items()
        if "age" in str(name).lower() and bands.are_bands(labels.cat.categories)
    ]
    with st.container(horizontal=True):
        help = "Such as the uninsured, when the outcome is being insured."
        values["complement"] = checkbox(
            "Count those without the outcome", False, f"{_FORM}/complement", help=help
        )
        help = "To the 2000 US standard population."
        if ages and checkbox("Age-adjust", False, f"{_FORM}/adjust", help=help):
            values["age_adjust"] = ages[0]
        has_gap = checkbox("Subtract the rate of another group", False, f"{_FORM}/gap")
    with st.container():
        if has_gap:
            values["minus"] = _conditions(parts, f"{_FORM}/minus")
    suggested = _suggested_name(values)
    name = text("Name of the group", "", f"{_FORM}/name", placeholder=suggested)
    return values | {"name": name.strip() or suggested}


def _suggested_name(values: dict[str, Any]) -> str:
    def people(where: dict[str, list[str]]) -> str:
        return ", ".join(" or ".join(wanted) for wanted in where.values()) or "Everyone"

    name = people(values["where"]) + (
        f" less {people(values['minus'])}" if "minus" in values else ""
    )
    return (
        name
        + (", without the outcome" if values["complement"] else "")
        + (", age-adjusted" if "age_adjust" in values else "")
    )
