"""Writing into a user's folder: never over a file of theirs, and never by halves."""

import hashlib
import json
import re
import secrets
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from sae_core.analysis.project.archive import BESIDE
from sae_core.errors import InputError, some

PROJECT = "project.sae"
_UNFINISHED = ".writing-"
_MARKS = {
    ".csv": rb"\Amodel,(area,\w+|subtotal|by,region|parameter|method|against|estimate|check)\b"
    rb"|\Alevel,area,name,outcome,|\Aby,group,level,|\Aarea,name,estimate,probability_worst_fifth,"
    rb"|\A(simulated)?\r?\n\Z",
    ".txt": rb"flagged by the NCHS standard|Rule for small numbers",
    ".html": rb"SAE Workbench \d",
    ".json": rb"made with SAE Workbench",
    ".pdf": rb"Made with SAE Workbench",
    ".svg": rb"made with SAE Workbench",
    ".png": rb"\A\x89PNG(?s:.){0,200}Matplotlib",
    ".geojson": rb'"reliability"',
    ".gpkg": rb'\ASQLite(?s:.)*"reliability"',
}
"""What shows that a file is the workbench's, where no project has recorded its digest."""
_ZIPPED_MARKS = {
    ".xlsx": ("xl/workbook.xml", b'"Data dictionary"'),
    ".sae": ("project.json", b""),
    **dict.fromkeys((".docx", ".pptx"), ("docProps/core.xml", b"Made with SAE Workbench")),
}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _member(path: Path, name: str) -> bytes | None:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
            return stream.read(1 << 20)
    except (OSError, KeyError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


def _has_our_marks(path: Path) -> bool:
    if path.suffix in _ZIPPED_MARKS:
        name, mark = _ZIPPED_MARKS[path.suffix]
        content = _member(path, name)
        return content is not None and mark in content
    return bool(re.search(_MARKS[path.suffix], path.read_bytes()))


def _digests(folder: Path) -> dict[str, str] | None:
    with suppress(ValueError, TypeError):
        return dict(json.loads(_member(folder / PROJECT, BESIDE) or b""))
    return None


def recorded(folder: Path, pattern: str) -> list[str]:
    """The files there of this pattern that the folder's project was written with."""
    digests = _digests(folder) or {}
    names = (path.relative_to(folder).as_posix() for path in folder.glob(pattern))
    return [name for name in names if name in digests] if digests else []


def ours(folder: Path, names: Iterable[str]) -> set[str]:
    """Those of these files that an earlier run wrote, and that nobody is seen to have changed."""
    present = {name for name in names if (folder / name).is_file()}
    if (digests := _digests(folder)) is not None:
        same = {
            name for name in present if digests.get(name) == digest((folder / name).read_bytes())
        }
        return same | {PROJECT}
    marked = {name for name in present if _has_our_marks(folder / name)}
    if "map.svg" not in marked:
        marked.discard("map.png")  # its mark is only that of the library that drew it
    # A download from the dashboard has the same marks, but only a run leaves this many of them.
    return marked if {"estimates.csv", "parameters.csv", "notes.txt"} <= marked else set()


def check_folder(
    folder: Path, names: Iterable[str], others: Iterable[str], inputs: Iterable[Path]
) -> set[str]:
    """Refuse to write `names` over an input or a user's file. Returns our own `others`."""
    names, others, read = list(names), list(others), [path for path in inputs if path.exists()]
    with explaining(folder):
        present = [name for name in (*names, *others) if (folder / name).exists()]
        used = [name for name in present if any(map((folder / name).samefile, read))]
        written = ours(folder, present) - set(used)
    if clashing := [name for name in used if name in names]:
        problem = f"Writing here would overwrite the input {some(clashing)}."
        raise InputError(problem, where=str(folder), hint="Choose another folder.")
    theirs = [name for name in present if name not in written]
    if set(theirs) & set(names):
        raise InputError(
            "It has files with the names of outputs, which an earlier run did not write or which "
            f"have been changed since: {some(theirs, 20)}. Nothing was written.",
            where=str(folder),
            hint="Choose another folder, or move those files.",
        )
    return written & set(others)


@contextmanager
def explaining(folder: Path) -> Iterator[None]:
    """A failure of the disk becomes an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The outputs cannot be written ({error.strerror}).",
            where=str(error.filename or folder),
            hint="Close the files if they are open, or choose another folder.",
        ) from None


def _clear_unfinished(folder: Path, names: set[str]) -> None:
    """What a killed run left: its files, or from the first release a folder of them."""
    for inner in {(folder / name).parent for name in names} - {folder}:
        for path in inner.glob(f"{_UNFINISHED}*"):
            path.unlink(missing_ok=True)
    for path in folder.glob(f"{_UNFINISHED}*"):
        if path.is_dir() and not path.is_symlink():
            for name in names:
                (path / name).unlink(missing_ok=True)
            with suppress(OSError):
                path.rmdir()
        elif path.name.split("-", 2)[-1] in names:
            path.unlink(missing_ok=True)


def _beside(path: Path, token: str) -> Path:
    return path.with_name(f"{_UNFINISHED}{token}-{path.name}")


def write_all(
    folder: Path, files: Mapping[str, bytes], stale: set[str], others: Iterable[str]
) -> None:
    """Each is written beside its place and then moved, so takes the folder's own permissions."""
    token = secrets.token_hex(4)
    staged = {name: _beside(folder / name, token) for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_unfinished(folder, {*files, *others})
        for name in files:
            if (folder / name).exists():
                (folder / name).open("ab").close()  # fails now if a spreadsheet has it locked
        for name, path in staged.items():
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(files[name])
        _swap(folder, staged, stale, token)
    finally:
        for path in staged.values():
            with suppress(OSError):
                path.unlink(missing_ok=True)
        for inner in {(folder / name).parent for name in (*files, *stale)} - {folder}:
            with suppress(OSError):
                inner.rmdir()  # only if it is empty


def _swap(folder: Path, staged: Mapping[str, Path], stale: set[str], token: str) -> None:
    """The old files are first moved aside, and all put back if any step is refused."""
    old = [name for name in (*staged, *stale) if (folder / name).exists()]
    aside = {name: _beside(folder / name, f"old{token}") for name in old}
    moves = [(folder / name, path) for name, path in aside.items()]
    moves += [(path, folder / name) for name, path in staged.items()]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.rename(source)
        raise
    for path in aside.values():
        with suppress(OSError):
            path.unlink()
