"""The fact sheets' small pictures. There are hundreds of each, so they are drawn with Pillow."""

import io
import textwrap
from collections.abc import Sequence
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from sae_core.publishing import theme
from sae_core.publishing.documents.figures import Figures, capitalized
from sae_core.publishing.maps.frame import MapFrame

LOCATOR_SIZE, CHART_SIZE = (2.0, 1.45), (7.1, 1.75)  # inches
_DOTS = 240  # to an inch
_HARD_TO_SEE = 22  # dots; a smaller place gets a ring around it
_YEAR_WIDTH = 90  # dots
_OVERALL = "#e69f00"


class Picture(NamedTuple):
    png: bytes
    words: str
    """For readers who cannot see it."""
    size: tuple[float, float]


def font_folder() -> Path:
    """Matplotlib's, whose DejaVu Sans is then on every machine."""
    spec = find_spec("matplotlib")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf"


@cache
def _font(is_bold: bool = False) -> Any:
    return ImageFont.truetype(font_folder() / f"DejaVuSans{'-Bold' * is_bold}.ttf", 25)


def _canvas(size: tuple[float, float]) -> Image.Image:
    return Image.new("RGB", (round(size[0] * _DOTS), round(size[1] * _DOTS)), "white")


def _png(image: Image.Image) -> bytes:
    output = io.BytesIO()
    image.save(output, "PNG", compress_level=2)
    return output.getvalue()


class Locator:
    """All the areas in gray, on which any one place can be marked."""

    def __init__(self, areas: MapFrame, color: str) -> None:
        self._areas, self._color = areas, color
        west, south, east, north = areas.bounds
        stretch = np.array([np.cos(np.radians((south + north) / 2)), -1])
        room = _DOTS * np.array(LOCATOR_SIZE)
        self._scale = stretch * min((room - 8) / np.abs(stretch * [east - west, north - south]))
        self._shift = room / 2 - self._scale * [(west + east) / 2, (south + north) / 2]

    def _fill(self, image: Image.Image, shape: Any, fill: str, edge: str) -> None:
        for part in shapely.get_parts(shape):
            if part.geom_type == "Polygon":
                mask = [part.exterior, *part.interiors]
                rings = [self._scale * shapely.get_coordinates(r) + self._shift for r in mask]
                for number, ring in enumerate(rings):
                    inside = theme.GRID if number else fill
                    ImageDraw.Draw(image).polygon(ring.ravel().tolist(), inside, edge)

    @cached_property
    def _backdrop(self) -> Image.Image:
        image = _canvas(LOCATOR_SIZE)
        for shape in self._areas.display.shapes:
            self._fill(image, shape, theme.GRID, "#b9c2c9")
        return image

    def of(self, shape: Any, words: str) -> Picture:
        image = self._backdrop.copy()
        self._fill(image, shape, self._color, self._color)
        corners = self._scale * np.reshape(shape.bounds, (2, 2)) + self._shift
        if np.ptp(corners, axis=0).max() < _HARD_TO_SEE:
            center = tuple(corners.mean(axis=0))
            ImageDraw.Draw(image).circle(center, _HARD_TO_SEE, outline=self._color, width=3)
        return Picture(_png(image), words, LOCATOR_SIZE)


def _scaled(values: Any, ends: tuple[float, float], start: float, end: float) -> Any:
    return start + (end - start) * (np.asarray(values, float) - ends[0]) / (ends[1] - ends[0] or 1)


def _ticks(low: float, high: float, most: int) -> np.ndarray:
    """Round numbers between the two."""
    least = max(high - low, 1e-12) / most
    step = min(s for s in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if s >= least)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _tick(value: float, unit: theme.Unit) -> str:
    return f"{100 * value:.6g}%" if unit == "percent" else f"{value:,.10g}"


def _trend(pen: Any, box: Sequence[float], figures: Figures, code: str, color: str) -> None:
    tables, timeline = figures.by_period, figures.outcome.study.frame.timeline
    years = np.array([year for year, rows in tables.items() if code in rows.index])
    columns = ["estimate", "lower", "upper", "overall"]
    values = np.array([[tables[year].at[code, name] for name in columns] for year in years], float)
    ends = min(0.0, np.nanmin(values, initial=0)), 1.05 * np.nanmax(values, initial=0)
    left, top, right, bottom = box[0] + 85, box[1] + 12, box[2] - 50, box[3] - 36
    x = _scaled(years, (years[0], years[-1]), left + 10, right)
    y = _scaled(values, ends, bottom, top)
    for level in _ticks(*ends, 4):
        height = float(_scaled(level, ends, bottom, top))
        pen.line([left, height, right + 10, height], theme.GRID, 2)
        pen.text((left - 6, height), _tick(level, figures.unit), theme.MUTED, _font(), "rm")
    for number in range(len(years)):
        if number in (0, len(years) - 1) or right - left > _YEAR_WIDTH * len(years):
            pen.text((x[number], bottom + 8), str(years[number]), theme.MUTED, _font(), "ma")
        pair = slice(number, number + 2)
        is_joined = len({timeline.era_of(year) for year in years[pair]}) == 1
        for column, ink, width in ((3, _OVERALL, 4), (0, color, 5)):
            if is_joined and np.isfinite(y[pair, column]).all():
                pen.line(np.c_[x[pair], y[pair, column]].ravel().tolist(), ink, width)
        if np.isfinite(y[number, :3]).all():
            pen.line([x[number], y[number, 1], x[number], y[number, 2]], color, 3)
            pen.circle((x[number], y[number, 0]), 8, color)


def _standing(pen: Any, box: Sequence[float], figures: Figures, code: str, color: str) -> None:
    rows = figures.now
    own, overall = rows.loc[code, ["estimate", "lower", "upper"]], figures.overall["estimate"][0]
    values = np.concatenate([rows["estimate"], own.to_numpy(float), [overall]])
    if np.isnan(values).all():
        return
    ends = np.nanmin(values), np.nanmax(values)
    left, right, middle, bottom = box[0] + 50, box[2] - 60, box[1] + 110, box[3] - 60
    for x in np.unique(_scaled(rows["estimate"].dropna(), ends, left, right).round()):
        pen.line([x, bottom - 50, x, bottom], "#9aa7b1", 2)
    pen.line([left, bottom, right, bottom], theme.MUTED, 2)
    for value in _ticks(*ends, round((right - left) / 130)):
        at = float(_scaled(value, ends, left, right)), bottom + 10
        pen.text(at, _tick(value, figures.unit), theme.MUTED, _font(), "ma")
    if overall == overall:
        x = float(_scaled(overall, ends, left, right))
        pen.line([x, middle - 70, x, bottom], _OVERALL, 4)
    if own.notna().all():
        x, low, high = _scaled(own, ends, left, right)
        pen.line([low, middle, high, middle], color, 6)
        pen.circle((x, middle), 13, color)


def chart(every: Sequence[Figures], code: str, color: str) -> Picture:
    """A panel for each outcome: the place over the years, or else among the other places."""
    image, first = _canvas(CHART_SIZE), every[0]
    pen, width = ImageDraw.Draw(image), image.width / len(every)
    for number, figures in enumerate(every):
        title = textwrap.shorten(figures.measure, int(width / 16), placeholder="\u2026")
        pen.text((number * width, 0), title, theme.INK, _font(is_bold=True))
        box = number * width, 40, (number + 1) * width, image.height - 44
        (_trend if len(figures.by_period) > 1 else _standing)(pen, box, figures, code, color)
    keys = {
        f"This {first.nouns.one}, with its 95% interval": color,
        capitalized(first.overall_name): _OVERALL,
    }
    if any(len(each.by_period) < 2 for each in every):
        keys[f"Each {first.nouns.one}"] = "#9aa7b1"
    x, y = 0.0, image.height - 18
    for words, ink in keys.items():
        pen.line([x, y, x + 36, y], ink, 6)
        pen.text((x + 46, y), words, theme.MUTED, _font(), "lm")
        x += pen.textlength(words, _font()) + 90
    words = (
        f"Chart of this {first.nouns.one} beside {first.overall_name}. The tables have the figures."
    )
    return Picture(_png(image), words, CHART_SIZE)
