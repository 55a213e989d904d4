"""``sae run`` with all its outputs, beside the first release, on the cases that it can run."""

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
from benchmarks.speed.timing import Result, first_release, seconds
from sae_core.paths import DASHBOARD

CASES = (
    "king-diabetes",
    "allegheny-smoking",
    "king-smoking-tracts",
    "california-dental",
    "us-smoking",
    "georgia-insurance",
)
_ROUNDS = 2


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
    with first_release() as then, tempfile.TemporaryDirectory() as name:
        places = {DASHBOARD: Path(name, "now"), then: Path(name, "then")}
        for case in CASES:
            runs = [partial(_run, code, case, out) for code, out in places.items()]
            ours, theirs = np.min(
                [[seconds(run, 1) for run in runs] for _ in range(_ROUNDS)], axis=0
            )
            found = f"{ours:.1f} s ({ours / theirs:.2f} of {theirs:.1f} s)"
            for file in ("project.sae", "report.html"):
                now, before = ((out / file).stat().st_size / 1e6 for out in places.values())
                found += f"; {file} {now:.1f} MB ({now / before:.2f})"
            yield Result(f"`sae run` on {case}", found)
