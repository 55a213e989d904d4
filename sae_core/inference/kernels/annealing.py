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
_BLOCK = 256
"""Swaps are drawn so many at a time, which the processor does side by side."""
_NEVER = 1e9
"""A cost above every threshold."""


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


@compiled(inline="always")
def _propose(state: np.uint64, people: int, swaps: np.ndarray) -> np.uint64:
    """Fill each column with two respondents and the number of a threshold. Returns the state."""
    for each in range(_BLOCK):
        state, bits = _next(state)
        swaps[0, each] = _below(bits, people)
        swaps[1, each] = _below(bits >> np.uint64(26), people)
        swaps[2, each] = bits >> np.uint64(52)
    return state


@compiled(inline="always")
def _set_excess(tables: np.ndarray, place: int, excess: float) -> None:
    """With it, what one respondent fewer there would add to the cost, and one more."""
    tables[0, place] = excess
    tables[1, place] = abs(excess - 1) - abs(excess)
    tables[2, place] = abs(excess + 1) - abs(excess)


@compiled(fastmath=True)
def anneal(cell: np.ndarray, tract: np.ndarray, target: np.ndarray, seed: np.uint64) -> float:
    """Improve `tract` in place, given each respondent's cell and tracts-by-cells targets.

    Returns the final cost. Few swaps change a table, so the cost of one is looked up. Many leave
    the tables as they are, which the processor cannot foresee, so those are done without a branch.
    """
    people, cells, tables = len(cell), target.shape[1], np.empty((3, target.size))
    excess, leaving, joining, cost = tables[0], tables[1], tables[2], 0.0
    for place in range(target.size):
        _set_excess(tables, place, -target[place // cells, place % cells])
    for person in range(people):
        place = tract[person] * cells + cell[person]
        _set_excess(tables, place, excess[place] + 1)
    for each in excess:
        cost += abs(each)
    steps = max(SWEEPS * people, min(SWEEPS * people * people, _LEAST_STEPS))
    temperature, state = _HOT if people <= _FEW_PEOPLE else _WARM, seed
    cooling, width = (_COLD / temperature) ** (1 / steps), np.uint64(cells)
    least, best, swaps = cost, tract.copy(), np.empty((3, _BLOCK), np.uint32)
    for step in range(steps):
        turn = np.uint64(step) % np.uint64(_BLOCK)
        if not turn:
            state = _propose(state, people, swaps)
        temperature *= cooling
        i, j = swaps[0, turn], swaps[1, turn]
        a, b = np.uint64(tract[i]), np.uint64(tract[j])
        c, d = np.uint64(cell[i]), np.uint64(cell[j])
        ac, ad, bc, bd = a * width + c, a * width + d, b * width + c, b * width + d
        swap = (a ^ b) * np.uint64(c == d)
        tract[i], tract[j] = a ^ swap, b ^ swap
        change = leaving[ac] + joining[ad] + joining[bc] + leaving[bd]
        change += _NEVER * ((a == b) | (c == d))
        if change < temperature * _THRESHOLDS[swaps[2, turn]]:
            _set_excess(tables, ac, excess[ac] - 1)
            _set_excess(tables, ad, excess[ad] + 1)
            _set_excess(tables, bc, excess[bc] + 1)
            _set_excess(tables, bd, excess[bd] - 1)
            tract[i], tract[j] = b, a
            cost += change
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
