"""Timing our code and its peers, and the row that reports each result."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core.paths import DASHBOARD

PEERS = Path(__file__).parent.parent / "peers"


@dataclass(frozen=True)
class Result:
    what: str
    found: str


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least wall-clock time of several runs, so that compiling and caching do not count."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def faster(what: str, ours: float, peer: float) -> Result:
    return Result(what, f"{peer / ours:,.1f} times ({ours:.3g} s against {peer:.3g} s)")


def measured(what: str, found: float, unit: str) -> Result:
    return Result(what, f"{found:.3g} {unit}")


@contextmanager
def code_of(commit: str) -> Iterator[Path]:
    """A folder with it."""
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.check_output(["git", "archive", commit], cwd=DASHBOARD)
        subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
        yield Path(name)


def in_r(script: str, *arguments: object, **tables: pd.DataFrame) -> pd.DataFrame:
    """Run a script of benchmarks/peers on these tables. It writes result.csv."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        command = ["Rscript", str(PEERS / script), *map(str, arguments)]
        done = subprocess.run(
            command,
            cwd=folder,
            capture_output=True,
            text=True,
            env=os.environ | {"PEERS": str(PEERS)},
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        return pd.read_csv(Path(folder, "result.csv"))


def peak_gigabytes() -> float:
    """Of this process. Linux only."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20


def _measured(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return work(*arguments), peak_gigabytes() if sys.platform == "linux" else float("nan")


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """What the work returns, and the peak memory of a process that did nothing else."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()
