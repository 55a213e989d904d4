"""First guesses at what a table's columns are for. The user always confirms them."""

import re

import pandas as pd

from sae_core.errors import InputError
from sae_core.reading import brfss, cells
from sae_core.reading.table import Table

_AREA = (
    r"geo_?id\d*",
    r".*fips(txt)?",
    "locationid",
    r"tract.*",
    r"zip.*|zcta.*",
    r"_?mmsa",
    "puma",
    r"area(_?(id|code))?",
    r"county.*",
    "id|code",
    r".*(region|district|area).*",
)
_NAMES: dict[str, tuple[str, ...]] = {
    "weight": (
        r"weights?",
        r"(final|sample|survey|person)_?(weight|wt|wgt)",
        r".*(weight|wt|wgt)",
        r"wt.*|pw",
    ),
    "stratum": (r".*strat(um|a)?", r".*str(a)?"),
    "cluster": (r".*psu", r".*cluster.*"),
    "estimate": (
        r"estimate.*",
        "data_value",
        r"direct.*",
        r"true?_?rate|truth",
        r".*(rate|prev|pct|percent).*",
        "p|y|insured",
    ),
    "se": (r"se(_.*)?|.*_se|sd", r".*(standard|std)_?err.*"),
    "variance": (r"var(iance)?(_.*)?",),
    "moe90": (r".*moe.*",),
    "effective_n": (r".*eff.*",),
    "n": (r"n|sample_?size|respondents",),
    "name": (r".*name", "county|location"),
    "population": (r"adults?.*", r"(group_|total_?)?pop(ulation)?", "e_totpop"),
    "count": (r"population|count|people|pop|n|total",),
    "share": (r"res_ratio|share|afact", r".*ratio"),
    "source": (r"zip.*|zcta.*", r"_?mmsa|cbsa.*", "source"),
    "target": ("tract.*", r"geo_?id\d*", r".*fips", "county.*|target"),
}
_DEMOGRAPHICS = r".*(sex|gender|age|race|ethnic|educ|income).*"


def _first(columns: list[str], patterns: tuple[str, ...]) -> str | None:
    keys = {column: cells.header_key(column) for column in columns}
    matches = (
        column for pattern in patterns for column in columns if re.fullmatch(pattern, keys[column])
    )
    return next(matches, None)


def guess_column(table: Table, role: str) -> str | None:
    """The likeliest column for a key of the analysis file, or None."""
    columns = table.columns
    if table.layout == "BRFSS" and role in ("weight", "stratum", "cluster"):
        wanted = {
            "weight": brfss.WEIGHTS,
            "stratum": (brfss.STRATUM,),
            "cluster": (brfss.CLUSTER,),
        }[role]
        by_name = {brfss.variable_name(column): column for column in columns}
        return next((by_name[name] for name in wanted if name in by_name), None)
    if role in ("area", "id"):
        varied = [column for column in columns if table.frame[column].nunique() > 1]
        places = [column for column in varied if not re.fullmatch(_DEMOGRAPHICS, column.lower())]
        labels = (c for c in places if table.codes(c).str.contains("[A-Za-z]").any())
        return _first(varied, _AREA) or next(labels, None) or next(iter(places or columns), None)
    if role == "outcome":
        return next((column for column in columns if _is_yes_or_no(table.frame[column])), None)
    return _first(columns, _NAMES.get(role, ()))


def _is_yes_or_no(values: pd.Series) -> bool:
    found = {cells.key(value) for value in values.dropna().unique()[:10]}
    return found in ({"0", "1"}, {"yes", "no"}, {"true", "false"})


def guess_groups(table: Table, taken: list[str | None]) -> list[str]:
    """Columns of a few labels that split each area into several rows."""
    area = taken[0]
    if area is None or not table.frame[area].duplicated().any():
        return []
    free = (column for column in table.columns if column not in taken)
    return [
        column
        for column in free
        if re.fullmatch(_DEMOGRAPHICS, column.lower()) and 1 < table.frame[column].nunique() <= 30
    ]


def looks_like_percent(table: Table, column: str) -> bool:
    try:
        return bool(table.numbers(column).max() > 1)
    except InputError:
        return False
