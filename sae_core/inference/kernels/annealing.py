"""Simulated annealing of who lives in which tract of one ZIP code.

The cost is the total absolute difference between the tracts' tables of respondents and their
targets. A move swaps the tracts of two respondents, so each tract keeps its number of them.
"""

import numpy as np

from sae_core.inference.kernels.compiling import compiled

SWEEPS = 50
"""Proposed swaps per respondent in one run."""
_LEAST_STEPS = 3000
_HOT, _WARM, _COLD = 1.0, 0.15, 0.01
_FEW_PEOPLE = 50
"""With at most so many, a run starts hot, and remembers the best state that it passed through.
More people have so many even swaps that a warm start finds better tables."""
_THRESHOLDS = -np.log((np.arange(4096) + 0.5) / 4096)
"""Quantiles of the exponential. A swap is taken if it costs under the temperature times one."""
_MOVED = np.array([0.0, 1.0])


@compiled(inline="always")
def _next(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """SplitMix64. Each run owns its state, so results do not depend on the number of cores."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> np.uint64(31))


@compiled(inline="always")
def _below(bits: np.uint64, limit: int) -> np.uint64:
    """From the lowest 26 bits."""
    return ((bits & np.uint64(0x3FFFFFF)) * np.uint64(limit)) >> np.uint64(26)


@compiled(fastmath=True)
def anneal(cell: np.ndarray, tract: np.ndarray, target: np.ndarray, seed: np.uint64) -> float:
    """Improve `tract` in place, given each respondent's cell and tracts-by-cells targets.

    Returns the final cost. A swap that is refused moves nobody rather than being skipped, because
    the processor cannot foresee which are, and a wrong guess costs more than the arithmetic.
    """
    people, excess, cost = len(cell), np.empty(target.shape), 0.0
    for row in range(len(target)):
        for column in range(target.shape[1]):
            excess[row, column] = -target[row, column]
    for person in range(people):
        excess[tract[person], cell[person]] += 1.0
    for each in excess.ravel():
        cost += abs(each)
    steps = max(SWEEPS * people, min(SWEEPS * people * people, _LEAST_STEPS))
    temperature, state = _HOT if people <= _FEW_PEOPLE else _WARM, seed
    cooling = (_COLD / temperature) ** (1 / steps)
    least, best = cost, tract.copy()
    for _ in range(steps):
        temperature *= cooling
        state, bits = _next(state)
        i, j = _below(bits, people), _below(bits >> np.uint64(26), people)
        a, b = np.uint64(tract[i]), np.uint64(tract[j])
        c, d = np.uint64(cell[i]), np.uint64(cell[j])
        ac, ad, bc, bd = excess[a, c], excess[a, d], excess[b, c], excess[b, d]
        change = abs(ac - 1) + abs(ad + 1) + abs(bc + 1) + abs(bd - 1)
        change -= abs(ac) + abs(ad) + abs(bc) + abs(bd)
        alike = (a == b) | (c == d)
        taken = (change < temperature * _THRESHOLDS[bits >> np.uint64(52)]) | alike
        moved, swap = _MOVED[np.uint64(taken ^ alike)], (a ^ b) * np.uint64(taken)
        excess[a, c], excess[a, d] = ac - moved, ad + moved
        excess[b, c], excess[b, d] = bc + moved, bd - moved
        cost += moved * change
        tract[i], tract[j] = a ^ swap, b ^ swap
        if people <= _FEW_PEOPLE and cost < least - 1e-9:
            least = cost
            for person in range(people):
                best[person] = tract[person]
    if people <= _FEW_PEOPLE and least < cost - 1e-9:
        for person in range(people):
            tract[person] = best[person]
        return least
    return cost


@compiled()
def _tally(
    cell: np.ndarray, starts: np.ndarray, target: np.ndarray, seeds: np.ndarray, votes: np.ndarray
) -> None:
    for run in range(len(starts)):
        if len(target) > 1:
            anneal(cell, starts[run], target, seeds[run])
        for person in range(len(cell)):
            votes[person, starts[run, person]] += 1


def count_assignments(
    cell: np.ndarray, target: np.ndarray, runs: int, rng: np.random.Generator
) -> np.ndarray:
    """How many of the runs put each respondent in each tract: respondents by tracts."""
    people, edges = len(cell), np.cumsum(target.sum(axis=1))
    votes = np.zeros((people, len(target)), np.int32)
    for seeds in np.array_split(rng.integers(0, 2**63, runs, dtype=np.uint64), -(-runs // 100)):
        # Systematic sampling gives each tract its expected number of respondents, rounded.
        places = (np.arange(people) + rng.random((len(seeds), 1))) * edges[-1] / people
        starts = np.minimum(np.searchsorted(edges, places, side="right"), len(target) - 1)
        _tally(cell, rng.permuted(starts, axis=1), target, seeds, votes)
    return votes
