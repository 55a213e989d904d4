"""Complementary suppression: which further figures to hide, so that none can be worked out.

Every figure is a sum of cells. A hidden figure is safe if the cells could be otherwise, so that it
differs while every figure that is shown stays the same. Such a change is found by linear
programming. Where there is none, the cheapest set of further figures that allows one is hidden,
as in the sequential method of Cox (1995), and then any that have become needless are shown again.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle

import numpy as np
from scipy import sparse

from sae_core.runtime.deferred import optimize

_MOVED = 1e-6
_ROOM = 1000.0  # for a change that need not be whole, in units of the change sought
_NEARBY = 400  # unknowns; a change is first sought among so many, which takes milliseconds
_AT_ONCE = 2000  # unknowns; with more, the layers are changed one at a time
_FEWEST_NEARBY = 8  # places
_MOST_RECHECKED = 60_000  # further figures times unknowns; beyond it, none is shown again
_TWO_FIGURES = 2.0  # no two figures together cost less


@dataclass(frozen=True)
class Tabulation:
    """A row for each figure. A cell has layers, such as ages, and a figure gives away each."""

    sums: sparse.csr_array
    """Figures by cells."""
    is_hidden: np.ndarray
    is_absent: np.ndarray
    """In no output, and no secret."""
    can_fall: np.ndarray
    can_rise: np.ndarray
    """For all that readers would know of it, were it hidden. With neither, they always know it."""
    cost: np.ndarray
    """Of hiding it. It is at least 1, and under 2 for all but the chief figures."""
    cell_can_fall: np.ndarray
    cell_can_rise: np.ndarray
    """Cells by layers."""
    place: np.ndarray
    """A number for each cell's place."""

    @cached_property
    def by_cell(self) -> sparse.csc_array:
        return sparse.csc_array(self.sums)

    @cached_property
    def are_whole(self) -> bool:
        return bool((np.abs(self.sums.data) == 1).all())

    @property
    def is_known(self) -> np.ndarray:
        return ~(self.can_fall | self.can_rise)

    @cached_property
    def in_parts(self) -> list["Tabulation"]:
        """Itself, or if it is large each of its layers, the fullest first."""
        falls, rises = self.cell_can_fall, self.cell_can_rise
        if falls.size <= _AT_ONCE:
            return [self]
        return [
            replace(self, cell_can_fall=falls[:, [layer]], cell_can_rise=rises[:, [layer]])
            for layer in np.argsort(-falls.sum(axis=0))
        ]

    @cached_property
    def of_places(self) -> sparse.csr_array:
        """Figures by places: 1 where the figure has any of the place's cells."""
        cells = np.arange(len(self.place))
        member = sparse.csr_array((np.ones(len(cells)), (cells, self.place)))
        return sparse.csr_array((abs(self.sums) @ member > 0).astype(float))


def cost_of(sizes: np.ndarray) -> np.ndarray:
    """One figure costs less than any two, and the smaller it is the less."""
    logs = np.log1p(np.nan_to_num(sizes).clip(0))
    return 1 + 0.9 * logs / max(logs.max(initial=0), 1e-9)


@dataclass(frozen=True)
class _Change:
    moves: np.ndarray
    """The figures that differ."""
    touches: np.ndarray
    """Those that differ in any layer."""
    cost: float


def _change(
    figures: Tabulation,
    hidden: np.ndarray,
    cells: np.ndarray,
    wanted: np.ndarray | None = None,
    target: tuple[int, int] | None = None,
) -> _Change | None:
    """A change of these `cells` alone, if there is one.

    It goes as far as it can in the `wanted` directions, and leaves all that is shown the same. Or
    it moves the `target` figure by one, down or up, at the least cost in figures that are shown.
    """
    block = sparse.csr_array(figures.by_cell[:, cells])
    rows = np.flatnonzero(np.diff(block.indptr))
    block, layers = block[rows], figures.cell_can_fall.shape[1]
    room = 1.0 if figures.are_whole else _ROOM
    totals = sparse.kron(block, np.ones((1, layers)), format="csr")
    low, high = -room * figures.can_fall[rows], room * figures.can_rise[rows]
    is_held = figures.is_known[rows] | ~(hidden | figures.is_absent)[rows]
    held = sparse.kron(block[np.flatnonzero(is_held)], sparse.eye_array(layers), format="csr")
    least = -room * figures.cell_can_fall[cells].ravel()
    most = room * figures.cell_can_rise[cells].ravel()
    matrix, unknowns = sparse.vstack([totals, held]), len(least)
    if target is None:
        assert wanted is not None
        objective = -(wanted[rows] @ totals)
    else:
        low[rows == target[0]] = high[rows == target[0]] = target[1]
        # Two further unknowns take up the rise and the fall of each figure that is shown.
        slack = sparse.eye_array(matrix.shape[0], held.shape[0], k=-len(rows))
        matrix = sparse.hstack([matrix, slack, -slack])
        price = np.tile(figures.cost[rows[is_held]].repeat(layers), 2)
        limit = np.tile(room * ~figures.is_known[rows[is_held]].repeat(layers), 2)
        objective = np.append(np.zeros(unknowns), price)
        least, most = np.append(least, 0 * limit), np.append(most, limit)
    same = np.zeros(held.shape[0])
    problem = {
        "bounds": optimize.Bounds(least, most),
        "constraints": (sparse.csc_array(matrix), np.append(low, same), np.append(high, same)),
    }
    found = optimize.milp(objective, **problem)
    if found.success and figures.are_whole and np.abs(found.x - found.x.round()).max() > _MOVED:
        found = optimize.milp(objective, integrality=1, options={"mip_rel_gap": 0.2}, **problem)
    if not found.success:
        return None
    by_layer = block @ found.x[:unknowns].reshape(-1, layers)
    moves, touches = np.abs(by_layer.sum(axis=1)), np.abs(by_layer).max(axis=1)
    return _Change(rows[moves > _MOVED], rows[touches > _MOVED], found.fun)


def _paired(figures: Tabulation, hidden: np.ndarray) -> np.ndarray:
    """Hidden cells that can trade with another in the very same totals, as most can."""
    is_cell, member = np.diff(figures.sums.indptr) == 1, abs(figures.sums)
    is_free = is_cell & (hidden | figures.is_absent)
    falls, rises = (
        of_cells & ((is_cell & ~(is_free & can)) @ member == 0)[:, None]
        for of_cells, can in (
            (figures.cell_can_fall, figures.can_fall),
            (figures.cell_can_rise, figures.can_rise),
        )
    )
    # A random sum of a cell's totals tells it from any cell that is in other totals.
    marks = (np.random.default_rng(0).random(len(hidden)) * ~is_cell) @ figures.sums
    alike = np.unique(marks, return_inverse=True)[1]
    together = sparse.csr_array((np.ones(len(alike)), (alike, np.arange(len(alike)))))
    other_falls, other_rises = ((together @ each)[alike] > each for each in (falls, rises))
    can_trade = ((falls & other_rises) | (rises & other_falls)).any(axis=1)
    return is_cell & (member @ can_trade > 0)


def _exposed(figures: Tabulation, hidden: np.ndarray) -> np.ndarray:
    """The hidden figures that no change was found to move. A few may yet be safe."""
    can_move = abs(figures.sums) @ (figures.cell_can_fall | figures.cell_can_rise).any(axis=1) > 0
    exposed = hidden & can_move & ~figures.is_known & ~_paired(figures, hidden)
    rng = np.random.default_rng(0)
    is_cell = (np.diff(figures.sums.indptr) == 1) & ~(hidden | figures.is_absent)
    cells = np.flatnonzero(is_cell @ abs(figures.sums) == 0)
    failures, direction, parts = 0, np.zeros(len(hidden)), cycle(figures.in_parts)
    while exposed.any() and len(cells) and failures < 2:
        # Unequal sizes keep two figures that can only move apart from canceling out.
        fresh = rng.choice([-1, 1], len(hidden)) * rng.uniform(1, 2, len(hidden))
        direction = -direction if failures else fresh
        wanted = np.where(figures.can_fall, direction, np.abs(direction))
        wanted = np.where(figures.can_rise, wanted, -np.abs(direction))
        change = _change(next(parts), hidden, cells, wanted * exposed)
        if change is None or not exposed[change.moves].any():
            failures += 1
            continue
        exposed[change.moves], failures = False, 0
    return exposed


def _nearby(figures: Tabulation, hidden: np.ndarray, row: int) -> np.ndarray:
    """The cells of the places that share most totals with a figure, and of the cheapest others."""
    places = figures.of_places
    count = max(_FEWEST_NEARBY, _NEARBY * places.shape[1] // figures.cell_can_fall.size)
    if count >= places.shape[1]:
        return np.arange(len(figures.place))
    sizes = np.diff(places.indptr)
    sharing = (places @ places[[row]].toarray()[0] > 0) / np.maximum(sizes, 1)
    own = (sizes == 1) & ~figures.is_absent
    price = (own * ~hidden * figures.cost) @ places / np.maximum(own @ places, 1)
    closest = np.lexsort((price, -(sharing @ places).round(9)))[: count - count // 4]
    return np.flatnonzero(np.isin(figures.place, [*closest, *np.argsort(price)[: count // 4]]))


def _cheapest(figures: Tabulation, hidden: np.ndarray, row: int) -> _Change | None:
    steps = [step for step, can in ((1, figures.can_rise), (-1, figures.can_fall)) if can[row]]
    for cells in (_nearby(figures, hidden, row), np.arange(len(figures.place))):
        found: list[_Change] = []
        for step in steps:
            found += filter(None, [_change(figures, hidden, cells, target=(row, step))])
            if found and found[-1].cost < _TWO_FIGURES:
                break
        if found:
            return min(found, key=lambda change: change.cost)
    return None


def to_hide(figures: Tabulation) -> np.ndarray:
    """The figures that are hidden already, and as few others as were found to protect them."""
    hidden = figures.is_hidden.copy()
    exposed = _exposed(figures, hidden)
    while exposed.any():
        row = int(np.where(exposed, figures.cost, 0).argmax())
        if change := _cheapest(figures, hidden, row):
            new = change.touches[~(hidden | figures.is_absent)[change.touches]]
            hidden[new] = exposed[new] = True
            exposed[change.moves] = False
        exposed[row] = False
    further = np.flatnonzero(hidden & ~figures.is_hidden)
    if 1 < len(further) <= _MOST_RECHECKED / figures.cell_can_fall.size:
        for row in further[np.argsort(-figures.cost[further])]:
            hidden[row] = False
            hidden[row] = _exposed(figures, hidden).any()
    return hidden
