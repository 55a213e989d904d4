"""Maps: the estimates and their uncertainty, with each area's profile."""

from functools import partial
from typing import Any, get_args

import streamlit as st

from pages.ui import adjustments, layout, map_controls
from pages.ui.advice import show_advice
from pages.ui.cautions import show_problems
from pages.ui.chart_view import show_chart
from pages.ui.map_view import show_map
from pages.ui.navigation import next_step
from pages.ui.outcome_views import other_outcomes
from pages.ui.text import plain, reported
from pages.ui.transfers import download, results_name
from pages.ui.workspace import Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.layers import View
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.maps.over_time import any_layer, on_one_scale
from sae_core.publishing.maps.pictures import Kind, picture
from sae_core.publishing.outputs import picture_name
from sae_core.publishing.report.charts import chart, with_layout
from sae_core.publishing.report.explanations import area_account
from sae_core.publishing.report.names import names_of


def draw(
    workspace: Workspace,
    outcome: OutcomeResults,
    results: PeriodResults,
    views: list[View],
    finding: str,
    tools: Any,
) -> str | None:
    """Returns the code of the chosen area. Any `finding` stands in place of the map's own."""
    layers, style = [any_layer(outcome, results, view) for view in views], Style()
    backdrop = map_controls.Backdrop("", False)
    if results.study.frame.boundaries is not None:
        with tools:
            style = map_controls.choose_style(layers[0].unit)
            backdrop = map_controls.choose_backdrop(workspace, results)
    layers = on_one_scale(layers, outcome, views, style)
    map_data = MapData(backdrop.place, workspace.uploads.get("outline"))
    shown = [map_data.layer(outcome, results, *pair) for pair in zip(views, layers, strict=True)]
    if finding:
        shown[0]["finding"] = finding
    level = results.level
    estimate_sets = [
        estimate_set
        for each in other_outcomes(workspace, outcome)
        if each.analysis.regions == outcome.analysis.regions or not level
        for estimate_set in (
            map_data.series(each, views[0].model, views[0].subtotal, level)
            if each is outcome
            else map_data.series(each, views[0].model, None, level)
            if each.is_category_beside(outcome)
            else [map_data.estimate_set(each, each.latest.at_level(level), each.published.name)]
        )
    ]
    frame = map_data.frame(results)
    if frame and backdrop.outlined:
        regions = results.at_level(backdrop.outlined)
        shown = [each | {"outlines": map_data.geography(regions)} for each in shown]
        frame = frame.outlining(map_data.frame(regions) or frame)
    streets = backdrop.streets and frame is not None and not frame.display.composite
    code = show_map(workspace, "estimates", shown, map_data.parts, estimate_sets, streets)
    if frame is None:
        return code
    for kind in get_args(Kind):
        name = picture_name(results, views, kind)
        name = results_name(name, workspace.draft.shows_earlier_results)
        with tools:
            make = partial(picture, results, views, layers, frame, kind)
            download(kind.upper(), name, make, help="This map as a picture, ready to print.")
    return code


def account_for(results: PeriodResults, view: View, code: str) -> None:
    if view.subtotal is None and (account := area_account(results, results.fit(view.model), code)):
        st.markdown(
            f"**Where the estimate for {plain(results.study.frame.area_labels[code])} comes "
            f"from,** in the model {plain(view.model)}. {plain(account.sentence)}"
        )
        show_chart(with_layout(chart(account.plot), height=220), "account")


with layout.page("maps") as workspace:
    outcome = layout.require_results(workspace)
    top, story = st.container(), st.container()
    choices, drawing = st.container(key="map-controls"), st.container(key="map-drawing")
    tools = st.container(horizontal=True, vertical_alignment="center")
    with story:
        step = map_controls.choose_step(workspace, outcome)
    with choices:
        if step is None:
            results, views = map_controls.choose_views(outcome, tools)
        else:
            results, views = outcome.latest, list(step.views)
    with top:
        mapped = {name for view in views for name in (view.model, view.other)}
        fits = [each for each in results.fits if each.name in mapped]
        show_problems(results.problems_of(*fits), names_of(results))
    code = None
    with drawing, reported():
        code = draw(workspace, outcome, results, views, step.words if step else "", tools)
    if results.study.frame.boundaries is None:
        tools.info(
            f"These {results.study.frame.nouns.many} have no boundaries, so there is no map. Load "
            "some under Map on the Data page."
        )
    with st.container():
        if code is not None and not results.places and code in results.study.frame.index:
            account_for(results, views[0], code)
    with st.container():
        show_advice(workspace)
    if not workspace.draft.shows_earlier_results:
        adjustments.subtotal_builder(workspace, results, results.fit(views[0].model))
    next_step(workspace, "report", "save the report, the atlas and the tables")
