"""The rule for small numbers that is in force: a federal one, an agency's own, or both."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.estimation.sections import ReliabilitySection
from sae_core.families.family import Family
from sae_core.families.reliability import REVIEW, SHOWN_AS_UNRELIABLE, UNRELIABLE, Rule

LEAD = "Rule for small numbers:"
PRIVACY = "privacy"
GIVES_AWAY = "it would give away a suppressed figure"
COUNT_HIDDEN = f"its count is suppressed for {PRIVACY}"


class NamedRule(NamedTuple):
    name: str
    lowest: int
    highest: int
    """Of the counts that it hides."""
    source: str
    marks_under: int = 0
    """A direct rate from fewer events is shown, but marked unreliable."""


RULES = {
    "nchs": NamedRule("NCHS", 0, 9, ""),
    "wonder": NamedRule("CDC WONDER", 0, 9, "CDC WONDER. Data use restrictions.", 20),
    "uscs": NamedRule("US Cancer Statistics", 0, 15, "US Cancer Statistics. Technical notes."),
    "cms": NamedRule("CMS", 1, 10, "CMS. Cell size suppression policy."),
}


@dataclass(frozen=True)
class Standard:
    family: Family
    settings: ReliabilitySection

    @property
    def named(self) -> NamedRule | None:
        """None if the agency's own thresholds stand alone."""
        if self.settings.rule is None and self.settings.has_own_thresholds:
            return None
        return RULES[self.settings.rule or "nchs"]

    @property
    def _is_nchs(self) -> bool:
        return self.named is RULES["nchs"]

    @property
    def small_counts(self) -> tuple[int, int] | None:
        """The lowest and highest that are too small. Events always have some, for privacy."""
        named, own, is_of_events = self.named, self.settings.min_count, self.family.is_of_events
        ranges = [(0, own - 1)] if own else []
        if named and (is_of_events or not self._is_nchs):
            ranges.append((named.lowest, named.highest))
        elif is_of_events and own is None:
            ranges.append((RULES["nchs"].lowest, RULES["nchs"].highest))
        return (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None

    def counts_in(self, direct: pd.DataFrame) -> np.ndarray:
        """Of direct estimates: the events, or the respondents who gave the rarer answer."""
        if self.family.is_of_events:
            return direct["fewest" if "fewest" in direct else "events"].to_numpy(float)
        if not self.family.has_coded_answers:
            return direct["n"].to_numpy(float)
        share = direct["unweighted"].fillna(direct["estimate"]).to_numpy(float)
        return np.round(direct["n"].to_numpy(float) * self.family.size_of(share))

    def is_small(self, counts: np.ndarray) -> np.ndarray:
        if self.small_counts is None:
            return np.zeros(len(counts), bool)
        lowest, highest = self.small_counts
        return (counts > lowest - 1) & (counts < highest + 1)

    def room(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each could be lower, and higher, to a reader who knows which counts are small."""
        lower, higher = (self.is_small(counts + by) == self.is_small(counts) for by in (-1, 1))
        return lower & (counts != 0), higher

    @property
    def _small_in_words(self) -> str:
        lowest, highest = self.small_counts or (0, 0)
        counted = "respondents with the rarer answer" if self.family.has_coded_answers else ""
        noun = "events" if self.family.is_of_events else counted or "respondents"
        return f"{lowest} to {highest} {noun}" if lowest else f"under {highest + 1} {noun}"

    @property
    def _sample_in_words(self) -> str:
        noun = "person-years" if self.family.is_of_events else "respondents"
        return f"under {self.settings.min_sample or 0:,} {noun}"

    def small_samples(self, table: pd.DataFrame) -> Rule:
        are_few = table["n"].to_numpy(float) < (self.settings.min_sample or 0)
        return are_few, UNRELIABLE, f"there are {self._sample_in_words}"

    @property
    def _too_small(self) -> str:
        why = "" if self._is_nchs and not self.settings.min_count else f", too few for {PRIVACY}"
        return f"there are {self._small_in_words}{why}"

    def small_numbers(self, direct: pd.DataFrame) -> list[Rule]:
        """The rules on how many events or respondents lie behind a row."""
        are_small = self.is_small(self.counts_in(direct))
        return [(are_small, UNRELIABLE, self._too_small), self.small_samples(direct)]

    def why_suppressed(self, reason: str) -> str:
        """To follow "Suppressed", for a row that failed the rule with this reason."""
        if reason == GIVES_AWAY:
            return "to protect another"
        return f"for {PRIVACY}" if reason in (self._too_small, COUNT_HIDDEN) else "as unreliable"

    def _keeps_usual_rules(self, is_direct: bool) -> bool:
        """Whether the family's rules on precision make an estimate unreliable."""
        if self.named is None:
            return not is_direct and self.settings.max_relative_error is None
        return self._is_nchs or not (is_direct and self.family.is_of_events)

    def rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        """As `Family.reliability_rules`. Any of those that is not in force asks for a review."""
        rules = [] if direct is None else self.small_numbers(direct)
        if limit := self.settings.max_relative_error:
            size, error = table["estimate"].abs().to_numpy(), table["se"].to_numpy()
            passes = (error <= limit * size) & (size > 0)
            rules.append((~passes, UNRELIABLE, f"the relative standard error is over {_of(limit)}"))
        if direct is not None and self.family.is_of_events and self.named:
            under = self.named.marks_under
            are_few = self.counts_in(direct) < under
            rules.append((are_few, SHOWN_AS_UNRELIABLE, f"there are under {under} events"))
        usual = self.family.reliability_rules(table, direct)
        if self._keeps_usual_rules(direct is not None):
            return rules + usual
        return rules + [(failed, REVIEW, why) for failed, _, why in usual]

    @property
    def name(self) -> str:
        own = "the agency's own thresholds"
        if self.named is None:
            return own
        name = "the NCHS standard" if self._is_nchs else f"the {self.named.name} rule"
        return f"{name} and {own}" if self.settings.has_own_thresholds else name

    @property
    def citations(self) -> list[str]:
        return [self.family.rules_citation, *filter(None, [self.named and self.named.source])]

    def _failings(self, is_direct: bool) -> str:
        """To follow "unreliable with"."""
        limit = self.settings.max_relative_error
        parts = [self._small_in_words] if is_direct and self.small_counts else []
        parts += [self._sample_in_words] if is_direct and self.settings.min_sample else []
        parts += [f"a relative standard error over {_of(limit)}"] if limit else []
        if self._keeps_usual_rules(is_direct):
            parts += self.family.direct_failings if is_direct else self.family.model_failings
        return ", or ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))

    def _sentence(self, is_direct: bool, hides: bool) -> str:
        kind, fate = "Direct" if is_direct else "Modeled", "suppressed" if hides else "unreliable"
        failings = self._failings(is_direct)
        words = f"{kind} estimates are {fate} with {failings}." if failings else ""
        if is_direct and self.family.is_of_events and self.named and self.named.marks_under:
            words += f" They are marked unreliable with under {self.named.marks_under} events."
        return words

    def _on_suppression(self, hides_counts: bool) -> list[str]:
        settings, sentences = self.settings, []
        if self.family.is_of_events and hides_counts and self.small_counts:
            also = " and their modeled rates" if self.hides_modeled else ""
            small = self._small_in_words.removesuffix(" events")
            sentences.append(f"Counts of {small}{also} are suppressed for {PRIVACY}.")
        elif self.hides_modeled and settings.min_sample:
            sentences.append(f"So are any with {self._sample_in_words}.")
        if settings.suppress or sentences:
            sentences.append("Further figures are suppressed where they would give those away.")
        return sentences

    @property
    def hides_modeled(self) -> bool:
        return self.settings.suppress and self.settings.suppress_modeled

    def in_brief(self, is_direct: bool, is_public: bool = False) -> str:
        """To stand under a table or map of direct estimates, or of a model's."""
        hides = self.settings.suppress
        rest = [self._sentence(is_direct, hides), *self._on_suppression(hides or is_public)]
        return " ".join(filter(None, [f"{LEAD} {self.name}.", *rest]))

    @property
    def in_words(self) -> str:
        hides = self.settings.suppress
        sentences = [
            f"{LEAD} {self.name}.",
            *(self._sentence(is_direct, hides) for is_direct in (True, False)),
            "The limits for models are adapted from the NCHS standard, and are no part of it."
            if self._keeps_usual_rules(False)
            else "",
            "All the estimates of a model with a problem are unreliable.",
            *self._on_suppression(hides),
        ]
        return " ".join(filter(None, sentences))


def _of(share: float) -> str:
    return f"{100 * share:g}%"
