"""A file of respondents, checked and coded as a `Survey`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, row_numbers, some
from sae_core.families.family import Family
from sae_core.geography import counties
from sae_core.population.raking import Margin
from sae_core.reading import bands, cells, demographics, roles
from sae_core.reading.cells import quotable
from sae_core.reading.periods import periods_of
from sae_core.reading.table import Table
from sae_core.study.categories import as_categories, few_categories, in_natural_order, mismatch
from sae_core.study.loading import Loader, non_negative
from sae_core.study.outcome import outcome_of
from sae_core.study.replicate_weights import load_replicates, numbered_columns
from sae_core.study.sections import DataSettings, SurveySection
from sae_core.study.weight_scales import scale_factors
from sae_core.survey.design import Survey, area_numbers
from sae_core.survey.design_effects import measured_clustering
from sae_core.survey.variance import single_cluster_strata

_SINGLE_CLUSTER_RULES = {
    "adjust": "Each adds the square of its total to the variance, which errs on the wide side.",
    "average": "Each is given the average variance of the other strata.",
    "certainty": "They add nothing to the variance.",
    "remove": "They add nothing to the variance.",
    "fail": "",
}


class SurveyFile(NamedTuple):
    """Only the columns that the analysis uses."""

    chosen: Table
    whole: Table
    """Before `where`, which selects a subpopulation but leaves the design as it was."""


def survey_file(loader: Loader, section: SurveySection, settings: DataSettings) -> SurveyFile:
    columns = [section.area, section.outcome, section.weight, section.stratum, section.cluster]
    columns += [section.fpc, *section.groups, *section.where, *roles.STATE_COLUMNS]
    columns += [
        section.scale_weights_by,
        section.period,
        *roles.YEAR_COLUMNS,
        *loader.shared.survey_columns,
    ]
    columns += [name for margin in settings.own_margins for name in margin.by]
    if settings.built_in_margins or settings.counts_built_in_adults or section.period:
        columns += demographics.columns_to_read([*loader.header(section), *section.rename])
        columns += [name for _, name in section.demographics]
    if section.replicates:
        header = loader.header(section)
        columns += numbered_columns(header, section.replicates.prefix, section.weight)
    whole = loader.table(section.model_copy(update={"where": {}}), columns)
    chosen = whole.where(section.where)
    loader.notes += chosen.notes
    if not section.state:
        _check_states(chosen, section.area)
    return SurveyFile(chosen, whole)


def _check_states(table: Table, area: str) -> None:
    """Refuse to pool the like-numbered counties or PUMAs of several states."""
    if (column := roles.states_needed(table, table.column(area))) is None:
        return
    state = cells.by_value(table.codes(column), counties.state_code)
    states = state.groupby(table.codes(area).mask(table.no_answers(area))).nunique()
    # A county's full name says its state, so one that recurs is a slip in the other column.
    recurring = states.index[(states > 1) & ~states.index.str.contains(",", regex=False)]
    if len(recurring):
        shown = table.quotable(table.codes(area))[lambda codes: codes.isin(recurring)]
        raise table.error(
            area,
            f"The same codes occur in several states, and would be pooled: {some(shown)}.",
            f'Name the column of states: state = "{column}".',
        )


def load_survey(
    loader: Loader,
    section: SurveySection,
    file: SurveyFile,
    area: pd.Series,
    margins: Sequence[Margin],
    family: Family,
) -> Survey:
    table = file.chosen
    outcome = outcome_of(loader, section, table, family)
    loader.set_aside(table, outcome.isna(), f"with no answer in '{section.outcome}'")
    rows = pd.DataFrame({"area": area, "outcome": outcome, "weight": 1.0})
    keep, scale = pd.Series(True, rows.index), pd.Series(1.0, rows.index)
    if section.weight:
        rows["weight"] = non_negative(table, section.weight, "Weights")
        keep = rows["weight"] > 0
        scale = scale_factors(loader, section, table, rows["weight"])
        loader.set_aside(table, ~keep, f"with a blank or zero '{section.weight}'")
    for role, column in (("stratum", section.stratum), ("cluster", section.cluster)):
        if column:
            codes = cells.by_value(table.codes(column), cells.key)
            loader.set_aside(table, keep & codes.isna(), f"with nothing in '{column}'")
            keep &= codes.notna()
            rows[role] = pd.factorize(codes, sort=True)[0]
    table, rows = table.keep(keep), rows[keep]
    rows["stratum"] = rows.get("stratum", 0)
    if section.period:
        rows["period"] = periods_of(table, section.period).astype(int)
        rows["stratum"] = rows.groupby(["period", "stratum"]).ngroup()
    nested = rows.groupby(["stratum", "cluster"]).ngroup() if section.cluster else None
    rows["cluster"] = np.arange(len(rows)) if nested is None else nested
    if section.where:
        rows["other_clusters"] = _other_clusters(section, file, rows.index)
    if section.fpc:
        rows = _with_stratum_sizes(table, section.fpc, rows)
    replicates = None
    if section.replicates and len(rows):
        replicates, implied = load_replicates(loader, section, table, rows)
        if not section.cluster:
            rows["cluster"] = rows.groupby(["stratum", implied]).ngroup()
    variables = _variables(loader, section, table, margins)
    survey = Survey(rows, variables, section.single_cluster, replicates)
    if section.scale_weights_by:
        survey = survey.reweighted(scale[keep].to_numpy())
    if not survey.usable.any():
        raise InputError(
            "No respondent has an area, an outcome and a weight.",
            where=table.name,
            hint="Check which columns were chosen.",
        )
    if single := single_cluster_strata(survey):
        strata = counted(single, "stratum has", "strata have")
        rule = section.single_cluster
        loader.note(table, f"{strata} a single cluster. {_SINGLE_CLUSTER_RULES[rule]}")
    answered = rows[survey.usable]
    if (
        not answered["cluster"].is_unique
        and (answered.groupby(area_numbers(answered))["cluster"].nunique() == 1).all()
    ):
        loader.note(
            table,
            "each survey area has one cluster, so clustering cannot be measured. Models take the "
            "cluster for the whole of it; if it is only a part, their intervals are too narrow.",
        )
    return replace(survey, clustering=measured_clustering(survey))


def _other_clusters(section: SurveySection, file: SurveyFile, chosen: pd.Index) -> pd.Series:
    """For each chosen row, the clusters of its stratum that `where` left with nobody."""
    whole = file.whole
    units = pd.DataFrame({"stratum": 0, "cluster": whole.frame.index}, whole.frame.index)
    for role, column in (("stratum", section.stratum), ("cluster", section.cluster)):
        if column:
            units[role] = cells.by_value(whole.codes(column), cells.key)
    units["period"] = whole.codes(section.period) if section.period else ""

    def clusters(rows: pd.DataFrame) -> pd.Series:
        return rows.groupby(["period", "stratum"])["cluster"].transform("nunique").loc[chosen]

    return clusters(units) - clusters(units.loc[file.chosen.frame.index])


def _with_stratum_sizes(table: Table, column: str, rows: pd.DataFrame) -> pd.DataFrame:
    sizes = table.numbers(column)
    sampled = rows.groupby("stratum")["cluster"].transform("nunique")
    others = rows.get("other_clusters", 0)
    if (sizes <= 1).all():
        sizes = (sampled + others) / sizes
    elif (sampled + others > sizes).any():
        # Then `where` chose one of several surveys in the file, such as a year's.
        rows = rows.assign(other_clusters=0)
    table.refuse(column, ~(sizes >= sampled), "A stratum cannot be smaller than its sample")
    varying = sizes != sizes.groupby(rows["stratum"]).transform("first")
    table.refuse(column, varying, "The size must be the same throughout a stratum")
    return rows.assign(fpc=sizes)


def _variables(
    loader: Loader, section: SurveySection, table: Table, margins: Sequence[Margin]
) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for margin in margins:
        for name, categories in margin.categories.items():
            if name in columns:
                continue
            if table.find(name):
                columns[name] = _matched(loader, table, name, categories, margin.source)
            else:
                loader.note(table, f"has no column '{name}', so models cannot use that margin.")
    for name in section.groups:
        if name not in columns:
            values = table.text(name)
            columns[name] = as_categories(values, few_categories(table, name, values))
    return pd.DataFrame(columns, index=table.frame.index)


def _matched(
    loader: Loader, table: Table, name: str, categories: Sequence[str], source: str
) -> pd.Series:
    values = table.text(name)
    labels = in_natural_order(list(table.quotable(values.dropna()).unique()))
    matched = as_categories(values, categories)
    if table.column(name) in table.labels and matched.isna().all():
        return as_categories(table.codes(name), categories)
    unmatched = matched.isna() & values.notna()
    ages = bands.are_bands(categories) and values.dropna().str.fullmatch(r"[\d.]+").all()
    if ages and unmatched.mean() < 0.5:
        loader.note(table, f"'{name}' was cut into the bands of {source}.")
        if unmatched.any():
            odd = values[unmatched]
            examples = some(odd[quotable(odd)]) or row_numbers(odd.index)
            outside = f"{counted(len(odd), 'value')} ({examples})"
            loader.note(
                table,
                f"in '{name}', {outside} outside every band count as missing. Those respondents "
                "are still in the direct estimates, unless 'where' leaves them out.",
            )
    elif unmatched.any():
        if not (table.quotable(values).index.isin(values.index[unmatched])).any():
            known = f"Its categories are {some(categories)}."
            table.refuse(name, unmatched, f"These are not among the categories of {source}", known)
        raise mismatch(name, (table.name, labels), (source, categories))
    return matched
