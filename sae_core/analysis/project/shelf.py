"""Projects kept on the user's own computer, once they have agreed, to outlive a restart."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import platformdirs

FOLDER_VARIABLE = "SAE_WORKBENCH_KEEP_IN"
_CHOICE = "keep-work.txt"
_KEY = re.compile("[0-9a-f]{16}")


@dataclass(frozen=True)
class Kept:
    key: str
    title: str
    saved: datetime
    path: Path


def folder() -> Path:
    usual = platformdirs.user_data_path("SAE Workbench", appauthor=False)
    return Path(os.environ.get(FOLDER_VARIABLE) or usual)


def choice() -> bool | None:
    """Whether to keep work; None until the user has said."""
    try:
        return (folder() / _CHOICE).read_text("utf-8").strip() == "yes"
    except (OSError, ValueError):
        return None


def choose(keeps: bool) -> None:
    _write(_CHOICE, b"yes" if keeps else b"no")


def keep(key: str, title: str, project: bytes) -> None:
    if choice():
        _write(f"{key}.sae", project)
        _write(f"{key}.json", json.dumps({"title": title}).encode())


def _write(name: str, content: bytes) -> None:
    """For this user's eyes only, and whole or not at all."""
    folder().mkdir(0o700, parents=True, exist_ok=True)
    unfinished = folder() / f"{name}.part"
    unfinished.touch(0o600)
    unfinished.write_bytes(content)
    unfinished.replace(folder() / name)


def recent() -> list[Kept]:
    """The latest first. One that a crash left unfinished is listed too, so it can be deleted."""
    found = {}
    for path in (*folder().glob("*.sae.part"), *folder().glob("*.sae")):
        key, title = path.name.partition(".")[0], "Untitled analysis"
        with suppress(OSError, ValueError, LookupError, TypeError):
            title = str(json.loads((folder() / f"{key}.json").read_bytes())["title"])
        with suppress(OSError):
            if _KEY.fullmatch(key):
                found[key] = Kept(key, title, datetime.fromtimestamp(path.stat().st_mtime), path)
    return sorted(found.values(), key=lambda each: each.saved, reverse=True)


def delete(kept: Kept) -> None:
    for path in folder().glob(f"{kept.key}.*"):
        path.unlink(missing_ok=True)
