"""The Fay-Herriot model with simultaneous autoregressive effects, by REML or ML.

    y = x'b + v + e,    v = rho N v + u,    u ~ N(0, A I),    e ~ N(0, 1 / w)

N is the row-standardized neighbor matrix. With C = (I - rho N)'(I - rho N), var(v) = G = A C^-1,
and everything is computed from sparse factors of C and of S^-1 = C / A + diag(w).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.inference.effects.sar import LARGEST_CORRELATION
from sae_core.inference.engines.fay_herriot import Eblup, Response, estimate_variance, normal_draws
from sae_core.inference.sparse_solver import SparseFactor
from sae_core.runtime.deferred import optimize
from sae_core.runtime.parallel import in_threads

_COLUMNS_AT_ONCE = 64


@dataclass(frozen=True)
class SarModel:
    """The model at given values of A and rho."""

    data: Response
    neighbors: sparse.csr_array
    variance: float
    rho: float

    @cached_property
    def _structure(self) -> sparse.sparray:
        spread = sparse.eye_array(len(self.data.y)) - self.rho * self.neighbors
        return spread.T @ spread

    @cached_property
    def _prior(self) -> SparseFactor:
        return SparseFactor(self._structure)

    @cached_property
    def _posterior(self) -> SparseFactor:
        return SparseFactor(
            self._structure / self.variance + sparse.diags_array(self.data.precision)
        )

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        """var(y)^-1 times the columns."""
        weighted = self.data.precision[:, None] * columns
        return weighted - self.data.precision[:, None] * self._posterior.solve(weighted)

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """var(y)^-1 X, var(b) and b."""
        whitened = self._whiten(self.data.design)
        covariance = np.linalg.inv(self.data.design.T @ whitened)
        return whitened, covariance, covariance @ (whitened.T @ self.data.y)

    def loglik(self, restricted: bool) -> float:
        _, covariance, coefficients = self._regression
        precision = self.data.precision
        residual = (self.data.y - self.data.design @ coefficients)[:, None]
        log_determinant = (
            self._posterior.log_determinant
            - self._prior.log_determinant
            + len(precision) * np.log(self.variance)
            - np.log(precision[precision > 0] / (2 * np.pi)).sum()
        )
        fitted = (residual * self._whiten(residual)).sum()
        return float(restricted * np.linalg.slogdet(covariance)[1] - log_determinant - fitted) / 2

    def prediction(self) -> np.ndarray:
        synthetic = self.data.design @ self._regression[2]
        return synthetic + self._posterior.solve(self.data.precision * (self.data.y - synthetic))

    def _column_terms(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """For a block of areas: the per-area terms of the MSE, and their part of the information.

        With s = S e_i, D = dC/drho and c = C^-1 D s, the derivatives of G, applied to the weights
        that the predictor puts on the synthetic estimates, are s / A and -c.
        """
        size, variance, neighbors = len(self.data.y), self.variance, self.neighbors
        unit = np.eye(size, min(_COLUMNS_AT_ONCE, size - first), -first)
        whitened, covariance, _ = self._regression

        def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return np.einsum("ij,ij->j", left, right)

        def project(columns: np.ndarray) -> np.ndarray:
            return self._whiten(columns) - whitened @ (covariance @ (whitened.T @ columns))

        s = self._posterior.solve(unit)
        slope = self._slope @ s
        c = self._prior.solve(slope)
        whitened_s, whitened_c, spread = self._whiten(s), self._whiten(c), neighbors @ s
        terms = [
            dot(unit, s),
            dot(s, whitened_s) / variance**2,
            -dot(s, whitened_c) / variance,
            dot(c, whitened_c),
            -dot(s, slope) / variance**2,
            2 * (dot(slope, c) - dot(spread, spread)) / variance,
            dot(s, self._structure @ s) / variance**2,
        ]
        left = self._derivatives(project(unit))
        right = [project(columns) for columns in self._derivatives(unit)]
        information = np.array([[np.vdot(a, b) for b in right] for a in left]) / 2
        return np.array(terms), information

    @cached_property
    def _slope(self) -> sparse.csr_array:
        n = self.neighbors
        return sparse.csr_array(2 * self.rho * (n.T @ n) - n - n.T)

    def _derivatives(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """dG/dA and dG/drho times the columns."""
        by_variance = self._prior.solve(columns)
        return by_variance, -self.variance * self._prior.solve(self._slope @ by_variance)

    def eblup(self, restricted: bool) -> Eblup:
        """The MSE is g1 + g2 + 2 g3 - g4, less a bias term for ML."""
        data = self.data
        whitened, covariance, coefficients = self._regression
        blocks = list(in_threads(self._column_terms, range(0, len(data.y), _COLUMNS_AT_ONCE)))
        g1, aa, ar, rr, curve_ar, curve_rr, slope_a = np.hstack([terms for terms, _ in blocks])
        inverse = np.linalg.pinv(sum(information for _, information in blocks))
        exposure = data.design - self._posterior.solve(data.precision[:, None] * data.design)
        g2 = ((exposure @ covariance) * exposure).sum(axis=1)
        g3 = inverse[0, 0] * aa + 2 * inverse[0, 1] * ar + inverse[1, 1] * rr
        g4 = inverse[0, 1] * curve_ar + inverse[1, 1] * curve_rr / 2
        mse = g1 + g2 + 2 * g3 - g4
        if not restricted:
            traces = [
                np.vdot(covariance, whitened.T @ each) for each in self._derivatives(whitened)
            ]
            bias = -inverse @ traces / 2
            mse -= bias[0] * slope_a + bias[1] * self.variance * curve_ar
        # The correction breaks down where the correlation is barely identified.
        mse = np.where(mse > (g1 + g2) / 2, mse, g1 + g2 + g3)

        def errors(count: int, rng: np.random.Generator) -> np.ndarray:
            return self._posterior.draw(count, rng) + exposure @ normal_draws(
                covariance, count, rng
            )

        variance_se, rho_se = np.sqrt(np.abs(np.diag(inverse)))
        return Eblup(
            self.variance,
            variance_se,
            coefficients,
            covariance,
            self.loglik(restricted=False),
            self.prediction(),
            g1,
            mse,
            errors,
            (self.rho, rho_se),
        )


def fit_sar(
    data: Response, neighbors: sparse.csr_array, restricted: bool, start: SarModel | None = None
) -> SarModel:
    typical = float(np.median(1 / data.precision[data.precision > 0]))
    sampled = np.count_nonzero(data.precision)

    def model(point: np.ndarray) -> SarModel:
        return SarModel(data, neighbors, typical * np.exp(point[0]), float(np.tanh(point[1])))

    if start is None:
        guess = [np.log(max(estimate_variance(data) / typical, 0.05)), 0.4]
    else:
        guess = [np.log(start.variance / typical), np.arctanh(start.rho)]
    limit = np.arctanh(LARGEST_CORRELATION)
    optimum = optimize.minimize(
        lambda point: -model(point).loglik(restricted) / sampled,
        guess,
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(-12, 25), (-limit, limit)],
        options={"ftol": 1e-15, "gtol": 1e-8, "finite_diff_rel_step": 1e-4, "maxfun": 400},
    )
    return model(optimum.x)
