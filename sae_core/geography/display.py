"""Boundaries made ready to draw: placed sensibly, and light enough for a browser."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sae_core.runtime.deferred import gpd, pyproj, shapely

MOST_VERTICES = 240_000  # a browser redraws so many without a visible wait
_METERS_PER_DEGREE = 1_000_000
"""A composite map is laid out near the equator, where a web map does not distort it."""
_NATIONAL_SPAN = 30  # degrees of longitude, more than any mainland state covers
_ALASKA_WEST = -150  # a longitude; only shapes that reach it can cross the 180th meridian
_PACIFIC_EAST = 140  # a longitude, east of which lie Guam and the far Aleutians


@dataclass(frozen=True)
class _Inset:
    west: float
    south: float
    east: float
    north: float
    projection: str
    """In PROJ's own terms. Looking up a code, and a shift of datum too small to see, is slow."""
    scale: float
    shift: tuple[float, float]


_ALBERS = "+proj=aea +lon_0={} +lat_0={} +lat_1={} +lat_2={}".format
_LAMBERT = "+proj=lcc +lon_0=-66d26 +lat_0=17d50 +lat_1=18d26 +lat_2=18d2 +x_0=2e5 +y_0=2e5"
_MAINLAND = _Inset(-126, 24, -66, 50, _ALBERS(-96, 23, 29.5, 45.5), 1.0, (0, 0))
"""As EPSG:5070."""
_INSETS = (
    _Inset(-190, 51, -129, 72, _ALBERS(-154, 50, 55, 65), 0.35, (-1_850_000, 50_000)),
    _Inset(-179, 18, -154, 29, _ALBERS(-157, 13, 8, 18), 1.0, (-800_000, -450_000)),
    _Inset(-68, 17, -64, 19, _LAMBERT, 2.0, (1_750_000, -250_000)),
)
"""Alaska (EPSG:3338), Hawaii (ESRI:102007), and Puerto Rico and the Virgin Islands (EPSG:32161)."""


@dataclass(frozen=True)
class Display:
    shapes: gpd.GeoSeries
    outline: gpd.GeoSeries | None
    composite: bool
    """Whether the coordinates are a US layout with insets, rather than true positions."""


def for_display(shapes: gpd.GeoSeries, outline: gpd.GeoSeries | None = None) -> Display:
    shapes = _unwrapped(shapes)
    places = {_place(x, y) for x, y in _centers(shapes)}
    west, _, east, _ = shapes.total_bounds
    composite = (
        _MAINLAND in places
        and None not in places
        and (len(places) > 1 or east - west > _NATIONAL_SPAN)
    )
    if composite:
        shapes = _composed(shapes)
    if outline is not None:
        outline = _unwrapped(outline)
        outline = simplified(_composed(outline) if composite else outline, MOST_VERTICES // 5)
    return Display(simplified(shapes, MOST_VERTICES), outline, composite)


def placed(points: np.ndarray, composite: bool) -> np.ndarray:
    """Longitudes and latitudes, as they lie on a display."""
    if not composite:
        return points
    laid_out = _composed(gpd.GeoSeries(shapely.points(points)))
    return shapely.get_coordinates(laid_out.to_numpy())


def _centers(shapes: gpd.GeoSeries) -> np.ndarray:
    bounds = shapes.bounds.to_numpy()
    return (bounds[:, :2] + bounds[:, 2:]) / 2


def _place(x: float, y: float) -> _Inset | None:
    inside = (p for p in (_MAINLAND, *_INSETS) if p.west <= x <= p.east and p.south <= y <= p.north)
    return next(inside, None)


def _unwrapped(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Bring parts beyond the 180th meridian, such as the Aleutians, next to the rest."""
    west, _, east, _ = shapes.total_bounds
    if west > _ALASKA_WEST or east < _PACIFIC_EAST:
        return shapes
    return shapes.transform(lambda xy: xy - np.outer(xy[:, 0] > _PACIFIC_EAST, [360, 0]))


def _composed(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    places = [_place(x, y) or _MAINLAND for x, y in _centers(shapes)]
    composed = shapes.to_numpy().copy()
    for place in set(places):
        rows = np.array([each == place for each in places])
        scale = place.scale / _METERS_PER_DEGREE
        x, y = (np.array(place.shift) - [0, 1_600_000]) / _METERS_PER_DEGREE
        project = pyproj.Transformer.from_pipeline(f"{place.projection} +ellps=GRS80").transform
        points = np.column_stack(project(*shapely.get_coordinates(composed[rows]).T))
        composed[rows] = shapely.set_coordinates(composed[rows], scale * points + [x, y])
    return type(shapes)(composed, index=shapes.index)


def simplified(shapes: gpd.GeoSeries, most: int) -> gpd.GeoSeries:
    """With at most about so many vertices. A shared border is simplified once, so no gap opens."""

    polygons = shapes.to_numpy()
    if shapely.get_num_coordinates(polygons).sum() <= most:
        return shapes
    tolerance = np.sqrt(np.median(shapely.area(polygons))) / 60
    for _ in range(6):
        polygons = shapely.coverage_simplify(polygons, tolerance)
        if shapely.get_num_coordinates(polygons).sum() <= most:
            break
        tolerance *= 2.5
    return type(shapes)(polygons, index=shapes.index)
