"""The `Fit` that every method returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sae_core.errors import areas_counted, counted, some
from sae_core.inference.model import Parameter
from sae_core.models.cells import Cells
from sae_core.models.checks.check import Check
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, pool, summarize
from sae_core.study.study import Study


@dataclass(frozen=True)
class Fit:
    """One fitted model. It holds only text, numbers, arrays and tables, so it can be saved."""

    name: str
    method: str
    areas: Estimates
    """A row for each of the study's areas, in its order."""
    parameters: pd.DataFrame
    """``parameter``, ``estimate``, ``se`` and ``meaning``."""
    description: str
    """The methods paragraph of a report, written from what was actually done."""
    domains: Estimates | None = None
    """A row for each of the study's domains, if it has groups and the method estimates them."""
    cells: Cells | None = None
    effects: pd.Series | None = None
    """Predicted random effects of the sampled units, on the model's scale, indexed by code."""
    measures: dict[str, float] = field(default_factory=dict)
    """Such as ``dic``, ``pd``, ``aic``, ``bic``, ``loglik``, ``max_rhat`` and ``min_ess``."""
    likelihood: str = ""
    """Names the response and its distribution. Criteria compare only fits where it is equal."""
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()
    design_based: bool = False
    """True for direct estimates, which borrow nothing from a model."""
    sources: pd.DataFrame | None = None
    """A row per area: its estimate by the ``regression`` alone, what other areas' respondents add
    by ``borrowing``, and whether its covariates are ``extrapolated``."""

    @property
    def estimates(self) -> pd.DataFrame:
        """The finest table: by domain if there are domains, else by area."""
        return (self.domains or self.areas).table

    @property
    def draws_size(self) -> int:
        """In bytes."""
        return (self.domains or self.areas).draws.nbytes

    @property
    def problems(self) -> list[Check]:
        return [check for check in self.checks if check.status == "problem"]

    def only(self, areas: np.ndarray | slice, domains: np.ndarray | slice) -> "Fit":
        """Of just these rows. Its parameters and checks stay those of the whole."""
        sources = self.sources
        return replace(
            self,
            areas=self.areas.only(areas),
            domains=self.domains and self.domains.only(domains),
            cells=self.cells and self.cells.in_areas(areas),
            effects=None,
            sources=None if sources is None else sources.iloc[areas].reset_index(drop=True),
        )


@dataclass(frozen=True)
class Failure:
    """A model that could not be fitted."""

    name: str
    reason: str


def domain_estimates(
    study: Study,
    draws: np.ndarray,
    reasons: np.ndarray,
    values: pd.DataFrame | None = None,
    population: np.ndarray | None = None,
    n: np.ndarray | None = None,
) -> tuple[Estimates, Estimates | None]:
    """A fit's ``areas`` and ``domains``, from draws for every row of ``study.domains``.

    `reasons` says why a row has no estimate ("" if it has one); such rows are emptied, in `draws`
    too. `values` holds the estimate, error and interval where they are not those of the draws,
    and `n` the respondents where they are not those of the direct estimates.
    """
    empty = reasons != ""
    draws = draws.astype(np.float32, copy=False)
    draws[empty] = np.nan
    values = summarize(draws) if values is None else values.reset_index(drop=True)
    values.loc[empty, VALUE_COLUMNS] = np.nan
    rows = study.domains if n is None else study.domains.assign(n=n, sampled=n > 0)
    table = pd.concat([rows[["area", *study.frame.groups]], values, rows[["n", "sampled"]]], axis=1)
    table["reason"] = reasons
    if population is None:
        population = rows["population"].to_numpy(float)[:, None]
    domains = Estimates(table, draws, population)
    if not study.frame.groups:
        return domains, None
    return pool(domains, study.frame.area_of_domain, study.frame.code_of_row), domains


def with_areas_from_domains(study: Study, fit: Fit) -> Fit:
    """With each area the total of its domains, wherever they have one."""
    assert fit.domains is not None
    totals = pool(fit.domains, study.frame.area_of_domain, study.frame.code_of_row)
    table, known = fit.areas.table.copy(), totals.table["estimate"].notna().to_numpy()
    table.loc[known, VALUE_COLUMNS] = totals.table.loc[known, VALUE_COLUMNS]
    draws = np.where(known[:, None], totals.draws, fit.areas.draws)
    return replace(fit, areas=replace(fit.areas, table=table, draws=draws))


def parameter_table(rows: Iterable[Parameter]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=["parameter", "estimate", "se", "meaning"])
    return table.astype({"estimate": float, "se": float})


def notes_on_empty_rows(study: Study, fit: Fit) -> list[str]:
    """One note for each reason that rows of its finest table are empty."""
    frame, reasons = study.frame, fit.estimates["reason"]
    areas = frame.index[frame.area_of_domain] if fit.domains else frame.index
    when, notes = " in one period or more" * (frame.period_count > 1), []
    for reason, rows in reasons[reasons != ""].groupby(reasons, sort=False):
        empty = areas[rows.index]
        count = areas_counted(empty) + when if areas.is_unique else counted(len(empty), "domain")
        notes.append(f"No estimate for {count} ({reason}): {some(empty, 20)}.")
    return notes
