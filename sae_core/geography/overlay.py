"""Laying one set of boundaries over another, and joining shapes into larger ones."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.runtime.deferred import gpd, shapely

_SLIVER = 0.03
"""Of an area's land. Two files seldom draw the same border more than this apart."""
_MUCH_OF_REGION = 0.1  # a piece that is so much of its region is no sliver, however large the area


def dissolved(shapes: gpd.GeoSeries, labels: np.ndarray | pd.Index) -> gpd.GeoSeries:
    """One shape for each label. A shape whose label is missing is left out."""
    parts = pd.Series(shapely.make_valid(shapes.to_numpy(), method="structure"))
    joined = {
        label: shapely.union_all(each.to_numpy())
        for label, each in parts.groupby(np.asarray(labels), sort=False)
    }
    return gpd.GeoSeries(list(joined.values()), list(joined), crs=shapes.crs)


def land_shares(
    areas: gpd.GeoSeries, regions: gpd.GeoSeries, neighbors: sparse.csr_array
) -> pd.DataFrame:
    """A row for each ``area`` and ``region`` that overlap, with that ``share`` of the area's land,
    and the part ``of_region`` that it is.

    Land that no region covers is taken for water, unless the regions end near there: beside an
    area that is wholly outside them. `neighbors` is in the order of `areas`.
    """
    of_areas, of_regions = areas.to_numpy(), regions.to_numpy()
    area, region = shapely.STRtree(of_regions).query(of_areas, "intersects")
    land = shapely.area(shapely.intersection(of_areas[area], of_regions[region]))
    whole = shapely.area(of_areas)
    share = land / np.maximum(whole[area], 1e-300)
    of_region = land / np.maximum(shapely.area(of_regions)[region], 1e-300)
    kept = (share >= _SLIVER) | (of_region > _MUCH_OF_REGION)
    covered = np.bincount(area, share, len(areas))
    is_outside = (np.bincount(area, kept, len(areas)) == 0) & (whole > 0)
    is_at_edge = (neighbors @ is_outside > 0) | (land.sum() < whole.sum() / 2)
    inside = np.where(is_at_edge & (covered < 1 - _SLIVER), covered, 1.0)
    # Regions that overlap each other must still show as shares of more than one.
    inside = np.where(covered > 1 + _SLIVER, covered, inside)
    area, region, share = area[kept], region[kept], share[kept]
    share = share * inside[area] / np.bincount(area, share)[area]
    return pd.DataFrame(
        {"area": areas.index[area], "region": regions.index[region], "share": share}
    ).assign(of_region=of_region[kept])
