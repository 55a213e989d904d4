"""The checks of the two Census Bureau papers: T1, T2 and T4, and estimates of exactly 0 and 1."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.inference.likelihoods.three_part import ThreePart
from sae_core.models.checks.check import Check, Plot, spaced
from sae_core.models.estimates import INTERVAL

_MOST_DOMAINS = 10_000
_DRAWS_USED = 200
_OFF_CENTER = 0.1  # of a mean predictive p-value, which a sound model has near a half
_MOVED = 0.1  # relative change in a spread; smaller ones leave the fit as it was
_ERRORS_ALLOWED = 3  # Poisson standard errors of a count
_MANY_AT_BOUNDS = 0.1  # share of the estimates; a normal model expects none


@dataclass(frozen=True)
class Replicates:
    """For some domains: the direct estimates, and draws of their means and of repeated surveys."""

    rows: np.ndarray
    observed: np.ndarray
    mean: np.ndarray
    repeated: np.ndarray


def checked_part(seen: np.ndarray, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Enough of the seen domains, and of the draws, to check on."""
    return np.flatnonzero(seen)[spaced(int(seen.sum()), _MOST_DOMAINS)], spaced(draws, _DRAWS_USED)


def _exceeds(repeated: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """P(repeated > observed) along the last axis, with ties counted as half."""
    return ((repeated > observed).mean(axis=-1) + (repeated >= observed).mean(axis=-1)) / 2


def discrepancy_check(what: str, replicates: Replicates) -> Check:
    observed = replicates.observed[:, None]
    t1 = _exceeds(replicates.repeated, observed)
    t2 = _exceeds(np.abs(replicates.repeated - replicates.mean), np.abs(observed - replicates.mean))
    faults = [
        f"{name} too {'high' if values.mean() > 0.5 else 'low'}"
        for name, values in (("means are", t1), ("sampling variances are", t2))
        if abs(values.mean() - 0.5) > _OFF_CENTER
    ]
    verdict = f"The modeled {' and '.join(faults)}" if faults else "The model reproduces the survey"
    data = pd.DataFrame({"T1 (means)": t1, "T2 (variances)": t2}).melt(
        var_name="series", value_name="x"
    )
    return Check(
        f"predictive-p-values-of-the-{what}",
        f"Predictive p-values of the {what}",
        "caution" if faults else "good",
        f"{verdict} (mean T1 {t1.mean():.2f}, mean T2 {t2.mean():.2f}).",
        "Surveys simulated from the model are compared with the real one, domain by domain. "
        "Both means should be near 0.5.",
        plots=(Plot("histogram", data, "Each domain's p-value", "Domains"),),
    )


def independence_check(shares: Replicates, rates: Replicates) -> Check:
    def product(share: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return (share - shares.mean) * (rate - rates.mean)

    observed = product(shares.observed[:, None], rates.observed[:, None])
    repeated = product(shares.repeated, rates.repeated)
    by_domain = _exceeds(repeated, observed)
    overall = float(_exceeds(repeated.sum(0), observed.sum(0)))
    independent = INTERVAL[0] <= overall <= INTERVAL[1]
    return Check(
        "independence-of-the-two-stages",
        "Independence of the two stages",
        "good" if independent else "caution",
        f"Errors in shares and rates {'look unrelated' if independent else 'go together'} "
        f"(overall T4 {overall:.2f}, mean over domains {by_domain.mean():.2f}).",
        "Counts multiply a share by a rate as if their errors were unrelated. A value near 0 or 1 "
        "would make the counts' intervals doubtful.",
    )


def three_part_checks(
    likelihood: ThreePart, logits: np.ndarray, positive: np.ndarray, rng: np.random.Generator
) -> tuple[list[Check], Replicates]:
    """`positive` holds the draws of the likelihood's own parameters."""
    rows, draws = checked_part(likelihood.size > 0, logits.shape[1])
    rate = expit(logits[np.ix_(rows, draws)])
    observed = likelihood.y[rows]
    size = likelihood.size[rows]
    parts = likelihood.parts(rows, rate, positive[:, draws])
    replicates = Replicates(rows, observed, rate, parts.simulate(rng))
    table = pd.DataFrame(
        {
            "Observed 0s": observed == 0,
            "Predicted 0s": parts.zero.mean(axis=1),
            "Observed 1s": observed == 1,
            "Predicted 1s": parts.one.mean(axis=1),
        }
    )
    moved = (np.abs(parts.raw_spread / parts.spread - 1) > _MOVED)[size > 1]
    return [
        discrepancy_check("rates", replicates),
        _extremes_check(table, size, rate.mean(axis=1)),
        _zeta_check(likelihood, positive, float(moved.mean()) if moved.size else 0.0),
    ], replicates


def _extremes_check(table: pd.DataFrame, size: np.ndarray, rate: np.ndarray) -> Check:
    def binned(values: np.ndarray, bins: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
        means = table[rows].assign(x=values).groupby(bins).mean()
        return means.melt("x", var_name="series", value_name="y")

    def by_rate(rows: np.ndarray) -> Plot:
        data = binned(rate[rows], np.argsort(np.argsort(rate[rows])) * 8 // rows.sum(), rows)
        title = f"Modeled rate, in samples of {size[rows].min():,.0f} to {size[rows].max():,.0f}"
        return Plot("lines", data, title, "Share of domains", x_percent=True, y_percent=True)

    totals = table.sum()
    gaps = [
        (totals[f"Observed {k}s"] - totals[f"Predicted {k}s"], totals[f"Predicted {k}s"])
        for k in (0, 1)
    ]
    close = all(abs(gap) <= _ERRORS_ALLOWED * np.sqrt(expected + 1) for gap, expected in gaps)
    by_size = binned(size, np.floor(2 * np.log2(size)), size > 0)
    third = np.searchsorted(np.quantile(size, [1 / 3, 2 / 3]), size)
    return Check(
        "estimates-of-exactly-0-and-1",
        "Estimates of exactly 0 and 1",
        "good" if close else "caution",
        "The survey has {:,.0f} zeros where the model expects {:,.0f}, and {:,.0f} ones where it "
        "expects {:,.0f}.".format(*totals),
        "In small samples everyone often gives the same answer. The predicted lines should follow "
        "the observed ones.",
        plots=(
            Plot("lines", by_size, "Sample size", "Share of domains", y_percent=True, log_x=True),
            *(by_rate(third == number) for number in np.unique(third)),
        ),
    )


def _zeta_check(likelihood: ThreePart, positive: np.ndarray, bounded: float) -> Check:
    names = [each.name for each in likelihood.positives]
    columns = {"Parameter": names, "Mean": positive.mean(axis=1), "SD": positive.std(axis=1)}
    table = pd.DataFrame(columns).iloc[:-2]
    return Check(
        "zeta-and-the-beta-part",
        "Zeta and the Beta part",
        "info",
        f"The Beta part's variance was impossible or nearly so, and was bounded, in {bounded:.0%} "
        "of domains with more than one respondent.",
        "Zeta is near 1 when respondents answer independently, and lower when they cluster, as in "
        "households. Bounding is usual in very small samples.",
        table,
    )


def boundary_check(estimate: np.ndarray) -> Check:
    share = float(np.isin(estimate, (0, 1)).mean())
    verdict = f"{share:.0%} of the direct estimates are exactly 0 or 1"
    if share > _MANY_AT_BOUNDS:
        verdict += (
            ". The normal model is unreliable with over a tenth: use the three-part rate model"
        )
    return Check(
        "estimates-of-exactly-0-and-1",
        "Estimates of exactly 0 and 1",
        "problem" if share > _MANY_AT_BOUNDS else "good",
        f"Warning: {verdict}." if share > _MANY_AT_BOUNDS else f"{verdict}.",
        "A normal sampling error cannot pile up at 0 or 1, so it reads such estimates as extreme "
        "rates.",
    )
