"""Simulated annealing of who lives in which tract of one ZIP code.

The cost is the total absolute difference between the tracts' tables of respondents and their
targets. A move swaps the tracts of two respondents, so each tract keeps its number of them.
"""

import numpy as np

from sae_core.inference.kernels.compiling import compiled

SWEEPS = 120
"""Proposed swaps per respondent in one run."""
_LEAST_STEPS = 3000
_HOT, _COLD = 1.0, 0.02
_FEW_PEOPLE = 50
"""With at most so many, it is cheap to remember the best state that a run passed through."""


@compiled(inline="always")
def _next(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """SplitMix64. Each run owns its state, so results do not depend on the number of cores."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> np.uint64(31))


@compiled(inline="always")
def _below(bits: np.uint64, limit: int) -> int:
    return int(((bits & np.uint64(0xFFFFFFFF)) * np.uint64(limit)) >> np.uint64(32))


@compiled(fastmath=True)
def anneal(cell: np.ndarray, tract: np.ndarray, target: np.ndarray, seed: np.uint64) -> float:
    """Improve `tract` in place, given each respondent's cell and tracts-by-cells targets.

    Returns the final cost.
    """
    people = len(cell)
    excess = -target
    for i in range(people):
        excess[tract[i], cell[i]] += 1.0
    steps = max(SWEEPS * people, _LEAST_STEPS)
    cooling, temperature, state = (_COLD / _HOT) ** (1 / steps), _HOT, seed
    cost = np.abs(excess).sum()
    least, best = cost, tract.copy()
    for _ in range(steps):
        temperature *= cooling
        state, bits = _next(state)
        i, j = _below(bits, people), _below(bits >> np.uint64(32), people)
        a, b, c, d = tract[i], tract[j], cell[i], cell[j]
        if a == b:
            continue
        if c != d:
            ac, ad, bc, bd = excess[a, c], excess[a, d], excess[b, c], excess[b, d]
            change = abs(ac - 1) + abs(ad + 1) + abs(bc + 1) + abs(bd - 1)
            change -= abs(ac) + abs(ad) + abs(bc) + abs(bd)
            if change > 12 * temperature:
                continue
            if change > 0:
                state, bits = _next(state)
                if _below(bits, 1 << 30) >= np.exp(-change / temperature) * (1 << 30):
                    continue
            excess[a, c], excess[a, d], excess[b, c], excess[b, d] = ac - 1, ad + 1, bc + 1, bd - 1
            cost += change
        tract[i], tract[j] = b, a
        if people <= _FEW_PEOPLE and cost < least - 1e-9:
            least, best = cost, tract.copy()
    if people <= _FEW_PEOPLE and least < cost - 1e-9:
        for i in range(people):
            tract[i] = best[i]
        return least
    return cost


def count_assignments(
    cell: np.ndarray, target: np.ndarray, runs: int, rng: np.random.Generator
) -> np.ndarray:
    """How many of the runs put each respondent in each tract: respondents by tracts."""
    people, edges = len(cell), np.cumsum(target.sum(axis=1))
    votes = np.zeros((people, len(target)), np.int32)
    everyone = np.arange(people)
    for seed in rng.integers(0, 2**63, runs, dtype=np.uint64):
        # Systematic sampling gives each tract its expected number of respondents, rounded.
        places = (rng.permutation(people) + rng.random()) * edges[-1] / people
        tract = np.minimum(np.searchsorted(edges, places, side="right"), len(target) - 1)
        if len(target) > 1:
            anneal(cell, tract, target, seed)
        votes[everyone, tract] += 1
    return votes
