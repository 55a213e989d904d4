"""The Rao-Yu model by REML or ML, with its second-order mean squared errors.

    y[i,t] = x'b + v[i] + u[i,t] + e[i,t],    G[t,s] = var(v) + var(u) rho^|t - s|

Areas are independent, so every array has a block for each: areas by periods by whatever else. With
W the precision of an area's errors, which is zero where it has no data, V^-1 = (I + W G)^-1 W.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.inference.likelihoods.normal import SerialNormal

_MOST_RHO = 0.98
"""Nearer to 1, the two effects cannot be told apart."""
_SETTLED = 1e-13


def _transposed(blocks: np.ndarray) -> np.ndarray:
    return np.swapaxes(blocks, -1, -2)


def _root(blocks: np.ndarray) -> np.ndarray:
    """Symmetric square roots. The matrices may be singular."""
    values, vectors = np.linalg.eigh(blocks)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ _transposed(vectors)


@dataclass(frozen=True)
class RaoYu:
    """The fit at `point`: var(v), var(u) and rho. The model's rows run period by period."""

    data: SerialNormal
    design: np.ndarray
    """Areas by periods by coefficients."""
    lag: np.ndarray
    restricted: bool
    point: np.ndarray

    @cached_property
    def _prior(self) -> np.ndarray:
        return self.point[0] + self.point[1] * self.point[2] ** self.lag

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Of G, by each parameter."""
        _, variance, rho = self.point
        by_rho = variance * self.lag * rho ** np.maximum(self.lag - 1, 0)
        return np.array([np.ones(self.lag.shape), rho**self.lag, by_rho])

    @cached_property
    def _spread(self) -> np.ndarray:
        return np.eye(len(self.lag)) + self.data.blocks @ self._prior

    @cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.solve(self._spread, self.data.blocks)

    @cached_property
    def _weighted(self) -> np.ndarray:
        return self._inverse @ self.design

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.linalg.inv(np.tensordot(self.design, self._weighted, ([0, 1], [0, 1])))

    @cached_property
    def _y(self) -> np.ndarray:
        return self.data.y.reshape(len(self.lag), -1).T

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self.covariance @ np.tensordot(self._y, self._weighted)

    @cached_property
    def _pull(self) -> np.ndarray:
        """V^-1 times the residuals."""
        return (self._inverse @ (self._y - self.design @ self.coefficients)[..., None])[..., 0]

    @cached_property
    def loglik(self) -> float:
        """The full one, with its constant."""
        constant = self.data.log_determinant - np.log(2 * np.pi) * (self.data.precision > 0).sum()
        squares = (self._pull * (self._y - self.design @ self.coefficients)).sum()
        return float(constant - squares - np.linalg.slogdet(self._spread)[1].sum()) / 2

    @cached_property
    def height(self) -> float:
        return self.loglik + self.restricted * np.linalg.slogdet(self.covariance)[1] / 2

    @cached_property
    def _through_design(self) -> np.ndarray:
        """Q X' V^-1 dG V^-1 X, for each parameter."""
        moved = self._slopes[:, None] @ self._weighted
        return self.covariance @ np.tensordot(moved, self._weighted, ([1, 2], [0, 1]))

    @cached_property
    def score(self) -> np.ndarray:
        gap = self._pull.T @ self._pull - self._inverse.sum(axis=0)
        lost = np.trace(self._through_design, axis1=1, axis2=2) * self.restricted
        return (np.tensordot(self._slopes, gap) + lost) / 2

    @cached_property
    def information(self) -> np.ndarray:
        turned = self._inverse @ self._slopes[:, None]
        matrix = turned.reshape(3, -1) @ _transposed(turned).reshape(3, -1).T
        if self.restricted:
            moved, through = self._slopes[:, None] @ self._weighted, self._through_design
            scaled = self._inverse @ moved @ self.covariance
            matrix -= 2 * moved.reshape(3, -1) @ scaled.reshape(3, -1).T
            matrix += through.reshape(3, -1) @ _transposed(through).reshape(3, -1).T
        return matrix / 2

    @cached_property
    def identified(self) -> np.ndarray:
        """Two periods cannot show rho, and nor can an effect with no variance."""
        periods = np.count_nonzero(self.data.blocks.any(axis=(0, 1)))
        return np.array([True, periods > 1, periods > 2 and self.point[1] > 0])

    def inverse_information(self, free: np.ndarray) -> np.ndarray:
        identified, inverse = np.ix_(free, free), np.zeros((3, 3))
        unit = np.abs(np.outer(*[np.diag(self.information)[free]] * 2)) ** 0.5 + 1e-300
        inverse[identified] = np.linalg.pinv(self.information[identified] / unit, 1e-9) / unit
        return inverse

    @property
    def effects(self) -> tuple[np.ndarray, np.ndarray]:
        """v by area, and u by area and period."""
        lasting = self.point[0] * self._pull.sum(axis=1)
        return lasting, self._pull @ self._prior - lasting[:, None]

    @property
    def prediction(self) -> np.ndarray:
        return (self.design @ self.coefficients + self._pull @ self._prior).T.ravel()

    @cached_property
    def _kept(self) -> np.ndarray:
        """I - G V^-1."""
        return np.eye(len(self.lag)) - self._prior @ self._inverse

    @cached_property
    def conditional(self) -> np.ndarray:
        """g1: the errors' covariance, were the parameters known."""
        return self._kept @ self._prior

    @cached_property
    def _own_errors(self) -> np.ndarray:
        """g1 + 2 g3, and under ML a correction for the variances' bias."""
        spread, moved = self.inverse_information(self.identified), self._slopes[:, None]
        inner = 2 * (np.tensordot(spread, moved, 1) @ self._inverse @ moved).sum(axis=0)
        if not self.restricted:
            bias = spread @ np.trace(self._through_design, axis1=1, axis2=2) / 2
            inner += np.tensordot(bias, self._slopes, 1)
        root = _root(self.conditional + self._kept @ inner @ _transposed(self._kept))
        return root @ root

    @cached_property
    def mse(self) -> np.ndarray:
        left = self._kept @ self.design
        return self._own_errors + left @ self.covariance @ _transposed(left)

    def errors(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Rows by mirrored draws. An area's have just its `mse`, so a change's error is exact."""
        (areas, periods, terms), pairs = self.design.shape, (draws + 1) // 2
        shared = _root(self.covariance) @ rng.standard_normal((terms, pairs))
        noise = rng.standard_normal((areas, periods, pairs), np.float32)
        half = _root(self._own_errors).astype(np.float32) @ noise
        half += (self._kept @ self.design).astype(np.float32) @ shared.astype(np.float32)
        drawn = (half @ _transposed(half)).astype(float) / (pairs - 0.5)
        correction = _root(self.mse) @ np.linalg.pinv(_root(drawn), 1e-3, hermitian=True)
        half = (correction.astype(np.float32) @ half).swapaxes(0, 1).reshape(-1, pairs)
        return np.hstack([half, -half])[:, :draws]


def fit_rao_yu(
    data: SerialNormal, design: np.ndarray, times: np.ndarray, restricted: bool
) -> RaoYu:
    """By Fisher scoring, with any parameter that presses on its limit held there."""
    blocks = np.ascontiguousarray(design.reshape(len(times), -1, design.shape[1]).swapaxes(0, 1))
    lag, seen = np.abs(np.subtract.outer(times, times)), data.precision > 0
    most = np.array([np.inf, np.inf, _MOST_RHO])
    start = max(data.y[seen].var(), np.median(1 / data.precision[seen])) / 4
    fit = RaoYu(data, blocks, lag, restricted, np.array([start, start, 0.4]))
    fit = RaoYu(data, blocks, lag, restricted, fit.point * fit.identified)
    for _ in range(200):
        point, score = fit.point, fit.score
        free = fit.identified & ~((point <= 0) & (score < 0)) & ~((point >= most) & (score > 0))
        step = fit.inverse_information(free) @ score
        if (blocked := ((point <= 0) & (step < 0)) | ((point >= most) & (step > 0))).any():
            step = fit.inverse_information(free & ~blocked) @ score
        if step @ score < _SETTLED:
            break
        for part in 0.5 ** np.arange(30):
            moved = RaoYu(data, blocks, lag, restricted, np.clip(point + part * step, 0, most))
            if moved.height > fit.height - 1e-10:
                break
        fit = moved
    return fit
