"""The grid of areas by groups, with the direct estimate and population of each domain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_core.errors import InputError, some
from sae_core.families.family import Family
from sae_core.geography.area_codes import area_codes
from sae_core.population.raking import cell_of, raked_population
from sae_core.study.areas import covariate_columns
from sae_core.study.categories import as_categories
from sae_core.study.events import Events
from sae_core.study.frame import Frame, Groups, domain_grid
from sae_core.study.link import Link
from sae_core.study.loading import Loader, refuse_duplicates
from sae_core.study.population import Population
from sae_core.study.sample import Sample
from sae_core.study.sections import CovariatesSection
from sae_core.survey.design import Survey, locate
from sae_core.survey.direct import DIRECT_COLUMNS, direct_estimates, pooled

_RESERVED = {
    *DIRECT_COLUMNS,
    *("area", "name", "model", "se", "share", "population", "reason", "note", "extrapolated"),
    *("reliability", "reliability_reason", "simulated", "outcome", "period", "geometry"),
    *(
        stem + end
        for stem in ("count", "complement_count", "share")
        for end in ("", "_se", "_lower", "_upper")
    ),
}
"""The outputs' own columns."""


def check_group_names(
    groups: Sequence[str], band: str | None = None, also_taken: Sequence[str] = ()
) -> None:
    if taken := {*_RESERVED, *also_taken}.intersection(groups):
        raise InputError(
            f"A group cannot be called {some(sorted(taken))}, as a column of the outputs is.",
            hint="Give it another name with 'rename', and list that under 'groups'.",
        )
    if len(set(groups)) < len(groups):
        raise InputError(f"A group is listed twice in {some(groups)}.")
    if band is not None and band not in groups:
        raise InputError(f"The band '{band}' must be one of the groups.", where="[survey]")


def groups_of(variables: pd.DataFrame) -> Groups:
    return {str(name): tuple(column.cat.categories) for name, column in variables.items()}


def grid_position(areas: pd.Index, rows: pd.DataFrame, groups: pd.DataFrame) -> pd.Series:
    """Each row's position in the areas' `domain_grid`; missing if its area or a group is."""
    per_area = int(np.prod([len(labels) for labels in groups_of(groups).values()]))
    area, cell = locate(rows, areas), cell_of(groups)
    position = pd.Series(area * per_area + cell, rows.index, dtype="Int64")
    return position.where((area >= 0) & (cell >= 0))


def on_grid(grid: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The grid with the columns of `rows`, which is indexed by grid position."""
    values = rows.set_axis(rows.index.astype(int)).reindex(grid.index)
    values["sampled"] = values["estimate"].notna()
    values["n"] = values["n"].where(values["sampled"], 0.0)
    return pd.concat([grid.drop(columns=values.columns, errors="ignore"), values], axis=1)


def band_group(frame: Frame) -> np.ndarray:
    """For each domain, a number for the group that it is one band of."""
    others = [name for name in frame.domains if name != frame.band]
    return frame.domains.groupby(others, observed=True, sort=False).ngroup().to_numpy()


def survey_sample(survey: Survey, frame: Frame, link: Link, family: Family) -> Sample:
    """Direct estimates for the survey's areas and domains, with the weighted shares of any band."""
    respondents = survey.respondents
    areas = link.survey_areas.sort_values()
    area = pd.Series(locate(respondents, areas), respondents.index, dtype="Int64")
    direct = direct_estimates(survey, area.where(area >= 0), family)
    direct.index = areas[direct.index.astype(int)]
    if not frame.groups:
        return Sample(direct, survey=survey)
    position = grid_position(link.survey_areas, respondents, survey.variables[list(frame.groups)])
    grid = domain_grid(link.survey_areas, frame.groups)
    domains = on_grid(grid, direct_estimates(survey, position, family))
    if frame.band:
        weight = pd.Series(respondents["weight"].groupby(position).sum(), grid.index).fillna(0)
        domains["share"] = weight / weight.groupby(band_group(frame)).transform("sum")
    return Sample(direct, domains, survey)


def event_sample(events: Events, frame: Frame, population: Population) -> Sample:
    """Direct rates for the frame's areas and domains."""
    direct = events.direct(frame.area_of_domain, frame.size)
    direct.index = frame.index[direct.index]
    if not frame.groups:
        return Sample(direct, events=events)
    rows = events.direct(np.arange(count := len(frame.domains)), count)
    domains = on_grid(frame.domains.assign(population=population.by_domain), rows)
    return Sample(direct, domains, events=events)


def with_populations(
    loader: Loader, domains: pd.DataFrame, frame: Frame, population: Population
) -> pd.DataFrame:
    """Add each domain's ``population``: as given, from the margins, or from its group's share."""
    known, of_area = population.categories, population.by_area[frame.area_of_domain]

    def from_margins(names: list[str]) -> np.ndarray:
        if not names and not population.margins:
            return of_area
        if not all(known.get(name) == frame.groups[name] for name in names):
            return np.full(len(domains), np.nan)
        categories = {name: known[name] for name in names}
        people = raked_population(population.margins, categories, frame.index)
        loader.notes += people.notes
        return people.counts[frame.area_of_domain, cell_of(domains[names])]

    if "population" not in domains:
        domains = domains.assign(population=from_margins(list(frame.groups)))
    if frame.band is None:
        return _by_survey_mix(loader, domains, frame, of_area)
    group = band_group(frame)
    if "group_population" not in domains:
        others = [name for name in frame.groups if name != frame.band]
        domains["group_population"] = from_margins(others)
    domains["group_population"] = domains["group_population"].groupby(group).transform("first")
    observed = domains["share"].notna().groupby(group).transform("any")
    domains["share"] = domains["share"].fillna(0).where(observed)
    if domains["population"].isna().all():
        shares = _steadied_shares(domains, frame.groups, group)
        domains["population"] = domains["group_population"] * shares
    return domains


def _by_survey_mix(
    loader: Loader, domains: pd.DataFrame, frame: Frame, people: np.ndarray
) -> pd.DataFrame:
    """Where nothing counts the groups, an area's people are divided as its respondents are."""
    groups, area, weight = frame.groups, frame.area_of_domain, domains["weight_total"]
    if domains["population"].notna().any() or weight.isna().all() or np.isnan(people).all():
        return domains
    loader.notes.append(
        f"No margin counts people by {' and '.join(groups)}, so each area's population was divided "
        "by the survey's own mix. Counts and area totals take that mix as exact: add margins."
    )
    share = weight.fillna(0) / weight.groupby(area).transform("sum")
    return domains.assign(
        population=people * _steadied_shares(domains.assign(share=share), groups, area)
    )


def _steadied_shares(domains: pd.DataFrame, groups: Groups, group: np.ndarray) -> pd.Series:
    """Direct shares, pulled by ten respondents' worth toward the mean of all areas.

    Without this, a band that the sample happened to miss would hold nobody.
    """
    size = domains["n"].fillna(domains["effective_size"]).groupby(group).transform("sum")
    mean = domains.groupby(list(groups), observed=True)["share"].transform("mean")
    return (size * domains["share"].fillna(mean) + 10 * mean) / (size + 10)


def pooled_direct(domains: pd.DataFrame, link: Link, family: Family) -> pd.DataFrame:
    """An area's direct estimate from its sampled domains, by population or else by sample size."""
    rows = domains[domains["sampled"]]
    weight = rows["population"] if (rows["population"] > 0).all() else rows["effective_size"]
    direct = pooled(rows, weight, pd.Series(locate(rows, link.survey_areas), rows.index), family)
    return direct.set_axis(link.survey_areas[direct.index])


def load_domain_covariates(
    loader: Loader, section: CovariatesSection, frame: Frame
) -> pd.DataFrame:
    """Covariates given by area and some of the groups, for the domains of one period."""
    table, domains = loader.table(section), domain_grid(frame.codes, frame.groups)
    if unknown := [name for name in section.groups if name not in frame.groups]:
        raise InputError(f"{some(unknown)} is not one of the study's groups.", where=table.name)
    coded = area_codes(table, section.id, section.state)
    keys = loader.join(table, section.id, coded, frame.names).to_frame("area")
    for name in section.groups:
        keys[name] = as_categories(table.text(name), frame.groups[name])
        table.refuse(name, keys[name].isna(), "These are not categories of the survey")
    refuse_duplicates(table, section.id, keys, "domain")
    table, keys = table.keep(keys["area"].notna()), keys.dropna()
    values = covariate_columns(table, pd.MultiIndex.from_frame(keys), [section.id, *section.groups])
    wanted = pd.MultiIndex.from_frame(domains[list(keys.columns)])
    return values.reindex(wanted).reset_index(drop=True)
