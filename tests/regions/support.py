"""A simulated survey of an 8 by 8 grid, whose quarters are the regions W, X, Y and Z."""

from functools import cache

import geopandas as gpd
import pandas as pd
import shapely

from benchmarks.accuracy.gaps import world
from benchmarks.simulation import codes
from sae_core import run
from tests.support import with_settings

AREAS = codes(64)


@cache
def fitted():
    return run(world(0).analysis.revised(regions=[], disparities=[]))


def by_regions(*sections, **more):
    return with_settings(fitted(), regions=list(sections), **more)


def published(results, table="regions"):
    rows = getattr(results, table)
    return rows[rows["model"] == results.outcomes[0].published.name]


def boundaries(**columns):
    """Each region is a band of the grid, from one column to another."""
    shapes = [shapely.box(left / 50, 0, right / 50, 8 / 50) for left, right in columns.values()]
    return {
        "file": gpd.GeoDataFrame({"band": list(columns)}, geometry=shapes, crs=4326),
        "id": "band",
    }


def table(rows, **keys):
    names = ["area", "region", "share"][: len(rows[0])]
    return {"file": pd.DataFrame(rows, columns=names), **{name: name for name in names}, **keys}
