"""One model's estimates over the periods, and the changes between them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import pandas as pd

from sae_core.analysis.period_results import PeriodResults
from sae_core.estimation import contrasts
from sae_core.families.reliability import row_notes
from sae_core.models.estimates import VALUE_COLUMNS, Estimates
from sae_core.runtime.caching import Cache
from sae_core.study.frame import Timeline

Pair = tuple[int, int]
"""An earlier period and a later one."""
CHANGE_COLUMNS = [
    *("model", "area", "from_period", "to_period", *VALUE_COLUMNS),
    *("probability_increase", "name", "reliability", "note"),
]
_SHARED: Cache[Pair, bool] = Cache("shared trends")
_VERDICTS: Cache[Pair, pd.Series] = Cache("verdicts on change")


@dataclass(frozen=True)
class Trend:
    model: str
    periods: dict[int, PeriodResults]
    """Those that the model estimates; none if the data have no periods."""
    timeline: Timeline
    pooled: list[bool]
    """Whether it gives all areas one change; for the blend, whether each of its models does."""
    adjustments: Mapping[int, Hashable]
    """For each period, how it was benchmarked. Only periods that are alike can be compared."""

    @cached_property
    def pairs(self) -> list[Pair]:
        """Each period with the one before, and the last with the first; never across a break."""
        eras: dict[Hashable, list[int]] = {}
        for period, results in self.periods.items():
            # A column of regions may itself change with the periods.
            places = results.places and (results.places.unit.tobytes(), *results.places.names)
            key = self.timeline.era_of(period), self.adjustments[period], places
            eras.setdefault(key, []).append(period)
        pairs = [pair for era in eras.values() for pair in (*pairwise(era), (era[0], era[-1]))]
        return [pair for pair in dict.fromkeys(pairs) if pair[0] < pair[1]]

    @property
    def main_pair(self) -> Pair | None:
        """The longest change that ends latest."""
        return max(self.pairs, key=lambda pair: (pair[1], -pair[0]), default=None)

    def change(self, pair: Pair, overall: bool = False) -> Estimates:
        """Each area's, or that of all together. Flagged, and suppressed if asked."""
        earlier, later = (self.periods[period] for period in pair)
        is_common, overlap = any(self.pooled), self.timeline.correlation is not None
        if not overall:
            return later.change(self.model, earlier, is_common, overlap)
        before, after = earlier.fit(self.model), later.fit(self.model)
        return later.release.change(after, earlier.release, before, is_common, overall, overlap)

    def is_shared(self, pair: Pair) -> bool:
        """Whether the areas' changes are one trend: by the model's design, or as it came out."""
        earlier, later = (self.periods[period].fit(self.model) for period in pair)
        if later.design_based:
            return False
        return all(self.pooled) or _SHARED.get(
            self, pair, lambda: contrasts.share_one_trend(earlier.areas, later.areas)
        )

    def verdicts(self, pair: Pair) -> pd.Series:
        """Which areas clearly rose or fell. Maps, profiles and the report all take it from here.

        A trend that all areas share is one finding, and not one for each of them.
        """
        verdicts = _VERDICTS.get(self, pair, lambda: contrasts.against_zero(self.change(pair)))
        return verdicts.where(verdicts.isna(), contrasts.SAME) if self.is_shared(pair) else verdicts

    def table(self, pair: Pair) -> pd.DataFrame:
        change = self.change(pair)
        rows = change.table.assign(from_period=pair[0], to_period=pair[1])
        rows["probability_increase"] = contrasts.exceedance(change, 0.0)
        rows["name"] = self.periods[pair[1]].study.frame.names.to_numpy()
        return rows.assign(note=row_notes(rows))[CHANGE_COLUMNS[1:]]
