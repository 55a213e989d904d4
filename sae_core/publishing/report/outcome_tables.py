"""All the outcomes side by side: which are fit to publish, and how one area stands in each."""

import pandas as pd

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.several_outcomes import SeveralOutcomes
from sae_core.analysis.trend import Trend
from sae_core.publishing import theme
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.report.trends import change_in_words, judged, main_pair
from sae_core.summaries import contrasts, reliability

_MOST, _SOME = 0.8, 0.3


def _verdict(results: OneOutcome, usable: float) -> str:
    if results.published.problems:
        return f"No: the model has a problem ({results.published.problems[0].title})"
    if usable < _SOME:
        return "No: too few areas are reliable"
    return "Yes" if usable >= _MOST else "Only the reliable areas"


def _change(results: OneOutcome, row: int | None) -> dict[str, str]:
    """Of an area, or with no row of the whole."""
    if not isinstance(results, Trend) or not (pair := main_pair(results, results.published.name)):
        return {}
    change = results.change(results.published.name, pair, of_whole=row is None)
    return {"Change": f"Since {pair[0]}, {change_in_words(results, change, row or 0, False)}"}


def outcome_summary(results: SeveralOutcomes) -> pd.DataFrame:
    """By the latest period, where there are periods."""
    rows = []
    for whole in results.outcomes:
        own, fit = whole.latest, whole.latest.published
        usable = (
            own.shown(fit).table["reliability"].isin([reliability.RELIABLE, reliability.REVIEW])
        )
        total = own.release.overall(fit).estimates.table["estimate"].iloc[0]
        rows.append(
            {
                "Outcome": own.subject,
                "Fit to publish": _verdict(own, usable.mean()),
                "Reliable areas": f"{usable.sum():,} of {len(usable):,}",
                "The whole": theme.written(total, unit_of(own.study)),
                **_change(whole, None),
                "Model": fit.name,
            }
        )
    rows += [{"Outcome": f.name, "Fit to publish": "No: not estimated"} for f in results.failures]
    return pd.DataFrame(rows).fillna("")


def area_outcomes(results: SeveralOutcomes, code: str) -> pd.DataFrame:
    """Each outcome's published estimate for the area, against the whole."""
    rows = []
    for whole in (each for each in results.outcomes if code in each.study.places):
        own, fit, row = whole.latest, whole.latest.published, whole.study.places.get_loc(code)
        shown, total, unit = own.shown(fit), own.release.overall(fit).estimates, unit_of(own.study)
        values, verdict = shown.table.iloc[row], contrasts.against(shown, total).fillna("")[row]
        is_clear = verdict in (contrasts.HIGHER, contrasts.LOWER)
        rows.append(
            {
                "Outcome": own.subject,
                "Estimate": theme.written(values["estimate"], unit),
                "95% interval": theme.intervals([values["lower"]], [values["upper"]], unit)[0],
                "The whole": theme.written(total.table["estimate"].iloc[0], unit),
                "Against it": verdict + judged(own, verdict == contrasts.HIGHER) * is_clear,
                "Reliability": values["reliability"],
                **_change(whole, row),
            }
        )
    return pd.DataFrame(rows).fillna("")
