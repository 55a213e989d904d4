"""``[[margins]] builtin = "counties"``: the built-in adults, in the survey's own categories."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, in_a_list, some
from sae_core.geography import places
from sae_core.population.raking import Margin, raked_population, survey_seed
from sae_core.reading.demographics import KINDS, candidates
from sae_core.reading.table import Table
from sae_core.study.demographics import Asked, Demographics, match_demographics
from sae_core.study.loading import Loader
from sae_core.study.population import BUILT_IN
from sae_core.study.sections import DataSettings

_RACES = ("white", "black", "hispanic", "asian", "native", "multiple")
"""The built-in columns, in the order of `KINDS`."""
_TRACE = 0.01  # people; raking cannot meet a margin that is zero where another is not


def matched_to_built_in(
    loader: Loader, settings: DataSettings, table: Table, answered: pd.Series, inside: pd.Series
) -> Demographics:
    """`table` is the whole file. The user's own margins replace those of the same variables.

    Where the built-in margins are not asked for, it only shows whom the question is about.
    """
    survey, section = settings.survey, settings.built_in_margins
    assert survey is not None
    by = section.by if section else ()
    answered, inside = (
        each.reindex(table.frame.index, fill_value=False) for each in (answered, answered & inside)
    )
    # Each year's respondents are compared among themselves, as a question may skip years.
    keys = [table.codes(name) for name in (survey.area, survey.state, survey.period) if name]
    asked = Asked(answered, inside, answered.groupby(keys).ngroup())
    chosen = survey.demographics.model_dump(exclude_none=True)
    own = [name for margin in settings.own_margins for name in margin.by]
    variables = [
        variable
        for variable in KINDS
        if variable in (by or KINDS)
        and not (candidates(own, variable) or chosen.get(variable) in own)
    ]
    taken = [table.find(name) or "" for name in (survey.outcome, survey.area)]
    found = match_demographics(table, asked, variables, chosen, survey.groups, taken)
    if by and found.unmatched:
        variable, why = found.unmatched[0]
        raise InputError(
            f"The survey's {variable} cannot be matched to the built-in adults: {why}.",
            where="[[margins]]",
            hint="Name its column under 'demographics' in [survey], or leave it out of 'by'.",
        )
    loader.notes += _notes(table.name, found) if section else []
    return found


def _notes(file: str, found: Demographics) -> list[str]:
    reasons: dict[str, list[str]] = {}
    for variable, why in found.unmatched:
        reasons.setdefault(why, []).append(variable)
    notes = [
        f"{file}: the built-in adults are not counted by {in_a_list(variables, 'or')}: {why}."
        for why, variables in reasons.items()
    ]
    if not found.matched:
        return notes
    matches = "; ".join(
        f"{each.variable} from {some(each.columns)} ({', '.join(each.categories)})"
        for each in found.matched
    )
    limits = " and ".join(
        f"{each.variable} {each.range}" for each in found.matched if each.left_out
    )
    return [
        f"{file}: matched to the built-in adults, whose counts are approximate: {matches}.",
        *[f"Only people of {limits} answered, so populations, counts and totals are of them."]
        * bool(limits),
        *notes,
    ]


def with_matched_columns(table: Table, found: Demographics) -> Table:
    for each in found.matched:
        table = table.with_column(table.find(each.name) or each.name, each.values)
    return table


def _by_kind(adults: pd.DataFrame) -> dict[tuple[str, ...], np.ndarray]:
    """Areas by `KINDS` of some variables. A band of ages is spread evenly over its years."""
    by_sex = np.stack([adults.filter(regex=f"^{sex} ") for sex in KINDS["sex"]], axis=2)
    firsts = [int(name.split()[1]) for name in adults.filter(regex="^Male ").columns]
    band = np.searchsorted(firsts, list(map(int, KINDS["age"])), "right") - 1
    graduates = adults["graduates"]
    return {
        ("age", "sex"): by_sex[:, band] / np.bincount(band)[band, None],
        ("race",): adults[list(_RACES)].to_numpy(float),
        ("education",): np.column_stack([adults["adults"] - graduates, graduates]),
    }


def built_in_margins(found: Demographics, codes: pd.Index) -> list[Margin]:
    if not found.matched:
        return []
    if (adults := places.adults_of(codes)) is None:
        raise InputError(
            "The built-in adults are of US counties, metro areas and states, and these areas are "
            "none of those.",
            where="[[margins]]",
            hint="Give a table of their people, or download one from the Census Bureau.",
        )
    by_variable, margins = {each.variable: each for each in found.matched}, []
    for variables, counts in _by_kind(adults).items():
        counts, categories = counts + _TRACE / counts[0].size, {}
        for variable in variables:
            counts = np.moveaxis(counts, 1, -1)
            if (each := by_variable.get(variable)) is None:
                counts = counts.sum(axis=-1)
                continue
            parts = each.categories | ({"": each.left_out} if each.left_out else {})
            counts = counts @ np.array([[k in p for p in parts.values()] for k in KINDS[variable]])
            categories[each.name] = tuple(parts)
        if categories:
            margin = Margin(BUILT_IN, categories, counts)
            margins.append(margin.times(adults["adults"].to_numpy() / margin.totals))
    if any(each.left_out for each in found.matched):
        return [_of_those_asked(found, margins, codes)]
    return margins


def _of_those_asked(found: Demographics, margins: list[Margin], codes: pd.Index) -> Margin:
    """One joint table, since the old differ from all adults in their race and education too."""
    categories = {name: labels for each in margins for name, labels in each.categories.items()}
    variables = pd.DataFrame(
        {
            each.name: pd.Categorical(each.values.mask(each.not_asked, ""), categories[each.name])
            for each in found.matched
        }
    )
    is_known = variables.notna().all(axis=1).any()
    seed = survey_seed(variables, np.ones(len(variables))) if is_known else None
    counts = raked_population(margins, categories, codes, seed).counts
    kept = {each.name: tuple(each.categories) for each in found.matched}
    counts = counts.reshape(len(codes), *map(len, categories.values()))
    cut = tuple(slice(len(labels)) for labels in kept.values())
    return replace(margins[0], categories=kept, counts=counts[(slice(None), *cut)].copy())
