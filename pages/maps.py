"""Maps: choropleths of the estimates and their uncertainty, and one area's profile."""

from functools import partial
from typing import Any

import streamlit as st

from pages.ui import adjustments, layout, map_controls, outcome_views
from pages.ui.advice import show_advice
from pages.ui.controls import KEPT, choose, show_chart, show_table
from pages.ui.text import plain, reported, show_problems, show_reach
from sae_core.deferred import static_map
from sae_core.models.checks.reach import reach_check
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.maps.over_time import any_layer, caption_of, on_one_scale
from sae_core.publishing.maps.web_map import web_map
from sae_core.publishing.outputs import named
from sae_core.publishing.report.charts import chart, interval_chart
from sae_core.publishing.report.explanations import area_account
from sae_core.publishing.report.findings import area_profile, footnote
from sae_core.publishing.report.summary_tables import estimates_table


def image_of(*arguments: Any) -> bytes:
    """Called on a download's click, so that Matplotlib is loaded only then."""
    return static_map.draw(*arguments)


workspace = layout.begin("maps")
whole = layout.require_results(workspace)
top = st.container()
left, right = st.columns([5, 2], gap="medium") if whole.periods else (st.container(),) * 2
with right:
    results = layout.in_period(workspace, whole)
study, title, published = results.study, workspace.analysis.title, results.published.name
wanted = workspace.choices.get("group's model")
first = wanted if wanted in [each.name for each in results.fits] else published
with left:
    views = [map_controls.choose_view(workspace, whole, results, "left", first)]
fit, subtotal = results.fit(views[0].model), views[0].subtotal
second, drawing, tools = (
    st.container(),
    st.container(),
    st.container(horizontal=True, vertical_alignment="center"),
)

if study.boundaries is None:
    drawing.info(
        "These areas have no boundaries, so there is no map. Load some under Map on the Data page."
    )
else:
    if tools.toggle(
        "Two maps",
        key=workspace.key("two maps"),
        help="Side by side. Maps of the same thing share one scale.",
        **KEPT,
    ):
        with second:
            other = next((each.name for each in results.fits if each.name != published), published)
            views.append(map_controls.choose_view(workspace, whole, results, "right", other))
    with drawing, reported():
        layers = [any_layer(whole, results, view) for view in views]
        with tools:
            style = map_controls.choose_style(workspace, layers[0].unit)
            layers = on_one_scale(layers, whole, views, style)
            backdrop = map_controls.choose_backdrop(workspace, results)
        frame = map_frame(study, backdrop.place, workspace.uploads.get("outline"))
        st.iframe(
            web_map(
                frame,
                layers,
                streets=backdrop.streets,
                caption=caption_of(views[0]) * (len(views) == 1),
            ),
            height=480,
            alt=title,
        )
        for kind in ("png", "svg"):
            image = partial(image_of, frame, layers, title, footnote(results), kind)
            tools.download_button(
                kind.upper(),
                image,
                named(whole, f"map.{kind}"),
                on_click="ignore",
                icon=":material/download:",
                help="This map as a slide.",
            )
with top:
    mapped = {name for view in views for name in (view.model, view.other)}
    show_problems(results.problems_of(*(each for each in results.fits if each.name in mapped)))
    if views[0].pair:
        outcome_views.smoothing_warning(whole, fit.name)
    else:
        show_reach(reach_check(study, fit))
show_advice(workspace)
adjustments.subtotal_builder(workspace, results, fit)

st.subheader("One area")
code = choose(
    "Find an area by name",
    study.area_labels.to_dict(),
    None,
    workspace.key("area"),
    placeholder="Type a name",
    width=420,
)
if code is not None:
    profile = area_profile(results, fit, code, subtotal)
    st.code(profile.sentence, language=None, wrap_lines=True)
    if len(profile.rows):
        show_chart(
            interval_chart(profile.rows, "Estimate and 95% interval", study.is_proportion),
            "profile",
        )
    if subtotal is None:
        outcome_views.area_trend(whole, fit.name, code)
    outcome_views.area_outcomes(workspace, code)
    if subtotal is None and (account := area_account(results, fit, code)):
        st.markdown(f"**Where this estimate comes from.** {plain(account.sentence)}")
        show_chart(chart(account.plot).update_layout(height=220), "account")
panel = st.expander(
    "All areas as a table",
    expanded=study.boundaries is None,
    key=workspace.key("table"),
    on_change="rerun",
)
if panel.open:
    with panel:
        show_table(
            estimates_table(results.table(results.shown(fit, subtotal)), unit_of(study, subtotal))
        )
layout.next_step(workspace, "report", "save the report and tables")
