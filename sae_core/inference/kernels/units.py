"""Compiled likelihoods of single units, and the one pass over units that the sampler repeats.

They share a file because numba renews a cached function only when its own file changes.
A likelihood returns its log, up to a constant, and its derivatives.
"""

import math

import numpy as np

from sae_core.inference.kernels import CHAINS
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

_compiled = compiled(error_model="numpy", fastmath={"arcp", "contract", "reassoc"})
_KEPT_AT_ONCE = 1e-150
"""A running product is logged before it falls below this; a log for each factor is slow."""


@_compiled
def _chances(eta: float) -> tuple[float, float, float, float]:
    """p, 1 - p and their logs, from one exponential."""
    odds = math.exp(-abs(eta))
    larger = 1 / (1 + odds)
    log_larger = math.log(larger) if odds > 1e-3 else -math.log1p(odds)
    if eta > 0:
        return larger, odds * larger, log_larger, log_larger - eta
    return odds * larger, larger, log_larger + eta, log_larger


@_compiled
def _one_less_exp(x: float) -> float:
    return 1 - math.exp(x) if x < -1e-3 else -math.expm1(x)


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
    eta: float, row: tuple[float, ...], zeta0: float, zeta1: float, c: float, lambda2: float
) -> tuple[float, float, float, float, float, float]:
    """The derivatives are by eta and by the logs of zeta0, zeta1, lambda1 and lambda2.

    With k0 = zeta0 (S - 1) and k1 = zeta1 (S - 1): P(0) = q^(1 + k0), P(1) = p^(1 + k1). Let
    A = 1 - p^k1 and B = 1 - q^k0. The Beta part has mass T = p A + q B, mean m = p A / T, and
    v / (m (1 - m)) = 1 - (1 - c) T / (A B), where c = lambda1 / S^lambda2.
    """
    y, size, log_y, log_not_y, log_size = row
    p, q, log_p, log_q = _chances(eta)
    k0, k1 = zeta0 * (size - 1), zeta1 * (size - 1)
    if y <= 0:
        return (1 + k0) * log_q, -(1 + k0) * p, k0 * log_q, 0.0, 0.0, 0.0
    if y >= 1:
        return (1 + k1) * log_p, (1 + k1) * q, 0.0, k1 * log_p, 0.0, 0.0
    a, b = _one_less_exp(k1 * log_p), _one_less_exp(k0 * log_q)
    mass = p * a + q * b
    m, not_m = p * a / mass, q * b / mass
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
    data: np.ndarray,
    contrasts: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Fills in the log likelihoods and their slopes, from the values in one chain's `out`."""
    depth, bands = contrasts.shape
    values, slopes = FIRST_BY_MEAN + depth, FIRST_BY_MEAN + 2 * depth
    scores, p, by_log_p = np.empty(bands), np.empty(bands), np.empty(bands)
    for unit in range(first, last):
        total, loglik, pull = 0.0, 0.0, 0.0
        for k in range(bands):
            score = 0.0
            for j in range(depth):
                score += contrasts[j, k] * out[values + j, unit]
            scores[k], p[k] = score, math.exp(score)
            total += p[k]
        c, least, most = data[unit, 0], data[unit, 1], data[unit, 2]
        for k in range(bands):
            p[k] /= total
            if family == NORMAL_SHARES:
                term, by_p = _normal(data[unit, 3 + k], p[k], c, least, most)
                by_log_p[k] = by_p * p[k]
            else:
                by_log_p[k] = data[unit, 3 + k] / c
                term = by_log_p[k] * scores[k]
            loglik, pull = loglik + term, pull + by_log_p[k]
        out[DENSITY, unit] = loglik if family == NORMAL_SHARES else loglik - pull * math.log(total)
        for j in range(depth):
            slope = 0.0
            for k in range(bands):
                slope += contrasts[j, k] * (by_log_p[k] - p[k] * pull)
            out[slopes + j, unit] = slope


@_compiled
def _rates(family: int, data: np.ndarray, out: np.ndarray, first: int, last: int) -> None:
    """The same for the families with one value and no positive parameters."""
    for unit in range(first, last):
        eta, y = out[FIRST_BY_MEAN + 1, unit], data[unit, 0]
        if family == BINOMIAL:
            p, _, log_p, log_q = _chances(eta)
            density, slope = y * log_p + (data[unit, 1] - y) * log_q, y - data[unit, 1] * p
        else:
            p = 1 / (1 + math.exp(-eta)) if family == NORMAL else eta
            density, slope = _normal(y, p, data[unit, 1], data[unit, 2], data[unit, 3])
            slope *= p * (1 - p) if family == NORMAL else 1.0
        out[DENSITY, unit], out[FIRST_BY_MEAN + 2, unit] = density, slope


@_compiled
def _three_parts(
    data: np.ndarray,
    uses: np.ndarray,
    positive: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """The same, with the derivatives by the logs of the chain's `positive` parameters."""
    for unit in range(first, last):
        row = (data[unit, 0], data[unit, 1], data[unit, 2], data[unit, 3], data[unit, 4])
        zeta0, zeta1, lambda2 = (
            positive[uses[unit, 0]],
            positive[uses[unit, 1]],
            positive[uses[unit, 3]],
        )
        c = 1 / (scale[unit - first] * row[1])
        terms = three_part(out[FIRST_BY_MEAN + 1, unit], row, zeta0, zeta1, c, lambda2)
        out[DENSITY, unit] = terms[0]
        for k in range(1, 6):
            out[FIRST_BY_MEAN + 1 + k, unit] = terms[k]


@_compiled
def unit_pass(
    family: int,
    data: np.ndarray,
    uses: np.ndarray,
    contrasts: np.ndarray,
    site_precision: np.ndarray,
    site_pull: np.ndarray,
    means: np.ndarray,
    noises: np.ndarray,
    log_sd: np.ndarray,
    positive: np.ndarray,
    outs: np.ndarray,
    first: int,
    last: int,
) -> np.ndarray:
    """Each unit's log density and its derivatives, for every chain, as a function of its noise.

    A unit's value is eta = center + noise / sqrt(tau): the normal posterior that it would have
    under N(mean, sd^2) if its log likelihood were site_pull * eta - site_precision * eta^2 / 2.
    For the three-part likelihood both terms are scaled by S^(lambda2 - 1) / lambda1, as its
    information is, so that the noise does not hold the lambdas in place.

    Returns each chain's log Jacobian, which the densities leave out as it is free of the noise.
    Each step is a plain loop of its own, so that the processor can take several units at once.
    """
    depth, count, jacobians = means.shape[1], last - first, np.zeros(len(means))
    scale, keeps, centers = np.ones(count), np.empty((depth, count)), np.empty((depth, count))
    for chain in range(len(means)):
        variance, of_chain, out = math.exp(2 * log_sd[chain]), positive[chain], outs[chain]
        if family == THREE_PART:
            for unit in range(first, last):
                power = (of_chain[uses[unit, 3]] - 1) * data[unit, 4]
                scale[unit - first] = math.exp(power) / of_chain[uses[unit, 2]]
        for j in range(depth):
            mean, noise = means[chain, j, first:last], noises[chain, j, first:last]
            precision, pull = site_precision[j, first:last], site_pull[j, first:last]
            keep, center, eta = keeps[j], centers[j], out[FIRST_BY_MEAN + depth + j, first:last]
            for i in range(count):
                keep[i] = 1 / (1 + variance * scale[i] * precision[i])
                center[i] = keep[i] * (mean[i] + variance * scale[i] * pull[i])
                eta[i] = center[i] + noise[i] * math.sqrt(variance * keep[i])
            kept = 1.0
            for i in range(count):
                kept *= keep[i]
                if kept < _KEPT_AT_ONCE or i == count - 1:
                    jacobians[chain] += math.log(kept) / 2
                    kept = 1.0
        if family == THREE_PART:
            _three_parts(data, uses, of_chain, scale, out, first, last)
        elif family >= NORMAL_SHARES:
            _shares(family, data, contrasts, out, first, last)
        else:
            _rates(family, data, out, first, last)
        density, by_log_sd = out[DENSITY, first:last], out[BY_LOG_SD, first:last]
        by_log_sd.fill(0.0)
        for j in range(depth):
            mean, keep, center = means[chain, j, first:last], keeps[j], centers[j]
            by_mean = out[FIRST_BY_MEAN + j, first:last]
            eta = out[FIRST_BY_MEAN + depth + j, first:last]
            slope = out[FIRST_BY_MEAN + 2 * depth + j, first:last]
            for i in range(count):
                effect = eta[i] - mean[i]
                tension = effect / variance
                by_eta = (slope[i] - tension) * keep[i]
                density[i] -= effect * tension / 2
                by_log_sd[i] += effect * tension - 1 + keep[i]
                by_log_sd[i] += by_eta * (effect + center[i] - mean[i])
                by_mean[i] = tension + by_eta
            for i in range(count if family == THREE_PART else 0):
                shift = keep[i] * (center[i] - mean[i]) - (1 - keep[i]) * (eta[i] - center[i]) / 2
                by_log_scale = (slope[i] - (eta[i] - mean[i]) / variance) * shift
                by_log_scale -= (1 - keep[i]) / 2
                unit = first + i
                out[-2, unit] -= by_log_scale
                out[-1, unit] += by_log_scale * of_chain[uses[unit, 3]] * data[unit, 4]
    return jacobians


@compiled(inline="always")
def _row_times(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray], row: int, dense: np.ndarray
) -> tuple[float, float, float, float]:
    """A row of a CSR matrix times a column for each chain."""
    starts, columns, values = matrix
    a = b = c = d = 0.0
    for entry in range(starts[row], starts[row + 1]):
        at, value = columns[entry], values[entry]
        a, b = a + value * dense[at, 0], b + value * dense[at, 1]
        c, d = c + value * dense[at, 2], d + value * dense[at, 3]
    return a, b, c, d


@_compiled
def unit_means(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    state: np.ndarray,
    precision: np.ndarray,
    pull: np.ndarray,
    mean: np.ndarray,
) -> np.ndarray:
    """Fills `mean`, chains by rows, with a CSR matrix times `state`, columns by chains.

    Returns each chain's log likelihood under the working model.
    """
    working = np.zeros(CHAINS)
    for row in range(len(pull)):
        mean[0, row], mean[1, row], mean[2, row], mean[3, row] = _row_times(matrix, row, state)
    for chain in range(CHAINS):
        of_chain, total = mean[chain], 0.0
        for row in range(len(pull)):
            total += of_chain[row] * (pull[row] - of_chain[row] * precision[row] / 2)
        working[chain] = total
    return working


@_compiled
def by_state(
    transposed: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    pull: np.ndarray,
) -> np.ndarray:
    """The derivatives of a pass's density less the working model's: columns by chains."""
    columns, count = len(transposed[0]) - 1, out.shape[2]
    by_mean, slopes = np.empty((len(pull), CHAINS)), np.empty((columns, CHAINS))
    for j in range(len(pull) // count):
        for unit in range(count):
            row = j * count + unit
            for chain in range(CHAINS):
                working = pull[row] - precision[row] * mean[chain, row]
                by_mean[row, chain] = out[chain, FIRST_BY_MEAN + j, unit] - working
    for at in range(columns):
        slopes[at, 0], slopes[at, 1], slopes[at, 2], slopes[at, 3] = _row_times(
            transposed, at, by_mean
        )
    return slopes


@_compiled
def take_effects(
    noise: np.ndarray,
    out: np.ndarray,
    proposal: np.ndarray,
    proposed: np.ndarray,
    least_gain: np.ndarray,
) -> None:
    """Give each unit its proposal, with the output of that pass, if its density gains enough."""
    taken = np.empty(out.shape[2], np.bool_)
    for chain in range(CHAINS):
        for unit in range(len(taken)):
            gain = proposed[chain, DENSITY, unit] - out[chain, DENSITY, unit]
            taken[unit] = gain > least_gain[chain, unit]
        for old, new in ((noise[chain], proposal[chain]), (out[chain], proposed[chain])):
            for row in range(len(old)):
                for unit in range(len(taken)):
                    old[row, unit] = new[row, unit] if taken[unit] else old[row, unit]
