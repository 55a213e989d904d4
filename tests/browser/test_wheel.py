"""Installed from a git address and made read-only, it has every asset and serves every page."""

import os
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest

from pages.ui.navigation import STEPS
from tests.browser.driver import User, server
from tests.support import ROOT

_SOURCES = ("sae_core", "pages", "assets", ".streamlit")
pytestmark = pytest.mark.slow


def repository(folder):
    for name in _SOURCES:
        shutil.copytree(ROOT / name, folder / name)
    for name in (
        "app.py",
        "pyproject.toml",
        "README.md",
        "LICENSE",
        ".gitignore",
        ".gitattributes",
    ):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
        subprocess.run([*git, *command], cwd=folder, check=True)
    return f"git+{folder.as_uri()}"


def bound_by_permissions():
    """Root writes anywhere unless it gives that right up."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return ["setpriv", "--bounding-set=-dac_override"] * is_root


def test_a_read_only_installation_from_git(browser, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    home = tmp_path / "environment"
    venv.create(home)
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    # The dependencies are borrowed, but pip still checks them against the wheel's ranges.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, sae = (
        Path(paths["scripts"], name + ".exe" * (os.name == "nt")) for name in ("python", "sae")
    )
    pip = [python, "-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, repository(tmp_path / "clone")], cwd=tmp_path, check=True)
    installed = sorted(Path(paths["purelib"]).rglob("*"))
    for path in installed:
        path.chmod(path.stat().st_mode & ~0o222)
    sae = [*bound_by_permissions(), sae]

    assets = {path.relative_to(ROOT) for path in (ROOT / "assets").rglob("*")}
    assert all(Path(paths["purelib"], "sae_core", "dashboard", path).exists() for path in assets)

    subprocess.run([*sae, "example", "radon", "radon"], cwd=tmp_path, check=True)
    subprocess.run([*sae, "run", "radon/analysis.toml", "--out", "out"], cwd=tmp_path, check=True)
    assert (tmp_path / "out" / "report.html").exists()
    with server(command=(*sae, "--no-browser", "--port"), cwd=tmp_path) as (address, _):
        user = User(browser, address)
        assert user.open().click("Open radon example").drawn_areas() == 67
        for step, _, question in STEPS.values():
            user.go(step).see(question)
        user.leave()
    assert sorted(Path(paths["purelib"]).rglob("*")) == installed
