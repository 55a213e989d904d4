"""The 2000 US standard population, as weights for any bands of age."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from sae_core.errors import InputError, in_a_list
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
_AS_GOOD_AS_OPEN = 95  # a group that reaches this age has nearly all who are 85 and over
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
_ALL_FROM = {0: 3_794_901, 1: 15_191_619, 5: 19_919_840, 10: 20_056_779, 15: 11_818_315}
_ALL_FROM |= _PEOPLE_FROM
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


def _span(label: str) -> bands.Span:
    span = bands.span(label)
    assert span is not None
    return span


def refuse_overlaps(labels: Collection[str]) -> None:
    for first, second in pairwise(sorted(labels, key=_span)):
        if _span(second)[0] <= _span(first)[1]:
            raise InputError(
                f"The age groups '{first}' and '{second}' overlap, so people would count twice.",
                hint="Keep one set of groups, with 'where'.",
            )


def standard_groups(labels: Collection[str]) -> dict[str, str]:
    """For each band of ages, the group that it is adjusted in, from the youngest up.

    That is the band itself, unless it is a part of one of the standard's, as a single year is.
    """
    refuse_overlaps(labels)
    firsts, spans = [*_ALL_FROM, math.inf], {}
    for label in sorted(labels, key=_span):
        first, last = _span(label)
        at = int(np.searchsorted(firsts, first, "right")) - 1
        is_part = last < firsts[at + 1] or firsts[at + 1] == math.inf
        spans[label] = (firsts[at], firsts[at + 1] - 1) if is_part else (first, last)
        if last >= _AS_GOOD_AS_OPEN:
            spans[label] = (spans[label][0], math.inf)
    for group in dict.fromkeys(spans.values()):
        members = [label for label, span in spans.items() if span == group]
        ages = set().union(*(_years(_span(label)) for label in members))
        needed = {age for age in _years(group) if age <= firsts[-2]}
        if group[0] not in firsts or group[1] + 1 not in firsts or not needed <= ages:
            raise InputError(
                f"The age group '{members[0]}' cannot be built from the 2000 US standard.",
                hint="Its groups begin at 0, 1, 5, 10, 15, 18, 20 and every fifth year up to 85. "
                "Merge yours to match with 'recode', or leave out 'age' for crude rates.",
            )
    return {label: _written(*span) for label, span in spans.items()}


def _written(first: float, last: float) -> str:
    if last == math.inf:
        return f"{first:.0f}+"
    return f"{first:.0f}" if first == last else f"{first:.0f}-{last:.0f}"


def shares_of(groups: Sequence[str]) -> np.ndarray:
    """Of `standard_groups`. They sum to one."""
    spans = map(_span, groups)
    people = [sum(n for age, n in _ALL_FROM.items() if a <= age <= b) for a, b in spans]
    return np.array(people) / sum(people)


def middles(groups: Sequence[str]) -> np.ndarray:
    spans = np.array(list(map(_span, groups)), float)
    return (spans[:, 0] + np.where(np.isinf(spans[:, 1]), spans[:, 0] + 10, spans[:, 1])) / 2


def in_words(groups: Sequence[str]) -> str:
    """Such as ``ages 35+``."""
    runs: list[bands.Span] = []
    for first, last in map(_span, groups):
        follows = bool(runs) and runs[-1][1] + 1 == first
        runs.append((runs.pop()[0] if follows else first, last))
    if runs == [(0, math.inf)]:
        return "all ages"
    return f"ages {in_a_list(_written(*run) for run in runs)}"
