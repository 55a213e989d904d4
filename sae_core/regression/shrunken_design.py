"""The design for ``select = "shrink"``, which may have more covariates than there are areas.

Columns are scaled over all the areas to estimate, surveyed or not. So the prior limits how much
the covariates can move the map, however alike the surveyed areas are.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core import limits
from sae_core.errors import counted, some
from sae_core.regression import columns as coding
from sae_core.regression.columns import Column, Design, Terms
from sae_core.regression.preparation import curves, prepared

POPULATION_SIZE = "population size"
UNITS_FOR_CURVES = 30  # fewer cannot tell a curve from noise
_CHANGING = 0.1  # share of its SD; less change over time cannot give a slope of its own
_PER_LOG = "change per unit of its logarithm"


def shrunken_design(
    frame: pd.DataFrame,
    terms: Terms,
    shares: sparse.csr_array,
    reasons: np.ndarray,
    groups: pd.DataFrame,
    people: np.ndarray,
) -> Design:
    """`people` are those of each row's area."""
    seen = coding.surveyed(frame, () if terms.prepare else terms.covariates, shares, reasons)
    columns = coding.always(groups, seen, reasons)
    estimable = reasons == ""
    shares, excess = coding.among_estimable(shares, estimable), None

    def on_all_rows(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(frame), *values.shape[1:]))
        whole[estimable] = values
        return whole

    coded = _coded(frame[estimable], terms)
    if terms.prepare and coded:
        coded, beyond = _prepared(coded, terms, shares[:, estimable], people[estimable])
        excess = on_all_rows(beyond)
        coded += _usual_values(coded, frame.index[estimable]) if terms.walk else []
    coded = [each for each in coded if np.ptp(each.values) > 1e-12 * np.abs(each.values).max()]
    limits.check_limit(
        len(coded), limits.SHRUNKEN, "columns of covariates", "The model", "Leave some out."
    )
    columns += [replace(each, values=on_all_rows(each.values)) for each in coded]
    raw, units = np.column_stack([each.values for each in columns]), shares.sum(axis=1) > 0
    free = [i for i, each in enumerate(columns) if each.term in ("", *terms.keep)]
    coding.check_rank([columns[i] for i in free], (shares @ raw[:, free])[units])
    center, scale = raw[estimable].mean(axis=0), raw[estimable].std(axis=0)
    # Scaled by its own spread, a rare category would be allowed a huge effect.
    is_indicator = np.isin(raw[estimable], (0, 1)).all(axis=0)
    scale[is_indicator] = 0.5
    if terms.curvature and not is_indicator.all() and units.sum() >= UNITS_FOR_CURVES:
        bends = on_all_rows(curves(((raw - center) / scale)[np.ix_(estimable, ~is_indicator)]))
        count = bends.shape[1]
        raw, columns = (
            np.hstack([raw, bends]),
            columns + [Column(coding.CURVE, "", "", raw[:0])] * count,
        )
        center, scale = np.append(center, np.zeros(count)), np.append(scale, np.ones(count))
    design = coding.standardized(terms, columns, raw, center, scale, reasons, shares)
    return replace(design, excess=excess, notes=_notes(frame[estimable], coded))


def _coded(frame: pd.DataFrame, terms: Terms) -> list[Column]:
    """Under the prior every category can have a column, so none is the reference."""
    columns = []
    for name in terms.covariates:
        values = frame[name]
        if coding.is_categorical(values, terms):
            categories = coding.as_categories(values, terms)
            columns += [
                Column(
                    f"{name}={level}",
                    name,
                    "against the rest",
                    (categories == level).to_numpy(float),
                )
                for level in categories.cat.categories[name in terms.keep :]
            ]
        elif values.notna().any():
            columns.append(coding.numeric(values, name in terms.log, np.ones(len(frame), bool)))
    return columns


def are_sizes_known(people: np.ndarray) -> bool:
    """For enough areas that their size can be a covariate."""
    return bool((people > 0).mean() > 0.5)


def _prepared(
    columns: list[Column], terms: Terms, shares: sparse.csr_array, people: np.ndarray
) -> tuple[list[Column], np.ndarray]:
    """With the areas' size, if wanted; and each row's distance beyond the surveyed range."""
    if terms.population_size and are_sizes_known(people):
        size = np.log(np.where(people > 0, people, np.nan))
        columns = [*columns, Column(POPULATION_SIZE, POPULATION_SIZE, _PER_LOG, size)]
    result, excesses = [], []
    for column in columns:
        values, start, excess = prepared(
            column.values,
            column.term not in (*terms.log, POPULATION_SIZE),
            shares,
            hold=not terms.county_priors,
        )
        meaning = column.meaning if start is None else f"{_PER_LOG}, after adding {start:g}"
        result.append(replace(column, values=values, meaning=meaning))
        excesses.append(excess)
    return result, np.sqrt(np.mean(np.square(excesses), axis=0))


def _usual_values(columns: list[Column], places: pd.Index) -> list[Column]:
    """Each place's mean over the periods, of the covariates that change.

    How areas differ may go with a covariate more, or less, than how they change does.
    """
    place = pd.factorize(places)[0]
    means = ((np.bincount(place, each.values) / np.bincount(place))[place] for each in columns)
    return [
        replace(each, name=f"{each.name}, over all periods", values=mean)
        for each, mean in zip(columns, means, strict=True)
        if places.has_duplicates
        and (each.values - mean).std(ddof=1) > _CHANGING * each.values.std()
    ]


def _notes(frame: pd.DataFrame, columns: list[Column]) -> tuple[str, ...]:
    notes, used = [], {column.term for column in columns}
    if constant := [name for name in frame if name not in used]:
        notes.append(f"Left out as the same in every surveyed area: {some(constant, 20)}.")
    gaps = frame.isna().groupby(level=0).any().sum()
    if gaps.any():
        listed = (f"'{name}' ({counted(count, 'area')})" for name, count in gaps[gaps > 0].items())
        notes.append(f"Gaps were filled with a typical value in {', '.join(listed)}.")
    return tuple(notes)
