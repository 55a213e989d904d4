"""Libraries that are slow to load and not always needed. Each loads when it is first used.

Import them from here. A file that names one in an annotation needs ``from __future__ import
annotations``, or loading the file would count as a use.
"""

from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import TYPE_CHECKING, Any

_imported = cache(import_module)


class Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return getattr(_imported(self._name), attribute)


def load_now(module: Any) -> None:
    """For when it is sure to be used, and the wait costs less now than it would then."""
    import_module(module._name)


def discovered(package: str, name: str) -> list[Any]:
    """The value of this name in every module under the package that has one."""
    modules = walk_packages(import_module(package).__path__, f"{package}.")
    return [*filter(None, (getattr(import_module(each.name), name, None) for each in modules))]


if TYPE_CHECKING:
    import folium
    import geopandas as gpd
    import jinja2
    import loky
    import PIL.Image as images
    import PIL.ImageColor as image_colors
    import PIL.ImageOps as image_operations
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
else:
    bars = Deferred("rich.progress")
    folium = Deferred("folium")
    glm = Deferred("statsmodels.genmod.generalized_linear_model")
    gpd = Deferred("geopandas")
    image_colors = Deferred("PIL.ImageColor")
    image_operations = Deferred("PIL.ImageOps")
    images = Deferred("PIL.Image")
    jinja2 = Deferred("jinja2")
    loky = Deferred("loky")
    optimize = Deferred("scipy.optimize")
    parquet = Deferred("pyarrow.parquet")
    pyogrio = Deferred("pyogrio")
    pyproj = Deferred("pyproj")
    pyreadstat = Deferred("pyreadstat")
    rich_console = Deferred("rich.console")
    rich_table = Deferred("rich.table")
    shapely = Deferred("shapely")
    xlsxwriter = Deferred("xlsxwriter")
