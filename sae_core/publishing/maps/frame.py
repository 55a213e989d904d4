"""The part of a study that a map shows, with its shapes ready to draw."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.geography import counties
from sae_core.geography.boundaries import read_boundaries
from sae_core.geography.display import Display, for_display
from sae_core.geography.overlay import dissolved
from sae_core.reading.source import SourceFile
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import gpd, shapely
from sae_core.study.regions import Regions
from sae_core.study.study import Study


@dataclass(frozen=True)
class MapFrame:
    display: Display
    rows: np.ndarray
    """Each shape's position among the study's areas, or among its regions."""
    surround: gpd.GeoSeries | None = None
    """The edge of all the areas, on a map of regions that leave some out."""

    @property
    def bounds(self) -> np.ndarray:
        drawn = [
            each.to_numpy() for each in (self.display.shapes, self.surround) if each is not None
        ]
        return shapely.total_bounds(np.concatenate(drawn))

    def outlining(self, regions: MapFrame) -> MapFrame:
        return replace(self, display=replace(self.display, outline=regions.display.shapes))

    @cached_property
    def borders(self) -> gpd.GeoSeries | None:
        """Lines to draw over the areas: the user's outline, else the states of a national map."""
        shapes = self.display.shapes
        if self.display.outline is not None:
            return self.display.outline
        if not (self.display.composite and counties.are_counties(shapes.index)):
            return self.surround
        states = shapes.groupby(shapes.index.str[:2])
        try:
            return type(shapes)([shapely.coverage_union_all(each.to_numpy()) for _, each in states])
        except shapely.errors.GEOSException:
            return None


_FRAMES: Cache[tuple[str, str | None], MapFrame] = Cache("map frames", most=4)


def places(study: Study) -> dict[str, str]:
    """The states and counties that a map of US areas can zoom to: their names by code."""
    codes = study.frame.codes
    if not counties.are_counties(codes.str[:5]):
        return {}
    states = counties.states()
    state_names = states["name"].reindex(codes.str[:2].unique()).dropna().sort_values()
    inside = (
        counties.county_names()
        .reindex(codes[codes.str.len() > counties.COUNTY_DIGITS].str[:5].unique())
        .dropna()
    )
    inside = (
        (inside + ", " + states["abbreviation"].reindex(inside.index.str[:2]).to_numpy())
        .dropna()
        .sort_values()
    )
    return {
        str(code): name
        for names in (state_names, inside)
        if len(names) > 1
        for code, name in names.items()
    }


def map_frame(study: Study, place: str = "", outline: SourceFile | None = None) -> MapFrame:
    """The areas whose codes start with `place`."""
    if study.frame.boundaries is None:
        raise InputError("There are no boundaries to draw.", hint="Load them on the Data page.")
    boundaries = study.frame.boundaries

    def framed() -> MapFrame:
        shapes = boundaries[pd.Index(boundaries.index).str.startswith(place)]
        if shapes.empty:
            raise InputError("No area there has a boundary.")
        lines = None if outline is None else read_boundaries(outline).shapes.dropna()
        return MapFrame(for_display(shapes, lines), study.frame.codes.get_indexer(shapes.index))

    return _FRAMES.get(boundaries, (place, outline.digest if outline else None), framed)


def region_frame(
    study: Study, regions: Regions, place: str = "", outline: SourceFile | None = None
) -> MapFrame:
    """Those that reach the `place`. They are laid out as its areas are, so can be drawn on them."""
    areas, codes = map_frame(study, place, outline), regions.names.index

    def framed() -> MapFrame:
        assert study.frame.boundaries is not None
        display, inside = areas.display, regions.shares[:, areas.rows]
        shapes = regions.shapes(display.shapes, study.frame.codes)
        if regions.own_shapes is not None:
            true_shapes = study.frame.boundaries[display.shapes.index]
            shapes = for_display(true_shapes, shapes[codes[inside.sum(axis=1) > 0]]).outline
        is_partial = (inside.sum(axis=0) < 0.5).any()
        surround = dissolved(display.shapes, 0 * areas.rows) if is_partial else None
        return MapFrame(replace(display, shapes=shapes), codes.get_indexer(shapes.index), surround)

    return _FRAMES.get(regions, (place, outline.digest if outline else None), framed)
