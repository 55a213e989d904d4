"""Adjusting a fit, draw by draw, so that its areas add up to figures published for regions."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.errors import counted, some
from sae_core.estimation.sections import BenchmarkSection
from sae_core.estimation.targets import NO_TARGET, benchmark_targets
from sae_core.families.scales import EDGE, from_scale, guarded_logits, to_scale
from sae_core.models.cells import shift_to
from sae_core.models.checks import gate
from sae_core.models.checks.check import Check
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, pool, summarize
from sae_core.models.fit import Fit
from sae_core.study.small_populations import sampling_fractions
from sae_core.study.study import Study

_FAR = 0.2  # share of the target; two measures of one thing seldom differ by more
_AT_BOUND = 10 * EDGE  # no further from 0 or 1 than the guard and its rounding


def adjusted(
    values: np.ndarray,
    share: np.ndarray,
    target: np.ndarray,
    method: str,
    mse: np.ndarray,
    are_rates: bool,
    unknown: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Areas by columns, moved so that ``share @ values`` is each column's target.

    By ratio or difference, only the `unknown` part of each area's people is moved.
    A column that this would push outside 0 to 1 is shifted on the logit scale instead.
    """
    current, unknown = share @ values, np.broadcast_to(unknown, len(values))
    if method == "ratio":
        movable = unknown[:, None] * values
        if not are_rates:
            # Values of both signs can add up to almost nothing, which no ratio can move.
            cancels = np.abs(share @ movable) <= share @ np.abs(movable) / 2
            movable[:, cancels] = unknown[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            result = values + movable * (target - current) / (share @ movable)
    else:
        spread = {"mse-weighted": mse, "variance-share": share * mse}.get(method, unknown)
        spread = spread / (share @ spread) if share @ spread > 0 else np.ones(len(values))
        result = values + np.outer(spread, target - current)
    outside = ~((result >= 0) & (result <= 1)).all(axis=0) & are_rates
    if outside.any():
        logits, shift = guarded_logits(values[:, outside]), np.zeros(outside.sum())
        for _ in range(100):
            rates = expit(logits + shift)
            miss = target[outside] - share @ rates
            if np.abs(miss).max() < 1e-12:
                break
            shift += np.clip(miss / (share @ (rates * (1 - rates))), -1, 1)
        result[:, outside] = rates
    return result


def _restated(estimates: Estimates, values: np.ndarray) -> Estimates:
    draws = values[:, 1:].astype(np.float32)
    table = estimates.table.copy()
    table[VALUE_COLUMNS] = summarize(draws, values[:, 0])
    return replace(estimates, table=table, draws=draws)


def _moved_sources(fit: Fit, estimates: np.ndarray) -> pd.DataFrame | None:
    """A benchmark is not an area's own evidence, so it counts with the regression."""
    if fit.sources is None:
        return None
    change = estimates - fit.areas.table["estimate"].to_numpy()
    return fit.sources.assign(regression=fit.sources["regression"] + change)


def _unknown_parts(study: Study, section: BenchmarkSection) -> np.ndarray:
    """A total from the survey says nothing new of the people who answered that survey."""
    unknown = np.ones(study.frame.size)
    if section.target is None and study.link.is_identity:
        unknown[study.area_of_direct] -= sampling_fractions(study)
    return np.maximum(unknown, 1e-6)


def with_benchmark(
    study: Study, fit: Fit, section: BenchmarkSection, seeds: dict[int, float]
) -> Fit:
    """Benchmarked, and judged again. The targets' errors are a weighted sum over the `seeds`."""
    targets, before = benchmark_targets(study, section, fit), fit.areas.table
    fit, values, untouched = moved(
        study, fit, targets, section, seeds, _unknown_parts(study, section)
    )
    if not untouched.all():
        if study.family.link == "logit":
            # A shift of logits leaves a rate of 0 or 1 where it was, but for their guard.
            values = np.where(np.minimum(values, 1 - values) < _AT_BOUND, values.round(), values)
        fit = with_values(study, fit, values)
        fit.areas.table.loc[untouched] = before.loc[untouched]
    return gate.after_benchmarking(study, fit) if section.target is None else fit


def moved(
    study: Study,
    fit: Fit,
    targets: pd.DataFrame,
    section: BenchmarkSection,
    seeds: dict[int, float],
    unknown: np.ndarray,
) -> tuple[Fit, np.ndarray, np.ndarray]:
    """The fit with its notes and checks; its areas' new values; and which were left untouched."""
    rngs, method = {np.random.default_rng(s): w for s, w in seeds.items()}, section.method
    values, mse = fit.areas.stacked, fit.areas.table["se"].to_numpy() ** 2
    estimated, untouched, moved_far = np.isfinite(values[:, 0]), np.ones(len(values), bool), []
    for region, members in targets.groupby("region").indices.items():
        rows = members[estimated[members]]
        weight = np.nan_to_num(targets["weight"].to_numpy()[rows])
        target, error = targets[["target", "se"]].iloc[members[0]]
        if np.isnan(target) or not weight.sum() > 0:
            continue
        share, untouched[members] = weight / weight.sum(), False
        if abs(share @ values[rows, 0] - target) > max(_FAR * abs(target), 3 * error):
            moved_far.append(region)
        noise = sum(part * rng.standard_normal(values.shape[1] - 1) for rng, part in rngs.items())
        drawn = target + error * np.append(0.0, noise)
        drawn = study.family.clip(drawn, EDGE)
        how = mse[rows], study.family.link == "logit", unknown[rows]
        result = adjusted(values[rows], share, drawn, method, *how)
        if (below := (result < study.family.bounds[0]).any(axis=0)).any():
            result[:, below] = adjusted(values[rows][:, below], share, drawn[below], "ratio", *how)
        values[rows] = result
    checks = fit.checks
    if fit.problems and not untouched.any() and gate.errs_evenly(study, fit):
        of_level = (gate.CALIBRATION, gate.FEW_EVENTS, gate.WEIGHTS_LEFT_OUT)
        checks = gate.as_cautions(checks, of_level, "Before benchmarking set its totals:")
    checks += (_far_check(moved_far),) if moved_far else ()
    notes = (*fit.notes, *_notes(targets, method, estimated, untouched))
    return replace(fit, notes=notes, checks=checks), values, untouched


def with_values(study: Study, fit: Fit, values: np.ndarray) -> Fit:
    """With these for its areas, and its domains and cells moved to add up to them."""
    return replace(
        fit,
        areas=_restated(fit.areas, values),
        domains=fit.domains and _domains_moved(study, fit.domains, fit.areas, values),
        cells=fit.cells and fit.cells.adding_up_to(values),
        sources=_moved_sources(fit, values[:, 0]),
    )


def _notes(
    targets: pd.DataFrame, method: str, estimated: np.ndarray, untouched: np.ndarray
) -> list[str]:
    done = f"Benchmarked by the {method} method, so that the areas add up to their region's target."
    notes = [] if untouched.all() else [done]
    skipped = targets.assign(why=targets.get("why", NO_TARGET))[untouched]
    notes += [
        f"Not benchmarked, {why}: {some(rows['region'])}." for why, rows in skipped.groupby("why")
    ]
    left_out = (~estimated & (targets["weight"] > 0)) | (estimated & targets["weight"].isna())
    if left_out.any():
        notes.append(
            f"The benchmark's totals leave out {counted(left_out.sum(), 'area')} with no estimate "
            f"or population: {some(targets.index[left_out])}."
        )
    return notes


def _far_check(regions: list[object]) -> Check:
    return Check(
        "benchmark",
        "Benchmark",
        "caution",
        f"Benchmarking moved the total by over {_FAR:.0%} in {some(regions)}. Check that the "
        "target is for the same question, people and years.",
        "A target far from the model's own total suggests that the two measure different things.",
    )


def _domains_moved(
    study: Study, domains: Estimates, areas: Estimates, wanted: np.ndarray
) -> Estimates:
    """Each area's domains shifted alike, until they add up to its benchmarked values."""
    link = study.family.link
    start = to_scale(domains.stacked, link)

    def shifted(shift: np.ndarray) -> Estimates:
        values = start + shift[study.frame.area_of_domain]
        return _restated(domains, from_scale(values, link))

    def totals(shift: np.ndarray) -> np.ndarray:
        return pool(shifted(shift), study.frame.area_of_domain, study.frame.code_of_row).stacked

    return shifted(shift_to(wanted, totals, link, areas.stacked))
