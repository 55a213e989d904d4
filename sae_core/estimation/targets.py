"""What a fit is benchmarked to: figures that the user gives, or the survey's own totals."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sae_core.errors import InputError, some
from sae_core.estimation.sections import BenchmarkSection, TargetValues
from sae_core.models.estimates import Z_95
from sae_core.models.fit import Fit
from sae_core.reading import cells
from sae_core.study.study import Study
from sae_core.study.totals import survey_totals, weighting

EVERYWHERE = "all areas"
NO_TARGET = "for want of a target or an estimate"
_MOST_LEFT_OUT = 0.05  # share of a target's people; beyond it the rest cannot stand for them
_FEWEST_EVENTS = 5  # the usual least for a normal approximation to a count


def regions_of(study: Study, by: str | None) -> pd.Series:
    return study.frame.regions(by) if by else pd.Series(EVERYWHERE, study.frame.index)


def check_benchmark(study: Study, section: BenchmarkSection) -> None:
    if study.frame.periods:
        for period in _target_periods(study.frame.periods, section):
            check_benchmark(study.in_period(period), section.in_period(period) or section)
        return
    region = regions_of(study, section.by)
    if np.isnan(study.area_weights).all():
        raise InputError(
            "Benchmarking needs each area's population.", hint="Give 'population' in [areas]."
        )
    if section.target is not None:
        _given_targets(study, section, region)


def _target_periods(periods: tuple[int, ...], section: BenchmarkSection) -> tuple[int, ...]:
    if section.target is None:
        return periods[-1:]
    for given in (section.target, section.target_se if isinstance(section.target_se, dict) else {}):
        if not isinstance(given, dict) or set(given) - set(map(str, periods)):
            raise InputError(
                f"With periods, each target needs its own, from {periods[0]} to {periods[-1]}.",
                where="[benchmark]",
                hint=f"Write them as target = {{ {periods[-1]} = 0.2 }}.",
            )
    return tuple(period for period in periods if section.in_period(period))


def benchmark_targets(study: Study, section: BenchmarkSection, fit: Fit) -> pd.DataFrame:
    """For each area: its ``region``, that region's ``target`` and ``se``, and its own ``weight``.

    The target and the areas with weight describe the same people. The adjustment that those need
    applies to the rest of the region too. A region with no target has ``why``.
    """
    region = regions_of(study, section.by)
    estimated = fit.areas.table["estimate"].notna().to_numpy()
    if section.target is None:
        return survey_targets(study, region, estimated)
    targets = _given_targets(study, section, region)
    people = targets["weight"].fillna(0)
    lacking = (people * ~estimated).groupby(region).transform("sum")
    partial = lacking > _MOST_LEFT_OUT * people.groupby(region).transform("sum")
    why = f"as over {_MOST_LEFT_OUT:.0%} of the target's people are in areas with no estimate"
    return targets.assign(
        target=targets["target"].mask(partial), why=targets["why"].mask(partial, why)
    )


def _given_targets(study: Study, section: BenchmarkSection, region: pd.Series) -> pd.DataFrame:
    assert section.target is not None
    target = _by_region(section.target, region, "target")
    error = _by_region(section.target_se or 0.0, region, "target_se").fillna(0.0)
    if not target.dropna().between(*study.family.bounds, "neither").all():
        wanted = "a proportion between 0 and 1, not a percentage"
        wanted = wanted if study.family.in_percent else "above zero"
        raise InputError(f"A target must be {wanted}.", where="[benchmark]")
    columns = {"region": region, "target": target, "se": error, "weight": study.area_weights}
    return pd.DataFrame(columns).assign(why=NO_TARGET)


def _by_region(given: TargetValues, region: pd.Series, key: str) -> pd.Series:
    if not isinstance(given, dict):
        return pd.Series(given, region.index)
    if any(isinstance(value, dict) for value in given.values()):
        raise InputError(f"'{key}' must have one number for each region.", where="[benchmark]")
    keys = cells.by_value(region, cells.key)
    if unknown := [name for name in given if cells.key(name) not in set(keys)]:
        raise InputError(
            f"'{key}' names {some(unknown)}, but the regions are {some(region)}.",
            where="[benchmark]",
        )
    return keys.map({cells.key(name): value for name, value in given.items()}).astype(float)


def survey_targets(study: Study, region: pd.Series, estimated: np.ndarray) -> pd.DataFrame:
    (position, names), shares = pd.factorize(region), study.survey_area_shares
    used = shares @ estimated > 0.5
    totals = survey_totals(study, np.where(used, position[shares.argmax(axis=1)], -1), len(names))
    target, error = totals["estimate"], np.sqrt(totals["variance"])
    weak = error == 0
    if study.family.has_variance_function:
        size = totals["effective_size"]
        error = np.sqrt(study.family.variance(target) / size)
        weak = np.fmin(size, totals["n"]) * study.family.size_of(target) < _FEWEST_EVENTS - 1e-6
    error = error * (stdtrit(totals["df"].where(totals["df"] > 0), 0.975) / Z_95).fillna(1)
    covered = (used @ shares > 0) | weighting(study).covers_all
    targets = pd.DataFrame({"target": target.mask(weak), "se": error})
    targets["why"] = np.where(
        weak, "as the survey has too few events there to give a target", NO_TARGET
    )
    targets = targets.iloc[position].set_axis(region.index)
    return targets.assign(region=region, weight=study.area_weights * covered)
