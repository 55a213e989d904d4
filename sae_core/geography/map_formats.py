"""TopoJSON and KML as GeoJSON's features. Neither may lead to another file or address."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

Feature = dict[str, Any]
_MOST_POINTS = 50_000_000


def topojson_features(topology: dict[str, Any], layer: str) -> list[Feature]:
    arcs = [np.array([point[:2] for point in arc], float) for arc in topology["arcs"]]
    if transform := topology.get("transform"):
        arcs = [arc.cumsum(axis=0) * transform["scale"] + transform["translate"] for arc in arcs]
    points = 0

    def ring(numbers: list[int]) -> list[list[float]]:
        nonlocal points
        parts = [arcs[number] if number >= 0 else arcs[~number][::-1] for number in numbers]
        if (points := points + sum(map(len, parts))) > _MOST_POINTS:
            raise ValueError("too many points")
        return np.vstack([parts[0], *(part[1:] for part in parts[1:])]).tolist()

    def geometry(shape: dict[str, Any]) -> dict[str, Any] | None:
        if shape["type"] not in ("Polygon", "MultiPolygon"):
            return None
        polygons = [shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"]
        return _geometry([[ring(each) for each in polygon] for polygon in polygons])

    chosen = topology["objects"][layer]
    return [shape | {"geometry": geometry(shape)} for shape in chosen.get("geometries", [chosen])]


def _geometry(polygons: list[Any]) -> dict[str, Any] | None:
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons} if polygons else None


def kml_features(text: str) -> list[Feature]:
    """Each placemark, with its name and its extended data."""
    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise ValueError("KML has no entities")

    def rings(polygon: ElementTree.Element, side: str) -> list[list[list[float]]]:
        elements = polygon.iterfind(f"{{*}}{side}BoundaryIs//{{*}}coordinates")
        points = (re.sub(r"\s*,\s*", ",", each.text or "").split() for each in elements)
        return [[list(map(float, point.split(",")[:2])) for point in ring] for ring in points]

    features = []
    for mark in ElementTree.fromstring(text.lstrip()).iterfind(".//{*}Placemark"):
        values = {"name": mark.findtext("{*}name")}
        values |= {each.get("name", ""): each.text for each in mark.iterfind(".//{*}SimpleData")}
        values |= {
            each.get("name", ""): each.findtext("{*}value") for each in mark.iterfind(".//{*}Data")
        }
        polygons = [
            rings(each, "outer") + rings(each, "inner") for each in mark.iterfind(".//{*}Polygon")
        ]
        features.append({"properties": values, "geometry": _geometry(polygons)})
    return features
