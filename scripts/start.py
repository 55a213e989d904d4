"""Install what is needed into .venv, then run something. It needs only Python, on any system.

python scripts/start.py              opens the dashboard
python scripts/start.py test         runs the tests
python scripts/start.py benchmark    times the workbench beside its peers
python scripts/start.py run ...      is `sae run ...`, and likewise for `app` and `example`
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "test": (
        "tests",
        ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"],
    ),
    "benchmark": ("benchmarks", ["-m", "benchmarks"]),
    "install-tools": ("tests", ["-c", ""]),
}


def install(folder: str) -> None:
    """Install a folder's requirements, unless they are unchanged since the last time."""
    lists = [ROOT / each / "requirements.txt" for each in (".", "tests", "benchmarks")]
    digest = hashlib.sha256(
        b"".join(path.read_bytes() for path in lists) + folder.encode()
    ).hexdigest()
    stamp = ENVIRONMENT / f"installed-{digest[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print("Installing into .venv. This takes a few minutes, the first time only.", flush=True)
    venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "-r", str(ROOT / folder / "requirements.txt")]):
        sys.exit(
            "The installation failed; pip's reason is above. Put that right and run this again."
        )
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"SAE Workbench needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    task = TASKS.get(arguments[0]) if arguments else None
    folder, command = (
        (task[0], task[1] + arguments[1:]) if task else (".", ["-m", "sae_core", *arguments])
    )
    install(folder)
    try:
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        return subprocess.call([str(PYTHON), *command], cwd=ROOT if task else None, env=environment)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
