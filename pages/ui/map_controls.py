"""The controls of the Maps page."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.banners import discard_upload
from pages.ui.binding import action
from pages.ui.controls import checkbox, choose, number, segments, slider, text, toggle
from pages.ui.layout import choose_level, in_period
from pages.ui.text import plain, reported
from pages.ui.transfers import take_uploads
from pages.ui.workspace import Workspace
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.estimation.subtotals import can_split
from sae_core.geography.boundaries import read_boundaries
from sae_core.publishing import theme
from sae_core.publishing.maps.classes import SCHEMES, Style, parse_breaks
from sae_core.publishing.maps.frame import places
from sae_core.publishing.maps.headings import group_in_words
from sae_core.publishing.maps.layers import View, mappable_covariates, measure_name, measures_of
from sae_core.publishing.maps.over_time import CHANGE
from sae_core.publishing.story import Step, story
from sae_core.regression.screening import numeric_covariates

_EXPLORE = "Explore"


def choose_step(workspace: Workspace, outcome: OutcomeResults) -> Step | None:
    """An example's story; None where the user explores for themselves."""
    if not workspace.work.is_example or outcome.published.design_based:
        return None
    steps = story(outcome)
    numbered = {name: f"{number}. {name}" for number, name in enumerate(steps, 1)}
    words = numbered | {_EXPLORE: _EXPLORE}
    return steps.get(segments("The story", words, next(iter(steps)), "story"))


def show_group(workspace: Workspace, group: str, model: str | None) -> None:
    """Turn the map to this subtotal, of the published model unless another is named."""
    workspace.choices.pop("left map/model", None)
    workspace.choices.update({"story": _EXPLORE, "left map/group": group})
    if model is not None:
        workspace.choices["left map/model"] = model


def show_level(workspace: Workspace, level: str) -> None:
    """Turn the map to these regions."""
    workspace.choices.update({"story": _EXPLORE, "places": level})


def choose_views(outcome: OutcomeResults, tools: Any) -> tuple[PeriodResults, list[View]]:
    """The chosen period's results, and one view or two."""
    row = st.container(horizontal=True, vertical_alignment="center")
    with row:
        results = in_period(outcome)
        names, published = [each.name for each in results.fits], results.published.name
        results = results.at_level(choose_level(results))
        views = [_view(outcome, results, "left", published)]
    with tools:
        help = "Side by side. Maps of the same thing share one scale."
        has_map = results.study.frame.boundaries is not None
        is_paired = has_map and toggle("Two maps", False, "two maps", help=help)
    if is_paired:
        other = next((name for name in names if name != published), published)
        with st.container(horizontal=True):
            views.append(_view(outcome, results, "right", other))
    return results, [replace(view, level=results.level) for view in views]


def _view(outcome: OutcomeResults, results: PeriodResults, side: str, default_model: str) -> View:
    study, names = results.study, [fit.name for fit in results.fits]
    key = f"{side} map"
    suffix = "" if side == "left" else " (second map)"
    model = choose(f"Model{suffix}", names, default_model, f"{key}/model")
    groups = {
        each.name: each
        for each in results.analysis.subtotals
        if can_split(results.fit(model), each)
    }
    people = {name: group_in_words(results, each) for name, each in groups.items()}
    everyone: dict[str, Any] = {"optional": True, "placeholder": "Everyone"}
    group = groups and choose(f"People{suffix}", people, None, f"{key}/group", **everyone)
    subtotal = groups[group] if group else None
    measures = {
        name: measure_name(results.study, name) for name in measures_of(results, model, subtotal)
    }
    trend = outcome.trend(model, results.level)
    if trend.pairs and subtotal is None:
        measures = {"estimate": measures["estimate"], "change": CHANGE} | measures
    measure = choose(f"Show{suffix}", measures, "estimate", f"{key}/measure")
    if measure == "change":
        words = {pair: f"{pair[0]} to {pair[1]}" for pair in trend.pairs}
        pair = choose(f"Years{suffix}", words, trend.main_pair, f"{key}/years")
        return View(model, measure, pair=pair)
    if measure == "exceedance":
        scale = study.family.multiplier
        total = results.release.overall(results.fit(model), subtotal).estimates.table
        usual = float(f"{scale * total['estimate'].fillna(0)[0]:.2g}")
        label = "Threshold (%)" if study.family.in_percent else "Threshold"
        name = f"{key}/threshold of {results.analysis.outcome_label}, {group}"
        threshold = number(f"{label}{suffix}", usual, name, step=1.0, format="%g")
        return View(model, measure, subtotal, threshold / scale)
    others = {
        "difference": [name for name in names if name != model],
        "covariate": study.frame.labeled(mappable_covariates(study)),
        "bivariate": study.frame.labeled(numeric_covariates(study).columns),
    }
    if measure in others:
        label = ("Less the model" if measure == "difference" else "Covariate") + suffix
        return View(
            model,
            measure,
            subtotal,
            other=choose(label, others[measure], next(iter(others[measure])), f"{key}/{measure}"),
        )
    return View(model, measure, subtotal)


def choose_style(unit: theme.Unit) -> Style:
    with st.popover("Colors", icon=":material/palette:"):
        palette = choose("Palette", list(theme.PALETTES), "Blue", "palette")
        scheme = choose("Classes", SCHEMES, "quantile", "classes")
        if scheme != "custom":
            count = slider("Number of classes", 5, "number of classes", min_value=3, max_value=9)
            return Style(scheme, count, palette)
        typed = text("Breaks, in the legend's units", "", "breaks", placeholder="10, 20, 30")
        with reported():
            return Style(scheme, palette=palette, breaks=parse_breaks(typed, unit) if typed else ())
    return Style(palette=palette)


@dataclass(frozen=True)
class Backdrop:
    place: str
    streets: bool
    outlined: str = ""
    """The regions to draw over the areas."""


def choose_backdrop(workspace: Workspace, results: PeriodResults) -> Backdrop:
    zoomable = places(results.study)
    with st.popover("Zoom and overlay", icon=":material/layers:"):
        place = zoomable and choose(
            "Zoom to",
            zoomable,
            None,
            "zoom to",
            optional=True,
            placeholder=results.study.frame.nouns.named("All areas"),
        )
        regions = {
            each.label: each.words for each in results.analysis.regions if not results.places
        }
        outlined = regions and choose("Outline regions", regions, None, "outlined", optional=True)
        streets = checkbox(
            "Street background",
            False,
            "streets",
            help=(
                "Needs the internet: the tile server sees which part of the map you look at, but "
                "none of your data. Not for the national layout."
            ),
        )
        if outline := workspace.uploads.get("outline"):
            remove = partial(discard_upload, workspace, "outline")
            action(f"Remove the outline {plain(outline.name)}", remove)
        else:
            with reported():
                for file in take_uploads(
                    workspace, "An outline to draw on top, such as a city's", "outline"
                ):
                    read_boundaries(file)
                    workspace.uploads["outline"] = file
                    st.rerun()
    return Backdrop(place or "", streets, outlined or "")
