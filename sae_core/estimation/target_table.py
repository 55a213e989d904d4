"""A benchmark's targets as a table that a user fills in, with rates in percent."""

from typing import Any

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.estimation.sections import BenchmarkSection, TargetValues
from sae_core.estimation.targets import EVERYWHERE, regions_of, survey_targets
from sae_core.reading import cells
from sae_core.study.study import Study

_TIMES_TOO_FAR, _ERRORS_TOO_FAR = 1.5, 3.0
"""A target is questioned if it is this many times the survey's figure or less than its reciprocal,
and this many standard errors from it. Two sources seldom differ so much; two units do."""
_WIDEST_ERROR = 50  # points; no percentage can vary by more
_AS_FRACTION = 10  # times too small; such a figure was probably not typed in percent


def _by_period(study: Study) -> dict[int, Study]:
    """Where there are no periods, the one study is under 0."""
    periods = study.frame.periods
    return {period: study.in_period(period) for period in periods} or {0: study}


def _of_region(given: TargetValues | None, region: str) -> float:
    regions = given if isinstance(given, dict) else {region: given}
    value = {cells.key(name): figure for name, figure in regions.items()}.get(cells.key(region))
    return float(value) if isinstance(value, int | float) else np.nan


def target_table(study: Study, by: str | None, saved: BenchmarkSection | None) -> pd.DataFrame:
    """A row for each ``period`` and ``region``, with any ``target`` and ``target_se`` it has."""
    rows, usable = [], saved if saved and saved.by == by else None
    for period, part in _by_period(study).items():
        section = usable.in_period(period) if usable and period else usable
        given = (section.target, section.target_se) if section else (None, None)
        for region in sorted(regions_of(part, by).dropna().unique()):
            figures = (
                round(study.family.multiplier * _of_region(each, region), 10) for each in given
            )
            rows.append((period, region, *figures))
    return pd.DataFrame(rows, columns=["period", "region", "target", "target_se"])


def _place(row: Any) -> str:
    return f"{row.region} in {row.period}" if row.period else str(row.region)


def _check(study: Study, table: pd.DataFrame) -> None:
    row: Any
    for row in table.itertuples():
        if study.family.in_percent and (row.target <= 0 or row.target >= 100):
            raise InputError(
                f"The figure for {_place(row)} is {row.target:g}%. It must be between 0 and 100."
            )
        if row.target_se < 0:
            raise InputError(f"The standard error for {_place(row)} cannot be negative.")
        if study.family.in_percent and row.target_se >= _WIDEST_ERROR:
            raise InputError(f"The standard error for {_place(row)} must be under 50 points.")
        if np.isnan(row.target) and not np.isnan(row.target_se):
            raise InputError(f"There is a standard error for {_place(row)}, but no figure.")
    if table["target"].isna().all():
        raise InputError("Give at least one figure to match.")


def as_targets(study: Study, table: pd.DataFrame) -> dict[str, TargetValues | None]:
    """The table as the keys ``target`` and ``target_se``. A mistake is told in its own units."""
    _check(study, table)

    def figures(rows: pd.DataFrame, key: str) -> Any:
        values = (rows.set_index("region")[key] / study.family.multiplier).round(12).to_dict()
        return values.get(EVERYWHERE, values)

    targets: dict[str, TargetValues | None] = {}
    for key in ("target", "target_se"):
        periods = table.dropna(subset=key).groupby("period")
        given = {str(period): figures(rows, key) for period, rows in periods}
        targets[key] = given.get("0", given or None)
    return targets


def implausible_targets(study: Study, by: str | None, table: pd.DataFrame) -> list[str]:
    """A question about each figure that is far from what the survey found."""
    questions, unit = [], "%" if study.family.in_percent else ""
    row: Any
    for period, part in _by_period(study).items():
        if part.sample.direct.empty:
            continue
        survey = survey_targets(part, regions_of(part, by), np.ones(part.frame.size, bool))
        survey = study.family.multiplier * survey.groupby("region")[["target", "se"]].first()
        rows = table[table["period"] == period].join(survey.add_suffix("_of_survey"), "region")
        for row in rows.dropna(subset=["target", "target_of_survey"]).itertuples():
            surveyed, gap = row.target_of_survey, abs(row.target - row.target_of_survey)
            level = min(abs(surveyed), abs(row.target))
            if study.family.in_percent:
                level = min(level, 100 - surveyed, 100 - row.target)
            if gap > (_TIMES_TOO_FAR - 1) * level and gap > _ERRORS_TOO_FAR * row.se_of_survey:
                is_fraction = unit and row.target < min(1, surveyed / _AS_FRACTION)
                questions.append(
                    f"You gave {row.target:g}{unit} for {_place(row)}, but the survey found "
                    f"{surveyed:,.3g}{unit}."
                    + (f" Did you mean {100 * row.target:g}%?" if is_fraction else "")
                )
            elif row.target_se > max(abs(row.target), abs(surveyed)):
                questions.append(f"The standard error for {_place(row)} is larger than its figure.")
    return questions
