"""Modules that are slow to load and not always needed. Each loads when it is first used.

Import them from here. A file that names one in an annotation needs ``from __future__ import
annotations``, or loading the file would count as a use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


def load_now(module: Any) -> None:
    """For when it is sure to be used, and the wait costs less now than it would then."""
    import_module(module._name)


if TYPE_CHECKING:
    import folium
    import geopandas as gpd
    import jinja2
    import pyarrow.parquet as parquet
    import pyogrio
    import pyproj
    import pyreadstat
    import rich.console as rich_console
    import rich.progress as bars
    import rich.table as rich_table
    import scipy.optimize as optimize
    import shapely
    import statsmodels.genmod.generalized_linear_model as glm
    import xlsxwriter

    from sae_core import preparing
    from sae_core.inference.kernels import annealing, post_stratification, triangular
    from sae_core.inference.kernels import intercepts as intercept_kernels
    from sae_core.inference.kernels import units as unit_kernels
    from sae_core.publishing.maps import static_map
else:
    annealing = _Deferred("sae_core.inference.kernels.annealing")
    bars = _Deferred("rich.progress")
    folium = _Deferred("folium")
    glm = _Deferred("statsmodels.genmod.generalized_linear_model")
    gpd = _Deferred("geopandas")
    intercept_kernels = _Deferred("sae_core.inference.kernels.intercepts")
    jinja2 = _Deferred("jinja2")
    optimize = _Deferred("scipy.optimize")
    parquet = _Deferred("pyarrow.parquet")
    post_stratification = _Deferred("sae_core.inference.kernels.post_stratification")
    preparing = _Deferred("sae_core.preparing")
    pyogrio = _Deferred("pyogrio")
    pyproj = _Deferred("pyproj")
    pyreadstat = _Deferred("pyreadstat")
    rich_console = _Deferred("rich.console")
    rich_table = _Deferred("rich.table")
    shapely = _Deferred("shapely")
    static_map = _Deferred("sae_core.publishing.maps.static_map")
    triangular = _Deferred("sae_core.inference.kernels.triangular")
    unit_kernels = _Deferred("sae_core.inference.kernels.units")
    xlsxwriter = _Deferred("xlsxwriter")
