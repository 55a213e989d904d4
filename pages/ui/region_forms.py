"""The four ways to make regions: built in, by clicking, from a file, and from a column."""

from functools import partial
from typing import Any

import streamlit as st

from pages.ui.banners import REGIONS_FILE, discard_upload
from pages.ui.binding import action, button
from pages.ui.controls import choose, segments, text
from pages.ui.map_view import pick_areas
from pages.ui.text import plain, reported
from pages.ui.transfers import take_uploads
from pages.ui.workspace import Workspace
from sae_core.analysis.intake.region_files import region_columns, regions_in_file, usual_name
from sae_core.analysis.settings import validated
from sae_core.errors import InputError
from sae_core.geography.built_in_regions import BUILT_IN_REGIONS, have_built_in_regions
from sae_core.publishing.maps.region_picker import picker_layer
from sae_core.study.regions import RegionsSection
from sae_core.study.study import Study

_BUILT_IN = {
    "metro": "Metro areas",
    "rural-urban": "Rural and urban",
    "congress": "Congressional districts",
}
_PICKER = "regions to click"


def add_regions(workspace: Workspace, study: Study) -> None:
    ways = {
        "Built in": _built_in if have_built_in_regions(study.frame.codes) else None,
        "Click on the map": _by_clicking if study.frame.boundaries is not None else None,
        "From a file": _from_file,
        "From a column": _from_column if region_columns(study) else None,
    }
    offered = {name: form for name, form in ways.items() if form}
    first = "From a file" if REGIONS_FILE in workspace.uploads else next(iter(offered))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Add regions**", width="content")
        way = segments("Add regions", list(offered), first, "way to add regions")
    with reported():
        offered[way](workspace, study)


def _add(workspace: Workspace, section: dict[str, Any]) -> None:
    words = validated(RegionsSection, section).words
    workspace.revise(f"adding regions by {words}", regions=[*workspace.analysis.regions, section])


def _built_in(workspace: Workspace, study: Study) -> None:
    taken = {each.builtin for each in workspace.analysis.regions}
    with st.container(horizontal=True):
        for name, words in _BUILT_IN.items():
            action(
                words,
                partial(_add, workspace, {"builtin": name}),
                icon=":material/add:",
                disabled=name in taken,
                help=f"By {BUILT_IN_REGIONS[name].source}.",
            )


def _from_column(workspace: Workspace, study: Study) -> None:
    columns = study.frame.labeled(region_columns(study))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = study.named("Column of the areas")
        column = choose(label, columns, next(iter(columns)), "column of regions", width=320)
        is_taken = column in {each.by for each in workspace.analysis.regions}
        adding = partial(_add, workspace, {"by": column})
        if button("Add these regions", type="primary", disabled=is_taken):
            adding()
            st.rerun()


def _from_file(workspace: Workspace, study: Study) -> None:
    if (file := workspace.uploads.get(REGIONS_FILE)) is None:
        label = study.named("A table of each area's region, or the regions' boundaries")
        for file in take_uploads(workspace, label, REGIONS_FILE):
            regions_in_file(file, study)
            workspace.uploads[REGIONS_FILE] = file
            st.rerun()
        return
    columns, guessed = regions_in_file(file, study)
    roles = {
        "id": ("Column of names", "Areas that a border crosses are split by their land."),
        "area": ("Area", "Its code, or a county's name."),
        "region": ("Region", "Its name."),
        "share": ("Share of the area's people", "Needed only if some areas are split."),
    }
    section: dict[str, Any] = {}
    with st.container(horizontal=True):
        for key in (key for key in roles if key in guessed):
            label, help = map(study.named, roles[key])
            more: dict[str, Any] = {"optional": key == "share", "help": help}
            section[key] = choose(label, columns, guessed[key], f"{REGIONS_FILE}/{key}", **more)
        usual = usual_name(file, section.get("id") or section.get("region") or "")
        name = text("Set of regions", "", f"{REGIONS_FILE}/name", placeholder=usual)
    with st.container(horizontal=True):
        is_wanted = button("Add these regions", type="primary")
        action(f"Discard {plain(file.name)}", partial(discard_upload, workspace, REGIONS_FILE))
    if is_wanted:
        section |= {"name": name.strip() or usual or None, "state": guessed.get("state")}
        with workspace.undoable(f"adding {file.name}"):
            workspace.draft.add_regions(section, file)
            del workspace.uploads[REGIONS_FILE]
        workspace.work.forget(REGIONS_FILE)
        st.rerun()


def _by_clicking(workspace: Workspace, study: Study) -> None:
    sections = workspace.analysis.regions
    with st.container(horizontal=True, vertical_alignment="bottom"):
        usual = next((each.label for each in reversed(sections) if each.members), "my regions")
        help = "Regions of one set are mapped together. Type another name to start a new set."
        label = text("Set of regions", "", "set of regions", placeholder=usual, help=help)
        label = label.strip() or usual
        name = text(
            "Name of this region", "", f"{_PICKER}/name", placeholder="Such as North"
        ).strip()
        is_wanted = button("Save this region", type="primary")
    mistakes = st.container()
    saved = next((each for each in sections if each.members and each.label == label), None)
    members = saved.members if saved else {}
    codes = pick_areas(workspace, _PICKER, *picker_layer(study, members))
    with st.container(horizontal=True):
        for region in members:
            removing = partial(_remove_region, workspace, label, region)
            action(f"Remove {plain(region)}", removing, f"remove region {region}", type="tertiary")
    if is_wanted:
        with mistakes, reported():
            if not (codes and name):
                raise InputError(study.named("Click one area or more, and give the region a name."))
            section = saved or validated(RegionsSection, {"name": label, "members": {name: codes}})
            _put(workspace, f"saving {name}", saved, section.with_region(name, codes))
            workspace.turns[_PICKER] = workspace.turns.get(_PICKER, 0) + 1
            workspace.work.forget(_PICKER)
            st.rerun()


def _put(workspace: Workspace, words: str, old: RegionsSection | None, new: RegionsSection) -> None:
    sections = workspace.analysis.regions
    changed = [new if each is old else each for each in sections] if old else [*sections, new]
    workspace.revise(words, regions=changed)


def _remove_region(workspace: Workspace, label: str, region: str) -> None:
    sections = []
    for each in workspace.analysis.regions:
        members = {name: codes for name, codes in each.members.items() if name != region}
        if each.label != label:
            sections.append(each)
        elif members:
            sections.append(each.model_copy(update={"members": members}))
    with workspace.undoable(f"removing {region}", removed=f"the region {region}"):
        workspace.draft.revise(regions=sections)
