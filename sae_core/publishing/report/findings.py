"""Results in sentences that can be quoted."""

import numpy as np
import pandas as pd

from sae_core.analysis.outcome_results import SIMULATED, OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.errors import counted, some_numbers
from sae_core.estimation import contrasts
from sae_core.families import reliability
from sae_core.geography.nouns import Nouns
from sae_core.models.beside_survey import gain_in_words
from sae_core.models.checks.reach import basis_in_words, reach_warnings
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit
from sae_core.publishing import theme
from sae_core.publishing.maps.headings import clear_counts, whole_in_words
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.maps.over_time import SHARED_TREND
from sae_core.publishing.report.explanations import importance
from sae_core.publishing.report.trust import trust_in_words


def _with_interval(row: pd.Series, unit: theme.Unit) -> str:
    return (
        f"{theme.written(row['estimate'], unit)} (95% interval "
        f"{theme.interval(row['lower'], row['upper'], unit)})"
    )


def findings(results: PeriodResults, fit: Fit) -> list[str]:
    """The first says what the estimates show, and the second how far to trust them."""
    nouns = results.nouns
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
        sentences.append(f"No {nouns.one}'s estimate is reliable enough to be called high or low.")
    else:
        usable = usable.assign(verdict=contrasts.against(shown, whole.estimates))
        sentences += _high_and_low(usable, total["estimate"], unit, nouns, doubtful > 0)
    sentences.insert(1, trust_in_words(results, fit))
    covariates = importance(fit)
    how = [
        basis_in_words(results.study, fit),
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
    said = [f"{words}: {counted(count, *nouns)}." for words, count in gaps.items() if count]
    first, *rest = filter(None, [*sentences, " ".join(said)])
    return [f"{results.subject}: {first}" if results.subject else first, *rest]


def _high_and_low(
    usable: pd.DataFrame, overall: float, unit: theme.Unit, nouns: Nouns, leaves_out: bool
) -> list[str]:
    def extreme(row: pd.Series, verdict: str) -> str:
        doubt = ", which is not clearly different from the overall figure"
        if row["lower"] > overall or row["upper"] < overall:
            doubt = f", though among so many {nouns.many} that could be chance"
        return f"{row['name']}, at {_with_interval(row, unit)}{doubt * (row['verdict'] != verdict)}"

    values, verdicts = usable["estimate"].to_numpy(), usable["verdict"]
    highest, lowest = usable.iloc[int(values.argmax())], usable.iloc[int(values.argmin())]
    if len(usable) == 1:
        return [f"Only {highest['name']} has a reliable estimate: {_with_interval(highest, unit)}."]
    level = theme.written(highest["estimate"], unit)
    if level == theme.written(lowest["estimate"], unit):
        return [f"No {nouns.one} stands out: every reliable estimate is {level}."]
    up, down = (int((verdicts == each).sum()) for each in (contrasts.HIGHER, contrasts.LOWER))
    return [
        f"{'Leaving out the unreliable, the' if leaves_out else 'The'} highest estimate is in "
        f"{extreme(highest, contrasts.HIGHER)}. "
        f"The lowest is in {extreme(lowest, contrasts.LOWER)}.",
        f"Of {counted(len(usable), *nouns)} compared with the overall figure, "
        f"{clear_counts(up, down)}, allowing for the number of comparisons.",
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
            f"From {pair[0]} to {pair[1]}, the {outcome.nouns.many} together had "
            f"{change_in_words(outcome, overall)}.",
            outcome.nouns.named(SHARED_TREND)
            if trend.is_shared(pair)
            else f"Of {counted(len(verdicts), *outcome.nouns)}, "
            f"{clear_counts(rose, fell, of_change=True)}, allowing for the number of comparisons.",
        ]
    if breaks := trend.timeline.breaks:
        sentences.append(
            f"The method changed in {some_numbers(breaks)}, so no change is given across that."
        )
    return sentences
