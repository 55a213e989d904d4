"""All the outcomes side by side: which are fit to publish."""

import pandas as pd

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.families import reliability
from sae_core.publishing import theme
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.report.findings import change_in_words
from sae_core.reading.indicators import in_words

_MOST, _SOME = 0.8, 0.3  # shares of reliable areas: for a whole map, and for any map at all


def _verdict(results: PeriodResults, usable: float) -> str:
    if results.published.problems:
        return f"No: the model has a problem ({results.published.problems[0].title})"
    if usable < _SOME:
        return results.nouns.named("No: too few areas are reliable")
    return "Yes" if usable >= _MOST else results.nouns.named("Only the reliable areas")


def _change(outcome: OutcomeResults) -> dict[str, str]:
    trend = outcome.trend(outcome.published.name)
    if (pair := trend.main_pair) is None:
        return {}
    words = change_in_words(outcome, trend.change(pair, overall=True), in_full=False)
    return {"Change": f"Since {pair[0]}, {words}"}


def outcome_summary(results: Results) -> pd.DataFrame:
    """By the latest period, where there are periods."""
    rows = []
    for outcome in results.outcomes:
        latest, fit = outcome.latest, outcome.latest.published
        usable = latest.shown(fit).table["reliability"].isin(reliability.USABLE)
        total = latest.release.overall(fit).estimates.table["estimate"].iloc[0]
        rows.append(
            {
                "Outcome": latest.subject,
                "Fit to publish": _verdict(latest, usable.mean()),
                "Reliable estimates": f"{usable.sum():,} of {len(usable):,}",
                "Overall": theme.written(total, unit_of(latest.study)),
                **_change(outcome),
                "Model": fit.name,
            }
        )
    rows += [
        {"Outcome": in_words(f.name), "Fit to publish": "No: not estimated"}
        for f in results.failures
    ]
    return pd.DataFrame(rows).fillna("")
