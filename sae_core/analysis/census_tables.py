"""Adding ACS margins, a standard set of covariates and Census boundaries to an analysis."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sae_core.analysis.settings import Analysis, with_files
from sae_core.errors import InputError
from sae_core.reading import wide
from sae_core.reading.census_client import CensusClient, Place
from sae_core.reading.source import SourceFile
from sae_core.runtime.progress import Progress

_MARGINS = (
    ("age_sex", wide.AGE_BY_SEX, ["age", "sex"]),
    ("education", wide.EDUCATION, ["sex", "education"]),
    ("race", wide.RACE, ["race"]),
)
_INCOME = "B19013_001E"  # the median household income
_POVERTY = {
    "poverty_percent": (["B17001_002E"], "B17001_001E"),
    "under_150_poverty_percent": ([f"C17002_00{line}E" for line in range(2, 6)], "C17002_001E"),
}
"""The ACS columns that add up to each numerator, and the column of its denominator."""


@dataclass(frozen=True)
class CensusTables:
    place: Place
    files: dict[str, SourceFile]
    """By role: ``areas``, each margin's name, and ``boundaries`` unless those failed."""
    failure: str = ""


def _columns(table: wide.WideTable, category: str) -> list[str]:
    return [column for column, categories in table.columns.items() if category in categories]


def _covariates(reply: pd.DataFrame) -> pd.DataFrame:
    numbers = reply.drop(columns="NAME").astype(float)
    numbers = numbers.where(numbers >= 0)  # every placeholder is negative

    def total(columns: Any) -> pd.Series:
        return numbers[list(columns)].sum(axis=1, skipna=False)

    ratios = {name: (top, [bottom]) for name, (top, bottom) in _POVERTY.items()}
    for name, table, category in (
        ("age_65_plus_percent", wide.AGE_BY_SEX, "65+"),
        ("no_high_school_percent", wide.EDUCATION, "Less than high school"),
        ("college_graduate_percent", wide.EDUCATION, "College graduate"),
        ("black_percent", wide.RACE, "Black"),
        ("hispanic_percent", wide.RACE, "Hispanic"),
    ):
        ratios[name] = (_columns(table, category), list(table.columns))
    shares = {
        name: (100 * total(top) / total(bottom)).round(3) for name, (top, bottom) in ratios.items()
    }
    named = {
        "name": reply["NAME"],
        "adults": total(wide.AGE_BY_SEX.columns),
        "median_income": numbers[_INCOME],
    }
    return pd.DataFrame(named | shares)


def fetch_census_tables(client: CensusClient, place: Place, progress: Progress) -> CensusTables:
    poverty = [column for top, bottom in _POVERTY.values() for column in (*top, bottom)]
    counts = [column for _, table, _ in _MARGINS for column in table.columns]
    reply = client.table(place, ["NAME", _INCOME, *poverty, *counts], progress.part(0, 0.7))
    progress.update(0.7, "Fetching boundaries")
    stem = f"acs{place.year}_{place.state}{place.county}_{'tracts' if place.tracts else 'counties'}"
    tables = {"areas": _covariates(reply)} | {
        name: reply[list(table.columns)] for name, table, _ in _MARGINS
    }
    files = {
        role: SourceFile(f"{stem}_{role}.csv", table.to_csv().encode())
        for role, table in tables.items()
    }
    try:
        files["boundaries"] = SourceFile(f"{stem}_boundaries.zip", client.boundaries(place))
    except InputError as error:
        failure = f"The boundaries could not be fetched, so add them on the Map tab. {error}"
        return CensusTables(place, files, failure)
    return CensusTables(place, files)


def with_census_tables(analysis: Analysis, tables: CensusTables) -> Analysis:
    """The user's own areas, margins and boundaries stay; the fetched ones fill what is lacking."""
    names, place = {role: file.name for role, file in tables.files.items()}, tables.place
    changes: dict[str, Any] = {}
    if analysis.areas is None:
        changes["areas"] = {
            "file": names["areas"],
            "id": "geoid",
            "name": "name",
            "population": "adults",
        }
    elif names["areas"] not in {section.file for section in (analysis.areas, *analysis.covariates)}:
        changes["covariates"] = [*analysis.covariates, {"file": names["areas"], "id": "geoid"}]
    if not analysis.own_margins:
        changes["margins"] = [
            {"file": names[name], "area": "geoid", "by": by} for name, _, by in _MARGINS
        ]
    if analysis.boundaries is None and "boundaries" in names:
        where = {"STATEFP": place.state} | ({"COUNTYFP": place.county} if place.county else {})
        changes["boundaries"] = {"file": names["boundaries"], "id": "GEOID", "where": where}
    return with_files(
        analysis.revised(**changes), {file.name: file for file in tables.files.values()}
    )
