"""BRFSS files with CDC's codes. A code's meaning depends on its variable, so each has its own.

Names are matched without their underscores, which SAS, Stata and R each treat differently.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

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
        "race1": _RACE,
        "race2": _labels("White", "Black", "Asian", "Other", "Other", "Other", "Other", "Hispanic"),
        "imprace": _labels("White", "Black", "Asian", "Other", "Hispanic", "Other", missing=()),
    },
    "education": {"educag": _EDUCATION},
    "income": {
        "incomg": _labels(*_INCOMES, "$50,000 or more"),
        "incomg1": _labels(*_INCOMES, *_HIGH_INCOMES),
    },
    "current_smoker": {"rfsmok3": _REVERSED},
    "ever_smoker": {"smoke100": _PLAIN},
    "dental_visit": {
        "denvst3": _PLAIN,
        "denvst2": _PLAIN,
        "lastden4": _PAST_YEAR,
        "lastden3": _PAST_YEAR,
    },
    "any_teeth_removed": {"exteth3": _REVERSED, "exteth2": _REVERSED},
    "uninsured": dict.fromkeys(("hlthpln1", "hlthpln", "hlthpl1", "hlthpl2"), _REVERSED),
    "uninsured_18_64": dict.fromkeys(("hcvu651", "hcvu652", "hcvu653", "hcvu654"), _REVERSED),
    "cost_barrier": {"medcost1": _PLAIN, "medcost": _PLAIN},
    "checkup_past_year": {"checkup1": _PAST_YEAR},
    "fair_poor_health": {"rfhlth": _REVERSED, "genhlth": _binary([4, 5], [1, 2, 3])},
    "frequent_mental_distress": {"menthlth": _binary(range(14, 31), [*range(1, 14), 88], (77, 99))},
    "diabetes": {"diabete4": _DIABETES, "diabete3": _DIABETES},
    "obese": {"bmi5cat": _binary([4], [1, 2, 3])},
    "overweight_or_obese": {"rfbmi5": _REVERSED},
    "current_asthma": {"casthm1": _REVERSED},
    "copd": dict.fromkeys(("chccopd3", "chccopd2", "chccopd1", "chccopd"), _PLAIN),
    "binge_drinking": {"rfbing6": _REVERSED, "rfbing5": _REVERSED},
    "no_exercise": {"totinda": _REVERSED, "exerany2": _REVERSED},
    "flu_shot": dict.fromkeys(("flushot7", "flushot6", "flushot5"), _PLAIN),
}
"""Columns added to a BRFSS file. A row's value is from the first variable that it was asked."""
COUNTY = ("ctycode", "ctycode1", "ctycode2", "impcty")
_NONE_IS_88 = ("menthlth", "physhlth", "poorhlth", "children", "avedrnk2", "avedrnk3", "drnk3ge5")

_LABELLED: dict[str, Meanings] = {
    **{
        variable: meanings
        for column in ("age", "sex", "race", "education", "income")
        for variable, meanings in DERIVED[column].items()
    },
    "ageg5yr": _FIVE_YEARS,
    "income2": {"77": None, "99": None},
    "income3": {"77": None, "99": None},
    "sleptim1": {"77": None, "99": None},
    **{variable: {"77": None, "99": None, "88": "0"} for variable in _NONE_IS_88},
    **{variable: {"777": None, "888": None, "999": None} for variable in COUNTY},
    **{variable: {"9": None} for variable in ("racegr2", "racegr3", "racegr4")},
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
            "flushot5",
            "flushot6",
            "flushot7",
            "chccopd",
            "chccopd1",
            "chccopd2",
            "chccopd3",
            "denvst2",
            "denvst3",
        )
    },
}


def variable_name(column: str) -> str:
    """CDC's name for a column, without underscores or the X that R puts before one."""
    return re.sub(r"^x[_.]|[_\s]", "", column.lower())


def _style(column: str) -> tuple[bool, bool]:
    """Whether it has CDC's leading underscore, in some form, and whether it is in capitals."""
    return bool(re.match(r"_|x[_.]", column, re.I)), column.isupper()


def _variables(header: Sequence[str]) -> dict[str, list[str]]:
    """The file's columns by CDC's name, or nothing if it is not a BRFSS file.

    A `race` or `sex` that is not spelt as the file spells CDC's names is the analyst's own.
    """
    by_name: dict[str, list[str]] = {}
    for column in header:
        by_name.setdefault(variable_name(column), []).append(column)
    if STRATUM not in by_name or not any(weight in by_name for weight in WEIGHTS):
        return {}
    underscored, capitals = _style(by_name[STRATUM][0])
    for name, styles in (
        ("race", [(underscored, capitals), (True, capitals)]),
        ("sex", [(True, capitals), (False, capitals)]),
    ):
        by_name[name] = [column for column in by_name.get(name, ()) if _style(column) in styles]
    return by_name


def sources_of(wanted: Iterable[str], header: Sequence[str]) -> set[str]:
    """The header keys of the columns that the wanted ones are derived from."""
    variables = _variables(header)
    sources = (source for column in wanted for source in DERIVED.get(column, ()))
    return {cells.header_key(name) for source in sources for name in variables.get(source, ())}


def _has_cdc_codes(table: Table, name: str, column: str) -> bool:
    codes = pd.Series(table.codes(column).dropna().unique(), dtype="str")
    if not codes.str.fullmatch(r"\d+(\.0*)?").all():
        return False
    known = set(map(cells.key, codes))
    if name == "race" and not _style(column)[0]:
        # With no underscores to go by, only CDC's own high codes show that it is CDC's.
        return bool(known & {"7", "8"}) and known <= set(_RACE)
    return name != "sex" or known <= set(_SEX)


def _derived(table: Table, sources: list[tuple[str, Meanings]]) -> pd.Series:
    """Years that were pooled have their answers in different columns."""
    values, asked = pd.Series(None, table.frame.index, "str"), pd.Series(False, table.frame.index)
    for column, meanings in sources:
        codes = cells.by_value(table.codes(column), cells.key)
        values, asked = (
            values.where(asked, cells.by_value(codes, meanings.get)),
            asked | codes.notna(),
        )
    merged = "$50,000 or more"
    return values.replace(list(_HIGH_INCOMES), merged) if (values == merged).any() else values


def decode(table: Table) -> Table:
    """Label a BRFSS file's codes and add its common outcomes; leave any other table as it is.

    The analyst's own columns are never touched, and codes stay as they are beside their labels.
    """
    variables = _variables(table.header)
    if not variables:
        return table
    known = {*_LABELLED, *(source for sources in DERIVED.values() for source in sources)}
    coded = {
        column: name
        for name in known & set(variables)
        for column in variables[name]
        if column in table.frame and _has_cdc_codes(table, name, column)
    }
    keys = {cells.header_key(column): column for column in table.header}
    decoded, added, kept, offered = table, [], [], []
    for new, meanings in DERIVED.items():
        sources = [(each, meanings[name]) for name in meanings for each in variables.get(name, ())]
        namesakes = [column for column in table.header if cells.header_key(column) == new]
        if sources and new not in keys:
            offered.append(new)
        sources = [source for source in sources if source[0] in coded]
        if not sources:
            continue
        if any(column not in coded for column in namesakes):
            kept += [
                column for column in namesakes if column in table.frame and column not in coded
            ]
        elif len(sources) > 1 or not namesakes:
            values, first = _derived(table, sources), sources[0][0]
            if first in namesakes and values.equals(_derived(table, sources[:1])):
                continue
            # Where CDC's own column has the very name, the other years go into its blanks.
            name = next((each for each in namesakes if each.lower() == new), new)
            decoded = decoded.with_column(name, values)
            coded.pop(name, None)
            added.append(f"{name} from {' and '.join(column for column, _ in sources)}")
    labels = {column: _LABELLED[name] for column, name in coded.items() if name in _LABELLED}
    decoded = replace(
        decoded,
        labels={**labels, **decoded.labels},
        amounts={column: {"88": 0.0} for column, name in coded.items() if name in _NONE_IS_88},
        header=(*table.header, *offered),
        layout="BRFSS",
    )
    derived = f" Derived: {some(added, 8)}." if added else ""
    untouched = f" The file's own {some(kept)} stayed as it is." if kept else ""
    return decoded.noted(
        f"this is a BRFSS file; the codes of its usual variables were read.{derived}{untouched}"
    )
