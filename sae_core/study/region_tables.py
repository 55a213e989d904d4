"""From a ``[[regions]]`` section, in any of its forms, to the `Regions` of a study's areas."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.errors import InputError, counted, some
from sae_core.geography import counties
from sae_core.geography.area_codes import area_codes
from sae_core.geography.boundaries import has_shape, read_boundaries
from sae_core.geography.built_in_regions import BUILT_IN_REGIONS, have_built_in_regions
from sae_core.geography.joining import join_codes
from sae_core.geography.overlay import dissolved, land_shares
from sae_core.reading.source import SourceFile
from sae_core.reading.statistical import typed_table
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import gpd
from sae_core.study.frame import Frame
from sae_core.study.loading import Loader, non_negative
from sae_core.study.regions import Regions, RegionsSection
from sae_core.study.study import Study

_REGIONS: Cache[str, Regions] = Cache("regions", most=24)
"""Kept with the boundaries, which a study shares with its periods and other outcomes."""
_ROUNDING = 0.025  # shares that should sum to 1 may miss by so much, once rounded


def regions_in(study: Study, section: RegionsSection, files: Mapping[str, SourceFile]) -> Regions:
    """Of a study with one period or none."""
    frame = study.frame
    column = frame.regions(section.by, complete=False) if section.by else None
    if not study.population.is_known:
        raise InputError(
            f"Totals by '{section.label}' need each area's population.",
            hint="Give 'population' in [areas].",
        )
    digests = [files[name].digest for name in section.files if name in files]
    areas = hash((*frame.codes, *(() if column is None else column.fillna(""))))
    return _REGIONS.get(
        frame.names if frame.boundaries is None else frame.boundaries,
        repr([section, digests, areas]),
        lambda: _loaded(Loader(files), section, frame, column),
    )


def _loaded(
    loader: Loader, section: RegionsSection, frame: Frame, column: pd.Series | None
) -> Regions:
    shapes, split_by = None, "by their people"
    if column is not None:
        links = pd.DataFrame({"area": frame.codes, "region": column.array, "share": 1.0}).dropna()
    elif section.members:
        links = _of_members(section, frame)
    elif section.builtin:
        links = _built_in(loader, section, frame)
    elif section.id:
        links, shapes = _of_boundaries(loader, section, frame)
        split_by = "by their land, as where their people live is not known"
    else:
        links = _of_table(loader, section, frame)
    if links.empty:
        raise InputError("No area is in any of these regions.", where=f"Regions '{section.label}'")
    links = _at_most_whole(section, frame, links)
    region, codes = pd.factorize(links["region"], sort=not section.members)
    positions = region, frame.codes.get_indexer(pd.Index(links["area"]))
    shares = sparse.csr_array((links["share"].to_numpy(), positions), (len(codes), frame.size))
    notes = [*loader.notes, *_notes(frame, shares, split_by)]
    return Regions(
        section.label,
        section.words,
        _names(section, frame, pd.Index(codes, dtype="str", name="area")),
        shares,
        tuple(f"Regions by {section.words}: {note}" for note in notes),
        None if shapes is None else shapes[codes],
    )


def _names(section: RegionsSection, frame: Frame, codes: pd.Index) -> pd.Series:
    names = codes.to_series()
    if section.by not in frame.implied_regions:
        return names
    known = pd.concat([counties.states()["name"], counties.county_names()])
    return known.reindex(codes).fillna(names)


def _of_members(section: RegionsSection, frame: Frame) -> pd.DataFrame:
    pairs = [(area, region) for region, areas in section.members.items() for area in areas]
    table = typed_table(
        "members", pd.DataFrame(pairs, columns=["area", "region"]), ["area", "region"]
    )
    written = pd.Series([area for area, _ in pairs], table.frame.index)
    joined = join_codes(area_codes(table, "area"), frame.names).codes
    codes = written.where(written.isin(frame.codes), joined)
    if codes.isna().any():
        raise InputError(
            f"These are not among the areas: {some(written[codes.isna()])}.",
            where=f"Regions '{section.label}'",
            hint=f"List areas by their codes, such as {some(frame.codes, 2)}.",
        )
    links = pd.DataFrame({"area": codes, "region": [region for _, region in pairs], "share": 1.0})
    return links.drop_duplicates()


def _built_in(loader: Loader, section: RegionsSection, frame: Frame) -> pd.DataFrame:
    if not have_built_in_regions(frame.codes):
        raise InputError(
            "The built-in regions are made of US counties or tracts, and these areas are neither.",
            where=f"Regions '{section.label}'",
            hint="Give a table of the areas' regions, or the regions' boundaries.",
        )
    built_in = BUILT_IN_REGIONS[str(section.builtin)]
    loader.notes.append(f"these go by {built_in.source}.")
    return built_in.links(frame.codes)


def _of_table(loader: Loader, section: RegionsSection, frame: Frame) -> pd.DataFrame:
    assert section.area and section.region
    table = loader.table(section, [section.area, section.region, section.share])
    coded = area_codes(table, section.area, section.state)
    links = pd.DataFrame({"area": loader.join(table, section.area, coded, frame.names)})
    links["region"] = table.text(section.region)
    is_area = links["area"].notna()
    loader.set_aside(table, is_area & links["region"].isna(), f"with no '{section.region}'")
    if not section.share:
        return links.dropna().drop_duplicates().assign(share=1.0)
    share = non_negative(table, section.share, "Shares")
    table.refuse(section.share, share.isna() & links.notna().all(axis=1), "Shares are missing")
    totals = share.groupby(links["area"]).sum()
    if table.has_percent_signs(section.share) or abs(totals.median() / 100 - 1) <= _ROUNDING:
        loader.note(table, f"'{section.share}' was read as percentages.")
        share = share / 100
    links = links.assign(share=share).dropna().query("share > 0")
    return links.groupby(["area", "region"], as_index=False)[["share"]].sum()


def _of_boundaries(
    loader: Loader, section: RegionsSection, frame: Frame
) -> tuple[pd.DataFrame, gpd.GeoSeries]:
    assert section.id
    if frame.boundaries is None or frame.neighbors is None:
        raise InputError(
            "The areas have no boundaries to lay these over.",
            where=section.file,
            hint="Load the areas' own, or give a table of each area's region.",
        )
    file = read_boundaries(loader.source(section.file), section.layer)
    table = file.attributes.where(section.where)
    loader.notes += table.notes
    names, shapes = table.text(section.id), file.shapes.loc[table.frame.index]
    loader.set_aside(table, names.isna(), f"with no '{section.id}'")
    shapes = dissolved(shapes, names.where(has_shape(shapes)).to_numpy())
    drawn = frame.codes.get_indexer(frame.boundaries.index)
    links = land_shares(frame.boundaries, shapes, frame.neighbors[drawn][:, drawn])
    if len(beyond := shapes.index.difference(pd.Index(links["region"]))):
        loader.note(
            table, f"left out {counted(len(beyond), 'region')} beyond the areas: {some(beyond)}."
        )
    covered = links.groupby("region")["of_region"].sum()
    if len(larger := covered.index[covered < 0.5]):
        loader.note(
            table,
            f"{counted(len(larger), 'region is', 'regions are')} mostly water or land beyond the "
            f"areas, and only the part within them is estimated: {some(larger)}.",
        )
    return links, shapes


def _at_most_whole(section: RegionsSection, frame: Frame, links: pd.DataFrame) -> pd.DataFrame:
    """With shares that nearly sum to one made to do so, so that the regions' counts add up."""
    total = links.groupby("area")["share"].transform("sum")
    if len(over := links["area"][total > 1 + _ROUNDING].unique()):
        hint = "Keep each area in one region, or give a table with each one's share of its people."
        if section.share:
            hint = "Each share is a part of the area's people, so an area's must sum to 1 or less."
        elif section.id:
            hint = "The boundaries overlap. Keep one set of them, with 'where'."
        raise InputError(
            f"People would count twice in {some(frame.area_labels[over])}.",
            where=section.file or f"Regions '{section.label}'",
            hint=hint,
        )
    return links.assign(share=links["share"] / total.where(total >= 1 - _ROUNDING, 1.0))


def _notes(frame: Frame, shares: sparse.csr_array, split_by: str) -> list[str]:
    inside, labels = shares.sum(axis=0), frame.area_labels
    split, notes = np.unique(shares.indices[shares.data < 1]), []
    if len(split):
        notes.append(
            f"split {counted(len(split), 'area')} {split_by}. Each part is given the rate of its "
            "whole area, and the intervals do not allow for differences between the parts."
        )
    if (outside := inside < 1 - 1e-9).any():
        notes.append(
            f"{counted(int(outside.sum()), 'area is', 'areas are')} wholly or partly in no region, "
            f"so the regions do not add up to the total: {some(labels[outside])}."
        )
    return notes
