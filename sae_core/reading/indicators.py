"""Outcomes by their names in words."""

import re
from itertools import takewhile

from sae_core.reading import cells
from sae_core.reading.brfss import variable_name
from sae_core.reading.brfss_measures import MEASURES
from sae_core.reading.table import Table

_BRFSS = {name: measure.words for name, measure in MEASURES.items()}
_IN_FILE_NAMES = dict(takewhile(lambda item: item[0] != "arthritis", _BRFSS.items()))
"""Those that programs know by their words. Later ones go by their columns' names."""
_TOPICS = {"smoking": "Smoking", "obesity": "Obesity", "poverty": "Poverty", "asthma": "Asthma"}
_CDC_VARIABLES = {
    "rfsmok": "Current smoker",
    "smoke100": "Smoked at least 100 cigarettes",
    "denvst": "Visited a dentist in the past year",
    "lastden": "Last dental visit",
    "exteth": "Teeth removed",
    "hlthpln": "Health plan",
    "hlthpl": "Health insurance coverage",
    "hcvu": "Health insurance coverage, ages 18-64",
    "medcost": "Could not see a doctor because of cost",
    "checkup1": "Last routine check-up",
    "rfhlth": "Health status",
    "genhlth": "General health",
    "menthlth": "Days of poor mental health",
    "physhlth": "Days of poor physical health",
    "diabete": "Ever told they have diabetes",
    "bmi5cat": "Body mass index category",
    "rfbmi": "Overweight or obese",
    "casthm1": "Currently has asthma",
    "chccopd": "Ever told they have COPD",
    "rfbing": "Binge drinker",
    "totinda": "Leisure-time physical activity",
    "exerany": "Any exercise in the past month",
    "avedrnk": "Drinks on a typical drinking day",
    "flushot": "Had a flu shot in the past year",
}
"""BRFSS variables, most without the digits of their version. Where the user may count either
answer as the outcome, the words give only the topic."""
_PLACES = {
    "access2": "No health insurance, ages 18-64",
    "bphigh": "High blood pressure",
    "bpmed": "Taking blood pressure medication",
    "casthma": "Current asthma",
    "cholscreen": "Cholesterol screening",
    "colonscreen": "Colorectal cancer screening",
    "corem": "Core preventive services, older men",
    "corew": "Core preventive services, older women",
    "csmoking": "Current smoking",
    "emotionspt": "Lack of social and emotional support",
    "foodinsecu": "Food insecurity",
    "foodstamp": "Food stamps",
    "ghlth": "Fair or poor health",
    "highchol": "High cholesterol",
    "housinsecu": "Housing insecurity",
    "indeplive": "Independent living disability",
    "lacktrpt": "Lack of reliable transportation",
    "mammouse": "Mammography",
    "mhlth": "Frequent mental distress",
    "phlth": "Frequent physical distress",
    "shututility": "Threat of utility shutoff",
    "teethlost": "All teeth lost",
}
_PLACES_ONLY = {
    "binge": "Binge drinking",
    "cancer": "Cancer, other than skin",
    "cervical": "Cervical cancer screening",
    "chd": "Coronary heart disease",
    "checkup": "Check-up in the past year",
    "cognition": "Cognitive disability",
    "dental": "Dental visit in the past year",
    "hearing": "Hearing disability",
    "kidney": "Chronic kidney disease",
    "lpa": "No leisure-time physical activity",
    "mobility": "Mobility disability",
    "selfcare": "Self-care disability",
    "sleep": "Short sleep",
    "vision": "Vision disability",
}
"""PLACES measures that may mean something else in another file, as CHD does in one of births."""
PLACES_COLUMN = re.compile(r"(.+)_(crude|adj)prev", re.I)
_ACRONYMS = {
    *("adhd", "aids", "bmi", "copd", "covid", "hiv", "hpv", "ptsd", "snap", "std", "wic"),
    *("acs", "bls", "fips", "svi"),
}
_LONGEST_ACRONYM = 4
_CAMEL_CASE = re.compile(r"[A-Z]?[a-z]{2,}([A-Z][a-z]{2,})+")
_OPPOSITES = (
    ("Insured", "Uninsured"),
    ("Health insurance", "No health insurance"),
    ("Health insurance, ages 18-64", "No health insurance, ages 18-64"),
    ("Employed", "Not employed"),
    ("Vaccinated", "Not vaccinated"),
    ("Current smoking", "Not currently smoking"),
    ("Ever smoked", "Never smoked"),
    ("Dental visit in the past year", "No dental visit in the past year"),
    ("Any teeth removed", "No teeth removed"),
    ("Check-up in the past year", "No check-up in the past year"),
    ("Fair or poor health", "Good or better health"),
    ("Diabetes", "No diabetes"),
    ("Obesity", "No obesity"),
    ("Leisure-time exercise", "No leisure-time exercise"),
    ("Flu shot in the past year", "No flu shot in the past year"),
)


def in_words(name: str) -> str:
    """A name as a heading has it. One that is already in words stays as it is."""
    if " " in name:
        return name
    if column := PLACES_COLUMN.fullmatch(name):
        measure = _PLACES_ONLY.get(variable_name(column[1])) or in_words(column[1])
        return measure + (", age-adjusted" if column[2].lower() == "adj" else "")
    return _published_meaning(name) or spaced(name)


def _published_meaning(name: str) -> str | None:
    if name.istitle() and name.isalpha():
        return None
    code = variable_name(name)
    return (
        _BRFSS.get(name.lower())
        or _PLACES.get(code)
        or _CDC_VARIABLES.get(code)
        or _CDC_VARIABLES.get(code.rstrip("0123456789"))
    )


def spaced(name: str) -> str:
    """Short capitals and codes with digits are left alone, since they are not words."""
    if _CAMEL_CASE.fullmatch(name):
        name = re.sub("(?<=.)(?=[A-Z])", "_", name)

    def cased(word: str) -> str:
        if word.lower() in _ACRONYMS:
            return word.upper()
        is_shouted = word.isupper() and word.isalpha()
        is_word = is_shouted and (len(word) > _LONGEST_ACRONYM or (name.isupper() and "_" in name))
        return word.lower() if is_word or (word.istitle() and word.isalpha()) else word

    words = " ".join(map(cased, name.replace("_", " ").split()))
    return words[:1].upper() + words[1:] if words.partition(" ")[0].islower() else words


def for_programs(name: str) -> str:
    """As in the names of files and in GIS layers. Programs rely on it, so it must not change."""
    if " " in name or not name.islower():
        return name
    return _IN_FILE_NAMES.get(name, name.replace("_", " ").strip().capitalize())


def opposite(outcome: str) -> str:
    """What the people without an outcome are called, given its name in words."""
    for pair in _OPPOSITES:
        if outcome in pair:
            return pair[1 - pair.index(outcome)]
    if people := re.fullmatch(r"(.+) with(out)? ((?:health )?insurance)", outcome):
        return f"{people[1]} {'with' if people[2] else 'without'} {people[3]}"
    return f"Without the outcome \u201c{outcome}\u201d" if outcome else "Without the outcome"


def of_file(name: str) -> str:
    """The outcome that a file's name speaks of, if it is a usual one."""
    words = cells.header_key(name)
    known = _BRFSS | _TOPICS
    return next((known[key] for key in sorted(known, key=len, reverse=True) if key in words), "")


def worse_if(column: str) -> str | None:
    """Whether it is the higher or the lower rate that is worse, for an indicator that is known."""
    key = cells.header_key(column)
    return None if key not in _BRFSS else "lower" if MEASURES[key].is_good else "higher"


def offered(table: Table) -> dict[str, str]:
    """The table's columns by their words, with the usual BRFSS indicators first."""
    known = {column: f"{_BRFSS[column]} ({column})" for column in _BRFSS if column in table.frame}
    return known | {name: words for name, words in table.described.items() if name not in known}
