"""The results for several outcomes: each one's own, and their tables together."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.results import Results, joined_table, labelled, merged_notes
from sae_core.analysis.settings import Analysis
from sae_core.analysis.spill import rest
from sae_core.models.fit import Failure


@dataclass(frozen=True)
class SeveralOutcomes(Results):
    analysis: Analysis
    by_name: dict[str, OneOutcome]
    failures: tuple[Failure, ...] = ()
    """The outcomes that have no estimates."""

    @property
    def outcomes(self) -> tuple[OneOutcome, ...]:
        return tuple(self.by_name.values())

    def _of_each(self, table: str) -> pd.DataFrame:
        tables = {}
        for name, own in self.by_name.items():
            tables[name] = getattr(own, table)
            rest(own.fitted)
        return labelled("outcome", tables)

    estimates = joined_table("estimates")
    published_estimates = joined_table("published_estimates")
    overall = joined_table("overall")
    subtotals = joined_table("subtotals")
    regions = joined_table("regions")
    changes = joined_table("changes")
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

    @cached_property
    def _unestimated(self) -> tuple[str, ...]:
        return tuple(f"{each.name} was not estimated. {each.reason}" for each in self.failures)

    @cached_property
    def setbacks(self) -> tuple[str, ...]:
        own = (f"{name}: {each}" for name, one in self.by_name.items() for each in one.setbacks)
        return (*self._unestimated, *own)

    @cached_property
    def problems(self) -> list[str]:
        pairs = self.by_name.items()
        first = [f"{name}: {one.problems[0]}" for name, one in pairs if one.published.problems]
        every = (f"{name}: {each}" for name, one in pairs for each in one.problems)
        return list(dict.fromkeys((*first, *every)))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        merged = merged_notes(
            {name: [n for n in own.notes if n != own.naming] for name, own in self.by_name.items()}
        )
        urgent = {*self.problems, *self.setbacks}
        return (*self._unestimated, *sorted(merged, key=lambda note: note not in urgent))
