import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sae_core.inference.effects.sar import Sar
from sae_core.inference.engines.fay_herriot import Response
from sae_core.inference.engines.sar import SarModel, fit_sar
from sae_core.inference.sparse_solver import SparseFactor
from tests.support import reference


@pytest.mark.parametrize("method", ["REML", "ML"])
def test_matches_the_sae_package(method):
    data, links = reference("fh_spatial", "input"), reference("fh_spatial", "neighbours")
    neighbors = sparse.csr_array((links["weight"], (links["area"] - 1, links["neighbour"] - 1)))
    design = data[["surface", "workdays"]].to_numpy()
    response = Response(data["y"].to_numpy(), 1 / data["var"].to_numpy(), design)
    fit = fit_sar(response, neighbors, method == "REML").eblup(method == "REML")
    expected = reference("fh_spatial", "expected_fit").set_index("method").loc[method]
    found = [fit.variance, fit.correlation[0], fit.loglik]
    assert_allclose(found, expected[["variance", "rho", "loglik"]].astype(float), atol=1e-4, rtol=0)
    areas = reference("fh_spatial", "expected_areas")
    assert_allclose(fit.prediction, areas[f"eblup_{method.lower()}"], atol=1e-4, rtol=0)
    assert_allclose(fit.mse, areas[f"mse_{method.lower()}"], atol=1e-4, rtol=0)
    terms = reference("fh_spatial", "expected_coefficients").query("method == @method")
    assert_allclose(fit.coefficients, terms["estimate"], atol=1e-6)
    assert_allclose(np.sqrt(np.diag(fit.covariance)), terms["se"], atol=1e-6)


def chain(size):
    return sparse.csr_array(sparse.eye_array(size, k=1) + sparse.eye_array(size, k=-1))


def test_unsampled_areas_get_the_dense_kriging_prediction():
    rng = np.random.default_rng(0)
    neighbors, seen = (
        Sar(name="area", level=np.arange(30), levels=30, adjacency=chain(30)).neighbors,
        np.arange(30) % 4 > 0,
    )
    y, design = rng.normal(size=30), np.ones((30, 1))
    model = SarModel(Response(y, 2.0 * seen, design), neighbors, 0.8, 0.6)
    spread = np.eye(30) - 0.6 * neighbors.toarray()
    covariance = 0.8 * np.linalg.inv(spread.T @ spread)
    inverse = np.linalg.inv(covariance[np.ix_(seen, seen)] + 0.5 * np.eye(seen.sum()))
    mean = inverse.sum(axis=0) @ y[seen] / inverse.sum()
    assert_allclose(model.prediction(), mean + covariance[:, seen] @ inverse @ (y[seen] - mean))


def test_sparse_factor_solves_and_draws_like_the_dense_matrix():
    rng = np.random.default_rng(1)
    matrix = chain(40) + 3 * sparse.eye_array(40)
    factor, inverse = SparseFactor(matrix), np.linalg.inv(matrix.toarray())
    assert_allclose(factor.solve(np.eye(40)), inverse, atol=1e-12)
    assert factor.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])
    assert_allclose(np.cov(factor.draw(40_000, rng)), inverse, atol=0.015)
