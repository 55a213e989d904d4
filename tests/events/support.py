"""Small tables of deaths in Maine's counties."""

import numpy as np

from benchmarks.events import world
from sae_core import Analysis, run
from sae_core.reading.source import SourceFile

DIRECT, POISSON = {"name": "d", "method": "direct"}, {"name": "m", "method": "poisson"}
AGES = ("0-24", "25-44", "45-64", "65+")
STANDARD = np.array([97_020_182, 81_892_622, 60_991_658, 34_709_480])
STANDARD[0] = 274_633_642 - STANDARD[1:].sum()


def deaths(seed=0, level=300, **more):
    rows = world(np.random.default_rng(seed), ["ME"], ages=AGES, level=level, **more).rows
    return rows.drop(columns=["rate", *([] if "sexes" in more else ["sex"])])


def analysis(rows, events=(), **sections):
    keys = {"area": "county", "count": "deaths", "population": "population", "age": "age"}
    usual = {"areas": {"builtin": "counties", "where": {"state": "ME"}}, "models": [DIRECT]}
    return Analysis().revised(events={"file": rows, **keys, **dict(events)}, **usual | sections)


def rates(rows, events=(), **sections):
    return run(analysis(rows, events, **sections))


def says(results, words):
    return any(words in note for note in results.notes)


def suppressed(rows, mark="Suppressed"):
    return rows.assign(deaths=rows["deaths"].astype(str).mask(rows["deaths"].between(1, 9), mark))


def file_of(rows, name="table.csv"):
    return SourceFile(name, rows.to_csv(index=False).encode())


def wonder_export(rows, everything=True):
    """As CDC WONDER writes one, by county, year and age. By default it hides its small rows."""
    labels = {
        "0-24": "0-24 years",
        "25-44": "25-44 years",
        "45-64": "45-64 years",
        "65+": "65+ years",
    }
    header = ["Notes", "County", "County Code", "Year", "Year Code", "Age Group", "Age Group Code"]
    lines = ["\t".join([*(f'"{name}"' for name in header), "Deaths", "Population", "Crude Rate"])]
    for (county, year), part in rows.groupby(["county", "year"]):
        place = f'"County {county}, ME"\t"{county}"\t"{year} "\t"{year}"'
        for age, count, people in part[["age", "deaths", "population"]].to_numpy():
            shown = "Suppressed" if 0 < count < 10 else count
            rate = (
                shown
                if 0 < count < 10
                else "Unreliable"
                if count < 20
                else f"{1e5 * count / people:.1f}"
            )
            if everything or count >= 10:
                lines.append(f'\t{place}\t"{labels[age]}"\t"{age}"\t{shown}\t{people}\t{rate}')
        lines.append(f'\t{place}\t"Not Stated"\t"NS"\t0\tNot Applicable\tNot Applicable')
        lines.append(
            f'"Total"\t{place}\t\t\t{part["deaths"].sum()}\t{part["population"].sum()}\t1.0'
        )
    lines.append(f'"Total"\t\t\t\t\t\t\t{rows["deaths"].sum()}\t{rows["population"].sum()}\t1.0')
    footer = [
        *("---", "Dataset: Underlying Cause of Death (simulated)", "Query Parameters:"),
        *(
            "ICD-10 113 Cause List: #Diseases of heart (I00-I09,I11,I13,I20-I51)",
            "States: Maine (23)",
        ),
        *(f"Show Zero Values: {everything}", f"Show Suppressed: {everything}", "---", "Caveats:"),
        "1. Data are Suppressed when the data meet the criteria for confidentiality constraints.",
    ]
    return "\r\n".join([*lines, *(f'"{line}"' for line in footer), ""]).encode()
