"""Check that requirements.txt is whole, and has wheels wherever the start script says it does.

It asks the package index, so is not among the tests.
"""

import os
import subprocess
import sys

from scripts.start import OLDEST_PYTHON, ROOT, SYSTEMS, System


def fault(system: System, minor: int) -> str:
    """Why the pins and the ranges of pyproject.toml do not resolve together; empty if they do."""
    options = ["--python-version", f"3.{minor}", "--python-platform", system.for_uv]
    options += ["--only-binary", ":all:", "--no-header", "--no-annotate", "--quiet"]
    command = [sys.executable, "-m", "uv", "pip", "compile", "requirements.txt", "pyproject.toml"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "{}.{}".format(*system.oldest_release)}
    done = subprocess.run(
        [*command, *options], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    pins = (ROOT / "requirements.txt").read_text("utf-8").split()
    loose = [each for each in done.stdout.split() if each not in pins]
    return done.stderr if done.returncode else f"not pinned: {' '.join(loose)}" * bool(loose)


def main() -> int:
    faults = 0
    for system in SYSTEMS.values():
        for minor in range(OLDEST_PYTHON, system.newest_python + 1):
            found = fault(system, minor)
            faults += bool(found)
            print(f"Python 3.{minor} on {system.name}: {found or 'all have wheels'}", flush=True)
    return min(faults, 1)


if __name__ == "__main__":
    sys.exit(main())
