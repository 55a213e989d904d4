"""How far to trust a result, in one sentence; and its cautions, each with what to do."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from sae_core.analysis.outcome_results import SIMULATED, OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.errors import counted
from sae_core.evaluation.holdout import BLEND
from sae_core.families.reliability import SUPPRESSED, UNRELIABLE, USABLE
from sae_core.models.checks.reach import ADD_EDUCATION, NO_EDUCATION, REACH, reach_check
from sae_core.models.checks.wording import in_plain_words
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit
from sae_core.models.time_effects import SMOOTHING
from sae_core.publishing import theme
from sae_core.publishing.report.names import any_of, names_of

Remedy = Literal["", "suppress", "data", "covariates", "models", "compare", "regions"]
"""What a button can do about a caution: turn suppression on, or open a page."""
MOST_SHOWN = 3
_SAY_SO = "Say so when you publish, or look at the model's checks."
_ADVICE: dict[str, tuple[str, Remedy]] = {
    REACH: (
        "Call those figures predictions when you publish, or add data from those areas.",
        "data",
    ),
    "survey-areas-mostly-outside": ("Leave those survey areas out, or say so.", "data"),
    NO_EDUCATION: (ADD_EDUCATION, "data"),
    "coefficient-of-variation": ("Report by region, pool years or add covariates.", "covariates"),
    "spatial-pattern": ("Try a model in which neighbors inform each other.", "models"),
    "normality-of-the-area-effects": ("Expect the most unusual areas to be understated.", ""),
    "bias-regression": ("Compare the model with others before you publish it.", "compare"),
    "agreement-with-the-survey": (
        "Compare the model with others before you publish it.",
        "compare",
    ),
    "calibration": ("Benchmark the model to the overall figure, on the Compare page.", "compare"),
    "benchmark": ("", "compare"),
    "area-variance": ("Try the recommended models, which allow for this.", "models"),
    "areas-own-trends": ("Try the recommended models, which allow for this.", "models"),
    "local-change": ("Quote the overall change, and not each area's.", ""),
}
"""By the check's id. The first are the likeliest to change what may be published."""
_IN_PLAIN_WORDS = {
    "coefficient-of-variation": "Many estimates have errors that are large beside their size.",
    "spatial-pattern": "Neighboring areas are more alike than the model allows for.",
    "normality-of-the-area-effects": "A few areas stand out more than the model expects.",
    "bias-regression": "The model's estimates stray from the direct ones in a regular way.",
    "agreement-with-the-survey": "The model is further from the data than chance would explain.",
}
"""For the checks whose verdicts are a statistician's. Those stay among the notes."""


class Caution(NamedTuple):
    words: str
    advice: str
    remedy: Remedy = ""


def trust_in_words(results: PeriodResults, fit: Fit, shown: Estimates | None = None) -> str:
    """Of the fit's estimates in these places, or of others that are `shown`."""
    if fit.problems:
        return "Do not rely on these estimates, because the model has a problem."
    table, (noun, nouns), study = (
        (shown or results.shown(fit)).table,
        results.nouns,
        results.study,
    )
    usable = table[table["reliability"].isin(USABLE)]
    if usable.empty:
        return f"No {noun}'s estimate is precise enough to use. Try larger regions, or more years."
    share = "Every" if len(usable) == len(table) else f"Of {len(table):,} {nouns}, {len(usable):,}"
    first = (
        f"{share} {noun} has"
        if share == "Every"
        else f"{share} {'have' if len(usable) > 1 else 'has'}"
    )
    first += " an estimate precise enough to use"
    if unsampled := int((~table["sampled"] & table["estimate"].notna()).sum()):
        lacking = f"{counted(unsampled, noun, nouns)} with no {study.family.evidence_name}"
        return f"{first}, but the model alone predicts {lacking}."
    if not (study.link.is_identity or results.places):
        known = study.sampled_areas_in_words
        return f"{first}, but the survey knows only {known}, so trust the broad pattern most."
    reach = ((usable["upper"] - usable["lower"]) / 2).median()
    per = f" per {events.per:,.10g}" if (events := study.sample.events) else ""
    within = theme.written(reach, study.family.difference_unit)
    return f"{first}, typically to within {within}{per}."


def models_in_words(outcome: OutcomeResults) -> tuple[str, str]:
    """Which model is published, and what its checks found."""
    fit = outcome.published
    blend = ", a weighted average of the models below" if fit.name == BLEND else ""
    which = f"The estimates to publish come from {fit.name}{blend}."
    if fit.problems:
        return which, "Do not rely on them, because that model has a problem."
    if fit.design_based:
        return which, outcome.nouns.named(
            "Those are each area's own data, so the smallest are noisy."
        )
    if doubts := sum(check.status == "caution" for check in fit.checks):
        return which, f"Its checks found no problem, but {counted(doubts, 'reason')} for caution."
    return which, "Its checks found nothing wrong, so you need change nothing here."


def _on_small_numbers(outcome: OutcomeResults) -> Iterator[Caution]:
    """One stands with suppression on as well as off, so the switch moves no button below it."""
    if outcome.published.problems:
        return
    latest, advice = outcome.latest, "Suppress them, or publish them only with their flags."
    table = latest.shown(latest.published).table
    if outcome.analysis.reliability.suppress:
        hides_counts = "events" in table and (table["sampled"] & table["events"].isna()).any()
        if hides_counts or (table["reliability"] == SUPPRESSED).any():
            advice = "To show more, report by region or pool years."
            yield Caution("Some figures are suppressed.", advice, "regions")
    elif "events" in table and outcome.standard.is_small(table["events"].to_numpy(float)).any():
        words = "The report and the tables show counts that are too small to publish."
        yield Caution(words, "Suppress them before you hand those on.", "suppress")
    elif (table["reliability"] == UNRELIABLE).any():
        yield Caution("Some estimates are too imprecise to use.", advice, "suppress")


def _of_outcome(outcome: OutcomeResults) -> Iterator[tuple[float, str, Caution]]:
    """Each with its rank, and what it is of."""
    latest, names = outcome.latest, names_of(outcome)
    checks = {each.id: each for each in (*outcome.published.checks, *latest.published.checks)}
    if reach := reach_check(latest.study, latest.published):
        checks[REACH] = reach
    yield from ((0.5, each.words, each) for each in _on_small_numbers(outcome))
    for check in (each for each in checks.values() if each.status == "caution"):
        rank = [*_ADVICE, check.id].index(check.id)
        words = names(in_plain_words(_IN_PLAIN_WORDS.get(check.id, check.verdict)))
        advice, remedy = _ADVICE.get(check.id, (_SAY_SO, "models"))
        yield rank, check.id, Caution(words, names(advice), remedy)
    if outcome.study.frame.periods and not outcome.published.design_based:
        yield 1.5, SMOOTHING, Caution(SMOOTHING, "")


def cautions(results: Results) -> list[Caution]:
    """On the published models, the gravest first. One that several outcomes have is given once.

    Problems and setbacks are not among them, as those stand at the top of every page.
    """
    kinds: dict[tuple[float, str], dict[str, Caution]] = {}
    for outcome in results.outcomes:
        for rank, kind, caution in _of_outcome(outcome):
            kinds.setdefault((rank, kind), {})[outcome.analysis.outcome_label] = caution
    listed = []
    for _, of_outcomes in sorted(kinds.items()):
        (label, first), *others = of_outcomes.items()
        if len(of_outcomes) == len(results.outcomes) and len({*of_outcomes.values()}) == 1:
            listed.append(first)
            continue
        more = f" So too for {counted(len(others), 'other outcome')}." * bool(others)
        listed.append(first._replace(words=f"{label}: {first.words}{more}"))
    return listed


def other_notes(results: Results, said: list[Caution]) -> list[str]:
    """The notes that those cautions do not repeat.

    One that several models or outcomes have, perhaps with other numbers, is given once.
    """
    owners = {fit.name for outcome in results.outcomes for fit in outcome.fits}
    owners |= {outcome.name for outcome in results.outcomes if outcome.name}
    whose, names = re.compile(f"(?:{any_of(owners)}(?:, |: ))*"), names_of(results)
    known = {SIMULATED, *results.problems, *(outcome.naming for outcome in results.outcomes)}
    alike: dict[str, list[str]] = {}
    for note in (each for each in results.notes if each not in known):
        words = whose.sub("", note, count=1)
        if not any(names(in_plain_words(words)) in each.words for each in said):
            kind = re.sub(r"'[^']*'|\d[\d,.]*", "", words) if words != note else note
            alike.setdefault(kind, []).append(note)
    return [
        names(first) + f" (The download Notes has {len(others)} more like this.)" * bool(others)
        for first, *others in alike.values()
    ]
