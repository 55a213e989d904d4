"""Which engine fits a model. Laplace is the general one; the rest are exact or faster."""

from dataclasses import replace

import numpy as np

from sae_core.inference.effects.effect import UNIFORM_VARIANCE
from sae_core.inference.effects.independent import Independent
from sae_core.inference.engines import intercepts, sampler
from sae_core.inference.engines.fay_herriot import Response, fit_posterior
from sae_core.inference.engines.laplace import Laplace, LaplaceMaximum
from sae_core.inference.engines.shrinkage import Shrinking
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.likelihoods.likelihood import Separable, Smooth
from sae_core.inference.likelihoods.normal import Normal
from sae_core.inference.model import Maximum, Model, Posterior, Run
from sae_core.runtime.progress import Progress


def posterior(model: Model, run: Run) -> Posterior:
    likelihood, row_effect = model.likelihood, model.own_effect
    if model.horseshoe is not None:
        if isinstance(likelihood, Smooth):
            return Shrinking(model).posterior(run)
        return sampler.sample(_with_normal_prior(model, run), run)
    if isinstance(likelihood, Normal) and likelihood.residual is None and model.has_only_own_effect:
        (effect,) = model.effects
        if effect.prior == UNIFORM_VARIANCE and not np.any(model.ridge):
            data = Response(likelihood.y, likelihood.precision, model.design)
            return fit_posterior(data).posterior(effect, run)
    # A row's own effect rests on that row's few data, where a normal approximation is at its worst.
    exact_and_fast = row_effect is not None and all(
        isinstance(e, Independent) for e in model.effects
    )
    exact_and_fast &= not (run.quick and isinstance(likelihood, Binomial))
    if isinstance(likelihood, Separable) and (exact_and_fast or not isinstance(likelihood, Smooth)):
        return sampler.sample(model, run)
    return Laplace(model).posterior(run)


def _with_normal_prior(model: Model, run: Run) -> Model:
    """The sampler takes no horseshoe, so its scales are learnt from the rows' rough values."""
    assert isinstance(model.likelihood, Separable)
    units = model.likelihood.units()
    y, precision = np.zeros((2, len(units.rough_value), len(units.seen)))
    y[:, units.seen], precision[:, units.seen] = units.rough_value, units.rough_precision
    rough = Shrinking(replace(model, likelihood=Normal(y.ravel(), precision.ravel())))
    ridge = rough.matched_ridge(replace(run, progress=run.progress.silent()))
    return replace(model, ridge=ridge, horseshoe=None)


def maximum(model: Model, progress: Progress, roughly: bool = False) -> Maximum:
    """As lme4 would: by REML for a normal likelihood, and otherwise by maximum likelihood."""
    if intercepts.suits(model):
        return intercepts.InterceptsMaximum(model, 1e-3 if roughly else 1e-6)
    return LaplaceMaximum(model, isinstance(model.likelihood, Normal), progress)
