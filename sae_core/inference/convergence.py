"""Rank-normalized split R-hat and bulk effective sample size (Vehtari and others, 2021).

ArviZ gives the same numbers, but takes longer to load than many fits take to run.
"""

import numpy as np
from scipy import special

from sae_core.inference.model import Convergence


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Of each quantity's ranks over all its chains. Ties share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    ranks = [
        np.searchsorted(in_order, chain) + np.searchsorted(in_order, chain, "right") + 1
        for chain, in_order in zip(flat, np.sort(flat), strict=True)
    ]
    return special.ndtri((np.array(ranks) / 2 - 0.375) / (flat.shape[1] + 0.25)).reshape(
        draws.shape
    )


def _variances(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the chains, and over them all."""
    within = scores.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / scores.shape[2]) + scores.mean(axis=2).var(axis=1, ddof=1)


def _effective_sizes(scores: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence."""
    (within, whole), (_, chains, length) = _variances(scores), scores.shape
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=2, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=1))[:, : 2 * ((length - 1) // 2)] / length
    correlation = 1 - (within[:, None] - covariance) / whole[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    pairs[:, -1] = 0
    end = np.argmax(~(pairs > 0), axis=1)
    next_lag = np.maximum(correlation[np.arange(len(end)), 2 * end], 0)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=1).sum(axis=1) - 1 + next_lag
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def convergence(draws: np.ndarray) -> Convergence:
    """The worst of quantities by chains by draws. One that never moves has not converged."""
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    scores = _normal_scores(split)
    with np.errstate(all="ignore"):
        ratios = [
            whole / within for within, whole in map(_variances, (scores, _normal_scores(folded)))
        ]
        rhat, sizes = np.sqrt(np.max(ratios, axis=0)), _effective_sizes(scores)
    rhat[~np.isfinite(split).all(axis=(1, 2))] = np.nan
    return Convergence(
        float(np.nan_to_num(rhat, nan=np.inf).max()), float(np.nan_to_num(sizes).min())
    )
