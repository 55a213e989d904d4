"""An outcome over time, in sentences."""

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.trend import Trend
from sae_core.errors import counted, some_numbers
from sae_core.families import reliability
from sae_core.models.estimates import Estimates
from sae_core.publishing import theme
from sae_core.publishing.maps.headings import clear_counts
from sae_core.publishing.maps.over_time import SHARED_TREND, main_pair
from sae_core.summaries import contrasts


def judged(results: OneOutcome, is_higher: bool) -> str:
    """What a higher or lower value means, if the analysis says, to follow it in a sentence."""
    worse = results.analysis.worse
    return f" ({'worse' if is_higher == (worse == 'higher') else 'better'})" if worse else ""


def change_in_words(trend: Trend, change: Estimates, in_full: bool = True) -> str:
    own, unit = change.table.iloc[0], trend.study.family.difference_unit
    if own["reliability"] not in reliability.USABLE:
        return "no reliable estimate of change"
    ends = f"95% interval {theme.interval(own['lower'], own['upper'], unit)}"
    if own["lower"] <= 0 <= own["upper"]:
        return "no clear change" + f" ({theme.written(own['estimate'], unit)}, {ends})" * in_full
    rose, amount = own["estimate"] > 0, theme.written(abs(own["estimate"]), unit)
    return (
        f"a {'rise' if rose else 'fall'} of {amount}{judged(trend, rose)}" + f", {ends}" * in_full
    )


def trend_findings(trend: Trend, model: str) -> list[str]:
    breaks, found = trend.timeline.breaks, []
    if pair := main_pair(trend, model):
        whole = trend.change(model, pair, of_whole=True)
        verdicts = trend.change_verdicts(model, pair)
        rose, fell = (int((verdicts == each).sum()) for each in (contrasts.HIGHER, contrasts.LOWER))
        found = [
            f"From {pair[0]} to {pair[1]}, the areas together had {change_in_words(trend, whole)}.",
            SHARED_TREND
            if trend.shares_trend(model, pair)
            else f"Of {counted(len(verdicts), 'area')}, "
            f"{clear_counts(rose, fell, of_change=True)}, allowing for the number of comparisons.",
        ]
    if breaks:
        found.append(
            f"The method changed in {some_numbers(breaks)}, so no change is given across that."
        )
    label = trend.analysis.outcome_label
    return [f"{label}: {sentence}" if label else sentence for sentence in found]
