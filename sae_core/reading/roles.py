"""First guesses at what a table's columns are for. The user always confirms them."""

import re

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.reading import cells, design_columns
from sae_core.reading.stacking import FILE_YEAR
from sae_core.reading.table import Table

_AREA = (
    r"geo_?id\d*",
    r".*fips(txt)?",
    "locationid",
    "gisjoin",
    r"tract.*",
    r"zip.*|zcta.*",
    r"(x_)?(mmsa|ctycode\d?|impcty)",
    r"puma\d*",
    r"area(_?(id|code))?",
    r"county.*",
    "id|code",
    r".*(region|district|area).*",
)
PERIODS = (
    "year",
    *(f"{word}{gap}year" for word in ("last", "end", "survey", "data") for gap in ("_", "")),
    *("period", "time_period", "wave", "yr", "yearend", "yearstart", FILE_YEAR),
)
YEAR_COLUMNS = (*PERIODS, "seqno")
"""Those that may say when a row is from. BRFSS's record numbers begin with the survey's year."""
_NAMES: dict[str, tuple[str, ...]] = {
    "estimate": (
        r"estimate.*",
        "(data_)?value|.*_value",
        r"direct.*",
        r"true?_?rate|truth",
        r".*(rate|prev|pct|percent).*|.*%",
        "p|y|insured",
    ),
    "se": (r"se(_.*)?|.*_se|sd", r".*(standard|std)_?err.*"),
    "variance": (r"var(iance)?(_.*)?",),
    "moe90": (r".*moe(90)?(_.*)?|.*margin_of_error.*",),
    "moe95": (r".*moe_?95.*",),
    "lower": (r"(.*_)?(low(er)?|l[bc]l?|lci|cilow)(95)?(_.*)?",),
    "upper": (r"(.*_)?(high|upper|u[bc]l?|uci|cihigh)(95)?(_.*)?",),
    "effective_n": (r".*eff.*",),
    "n": (r"n|sample_?size|respondents",),
    "name": (r".*name", "county|location"),
    "population": (r"adults?.*", r".*pop.*18_?plus", r"(group_|total_?)?pop(ulation)?", "e_totpop"),
    "count": (r"population|count|people|pop|n|total",),
    "share": (r"res_ratio|share|afact", r".*ratio"),
    "source": (r"zip.*|zcta.*", r"mmsa|cbsa.*", "source"),
    "period": (PERIODS[0], "|".join(PERIODS[1:])),
    "kind": (r"outcome|measure|indicator(_name)?|question", "variable|measureid"),
    "target": ("tract.*", r"geo_?id\d*", r".*fips", "county.*|target"),
}
STATE_COLUMNS = (
    "state",
    "x_state",
    "st",
    "est_st",
    "statefip",
    "statefips",
    "statefp",
    "state_fips",
)
_DEMOGRAPHICS = r".*(sex|gender|age|race|ethnic|educ|income).*"
_MOST_GROUPS = 30  # five-year ages are about the most that a table is split by


def _first(columns: list[str], patterns: tuple[str, ...]) -> str | None:
    keys = {column: cells.header_key(column) for column in columns}
    matches = (
        column for pattern in patterns for column in columns if re.fullmatch(pattern, keys[column])
    )
    return next(matches, None)


def named_like(table: Table, role: str) -> list[str]:
    """Every column whose name suits a key of the analysis file, the likeliest first."""
    columns = (name for each in _NAMES[role] for name in table.columns if _first([name], (each,)))
    return list(dict.fromkeys(columns))


def guess_outcomes(table: Table) -> list[str]:
    return [column for column in table.columns if _is_yes_or_no(table.frame[column])]


def guess_column(table: Table, role: str) -> str | None:
    """The likeliest column for a key of the analysis file, or None."""
    columns = table.columns
    if role in ("weight", "stratum", "cluster"):
        likely = (each for each in design_columns.ranked(table, role))
        return next((each.column for each in likely if each.score > design_columns.UNNAMED), None)
    if role in ("area", "id"):
        varied = [column for column in columns if table.frame[column].nunique() > 1]
        places = [column for column in varied if not re.fullmatch(_DEMOGRAPHICS, column.lower())]
        labels = (c for c in places if table.codes(c).str.contains("[A-Za-z]").any())
        # A table of tracts names their counties too, and often first.
        codes = [each for pattern in _AREA[:4] for each in varied if _first([each], (pattern,))]
        finest = max(codes, key=lambda each: table.frame[each].nunique(), default=None)
        named = finest or _first(varied, _AREA) or next(labels, None)
        return named or next(iter(places or columns), None)
    if role == "state":
        area = guess_column(table, "area")
        is_code = area is not None and table.codes(area).str.fullmatch(r"\d{1,5}").mean() > 0.5
        return states_needed(table, area) if area and is_code else None
    if role == "name":
        areas = table.frame[guess_column(table, "area")].nunique()
        return _first([c for c in columns if table.frame[c].nunique() > areas / 2], _NAMES[role])
    if role == "outcome":
        return next(iter(guess_outcomes(table)), None)
    return _first(columns, _NAMES.get(role, ()))


def states_needed(table: Table, area: str) -> str | None:
    """The column of states, if the areas are of a kind whose codes begin again in each state."""
    restarts = re.search(r"county|cnty|cty|puma|^tract", area, re.I)
    is_whole = (
        table.codes(area).str.fullmatch(r"\d{4,}").mean() > 0.5 and "puma" not in area.lower()
    )
    return _first(table.columns, STATE_COLUMNS) if restarts and not is_whole else None


def guess_precision(table: Table, estimate: str | None) -> dict[str, str]:
    """The keys for this estimate's own precision, where a table has that of several."""
    columns = table.columns
    if estimate not in columns:
        return {}
    stem, place = cells.header_key(estimate), columns.index(estimate)
    # The ACS and the SVI write M for the margin where the estimate has E.
    margins = {re.sub(r"(?<=[\dp])e$", "m", stem), re.sub(r"^e(p?)_", r"m\1_", stem)} - {stem}
    if paired := [column for column in columns if cells.header_key(column) in margins]:
        return {"moe90": paired[0]}

    def nearness(column: str) -> tuple[int, int]:
        if re.search(r"(?<!\d)(90|99)(?!\d)", key := cells.header_key(column)) and "moe" not in key:
            return -1, 0
        shared = max(size for size in range(len(key) + 1) if stem.startswith(key[:size]))
        return (shared if shared > 2 else 0), -((columns.index(column) - place) % len(columns))

    guesses: dict[str, str] = {}
    for key in ("se", "variance", "moe95", "moe90", "lower", "upper", "effective_n"):
        matches = [each for each in columns if each != estimate and _first([each], _NAMES[key])]
        guesses |= {key: max(matches, key=nearness)} if matches else {}
    upper = guesses.pop("upper", None)
    kinds = [key for key in guesses if key != "lower" or upper]
    kind = max(kinds, key=lambda key: nearness(guesses[key])[0], default=None)
    if kind is None or nearness(guesses[kind])[0] < 0:
        return {}
    return {kind: guesses[kind]} | ({"upper": upper} if kind == "lower" and upper else {})


def _is_yes_or_no(values: pd.Series) -> bool:
    answers = {cells.key(value) for value in values.dropna().unique()[:10]}
    return answers in ({"0", "1"}, {"yes", "no"}, {"true", "false"})


def guess_varying(table: Table, role: str, area: str | None) -> str | None:
    """The likely column of periods, or of kinds of outcome, if it tells an area's rows apart."""
    column = _first(table.columns, _NAMES[role])
    if column is None or column == area:
        return None
    kinds = table.frame[column] if area is None else table.frame[column].groupby(table.frame[area])
    return column if np.max(kinds.nunique()) > 1 else None


def guess_groups(table: Table, taken: list[str | None]) -> list[str]:
    """Columns of a few labels that split each area into several rows."""
    area = taken[0]
    if area is None or not table.frame[area].duplicated().any():
        return []
    free = (column for column in table.columns if column not in taken)
    return [
        column
        for column in free
        if re.fullmatch(_DEMOGRAPHICS, column.lower())
        and 1 < table.frame[column].nunique() <= _MOST_GROUPS
    ]


def looks_like_percent(table: Table, column: str) -> bool:
    try:
        return bool(table.numbers(column).max() > 1)
    except InputError:
        return False
