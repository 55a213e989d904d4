"""Which areas touch."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.runtime.deferred import gpd, shapely

_TOLERANCE_DEGREES = 1e-5
"""About a meter: boundaries drawn apart by rounding still touch."""


def adjacency(boundaries: gpd.GeoSeries, areas: pd.Index) -> sparse.csr_array:
    """Ones where two areas share an edge or a corner. An area with no shape has no neighbors."""

    shapes = boundaries.to_numpy()
    near = shapely.box(*(shapely.bounds(shapes) + _TOLERANCE_DEGREES * np.array([-1, -1, 1, 1])).T)
    first, second = shapely.STRtree(shapes).query(near)
    first, second = first[first < second], second[first < second]
    touching = shapely.intersects(shapes[first], shapes[second])
    apart = ~touching
    # Preparing makes this far quicker. It is done to copies, since threads cannot share the result.
    shapely.prepare(copies := shapely.force_2d(shapes[first[apart]]))
    touching[apart] = shapely.dwithin(copies, shapes[second[apart]], _TOLERANCE_DEGREES)
    position = areas.get_indexer(boundaries.index)
    links = sparse.csr_array(
        (np.ones(touching.sum()), (position[first[touching]], position[second[touching]])),
        shape=(len(areas), len(areas)),
    )
    return links + links.T
