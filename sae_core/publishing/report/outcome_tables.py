"""All the outcomes side by side: which are fit to publish."""

import pandas as pd

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.several_outcomes import SeveralOutcomes
from sae_core.analysis.trend import Trend
from sae_core.families import reliability
from sae_core.publishing import theme
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.maps.over_time import main_pair
from sae_core.publishing.report.trends import change_in_words
from sae_core.reading.indicators import in_words

_MOST, _SOME = 0.8, 0.3


def _verdict(results: OneOutcome, usable: float) -> str:
    if results.published.problems:
        return f"No: the model has a problem ({results.published.problems[0].title})"
    if usable < _SOME:
        return "No: too few areas are reliable"
    return "Yes" if usable >= _MOST else "Only the reliable areas"


def _change(results: OneOutcome) -> dict[str, str]:
    if not isinstance(results, Trend) or not (pair := main_pair(results, results.published.name)):
        return {}
    change = results.change(results.published.name, pair, of_whole=True)
    return {"Change": f"Since {pair[0]}, {change_in_words(results, change, False)}"}


def outcome_summary(results: SeveralOutcomes) -> pd.DataFrame:
    """By the latest period, where there are periods."""
    rows = []
    for whole in results.outcomes:
        own, fit = whole.latest, whole.latest.published
        usable = own.shown(fit).table["reliability"].isin(reliability.USABLE)
        total = own.release.overall(fit).estimates.table["estimate"].iloc[0]
        rows.append(
            {
                "Outcome": own.subject,
                "Fit to publish": _verdict(own, usable.mean()),
                "Reliable areas": f"{usable.sum():,} of {len(usable):,}",
                "The whole": theme.written(total, unit_of(own.study)),
                **_change(whole),
                "Model": fit.name,
            }
        )
    rows += [
        {"Outcome": in_words(f.name), "Fit to publish": "No: not estimated"}
        for f in results.failures
    ]
    return pd.DataFrame(rows).fillna("")
