"""The first stage of the two-stage model: how each group's people divide among the bands."""

from dataclasses import dataclass

import numpy as np

from sae_core.errors import InputError
from sae_core.inference.effects.effect import VariancePrior
from sae_core.inference.engines import choice
from sae_core.inference.likelihoods.shares import BandShares
from sae_core.inference.model import Convergence, Model, Parameter
from sae_core.models import random_effects
from sae_core.models.method import Context
from sae_core.models.two_stage.by_band import ByBand
from sae_core.models.two_stage.settings import TwoStageSettings
from sae_core.regression.columns import Design
from sae_core.study.domains import band_group
from sae_core.study.smoothing import DESIGN_SIZE
from sae_core.study.study import Study

LEAST_VARIANCE, MOST_VARIANCE = 1e-4, 0.25
_PRIOR = VariancePrior(0.1, 1.0)
_GROUPS_AT_ONCE = 2000


@dataclass(frozen=True)
class Shares:
    draws: np.ndarray
    """Domains by draws."""
    variance_factor: np.ndarray
    """One over the effective size of each domain's group."""
    parameters: list[Parameter]
    convergence: Convergence


def fit_shares(
    study: Study,
    settings: TwoStageSettings,
    context: Context,
    design: Design,
    separate: np.ndarray,
    common: np.ndarray,
) -> Shares:
    """A multinomial logit with an effect on every band. `separate` and `common` are as in `ByBand`.

    A column with its own coefficients enters as its mean over the group's bands. A common one
    enters band by band, and so tells on the shares only where it differs between them.
    """
    assert study.frame.band is not None
    rows, labels = study.domains, list(study.domains[study.frame.band].cat.categories)
    members = np.argsort(band_group(study.frame), kind="stable")
    members = members.reshape(-1, len(labels))
    share, people = rows["share"].to_numpy()[members], study.population.by_group
    values, group_people = design.matrix[members], people[members[:, 0]]
    seen = np.isfinite(share).all(axis=1) & (group_people > 0)
    seen &= design.estimable[members].all(axis=1)
    if seen.sum() <= (separate & ~design.shrunken).sum():
        raise InputError("Too few groups have both shares and a population to model the shares.")
    if settings.gvf_share:
        size = group_people / settings.gvf_share
    else:
        # The shares are of the weights as they came, even if the rates' were smoothed.
        size = np.nansum(rows.get(DESIGN_SIZE, rows["smoothed_size"]).to_numpy()[members], axis=1)
        if (unknown := seen & (size == 0)).any():
            size[unknown] = group_people[unknown] * size[seen].sum() / group_people[seen].sum()
    limits = (LEAST_VARIANCE, MOST_VARIANCE) if settings.share_likelihood == "normal" else None
    likelihood = BandShares(share, np.where(seen, size, 0.0), limits)
    contrasts = likelihood.contrasts
    coding = ByBand(
        design, separate, common & (np.ptp(values[seen], axis=1) > 0).any(axis=0), contrasts
    )
    values = np.where(separate, values.mean(axis=1, keepdims=True), values)
    scores = [coding.matrix(values[:, band], band) for band in range(len(labels))]
    effects = random_effects.domain_effects(
        study,
        settings,
        random_effects.Priors(finest=_PRIOR if settings.priors == "inverse-gamma" else None),
        design,
        area=study.frame.area_of_domain[members[:, 0]],
        copies=len(contrasts),
    )
    matrix = np.vstack([*np.tensordot(contrasts, scores, 1)])
    model = Model(likelihood, matrix, effects, horseshoe=coding.horseshoe())
    posterior = choice.posterior(model, context.run(study))
    eta = posterior.eta(model).reshape(len(contrasts), len(members), -1)
    draws = np.empty((len(rows), eta.shape[2]), np.float32)
    for first in range(0, len(members), _GROUPS_AT_ONCE):
        block = slice(first, first + _GROUPS_AT_ONCE)
        odds = np.exp(np.tensordot(contrasts.T.astype(np.float32), eta[:, block], 1))
        draws[members[block].T] = odds / odds.sum(axis=0)
    coefficients = coding.parameters(*posterior.coefficient_moments(), labels, against_first=True)
    finest = f"{'domain' if settings.area_effect else 'area'}_variance"
    parameters = [each._replace(name=f"share: {each.name}") for each in coefficients] + [
        each._replace(name="share_variance", meaning="variance of the bands' effects")
        if each.name == finest
        else each._replace(name=f"share: {each.name}")
        for each in posterior.parameters()
    ]
    assert posterior.convergence is not None
    factor = np.empty(len(rows))
    with np.errstate(divide="ignore"):
        factor[members] = 1 / size[:, None]
    return Shares(draws, factor, parameters, posterior.convergence)
