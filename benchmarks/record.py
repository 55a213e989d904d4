"""Every output of the cases and examples, to show that a change to the code moves no number.

python -m benchmarks.record BEFORE             records them in that folder
python -m benchmarks.record AFTER BEFORE       records them again, and lists what differs
"""

import argparse
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.simulation import SHARED
from sae_core import Analysis, load_analysis, load_project, run, write_outputs
from sae_core.analysis.examples import EXAMPLES, example_path
from sae_core.paths import DASHBOARD

TOLERANCE = 1e-9
_TIMES = "seconds.tsv"
_CHANCE = re.compile(r'"[0-9a-f]{12}"|_[0-9a-f]{32}|\d{4}-\d\d-\d\d')
"""The viewer's and folium's random IDs, and the date."""


def _variants() -> Iterator[tuple[str, Analysis]]:
    """What no case has: means, other scales and fits, benchmarks, and small populations."""
    radon, dental = (load_analysis(example_path(name)) for name in ("radon", "dental"))
    assert radon.survey and radon.areas and dental.survey
    counties = pd.read_csv(example_path("radon").with_name("counties.csv"))
    few = dict(radon.areas) | {
        "file": counties.assign(population=counties["population"] // 900 + 9)
    }
    people = pd.read_csv(example_path("dental").with_name(dental.survey.file))
    noise = np.random.default_rng(0).normal(size=len(people))
    people["score"] = 20.5 + 4 * people["dental_visit"] + noise
    table = run(radon.revised(models=[{"method": "direct"}])).estimates
    direct = {"file": table, "area": "area", "estimate": "estimate", "se": "se", "n": "n"}
    uranium = {"method": "fay-herriot", "covariates": ["soil_uranium_ppm"]}
    fits = [uranium | {"name": fit, "fit": fit} for fit in ("bayes", "reml")]
    scales = [
        each | {"name": f"{each['name']} {scale}", "scale": scale}
        for each in fits
        for scale in ("identity", "logit")
    ]
    homes = dict(radon.survey) | {"outcome": "radon_pci_per_litre"}
    scores = dict(dental.survey) | {"file": people, "outcome": "score"}
    changes: dict[str, tuple[Analysis, dict[str, Any]]] = {
        "scales": (radon, {"models": scales, "benchmark": {"target": 0.3}, "compare": {}}),
        "table": (radon, {"survey": None, "direct": direct, "models": []}),
        "table-of-means": (
            radon,
            {"survey": None, "direct": direct, "models": [], "outcome_type": "mean"},
        ),
        "few-people": (radon, {"areas": few, "models": [], "benchmark": {}}),
        "mean": (radon, {"survey": homes, "outcome_type": "mean", "models": fits, "benchmark": {}}),
        "mean-of-few": (
            radon,
            {"survey": homes, "outcome_type": "mean", "areas": few, "models": []},
        ),
        "mean-by-sex": (
            dental,
            {
                "survey": scores | {"groups": ["sex"]},
                "outcome_type": "mean",
                "models": [],
                "validation": None,
                "benchmark": {"target": 23.0},
                "reliability": {"suppress": True},
            },
        ),
    }
    return ((name, analysis.revised(**own)) for name, (analysis, own) in changes.items())


def _combinations() -> Iterator[tuple[str, Analysis]]:
    """Periods, groups and a crosswalk together, by dealing the examples' respondents into years."""
    effects = [{"over_time": "trend"}, {"over_time": "separate", "within": "half"}]
    for example, method in (("dental", "mrp"), ("smoking", "area-logistic")):
        analysis, folder = load_analysis(example_path(example)), example_path(example).parent
        assert analysis.survey and analysis.areas
        people, areas = (
            pd.read_csv(folder / section.file) for section in (analysis.survey, analysis.areas)
        )
        people["year"], areas["half"] = 2020 + people.index % 2, areas.index % 2
        individual = {"individual": ["sex"]} if method == "mrp" else {}
        models = [
            {"name": each["over_time"], "method": method} | each | individual for each in effects
        ]
        survey = dict(analysis.survey) | {"file": people, "period": "year"}
        for groups in ([], ["sex"]):
            changed = analysis.revised(
                survey=survey | {"groups": groups},
                areas=dict(analysis.areas) | {"file": areas},
                models=models,
                publish=None,
                subtotals=[],
                benchmark={},
                compare={"folds": 2},
            )
            yield "-".join([example, "by-year", *groups]), changed


def _write(folder: Path, analysis: Analysis) -> None:
    try:
        write_outputs(run(analysis), folder)
    except Exception as error:  # some inputs in faults/ are there because they fail
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "error.txt").write_text(repr(error), "utf-8")


def record(folder: Path, only: str) -> None:
    paths = {name: example_path(name) for name in EXAMPLES}
    paths |= {path.stem: path for path in sorted(SHARED.glob("cases/*.toml"))}
    paths |= {path.parent.name: path for path in sorted(SHARED.glob("faults/*/*/analysis.toml"))}
    analyses = (
        {name: load_analysis(path) for name, path in paths.items()}
        | dict(_variants())
        | dict(_combinations())
    )
    seconds = {}
    for name in filter(re.compile(only).search, analyses):
        start = time.perf_counter()
        _write(folder / name, analyses[name])
        seconds[name] = time.perf_counter() - start
    for path in sorted(DASHBOARD.glob("tests/analysis/formats/*/*.sae")):
        if re.search(only, name := f"format-{path.parent.name}"):
            write_outputs(load_project(path), folder / name)
    pd.Series(seconds).round(2).to_csv(folder / _TIMES, sep="\t", header=False)


def _difference(before: Path, after: Path) -> str:
    """Empty if there is none. Files that hold the time of their making are not compared."""
    if not (before.exists() and after.exists()):
        return "it is in only one"
    if before.suffix == ".csv":
        old, new = (pd.read_csv(path, low_memory=False) for path in (before, after))
        try:
            pd.testing.assert_frame_equal(old, new, rtol=TOLERANCE, atol=TOLERANCE)
        except AssertionError as error:
            return str(error).splitlines()[0]
    elif before.suffix in (".txt", ".html", ".svg", ".geojson"):
        texts = {_CHANCE.sub("", path.read_text("utf-8")) for path in (before, after)}
        return "its text differs" if len(texts) > 1 else ""
    return ""


def differences(before: Path, after: Path, only: str) -> list[str]:
    names = {path.relative_to(root) for root in (before, after) for path in root.glob("*/*")}
    found = {
        name: _difference(before / name, after / name)
        for name in sorted(names)
        if re.search(only, name.parts[0])
    }
    return [f"{name}: {words}" for name, words in found.items() if words]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("before", type=Path, nargs="?")
    parser.add_argument("--only", default="", help="A pattern that their names must have.")
    arguments = parser.parse_args()
    record(arguments.folder, arguments.only)
    if arguments.before:
        lines = differences(arguments.before, arguments.folder, arguments.only)
        print("\n".join(lines) or "Nothing differs.")
        sys.exit(bool(lines))
