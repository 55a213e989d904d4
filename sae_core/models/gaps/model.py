"""Each group's rate in each place, from a model of the gaps within places.

    link(rate) = the area's level + the group's and age's effect + the group's departure there

Every term but the level is centered within survey areas, so the gaps are learned from people who
live together, and not from who lives where. The level is then whatever makes the area's groups
average to its published estimate, draw by draw.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sae_core.families.scales import from_scale, to_scale
from sae_core.inference.effects.bym2 import Bym2
from sae_core.inference.effects.effect import Effect, half_normal, rayleigh
from sae_core.inference.effects.independent import Independent
from sae_core.inference.engines import hyperparameters
from sae_core.inference.engines.laplace import Laplace
from sae_core.inference.model import Model, Posterior, Run
from sae_core.models.cells import shift_to
from sae_core.models.estimates import Estimates
from sae_core.models.gaps.data import GroupData
from sae_core.study.study import Study

_DRAWS = 1000
_PRIORS = {"area": rayleigh(0.3), "region": half_normal(0.3)}
"""On the size of a group's departures, in logits. If the data say nothing, a place's odds ratio may
be twice or half the overall one. Small areas' samples can seldom show that their gaps are all
alike, so theirs is never taken for zero without good evidence."""
_MAIN_SD, _INTERACTION_SD = 2.5, 0.5  # priors of the effects of groups and ages, and of the two
_AREAS_FOR_SPATIAL = 20  # fewer cannot show whether neighbors are alike
_VALUES_AT_ONCE = 4_000_000


class GroupRates(NamedTuple):
    values: np.ndarray
    """Places by groups by columns: the estimate, and then joint draws."""
    local_share: np.ndarray
    """Places by groups: how far each gap to the reference rests on the place's own data."""


def _centered(data: GroupData, columns: np.ndarray) -> np.ndarray:
    """For each cell, less the mean of its unit."""
    unit, information = data.cells["unit"].to_numpy(), data.cells["information"].to_numpy()
    share = information / np.maximum(np.bincount(unit, information)[unit], 1e-300)
    return columns - (sparse.csr_array((share, (unit, np.arange(len(unit))))) @ columns)[unit]


def _fixed_terms(groups: int, ages: int) -> tuple[np.ndarray, np.ndarray]:
    """Groups by ages by columns, and each column's prior standard deviation."""
    of_group, of_age = (linalg.helmert(count).T for count in (groups, ages))
    parts = [
        np.kron(of_group, np.ones((ages, 1))),
        np.kron(np.ones((groups, 1)), of_age),
        np.kron(of_group, of_age),
    ]
    sds = np.repeat([_MAIN_SD, _MAIN_SD, _INTERACTION_SD], [each.shape[1] for each in parts])
    return np.hstack(parts).reshape(groups, ages, -1), sds


def _departures(
    data: GroupData, name: str, of_areas: sparse.csr_array, neighbors: sparse.csr_array | None
) -> Effect:
    """A value for each contrast of the groups in each place. `of_areas` is areas by places."""
    basis = linalg.helmert(data.weights.shape[1]).T
    contrasts = _centered(data, basis[data.cells["group"]])
    places = sparse.csr_array(data.units @ of_areas)[data.cells["unit"].to_numpy()]
    mixing = sparse.hstack([sparse.diags_array(each) @ places for each in contrasts.T], "csr")
    options: dict[str, Any] = {
        "name": name,
        "level": np.arange(len(data.cells)),
        "levels": mixing.shape[1],
        "mixing": mixing,
        "prior": _PRIORS[name]._replace(rate=_PRIORS[name].rate / data.scale**2),
        "typical_sd": 0.15 * data.scale,
    }
    if neighbors is None:
        return Independent(**options)
    return Bym2(adjacency=sparse.block_diag([neighbors] * basis.shape[1], "csr"), **options)


def _with_mean(draws: np.ndarray) -> np.ndarray:
    return np.column_stack([draws.mean(axis=1), draws]).astype(np.float32)


def _posterior(model: Model, run: Run) -> Posterior:
    """Only the departures' variances are integrated over, which is several times as quick.

    The data settle the levels' variance and any residual one. They say next to nothing of how much
    neighbors share, which stays at a half.
    """
    engine = Laplace(model)
    firsts = np.cumsum([0, *(len(each.start) for each in model.effects[:-1])])
    axes = np.eye(len(engine.origin))
    free, settled = axes[firsts[:-1]], axes[firsts[-1] :]
    density = hyperparameters.remembered(engine.log_density)
    held = (
        hyperparameters.climb(lambda at: density(at @ settled), np.zeros(len(settled)))[0] @ settled
    )
    points, chances = hyperparameters.explore(
        lambda at: density(held + at @ free), np.zeros(len(free))
    )
    return engine.drawn_at(([held + at @ free for at in points], chances), run)


def _effects(
    study: Study, data: GroupData, regions: sparse.csr_array | None, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """Groups by ages by columns; and the departures, as areas by groups by columns."""
    areas, groups, ages = data.weights.shape
    terms, sds = _fixed_terms(groups, ages)
    design = _centered(data, terms[data.cells["group"], data.cells["age"]])
    neighbors = study.frame.neighbors if regions is None else None
    is_spatial = neighbors is not None and neighbors.nnz and areas >= _AREAS_FOR_SPATIAL
    places = [sparse.eye_array(areas, format="csr"), *([] if regions is None else [regions.T])]
    level = Independent(
        name="level",
        level=data.cells["unit"].to_numpy(),
        levels=data.units.shape[0],
        prior=half_normal(data.scale),
        typical_sd=0.25 * data.scale,
    )
    effects = [_departures(data, "area", places[0], neighbors if is_spatial else None)]
    effects += [_departures(data, "region", each, None) for each in places[1:]]
    ridge = np.append(1e-9, sds**-2.0) / data.scale**2
    model = Model(data.likelihood, np.c_[np.ones(len(design)), design], (*effects, level), ridge)
    posterior = _posterior(model, run)
    contrasts = sum(
        np.stack([of_areas @ each for each in np.split(_with_mean(values), groups - 1)], axis=1)
        for of_areas, values in zip(places, posterior.effects, strict=False)
    )
    fixed = terms @ _with_mean(posterior.coefficients[1:])
    departures = linalg.helmert(groups).T.astype(np.float32) @ np.asarray(contrasts, np.float32)
    return fixed.astype(np.float32), departures


def _blocks(data: GroupData, columns: int) -> Iterator[slice]:
    each = max(_VALUES_AT_ONCE // (data.weights[0].size * columns), 1)
    return (slice(first, first + each) for first in range(0, len(data.weights), each))


def _mixes(data: GroupData, rows: slice, columns: int, rng: np.random.Generator) -> np.ndarray:
    """These areas' shares by group and age, drawn afresh wherever they are not known."""
    mixes = data.composition.shares[rows, :, :, None].astype(np.float32)
    for axis, concentration in enumerate(data.composition.concentration):
        if concentration is not None:
            alpha = concentration[rows, :, None]
            factor = (rng.gamma(alpha, size=(*alpha.shape[:2], columns)) / alpha).astype(np.float32)
            factor[..., 0] = 1
            mixes = mixes * np.expand_dims(factor + 1e-12, 2 - axis)
    return mixes / np.maximum(mixes.sum(axis=(1, 2), keepdims=True), 1e-30)


def _averaging_to(
    study: Study, totals: np.ndarray, effects: np.ndarray, mixes: np.ndarray
) -> np.ndarray:
    """The cells' values: areas by groups by ages by columns."""
    link = study.family.link
    start = effects + np.nan_to_num(to_scale(totals, link))[:, None, None]

    def values(shift: np.ndarray) -> np.ndarray:
        return from_scale(start + shift[:, None, None], link)

    shift = shift_to(totals, lambda shift: (mixes * values(shift)).sum(axis=(1, 2)), link)
    return np.where(np.isnan(totals)[:, None, None], np.float32("nan"), values(shift))


def group_rates(
    study: Study,
    data: GroupData,
    areas: Estimates,
    reference: int,
    regions: sparse.csr_array | None,
    rng: np.random.Generator,
) -> GroupRates:
    """Of the areas; or of the `regions`, in each of which the gaps may then depart together."""
    draws = min(_DRAWS, areas.draws.shape[1])
    has_effect = regions is not None and regions.shape[0] > 1
    fixed, departures = _effects(study, data, regions if has_effect else None, Run(draws, rng))
    totals = (areas.stacked[:, : draws + 1] * data.to_level[:, None]).astype(np.float32)
    factor = np.ones((*data.weights.shape[:2], 1), np.float32)
    if events := data.events:
        at_one = events.pattern.adjusted(events.standard, draws + 1, rng)
        factor = np.float32(events.per) * at_one.reshape(*factor.shape[:2], -1)
    standard, parts, weights = data.standard.astype(np.float32), [], data.weights
    for rows in _blocks(data, draws):
        mixes = _mixes(data, rows, draws + 1, rng)
        cells = _averaging_to(study, totals[rows], fixed + departures[rows, :, None], mixes)
        cells *= factor[rows, :, None]
        if regions is None:
            parts.append(standard @ cells)
        else:
            counted = weights[rows, :, :, None]
            weighted = np.where(counted == 0, 0, cells * counted).reshape(len(cells), -1)
            parts = [sum(parts, regions[:, rows] @ weighted)]
    values = np.concatenate(parts)
    if regions is not None:
        with np.errstate(invalid="ignore", divide="ignore"):
            values = values / (regions @ weights.reshape(len(weights), -1)).repeat(
                draws + 1, axis=1
            )
        values = standard @ values.reshape(-1, *weights.shape[1:], draws + 1)
    return GroupRates(values, _local_share(data, departures, reference, regions))


def _local_share(
    data: GroupData, departures: np.ndarray, reference: int, regions: sparse.csr_array | None
) -> np.ndarray:
    """The variance of the places' gaps, over that plus the sampling variance of a place's own."""
    gaps, inside = departures[..., 1::10] - departures[:, [reference], 1::10], data.units
    if regions is not None:
        people = np.nan_to_num(data.weights.sum(axis=(1, 2))) + 1e-12
        means = sparse.diags_array(1 / (regions @ people)) @ regions @ sparse.diags_array(people)
        gaps = (means @ gaps.reshape(len(gaps), -1)).reshape(-1, *gaps.shape[1:])
        inside = data.units @ regions.T
    cells, shape = data.cells, (data.units.shape[0], data.weights.shape[1])
    by_unit = sparse.csr_array((cells["information"], (cells["unit"], cells["group"])), shape)
    noise = 1 / np.maximum((inside.power(2).T @ by_unit).toarray(), 1e-12)
    between = (gaps**2).mean(axis=(0, 2))
    return between / (between + noise + noise[:, [reference]])
