"""The first stage of the two-stage model: how each group's people divide among the bands."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from sae_core.errors import InputError
from sae_core.models.checks.check import Check
from sae_core.models.checks.fitting import convergence_check
from sae_core.models.fit import posterior_parameter
from sae_core.models.method import Context
from sae_core.regression.design import Design, Parameter
from sae_core.study.domains import group_of
from sae_core.study.study import Study

LEAST_VARIANCE, MOST_VARIANCE = 1e-4, 0.25
_PRIOR = (0.1, 1.0, 0.0)
_GROUPS_AT_ONCE = 2000


@dataclass(frozen=True)
class Shares:
    draws: np.ndarray
    """Domains by draws."""
    variance_factor: np.ndarray
    """b / N for each domain's group."""
    constant: float
    parameters: list[Parameter]
    check: Check
    max_rhat: float
    min_ess: float


def variance_constant(population: np.ndarray, size: np.ndarray) -> float:
    """The b in b p (1 - p) / N: people per effective respondent."""
    return float(population.sum() / size.sum())


def fit_shares(
    study: Study, band: str, design: Design, constant: float | None, normal: bool, context: Context
) -> Shares:
    """A multinomial logit with an effect on every band.

    The shares depend only on the differences between the bands' scores, so the model is sampled in
    orthonormal contrasts of them, in which the effects are still independent with one variance.
    """
    from sae_core.inference.engines.sampler import UnitModel, sample
    from sae_core.inference.kernels.units import MULTINOMIAL_SHARES, NORMAL_SHARES

    rows, labels = study.domains, list(study.domains[band].cat.categories)
    members = np.argsort(group_of(rows, study.groups, band), kind="stable").reshape(-1, len(labels))
    share, people = (
        rows["share"].to_numpy()[members],
        rows["group_population"].to_numpy()[members[:, 0]],
    )
    matrix = design.matrix[members].mean(axis=1)
    seen = np.isfinite(share).all(axis=1) & (people > 0) & design.estimable[members].all(axis=1)
    if seen.sum() <= matrix.shape[1]:
        raise InputError("Too few groups have both shares and a population to model the shares.")
    size = np.nansum(rows["smoothed_size"].to_numpy()[members], axis=1)
    constant = constant or variance_constant(people[people > 0], size[people > 0])
    factor = constant / people[seen]
    contrasts = helmert(len(labels))
    steadied = (share[seen] / factor[:, None] + 0.5) / (1 / factor[:, None] + len(labels) / 2)
    model = UnitModel(
        NORMAL_SHARES if normal else MULTINOMIAL_SHARES,
        np.column_stack(
            [factor, np.tile([LEAST_VARIANCE, MOST_VARIANCE], (len(factor), 1)), share[seen]]
        ),
        matrix[seen],
        contrasts @ np.log(steadied).T,
        1 / (contrasts**2 @ (factor[:, None] / steadied).T),
        _PRIOR,
        contrasts=contrasts,
        iterations=1000 if normal else 750,
    )
    result = sample(model, context.draws(study), context.rng, context.progress, quick=context.quick)
    eta = result.everywhere(matrix, seen, context.rng)
    draws = np.empty((len(rows), eta.shape[2]), np.float32)
    for first in range(0, len(members), _GROUPS_AT_ONCE):
        block = slice(first, first + _GROUPS_AT_ONCE)
        odds = np.exp(np.tensordot(contrasts.T.astype(np.float32), eta[:, block], 1))
        draws[members[block].T] = odds / odds.sum(axis=0)
    by_band = np.tensordot(contrasts.T, result.coefficients, 1)
    parameters = [
        (f"share: {name}", estimate, error, f"{meaning}, on the log odds against {labels[0]}")
        for label, own in zip(labels[1:], by_band[1:] - by_band[0], strict=True)
        for name, estimate, error, meaning in design.parameters(
            own.mean(axis=1), np.atleast_2d(np.cov(own)), f"[{label}]"
        )
    ]
    parameters.append(
        posterior_parameter("share_variance", result.variance, "variance of the bands' effects")
    )
    check = convergence_check(result.max_rhat, result.min_ess, " of the shares")
    with np.errstate(divide="ignore"):
        every_factor = constant / rows["group_population"].to_numpy()
    return Shares(draws, every_factor, constant, parameters, check, result.max_rhat, result.min_ess)
