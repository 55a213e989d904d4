"""The wheel, installed away from the checkout, has every asset and serves every page."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from pages.ui.layout import STEPS
from tests.browser.driver import User, server
from tests.support import ROOT


def test_the_installed_wheel(browser, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    home = tmp_path / "environment"
    venv.create(home)
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    # The dependencies are borrowed, but pip still checks them against the wheel's ranges.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, sae = (
        Path(paths["scripts"], name + ".exe" * (os.name == "nt")) for name in ("python", "sae")
    )
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "--no-index", *tmp_path.glob("*.whl")],
        cwd=tmp_path,
        check=True,
    )

    assets = {path.relative_to(ROOT) for path in (ROOT / "assets").rglob("*")}
    assert all(Path(paths["purelib"], "sae_core", "dashboard", path).exists() for path in assets)

    subprocess.run([sae, "example", "radon", "radon"], cwd=tmp_path, check=True)
    subprocess.run([sae, "run", "radon/analysis.toml", "--out", "out"], cwd=tmp_path, check=True)
    assert (tmp_path / "out" / "report.html").exists()
    with server(command=(sae, "--no-browser", "--port"), cwd=tmp_path) as (address, _):
        user = User(browser, address)
        assert user.open().click("Open radon example").drawn_areas() == 67
        for step, _, question in STEPS.values():
            user.go(step).see(question)
        user.leave()
