"""Outcomes by their names in words."""

from sae_core.reading import cells
from sae_core.reading.table import Table

_BRFSS = {
    "current_smoker": "Current smoking",
    "ever_smoker": "Ever smoked",
    "dental_visit": "Dental visit in the past year",
    "any_teeth_removed": "Any teeth removed",
    "uninsured": "No health insurance",
    "uninsured_18_64": "No health insurance, ages 18-64",
    "cost_barrier": "Could not afford a doctor",
    "checkup_past_year": "Check-up in the past year",
    "fair_poor_health": "Fair or poor health",
    "frequent_mental_distress": "Frequent mental distress",
    "diabetes": "Diabetes",
    "obese": "Obesity",
    "overweight_or_obese": "Overweight or obesity",
    "current_asthma": "Current asthma",
    "copd": "COPD",
    "binge_drinking": "Binge drinking",
    "no_exercise": "No leisure-time exercise",
    "flu_shot": "Flu shot in the past year",
}
_TOPICS = {"smoking": "Smoking", "obesity": "Obesity", "poverty": "Poverty", "asthma": "Asthma"}
_GOOD = ("dental_visit", "checkup_past_year", "flu_shot")


def in_words(name: str) -> str:
    """A name as a heading has it. One that is already in words stays as it is."""
    if " " in name or not name.islower():
        return name
    return _BRFSS.get(name, name.replace("_", " ").strip().capitalize())


def of_file(name: str) -> str:
    """The outcome that a file's name speaks of, if it is a usual one."""
    words = cells.header_key(name)
    known = _BRFSS | _TOPICS
    return next((known[key] for key in sorted(known, key=len, reverse=True) if key in words), "")


def worse_if(column: str) -> str | None:
    """Whether it is the higher or the lower rate that is worse, for an indicator that is known."""
    key = cells.header_key(column)
    return None if key not in _BRFSS else "lower" if key in _GOOD else "higher"


def offered(table: Table) -> dict[str, str]:
    """The table's columns by their words, with the usual BRFSS indicators first."""
    known = {column: f"{_BRFSS[column]} ({column})" for column in _BRFSS if column in table.frame}
    return known | {name: words for name, words in table.described.items() if name not in known}
