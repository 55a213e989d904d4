"""Named caches that live and die with the object they are about, and one that lasts on disk."""

import hashlib
import tempfile
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

_ATTRIBUTE = "_caches"


@dataclass(frozen=True)
class Cache(Generic[Key, Value]):
    """Declare one beside the work that it spares. A changed copy of an owner starts empty."""

    name: str
    most: int | None = None
    """How many values to keep for each owner; the least recently used goes first."""

    def of(self, owner: object) -> dict[Key, Value]:
        return vars(owner).setdefault(_ATTRIBUTE, {}).setdefault(self.name, {})

    def get(self, owner: object, key: Key, compute: Callable[[], Value]) -> Value:
        values = self.of(owner)
        if (value := values.get(key)) is None:
            value = values[key] = compute()
        if self.most:
            values[key] = values.pop(key, value)
            for oldest in list(values)[: -self.most]:
                values.pop(oldest, None)
        return value


def forget(owner: object) -> None:
    vars(owner).pop(_ATTRIBUTE, None)


def on_disk(folder: Path, key: str, make: Callable[[], bytes]) -> bytes:
    """Never for a user's data. A folder that cannot be written only means making it again."""
    path = folder / hashlib.sha256(key.encode()).hexdigest()
    with suppress(OSError):
        if content := path.read_bytes():
            return content
    content = make()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as partial:
            partial.write(content)
        Path(partial.name).replace(path)
    return content
