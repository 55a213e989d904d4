"""A period's list of priorities, of its areas or of its regions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.analysis.period_results import PeriodResults
from sae_core.estimation import priorities
from sae_core.families.reliability import followed_by, row_notes
from sae_core.runtime.caching import Cache

CHANCE = "probability_worst_fifth"
_LISTS: Cache[None, "Priorities"] = Cache("priorities")
_FROM_DIRECT = "These are direct estimates, so small places are ranked with too much confidence."


@dataclass(frozen=True)
class Priorities:
    """Of the published model."""

    results: PeriodResults

    @property
    def sign(self) -> int:
        return -1 if self.results.analysis.which_is_worse == "lower" else 1

    @cached_property
    def _chance(self) -> np.ndarray:
        estimates = self.results.before_release(self.results.published)
        return priorities.chance_of_worst_fifth(estimates, self.sign)

    @property
    def can_rank(self) -> bool:
        return priorities.can_rank(self._chance) and not self.results.published.problems

    @property
    def verdict(self) -> str:
        fit, nouns = self.results.published, self.results.nouns
        if fit.problems:
            return f"The data cannot rank these {nouns.many}, because the model has a problem."
        verdict = priorities.ranking_in_words(self._chance, nouns)
        return f"{verdict} {_FROM_DIRECT}" if fit.design_based and self.can_rank else verdict

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each place, in their order."""
        results, study, fit = self.results, self.results.study, self.results.published
        shown, overall = results.shown(fit), results.release.overall(fit).estimates
        per_unit = shown.population.mean(axis=1) * (1 if study.family.counts_people else np.nan)
        if events := study.sample.events:
            expected = (events.person_years * events.overall_rates).sum(axis=(0, 2, 3))
            expected = results.places.shares @ expected if results.places else expected
            is_shown = (expected > 0) & (not results.release.hides_ratios)
            per_unit = np.where(is_shown, expected, np.nan) / overall.table["estimate"][0]
        rows, notes = results.table_of(fit), row_notes(shown.table)
        if not self.can_rank or fit.design_based:
            caution = _FROM_DIRECT if self.can_rank else self.verdict.partition(":")[0].rstrip(".")
            notes = followed_by(notes, caution[0].lower() + caution[1:])
        first = rows[["area", "name", "estimate"]].assign(
            **{CHANCE: np.where(rows["estimate"].notna(), self._chance, np.nan)}
        )
        return first.join(priorities.excess(shown, overall, per_unit, self.sign)).assign(
            **rows[["lower", "upper", "reliability"]],
            worse="higher" if self.sign > 0 else "lower",
            note=notes.str.rstrip("."),
        )


def priorities_of(results: PeriodResults) -> Priorities:
    return _LISTS.get(results, None, lambda: Priorities(results))
