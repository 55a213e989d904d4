"""One look for pages, charts, maps and the report, in colors safe for color-blind readers."""

import re
from collections.abc import Iterable

from sae_core.families.family import Unit

INK, MUTED, GRID, ACCENT = "#1d2b36", "#5b6b77", "#e3e8ec", "#0b6e8a"
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'DejaVu Sans', sans-serif"
SERIES = (ACCENT, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a6fbe", "#8a8a8a")
NO_ESTIMATE, SUPPRESSED = "#d2d2d2", "#757575"

PALETTES = {
    "Blue": ("#f3f9e0", "#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494"),
    "Orange": ("#fff7d9", "#fee391", "#fec44f", "#fe9929", "#d95f0e", "#8c2d04"),
    "Purple": ("#eef5fa", "#bfd3e6", "#9ebcda", "#8c96c6", "#8856a7", "#6e016b"),
    "Viridis": ("#fde725", "#7ad151", "#22a884", "#2a788e", "#414487", "#440154"),
}
DIVERGING = ("#2166ac", "#92c5de", "#f7f4ec", "#fdb863", "#b35806")
BIVARIATE = (
    "#f0ede6",
    "#b0d5df",
    "#64acbe",
    "#e4acac",
    "#ad9ea5",
    "#627f8c",
    "#c85a5a",
    "#985356",
    "#574249",
)
"""Rows from a low estimate to a high one; columns from a low covariate to a high one."""

STATUS_WORDS = {
    "good": "Passed",
    "caution": "Caution",
    "problem": "Problem",
    "info": "For information",
}
_ROUNDS_TO_NOTHING = 0.005  # as a whole percentage, so it needs more decimals
_LEAST_CONTRAST = 4.55  # with a margin for rounding
_WRITTEN_OUT = 1e-4  # a smaller number has an exponent
_FOUR_DIGITS = 999.5  # from here a number rounds to thousands, and needs no decimals


def ramp(stops: tuple[str, ...], count: int) -> list[str]:
    """So many colors, evenly spaced along a palette."""
    colors = []
    for step in range(count):
        place = (len(stops) - 1) * (step / (count - 1) if count > 1 else 0.5)
        below = min(int(place), len(stops) - 2)
        low, high = (bytes.fromhex(stop[1:]) for stop in stops[below : below + 2])
        mixed = (round(a + (b - a) * (place - below)) for a, b in zip(low, high, strict=True))
        colors.append("#" + bytes(mixed).hex())
    return colors


def readable(color: str) -> str:
    """Darkened, if need be, until its contrast with white is the 4.5 that WCAG asks of text."""
    channels = [each / 255 for each in bytes.fromhex(color[1:])]

    def contrast() -> float:
        linear = (((each + 0.055) / 1.055) ** 2.4 for each in channels)
        luminance = sum(a * b for a, b in zip(linear, (0.2126, 0.7152, 0.0722), strict=True))
        return 1.05 / (luminance + 0.05)

    while contrast() < _LEAST_CONTRAST:
        channels = [0.95 * each for each in channels]
    return "#" + bytes(round(255 * each) for each in channels).hex()


def printable(text: str) -> str:
    """With a space for each control character, which no XML file may hold."""
    return re.sub("[\\x00-\\x1f\\x7f\\ud800-\\udfff\\ufffe\\uffff]", " ", text)


def written(value: float, unit: Unit, decimals: int = 1) -> str:
    """A number as a reader sees it; a dash if it is missing. numbers.js must agree with it."""
    value = float(value)  # a float32 would be rounded once more on its way to a percentage
    if value != value:
        return "\u2013"
    if unit in ("percent", "points"):
        # Rare outcomes would otherwise all read 0.0%.
        decimals = max(decimals, 2 if 0 < abs(value) < _ROUNDS_TO_NOTHING else 0)
        return f"{100 * value:z.{decimals}f}{'%' if unit == 'percent' else ' pts'}"
    if unit == "whole" or abs(value) >= _FOUR_DIGITS:
        return f"{value:z,.0f}"
    # Trailing zeros stay, so that 42.0 lines up with 32.3.
    return f"{value:z{'#' * (abs(value) >= _WRITTEN_OUT)}.{decimals + 2}g}".rstrip(".")


def interval(lower: float, upper: float, unit: Unit) -> str:
    return f"{written(lower, unit)} to {written(upper, unit)}"


def all_written(values: Iterable[float], unit: Unit, decimals: int = 1) -> list[str]:
    return [written(value, unit, decimals) for value in values]


def intervals(lower: Iterable[float], upper: Iterable[float], unit: Unit) -> list[str]:
    """Each interval in words; nothing where it is missing."""
    return [interval(a, b, unit) if a == a else "" for a, b in zip(lower, upper, strict=True)]
