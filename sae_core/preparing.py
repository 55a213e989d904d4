"""Compiling the kernels before anyone waits for them: at set-up, or behind the first dashboard."""

import atexit
import hashlib
import os
import subprocess
import sys
from contextlib import nullcontext, suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from sae_core.paths import cache_folder
from sae_core.runtime.progress import Progress
from sae_core.runtime.workers import Task, run_tasks, with_helpers

_PACKAGE = Path(__file__).parent
_WARM_UP = "sae_core.inference.warm_up"


def _stamp() -> Path:
    """It exists once these kernels have been compiled for this environment."""
    kernels = sorted((_PACKAGE / "inference" / "kernels").glob("*.py"))
    facts = [sys.executable, version("numba"), os.environ.get("NUMBA_CACHE_DIR")]
    key = repr([*facts, *((path, path.stat().st_mtime) for path in kernels)])
    name = f"compiled-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    return cache_folder() / name


def in_background() -> None:
    if _stamp().exists():
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, "background"],
            cwd=_PACKAGE.parent,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
        )
        atexit.register(process.kill)


def _prepare(is_background: bool) -> None:
    if is_background and hasattr(os, "nice"):
        os.nice(10)
    with nullcontext() if is_background else with_helpers(_WARM_UP):
        run_tasks(
            [
                Task(problem, Progress(), lambda _: None)
                for problem in import_module(_WARM_UP).PROBLEMS
            ]
        )
    with suppress(OSError):
        _stamp().parent.mkdir(parents=True, exist_ok=True)
        _stamp().touch()


if __name__ == "__main__":
    _prepare(sys.argv[1:] == ["background"])
