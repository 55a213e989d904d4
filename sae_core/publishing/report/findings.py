"""Results in sentences that can be quoted."""

import numpy as np
import pandas as pd

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.results import SIMULATED, Results
from sae_core.analysis.trend import Trend
from sae_core.errors import counted
from sae_core.families import reliability
from sae_core.models.beside_survey import gain_in_words
from sae_core.models.checks.reach import reach_warnings
from sae_core.models.fit import Fit
from sae_core.publishing import theme
from sae_core.publishing.maps.headings import clear_counts, whole_in_words
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.report.explanations import importance
from sae_core.publishing.report.trends import trend_findings
from sae_core.summaries import contrasts


def _with_interval(row: pd.Series, unit: theme.Unit) -> str:
    return (
        f"{theme.written(row['estimate'], unit)} (95% interval "
        f"{theme.interval(row['lower'], row['upper'], unit)})"
    )


def findings(results: OneOutcome, fit: Fit) -> list[str]:
    shown, unit, whole = results.shown(fit), unit_of(results.study), results.release.overall(fit)
    table = shown.table.assign(name=results.study.frame.area_labels.to_numpy())
    flags, total = table["reliability"].value_counts(), whole.estimates.table.iloc[0]
    doubtful = flags.get(reliability.UNRELIABLE, 0) + flags.get(reliability.SUPPRESSED, 0)
    found = []
    if not np.isnan(total["estimate"]):
        caveat = f" It is unreliable: {total['reliability_reason']}."
        found.append(
            f"For {whole_in_words(whole)}, the estimate is {_with_interval(total, unit)}."
            + caveat * (total["reliability"] == reliability.UNRELIABLE)
        )
    usable = table[table["reliability"].isin(reliability.USABLE)]
    if usable.empty:
        found.append("No area's estimate is reliable enough to be called high or low.")
    else:
        found += _high_and_low(
            usable, contrasts.against(shown, whole.estimates), unit, doubtful > 0
        )
    covariates = importance(fit)
    found = [
        *found,
        *filter(
            None, [gain_in_words(results.study, fit), covariates.verdict if covariates else ""]
        ),
    ]
    hidden = ", and suppressed" * results.analysis.reliability.suppress
    gaps = {
        f"Not to be relied on{hidden}": doubtful,
        "With no respondents": (~table["sampled"]).sum(),
        "With no estimate": flags.get(reliability.NOT_ESTIMATED, 0),
    }
    said = [f"{words}: {counted(count, 'area')}." for words, count in gaps.items() if count]
    found.append(" ".join(said) or "Every area has respondents and a usable estimate.")
    return [f"{results.subject}: {each}" if results.subject else each for each in found]


def _high_and_low(
    usable: pd.DataFrame, verdicts: pd.Series, unit: theme.Unit, leaves_out: bool
) -> list[str]:
    def extreme(row: pd.Series, verdict: str) -> str:
        doubt = (
            ""
            if verdicts[row.name] == verdict
            else f", though not clearly {verdict.lower()} than the whole"
        )
        return f"{row['name']}, at {_with_interval(row, unit)}{doubt}"

    highest, lowest = (
        usable.loc[usable["estimate"].idxmax()],
        usable.loc[usable["estimate"].idxmin()],
    )
    if len(usable) == 1:
        return [f"Only {highest['name']} has a reliable estimate: {_with_interval(highest, unit)}."]
    level = theme.written(highest["estimate"], unit)
    if level == theme.written(lowest["estimate"], unit):
        return [f"No area stands out: every reliable estimate is {level}."]
    up, down = (int((verdicts == each).sum()) for each in (contrasts.HIGHER, contrasts.LOWER))
    return [
        f"{'Leaving out the unreliable, the' if leaves_out else 'The'} highest estimate is in "
        f"{extreme(highest, contrasts.HIGHER)}. "
        f"The lowest is in {extreme(lowest, contrasts.LOWER)}.",
        f"Of {counted(len(usable), 'area')} compared with the whole, {clear_counts(up, down)}, "
        "allowing for the number of comparisons.",
    ]


def main_findings(whole: OneOutcome) -> list[str]:
    """Of the published model: in the latest period, and then over time."""
    over_time = trend_findings(whole, whole.published.name) if isinstance(whole, Trend) else []
    return [*findings(whole.latest, whole.latest.published), *over_time]


def in_brief(results: Results) -> list[str]:
    """For the terminal: each outcome's findings, and how far they reach beyond the survey."""
    lines = [results.analysis.title, *[SIMULATED] * results.analysis.simulated]
    for whole in results.outcomes:
        own, name = whole.latest, whole.published.name
        said = [*main_findings(whole), *reach_warnings(own.study, own.published)]
        lines += ["", f"From the model {name}:", *(f"- {each}" for each in said)]
    return [*lines, ""]
