"""Reading a user's boundaries: GeoJSON, TopoJSON, KML, a zipped shapefile or a GeoPackage."""

from __future__ import annotations

import io
import json
import tempfile
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, some, suggestion
from sae_core.geography.map_formats import kml_features, topojson_features
from sae_core.reading.delimited import decode
from sae_core.reading.source import SourceFile, unpacked
from sae_core.reading.statistical import typed_table
from sae_core.reading.table import Table
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import gpd, pyogrio, pyproj, shapely

LONGITUDE_LATITUDE = "EPSG:4326"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_FORMATS = (
    "Use GeoJSON, TopoJSON, KML, a GeoPackage, or a .zip with a shapefile's .shp, .shx, .dbf and "
    ".prj."
)
_LONGITUDE = 360  # degrees; beyond these the coordinates must be projected ones
_LATITUDE = 90  # degrees


@dataclass(frozen=True)
class BoundaryFile:
    attributes: Table
    shapes: gpd.GeoSeries
    """Valid polygons in longitude and latitude, on the attributes' index."""
    layers: tuple[str, ...]


_LAYERS: Cache[str | None, BoundaryFile] = Cache("boundaries")


def read_boundaries(source: SourceFile, layer: str | None = None) -> BoundaryFile:
    return _LAYERS.get(source, layer, lambda: _tidy(source.name, *_read(source, layer)))


def has_shape(shapes: gpd.GeoSeries) -> np.ndarray:
    return shapely.get_num_coordinates(shapes.to_numpy()) > 0


def only_layer(source: SourceFile, layer: str | None) -> bytes:
    """The file, if it holds nothing but these boundaries; else GeoJSON of them alone."""
    with unpacked(source) as stream:
        is_plain = stream.read() == (content := source.read()) and not content.startswith(
            (b"PK", b"SQLite")
        )
    file = read_boundaries(source, layer)
    areas = has_shape(file.shapes)
    if is_plain and len(file.layers) < 2 and areas.all():
        return content
    shapes = gpd.GeoDataFrame(file.attributes.frame, geometry=file.shapes)[areas]
    return shapes.to_json(drop_id=True).encode()


def _read(source: SourceFile, layer: str | None) -> tuple[gpd.GeoDataFrame, list[str]]:
    # GDAL also has formats that point at other files or at web addresses. Only content that has
    # been recognized as one of two plain formats is ever shown to it.

    try:
        with warnings.catch_warnings(action="ignore"):
            with unpacked(source) as stream:
                content = stream.read()
                parts = _shapefile_parts(content)
            if parts:
                return _read_shapefile(source.name, parts, layer)
            if content.startswith(b"SQLite format 3") and content[68:70] == b"GP":
                return _read_geopackage(source.name, content, layer)
            return _read_text(source.name, content, layer)
    except (
        pyogrio.errors.DataLayerError,
        pyogrio.errors.DataSourceError,
        pyogrio.errors.FeatureError,
        pyogrio.errors.GeometryError,
        shapely.errors.ShapelyError,
        pyproj.exceptions.ProjError,
        pyogrio.errors.CRSError,
        pyogrio.errors.FieldError,
        ValueError,
    ):
        raise InputError("The boundaries are damaged.", where=source.name, hint=_FORMATS) from None


def _chosen(name: str, layers: list[str], layer: str | None) -> str:
    if layer is not None and layer not in layers:
        hint = suggestion(layer, layers)
        raise InputError(f"There is no layer '{layer}'.", where=name, hint=hint)
    if not layers:
        raise InputError("There are no shapes in the file.", where=name, hint=_FORMATS)
    return layer or layers[0]


def _shapefile_parts(content: bytes) -> dict[tuple[str, str], bytes]:
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        paths = {name: PurePosixPath(name) for name in archive.namelist()}
        return {
            (path.stem, path.suffix.lower()): archive.read(name)
            for name, path in paths.items()
            if path.suffix.lower() in _SHAPEFILE_PARTS and not path.name.startswith("._")
        }


def _read_shapefile(
    name: str, parts: dict[tuple[str, str], bytes], layer: str | None
) -> tuple[gpd.GeoDataFrame, list[str]]:

    layers = [stem for stem, suffix in parts if suffix == ".shp"]
    stem = _chosen(name, layers, layer)
    if absent := [suffix for suffix in _SHAPEFILE_PARTS[:3] if (stem, suffix) not in parts]:
        raise InputError(f"The shapefile lacks its {some(absent)}.", where=name, hint=_FORMATS)
    if not parts[stem, ".shp"].startswith(b"\x00\x00\x27\x0a"):
        raise InputError("The .shp file is damaged.", where=name, hint=_FORMATS)
    with tempfile.TemporaryDirectory() as folder:
        for (part, suffix), content in parts.items():
            if part == stem:
                Path(folder, f"shapes{suffix}").write_bytes(content)
        return gpd.read_file(Path(folder, "shapes.shp")), layers


def _read_geopackage(
    name: str, content: bytes, layer: str | None
) -> tuple[gpd.GeoDataFrame, list[str]]:

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shapes.gpkg")
        path.write_bytes(content)
        layers = list(gpd.list_layers(path).dropna(subset="geometry_type")["name"])
        return gpd.read_file(path, layer=_chosen(name, layers, layer)), layers


def _read_text(name: str, content: bytes, layer: str | None) -> tuple[gpd.GeoDataFrame, list[str]]:
    def with_id(feature: dict[str, Any]) -> dict[str, Any]:
        identity = {"id": feature["id"]} if "id" in feature else {}
        properties = identity | (feature.get("properties") or {})
        properties.pop("geometry", None)
        return {**feature, "properties": properties}

    try:
        text = decode(content, name)
        layers: list[str] = []
        is_kml = text.lstrip().startswith("<") and "<kml" in text[:2000]
        document: Any = {"type": "", "features": kml_features(text)} if is_kml else json.loads(text)
        if document["type"] == "Topology":
            objects = document["objects"]
            layers = sorted(objects, key=lambda each: -len(objects[each].get("geometries", ())))
            features = topojson_features(document, _chosen(name, layers, layer))
        else:
            features = [document] if document["type"] == "Feature" else document["features"]
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        if crs is not None and not crs.lower().startswith(("urn:ogc:def:crs:", "epsg:")):
            crs = None
        return gpd.GeoDataFrame.from_features([with_id(each) for each in features], crs=crs), layers
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        SyntaxError,
        shapely.errors.ShapelyError,
        pyproj.exceptions.CRSError,
    ):
        raise InputError("These are not readable boundaries.", where=name, hint=_FORMATS) from None


def _tidy(name: str, frame: gpd.GeoDataFrame, layers: list[str]) -> BoundaryFile:
    has_shapes = isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None
    if (
        frame.empty
        or not has_shapes
        or not frame.geom_type.str.contains("Polygon|Collection", na=False).any()
    ):
        raise InputError("There are no polygons in the file.", where=name, hint=_FORMATS)
    columns = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    table = typed_table(name, columns, list(columns.columns))
    shapes = frame.geometry.force_2d().set_axis(table.frame.index)
    if shapes.crs is None:
        west, south, east, north = shapes.total_bounds
        if max(abs(west), abs(east)) > _LONGITUDE or max(abs(south), abs(north)) > _LATITUDE:
            raise InputError(
                "The coordinates are not longitude and latitude, and no projection is stated.",
                where=name,
                hint="Include the .prj file, or export the boundaries in WGS 84.",
            )
        shapes = shapes.set_crs(LONGITUDE_LATITUDE)
    try:
        shapes = shapes.to_crs(LONGITUDE_LATITUDE)
    except pyproj.exceptions.ProjError:
        raise InputError("Its projection is not one of the Earth.", where=name) from None
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError("Some coordinates do not fit the stated projection.", where=name)
    invalid = shapes.notna() & ~shapes.is_valid
    if invalid.any():
        shapes[invalid] = shapes[invalid].make_valid(method="structure", keep_collapsed=False)
        table = table.noted(f"repaired {counted(invalid.sum(), 'invalid shape')}.")
    other = shapes.notna() & ~shapes.geom_type.str.contains("Polygon", na=False)
    shapes[other] = shapes[other].buffer(0)
    if len(layers) > 1:
        table = table.noted(f"the file has the layers {some(layers)}; the first is the default.")
    return BoundaryFile(table, shapes, tuple(layers))
