"""The controls of the Maps page."""

from dataclasses import dataclass
from typing import Any

import streamlit as st

from pages.ui.controls import KEPT, choose, take_uploads
from pages.ui.layout import in_period
from pages.ui.text import plain, reported
from pages.ui.workspace import Workspace
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.trend import Trend
from sae_core.geography.boundaries import read_boundaries
from sae_core.publishing import theme
from sae_core.publishing.maps.classes import SCHEMES, Style, parse_breaks
from sae_core.publishing.maps.frame import places
from sae_core.publishing.maps.layers import MEASURES, View, mappable_covariates, measures_of
from sae_core.publishing.maps.over_time import CHANGE, main_pair
from sae_core.publishing.story import Step, story
from sae_core.regression.screening import numeric_covariates
from sae_core.summaries.subtotals import can_split


def choose_step(workspace: Workspace, whole: OneOutcome) -> Step | None:
    """An example's story; None where the user explores for themselves."""
    if not workspace.work.is_example or whole.published.design_based:
        return None
    steps = story(whole)
    numbered = {name: f"{number}. {name}" for number, name in enumerate(steps, 1)}
    chosen = st.segmented_control(
        "The story",
        [*steps, "Explore"],
        default=next(iter(steps)),
        format_func=lambda name: numbered.get(name, name),
        key=workspace.key("story"),
        label_visibility="collapsed",
        required=True,
        **KEPT,
    )
    return steps.get(chosen)


def choose_views(
    workspace: Workspace, whole: OneOutcome, tools: Any
) -> tuple[OneOutcome, list[View]]:
    """The chosen period's results, and one view or two."""
    left, right = st.columns([5, 2], gap="medium") if whole.periods else (st.container(),) * 2
    with right:
        results = in_period(workspace, whole)
    names, published = [each.name for each in results.fits], results.published.name
    wanted = workspace.choices.get("group's model")
    with left:
        views = [_view(workspace, whole, results, "left", wanted if wanted in names else published)]
    help = "Side by side. Maps of the same thing share one scale."
    if results.study.boundaries is not None and tools.toggle(
        "Two maps", key=workspace.key("two maps"), help=help, **KEPT
    ):
        other = next((name for name in names if name != published), published)
        views.append(_view(workspace, whole, results, "right", other))
    return results, views


def _view(
    workspace: Workspace, whole: OneOutcome, results: OneOutcome, side: str, default_model: str
) -> View:
    """`results` are those of the chosen period, if the `whole` has periods."""
    pairs = whole.pairs if isinstance(whole, Trend) else lambda model: []
    study, names = results.study, [fit.name for fit in results.fits]
    key = workspace.key("map", side)
    suffix = "" if side == "left" else " (second map)"
    with st.container(horizontal=True):
        model = choose(
            f"Model{suffix}", names, default_model, f"{key}-model-{default_model}-{names}"
        )
        groups = {
            each.name: each
            for each in results.analysis.subtotals
            if can_split(results.fit(model), each)
        }
        wanted = workspace.choices.get("group")
        group = (
            choose(
                f"People{suffix}",
                list(groups),
                wanted,
                f"{key}-group-{wanted}",
                optional=True,
                placeholder="Everyone",
            )
            if groups
            else None
        )
        subtotal = groups[group] if group else None
        measures = {name: MEASURES[name][0] for name in measures_of(results, model, subtotal)}
        if pairs(model) and subtotal is None:
            measures = {"estimate": measures["estimate"], "change": CHANGE} | measures
        measure = choose(f"Show{suffix}", measures, "estimate", f"{key}-measure") or "estimate"
        if measure == "change" and isinstance(whole, Trend):
            words = {pair: f"{pair[0]} to {pair[1]}" for pair in pairs(model)}
            start = main_pair(whole, model)
            pair = choose(f"Years{suffix}", words, start, f"{key}-years-{list(words)}")
            return View(model, measure, pair=pair)
        if measure == "exceedance":
            scale = 100 if study.is_proportion else 1
            total = results.release.overall(results.fit(model), subtotal).estimates.table
            usual = float(f"{scale * total['estimate'].fillna(0)[0]:.2g}")
            threshold = st.number_input(
                f"Threshold{' (%)' * study.is_proportion}",
                value=usual,
                step=1.0,
                format="%g",
                key=workspace.own_key(key, "threshold", group),
                **KEPT,
            )
            return View(model, measure, subtotal, threshold / scale)
        others = {
            "difference": [name for name in names if name != model],
            "covariate": study.labelled(mappable_covariates(study)),
            "bivariate": study.labelled(numeric_covariates(study)),
        }
        if measure in others:
            label = "Less the model" if measure == "difference" else "Covariate"
            return View(
                model,
                measure,
                subtotal,
                other=choose(
                    label, others[measure], next(iter(others[measure])), f"{key}-{measure}"
                ),
            )
    return View(model, measure, subtotal)


def choose_style(workspace: Workspace, unit: theme.Unit) -> Style:
    key = workspace.key("style")
    with st.popover("Colours", icon=":material/palette:"):
        palette = choose("Palette", list(theme.PALETTES), "Blue", f"{key}-palette")
        scheme = choose("Classes", SCHEMES, "quantile", f"{key}-scheme")
        if scheme != "custom":
            return Style(
                scheme,
                st.slider("Number of classes", 3, 9, 5, key=f"{key}-classes", **KEPT),
                palette,
            )
        typed = st.text_input(
            "Breaks, in the legend's units", key=f"{key}-breaks", placeholder="10, 20, 30", **KEPT
        )
        with reported():
            return Style(scheme, palette=palette, breaks=parse_breaks(typed, unit) if typed else ())
    return Style(palette=palette)


@dataclass(frozen=True)
class Backdrop:
    place: str
    streets: bool


def choose_backdrop(workspace: Workspace, results: OneOutcome) -> Backdrop:
    zoomable = places(results.study)
    with st.popover("Zoom and overlay", icon=":material/layers:"):
        place = zoomable and choose(
            "Zoom to",
            zoomable,
            None,
            workspace.key("place"),
            optional=True,
            placeholder="All areas",
        )
        streets = st.checkbox(
            "Street background",
            key=workspace.key("streets"),
            **KEPT,
            help=(
                "Needs the internet: OpenStreetMap sees which part of the map you look at, but "
                "none of your data. Not for the national layout."
            ),
        )
        if outline := workspace.uploads.get("outline"):
            if st.button(f"Remove the outline {plain(outline.name)}"):
                del workspace.uploads["outline"]
                st.rerun()
        else:
            with reported():
                for file in take_uploads(
                    workspace, "An outline to draw on top, such as a city's", "outline"
                ):
                    read_boundaries(file)
                    workspace.uploads["outline"] = file
                    st.rerun()
    return Backdrop(place or "", streets)
