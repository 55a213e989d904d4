"""Projects kept on the user's own computer, once they have agreed, to outlive a restart."""

import json
import logging
import os
import re
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import platformdirs

FOLDER_VARIABLE = "SAE_WORKBENCH_KEEP_IN"
_CHOICE = "keep-work.txt"
_KEY = re.compile("[0-9a-f]{16}")
_WRITING = threading.Lock()

Status = Literal["kept", "behind", "failed", "deleted"]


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


class Copy:
    """One analysis's copy on the disk. What it says of itself comes from looking there."""

    def __init__(self, opened: Kept | None = None, state: str = "") -> None:
        """`opened` is the copy that the analysis was read from, in this `state`."""
        self.key = opened.key if opened else secrets.token_hex(8)
        self._stamp = self._stamp_on_disk() if opened else None
        self._state, self._failed_state = state, ""
        self.failure = ""
        """Why it could not be written, the last time that was tried."""

    def _stamp_on_disk(self) -> tuple[int, int, int] | None:
        try:
            facts = (folder() / f"{self.key}.sae").stat()
        except OSError:
            return None
        return facts.st_ino, facts.st_mtime_ns, facts.st_size

    def status(self, state: str) -> Status:
        """Of the analysis in this state."""
        stamp = self._stamp_on_disk()
        if self._stamp and not stamp:
            return "deleted"
        if self.failure and self._failed_state == state:
            return "failed"
        return "kept" if stamp and (stamp, state) == (self._stamp, self._state) else "behind"

    def update(self, state: str, title: str, project: Callable[[], bytes]) -> None:
        """Bring it up to date. One that has been deleted stays so."""
        try:
            content = project()
            with _WRITING:
                if self.status(state) != "behind" or not choice():
                    return
                if self._stamp_on_disk() != self._stamp:
                    # Another tab has kept its own changes under this key, and those must stay.
                    self.key, self._stamp = secrets.token_hex(8), None
                _write(f"{self.key}.json", json.dumps({"title": title}).encode())
                _write(f"{self.key}.sae", content)
                self._stamp, self._state, self.failure = self._stamp_on_disk(), state, ""
        except Exception as error:
            logging.getLogger(__name__).exception("The work could not be kept")
            self._failed_state, self.failure = state, why_not(error)

    def retry(self) -> None:
        """After a failure, or if the user wants a deleted copy back."""
        if self._stamp_on_disk() is None:
            self._stamp = None
        self.failure = ""


def why_not(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"The folder {folder()} cannot be changed ({error.strerror or 'no reason given'})."
    return "Something went wrong in SAE Workbench itself."


def _write(name: str, content: bytes) -> None:
    """For this user's eyes only, and whole or not at all."""
    folder().mkdir(0o700, parents=True, exist_ok=True)
    unfinished = folder() / f"{name}.part"
    unfinished.touch(0o600)
    unfinished.write_bytes(content)
    unfinished.replace(folder() / name)


def recent() -> list[Kept]:
    """The latest first. One that a crash left unfinished is listed too, so it can be deleted."""
    by_key = {}
    for path in (*folder().glob("*.sae.part"), *folder().glob("*.sae")):
        key, title = path.name.partition(".")[0], "Untitled analysis"
        with suppress(OSError, ValueError, LookupError, TypeError):
            title = str(json.loads((folder() / f"{key}.json").read_bytes())["title"])
        with suppress(OSError):
            if _KEY.fullmatch(key):
                by_key[key] = Kept(key, title, datetime.fromtimestamp(path.stat().st_mtime), path)
    return sorted(by_key.values(), key=lambda each: each.saved, reverse=True)


def delete(kept: Kept) -> None:
    with _WRITING:
        for path in folder().glob(f"{kept.key}.*"):
            path.unlink(missing_ok=True)
