"""Adjusting a fit, draw by draw, so that its areas add up to figures published for regions."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.errors import InputError, counted, some
from sae_core.models.cells import EDGE, guarded_logits, shift_to
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, pool, summarise
from sae_core.models.fit import Fit
from sae_core.reading import cells
from sae_core.study.study import Study
from sae_core.summaries.sections import BenchmarkSection
from sae_core.survey.direct import direct_estimates

_EVERYWHERE = "all areas"


def _regions(study: Study, section: BenchmarkSection) -> pd.Series:
    return study.regions(section.by) if section.by else pd.Series(_EVERYWHERE, study.areas.index)


def benchmark_targets(study: Study, section: BenchmarkSection) -> pd.DataFrame:
    """For each area: its ``region``, that region's ``target`` and ``se``, and its own ``weight``.

    A target from the survey describes only the areas that the survey covers, so only those have
    weight; the same adjustment then applies to the rest of the region.
    """
    region, weight = _regions(study, section), study.area_weights
    if np.isnan(weight).all():
        raise InputError(
            "Benchmarking needs each area's population.", hint="Give 'population' in [areas]."
        )
    if section.target is None:
        covered = study.survey_area_shares.sum(axis=0) > 0
        weight = weight * (covered | (study.survey is not None and study.crosswalk is None))
        found = _survey_targets(study, region, weight)
        target, error = region.map(found["estimate"]), region.map(np.sqrt(found["variance"]))
    else:
        target = _by_region(section.target, region, "target")
        error = _by_region(section.target_se or 0.0, region, "target_se").fillna(0.0)
        if study.is_proportion and not target.dropna().between(0, 1, "neither").all():
            raise InputError(
                "A target must be a proportion between 0 and 1, not a percentage.",
                where="[benchmark]",
            )
    return pd.DataFrame({"region": region, "target": target, "se": error, "weight": weight})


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


def _survey_targets(study: Study, region: pd.Series, weight: np.ndarray) -> pd.DataFrame:
    home = pd.Series(region.to_numpy()[study.survey_area_shares.argmax(axis=1)], study.direct.index)
    if study.survey is not None:
        domain = study.survey.respondents["area"].map(home)
        return direct_estimates(study.survey, domain, study.is_proportion)
    links = study.survey_area_shares > 0
    people = pd.Series(
        links @ (np.nan_to_num(weight) / np.maximum(links.sum(axis=0), 1)), home.index
    )
    share = people / people.groupby(home).transform("sum")
    parts = {
        "estimate": share * study.direct["estimate"],
        "variance": share**2 * study.direct["variance"],
    }
    return pd.DataFrame(parts).groupby(home).sum(min_count=1)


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
        spread = mse / (share @ mse) if method == "mse-weighted" else np.ones(len(values))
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


def _restated(estimates: Estimates, values: np.ndarray) -> Estimates:
    draws = values[:, 1:].astype(np.float32)
    table = estimates.table.copy()
    table[VALUE_COLUMNS] = summarise(draws, values[:, 0])
    return replace(estimates, table=table, draws=draws)


def benchmarked(study: Study, fit: Fit, targets: pd.DataFrame, method: str, seed: int) -> Fit:
    rng = np.random.default_rng(seed)
    values, mse = fit.areas.stacked, fit.areas.table["se"].to_numpy() ** 2
    estimated, skipped = np.isfinite(values[:, 0]), []
    for region, members in targets.groupby("region").indices.items():
        rows = members[estimated[members]]
        weight = np.nan_to_num(targets["weight"].to_numpy()[rows])
        target, error = targets[["target", "se"]].iloc[members[0]]
        if np.isnan(target) or not weight.sum() > 0:
            skipped.append(region)
            continue
        drawn = target + error * np.append(0.0, rng.standard_normal(values.shape[1] - 1))
        drawn = np.clip(drawn, EDGE, 1 - EDGE) if study.is_proportion else drawn
        values[rows] = adjusted(
            values[rows], weight / weight.sum(), drawn, method, mse[rows], study.is_proportion
        )
    notes = [
        f"Benchmarked by the {method} method, so that the areas add up to their region's target."
    ]
    if skipped:
        notes.append(f"Not benchmarked, for want of a target or an estimate: {some(skipped)}.")
    left_out = (~estimated & (targets["weight"] > 0)) | (estimated & targets["weight"].isna())
    if left_out.any():
        notes.append(
            f"The benchmark's totals leave out {counted(left_out.sum(), 'area')} with no estimate "
            f"or population: {some(targets.index[left_out])}."
        )
    return replace(
        fit,
        areas=_restated(fit.areas, values),
        domains=None
        if fit.domains is None
        else _domains_moved(study, fit.domains, fit.areas, values),
        cells=None if fit.cells is None else fit.cells.adding_up_to(values),
        notes=(*fit.notes, *notes),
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
