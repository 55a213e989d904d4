"""The kinds of value that a project can hold, as JSON, Parquet, NumPy and packed integers.

None can run code. Saving gives JSON, in which an array or table is the name of its member of the
archive. A migration may have put the array or table itself in that name's place.
"""

import io
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sae_core.analysis.project import packing
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import gpd, shapely

_SEEN: Cache[int | str, tuple[Any, Any]] = Cache("shared values")
_PER_DEGREE = 10**6
_MOST_DEFLATED = 1_000_000  # bytes; larger members take long and gain little


class Codec(Protocol):
    def save(self, value: Any, archive: zipfile.ZipFile) -> Any: ...

    def load(self, saved: Any, archive: zipfile.ZipFile) -> Any:
        """Raises ValueError, TypeError or LookupError if what was saved is not of this kind."""


def _new_member(archive: zipfile.ZipFile, suffix: str) -> str:
    return f"results/{len(archive.filelist)}.{suffix}"


def _compression(size: int) -> int:
    """Small members are mostly headers and repeats."""
    return zipfile.ZIP_DEFLATED if size < _MOST_DEFLATED else zipfile.ZIP_STORED


@dataclass(frozen=True)
class Plain:
    """Text, a number or a flag."""

    kind: type

    def save(self, value: Any, archive: zipfile.ZipFile) -> Any:
        return self.kind(value)

    def load(self, saved: Any, archive: zipfile.ZipFile) -> Any:
        if not isinstance(saved, (int, float) if self.kind is float else self.kind):
            raise TypeError(f"expected {self.kind.__name__}")
        return saved


class Array:
    def save(self, value: np.ndarray, archive: zipfile.ZipFile) -> str:
        entry = zipfile.ZipInfo(_new_member(archive, "npy"))
        entry.compress_type = _compression(value.nbytes)
        with archive.open(entry, "w", force_zip64=True) as stream:
            np.save(stream, value, allow_pickle=False)
        return entry.filename

    def load(self, saved: str | np.ndarray, archive: zipfile.ZipFile) -> np.ndarray:
        if isinstance(saved, np.ndarray):
            return saved
        with archive.open(saved) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)


class Draws:
    """An array whose last axis may be draws. If they lie on a grid they are packed, losing nothing.

    The first is kept apart, since it may be the estimate and not a draw.
    """

    def save(self, value: np.ndarray, archive: zipfile.ZipFile) -> Any:
        rows = value.reshape(-1, value.shape[-1])
        if rows.shape[1] < 2 or not len(rows) or (grid := packing.on_grid(rows[:, 1:])) is None:
            return Array().save(value, archive)
        return {
            "first": Array().save(value[..., :1], archive),
            "grid": Array().save(np.array(grid[1:]), archive),
            "whole": _save_whole(grid.whole, archive),
            "draws": grid.whole.shape[1],
        }

    def load(self, saved: Any, archive: zipfile.ZipFile) -> np.ndarray:
        if isinstance(saved, str):
            return Array().load(saved, archive)
        first, (center, step) = (Array().load(saved[key], archive) for key in ("first", "grid"))
        whole = packing.unpacked(archive.read(saved["whole"]), first.size * int(saved["draws"]))
        rest = packing.Grid(whole.reshape(first.size, -1), center, step).values(first.dtype)
        return np.concatenate([first, rest.reshape(*first.shape[:-1], -1)], axis=-1)


def _save_whole(whole: np.ndarray, archive: zipfile.ZipFile) -> str:
    archive.writestr(member := _new_member(archive, "zstd"), packing.packed(whole))
    return member


class Table:
    """A data frame with its index. It has at least the columns named."""

    def __init__(self, *columns: str) -> None:
        self.columns = columns

    def _checked(self, table: pd.DataFrame) -> pd.DataFrame:
        if absent := set(self.columns) - set(table.columns):
            raise ValueError(f"a table lacks {absent}")
        return table

    def save(self, value: pd.DataFrame, archive: zipfile.ZipFile) -> str:
        content = self._checked(value).to_parquet(compression="zstd", index=True)
        archive.writestr(
            member := _new_member(archive, "parquet"), content, _compression(len(content))
        )
        return member

    def load(self, saved: str | pd.DataFrame, archive: zipfile.ZipFile) -> pd.DataFrame:
        if isinstance(saved, pd.DataFrame):
            return self._checked(saved)
        return self._checked(pd.read_parquet(io.BytesIO(archive.read(saved))))


class Series:
    """As a table of one column."""

    def save(self, value: pd.Series, archive: zipfile.ZipFile) -> str:
        return Table().save(value.to_frame("value"), archive)

    def load(self, saved: str, archive: zipfile.ZipFile) -> pd.Series:
        return Table("value").load(saved, archive)["value"]


class Shapes:
    """Longitudes and latitudes to a tenth of a meter, as steps from each point to the next.

    Beside them is a series of well-known binary with every point at zero, which before format 4
    held the points too.
    """

    def save(self, value: Any, archive: zipfile.ZipFile) -> Any:
        points = np.round(shapely.get_coordinates(value.to_numpy()) * _PER_DEGREE).astype(np.int32)
        outlines = shapely.transform(value.to_numpy(), np.zeros_like)
        return {
            "outlines": Series().save(pd.Series(shapely.to_wkb(outlines), value.index), archive),
            "points": _save_whole(np.diff(points, axis=0, prepend=np.int32(0)).T, archive),
        }

    def load(self, saved: Any, archive: zipfile.ZipFile) -> Any:
        binary = Series().load(saved if isinstance(saved, str) else saved["outlines"], archive)
        shapes = gpd.GeoSeries.from_wkb(binary).to_numpy().copy()
        if not isinstance(saved, str):
            count = int(shapely.get_num_coordinates(shapes).sum())
            steps = packing.unpacked(archive.read(saved["points"]), 2 * count).reshape(2, count)
            shapes = shapely.set_coordinates(shapes, steps.cumsum(axis=1).T / _PER_DEGREE)
            crossed = ~shapely.is_valid(shapes)
            shapes[crossed] = shapely.make_valid(
                shapes[crossed], method="structure", keep_collapsed=False
            )
        return gpd.GeoSeries(shapes, binary.index, crs="EPSG:4326")


@dataclass(frozen=True)
class Maybe:
    inner: Codec

    def save(self, value: Any, archive: zipfile.ZipFile) -> Any:
        return None if value is None else self.inner.save(value, archive)

    def load(self, saved: Any, archive: zipfile.ZipFile) -> Any:
        return None if saved is None else self.inner.load(saved, archive)


@dataclass(frozen=True)
class Once:
    """A value that several outcomes may share. It is saved once, and shared again when loaded."""

    inner: Codec

    def save(self, value: Any, archive: zipfile.ZipFile) -> Any:
        return _SEEN.get(archive, id(value), lambda: (self.inner.save(value, archive), value))[0]

    def load(self, saved: Any, archive: zipfile.ZipFile) -> Any:
        key = id(saved) if isinstance(saved, pd.DataFrame) else repr(saved)
        return _SEEN.get(archive, key, lambda: (self.inner.load(saved, archive), saved))[0]


@dataclass(frozen=True)
class ListOf:
    item: Codec

    def save(self, value: Any, archive: zipfile.ZipFile) -> list[Any]:
        return [self.item.save(each, archive) for each in value]

    def load(self, saved: Any, archive: zipfile.ZipFile) -> tuple[Any, ...]:
        return tuple(self.item.load(each, archive) for each in saved)


@dataclass(frozen=True)
class ByName:
    item: Codec

    def save(self, value: Any, archive: zipfile.ZipFile) -> dict[str, Any]:
        return {name: self.item.save(each, archive) for name, each in value.items()}

    def load(self, saved: Any, archive: zipfile.ZipFile) -> dict[str, Any]:
        return {name: self.item.load(each, archive) for name, each in saved.items()}


@dataclass(frozen=True)
class Record:
    """An object, by its saved keys. A key that it lacks takes `build`'s default."""

    build: Callable[..., Any]
    keys: Mapping[str, Codec]
    attributes: Mapping[str, str] = field(default_factory=dict)
    """The attribute that holds each key, where it has another name."""

    def attribute(self, key: str) -> str:
        return self.attributes.get(key, key)

    def save(self, value: Any, archive: zipfile.ZipFile) -> dict[str, Any]:
        return {
            key: codec.save(getattr(value, self.attribute(key)), archive)
            for key, codec in self.keys.items()
            if hasattr(value, self.attribute(key))
        }

    def load(self, saved: Any, archive: zipfile.ZipFile) -> Any:
        values = {key: self.keys[key].load(each, archive) for key, each in saved.items()}
        return self.build(**{self.attribute(key): each for key, each in values.items()})
