"""Cutting a map's values into coloured classes, with a legend in their own units."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.publishing import theme

SCHEMES = {
    "quantile": "Equal numbers of areas",
    "equal": "Equal ranges",
    "natural": "Natural breaks",
    "custom": "My own breaks",
}


@dataclass(frozen=True)
class Style:
    scheme: str = "quantile"
    classes: int = 5
    palette: str = "Blue"
    breaks: tuple[float, ...] = ()
    """For the custom scheme, in the values' own units."""


@dataclass(frozen=True)
class Classes:
    labels: tuple[str, ...]
    colours: tuple[str, ...]
    index: np.ndarray
    """Each value's class, or -1 where it is missing."""
    axes: tuple[str, str] | None = None
    """For nine classes that form a square: what rises up it, and what rises across it."""


def parse_breaks(text: str, unit: theme.Unit) -> tuple[float, ...]:
    """Breaks as a user types them, in the units that the legend shows."""
    try:
        values = [
            float(part)
            for part in text.replace("%", " ").replace(",", " ").replace(";", " ").split()
        ]
    except ValueError:
        values = []
    if not 0 < len(values) < 12 or not np.isfinite(values).all():
        raise InputError(
            "Breaks must be up to 11 numbers.", hint="Separate them with commas, as in 10, 20, 30."
        )
    return tuple(
        value / (100 if unit in ("percent", "points") else 1) for value in sorted(set(values))
    )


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
    if style.scheme == "custom" and style.breaks:
        return np.array(style.breaks)
    if diverging:
        reach = max(np.quantile(np.abs(values), 0.95), (style.classes | 1) * noise)
        return np.linspace(-reach, reach, (style.classes | 1) + 1)[1:-1]
    if style.scheme == "equal":
        return np.linspace(values.min(), values.max(), style.classes + 1)[1:-1]
    if style.scheme == "natural":
        return natural_breaks(values, style.classes)
    return np.quantile(values, np.arange(1, style.classes) / style.classes)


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
) -> Classes:
    """Classes include their lower end. `pooled` are the values of all maps on this scale.

    None is narrower than the `noise`. Those that go are the outer ones, with the strongest colours.
    """
    known = pd.concat(list(pooled) or [values]).dropna().to_numpy(float)
    if not len(known):
        return Classes((), (), np.full(len(values), -1))
    inner = np.unique(_inner_breaks(known, style, diverging, noise))
    if unit == "whole":
        inner = np.unique(np.ceil(inner))
    colours = theme.ramp(
        theme.DIVERGING if diverging else theme.PALETTES[style.palette], len(inner) + 1
    )
    room = 0.0 if diverging or (style.scheme == "custom" and style.breaks) else noise
    inner = _apart(inner, room)
    first, last = np.searchsorted(inner, [known.min() + room, known.max() - room], side="right")
    if first >= last and room:
        first = last = np.clip(len(inner) // 2, *sorted((first, last)))
    edges = [known.min(), *inner[first:last], known.max()]
    for decimals in range(1, 6):
        words = [theme.written(edge, unit, decimals) for edge in edges]
        if len(set(words)) == len(set(edges)):
            break
    labels = tuple(low if low == high else f"{low} to {high}" for low, high in pairwise(words))
    index = np.where(values.isna(), -1, np.searchsorted(inner[first:last], values, side="right"))
    return Classes(labels, tuple(colours[first : last + 1]), index)


def thirds(values: pd.Series) -> np.ndarray:
    """0, 1 or 2 for the lowest, middle and highest third; -1 where missing."""
    return np.where(values.isna(), -1, np.searchsorted(values.quantile([1 / 3, 2 / 3]), values))
