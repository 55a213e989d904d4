"""Forms for what is done with fitted models: subtotals, benchmarking, and the choice of one."""

from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.controls import KEPT, choose, choose_many
from pages.ui.text import plain, reported
from pages.ui.workspace import Pending, Workspace
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.models.fit import Fit
from sae_core.reading import bands
from sae_core.summaries.sections import BenchmarkSection
from sae_core.summaries.subtotals import breakdown

_METHODS = {
    "ratio": "Scale every area alike",
    "difference": "Add the same to every area",
    "mse-weighted": "Move uncertain areas most",
    "variance-share": "Move large, uncertain areas most",
}


def apply(workspace: Workspace, **changes: Any) -> None:
    with reported():
        workspace.draft.revise(**changes)
        for key in changes:
            workspace.work.pending.pop(workspace.own_key(key), None)
        st.rerun()


def publish_choice(workspace: Workspace, results: OneOutcome) -> None:
    names, current = [fit.name for fit in results.fits], results.published.name
    chosen = choose(
        "Model to publish",
        names,
        current,
        workspace.own_key("publish", current),
        help="The maps open on it, and the report leads with it.",
    )
    if chosen != current:
        workspace.choices.pop("group's model", None)
        apply(workspace, publish=chosen)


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


def subtotal_builder(workspace: Workspace, results: OneOutcome, shown: Fit) -> None:
    fit = next((each for each in (shown, *results.fits) if breakdown(each).shape[1]), shown)
    parts, existing = breakdown(fit), workspace.analysis.subtotals
    if parts.shape[1] == 0 and not existing:
        return
    with st.expander(
        "Estimate for a group of people, a gap between groups, or age-adjusted",
        icon=":material/groups:",
    ):
        for number, section in enumerate(existing):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.text(section.name)
                if st.button("Remove", key=f"remove-subtotal-{number}", type="tertiary"):
                    apply(workspace, subtotals=[each for each in existing if each is not section])
        if parts.shape[1] == 0:
            st.caption("No fitted model splits areas into groups.")
            return
        if fit is not shown:
            st.caption(
                plain(
                    f"{shown.name} does not split areas into groups, so this will use {fit.name}."
                )
            )
        key = workspace.key("subtotal", len(existing))
        values: dict[str, Any] = {"where": _conditions(parts, key)}
        ages = [
            str(name)
            for name, found in parts.items()
            if "age" in str(name).lower() and bands.are_bands(found.cat.categories)
        ]
        with st.container(horizontal=True):
            values["complement"] = st.checkbox(
                "Count those without the outcome",
                key=f"{key}-complement",
                help="Such as the uninsured, when the outcome is being insured.",
            )
            if ages and st.checkbox(
                "Age-adjust", key=f"{key}-adjust", help="To the 2000 US standard population."
            ):
                values["age_adjust"] = ages[0]
            gap = st.checkbox("Subtract the rate of another group", key=f"{key}-gap")
        if gap:
            values["minus"] = _conditions(parts, f"{key}-minus")
        name = st.text_input(
            "Name of the group", key=f"{key}-name", placeholder=_suggested_name(values)
        ).strip() or _suggested_name(values)
        if st.button("Add and map it", type="primary"):
            workspace.choices["group"] = name
            workspace.choices["group's model"] = None if fit is results.published else fit.name
            apply(workspace, subtotals=[*existing, {"name": name, **values}])


def _suggested_name(values: dict[str, Any]) -> str:
    def people(where: dict[str, list[str]]) -> str:
        return ", ".join(" or ".join(wanted) for wanted in where.values()) or "Everyone"

    name = people(values["where"]) + (
        f" less {people(values['minus'])}" if "minus" in values else ""
    )
    return (
        name
        + ", without the outcome" * values["complement"]
        + ", age-adjusted" * ("age_adjust" in values)
    )


def _other_periods(saved: BenchmarkSection | None, by: str | None, period: int | None) -> Any:
    given = dict(saved) if saved and saved.by == by else {}
    tables = {name: given.get(name) for name in ("target", "target_se")}
    return {
        name: {k: v for k, v in own.items() if k != str(period)} if isinstance(own, dict) else {}
        for name, own in tables.items()
    }


def benchmark_form(workspace: Workspace, results: OneOutcome) -> None:
    study, saved = results.study, workspace.draft.current.benchmark
    key, scale = (
        workspace.own_key("benchmark", hash(repr(saved))),
        100 if study.is_proportion else 1,
    )
    st.caption(
        "Adjusts every model so that its areas add up to a figure that is already published, "
        "such as the state's."
    )
    if saved is not None:
        st.info("Benchmarking is on: every map and export uses the adjusted estimates.")
    first, second, third = st.columns(3)
    with first:
        columns = dict.fromkeys([*study.region_columns, *filter(None, [saved and saved.by])]).keys()
        by = choose(
            "Add up within",
            columns,
            saved and saved.by,
            f"{key}-by",
            optional=True,
            placeholder="All areas as one",
        )
    with second:
        own = choose(
            "To match",
            {False: "The survey's direct estimates", True: "Figures that I give"},
            bool(saved and saved.target is not None),
            f"{key}-own",
        )
    usual = "ratio" if own else "variance-share"
    with third:
        values = {
            "by": by,
            "method": choose(
                "How", _METHODS, saved.method if saved else usual, f"{key}-method-{own}"
            ),
        }
    if own:
        others = _other_periods(saved, by, study.period)
        if study.period is not None:
            st.caption(f"Figures for {study.period}. Move the year to give those of another.")
            saved, key = saved and saved.in_period(study.period), f"{key}-{study.period}"
        regions = sorted(study.regions(by).unique()) if by else ["all areas"]
        unit = " (%)" if study.is_proportion else ""
        table = pd.DataFrame({"Region": regions})
        for label, given in (
            (f"Figure{unit}", saved and saved.target),
            (f"Its standard error{unit}", saved and saved.target_se),
        ):
            table[label] = scale * (
                table["Region"].map(given)
                if isinstance(given, dict)
                else pd.Series(given, table.index, float)
            )
        if by:
            table = st.data_editor(
                table, hide_index=True, disabled=["Region"], key=f"{key}-{by}-targets"
            )
        else:
            for place, label in zip(st.columns(3), table.columns[1:], strict=False):
                start = None if table[label].isna().all() else float(table[label][0])
                table[label] = place.number_input(label, value=start, key=f"{key}-{label}", **KEPT)
        for name, label in zip(("target", "target_se"), table.columns[1:], strict=True):
            values[name] = (table.set_index("Region")[label].dropna() / scale).to_dict()
            if study.period is not None:
                values[name] = others[name] | (
                    {str(study.period): values[name]} if values[name] else {}
                )
    pending = Pending("compare", "Your changes to the benchmark are not applied yet.")
    workspace.note_edits(workspace.own_key("benchmark"), key, values, pending)
    with st.container(horizontal=True):
        if st.button("Benchmark", type="primary", disabled=own and not values["target"]):
            apply(workspace, benchmark=values)
        if saved is not None and st.button("Switch off"):
            apply(workspace, benchmark=None)
