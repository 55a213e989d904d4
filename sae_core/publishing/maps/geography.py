"""Areas or regions as the viewer takes them: names, neighbors and packed shapes."""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np
from scipy import sparse

from sae_core.geography import counties
from sae_core.geography.nouns import REGIONS
from sae_core.publishing.maps.frame import MapFrame
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import gpd, shapely
from sae_core.study.regions import Regions
from sae_core.study.study import Study

Part = dict[str, Any]
"""Something that the viewer is sent once, and then knows by its ``id``."""

_GEOGRAPHIES: Cache[int, Part] = Cache("geographies")
_KEYS: Cache[None, int] = Cache("keys of the areas")
_GRID = 200_000
"""Coordinates are rounded to this many steps across the map, alike in shapes that share them."""


def new_part(**content: Any) -> Part:
    return {"id": secrets.token_hex(6), **content}


def _packed(shapes: gpd.GeoSeries, origin: np.ndarray, step: float) -> list[list[list[int]]]:
    """Each shape's rings as whole-number steps from one vertex to the next."""
    parts, shape_of_part = shapely.get_parts(shapes.to_numpy(), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points = np.round((shapely.get_coordinates(rings) - origin) / step).astype(int)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    starts = np.append(0, ends[:-1])
    moves = np.diff(points, axis=0, prepend=0)
    moves[starts] = points[starts]
    flat = moves.ravel().tolist()
    packed: list[list[list[int]]] = [[] for _ in range(len(shapes))]
    for shape, start, end in zip(shape_of_part[part_of_ring], starts, ends, strict=True):
        packed[shape].append(flat[2 * start : 2 * end - 2])
    return packed


def _geometry(frame: MapFrame) -> dict[str, Any]:
    shapes = frame.display.shapes
    bounds = frame.bounds
    origin, step = bounds[:2], max(bounds[2:] - bounds[:2]) / _GRID
    inside = shapely.point_on_surface(shapes.to_numpy())
    centers = np.column_stack([shapely.get_x(inside), shapely.get_y(inside)])
    return {
        "bounds": bounds.tolist(),
        "step": step,
        "rows": frame.rows.tolist(),
        "shapes": _packed(shapes, origin, step),
        "centers": np.nan_to_num((centers - origin) / step).round().astype(int).tolist(),
        "lines": [] if frame.borders is None else _packed(frame.borders, origin, step),
        "ownLines": frame.display.outline is not None,
    }


def _states(study: Study) -> dict[str, str]:
    """Each state's abbreviation and name by its code, for searches; nothing outside US counties."""
    if not counties.are_counties(study.frame.codes.str[:5]):
        return {}
    states = counties.states().reindex(study.frame.codes.str[:2].unique()).dropna(subset="name")
    return dict(zip(states.index, states["abbreviation"] + " " + states["name"], strict=True))


def _neighbors(touching: sparse.csr_array | None) -> list[list[int]] | None:
    if touching is None:
        return None
    near = np.split(touching.indices, touching.indptr[1:-1])
    return [each[each != number].tolist() for number, each in enumerate(near)]


def geography_of(study: Study, frame: MapFrame | None, regions: Regions | None = None) -> Part:
    """Of one period's study. Periods and outcomes with the same places get the very same."""

    def made() -> Part:
        names, touching = study.frame.area_labels, study.frame.neighbors
        if regions:
            names, shares = regions.names, regions.shares
            touching = None if touching is None else sparse.csr_array(shares @ touching @ shares.T)
        return new_part(
            codes=names.index.tolist(),
            names=names.tolist(),
            regions=regions.words if regions else "",
            nouns=list(REGIONS if regions else study.frame.nouns),
            states={} if regions else _states(study),
            neighbors=_neighbors(touching),
            geometry=_geometry(frame) if frame and len(frame.rows) else None,
        )

    key = _KEYS.get(study, None, lambda: hash(tuple(study.frame.codes)))
    return _GEOGRAPHIES.get(frame or regions or study, key, made)
