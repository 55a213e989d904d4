"""The fact sheets of Texas's 254 counties for ten outcomes, beside the run without them."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.timing import Result, measured, seconds
from sae_core import Analysis, run
from sae_core.analysis.project.archive import as_project
from sae_core.geography.places import counties_of_state


def profile(state: str, code: str, outcomes: list[str], years: int = 1) -> Analysis:
    """A simulated table of direct estimates for a state's counties."""
    rng, counties = np.random.default_rng(0), counties_of_state(code, 2023).index
    keys = [outcomes, range(2024 - years, 2024), counties]
    rows = pd.MultiIndex.from_product(keys, names=["outcome", "year", "county"]).to_frame(False)
    shape = len(outcomes), 1, len(counties)
    rates = rng.uniform(0.08, 0.4, (len(outcomes), 1, 1)) * rng.lognormal(0, 0.18, shape)
    rows["n"] = np.tile(rng.integers(15, 400, len(counties)), len(outcomes) * years)
    rows["p"] = rng.binomial(rows["n"], rates.repeat(years, axis=1).ravel()) / rows["n"]
    columns = {"area": "county", "estimate": "p", "n": "n", "outcome": "outcome"}
    return Analysis().revised(
        title="A simulated health profile",
        simulated=True,
        direct={"file": rows, **columns, "period": "year" if years > 1 else None},
        areas={"builtin": "counties", "where": {"state": state}},
        models=[{"method": "fay-herriot", "fit": "reml"}],
        reliability={"suppress": True},
    )


def results() -> Iterator[Result]:
    analysis = profile("TX", "48", [f"Outcome {number + 1}" for number in range(10)])
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder, "texas.sae")
        project.write_bytes(as_project(run(analysis)))
        for number, also in enumerate(([], ["--also", "fact-sheets"], ["--also", "slides"])):
            command = ["-m", "sae_core", "run", str(project), "--out", f"{folder}/{number}", *also]
            work = partial(
                subprocess.run, [sys.executable, *command], check=True, capture_output=True
            )
            what = f"`sae run {' '.join(also)}` on a project of 254 counties and 10 outcomes"
            yield measured(what.replace(" `", "`", 1), seconds(work, 1), "s")
