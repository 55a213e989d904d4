"""The `Results` of an analysis, by outcome and then by period. One of each is the plain case."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sae_core.analysis.joining import joined_table, labeled, merged_notes
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.settings import Analysis
from sae_core.analysis.spill import release_memory
from sae_core.models.fit import Failure
from sae_core.study.study import Study


@dataclass(frozen=True)
class Results:
    """The tables that `sae run` writes, as data frames.

    Public are `published_estimates`, `estimates`, `overall`, `subtotals`, `regions`,
    `disparities`, `priorities`, `changes`, `revisions`, `parameters`, `comparison`, `validation`,
    `checks` and `notes`. The others serve the dashboard and may change between releases.
    """

    analysis: Analysis
    outcomes: tuple[OutcomeResults, ...]
    """Those that were estimated."""
    failures: tuple[Failure, ...] = ()
    """The others."""

    @classmethod
    def of(cls, outcome: OutcomeResults) -> "Results":
        """As if it were the analysis's only one."""
        return cls(outcome.analysis, (outcome,))

    @property
    def has_several(self) -> bool:
        """Whether several outcomes were asked for. Tables and notes then say which they are of."""
        return len(self.analysis.outcomes) > 1

    @property
    def study(self) -> Study:
        """The first outcome's."""
        return self.outcomes[0].study

    @property
    def has_periods(self) -> bool:
        return any(outcome.study.frame.periods for outcome in self.outcomes)

    def _of_each(self, table: str) -> pd.DataFrame:
        tables = {}
        for outcome in self.outcomes:
            tables[outcome.name if self.has_several else None] = getattr(outcome, table)
            release_memory(outcome.fitted)
        return labeled("outcome", tables)

    estimates = joined_table("estimates")
    published_estimates = joined_table("published_estimates")
    overall = joined_table("overall")
    subtotals = joined_table("subtotals")
    regions = joined_table("regions")
    disparities = joined_table("disparities")
    priorities = joined_table("priorities")
    changes = joined_table("changes")
    revisions = joined_table("revisions")
    parameters = joined_table("parameters")
    comparison = joined_table("comparison")
    validation = joined_table("validation")

    @cached_property
    def checks(self) -> pd.DataFrame:
        """With a row for each outcome that could not be estimated."""
        table, columns = self._of_each("checks"), ["check", "status", "verdict", "outcome"]
        rows = [("Fitting", "problem", each.reason, each.name) for each in self.failures]
        if not rows:
            return table
        table = pd.concat([table, pd.DataFrame(rows, columns=columns)], ignore_index=True)
        return table.assign(simulated=True) if self.analysis.simulated else table

    def _about(self, outcome: OutcomeResults, sentence: str) -> str:
        return f"{outcome.name}: {sentence}" if self.has_several else sentence

    @property
    def _unestimated(self) -> list[str]:
        return [f"{each.name} was not estimated. {each.reason}" for each in self.failures]

    @cached_property
    def setbacks(self) -> list[str]:
        """What was asked for and could not be done."""
        others = [self._about(each, words) for each in self.outcomes for words in each.setbacks]
        return self._unestimated + others

    @cached_property
    def problems(self) -> list[str]:
        """Of all the fits, the published ones first."""
        first = [(each, each.problems[0]) for each in self.outcomes if each.published.problems]
        every = [(each, words) for each in self.outcomes for words in each.problems]
        return [*dict.fromkeys(self._about(*pair) for pair in first + every)]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Every warning, and every row set aside."""
        if not self.has_several:
            return self.outcomes[0].notes
        merged = merged_notes(
            {each.name: [n for n in each.notes if n != each.naming] for each in self.outcomes}
        )
        urgent = {*self.problems, *self.setbacks}
        return (*self._unestimated, *sorted(merged, key=lambda note: note not in urgent))
