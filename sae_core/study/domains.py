"""The grid of areas by groups, with the direct estimate and population of each domain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_core import limits
from sae_core.errors import InputError, some
from sae_core.families.family import Family
from sae_core.geography.area_codes import area_codes
from sae_core.population.margin import Margin
from sae_core.population.raking import cell_of, cell_table, raked_population
from sae_core.study.areas import covariate_columns
from sae_core.study.categories import as_categories
from sae_core.study.loading import Loader, refuse_duplicates
from sae_core.study.sections import CovariatesSection
from sae_core.survey.design import Survey
from sae_core.survey.direct import DIRECT_COLUMNS, direct_estimates, pooled

_RESERVED = {*DIRECT_COLUMNS, "area", "name", "model", "se", "share", "population", "reason"}


def check_group_names(groups: Sequence[str], band: str | None = None) -> None:
    if taken := _RESERVED.intersection(groups):
        raise InputError(f"A group cannot be called {some(taken)}.", hint="Rename the column.")
    if len(set(groups)) < len(groups):
        raise InputError(f"A group is listed twice in {some(groups)}.")
    if band is not None and band not in groups:
        raise InputError(f"The band '{band}' must be one of the groups.", where="[survey]")


def domain_grid(areas: pd.Index, groups: pd.DataFrame) -> pd.DataFrame:
    """Every area with every combination of the categorical columns in `groups`."""
    categories = {str(name): tuple(column.cat.categories) for name, column in groups.items()}
    size = int(np.prod([len(areas), *map(len, categories.values())], dtype=float))
    limits.check_limit(size, limits.DOMAINS, "domains", "The study", "Use fewer groups or areas.")
    cells = cell_table(categories)
    grid = cells.iloc[np.tile(np.arange(len(cells)), len(areas))].reset_index(drop=True)
    grid.insert(0, "area", areas.repeat(len(cells)))
    return grid


def grid_position(areas: pd.Index, area: pd.Series, groups: pd.DataFrame) -> pd.Series:
    """Each row's position in the grid; missing if its area or a group is."""
    per_area = int(np.prod([len(column.cat.categories) for _, column in groups.items()]))
    row, cell = areas.get_indexer(area), cell_of(groups)
    position = pd.Series(row * per_area + cell, area.index, dtype="Int64")
    return position.where((row >= 0) & (cell >= 0))


def on_grid(grid: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The grid with the columns of `rows`, which is indexed by grid position."""
    values = rows.set_axis(rows.index.astype(int)).reindex(grid.index)
    values["sampled"] = values["estimate"].notna()
    values["n"] = values["n"].where(values["sampled"], 0.0)
    return pd.concat([grid.drop(columns=values.columns, errors="ignore"), values], axis=1)


def unsampled(grid: pd.DataFrame) -> pd.DataFrame:
    """The grid with no direct estimate in any row."""
    return on_grid(grid, pd.DataFrame(columns=list(DIRECT_COLUMNS), dtype=float))


def group_of(domains: pd.DataFrame, groups: Sequence[str], band: str) -> np.ndarray:
    """For each domain, a number for the group that it is one band of."""
    others = ["area", *(name for name in groups if name != band)]
    return domains.groupby(others, observed=True, sort=False).ngroup().to_numpy()


def survey_domains(
    survey: Survey, areas: pd.Index, groups: Sequence[str], band: str | None, family: Family
) -> pd.DataFrame:
    """Direct estimates for every domain, with the weighted shares of a band if there is one."""
    variables = survey.variables[list(groups)]
    position = grid_position(areas, survey.respondents["area"], variables)
    grid = domain_grid(areas, variables)
    domains = on_grid(grid, direct_estimates(survey, position, family))
    if band:
        weight = pd.Series(survey.respondents["weight"].groupby(position).sum(), grid.index).fillna(
            0
        )
        domains["share"] = weight / weight.groupby(group_of(grid, groups, band)).transform("sum")
    return domains


def with_populations(
    loader: Loader,
    domains: pd.DataFrame,
    areas: pd.DataFrame,
    groups: Sequence[str],
    band: str | None,
    margins: Sequence[Margin],
) -> pd.DataFrame:
    """Add each domain's ``population``: as given, from the margins, or from its group's share."""
    if not groups:
        return domains.assign(population=areas["population"].to_numpy())
    known = {name: labels for margin in margins for name, labels in margin.categories.items()}

    def from_margins(names: list[str]) -> np.ndarray:
        if not names and not margins:
            return areas["population"].loc[domains["area"]].to_numpy()
        if not all(known.get(name) == tuple(domains[name].cat.categories) for name in names):
            return np.full(len(domains), np.nan)
        people = raked_population(margins, {name: known[name] for name in names}, areas.index)
        loader.notes += people.notes
        return people.counts[areas.index.get_indexer(domains["area"]), cell_of(domains[names])]

    if "population" not in domains:
        domains = domains.assign(population=from_margins(list(groups)))
    if band is None:
        return _by_survey_mix(loader, domains, areas, groups)
    group = group_of(domains, groups, band)
    if "group_population" not in domains:
        domains["group_population"] = from_margins([name for name in groups if name != band])
    domains["group_population"] = domains["group_population"].groupby(group).transform("first")
    observed = domains["share"].notna().groupby(group).transform("any")
    domains["share"] = domains["share"].fillna(0).where(observed)
    if domains["population"].isna().all():
        domains["population"] = domains["group_population"] * _steadied_shares(
            domains, groups, group
        )
    return domains


def _by_survey_mix(
    loader: Loader, domains: pd.DataFrame, areas: pd.DataFrame, groups: Sequence[str]
) -> pd.DataFrame:
    """Where nothing counts the groups, an area's people are divided as its respondents are."""
    people, weight = areas["population"].loc[domains["area"]].to_numpy(), domains["weight_total"]
    if domains["population"].notna().any() or weight.isna().all() or np.isnan(people).all():
        return domains
    loader.notes.append(
        f"No margin counts people by {' and '.join(groups)}, so each area's population was divided "
        "by the survey's own mix. Counts and area totals take that mix as exact: add margins."
    )
    area = areas.index.get_indexer(domains["area"])
    share = weight.fillna(0) / weight.groupby(area).transform("sum")
    return domains.assign(
        population=people * _steadied_shares(domains.assign(share=share), groups, area)
    )


def _steadied_shares(domains: pd.DataFrame, groups: Sequence[str], group: np.ndarray) -> pd.Series:
    """Direct shares, pulled by ten respondents' worth towards the mean of all areas.

    Without this, a band that the sample happened to miss would hold nobody.
    """
    size = domains["n"].fillna(domains["effective_size"]).groupby(group).transform("sum")
    mean = domains.groupby(list(groups), observed=True)["share"].transform("mean")
    return (size * domains["share"].fillna(mean) + 10 * mean) / (size + 10)


def pooled_direct(domains: pd.DataFrame, family: Family) -> pd.DataFrame:
    """An area's direct estimate from its sampled domains, by population or else by sample size."""
    rows = domains[domains["sampled"]]
    weight = rows["population"] if (rows["population"] > 0).all() else rows["effective_size"]
    return pooled(rows, weight, rows["area"], family)


def load_domain_covariates(
    loader: Loader, section: CovariatesSection, areas: pd.DataFrame, domains: pd.DataFrame
) -> pd.DataFrame:
    """Covariates given by area and some of the groups, row for row with the domains."""
    table = loader.table(section)
    if unknown := [name for name in section.groups if name not in domains or name in _RESERVED]:
        raise InputError(f"{some(unknown)} is not one of the study's groups.", where=table.name)
    coded = area_codes(table, section.id, section.state)
    keys = loader.join(table, section.id, coded, areas["name"]).to_frame("area")
    for name in section.groups:
        keys[name] = as_categories(table.text(name), domains[name].cat.categories)
        table.refuse(name, keys[name].isna(), "These are not categories of the survey")
    refuse_duplicates(table, section.id, keys, "domain")
    table, keys = table.keep(keys["area"].notna()), keys.dropna()
    values = covariate_columns(table, pd.MultiIndex.from_frame(keys), [section.id, *section.groups])
    wanted = pd.MultiIndex.from_frame(domains[list(keys.columns)])
    return values.reindex(wanted).reset_index(drop=True)
