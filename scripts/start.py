"""Install what is needed into .venv, then run something. It needs only Python.

python scripts/start.py              opens the dashboard
python scripts/start.py run ...      is `sae run ...`, and likewise for `app` and `example`
python scripts/start.py check        says whether this Python and system will do
python scripts/start.py test         runs the tests
python scripts/start.py benchmark    times the workbench beside its peers
"""

# It must get as far as its advice on a Python that is too old for the rest.
from __future__ import annotations

import hashlib
import os
import platform
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
UV = "uv==0.13.15"
OLDEST_PYTHON = 11
TASKS = {
    "test": (
        "tests",
        ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"],
    ),
    "benchmark": ("benchmarks", ["-m", "benchmarks"]),
    "install-tools": ("tests", ["-c", ""]),
}


class System(NamedTuple):
    name: str
    newest_python: int
    oldest_release: tuple[int, int]
    """Of macOS, or on Linux of glibc."""
    for_uv: str


SYSTEMS = {
    "linux x86_64": System("Linux on x86-64", 15, (2, 28), "x86_64-manylinux_2_28"),
    "linux aarch64": System("Linux on ARM", 15, (2, 28), "aarch64-manylinux_2_28"),
    "win amd64": System("Windows", 15, (0, 0), "x86_64-pc-windows-msvc"),
    "macosx arm64": System("a Mac with Apple silicon", 15, (14, 0), "aarch64-apple-darwin"),
    "macosx x86_64": System("an Intel Mac", 13, (13, 0), "x86_64-apple-darwin"),
}
"""Where every library comes ready built. scripts/check_wheels.py checks this."""
_LIBRARIES = "sae_core.api, streamlit, folium, geopandas, matplotlib.figure, plotly.graph_objects"
"""Python compiles their files when it first loads them, which uv leaves undone."""
_ELSEWHERE = "Or use a workbench that is hosted for your team: see docs/hosting.md."


def this_system() -> tuple[str, tuple[int, ...]]:
    """As this Python sees it, which under emulation is not the hardware; and its release."""
    built = sysconfig.get_platform().split("-")
    machine = platform.machine() if built[0] == "macosx" else built[-1]
    release = platform.mac_ver()[0] if built[0] == "macosx" else platform.libc_ver()[1]
    # Some builds of Python are told that every newer macOS is 10.16.
    numbers = (99, 0) if release == "10.16" else (*map(int, re.findall(r"\d+", release)), 0, 0)
    return f"{built[0]} {machine}" if sys.maxsize > 2**32 else "32-bit", numbers[:2]


def obstacle(key: str, release: tuple[int, ...], minor: int, is_standard: bool = True) -> str:
    """Why the libraries cannot be installed here, and what to do; empty if they can."""
    if key == "win arm64":
        return (
            "Some libraries are not built for the ARM version of Python. From python.org, take the "
            "'Windows installer (64-bit)' instead, which Windows 11 on ARM also runs."
        )
    if key not in SYSTEMS:
        return f"The libraries are not built for {key}. Use a 64-bit Python. {_ELSEWHERE}"
    system = SYSTEMS[key]
    if release < system.oldest_release:
        major, rest = system.oldest_release
        needed = f"macOS {major}" if key.startswith("mac") else f"a Linux with glibc {major}.{rest}"
        return f"On {system.name} the libraries need {needed} or later, so upgrade. {_ELSEWHERE}"
    if not (is_standard and OLDEST_PYTHON <= minor <= system.newest_python):
        kind = "a special build of " * (not is_standard)
        return (
            f"On {system.name} the libraries need standard Python 3.{OLDEST_PYTHON} to "
            f"3.{system.newest_python}, and this is {kind}3.{minor}. Install "
            f"Python 3.{system.newest_python} from python.org, and start again with that."
        )
    return ""


def environment_folder() -> Path:
    """In the user's own folder where this one is read-only."""
    own, probe = ROOT / ".venv", ROOT / f".probe-{os.getpid()}"
    try:
        probe.touch()
        probe.unlink()
    except OSError:
        return Path.home() / ".sae-workbench" / hashlib.sha256(bytes(ROOT)).hexdigest()[:8]
    return own


def _installed_by_uv(python: str, pip: list[str], wanted: list[str]) -> bool:
    """It is much quicker, but does not read pip's settings, so is told of any index they name."""
    settings = subprocess.run([python, "-m", "pip", "config", "list"], capture_output=True).stdout
    if b".no-index=" in settings or b".proxy=" in settings or subprocess.call([*pip, UV]):
        return False
    indexes = re.findall(r"\.index-url='(.*)'", settings.decode(errors="replace"))
    environment = {**os.environ, **({"UV_DEFAULT_INDEX": indexes[0]} if indexes else {})}
    uv = [python, "-m", "uv", "pip", "install", "--quiet", "--system-certs", "--python", python]
    return subprocess.call([*uv, *wanted], env=environment) == 0


def install(folder: str) -> str:
    """Install a folder's requirements, unless they are unchanged. Returns the Python to use."""
    home = environment_folder()
    python = str(home / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    lists = [ROOT / each / "requirements.txt" for each in (".", "tests", "benchmarks")]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in lists) + folder.encode())
    stamp = home / f"installed-{digest.hexdigest()[:16]}"
    if stamp.exists() and Path(python).exists():
        return python
    print(f"Installing into {home}. This takes a minute or two, the first time only.", flush=True)
    try:
        if not (Path(python).exists() and any(home.glob("installed-*"))):
            venv.create(home, with_pip=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"{error}\nOn Debian or Ubuntu, install the package python3-venv.")
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    wanted = ["--only-binary", ":all:", "-r", str(ROOT / folder / "requirements.txt")]
    if not _installed_by_uv(python, pip, wanted) and subprocess.call([*pip, *wanted]):
        sys.exit("The installation failed, for the reason above. Put that right and start again.")
    print("Preparing the calculations.", flush=True)
    with subprocess.Popen([python, "-c", f"import {_LIBRARIES}"], cwd=ROOT):
        subprocess.call([python, "-m", "sae_core.preparing"], cwd=ROOT)
    stamp.touch()
    return python


def main(arguments: list[str]) -> int:
    is_standard = sys.implementation.name == "cpython" and not sysconfig.get_config_var(
        "Py_GIL_DISABLED"
    )
    problem = obstacle(*this_system(), sys.version_info[1], is_standard)
    if problem:
        sys.exit(f"SAE Workbench cannot be installed with this Python. {problem}")
    if arguments == ["check"]:
        print("This Python and system will do.")
        return 0
    task = TASKS.get(arguments[0]) if arguments else None
    folder, command = (
        (task[0], task[1] + arguments[1:]) if task else (".", ["-m", "sae_core", *arguments])
    )
    try:
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        return subprocess.call(
            [install(folder), *command], cwd=ROOT if task else None, env=environment
        )
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(main(sys.argv[1:]))
