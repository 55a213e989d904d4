"""Why the estimates are what they are: for the whole map, and for one area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.analysis.period_results import PeriodResults
from sae_core.errors import counted
from sae_core.models.beside_survey import survey_multiples, times
from sae_core.models.checks.check import Check, Plot
from sae_core.models.checks.importance import IMPORTANCE
from sae_core.models.fit import Fit
from sae_core.publishing import theme
from sae_core.publishing.maps.layers import unit_of


def importance(fit: Fit) -> Check | None:
    return next((check for check in fit.checks if check.id == IMPORTANCE), None)


@dataclass(frozen=True)
class Account:
    sentence: str
    plot: Plot
    """Its parts, which add up to the area's estimate less the whole's."""


def area_account(results: PeriodResults, fit: Fit, code: str) -> Account | None:
    """None for a direct estimate, and for one that is missing or suppressed."""
    study, position = results.study, list(results.study.frame.codes).index(code)
    row = results.shown(fit).table.iloc[position]
    whole = results.release.overall(fit).estimates.table["estimate"].iloc[0]
    if fit.sources is None:
        return None
    regression, borrowing = fit.sources[["regression", "borrowing"]].to_numpy()[position]
    if np.isnan([row["estimate"], whole, regression]).any():
        return None
    rest, is_surveyed = row["estimate"] - regression - borrowing, bool(row["sampled"])
    respondents = (
        f"its own {study.family.evidence_name}"
        if study.link.is_identity
        else "its survey area's respondents"
    )
    parts = {
        "its covariates"
        + (" and its mix of people" if fit.cells is not None or bool(study.frame.groups) else ""): (
            regression - whole + rest * (not is_surveyed)
        ),
        "its neighbors": borrowing,
        respondents: rest * is_surveyed,
    }

    def amount(value: float) -> str:
        return f"{100 * value:+.1f} points" if study.family.in_percent else f"{value:+,.3g}"

    listed = "; ".join(f"{words}, {amount(value)}" for words, value in parts.items())
    sentence = f"From the overall {theme.written(whole, unit_of(study))}: {listed}."
    multiple = survey_multiples(study, fit).get(code)
    if multiple is not None and not (fit.problems or study.sample.events) and row["n"] > 0:
        sentence += (
            f" With {counted(round(row['n']), 'respondent')}, its estimate is as precise as "
            f"that of a survey {times(multiple)} as large."
        )
    data = pd.DataFrame({"x": [words.capitalize() for words in parts], "y": parts.values()})
    plot = Plot(
        "bars",
        data,
        "",
        "Added to the overall figure",
        y_percent=study.family.in_percent,
        horizontal=0.0,
    )
    return Account(sentence, plot)
