"""What a map is of, and its main finding, in words."""

import re
from collections.abc import Sequence

from sae_core.analysis.intake.titles import (
    all_areas_in_words,
    place_in_words,
    years_in_words,
)
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import Fitted
from sae_core.analysis.settings import Analysis
from sae_core.errors import counted
from sae_core.estimation.blocks import Overall
from sae_core.estimation.sections import SubtotalSection
from sae_core.geography.nouns import Nouns
from sae_core.reading.indicators import opposite
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

ALL = ("overall", "together")
"""How the words for an overall value end, if it is of all the people."""
_SETTINGS: Cache[None, tuple[str, str, str]] = Cache("people, place and years")
_OF_PEOPLE = re.compile("sex|gender|age|race|ethnic|educ|income", re.I)


def whole_in_words(whole: Overall, study: Study) -> str:
    """What an overall value is of, to follow "for" or "against". Such as ``Texas overall``."""
    areas = f"the {counted(whole.areas, *study.frame.nouns)} with estimates"
    if whole.is_plain_average:
        return f"the plain average of {areas}"
    if whole.population_share != whole.population_share:
        return f"{areas} and a known size"
    if whole.population_share > 1 - 1e-6:
        name = all_areas_in_words(study)
        return f"{name} {ALL[name.startswith('all ')]}"
    return f"{areas} ({min(whole.population_share, 0.999):.1%} of the people)"


def levels_in_words(analysis: Analysis, nouns: Nouns) -> dict[str, str]:
    """The areas, under "", and then each set of regions."""
    return {"": nouns.named("Areas")} | {
        each.label: f"By {each.words}" for each in analysis.regions
    }


def clear_counts(higher: int, lower: int, of_change: bool = False) -> str:
    """Such as ``3 are clearly higher and none clearly lower``."""
    up, down = ("rose", "fell") if of_change else ("higher", "lower")
    verb = "" if of_change else " are" if higher > 1 else " is"
    if not higher + lower:
        return f"none{verb} clearly {up} or {down}"
    first, second = (f"{count:,}" if count else "none" for count in (higher, lower))
    return f"{first}{verb} clearly {up} and {second} clearly {down}"


def _setting(results: Fitted) -> tuple[str, str, str]:
    """The people are named only as far as the analysis says who they are."""
    analysis, source = results.analysis, results.analysis.source
    kinds = [
        f"{name} {' or '.join(wanted)}"
        for name, wanted in (source.where.items() if source else ())
        if _OF_PEOPLE.search(name)
    ]
    areas = analysis.areas
    are_adults = areas is not None and (areas.builtin or "adult" in str(areas.population).lower())
    people = ", ".join(kinds) or ("adults" if are_adults and not analysis.events else "")
    return people, place_in_words(results.study), years_in_words(analysis, results.study)


def outcome_in_words(results: Fitted, subtotal: SubtotalSection | None = None) -> str:
    """What is counted: for a subtotal of those without the outcome, its opposite."""
    outcome = results.analysis.outcome_label
    return opposite(outcome) if subtotal and subtotal.complement else outcome


def distinct_labels(outcomes: Sequence[OutcomeResults]) -> list[str]:
    """Two columns can have the same name in words, and then each keeps its own name too."""
    labels = [each.analysis.outcome_label for each in outcomes]
    return [
        label if labels.count(label) == 1 else f"{label} ({each.analysis.outcomes[0].name})"
        for label, each in zip(labels, outcomes, strict=True)
    ]


def says(text: str, words: str) -> bool:
    """Whether it has them as whole words: "Uninsured women" does not say "insured"."""
    return bool(re.search(rf"(?<!\w){re.escape(words)}(?!\w)", text, re.I))


def group_in_words(results: Fitted, subtotal: SubtotalSection | None) -> str:
    """For a list of groups, where the name of a complement must show that it is one."""
    if subtotal is None:
        return "Everyone"
    outcome = outcome_in_words(results, subtotal)
    is_plain = not subtotal.complement or says(subtotal.name, outcome)
    if is_plain or says(subtotal.name, opposite("")):
        return subtotal.name
    return f"{subtotal.name}: {outcome}"


def heading(results: Fitted, subtotal: SubtotalSection | None = None, when: str = "") -> str:
    """Such as ``Current smoking, adults, Texas counties, 2016``."""
    people, place, years = _SETTINGS.get(results, None, lambda: _setting(results))
    outcome = results.in_units(outcome_in_words(results, subtotal)) or results.analysis.title
    if subtotal is not None:
        people = subtotal.name
        if subtotal.complement:
            # The dashboard ends a complement's name so, and the heading has already said it.
            people = people.replace(", without the outcome", "")
        if says(people, outcome):
            outcome, people = people, ""
    if results.places:
        place = f"{place} by {results.places.words}".strip()
    parts = (people, place, when or years)
    return ", ".join([outcome, *(part for part in parts if part and not says(outcome, part))])
