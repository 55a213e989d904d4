"""The automatic analysis on the league's data, without its outputs."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.accuracy.real_rates import league
from benchmarks.speed.timing import Result, measured, seconds
from sae_core import load_analysis, run


def _estimate(path: Path) -> object:
    return run(load_analysis(path)).estimates


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        for number, problem in enumerate(league()["PROBLEMS"]):
            league()["draw"](problem, 0, folder := Path(name, problem))
            taken = seconds(partial(_estimate, folder / "analysis.toml"), 1 if number else 2)
            yield measured(f"The automatic analysis of {problem}", taken, "s")
