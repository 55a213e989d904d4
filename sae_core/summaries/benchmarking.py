"""Adjusting a fit, draw by draw, so that its areas add up to figures published for regions."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.errors import InputError, counted, some
from sae_core.models.cells import EDGE, guarded_logits, shift_to
from sae_core.models.checks import gate
from sae_core.models.checks.check import Check
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, pool, summarise
from sae_core.models.fit import Fit
from sae_core.reading import cells
from sae_core.study.study import Study
from sae_core.study.totals import survey_totals, weighting
from sae_core.summaries.sections import BenchmarkSection

_EVERYWHERE = "all areas"
_NONE = "for want of a target or an estimate"
_MOST_LEFT_OUT = 0.05
_FEWEST_EVENTS = 5
_FAR = 0.2


def _regions(study: Study, section: BenchmarkSection) -> pd.Series:
    return study.regions(section.by) if section.by else pd.Series(_EVERYWHERE, study.areas.index)


def check_benchmark(study: Study, section: BenchmarkSection) -> None:
    region = _regions(study, section)
    if np.isnan(study.area_weights).all():
        raise InputError(
            "Benchmarking needs each area's population.", hint="Give 'population' in [areas]."
        )
    if section.target is not None:
        _given_targets(study, section, region)


def benchmark_targets(study: Study, section: BenchmarkSection, fit: Fit) -> pd.DataFrame:
    """For each area: its ``region``, that region's ``target`` and ``se``, and its own ``weight``.

    The target and the areas with weight describe the same people. The adjustment that those need
    applies to the rest of the region too. A region with no target has ``why``.
    """
    region, estimated = _regions(study, section), fit.areas.table["estimate"].notna().to_numpy()
    if section.target is None:
        return _survey_targets(study, region, estimated)
    found = _given_targets(study, section, region)
    people = found["weight"].fillna(0)
    lacking = (people * ~estimated).groupby(region).transform("sum")
    partial = lacking > _MOST_LEFT_OUT * people.groupby(region).transform("sum")
    why = f"as over {_MOST_LEFT_OUT:.0%} of the target's people are in areas with no estimate"
    return found.assign(target=found["target"].mask(partial), why=found["why"].mask(partial, why))


def _given_targets(study: Study, section: BenchmarkSection, region: pd.Series) -> pd.DataFrame:
    assert section.target is not None
    target = _by_region(section.target, region, "target")
    error = _by_region(section.target_se or 0.0, region, "target_se").fillna(0.0)
    if study.is_proportion and not target.dropna().between(0, 1, "neither").all():
        raise InputError(
            "A target must be a proportion between 0 and 1, not a percentage.", where="[benchmark]"
        )
    columns = {"region": region, "target": target, "se": error, "weight": study.area_weights}
    return pd.DataFrame(columns).assign(why=_NONE)


def _by_region(given: float | dict[str, float], region: pd.Series, key: str) -> pd.Series:
    if not isinstance(given, dict):
        return pd.Series(given, region.index)
    keys = cells.by_value(region, cells.key)
    if unknown := [name for name in given if cells.key(name) not in set(keys)]:
        raise InputError(
            f"'{key}' names {some(unknown)}, but the regions are {some(region)}.",
            where="[benchmark]",
        )
    return keys.map({cells.key(name): value for name, value in given.items()}).astype(float)


def _survey_targets(study: Study, region: pd.Series, estimated: np.ndarray) -> pd.DataFrame:
    (position, names), shares = pd.factorize(region), study.survey_area_shares
    used = shares @ estimated > 0.5
    found = survey_totals(study, np.where(used, position[shares.argmax(axis=1)], -1), len(names))
    target, error = found["estimate"], np.sqrt(found["variance"])
    weak = error == 0
    if study.is_proportion:
        size = found["effective_size"]
        error = np.sqrt(target * (1 - target) / size)
        weak = np.fmin(size, found["n"]) * np.minimum(target, 1 - target) < _FEWEST_EVENTS - 1e-6
    covered = (used @ shares > 0) | weighting(study).covers_all
    targets = pd.DataFrame({"target": target.mask(weak), "se": error})
    targets["why"] = np.where(
        weak, "as the survey has too few events there to give a target", _NONE
    )
    targets = targets.iloc[position].set_axis(region.index)
    return targets.assign(region=region, weight=study.area_weights * covered)


def adjusted(
    values: np.ndarray,
    share: np.ndarray,
    target: np.ndarray,
    method: str,
    mse: np.ndarray,
    bounded: bool,
) -> np.ndarray:
    """Areas by columns, moved so that ``share @ values`` is each column's target.

    A column that this would push outside 0 to 1 is shifted on the logit scale instead.
    """
    current = share @ values
    if method == "ratio":
        with np.errstate(invalid="ignore", divide="ignore"):
            moved = values * target / current
    else:
        spread = {"mse-weighted": mse, "variance-share": share * mse}.get(method, 0 * mse)
        spread = spread / (share @ spread) if share @ spread > 0 else np.ones(len(values))
        moved = values + np.outer(spread, target - current)
    outside = ~((moved >= 0) & (moved <= 1)).all(axis=0) & bounded
    if outside.any():
        logits, shift = guarded_logits(values[:, outside]), np.zeros(outside.sum())
        for _ in range(100):
            rates = expit(logits + shift)
            miss = target[outside] - share @ rates
            if np.abs(miss).max() < 1e-12:
                break
            shift += np.clip(miss / (share @ (rates * (1 - rates))), -1, 1)
        moved[:, outside] = rates
    return moved


def _at_an_end(rates: np.ndarray) -> np.ndarray:
    return np.minimum(rates, 1 - rates) < 10 * EDGE


def _restated(estimates: Estimates, values: np.ndarray) -> Estimates:
    draws = values[:, 1:].astype(np.float32)
    table = estimates.table.copy()
    table[VALUE_COLUMNS] = summarise(draws, values[:, 0])
    return replace(estimates, table=table, draws=draws)


def benchmarked(study: Study, fit: Fit, targets: pd.DataFrame, method: str, seed: int) -> Fit:
    rng = np.random.default_rng(seed)
    values, mse = fit.areas.stacked, fit.areas.table["se"].to_numpy() ** 2
    estimated, moved_far = np.isfinite(values[:, 0]), []
    reasons = targets["why"].to_numpy() if "why" in targets else [_NONE] * len(targets)
    skipped: dict[str, list[object]] = {}
    for region, members in targets.groupby("region").indices.items():
        rows = members[estimated[members]]
        weight = np.nan_to_num(targets["weight"].to_numpy()[rows])
        target, error = targets[["target", "se"]].iloc[members[0]]
        if np.isnan(target) or not weight.sum() > 0:
            skipped.setdefault(reasons[members[0]], []).append(region)
            continue
        drawn = target + error * np.append(0.0, rng.standard_normal(values.shape[1] - 1))
        drawn = np.clip(drawn, EDGE, 1 - EDGE) if study.is_proportion else drawn
        if abs(weight @ values[rows, 0] / weight.sum() - target) > max(
            _FAR * abs(target), 3 * error
        ):
            moved_far.append(region)
        values[rows] = adjusted(
            values[rows], weight / weight.sum(), drawn, method, mse[rows], study.is_proportion
        )
    notes = [
        f"Benchmarked by the {method} method, so that the areas add up to their region's target."
    ]
    if sum(map(len, skipped.values())) == targets["region"].nunique():
        notes = []
    notes += [f"Not benchmarked, {why}: {some(regions)}." for why, regions in skipped.items()]
    checks = fit.checks
    if fit.problems and not skipped and gate.errs_evenly(study, fit):
        titles = (gate.CALIBRATION, gate.FEW_EVENTS)
        checks = gate.as_cautions(checks, titles, "Before benchmarking set its totals:")
    if moved_far:
        checks = (*checks, _far_check(moved_far))
    left_out = (~estimated & (targets["weight"] > 0)) | (estimated & targets["weight"].isna())
    if left_out.any():
        notes.append(
            f"The benchmark's totals leave out {counted(left_out.sum(), 'area')} with no estimate "
            f"or population: {some(targets.index[left_out])}."
        )
    if np.array_equal(values, fit.areas.stacked, equal_nan=True):
        return replace(fit, notes=(*fit.notes, *notes))
    areas = _restated(fit.areas, values)
    if not fit.from_format_1:
        if study.is_proportion:
            # A shift of logits leaves a rate of 0 or 1 where it was, but for their guard.
            areas = _restated(fit.areas, np.where(_at_an_end(values), values.round(), values))
        untouched = (values == fit.areas.stacked).all(axis=1)
        areas.table.loc[untouched] = fit.areas.table.loc[untouched]
    return replace(
        fit,
        areas=areas,
        domains=None
        if fit.domains is None
        else _domains_moved(study, fit.domains, fit.areas, values),
        cells=None if fit.cells is None else fit.cells.adding_up_to(values),
        checks=checks,
        notes=(*fit.notes, *notes),
    )


def _far_check(regions: list[object]) -> Check:
    return Check(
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
    start = guarded_logits(domains.stacked) if study.is_proportion else domains.stacked

    def moved(shift: np.ndarray) -> Estimates:
        values = start + shift[study.area_of_domain]
        return _restated(domains, expit(values) if study.is_proportion else values)

    def totals(shift: np.ndarray) -> np.ndarray:
        return pool(moved(shift), study.area_of_domain, study.areas.index).stacked

    return moved(shift_to(wanted, totals, study.is_proportion, areas.stacked))
