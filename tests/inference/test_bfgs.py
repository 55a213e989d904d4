import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sae_core.inference.bfgs import minimize


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_the_least_of_a_curved_valley_is_found(scale):
    def valley(x):
        return scale * optimize.rosen(x), scale * optimize.rosen_der(x)

    assert_allclose(minimize(valley, valley(np.zeros(3)), 1e-8 * scale), 1, atol=1e-6)
