"""The automatic analysis against the first release's recommended models, on the league's data."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.accuracy.real_rates import league
from benchmarks.speed.timing import Result, faster, first_release
from sae_core.paths import DASHBOARD

_TIMING = """
import sys, time, sae_core
{planning}
def seconds(path):
    start = time.perf_counter()
    sae_core.run(planned(sae_core.load_analysis(path))).estimates
    return time.perf_counter() - start
seconds(sys.argv[1])
print(*map(seconds, sys.argv[1:]))
"""
_NOW = "def planned(analysis): return analysis"
_THEN = """
from sae_core.analysis.runner import study_of
from sae_core.evaluation.recommend import recommended_models
from sae_core.regression.design import Terms
from sae_core.regression.screening import suggested_covariates
def planned(analysis):
    study = study_of(analysis)
    found = recommended_models(study, Terms(suggested_covariates(study)))
    return analysis.revised(models=[each.settings for each in found], compare={"stack": True})
"""


def _seconds(code: Path, planning: str, files: list[Path]) -> list[float]:
    command = [sys.executable, "-c", _TIMING.format(planning=planning), *map(str, files)]
    environment = os.environ | {"PYTHONPATH": str(code)}
    return list(map(float, subprocess.check_output(command, cwd=code, env=environment).split()))


def results() -> Iterator[Result]:
    problems = list(league()["PROBLEMS"])
    with first_release() as then, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for problem in problems:
            league()["draw"](problem, 0, folder / problem)
        files = [folder / problem / "analysis.toml" for problem in problems]
        pairs = zip(_seconds(DASHBOARD, _NOW, files), _seconds(then, _THEN, files), strict=True)
    for problem, (ours, theirs) in zip(problems, pairs, strict=True):
        yield faster(
            f"The automatic analysis of {problem}, against the first release", ours, theirs
        )
