"""Rounded draws keep their summaries, and any array comes back from a project exactly."""

import io
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

from sae_core.analysis.project.codecs import Draws, Shapes
from sae_core.analysis.project.packing import STEPS, rounded


def saved_and_loaded(codec, value):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        saved = codec.save(value, archive)
    with zipfile.ZipFile(stream) as archive:
        return codec.load(saved, archive), stream.getbuffer().nbytes


@given(
    arrays.arrays(
        arrays.floating_dtypes(endianness="=", sizes=(32, 64)),
        arrays.array_shapes(min_dims=2, max_dims=3),
    )
)
def test_any_array_comes_back_exactly(values):
    assert_array_equal(saved_and_loaded(Draws(), values)[0], values, strict=True)


@pytest.mark.parametrize("shape", [(30, 70), (0.3, 60), (60, 0.3), (3e5, 7e5)])
def test_rounding_keeps_means_spreads_bounds_and_differences(shape):
    draws = np.random.default_rng(1).beta(*shape, (60, 2000)).astype(np.float32)
    draws[1] = 0.9 * draws[0] + 0.1 * draws[1]
    found, sd = rounded(draws, STEPS), draws.std(axis=1, keepdims=True)
    assert 0 <= found.min() <= found.max() <= 1
    assert (abs(found - draws) < 0.08 * sd).all()
    assert_allclose(
        found.mean(axis=1, dtype=float), draws.mean(axis=1, dtype=float), atol=2e-4 * sd.min()
    )
    assert_allclose(found.std(axis=1), draws.std(axis=1), rtol=0.003)
    assert (found[1] - found[0]).std() == pytest.approx((draws[1] - draws[0]).std(), rel=0.03)


def test_rounded_draws_take_a_fifth_of_the_room_even_with_empty_and_certain_rows():
    draws = np.random.default_rng(1).beta(30, 70, (100, 2000)).astype(np.float32)
    draws[0], draws[1] = np.nan, 0.3
    found, size = saved_and_loaded(Draws(), saved := rounded(draws, STEPS))
    assert_array_equal(found, saved, strict=True)
    assert_array_equal(found[:2], draws[:2])
    assert size < 0.21 * draws.nbytes


def test_shapes_come_back_valid_and_within_a_tenth_of_a_meter():
    ring = shapely.Point(-179.5, 51).buffer(0.4) - shapely.Point(-179.5, 51).buffer(0.1)
    sliver = shapely.Polygon([(0, 0), (1, 0), (1, 1), (0.5, 1e-8), (0, 1)])
    shapes = gpd.GeoSeries([ring | shapely.box(179, -89, 180, 89), sliver], ["a", "b"], crs=4326)
    found = saved_and_loaded(Shapes(), shapes)[0]
    assert found.is_valid.all() and found.crs == shapes.crs and found.index.equals(shapes.index)
    assert shapely.hausdorff_distance(found.to_numpy(), shapes.to_numpy()).max() < 1e-6
