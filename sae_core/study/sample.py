"""The `Sample`: what the survey found, in the areas that it knows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.population.raking import cell_of
from sae_core.study.events import Events
from sae_core.study.frame import rows_of_period
from sae_core.survey.design import Survey, locate


@dataclass(frozen=True)
class Sample:
    """Every table of direct estimates has the `DIRECT_COLUMNS`."""

    direct: pd.DataFrame
    """Of the sampled survey areas, indexed by ``area`` and by any ``period``."""
    domains: pd.DataFrame | None = None
    """With groups: the `domain_grid` of all the survey areas, sampled or not, with each domain's
    direct estimate and ``population``. With a band, also its direct ``share`` of its group."""
    survey: Survey | None = None
    """The respondents, unless the direct estimates came as a table."""
    variance_given: bool = False
    """Whether such a table came with more than its sample sizes."""
    from_respondents: dict[str, pd.DataFrame] = field(default_factory=dict)
    """In a project saved without its respondents, the tables that had been made from them."""
    events: Events | None = None
    """The counts, if the direct estimates are rates. The tables then have the `EVENT_COLUMNS`."""

    @cached_property
    def area_number(self) -> np.ndarray:
        """For each row of `direct`, a number that its survey area has in every period."""
        return pd.factorize(self.direct.index.get_level_values("area"))[0]

    @property
    def area_count(self) -> int:
        """How many survey areas were sampled, in any period."""
        return int(self.area_number.max(initial=-1)) + 1

    @property
    def is_weighted(self) -> bool:
        """Whether the direct estimates are from respondents with weights."""
        totals = self.direct["weight_total"]
        return bool(totals.notna().all()) and not totals.equals(self.direct["n"])

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The finest direct estimates: the sampled `domains`, or else `direct`."""
        return self.direct if self.domains is None else self.domains[self.domains["sampled"]]

    @cached_property
    def area_of_observed(self) -> np.ndarray:
        """For each row of `observed`, its row of `direct`."""
        if self.domains is None:
            return np.arange(len(self.direct))
        return locate(self.observed, self.direct.index)

    @cached_property
    def group_of_observed(self) -> np.ndarray:
        """For each row of `observed`, the number of its combination of the groups."""
        return cell_of(self.observed.select_dtypes("category"))

    def respondents(self, *names: str) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
        """Those with an area and an answer, the variables named, and their rows of `direct`."""
        assert self.survey is not None
        usable = self.survey.usable
        rows = self.survey.respondents[usable]
        return rows, self.survey.variables.loc[usable, list(names)], locate(rows, self.direct.index)

    @cached_property
    def observed_of_respondent(self) -> np.ndarray:
        """For each of the `respondents`, their row of `observed`; -1 if they lack a group."""
        _, variables, area = self.respondents(*self.observed.select_dtypes("category").columns)
        group = cell_of(variables)
        position = np.full((len(self.direct), max(group.max(), 0) + 1), -1)
        position[self.area_of_observed, self.group_of_observed] = np.arange(len(self.observed))
        return np.where(group < 0, -1, position[area, group])

    def with_columns(self, make: Callable[[pd.DataFrame, np.ndarray], pd.DataFrame]) -> "Sample":
        """With the columns that `make` gives for a table and each respondent's row of it."""
        direct = self.direct.assign(**make(self.direct, self.respondents()[2]))
        if self.domains is None:
            return replace(self, direct=direct)
        columns = make(self.observed, self.observed_of_respondent)
        return replace(self, direct=direct, domains=self.domains.assign(**columns))

    def in_period(self, period: int, position: int) -> "Sample":
        domains, prefix = self.domains, f"{period}: "
        if domains is not None:
            domains = domains[domains["period"] == period].reset_index(drop=True)
        return replace(
            self,
            direct=rows_of_period(self.direct, period),
            domains=None if domains is None else domains.drop(columns="period"),
            survey=self.survey and self.survey.in_period(period),
            events=self.events and self.events.in_period(position),
            from_respondents={
                key.removeprefix(prefix): table
                for key, table in self.from_respondents.items()
                if key.startswith(prefix)
            },
        )


def reportable(direct: pd.DataFrame) -> pd.DataFrame:
    """Direct estimates, blank in the rows whose values serve only to check and rank models."""
    if "gap" not in direct:
        return direct
    has_gap = direct["gap"].fillna("") != ""
    names = ("estimate", "variance", "lower", "upper", "effective_size")
    return direct.assign(**{name: direct[name].mask(has_gap) for name in names})


def why_blank(direct: pd.DataFrame, otherwise: str) -> np.ndarray:
    """For each `reportable` row, why it has no estimate; "" if it has one."""
    gap = direct["gap"].fillna("") if "gap" in direct else ""
    return np.where(direct["estimate"].isna(), otherwise, gap)
