"""BRFSS files with CDC's codes. A code's meaning depends on its variable, so each has its own.

Names are matched without their underscores, which SAS, Stata and R each treat differently.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sae_core.errors import some
from sae_core.reading import cells
from sae_core.reading.table import Table

Meanings = dict[str, str | None]

WEIGHTS = ("mmsawt", "llcpwt", "finalwt", "cntywt")
STRATUM = "ststr"
CLUSTER = "psu"


def _labels(*labels: str, missing: Iterable[int] = (9,)) -> Meanings:
    numbered = {str(code): label for code, label in enumerate(labels, start=1)}
    return {str(code): None for code in missing} | numbered


def _binary(yes: Iterable[int], no: Iterable[int], missing: Iterable[int] = (7, 9)) -> Meanings:
    meanings: Meanings = {str(code): None for code in missing}
    return meanings | {str(code): "1" for code in yes} | {str(code): "0" for code in no}


_PLAIN = _binary([1], [2])
_REVERSED = _binary([2], [1])
_PAST_YEAR = _binary([1], [2, 3, 4, 8])
_SEX = _labels("Male", "Female", missing=(7, 9))
_AGE = _labels("18-24", "25-34", "35-44", "45-54", "55-64", "65+", missing=())
_FIVE_YEARS = _labels(
    "18-24", *(f"{age}-{age + 4}" for age in range(25, 80, 5)), "80+", missing=(14,)
)
_RACE = _labels("White", "Black", "Other", "Asian", "Other", "Other", "Other", "Hispanic")
_EDUCATION = _labels("Less than high school", "High school", "Some college", "College graduate")
_INCOMES = ("Under $15,000", "$15,000-24,999", "$25,000-34,999", "$35,000-49,999")
_HIGH_INCOMES = ("$50,000-99,999", "$100,000-199,999", "$200,000 or more")
_DIABETES = _binary([1], [2, 3, 4])

DERIVED: dict[str, dict[str, Meanings]] = {
    "age": {"ageg": _AGE},
    "sex": {"sexvar": _SEX, "sex": _SEX, "sex1": _SEX},
    "race": {
        "race": _RACE,
        "imprace": _labels("White", "Black", "Asian", "Other", "Hispanic", "Other", missing=()),
    },
    "education": {"educag": _EDUCATION},
    "income": {
        "incomg": _labels(*_INCOMES, "$50,000 or more"),
        "incomg1": _labels(*_INCOMES, *_HIGH_INCOMES),
    },
    "current_smoker": {"rfsmok3": _REVERSED},
    "ever_smoker": {"smoke100": _PLAIN},
    "dental_visit": {"denvst3": _PLAIN, "denvst2": _PLAIN, "lastden4": _PAST_YEAR},
    "any_teeth_removed": {"exteth3": _REVERSED, "exteth2": _REVERSED},
    "uninsured": {"hlthpln1": _REVERSED, "hlthpln": _REVERSED, "hlthpl1": _REVERSED},
    "uninsured_18_64": {"hcvu651": _REVERSED, "hcvu652": _REVERSED},
    "cost_barrier": {"medcost1": _PLAIN, "medcost": _PLAIN},
    "checkup_past_year": {"checkup1": _PAST_YEAR},
    "fair_poor_health": {"rfhlth": _REVERSED, "genhlth": _binary([4, 5], [1, 2, 3])},
    "frequent_mental_distress": {"menthlth": _binary(range(14, 31), [*range(1, 14), 88], (77, 99))},
    "diabetes": {"diabete4": _DIABETES, "diabete3": _DIABETES},
    "obese": {"bmi5cat": _binary([4], [1, 2, 3])},
    "overweight_or_obese": {"rfbmi5": _REVERSED},
    "current_asthma": {"casthm1": _REVERSED},
    "copd": {"chccopd3": _PLAIN, "chccopd2": _PLAIN, "chccopd1": _PLAIN},
    "binge_drinking": {"rfbing6": _REVERSED, "rfbing5": _REVERSED},
    "no_exercise": {"totinda": _REVERSED, "exerany2": _REVERSED},
    "flu_shot": {"flushot7": _PLAIN, "flushot6": _PLAIN},
}
"""Columns added to a BRFSS file, each from the first of its variables that the file has."""

_LABELLED: dict[str, Meanings] = {
    **{
        variable: meanings
        for column in ("age", "sex", "race", "education", "income")
        for variable, meanings in DERIVED[column].items()
    },
    "ageg5yr": _FIVE_YEARS,
    "income2": {"77": None, "99": None},
    "income3": {"77": None, "99": None},
    "menthlth": {"77": None, "99": None},
    "physhlth": {"77": None, "99": None},
    **{
        variable: _labels("No", "Yes")
        for variable in ("rfsmok3", "rfbmi5", "rfbing5", "rfbing6", "casthm1")
    },
    **{
        variable: _labels("Yes", "No", missing=(7, 9))
        for variable in (
            "exerany2",
            "smoke100",
            "medcost",
            "medcost1",
            "hlthpln1",
            "flushot6",
            "flushot7",
            "chccopd1",
            "chccopd2",
            "chccopd3",
            "denvst2",
            "denvst3",
        )
    },
}
_DAYS = ("menthlth", "physhlth")


def variable_name(column: str) -> str:
    """CDC's name for a column, without underscores or the X that R puts before one."""
    return re.sub(r"^x[_.]|[_\s]", "", column.lower())


def _variables(header: Sequence[str]) -> dict[str, str]:
    """The file's columns by CDC's name, or nothing if it is not a BRFSS file."""
    found = {variable_name(column): column for column in header}
    return found if STRATUM in found and any(weight in found for weight in WEIGHTS) else {}


def _source_of(column: str, variables: dict[str, str]) -> str | None:
    return next((name for name in DERIVED.get(column, ()) if name in variables), None)


def sources_of(wanted: Iterable[str], header: Sequence[str]) -> set[str]:
    """The header keys of the columns that the wanted ones are derived from."""
    variables = _variables(header)
    sources = (_source_of(column, variables) for column in wanted)
    return {cells.header_key(variables[source]) for source in sources if source}


def decode(table: Table) -> Table:
    """Label a BRFSS file's codes and add its common outcomes; leave any other table as it is."""
    variables = _variables(table.header)
    if not variables:
        return table
    present = {name: column for name, column in variables.items() if column in table.frame}
    coded = {
        name: column
        for name, column in present.items()
        if (name in _LABELLED or any(name in sources for sources in DERIVED.values()))
        and table.codes(column).dropna().str.fullmatch(r"\d+(\.0*)?").all()
    }
    decoded, added = table, []
    for column, sources in DERIVED.items():
        source = _source_of(column, variables)
        if source in coded and source != column.replace("_", ""):
            meanings = sources[source]
            codes = cells.by_value(table.codes(coded[source]), cells.key)
            values = cells.by_value(codes, meanings.get)
            decoded = decoded.with_column(table.find(column) or column, values)
            added.append(f"{column} from {coded[source]}")
    for name in set(_DAYS) & set(coded):
        decoded = decoded.with_column(coded[name], table.numbers(coded[name]).replace(88, 0))
    labels = {
        column: _LABELLED[name]
        for name, column in coded.items()
        if name in _LABELLED and not (name in DERIVED and _source_of(name, variables) != name)
    }
    offered = [column for column in DERIVED if _source_of(column, variables)]
    header = tuple(dict.fromkeys([*table.header, *(table.find(c) or c for c in offered)]))
    decoded = replace(decoded, labels={**labels, **decoded.labels}, header=header, layout="BRFSS")
    derived = f" Derived: {some(added, 8)}." if added else ""
    return decoded.noted(f"this is a BRFSS file; CDC's codes were read per variable.{derived}")
