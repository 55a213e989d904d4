"""What tests share: reference data, R, and analyses built from data frames."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def shared(path):
    if not (SHARED / path).exists():
        pytest.skip(f"../shared/{path} is not here")
    return SHARED / path


def reference(name, file, **options):
    return pd.read_csv(shared(f"reference/{name}/{file}.csv"), **options)


def reference_values(name, file):
    return reference(name, file).set_index("name")["value"]


def require(found, what):
    """A missing tool skips the test, except in CI, which installs them all."""
    if not found and os.environ.get("CI"):
        pytest.fail(f"{what} is not installed")
    if not found:
        pytest.skip(f"{what} is not installed")


def run_r(script, package, **tables):
    """Run R with each table as a data frame. The script must assign a data frame to `result`."""
    rscript = shutil.which("Rscript")
    require(rscript, "R")
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"if (!suppressMessages(require({package}))) quit(status = 77)"]
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
            lines.append(f'{name} <- read.csv("{name}.csv")')
        lines += [script, 'write.csv(result, "result.csv", row.names = FALSE)']
        Path(folder, "script.R").write_text("\n".join(lines))
        done = subprocess.run([rscript, "script.R"], cwd=folder, capture_output=True, text=True)
        require(done.returncode != 77, f"R's {package}")
        assert done.returncode == 0, done.stderr
        return pd.read_csv(Path(folder, "result.csv"))
