"""Age bands: reading labels such as ``18-24`` and ``65+``, and putting ages into them."""

import math
import re
from collections.abc import Collection

from sae_core.reading import cells

Span = tuple[float, float]
"""The first and last whole year of a band."""

_WORDS = re.compile(r"\b(aged?s?|years?|yrs?|old)\b|[_:]")
_FORMS = (
    (re.compile(r"(\d+(?:\.\d+)?)"), lambda age: (math.floor(age), math.floor(age))),
    (re.compile(r"(\d+) ?(?:-|to|and) ?(\d+)"), lambda first, last: (first, last)),
    (
        re.compile(r"(?:>= ?|\u2265 ?)(\d+)|(\d+) ?(?:\+|plus|(?:and|or) (?:over|older|up|more))"),
        lambda first: (first, math.inf),
    ),
    (re.compile(r"(?:under|less than|<) ?(\d+)"), lambda limit: (0, limit - 1)),
)


def span(label: str) -> Span | None:
    """The ages that a label or a single age stands for; None if it is neither."""
    text = " ".join(_WORDS.sub(" ", cells.key(label)).split())
    for form, ages in _FORMS:
        if match := form.fullmatch(text):
            return ages(*(float(group) for group in match.groups() if group))
    return None


def band_holding(label: str, bands: Collection[str]) -> str | None:
    """The one band that holds all of an age or a narrower band."""
    inner = span(label)
    if inner is None:
        return None
    spans = ((band, span(band)) for band in bands)
    holding = [
        band for band, outer in spans if outer and outer[0] <= inner[0] <= inner[1] <= outer[1]
    ]
    return holding[0] if len(holding) == 1 else None


def are_bands(labels: Collection[str]) -> bool:
    """Whether every label is a range of ages, so that single ages can be put into them."""
    spans = [span(label) for label in labels]
    return all(spans) and any(each and each[0] < each[1] for each in spans)
