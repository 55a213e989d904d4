"""Maps: the estimates and their uncertainty, with each area's profile."""

from functools import partial
from typing import Any

import streamlit as st

from pages.ui import adjustments, layout, map_controls
from pages.ui.advice import show_advice
from pages.ui.chart_view import show_chart
from pages.ui.map_view import show_map
from pages.ui.outcome_views import other_outcomes
from pages.ui.text import plain, reported, show_problems
from sae_core.deferred import static_map
from sae_core.publishing.maps.book import Book
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.over_time import any_layer, on_one_scale
from sae_core.publishing.outputs import named
from sae_core.publishing.report.charts import chart, with_layout
from sae_core.publishing.report.explanations import area_account
from sae_core.publishing.report.findings import footnote


def image_of(*arguments: Any) -> bytes:
    """Called on a download's click, so that Matplotlib is loaded only then."""
    return static_map.draw(*arguments)


workspace = layout.begin("maps")
with st.container():
    whole = layout.require_results(workspace)
top, choices, drawing = st.container(), st.container(), st.container()
tools = st.container(horizontal=True, vertical_alignment="center")
with choices:
    step = map_controls.choose_step(workspace, whole)
    if step is None:
        results, views = map_controls.choose_views(workspace, whole, tools)
    else:
        results, views = whole.latest, list(step.views)
study, fit, subtotal = results.study, results.fit(views[0].model), views[0].subtotal
with top:
    mapped = {name for view in views for name in (view.model, view.other)}
    show_problems(results.problems_of(*(each for each in results.fits if each.name in mapped)))

code = None
with drawing, reported():
    layers, style = [any_layer(whole, results, view) for view in views], Style()
    backdrop = map_controls.Backdrop("", False)
    if study.boundaries is not None:
        with tools:
            style = map_controls.choose_style(workspace, layers[0].unit)
            backdrop = map_controls.choose_backdrop(workspace, results)
    layers = on_one_scale(layers, whole, views, style)
    book = Book(backdrop.place, workspace.uploads.get("outline"))
    shown = [book.layer(whole, results, *pair) for pair in zip(views, layers, strict=True)]
    if step is not None and step.words:
        shown[0]["finding"] = step.words
    sheets = [
        sheet
        for own in other_outcomes(workspace, whole)
        for sheet in (
            book.series(own, fit.name, subtotal)
            if own is whole
            else [book.sheet(own, own.latest, own.published.name)]
        )
    ]
    frame = book.frame(results)
    streets = backdrop.streets and frame is not None and not frame.display.composite
    code = show_map(workspace, "estimates", shown, book.parts, sheets, streets)
    for kind in ("png", "svg") if frame else ():
        words = workspace.analysis.title, footnote(results, fit.name)
        tools.download_button(
            kind.upper(),
            partial(image_of, frame, layers, *words, kind),
            named(whole, f"map.{kind}"),
            on_click="ignore",
            icon=":material/download:",
            help="This map as a slide.",
        )
if study.boundaries is None:
    tools.info(
        "These areas have no boundaries, so there is no map. Load some under Map on the Data page."
    )

if (
    code in study.areas.index
    and subtotal is None
    and (account := area_account(results, fit, str(code)))
):
    st.markdown(
        f"**Where the estimate for {plain(study.area_labels[code])} comes from.** "
        f"{plain(account.sentence)}"
    )
    show_chart(with_layout(chart(account.plot), height=220), "account")
show_advice(workspace)
adjustments.subtotal_builder(workspace, results, fit)
layout.next_step(workspace, "report", "save the report, the atlas and the tables")
