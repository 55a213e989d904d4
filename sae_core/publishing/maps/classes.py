"""Cutting a map's values into colored classes, with a legend in their own units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.publishing import theme

SCHEMES = {
    "quantile": "Equal numbers in each class",
    "equal": "Equal ranges",
    "natural": "Natural breaks",
    "custom": "My own breaks",
}
_MOST_BREAKS = 11
_NUMBER = re.compile(r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_HOW_TO_TYPE = (
    "Separate them with commas and spaces, as in 10, 20, 30, or with semicolons, as in "
    "1,000; 2,000. Use a point for decimals."
)
_ROUNDING_ERROR = 1e-6
"""Values that differ by less than this share of their size are one value: draws are float32."""


@dataclass(frozen=True)
class Style:
    scheme: str = "quantile"
    classes: int = 5
    palette: str = "Blue"
    breaks: tuple[float, ...] = ()
    """For the custom scheme, in the values' own units."""

    @property
    def has_own_breaks(self) -> bool:
        return self.scheme == "custom" and bool(self.breaks)


@dataclass(frozen=True)
class Classes:
    labels: tuple[str, ...]
    colors: tuple[str, ...]
    index: np.ndarray
    """Each value's class, or -1 where it is missing."""
    axes: tuple[str, str] | None = None
    """For nine classes that form a square: what rises up it, and what rises across it."""


def _numbers(parts: Sequence[str]) -> list[float]:
    """Nothing, unless all are numbers."""
    if not all(_NUMBER.fullmatch(part) for part in parts):
        return []
    return [float(part.replace(",", "")) for part in parts]


def _typed_breaks(text: str, is_share: bool) -> list[float]:
    """A comma between two digits may end a break or mark thousands, so both readings are tried."""
    words = re.sub(r";|(?<!\d),|,(?![\d.+-])", " ", text).split()
    as_thousands = _numbers(words)
    if not any("," in word for word in words) or (";" in text and not is_share):
        return as_thousands
    parts = [part for word in words for part in word.split(",")]
    # Nobody writes a break as 000 or 050.
    as_list = [] if ";" in text or any(re.match(r"0\d", p) for p in parts) else _numbers(parts)
    readings = [each for each in ([] if is_share else as_thousands, as_list) if each]
    if len(words) > 1 or len(readings) > 1:
        # Breaks are typed in rising order, which rules out 1,500 2,500 as 1, 500, 2, 500.
        readings = [each for each in readings if all(a < b for a, b in pairwise(each))]
    if len(readings) != 1:
        raise InputError("These breaks can be read in more than one way.", hint=_HOW_TO_TYPE)
    return readings[0]


def parse_breaks(text: str, unit: theme.Unit) -> tuple[float, ...]:
    """Breaks as a user types them, in the units that the legend shows."""
    is_share = unit in ("percent", "points")
    values = _typed_breaks(re.sub("%|pts", "", text).replace("\u2212", "-"), is_share)
    if not 0 < len(values) <= _MOST_BREAKS or not np.isfinite(values).all():
        raise InputError(f"Breaks must be up to {_MOST_BREAKS} numbers.", hint=_HOW_TO_TYPE)
    return tuple(value / (100 if is_share else 1) for value in sorted(set(values)))


def natural_breaks(values: np.ndarray, classes: int) -> np.ndarray:
    """Fisher's exact partition with the least variance within classes, on at most 600 values."""
    ordered = np.sort(values)[np.linspace(0, len(values) - 1, min(len(values), 600)).astype(int)]
    sums, squares = (
        np.append(0, np.cumsum((ordered - ordered.mean()) ** power)) for power in (1, 2)
    )
    size = np.subtract.outer(np.arange(len(sums)), np.arange(len(sums)))
    spread = np.subtract.outer(squares, squares) - np.subtract.outer(sums, sums) ** 2 / np.maximum(
        size, 1
    )
    spread[size <= 0] = np.inf
    best, starts = spread[:, 0], []
    for _ in range(min(classes, len(ordered)) - 1):
        starts.append((spread + best).argmin(axis=1))
        best = (spread + best).min(axis=1)
    end, breaks = len(ordered), []
    for start in reversed(starts):
        end = start[end]
        breaks.append((ordered[end - 1] + ordered[end]) / 2)
    return np.array(breaks[::-1])


def _inner_breaks(values: np.ndarray, style: Style, diverging: bool, noise: float) -> np.ndarray:
    if style.has_own_breaks:
        return np.array(style.breaks)
    if diverging:
        reach = max(np.quantile(np.abs(values), 0.95), (style.classes | 1) * noise)
        return np.linspace(-reach, reach, (style.classes | 1) + 1)[1:-1]
    count = min(style.classes, max(len(values), 2))
    if style.scheme == "equal":
        return np.linspace(values.min(), values.max(), count + 1)[1:-1]
    if style.scheme == "natural":
        return natural_breaks(values, count)
    return np.quantile(values, np.arange(1, count) / count)


def _apart(breaks: np.ndarray, room: float) -> np.ndarray:
    """Pushed outwards from their middle until no two are nearer than this."""
    if len(breaks) < 2 or not room:
        return breaks
    spaced = np.append(0, np.cumsum(np.maximum(np.diff(breaks), room)))
    return spaced - np.median(spaced) + np.median(breaks)


def classify(
    values: pd.Series,
    unit: theme.Unit,
    style: Style,
    diverging: bool = False,
    pooled: Sequence[pd.Series] = (),
    noise: float = 0.0,
    earlier: pd.Series | None = None,
) -> Classes:
    """Classes include their lower end. `pooled` are the values of all maps on this scale.

    None is narrower than the `noise`. Those that go are the outer ones, with the strongest colors.
    With `earlier` values, the breaks are those that they give.
    """
    known = pd.concat(list(pooled) or [values]).dropna().to_numpy(float)
    if not len(known):
        return Classes((), (), np.full(len(values), -1))
    if np.ptp(known) <= _ROUNDING_ERROR * np.abs(known).max():
        known = known[:1]
    basis = known if earlier is None or earlier.empty else earlier.to_numpy(float)
    inner = np.unique(_inner_breaks(basis, style, diverging, noise))
    if unit == "whole":
        inner = np.unique(np.ceil(inner))
    colors = theme.ramp(
        theme.DIVERGING if diverging else theme.PALETTES[style.palette], len(inner) + 1
    )
    room = 0.0 if diverging or style.has_own_breaks else noise
    inner = _apart(inner, room)
    first, last = np.searchsorted(inner, [known.min() + room, known.max() - room], side="right")
    if first >= last and room:
        first = last = np.clip(len(inner) // 2, *sorted((first, last)))
    edges = [known.min(), *inner[first:last], known.max()]
    index = np.where(values.isna(), -1, np.searchsorted(inner[first:last], values, side="right"))
    return Classes(_labels(edges, unit, diverging), tuple(colors[first : last + 1]), index)


def _labels(edges: Sequence[float], unit: theme.Unit, diverging: bool) -> tuple[str, ...]:
    """With the fewest decimals that tell the classes apart."""
    # Diverging breaks are set about zero, so an extreme value can lie very near to one.
    told_apart = slice(1, -1) if diverging or len(edges) == 2 else slice(None)
    for decimals in range(1, 6):
        words = [theme.written(edge, unit, decimals) for edge in edges]
        labels = tuple(low if low == high else f"{low} to {high}" for low, high in pairwise(words))
        are_distinct = len(set(words[told_apart])) == len(set(edges[told_apart]))
        if are_distinct and len(set(labels)) == len(labels):
            break
    return labels


def as_one_class(values: pd.Series, unit: theme.Unit, classes: Classes) -> Classes:
    """All the values in the color that the middle one has."""
    known = values.notna().to_numpy()
    if not known.any():
        return classes
    color = classes.colors[int(np.median(classes.index[known]))]
    return Classes(_labels([values.min(), values.max()], unit, False), (color,), known - 1)


def thirds(values: pd.Series) -> np.ndarray:
    """0, 1 or 2 for the lowest, middle and highest third; -1 where missing."""
    return np.where(values.isna(), -1, np.searchsorted(values.quantile([1 / 3, 2 / 3]), values))
