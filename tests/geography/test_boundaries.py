import json
import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from sae_core.geography import counties
from sae_core.geography.boundaries import read_boundaries
from sae_core.geography.display import for_display, simplified
from sae_core.geography.neighbors import adjacency
from sae_core.reading.source import SourceFile, read_file
from tests.support import refused, shared

SQUARES = gpd.GeoDataFrame(
    {"code": ["a", "b", "c"]},
    geometry=[shapely.box(x, 40, x + 1, 41) for x in (-80, -79, -76)],
    crs=4326,
)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_any_projection_comes_back_as_longitude_and_latitude(suffix, tmp_path):
    (tmp_path / "in").mkdir()
    path = tmp_path / "in" / f"map.{suffix}"
    SQUARES.to_crs(2272).to_file(path)
    if suffix == "shp":
        path = tmp_path / shutil.make_archive(tmp_path / "map", "zip", tmp_path / "in")
    file = read_boundaries(read_file(path))
    assert list(file.attributes.codes("code")) == ["a", "b", "c"]
    assert_allclose(file.shapes.total_bounds, SQUARES.total_bounds, atol=1e-6)


def test_the_census_shapefile():
    file = read_boundaries(read_file(shared("downloads/cb_2016_42_tract_500k.zip")))
    assert len(file.shapes) == 3217
    assert file.attributes.codes("GEOID").str.fullmatch(r"42\d{9}").all()


def geojson(ring):
    feature = {"type": "Feature", "id": "x", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    return SourceFile(
        "m.json", json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()
    )


def test_invalid_shapes_are_repaired_and_noted():
    file = read_boundaries(geojson([[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]))
    assert file.shapes.is_valid.all()
    assert "repaired 1" in file.attributes.notes[0]


def test_unknown_projections_and_other_files_are_refused(tmp_path):
    refused(
        lambda: read_boundaries(geojson([[0, 0], [5e5, 0], [5e5, 5e5], [0, 0]])), "no projection"
    )
    SQUARES.to_file(tmp_path / "private.geojson")
    source = f"<SrcDataSource>{tmp_path}/private.geojson</SrcDataSource>"
    pointer = f"<OGRVRTDataSource><OGRVRTLayer>{source}</OGRVRTLayer></OGRVRTDataSource>"
    refused(lambda: read_boundaries(SourceFile("m.geojson", pointer.encode())), "not readable")


def test_neighbors_touch():
    shapes = SQUARES.set_index("code").geometry
    assert adjacency(shapes, shapes.index).toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]


def test_alaska_and_hawaii_sit_below_the_mainland():
    codes = counties.county_names().index
    shapes = for_display(counties.county_boundaries(codes[codes < "57"])).shapes
    state = shapes.index.str[:2]
    mainland = shapely.union_all(shapely.envelope(shapes[~state.isin(["02", "15"])].to_numpy()))
    for inset in ("02", "15"):
        assert not shapes[state == inset].intersects(mainland).any()
    assert np.ptp(shapes.total_bounds[::2]) < 1.2 * np.ptp(mainland.bounds[::2])


def test_simplifying_opens_no_gap():
    border = np.column_stack(
        [np.random.default_rng(0).normal(0, 0.002, 3000), np.linspace(0, 1, 3000)]
    )
    halves = gpd.GeoSeries([shapely.Polygon([*border, (side, 1), (side, 0)]) for side in (-1, 1)])
    light = simplified(halves, 500)
    assert light.count_coordinates().sum() <= 500
    assert light.union_all().area == pytest.approx(2) == light.area.sum()
