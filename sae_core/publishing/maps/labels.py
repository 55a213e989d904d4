"""The names to print on a map: its main cities, or else its regions or largest areas."""

from functools import cache

import numpy as np
import pandas as pd

from sae_core.analysis.period_results import PeriodResults
from sae_core.geography.display import placed
from sae_core.paths import ASSETS
from sae_core.publishing.maps.frame import MapFrame
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import shapely

CITIES_CREDIT = "Cities: GeoNames."
_MOST = 40  # to choose from; a map has room for fewer
_FEWEST_CITIES, _OF_THE_NATION = 3, 300
_LABELS: Cache[None, tuple[pd.DataFrame, bool]] = Cache("labels")


@cache
def _cities() -> pd.DataFrame:
    """The largest first."""
    return pd.read_parquet(ASSETS / "us" / "cities.parquet")


def labels_on(results: PeriodResults, frame: MapFrame) -> tuple[pd.DataFrame, bool]:
    """Each one's ``name``, ``x``, ``y`` and ``is_city``, the chief first; and whether they are."""
    return _LABELS.get(frame, None, lambda: _labels(results, frame))


def _labels(results: PeriodResults, frame: MapFrame) -> tuple[pd.DataFrame, bool]:
    shapes = frame.display.shapes.to_numpy()
    cities = _cities().head(_OF_THE_NATION if frame.display.composite else len(_cities()))
    if not results.places:
        xy = placed(cities[["longitude", "latitude"]].to_numpy(float), frame.display.composite)
        inside = np.unique(shapely.STRtree(shapes).query(shapely.points(xy), "within")[0])[:_MOST]
        if len(inside) >= _FEWEST_CITIES:
            rows = {
                "name": cities["name"].to_numpy()[inside],
                "x": xy[inside, 0],
                "y": xy[inside, 1],
            }
            return pd.DataFrame(rows).assign(is_city=True), True
    people = np.nan_to_num(results.study.area_weights)
    people = results.places.shares @ people if results.places else people
    largest = np.argsort(-people[frame.rows], kind="stable")[:_MOST]
    points = shapely.point_on_surface(shapes[largest])
    names = results.place_labels.to_numpy()[frame.rows[largest]]
    table = pd.DataFrame({"name": names, "x": shapely.get_x(points), "y": shapely.get_y(points)})
    return table.dropna().assign(is_city=False), False
