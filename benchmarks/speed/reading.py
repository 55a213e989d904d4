"""A transport file of the size of a year's BRFSS."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from benchmarks.speed.timing import Result, in_fresh_process, measured
from sae_core import load_analysis, run

_ROWS, _COLUMNS, _BLOCK = 450_000, 350, 5000
_ANALYSIS = """
survey.file = "brfss.xpt"
survey.area = "_STATE"
survey.outcome = "current_smoker"
survey.weight = "_LLCPWT"
survey.stratum = "_STSTR"
models = [{ name = "Direct", method = "direct" }]
"""


def _write(path: Path) -> None:
    """One block of simulated rows, repeated: a transport file is a header and fixed-length rows."""
    rng = np.random.default_rng(1)
    block = pd.DataFrame(rng.integers(1, 3, (_BLOCK, _COLUMNS - 4)).astype(float)).add_prefix("Q")
    state = rng.integers(1, 51, _BLOCK).astype(float)
    block = block.assign(
        _STATE=state, _STSTR=state, _LLCPWT=rng.gamma(2, 300, _BLOCK), _RFSMOK3=block["Q0"]
    )
    pyreadstat.write_xport(block, str(path), file_format_version=5)
    rows = path.read_bytes()[-8 * _COLUMNS * _BLOCK :]
    with path.open("ab") as stream:
        for _ in range(_ROWS // _BLOCK - 1):
            stream.write(rows)


def _load(path: Path) -> float:
    start = time.perf_counter()
    assert run(load_analysis(path)).estimates["n"].sum() == _ROWS
    return time.perf_counter() - start


def results() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder, "brfss.xpt"))
        Path(folder, "analysis.toml").write_text(_ANALYSIS)
        taken, memory = in_fresh_process(_load, Path(folder, "analysis.toml"))
    return [
        measured(f"Transport file of 450,000 rows by 350 columns ({taken:.0f} s)", memory, "GB")
    ]
