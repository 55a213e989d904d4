"""``sae run`` with all its outputs, on every case, which must take no longer than the baseline."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.simulation import SHARED
from benchmarks.speed.timing import Result, code_of, seconds
from sae_core.paths import DASHBOARD

_BASELINE = "b1f1027"
_FEWEST_ROUNDS, _SECONDS = 2, 120
"""A short case is repeated for so long, since its time varies more than the two differ."""


def _run(code: Path, case: str, out: Path) -> None:
    shutil.rmtree(out, ignore_errors=True)
    command = ["-m", "sae_core", "run", str(SHARED / "cases" / f"{case}.toml"), "--out", str(out)]
    environment = os.environ | {"PYTHONPATH": str(code)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run(
        [sys.executable, *command], cwd=code, env=environment, check=True, capture_output=True
    )


def results() -> Iterator[Result]:
    """The two take turns, and each has its least time, which is one with compiled kernels."""
    with code_of(_BASELINE) as then, tempfile.TemporaryDirectory() as name:
        places = {DASHBOARD: Path(name, "now"), then: Path(name, "then")}
        for case in sorted(path.stem for path in (SHARED / "cases").glob("*.toml")):
            runs = [partial(_run, code, case, out) for code, out in places.items()]
            rounds: list[list[float]] = []
            while len(rounds) < _FEWEST_ROUNDS or np.sum(rounds) < _SECONDS:
                rounds.append([seconds(run, 1) for run in runs])
            ours, theirs = np.min(rounds, axis=0)
            size = (places[DASHBOARD] / "project.sae").stat().st_size / 1e6
            found = f"{ours:.1f} s, {ours / theirs:.2f} of the baseline; project {size:.1f} MB"
            yield Result(f"`sae run` on {case}", found)
