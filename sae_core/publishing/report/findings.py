"""Results in sentences that can be quoted."""

import numpy as np
import pandas as pd

from sae_core.analysis.outcome_results import SIMULATED, OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.errors import counted, some_numbers
from sae_core.estimation import contrasts
from sae_core.families import reliability
from sae_core.models.beside_survey import gain_in_words
from sae_core.models.checks.reach import basis_in_words, reach_warnings
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit
from sae_core.publishing import theme
from sae_core.publishing.maps.headings import clear_counts, whole_in_words
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.maps.over_time import SHARED_TREND
from sae_core.publishing.report.explanations import importance


def _with_interval(row: pd.Series, unit: theme.Unit) -> str:
    return (
        f"{theme.written(row['estimate'], unit)} (95% interval "
        f"{theme.interval(row['lower'], row['upper'], unit)})"
    )


def findings(results: PeriodResults, fit: Fit) -> list[str]:
    shown, unit, whole = results.shown(fit), unit_of(results.study), results.release.overall(fit)
    table = shown.table.assign(name=results.study.frame.area_labels.to_numpy())
    flags, total = table["reliability"].value_counts(), whole.estimates.table.iloc[0]
    doubtful = flags.get(reliability.UNRELIABLE, 0) + flags.get(reliability.SUPPRESSED, 0)
    sentences = []
    if not np.isnan(total["estimate"]):
        caveat = f" It is unreliable: {total['reliability_reason']}."
        sentences.append(
            f"For {whole_in_words(whole, results.study)}, the estimate is "
            f"{_with_interval(total, unit)}."
            + (caveat if total["reliability"] == reliability.UNRELIABLE else "")
        )
    usable = table[table["reliability"].isin(reliability.USABLE)]
    if usable.empty:
        sentences.append("No area's estimate is reliable enough to be called high or low.")
    else:
        sentences += _high_and_low(
            usable, contrasts.against(shown, whole.estimates), unit, doubtful > 0
        )
    covariates = importance(fit)
    how = [
        basis_in_words(fit),
        gain_in_words(results.study, fit),
        covariates.verdict if covariates else "",
    ]
    sentences += filter(None, how)
    hidden = ", and suppressed" if results.analysis.reliability.suppress else ""
    evidence = results.study.family.evidence_name
    gaps = {
        f"Not to be relied on{hidden}": doubtful,
        f"With no {evidence}": (~table["sampled"]).sum(),
        "With no estimate": flags.get(reliability.NOT_ESTIMATED, 0),
    }
    said = [f"{words}: {counted(count, 'area')}." for words, count in gaps.items() if count]
    sentences.append(" ".join(said) or f"Every area has {evidence} and a usable estimate.")
    when = "-".join(map(str, results.study.frame.years))
    briefly = ", ".join(
        filter(None, [results.in_units(results.analysis.outcome_label, False), when])
    )
    subjects = [results.subject, *[briefly] * len(sentences)]
    return [
        f"{about}: {each}" if about else each
        for about, each in zip(subjects, sentences, strict=False)
    ]


def _high_and_low(
    usable: pd.DataFrame, verdicts: pd.Series, unit: theme.Unit, leaves_out: bool
) -> list[str]:
    def extreme(row: pd.Series, verdict: str) -> str:
        doubt = (
            ""
            if row["verdict"] == verdict
            else f", though not clearly {verdict.lower()} than the whole"
        )
        return f"{row['name']}, at {_with_interval(row, unit)}{doubt}"

    usable, values = usable.assign(verdict=verdicts), usable["estimate"].to_numpy()
    highest, lowest = usable.iloc[int(values.argmax())], usable.iloc[int(values.argmin())]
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


def main_findings(outcome: OutcomeResults) -> list[str]:
    """Of the published model: in the latest period, and then over time."""
    return [*findings(outcome.latest, outcome.latest.published), *trend_findings(outcome)]


def in_brief(results: Results) -> list[str]:
    """For the terminal: each outcome's findings, and how far they reach beyond the survey."""
    lines = [results.analysis.title, *([SIMULATED] if results.analysis.simulated else [])]
    for outcome in results.outcomes:
        latest, name = outcome.latest, outcome.published.name
        said = [*main_findings(outcome), *reach_warnings(latest.study, latest.published)]
        lines += ["", f"From the model {name}:", *(f"- {each}" for each in said)]
    return [*lines, ""]


def _judged(outcome: OutcomeResults, is_higher: bool) -> str:
    """What a higher or lower value means, if the analysis says, to follow it in a sentence."""
    worse = outcome.analysis.which_is_worse
    return f" ({'worse' if is_higher == (worse == 'higher') else 'better'})" if worse else ""


def change_in_words(outcome: OutcomeResults, change: Estimates, in_full: bool = True) -> str:
    row, unit = change.table.iloc[0], outcome.study.family.difference_unit
    if row["reliability"] not in reliability.USABLE:
        return "no reliable estimate of change"
    ends = f"95% interval {theme.interval(row['lower'], row['upper'], unit)}"
    if row["lower"] <= 0 <= row["upper"]:
        words, detail = "no clear change", f" ({theme.written(row['estimate'], unit)}, {ends})"
    else:
        rose, amount = row["estimate"] > 0, theme.written(abs(row["estimate"]), unit)
        words = f"a {'rise' if rose else 'fall'} of {amount}{_judged(outcome, rose)}"
        detail = f", {ends}"
    return words + detail if in_full else words


def trend_findings(outcome: OutcomeResults) -> list[str]:
    """Of the published model; none if there are no periods."""
    trend, sentences = outcome.trend(outcome.published.name), []
    if pair := trend.main_pair:
        overall, verdicts = trend.change(pair, overall=True), trend.verdicts(pair)
        rose, fell = (int((verdicts == each).sum()) for each in (contrasts.HIGHER, contrasts.LOWER))
        sentences = [
            f"From {pair[0]} to {pair[1]}, the areas together had "
            f"{change_in_words(outcome, overall)}.",
            SHARED_TREND
            if trend.is_shared(pair)
            else f"Of {counted(len(verdicts), 'area')}, "
            f"{clear_counts(rose, fell, of_change=True)}, allowing for the number of comparisons.",
        ]
    if breaks := trend.timeline.breaks:
        sentences.append(
            f"The method changed in {some_numbers(breaks)}, so no change is given across that."
        )
    label = outcome.in_units(outcome.analysis.outcome_label, in_full=False)
    return [f"{label}: {sentence}" if label else sentence for sentence in sentences]
