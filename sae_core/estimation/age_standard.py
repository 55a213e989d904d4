"""The adults of the 2000 US standard population, as weights for any bands of age."""

import math
from collections.abc import Sequence

from sae_core.errors import InputError
from sae_core.reading import bands

US_STANDARD_2000: dict[bands.Span, float] = {
    (18, 24): 0.128810,
    (25, 34): 0.182648,
    (35, 44): 0.219077,
    (45, 54): 0.181652,
    (55, 64): 0.117542,
    (65, math.inf): 0.170271,
}
_OLDEST = 99
_PEOPLE_FROM = {
    18: 8_001_203,
    20: 18_257_225,
    25: 17_722_067,
    30: 19_511_370,
    35: 22_179_956,
    40: 22_479_229,
    45: 19_805_793,
    50: 17_224_359,
    55: 13_307_234,
    60: 10_654_272,
    65: 9_409_940,
    70: 8_725_574,
    75: 7_414_559,
    80: 4_900_234,
    85: 4_259_173,
}
"""The same standard by five-year group (Census P25-1130), under each group's first age."""
_BY_YEAR = {
    age: people / (end - first)
    for (first, people), end in zip(
        _PEOPLE_FROM.items(), [*list(_PEOPLE_FROM)[1:], _OLDEST + 1], strict=True
    )
    for age in range(first, end)
}


def _years(span: bands.Span) -> set[int]:
    return set(range(int(min(span[0], _OLDEST)), int(min(span[1], _OLDEST)) + 1))


def standard_bands(labels: Sequence[str]) -> list[tuple[list[str], float]]:
    """Sets of the age categories, with their weights.

    Categories that make up whole bands of the standard are pooled into those. Otherwise each has
    the weight of its own years.
    """
    years = {label: _years(bands.span(label) or (0, 0)) for label in labels}
    for label, ages in years.items():
        if not ages or not ages <= _BY_YEAR.keys():
            raise InputError(
                f"The age band '{label}' is not among the adults of the 2000 US standard "
                "population.",
                hint="Use bands of ages from 18 up, or choose those with 'where'.",
            )
    groups: dict[tuple[bands.Span, ...], list[str]] = {}
    for label, ages in years.items():
        groups.setdefault(tuple(b for b in US_STANDARD_2000 if ages & _years(b)), []).append(label)
    if all(
        set().union(*map(years.__getitem__, members)) == set().union(*map(_years, touched))
        for touched, members in groups.items()
    ):
        weight = US_STANDARD_2000.__getitem__
        return [(members, sum(map(weight, touched))) for touched, members in groups.items()]
    everyone = sum(_PEOPLE_FROM.values())
    return [
        ([label], sum(map(_BY_YEAR.__getitem__, ages)) / everyone) for label, ages in years.items()
    ]
