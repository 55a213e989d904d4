"""The start script's advice, and the files that are double-clicked."""

import os
import re
import subprocess
import sys

import pytest

from scripts import start
from tests.support import ROOT


@pytest.mark.parametrize(
    ("system", "release", "minor", "advice"),
    [
        ("win amd64", (0, 0), 15, "^$"),
        ("macosx x86_64", (13, 6), 13, "^$"),
        ("win arm64", (0, 0), 13, "Windows installer .64-bit."),
        ("macosx x86_64", (15, 0), 14, "Install Python 3.13"),
        ("macosx arm64", (13, 6), 13, "macOS 14 or later"),
        ("linux x86_64", (2, 17), 12, "glibc 2.28"),
        ("linux x86_64", (2, 36), 10, "3.11 to 3.15, and this is 3.10"),
        ("linux x86_64", (2, 36), 16, "Install Python 3.15"),
        ("32-bit", (0, 0), 13, "64-bit Python"),
    ],
)
def test_a_system_without_wheels_is_told_what_to_do(system, release, minor, advice):
    assert re.search(advice, start.obstacle(system, release, minor))


@pytest.mark.parametrize(
    ("built", "machine", "expected"),
    [
        ("win-amd64", "ARM64", "win amd64"),
        ("macosx-10.13-universal2", "arm64", "macosx arm64"),
        ("macosx-10.13-universal2", "x86_64", "macosx x86_64"),
    ],
)
def test_the_system_is_the_one_that_python_runs_as(monkeypatch, built, machine, expected):
    monkeypatch.setattr(start.sysconfig, "get_platform", lambda: built)
    monkeypatch.setattr(start.platform, "machine", lambda: machine)
    assert start.this_system()[0] == expected


def test_nothing_is_installed_where_there_are_no_wheels(monkeypatch):
    monkeypatch.setattr(start, "this_system", lambda: ("win arm64", (0, 0)))
    monkeypatch.delattr(start, "install")
    with pytest.raises(SystemExit, match="ARM version"):
        start.main([])


@pytest.mark.skipif(os.name == "nt", reason="It is a shell script.")
def test_the_mac_file_passes_over_a_python_that_will_not_do(tmp_path):
    (tmp_path / "python3.15").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "python3.15").chmod(0o755)
    (tmp_path / "python3.14").symlink_to(sys.executable)
    path = {"PATH": f"{tmp_path}:/usr/bin:/bin"}
    said = subprocess.check_output([ROOT / "start-mac.command", "check"], cwd=tmp_path, env=path)
    assert b"will do" in said


def test_the_windows_file_has_the_line_ends_that_its_labels_need():
    content = (ROOT / "start-windows.bat").read_bytes()
    assert content.isascii() and content.count(b"\n") == content.count(b"\r\n")
