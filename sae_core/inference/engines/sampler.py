"""The exact engine: any effects with any separable likelihood, by Markov chain Monte Carlo."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sae_core.inference.convergence import convergence
from sae_core.inference.effects.effect import Drawn, VariancePrior
from sae_core.inference.engines.chains import Chains
from sae_core.inference.engines.fay_herriot import Response, fit_eblup
from sae_core.inference.engines.latent import Latent
from sae_core.inference.kernels import CHAINS
from sae_core.inference.likelihoods.likelihood import Separable, Units
from sae_core.inference.model import Convergence, Model, Posterior, Run
from sae_core.runtime.parallel import core_count
from sae_core.runtime.progress import Progress

_WARM_UP = (15, 25, 40, 50)
_TARGET_ACCEPTANCE = 0.75
_ROWS_TO_START_FROM = 5000
_NEGLIGIBLE_VARIANCE = 1e-8
_NO_OWN_EFFECT = VariancePrior(100.0, 100 * _NEGLIGIBLE_VARIANCE)
"""The chains need the rows to have effects of their own. Where they have none, this holds them."""
_POOR_RHAT = 1.03  # a little stricter than the check of convergence, so that it passes
_POOR_ESS = 150  # likewise
_MOST_TO_REPEAT = 5e6  # units times iterations; a longer run would keep the user waiting


def start_chains(model: Model, rng: np.random.Generator, pool: ThreadPoolExecutor) -> Chains:
    assert isinstance(model.likelihood, Separable)
    units, row_effect = model.likelihood.units(), model.own_effect
    seen = np.flatnonzero(np.tile(units.seen, len(units.rough_value)))
    latent = Latent(
        model.design, [e for e in model.effects if e is not row_effect], model.ridge, seen
    )
    if row_effect is None:
        return Chains(units, latent, _NO_OWN_EFFECT, np.sqrt(_NEGLIGIBLE_VARIANCE), rng, pool)
    return Chains(units, latent, row_effect.prior, _rough_sd(units, latent.design, rng), rng, pool)


def _rough_sd(units: Units, design: np.ndarray, rng: np.random.Generator) -> float:
    rows, terms = rng.permutation(len(design))[:_ROWS_TO_START_FROM], design.shape[1]
    y = np.append(units.rough_value.ravel()[rows], np.zeros(terms))
    precision = np.append(units.rough_precision.ravel()[rows], np.full(terms, 0.01))
    fit = fit_eblup(Response(y, precision, np.vstack([design[rows], np.eye(terms)])))
    return float(np.sqrt(np.clip(fit.variance + fit.variance_se, 1e-8, 4.0)))


def _warm_up(chains: Chains, progress: Progress) -> None:
    for window, length in enumerate(_WARM_UP):
        chains.learn_curvature()
        sums, steps = np.zeros((4, chains.depth, chains.count)), []
        for iteration in range(length):
            progress.update((sum(_WARM_UP[:window]) + iteration) / sum(_WARM_UP), "Warming up")
            chains.move_effects()
            if window == 0:
                chains.climb()
            else:
                miss = chains.move_position() - _TARGET_ACCEPTANCE
                chains.step = min(chains.step * np.exp(miss / np.sqrt(1 + iteration)), 1.5)
                steps.append(chains.step)
                chains.move_points()
            eta, slope = chains.rows(1), chains.rows(2)
            sums += [each.mean(axis=0) for each in (eta, slope, eta**2, eta * slope)]
        if window < len(_WARM_UP) - 1:
            chains.learn_sites(sums / length)
    chains.step = float(np.mean(steps[len(steps) // 2 :]))


def _draw(model: Model, chains: Chains, spacing: int, run: Run, progress: Progress) -> Posterior:
    latent, row_effect, kept = chains.latent, model.own_effect, run.draws // CHAINS
    seen, rows = np.tile(chains.units.seen, chains.depth), chains.depth * chains.count
    effects = np.empty((kept, CHAINS, rows), np.float32)
    states = np.empty((kept, CHAINS, latent.size), np.float32)
    scalars = np.empty((kept, CHAINS, chains.scalars + len(latent.start)))
    watched_rows = slice(None, None, max(1, rows // 30))
    watched = np.empty((kept, CHAINS, len(range(rows)[watched_rows])))
    for draw in range(kept):
        progress.update(draw / kept, "Sampling")
        for _ in range(spacing):
            chains.move_effects()
            chains.move_position()
            chains.move_points()
        place, eta = chains.place, chains.rows(1).reshape(CHAINS, -1)
        shared = [chains.working.transport(point).point for point in place.points]
        scalars[draw] = np.hstack([place.position[:, : chains.scalars], shared])
        scalars[draw, :, 0] = chains.log_sd(place.position)
        effects[draw], states[draw] = eta - place.mean, place.state
        watched[draw] = eta[:, watched_rows]
    checked = Convergence(np.nan, np.nan)
    if not run.quick:
        varying = scalars[..., row_effect is None :]
        checked = convergence(np.dstack([varying, states[..., : latent.terms], watched]).T)
    state = states.reshape(kept * CHAINS, -1).T
    log_sd, positives, points = np.split(scalars.reshape(kept * CHAINS, -1).T, [1, chains.scalars])
    values, drawn = list(map(np.ascontiguousarray, latent.values(state))), latent.parameters(points)
    if row_effect is not None:
        every = np.empty((len(seen), state.shape[1]), np.float32)
        every[seen] = effects.reshape(-1, rows).T
        new = run.rng.standard_normal((np.count_nonzero(~seen), state.shape[1]), np.float32)
        every[~seen] = new * np.exp(log_sd, dtype=np.float32)
        position = model.effects.index(row_effect)
        values.insert(position, every)
        drawn.insert(
            sum(len(e.start) for e in model.effects[:position]), *row_effect.parameters(log_sd)
        )
    pairs = zip(chains.units.positives, np.exp(positives), strict=True)
    drawn += [Drawn(each.name, sampled, each.meaning) for each, sampled in pairs]
    return Posterior(state[: latent.terms].astype(float), tuple(values), tuple(drawn), checked)


def sample(model: Model, run: Run) -> Posterior:
    """Run the chains, and run them again for longer if they mix badly, unless it is a quick run."""
    run.progress.update(0, "Preparing the sampler")
    with ThreadPoolExecutor(core_count()) as pool, np.errstate(all="ignore"):
        chains, kept = start_chains(model, run.rng, pool), run.draws // CHAINS
        spacing = 1 if run.quick else -(-chains.units.iterations // kept)
        _warm_up(chains, run.progress.part(0, 0.25))
        result = _draw(model, chains, spacing, run, run.progress.part(0.25, 0.95))
        checked = result.convergence
        poor = checked is not None and (
            checked.max_rhat > _POOR_RHAT or checked.min_ess < _POOR_ESS
        )
        if poor and chains.count * kept * spacing < _MOST_TO_REPEAT:
            longer = run.progress.part(0.95, 1, "Running longer: ")
            result = _draw(model, chains, 4 * spacing, run, longer)
    return result
