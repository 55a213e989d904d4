"""Compiled likelihoods of single units, and the one pass over units that the sampler repeats.

They share a file because numba renews a cached function only when its own file changes.
A likelihood returns its log, up to a constant, and its derivatives.
"""

import math

import numpy as np

from sae_core.inference.kernels.compiling import compiled

BINOMIAL = 0
"""data: events, trials."""
NORMAL = 1
"""data: y, c, least, most. y ~ N(p, V) with logit link and V = c p (1 - p) held within limits."""
NORMAL_IDENTITY = 2
"""The same with p = eta."""
THREE_PART = 3
"""data: y, S, log y, log(1 - y), log S. Positive parameters: zeta0, zeta1, lambda1, lambda2."""
NORMAL_SHARES = 4
"""data: c, least, most, then each band's share; each is normal as in NORMAL."""
MULTINOMIAL_SHARES = 5
"""The same data; the shares are those of 1 / c respondents."""

LEAST_SPREAD = 0.05
"""The floor under v / (m (1 - m)), as a multiple of lambda1 / S^lambda2."""
MOST_SPREAD = 0.9

DENSITY, BY_LOG_SD, FIRST_BY_MEAN = 0, 1, 2
"""Rows of the pass's output. After the derivatives by each mean come the values, the
likelihood's slopes, and the derivatives by the logs of the positive parameters."""

_compiled = compiled(error_model="numpy")


@_compiled
def _log_expit(eta: float) -> float:
    return min(eta, 0.0) - math.log1p(math.exp(-abs(eta)))


@_compiled
def _log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """By Stirling's series, after raising x to at least 6. The error is under 1e-9."""
    product, slope = 1.0, 0.0
    while x < 6:
        product, slope = product * x, slope * x + product
        x += 1
    log_x, r = math.log(x), 1 / x
    s = r * r
    log_gamma = (x - 0.5) * log_x - x + 0.9189385332046728
    log_gamma += r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680)))
    digamma = log_x - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
    if slope == 0:
        return log_gamma, digamma
    return log_gamma - math.log(product), digamma - slope / product


@_compiled
def _normal(y: float, p: float, c: float, least: float, most: float) -> tuple[float, float]:
    """The derivative is by p."""
    free = c * p * (1 - p)
    variance, error = min(max(free, least), most), y - p
    if least == most:
        return -error * error / (2 * variance), error / variance
    slope = error / variance
    if least < free < most:
        slope += c * (1 - 2 * p) * (error * error / variance - 1) / (2 * variance)
    return -(math.log(variance) + error * error / variance) / 2, slope


@_compiled
def bounded_spread(ratio: float, c: float) -> tuple[float, float, float]:
    """v / (m (1 - m)) held smoothly within its bounds, and the derivatives by ratio and by c."""
    floor = LEAST_SPREAD * c
    root = np.sqrt((ratio - floor) ** 2 + floor**2)
    raised = (ratio + floor + root) / 2
    power = 1 + ((raised / MOST_SPREAD) ** 2) ** 4
    cap = 1 / np.sqrt(np.sqrt(np.sqrt(power)))
    by_ratio = (1 + (ratio - floor) / root) / 2
    by_floor = (1 + (2 * floor - ratio) / root) / 2
    return raised * cap, by_ratio * cap / power, LEAST_SPREAD * by_floor * cap / power


@_compiled
def three_part(
    eta: float, row: np.ndarray, zeta0: float, zeta1: float, lambda1: float, lambda2: float
) -> tuple[float, float, float, float, float, float]:
    """The derivatives are by eta and by the logs of the four parameters.

    With k0 = zeta0 (S - 1) and k1 = zeta1 (S - 1): P(0) = q^(1 + k0), P(1) = p^(1 + k1). Let
    A = 1 - p^k1 and B = 1 - q^k0. The Beta part has mass T = p A + q B, mean m = p A / T, and
    v / (m (1 - m)) = 1 - (1 - c) T / (A B), where c = lambda1 / S^lambda2.
    """
    y, size, log_y, log_not_y, log_size = row[0], row[1], row[2], row[3], row[4]
    log_p = _log_expit(eta)
    log_q, p = log_p - eta if eta > 0 else _log_expit(-eta), math.exp(log_p)
    q, k0, k1 = math.exp(log_q), zeta0 * (size - 1), zeta1 * (size - 1)
    if y <= 0:
        return (1 + k0) * log_q, -(1 + k0) * p, k0 * log_q, 0.0, 0.0, 0.0
    if y >= 1:
        return (1 + k1) * log_p, (1 + k1) * q, 0.0, k1 * log_p, 0.0, 0.0
    a, b = -math.expm1(k1 * log_p), -math.expm1(k0 * log_q)
    mass = p * a + q * b
    m, not_m = p * a / mass, q * b / mass
    c = lambda1 * math.exp(-lambda2 * log_size)
    excess = mass / (a * b)
    spread, by_ratio, by_c = bounded_spread(1 - (1 - c) * excess, c)
    phi = 1 / spread - 1
    whole, whole_slope = _log_gamma_and_digamma(phi)
    first, first_slope = _log_gamma_and_digamma(m * phi)
    second, second_slope = _log_gamma_and_digamma(not_m * phi)
    loglik = math.log(mass) + whole - first - second + phi * (m * log_y + not_m * log_not_y)
    by_alpha, by_beta = log_y - first_slope, log_not_y - second_slope
    by_spread = -(whole_slope + m * by_alpha + not_m * by_beta) / spread**2
    by_logit_m = phi * (by_alpha - by_beta) * m * not_m
    by_log_excess = -by_spread * by_ratio * (1 - c) * excess
    by_log_c = by_spread * (by_ratio * excess + by_c) * c
    by_log_pa = (1 + by_log_excess) * m + by_logit_m
    by_log_qb = (1 + by_log_excess) * not_m - by_logit_m
    by_k1_log_p = -(by_log_pa - by_log_excess) * (1 - a) / a
    by_k0_log_q = -(by_log_qb - by_log_excess) * (1 - b) / b
    by_eta = q * (by_log_pa + k1 * by_k1_log_p) - p * (by_log_qb + k0 * by_k0_log_q)
    return (
        loglik,
        by_eta,
        by_k0_log_q * k0 * log_q,
        by_k1_log_p * k1 * log_p,
        by_log_c,
        -by_log_c * lambda2 * log_size,
    )


@_compiled
def _shares(
    family: int,
    eta: np.ndarray,
    row: np.ndarray,
    contrasts: np.ndarray,
    slope: np.ndarray,
    p: np.ndarray,
    by_log_p: np.ndarray,
) -> float:
    """Fills `slope`. The last two arguments are working space, one value per band."""
    total, loglik, pull = 0.0, 0.0, 0.0
    for k in range(len(p)):
        score = 0.0
        for j in range(len(eta)):
            score += contrasts[j, k] * eta[j]
        p[k] = math.exp(score)
        total += p[k]
    for k in range(len(p)):
        p[k] /= total
        if family == NORMAL_SHARES:
            term, by_p = _normal(row[3 + k], p[k], row[0], row[1], row[2])
            by_log_p[k] = by_p * p[k]
        else:
            by_log_p[k] = row[3 + k] / row[0]
            term = by_log_p[k] * math.log(p[k])
        loglik, pull = loglik + term, pull + by_log_p[k]
    for j in range(len(eta)):
        slope[j] = 0.0
        for k in range(len(p)):
            slope[j] += contrasts[j, k] * (by_log_p[k] - p[k] * pull)
    return loglik


@_compiled
def unit_pass(
    family: int,
    data: np.ndarray,
    uses: np.ndarray,
    contrasts: np.ndarray,
    site_precision: np.ndarray,
    site_pull: np.ndarray,
    mean: np.ndarray,
    noise: np.ndarray,
    log_sd: np.ndarray,
    positive: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Each unit's log density and its derivatives, for every chain, as a function of its noise.

    A unit's value is eta = centre + noise / sqrt(tau): the normal posterior that it would have
    under N(mean, sd^2) if its log likelihood were site_pull * eta - site_precision * eta^2 / 2.
    For the three-part likelihood both terms are scaled by S^(lambda2 - 1) / lambda1, as its
    information is, so that the noise does not hold the lambdas in place.
    """
    depth, bands = mean.shape[1], contrasts.shape[1]
    eta, centre, keep, slope = np.empty(depth), np.empty(depth), np.empty(depth), np.empty(depth)
    shares, by_log_share = np.empty(bands), np.empty(bands)
    extra = FIRST_BY_MEAN + 3 * depth
    for chain in range(len(mean)):
        variance, own = math.exp(2 * log_sd[chain]), positive[chain]
        for unit in range(first, last):
            row, kept, scale = data[unit], 1.0, 1.0
            if family == THREE_PART:
                scale = math.exp((own[uses[unit, 3]] - 1) * row[4]) / own[uses[unit, 2]]
            for j in range(depth):
                keep[j] = 1 / (1 + variance * scale * site_precision[j, unit])
                centre[j] = keep[j] * (mean[chain, j, unit] + variance * scale * site_pull[j, unit])
                eta[j] = centre[j] + noise[chain, j, unit] * math.sqrt(variance * keep[j])
                kept *= keep[j]
            if family == THREE_PART:
                use = uses[unit]
                found = three_part(eta[0], row, own[use[0]], own[use[1]], own[use[2]], own[use[3]])
                density, slope[0] = found[0], found[1]
                out[chain, extra, unit], out[chain, extra + 1, unit] = found[2], found[3]
                shift = keep[0] * (centre[0] - mean[chain, 0, unit])
                shift -= (1 - keep[0]) * (eta[0] - centre[0]) / 2
                by_log_scale = (slope[0] - (eta[0] - mean[chain, 0, unit]) / variance) * shift
                by_log_scale -= (1 - keep[0]) / 2
                out[chain, extra + 2, unit] = found[4] - by_log_scale
                out[chain, extra + 3, unit] = found[5] + by_log_scale * own[use[3]] * row[4]
            elif family == BINOMIAL:
                log_p = _log_expit(eta[0])
                density = row[1] * log_p - (row[1] - row[0]) * eta[0]
                slope[0] = row[0] - row[1] * math.exp(log_p)
            elif family == NORMAL:
                p = 1 / (1 + math.exp(-eta[0]))
                density, by_p = _normal(row[0], p, row[1], row[2], row[3])
                slope[0] = by_p * p * (1 - p)
            elif family == NORMAL_IDENTITY:
                density, slope[0] = _normal(row[0], eta[0], row[1], row[2], row[3])
            else:
                density = _shares(family, eta, row, contrasts, slope, shares, by_log_share)
            density, by_log_sd = density + math.log(kept) / 2, 0.0
            for j in range(depth):
                effect = eta[j] - mean[chain, j, unit]
                pull = effect / variance
                by_eta = (slope[j] - pull) * keep[j]
                density -= effect * pull / 2
                by_log_sd += effect * pull - 1 + keep[j]
                by_log_sd += by_eta * (effect + centre[j] - mean[chain, j, unit])
                out[chain, FIRST_BY_MEAN + j, unit] = pull + by_eta
                out[chain, FIRST_BY_MEAN + depth + j, unit] = eta[j]
                out[chain, FIRST_BY_MEAN + 2 * depth + j, unit] = slope[j]
            out[chain, DENSITY, unit], out[chain, BY_LOG_SD, unit] = density, by_log_sd
