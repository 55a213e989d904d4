import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from sae_core.inference.searching import falling_root, minimise


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_the_least_of_a_curved_valley_is_found(scale):
    def valley(x):
        return scale * optimize.rosen(x), scale * optimize.rosen_der(x)

    assert_allclose(minimise(valley, valley(np.zeros(3)), 1e-8 * scale), 1, atol=1e-6)


@given(st.floats(1e-9, 0.999), st.floats(0.2, 8))
def test_a_root_is_found(root, power):
    found = falling_root(
        lambda x: (x + 1e-12) ** -power - (root + 1e-12) ** -power, root / 3, 3 * root
    )
    assert found == pytest.approx(root, rel=1e-10)
    assert falling_root(lambda x: root - x, 0, 1) == pytest.approx(root, rel=1e-9)
