"""BRFSS files with CDC's codes. A code's meaning depends on its variable, so each has its own.

Names are matched without their underscores, which SAS, Stata and R each treat differently.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pandas as pd

from sae_core.errors import in_a_list, some
from sae_core.reading import cells
from sae_core.reading.brfss_measures import MEASURES, Meanings, Read
from sae_core.reading.table import Table

VERSION_WEIGHTS = ("lcpwtv1", "lcpwtv2", "lcpwtv3")
"""For questions that were on only one version of a state's questionnaire."""
WEIGHTS = ("mmsawt", "llcpwt", "finalwt", "cntywt", *VERSION_WEIGHTS)
STRATUM = "ststr"
CLUSTER = "psu"
NEW_METHOD = 2011  # when it added mobile phones and changed its weights
_YEAR, _YEAR_FROM = "survey_year", ("seqno", "iyear", "finalwt")
_LATE_INTERVIEWS = 0.1  # of a year's; no more are done in the next January and February
_NEARLY_ALL = 0.98  # a few who answered have no weight


def _labels(*labels: str, missing: Iterable[int] = (9,)) -> Meanings:
    numbered = {str(code): label for code, label in enumerate(labels, start=1)}
    return {str(code): None for code in missing} | numbered


_SEX = _labels("Male", "Female", missing=(7, 9))
_AGE = _labels("18-24", "25-34", "35-44", "45-54", "55-64", "65+", missing=())
_FIVE_YEARS = _labels(
    "18-24", *(f"{age}-{age + 4}" for age in range(25, 80, 5)), "80+", missing=(14,)
)
_RACE = _labels("White", "Black", "Other", "Asian", "Other", "Other", "Other", "Hispanic")
_EDUCATION = _labels("Less than high school", "High school", "Some college", "College graduate")
_INCOMES = ("Under $15,000", "$15,000-24,999", "$25,000-34,999", "$35,000-49,999")
_HIGH_INCOMES = ("$50,000-99,999", "$100,000-199,999", "$200,000 or more")

_DEMOGRAPHICS: dict[str, dict[str, Meanings]] = {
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
}
"""A row's value is from the first variable that it was asked."""
DERIVED = {name: tuple(sources) for name, sources in _DEMOGRAPHICS.items()} | {
    name: tuple(dict.fromkeys(measure.rule.variables)) for name, measure in MEASURES.items()
}
"""The columns added to a BRFSS file, and the variables that they may come from."""
COUNTY = ("ctycode", "ctycode1", "ctycode2", "impcty")
_NONE_IS_88 = (
    "menthlth",
    "physhlth",
    "poorhlth",
    "children",
    "drnk3ge5",
    *(f"avedrnk{version}" for version in (2, 3, 4)),
)

_LABELED: dict[str, Meanings] = {
    **{name: meanings for each in _DEMOGRAPHICS.values() for name, meanings in each.items()},
    "ageg5yr": _FIVE_YEARS,
    "income2": {"77": None, "99": None},
    "income3": {"77": None, "99": None},
    **{name: {"77": None, "99": None} for name in ("sleptim1", "sleptime", "maxdrnks")},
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

    A `race` or `sex` that is not spelled as the file spells CDC's names is the analyst's own.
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
    # A question and the variable calculated from it have this one name, and other codes.
    by_name["_cholchk"] = [column for column in by_name.get("cholchk", ()) if _style(column)[0]]
    return by_name


def sources_of(wanted: Iterable[str], header: Sequence[str]) -> set[str]:
    """The header keys of the columns that the wanted ones are derived from."""
    variables = _variables(header)
    derived = DERIVED | {_YEAR: _YEAR_FROM}
    sources = (source for column in wanted for source in derived.get(column, ()))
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


def _measure(name: str, read: Read, rows: pd.Index) -> pd.Series | None:
    if (values := MEASURES[name].rule.apply(read)) is None:
        return None
    position = np.nan_to_num(values, nan=-1).astype(int)
    return pd.Series(pd.array(["0", "1"], "str").take(position, allow_fill=True), rows)


def _is_offered(name: str, variables: dict[str, list[str]]) -> bool:
    """Whether the file has what the column needs, whether or not that was read."""
    if name not in MEASURES:
        return any(map(variables.get, DERIVED[name]))
    nothing = np.zeros(0, int)
    return MEASURES[name].rule.apply(lambda v: nothing if variables.get(v) else None) is not None


def _with_survey_year(table: Table, variables: dict[str, list[str]]) -> Table:
    """Record numbers begin with it. Failing those, it is mostly the year of the interview."""
    known = {
        n: table.codes(c) for n in _YEAR_FROM for c in variables.get(n, ()) if c in table.frame
    }
    numbered = known.get("seqno", pd.Series(dtype="str")).str.extract(r"^(20\d\d)\d{6}$")[0]
    year = numbered.astype(float)
    if not (len(year) and year.notna().all()) and "iyear" in known:
        year = known["iyear"].str.extract(r"(\d{4})")[0].astype(float)
        sizes = year.value_counts()
        year -= year.map(sizes) < _LATE_INTERVIEWS * (year - 1).map(sizes)
        if "finalwt" in known:
            year = year.mask(known["finalwt"].notna(), year.clip(upper=NEW_METHOD - 1))
    if year.isna().all() or _YEAR in map(cells.header_key, table.header):
        return table
    return table.with_column(_YEAR, cells.by_value(year, cells.number_text))


def version_weight(table: Table, outcome: str) -> str | None:
    """The weight of the one version of the questionnaire that had the question, if only one did."""
    answered = table.text(outcome).notna()
    for column in (each for each in table.columns if variable_name(each) in VERSION_WEIGHTS):
        has_it = table.numbers(column) > 0
        if answered.any() and has_it[answered].mean() > _NEARLY_ALL > has_it.mean():
            return column
    return None


def decode(table: Table) -> Table:
    """Label a BRFSS file's codes and add its common outcomes; leave any other table as it is.

    The analyst's own columns are never touched, and codes stay as they are beside their labels.
    """
    variables = _variables(table.header)
    if not variables:
        return table
    known = {*_LABELED, *(source for sources in DERIVED.values() for source in sources)}
    coded = {
        column: name
        for name in known & set(variables)
        for column in variables[name]
        if column in table.frame and _has_cdc_codes(table, name, column)
    }
    keys = {cells.header_key(column): column for column in table.header}
    decoded, added, kept, offered, replaced = table, [], [], [], set[str]()

    def sources(meanings: dict[str, Meanings]) -> list[tuple[str, Meanings]]:
        named = ((each, meanings[name]) for name in meanings for each in variables.get(name, ()))
        return [source for source in named if source[0] in coded]

    @cache
    def read(name: str) -> np.ndarray | None:
        columns = [
            table.frame[each].astype(float) for each in variables.get(name, ()) if each in coded
        ]
        return reduce(pd.Series.fillna, columns).fillna(-1).to_numpy(int) if columns else None

    for new, names in DERIVED.items():
        namesakes = [column for column in table.header if cells.header_key(column) == new]
        if new not in keys and _is_offered(new, variables):
            offered.append(new)
        used = [column for name in names for column in variables.get(name, ()) if column in coded]
        if not used:
            continue
        found = sources(_DEMOGRAPHICS.get(new, {}))
        values = _derived(table, found) if found else _measure(new, read, table.frame.index)
        if values is None:
            continue
        if any(column not in coded or column not in used for column in namesakes):
            kept += [each for each in namesakes if each in table.frame and each not in used]
        elif len(used) > 1 or not namesakes:
            if used[0] in namesakes and values.equals(_derived(table, found[:1])):
                continue
            # Where CDC's own column has the very name, the other years go into its blanks.
            name = next((each for each in namesakes if each.lower() == new), new)
            decoded, replaced = decoded.with_column(name, values), {*replaced, name}
            added.append(f"{name} from {in_a_list(used)}")
    coded = {column: name for column, name in coded.items() if column not in replaced}
    decoded = _with_survey_year(decoded, variables)
    labels = {column: _LABELED[name] for column, name in coded.items() if name in _LABELED}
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
