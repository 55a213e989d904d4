"""Recognizing respondents' age, sex, race and education, under the usual names, codes and labels.

Each answer is read as the set of `KINDS` of adult that it could be. So any two tables' categories
can be merged until they agree.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from sae_core.reading import bands, brfss, cells
from sae_core.reading.table import Table

YOUNGEST, OLDEST = 18, 94
NATIVE, GRADUATE = "American Indian or Alaska Native", "College graduate"
KINDS: dict[str, tuple[str, ...]] = {
    "age": tuple(map(str, range(YOUNGEST, OLDEST + 1))),
    "sex": ("Female", "Male"),
    "race": ("White", "Black", "Hispanic", "Asian", NATIVE, "Other"),
    "education": ("Not a college graduate", GRADUATE),
}
Kinds = frozenset[str]

_NAMES = {
    "age": (
        "age80|agep|ridageyr|prtage|v012",
        "(respondent|person|imp)?age(in)?(years?|yrs?)?",
        "ageg5yr",
        r"age(g|gp|gr|grp|groups?|cat|category|class|bands?|range)?\d{0,2}",
    ),
    "sex": ("sex|sexvar|sex1", "(birth|imp|pe)sex|sexatbirth|e?gender|riagendr|(is)?(fe)?male"),
    "race": (
        "race[12]?",
        r"imprace|ridreth[13]|rac1p|rrace|racegr\d|race(and)?(eth(n|nic|nicity)?|cat|group)?\d?",
        "ethnicity|ethnicgroup",
    ),
    "education": (
        "education|educag",
        r"educa|educ?(ation(al)?)?(level|cat|group|attainment)?\d?|schl|dmdeduc2|eeduc|peeduca",
    ),
}
"""Without underscores, and the likeliest or finest first."""
_ETHNICITY = "r?hisp(an|anc|anic)?(origin|latino)?|latino|pehspnon|ethnicity"


def _codes(*labels: str, first: int = 1) -> dict[str, str]:
    return {str(code): label for code, label in enumerate(labels, first)}


def _graduates_from(first: int, last: int, lowest: int = 1) -> dict[str, str]:
    return {str(code): KINDS["education"][code >= first] for code in range(lowest, last + 1)}


_BRFSS_RACE = _codes("White", "Black", NATIVE, "Asian", "Asian", "Other", "Other", "Hispanic")
_CODES = {
    "ageg": _codes("18-24", "25-34", "35-44", "45-54", "55-64", "65+"),
    "ageg5yr": _codes("18-24", *(f"{age}-{age + 4}" for age in range(25, 80, 5)), "80+"),
    "race1": _BRFSS_RACE,
    "imprace": _codes("White", "Black", "Asian", NATIVE, "Hispanic", "Other"),
    **{f"racegr{n}": _codes("White", "Black", "Other", "Other", "Hispanic") for n in (2, 3, 4)},
    "ridreth1": _codes("Hispanic", "Hispanic", "White", "Black", "Other"),
    "ridreth3": _codes("Hispanic", "Hispanic", "White", "Black", "Other", "Asian", "Other"),
    "rac1p": _codes("White", "Black", *[NATIVE] * 3, "Asian", "Asian", "Other", "Other"),
    "rrace": _codes("White", "Black", "Asian", "Other"),
    "educa": _graduates_from(6, 6),
    "educag": _graduates_from(4, 4),
    "schl": _graduates_from(21, 24),
    "dmdeduc2": _graduates_from(5, 5),
    "eeduc": _graduates_from(6, 7),
    "peeduca": _graduates_from(43, 46, 31),
    **dict.fromkeys(("male", "ismale"), _codes("Female", "Male", first=0)),
    **dict.fromkeys(("female", "isfemale"), _codes("Male", "Female", first=0)),
}
"""Of the BRFSS, NHANES, ACS, CPS and Household Pulse. Other codes of theirs are no answer."""
_IPUMS = {
    "race": _codes("White", "Black", NATIVE, *["Asian"] * 3, *["Other"] * 3),
    "educ": _graduates_from(10, 11),
}
_IPUMS_WEIGHT = "perwt"
_HISPANIC_CODES = {
    "hisp": range(2, 25),
    "hispan": range(1, 5),
    "rhispanic": (2,),
    "hispanc": (1,),
    "pehspnon": (1,),
}
_NOT_HISPANIC = re.compile(r"\b(non?|not( of)?)[- ]?(hisp\w*|latin\w*)( ?(or|/) ?latin\w*)?|\bnh\b")
_RACES = {
    "Hispanic": "hisp|latin|mexican|puerto|cuban",
    "White": "white|caucasian",
    "Black": "black|african",
    "Asian": r"\basian|pacific|hawaiian|\bnhopi|\ba?api\b|chinese|japanese|filipino",
    NATIVE: r"american indian|alaska|native american|^native$|\bai/?an\b|indigenous",
    "Other": r"\bother|multi|mixed|two or more|more than one|^2\+",
}
_EITHER_EDUCATION = (
    r"(some college|high school|\bhs|associate)\w*( \w+)? ?(or (more|above|higher)|\+)"
    r"|(more than|beyond|above|>) ?(high school|hs)"
)
_NO_DEGREE = (
    r"some (college|post|univ)|less than|^<|^(no|not|non|none|never|did)\b|associate|high ?school"
    r"|\bhs\b|\bged\b|grade|primary|secondary|elementary|attended|^[1-3] years?|college 1|vocation"
)
_DEGREE = r"bachelor|\bb\.?[as]\b|master|doctor|profession|grad|college|university|higher|tertiary"
_MOST_UNREAD = 0.03  # share of the answers; refusals and slips seldom come to more
_NO_AGE = 110  # and over, as 999 is
_MOST_AGE_CODES = 14  # five-year bands, and one for no answer


class Answers(NamedTuple):
    columns: tuple[str, ...]
    values: pd.Series
    """Labels, missing where there is no answer."""
    kinds: dict[str, Kinds]
    """For each label. A child's age has none."""


class Unreadable(Exception):
    """Why a column cannot be read as the variable, without quoting any answer."""


def candidates(header: Iterable[str], variable: str) -> list[str]:
    names = {column: brfss.variable_name(cells.header_key(column)) for column in header}
    found = (c for pattern in _NAMES[variable] for c in names if re.fullmatch(pattern, names[c]))
    return list(dict.fromkeys(found))


def columns_to_read(header: list[str]) -> list[str]:
    named = [column for variable in KINDS for column in candidates(header, variable)]
    return [*named, *_ethnicities(header)]


def _ethnicities(header: list[str]) -> list[str]:
    named = (name for name in header if re.fullmatch(_ETHNICITY, brfss.variable_name(name)))
    return [name for name in named if f"{name} (2)" not in header]


def read_answers(table: Table, variable: str, column: str) -> Answers:
    if f"{column} (2)" in table.columns:
        raise Unreadable("two columns have its name")
    values = _labels(table, variable, column := table.column(column))
    counts = values.value_counts()
    if counts.empty:
        raise Unreadable("it is empty")
    read = {label: _READERS[variable](cells.key(label)) for label in map(str, counts.index)}
    kinds = {label: each for label, each in read.items() if each is not None}
    if counts.drop(list(kinds)).sum() > _MOST_UNREAD * counts.sum():
        are_codes = counts.index.str.fullmatch(r"-?[\d.]+").all()
        raise Unreadable(f"its {'codes' if are_codes else 'answers'} are not known ones")
    if variable == "age" and not any(kinds.values()) and _are_age_codes(counts.index):
        raise Unreadable("its codes are not known ones")
    answers = Answers((column,), values.where(values.isin(kinds)), kinds)
    return _with_ethnicity(table, answers) if variable == "race" else answers


def _are_age_codes(labels: pd.Index) -> bool:
    return bool(labels.str.isdigit().all()) and labels.astype(int).max() <= _MOST_AGE_CODES


def _labels(table: Table, variable: str, column: str) -> pd.Series:
    keys, name = cells.by_value(table.codes(column), cells.key), brfss.variable_name(column)
    distinct, meanings = set(keys.dropna().unique()), _CODES.get(name)
    if _IPUMS_WEIGHT in map(brfss.variable_name, table.header):
        meanings = _IPUMS.get(name, meanings)
    if name == "race" and table.layout == "BRFSS" and column in table.labels:
        meanings = _BRFSS_RACE
    elif variable == "sex" and not meanings and column not in table.labels:
        # Every federal survey numbers them so.
        meanings = _codes("Male", "Female") if "0" not in distinct else None
    if meanings and all(key.lstrip("-").isdigit() for key in distinct):
        return cells.by_value(keys, meanings.get)
    values = table.text(column).mask(table.no_answers(column))
    return cells.by_value(values, lambda label: None if cells.is_no_answer(label) else label)


def _ages(label: str) -> Kinds | None:
    if (span := bands.span(label)) is None or span[0] >= _NO_AGE:
        return None
    first, last = (int(min(age, OLDEST)) for age in span)
    return frozenset(map(str, range(max(first, YOUNGEST), last + 1)))


def _sex(label: str) -> Kinds | None:
    forms = {"Female": "f|females?|wom[ae]n", "Male": "m|males?|m[ae]n"}
    return frozenset(sex for sex, form in forms.items() if re.fullmatch(form, label)) or None


def _races(label: str) -> Kinds | None:
    if re.search(r"no[nt][- ]?white|minority|of colou?r", label):
        return frozenset(KINDS["race"]) - {"White"}
    rest = _NOT_HISPANIC.sub("", label)
    races = frozenset(race for race, pattern in _RACES.items() if re.search(pattern, rest))
    if "Hispanic" in races and not re.search(r"\bor other|/ ?other", rest):
        return frozenset({"Hispanic"})
    return races or None


def _education(label: str) -> Kinds | None:
    forms = {
        _EITHER_EDUCATION: KINDS["education"],
        _NO_DEGREE: KINDS["education"][:1],
        _DEGREE: (GRADUATE,),
    }
    return next((frozenset(kinds) for form, kinds in forms.items() if re.search(form, label)), None)


_READERS: Mapping[str, Callable[[str], Kinds | None]] = {
    "age": _ages,
    "sex": _sex,
    "race": _races,
    "education": _education,
}


def _with_ethnicity(table: Table, race: Answers) -> Answers:
    """The built-in races are of people who are not Hispanic, and a survey may ask that apart."""
    if any("Hispanic" in kinds for kinds in race.kinds.values()):
        return race
    for column in (each for each in _ethnicities(table.columns) if each not in race.columns):
        if (is_hispanic := _is_hispanic(table, column)).any():
            kinds = race.kinds | {"Hispanic": frozenset({"Hispanic"})}
            return Answers(
                (*race.columns, column), race.values.mask(is_hispanic, "Hispanic"), kinds
            )
    if any(_NOT_HISPANIC.search(cells.key(label)) for label in race.kinds):
        return race
    # Asked only their race, most Hispanic people answer white or other.
    either = {"White", "Other"}
    kinds = {k: each | {"Hispanic"} if each & either else each for k, each in race.kinds.items()}
    return race._replace(kinds=kinds)


def _is_hispanic(table: Table, column: str) -> pd.Series:
    keys = cells.by_value(table.text(column), cells.key)
    distinct, yes = set(keys.dropna().unique()), {"yes", "y", "true"}
    if "0" in distinct and distinct <= {"0", "1"}:
        yes = {"1"}
    elif len(distinct) > 2 or brfss.variable_name(column) != "hisp":
        yes |= set(map(str, _HISPANIC_CODES.get(brfss.variable_name(column), ())))
    return keys.isin(yes | {key for key in distinct if _races(key) == {"Hispanic"}})
