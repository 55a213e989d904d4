"""The part of a study that a map shows, with its shapes ready to draw."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.geography import counties
from sae_core.geography.boundaries import read_boundaries
from sae_core.geography.display import Display, for_display
from sae_core.reading.source import SourceFile
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import gpd, shapely
from sae_core.study.study import Study


@dataclass(frozen=True)
class MapFrame:
    display: Display
    rows: np.ndarray
    """Each shape's position among the study's areas."""

    @cached_property
    def borders(self) -> gpd.GeoSeries | None:
        """Lines to draw over the areas: the user's outline, else the states of a national map."""
        shapes = self.display.shapes
        if self.display.outline is not None or not self.display.composite:
            return self.display.outline

        states = shapes.groupby(shapes.index.str[:2])
        if not counties.are_counties(shapes.index):
            return None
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
