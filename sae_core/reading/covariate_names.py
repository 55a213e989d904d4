"""Words for a covariate whose file gives it only a column's name."""

import re

from sae_core.reading.indicators import PLACES_COLUMN, in_words, spaced

_SVI = {
    "POV": "People in poverty",
    "POV150": "People below 150% of poverty",
    "UNEMP": "Unemployed",
    "HBURD": "Homes burdened by housing costs",
    "NOHSDP": "No high school diploma",
    "UNINSUR": "People without health insurance",
    "AGE65": "People aged 65 and over",
    "AGE17": "People aged 17 and under",
    "DISABL": "People with a disability",
    "SNGPNT": "Single-parent households",
    "LIMENG": "People with limited English",
    "MINRTY": "People in racial and ethnic minorities",
    "MUNIT": "Homes in buildings of 10 or more",
    "MOBILE": "Mobile homes",
    "CROWD": "Crowded homes",
    "NOVEH": "Homes with no vehicle",
    "GROUPQ": "People in group quarters",
    "NOINT": "Homes with no internet",
    "AFAM": "Black people",
    "HISP": "Hispanic people",
    "ASIAN": "Asian people",
    "AIAN": "American Indian and Alaska Native people",
    "NHPI": "Native Hawaiian and Pacific Islander people",
    "TWOMORE": "People of two or more races",
    "OTHERRACE": "People of other races",
}
_SVI_FORMS = {"E": "number", "EP": "%", "EPL": "rank", "M": "margin of error"}
_SVI_COLUMNS = {
    **{
        f"{prefix}_{code}": f"{words} ({form})"
        for code, words in _SVI.items()
        for prefix, form in _SVI_FORMS.items()
    },
    "E_TOTPOP": "Total population",
    "E_PCI": "Income per person",
    "RPL_THEMES": "Social vulnerability (rank)",
    **{f"RPL_THEME{n}": f"Social vulnerability, theme {n} (rank)" for n in range(1, 5)},
}
"""CDC's Social Vulnerability Index. Its themes have numbers only, as they differ by edition."""
_ACS = {
    "B01002_001": "Median age",
    "B01003_001": "Total population",
    "B17001_002": "People in poverty (number)",
    "B19013_001": "Median household income",
    "B19083_001": "Income inequality (Gini index)",
    "B19113_001": "Median family income",
    "B19301_001": "Income per person",
    "B23025_005": "Unemployed (number)",
    "B25010_001": "Average household size",
    "B25064_001": "Median rent",
    "B25077_001": "Median home value",
}
"""Usual lines of the ACS's detailed tables. Those of its other tables move from year to year."""
_ACS_COLUMN = re.compile(
    r"(?P<table>[BC]\d{5}[A-I]?|S\d{4}|DP0\d)(?:_C(?P<column>\d\d))?_(?P<line>\d{3,4})"
    r"(?P<percent>P?)(?P<kind>[EM]?)"
)
_PERCENT = re.compile(r"^(?:pct|percent)_(?!per_)|_(?:pct|percent)(?=(?:_\d{4})?$)", re.I)
_UNIT = re.compile(r" ((?:per )?sq (?:mi|km)|ppm|ppb|per (?:1000|10k|100k))$")
_PROPER = re.compile(r"\b(hispanic|latino|asian|american|english|spanish|medicaid|medicare)\b")


def _acs_in_words(code: re.Match[str]) -> str:
    column = f", column {int(code['column'])}" if code["column"] else ""
    place = f"ACS table {code['table']}{column}, line {int(code['line'])}"
    words = _ACS.get(f"{code['table']}_{code['line']}", place) + " (%)" * bool(code["percent"])
    return words + ", margin of error" * (code["kind"] == "M")


def covariate_in_words(name: str) -> str:
    """``pct_age_65_plus`` is ``Age 65 and over (%)``. A name that is in words stays as it is."""
    if "_" not in name.strip("_"):
        return name
    if name.upper() in _SVI_COLUMNS:
        return _SVI_COLUMNS[name.upper()]
    if code := _ACS_COLUMN.fullmatch(name.upper()):
        return _acs_in_words(code)
    if PLACES_COLUMN.fullmatch(name):
        return f"{in_words(name)} (%)"
    rest, is_percent = _PERCENT.subn("", name, count=1)
    words = _PROPER.sub(lambda match: match[0].capitalize(), spaced(rest.strip("_") or name))
    words = re.sub(r"(?<=\d) plus\b", " and over", words)
    return f"{words} (%)" if is_percent else _UNIT.sub(r" (\1)", words)
