"""A file of respondents, checked and coded as a `Survey`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_core.errors import InputError, counted, some
from sae_core.population.margin import Margin
from sae_core.reading import bands, cells
from sae_core.reading.table import Table
from sae_core.study.categories import as_categories, in_natural_order, mismatch
from sae_core.study.loading import Loader, non_negative
from sae_core.study.sections import DataSettings, SurveySection
from sae_core.survey.design import Survey
from sae_core.survey.direct import single_cluster_strata

YES = ("1", "yes", "true", "y")
NO = ("0", "no", "false", "n")
_SINGLE_CLUSTER_RULES = {
    "adjust": "Each adds the square of its total to the variance, which errs on the wide side.",
    "average": "Each is given the average variance of the other strata.",
    "certainty": "They add nothing to the variance.",
    "remove": "They add nothing to the variance.",
    "fail": "",
}


def survey_table(loader: Loader, section: SurveySection, settings: DataSettings) -> Table:
    """Only the columns that the analysis uses."""
    design = [section.area, section.outcome, section.weight, section.stratum, section.cluster]
    counted_by = [name for margin in settings.margins for name in margin.by]
    return loader.table(section, [*design, section.fpc, *section.groups, *counted_by])


def load_survey(
    loader: Loader,
    section: SurveySection,
    table: Table,
    area: pd.Series,
    margins: Sequence[Margin],
    is_proportion: bool,
) -> Survey:
    outcome = _binary(loader, section, table) if is_proportion else table.numbers(section.outcome)
    loader.set_aside(table, outcome.isna(), f"with no answer in '{section.outcome}'")
    rows = pd.DataFrame({"area": area, "outcome": outcome, "weight": 1.0})
    keep = pd.Series(True, rows.index)
    if section.weight:
        rows["weight"] = non_negative(table, section.weight, "Weights")
        keep = rows["weight"] > 0
        loader.set_aside(table, ~keep, f"with a blank or zero '{section.weight}'")
    for role, column in (("stratum", section.stratum), ("cluster", section.cluster)):
        if column:
            codes = cells.by_value(table.codes(column), cells.key)
            loader.set_aside(table, keep & codes.isna(), f"with nothing in '{column}'")
            keep &= codes.notna()
            rows[role] = pd.factorize(codes, sort=True)[0]
    table, rows = table.keep(keep), rows[keep]
    rows["stratum"] = rows.get("stratum", 0)
    nested = rows.groupby(["stratum", "cluster"]).ngroup() if section.cluster else None
    rows["cluster"] = np.arange(len(rows)) if nested is None else nested
    if section.fpc:
        rows["fpc"] = _stratum_sizes(table, section.fpc, rows)
    survey = Survey(rows, _variables(loader, section, table, margins), section.single_cluster)
    if not survey.usable.any():
        raise InputError(
            "No respondent has an area, an outcome and a weight.",
            where=table.name,
            hint="Check which columns were chosen.",
        )
    if single := single_cluster_strata(survey):
        strata = counted(single, "stratum has", "strata have")
        rule = section.single_cluster
        loader.note(table, f"{strata} a single cluster. {_SINGLE_CLUSTER_RULES[rule]} ({rule})")
    return survey


def _binary(loader: Loader, section: SurveySection, table: Table) -> pd.Series:
    column = section.outcome
    answered = table.text(column).notna()
    yes, no = table.matching(column, section.yes or YES), table.matching(column, section.no or NO)
    other = answered & ~yes & ~no
    if not (section.yes and section.no):
        table.refuse(
            column,
            other,
            "It is not clear whether these codes mean yes or no",
            "List the codes under both 'yes' and 'no'; any others then count as missing.",
        )
    table.refuse(column, yes & no, "These codes are listed as both yes and no")
    for rows, codes, meaning in ((yes, section.yes, "yes"), (no, section.no, "no")):
        if codes and not rows.any():
            found = some(table.text(column).dropna(), 8)
            raise table.error(
                column, f"No row has {some(codes)} for {meaning}.", f"It has {found}."
            )
    if other.any():
        loader.note(
            table, f"in '{column}', {some(table.text(column)[other], 10)} count as missing."
        )
    return yes.astype(float).where(yes | no)


def _stratum_sizes(table: Table, column: str, rows: pd.DataFrame) -> pd.Series:
    sizes = table.numbers(column)
    sampled = rows.groupby("stratum")["cluster"].transform("nunique")
    if (sizes <= 1).all():
        sizes = sampled / sizes
    table.refuse(column, ~(sizes >= sampled), "A stratum cannot be smaller than its sample")
    varying = sizes != sizes.groupby(rows["stratum"]).transform("first")
    table.refuse(column, varying, "The size must be the same throughout a stratum")
    return sizes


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
            columns[name] = as_categories(values, in_natural_order(list(values.dropna().unique())))
    return pd.DataFrame(columns, index=table.frame.index)


def _matched(
    loader: Loader, table: Table, name: str, categories: Sequence[str], source: str
) -> pd.Series:
    values = table.text(name)
    labels = in_natural_order(list(values.dropna().unique()))
    matched = as_categories(values, categories)
    if table.column(name) in table.labels and matched.isna().all():
        return as_categories(table.codes(name), categories)
    unmatched = matched.isna() & values.notna()
    ages = bands.are_bands(categories) and values.dropna().str.fullmatch(r"[\d.]+").all()
    if ages and unmatched.mean() < 0.5:
        loader.note(table, f"'{name}' was cut into the bands of {source}.")
        if unmatched.any():
            outside = f"{counted(unmatched.sum(), 'value')} ({some(values[unmatched])})"
            loader.note(table, f"in '{name}', {outside} outside every band count as missing.")
    elif unmatched.any():
        raise mismatch(name, (table.name, labels), (source, categories))
    if absent := [label for label, count in matched.value_counts().items() if not count]:
        loader.note(table, f"no respondent has {some(absent)} in '{name}', though {source} does.")
    return matched
