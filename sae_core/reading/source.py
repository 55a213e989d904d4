"""A user's file, on disk or uploaded, and getting at the table inside a .gz or .zip."""

import gzip
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from sae_core import limits
from sae_core.errors import InputError, some
from sae_core.runtime.caching import Cache

_UNPACKED_SIZE: Cache[int, int] = Cache("unpacked size")
_STACKS: Cache[str, "SourceFile"] = Cache("stacks of files", most=3)
PACKED = (b"\x1f\x8b", b"PK\x03\x04")
_DEEPEST = 3
_CLUTTER = r"__macosx|\.ds_store|\.(pdf|docx?|rtf|html?|xml|md|png|jpe?g|do|sps|sas|r|cbk)\s*$"
_DOCUMENTS = (
    r"(metadata|table-notes|table_title|read_?me|code_?book|dictionary|licen[cs]e|layout|"
    r"documentation)[^/]*$"
)


@dataclass(frozen=True)
class SourceFile:
    name: str
    content: bytes | Path = field(repr=False)
    sheet: str | None = None
    """Of a workbook, the one to read when none is named. By default that is the fullest."""
    parts: tuple["SourceFile", ...] = ()
    """Files to read as one table, in place of the content."""
    renames: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Columns of the parts to read as one."""

    def __post_init__(self) -> None:
        limits.check_limit(self.size, limits.FILE_BYTES, "bytes", self.name, limits.SMALLER)

    @property
    def size(self) -> int:
        return self.content.stat().st_size if isinstance(self.content, Path) else len(self.content)

    def open(self) -> IO[bytes]:
        if isinstance(self.content, Path):
            return self.content.open("rb")
        return io.BytesIO(self.content)

    def read(self) -> bytes:
        return self.content.read_bytes() if isinstance(self.content, Path) else self.content

    @cached_property
    def digest(self) -> str:
        if self.parts:
            return hashlib.sha256("".join(each.digest for each in self.parts).encode()).hexdigest()
        with self.open() as stream:
            return hashlib.file_digest(cast(Any, stream), "sha256").hexdigest()


def stack_of(
    files: Sequence[SourceFile], renames: Mapping[str, tuple[str, ...]] | None = None
) -> SourceFile:
    """The files as one. It is kept with the first, so that it is read only once."""
    first, joined = files[0], tuple((renames or {}).items())
    if len(files) == 1 and not joined:
        return first
    name = first.name + f" and {len(files) - 1} more" * (len(files) > 1)
    key = repr([[(each.name, each.digest) for each in files], joined])
    return _STACKS.get(first, key, lambda: SourceFile(name, b"", None, tuple(files), joined))


def base_name(path: str) -> str:
    """The last part of a path written with either kind of slash."""
    return PurePosixPath(path.replace("\\", "/")).name


def unique_name(name: str, is_taken: Callable[[str], bool]) -> str:
    """The name, or if that is taken, the name after the first free number."""
    candidates = (name if number == 1 else f"{number}-{name}" for number in range(1, 10_000))
    return next(candidate for candidate in candidates if not is_taken(candidate))


def read_file(path: Path) -> SourceFile:
    try:
        path.open("rb").close()
    except (OSError, ValueError) as error:
        missing = isinstance(error, FileNotFoundError | ValueError)
        problem = "There is no such file." if missing else "The file cannot be opened."
        raise InputError(
            problem, where=str(path), hint="Paths are relative to the analysis file."
        ) from None
    return SourceFile(path.name, path)


def check_archive(archive: zipfile.ZipFile, name: str, limit: int) -> None:
    """Refuse an archive that is too large unpacked, or that needs a password."""
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_limit(unpacked, limit, "bytes unpacked", name, limits.SMALLER)
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("The archive needs a password.", where=name, hint="Unpack it first.")


@contextmanager
def unpacked(source: SourceFile) -> Iterator[IO[bytes]]:
    """The file's content as a stream, decompressed on the fly if it is gzipped or zipped.

    A zip that is itself the format, as a workbook or a shapefile is, stays whole.
    """
    is_packed = False
    try:
        with ExitStack() as stack:
            stream = stack.enter_context(source.open())
            for depth in range(_DEEPEST + 1):
                magic = stream.read(4)
                stream.seek(0)
                is_packed |= magic.startswith(PACKED)
                inner = _inside(stream, magic, source, depth, stack)
                if inner is None:
                    yield stream
                    return
                stream = inner
            raise InputError(
                "It has archives within archives, too deeply.", where=source.name, hint="Unpack it."
            )
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError):
        if not is_packed:
            raise
        raise InputError(
            "The compressed file is damaged, incomplete or packed in an unusual way.",
            where=source.name,
            hint="Download it again, or unpack it first.",
        ) from None


def _inside(
    stream: IO[bytes], magic: bytes, source: SourceFile, depth: int, stack: ExitStack
) -> IO[bytes] | None:
    if magic.startswith(PACKED[0]):
        inner = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb")))
        _UNPACKED_SIZE.get(source, depth, lambda: _checked_size(inner, source))
        return inner
    if magic != PACKED[1]:
        return None
    # A zip is read from its end, and each step back in a compressed stream starts it again.
    archive = stack.enter_context(zipfile.ZipFile(io.BytesIO(stream.read()) if depth else stream))
    names = archive.namelist()
    is_workbook = any(name.startswith("xl/") or name == "content.xml" for name in names)
    check_archive(
        archive, source.name, limits.WORKBOOK_BYTES if is_workbook else limits.UNPACKED_BYTES
    )
    if is_workbook or any(name.lower().endswith((".shp", ".shx")) for name in names):
        stream.seek(0)
        return None
    return stack.enter_context(archive.open(_only_table(archive, source.name)))


def _checked_size(stream: IO[bytes], source: SourceFile) -> int:
    # A gzip file does not reliably state its unpacked size, so it has to be counted.
    size = 0
    while block := stream.read(8 * limits.MEGABYTE):
        size += len(block)
        limits.check_limit(
            size, limits.UNPACKED_BYTES, "bytes unpacked", source.name, limits.SMALLER
        )
    stream.seek(0)
    return size


def _only_table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    """What is left without the documents; then, if that is several, without the plain text."""
    tables = [member for member in archive.infolist() if not member.filename.endswith("/")]
    for pattern in (_CLUTTER, _DOCUMENTS, r"\.txt\s*$"):
        tables = [each for each in tables if not re.search(pattern, each.filename, re.I)] or tables
    if len(tables) != 1:
        raise InputError(
            f"The archive should hold one table, but holds {some(m.filename for m in tables)}.",
            where=name,
            hint="Unpack it and load the file you need.",
        )
    return tables[0]
