"""Which columns are a survey's weight, strata and clusters: by name, label and values together."""

import re
from typing import NamedTuple

import pandas as pd

from sae_core.reading import brfss, cells
from sae_core.reading.table import Table

KNOWN, NAMED, SECOND, UNNAMED = 4, 3, 2, 1
"""How well a column suits. One that is `UNNAMED` is only asked about, and never taken."""

_TIERS: dict[str, tuple[tuple[float, str, str], ...]] = {
    "weight": (
        *(
            (KNOWN - n / 10, name, "It is the BRFSS's weight")
            for n, name in enumerate(brfss.WEIGHTS)
        ),
        (KNOWN, "pwgtp0?|perwt|asecwt|pweight|wtfa[ac]?", "It is the survey's weight for persons"),
        (KNOWN, r"wt(int|mec)(\dyr|prp)", "It is one of NHANES's weights"),
        (KNOWN, "m?v005", "It is the DHS's weight"),
        (KNOWN - 0.5, "wtfinl|pwsswgt", "It is the CPS's basic weight"),
        (
            SECOND,
            "wgtp|hhwt|asecwth|hwtfinl|hv005|(h|hh|household)(weight|wt|wgt)",
            "It weights households",
        ),
        (
            NAMED + 0.5,
            r"(final|raked?|sampl\w*|survey|person)(weight|wt|wgt|wght)\d*",
            "It is named so",
        ),
        (NAMED, r".*(weights?|wt|wgt|wght)\d*|(wt|wgt|weight).*|pw", "It is named so"),
    ),
    "stratum": (
        (KNOWN, f"{brfss.STRATUM}|sdmvstra|[hm]?v022|pstrat", "It holds the survey's strata"),
        (NAMED, r".*strat(um|a)?(id|code|\d)?|varstr|str", "It is named so"),
        (SECOND, "[hm]?v023", "It holds the DHS's strata"),
    ),
    "cluster": (
        (KNOWN, "sdmvpsu|[hm]?v021|ppsu", "It holds the survey's primary sampling units"),
        (NAMED, r".*psu(id|\d)?|.*cluster.*", "It is named so"),
        (SECOND, "[hm]?v001", "It holds the DHS's clusters"),
    ),
}
"""Names are without underscores. The first that fits counts."""
_LABELS = {
    "weight": r"(sampl\w*|survey|final|person|analysis|raked|interview)( \w+)? weight",
    "stratum": r"\bstrat(um|a)\b",
    "cluster": r"primary sampling unit|\bpsu\b",
}
_OF_BODIES = re.compile(r"body|birth|over|under|gain|loss|lose|bmx|kg|lbs?\b|pound|gram|kilo", re.I)
_STATURE = re.compile(r"height.*|ht(cm|in|m)?\d?|bmxht|.*bmi.*|inches")
_BODY_SIZES = ((35, 260), (2400, 4000))
"""Medians in kilograms or pounds, and of newborns in grams."""
_MOST_BODY_CV = 0.4  # adults' weights vary by about a quarter
_MEASUREMENTS = re.compile(
    r"age|inc|wage|earn|bmi|height|year|day|hour|min|score|rate|pct|percent|pop|cost|price|lat|lon|"
    r"id$|^id|seq|serial|fips|zip|code|count|tract|time|date|num|size|level|index|pressure|chol"
)
_FEWEST_WEIGHTS = 20  # distinct values, for an unnamed column to be asked about
_LEAST_WEIGHT_CV = 0.25  # weights that vary less hardly move an estimate
_FEWEST_REPLICATES = 8  # columns with one stem and a number


class Candidate(NamedTuple):
    column: str
    score: float
    reason: str
    doubt: str = ""


def ranked(table: Table, role: str) -> list[Candidate]:
    """The likeliest first, whatever the order of the columns."""
    names = {column: brfss.variable_name(cells.header_key(column)) for column in table.columns}
    stems = pd.Series({column: name.rstrip("0123456789") for column, name in names.items()})
    is_replicate = (stems.map(stems.value_counts()) >= _FEWEST_REPLICATES) & pd.Series(
        {column: bool(re.search(r"[1-9]\d*$", name)) for column, name in names.items()}
    )
    found = []
    for column, name in names.items():
        tiers = (tier for tier in _TIERS[role] if re.fullmatch(tier[1], name))
        score, _, reason = next(tiers, (0.0, "", ""))
        if score < NAMED and re.search(_LABELS[role], table.titles.get(column, ""), re.I):
            score, reason = score or NAMED, reason or "Its label says so"
        if is_replicate[column] and score < KNOWN and not name.startswith(("v0", "hv0", "mv0")):
            continue
        candidate: Candidate | None = Candidate(column, score, reason)
        if role == "weight":
            candidate = _as_weight(table, Candidate(column, score, reason), set(names.values()))
        elif not score or (table.layout == "BRFSS" and score < KNOWN and name != brfss.CLUSTER):
            candidate = None
        found += [candidate] if candidate else []
    return sorted(found, key=lambda each: (-each.score, each.column.casefold()))


def _as_weight(table: Table, candidate: Candidate, names: set[str]) -> Candidate | None:
    column, score = candidate.column, candidate.score
    words = f"{column} {table.titles.get(column, '')}"
    if score < NAMED + 0.5 and (_OF_BODIES.search(words) or table.layout == "BRFSS"):
        return None
    if not score and (_MEASUREMENTS.search(column.lower()) or column in table.titles):
        return None
    values = table.values(column).dropna()
    if not pd.api.types.is_numeric_dtype(values) or values.empty:
        # A slip in a column of weights deserves its own error, later.
        return candidate if score >= NAMED else None
    if set(values.unique()[:3]) == {0, 1}:
        return None
    variation = values.std() / max(values.mean(), 1e-300)
    if not score:
        is_like = values.min() > 0 and values.nunique() >= _FEWEST_WEIGHTS
        is_like &= variation > _LEAST_WEIGHT_CV and (values % 1 != 0).any()
        return Candidate(column, UNNAMED, "Its values could be weights") if is_like else None
    is_bodily = any(low <= values.median() <= high for low, high in _BODY_SIZES)
    if score == NAMED and is_bodily and 0 < variation < _MOST_BODY_CV:
        if any(map(_STATURE.fullmatch, names)):
            return Candidate(column, UNNAMED, "Beside a height, it seems to be what people weigh")
        return candidate._replace(doubt="its values could be what people weigh")
    return candidate
