"""Where an analysis names its tables, and the data frames and paths given in place of names."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core.errors import InputError, some
from sae_core.reading.cells import number_text
from sae_core.reading.source import SourceFile, read_file, unique_name
from sae_core.runtime.deferred import gpd
from sae_core.section import Section

TABLE_KEYS = (
    *("survey", "direct", "events", "populations", "areas", "covariates"),
    *("margins", "crosswalk", "boundaries", "validation", "earlier", "regions"),
)


def _plain(frame: pd.DataFrame, where: str) -> pd.DataFrame:
    """Numbers and text under distinct names. Named levels of the index become columns."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    table = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    table = pd.DataFrame(table.set_axis(list(map(str, table.columns)), axis=1))
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise InputError(f"The data frame has several columns named {some(repeated)}.", where=where)
    table = table.loc[:, [kind.name != "geometry" for kind in table.dtypes]]
    for name, values in table.items():
        if isinstance(values.dtype, pd.SparseDtype):
            table[name] = values = pd.Series(values.to_numpy(), values.index)
        if not pd.api.types.is_numeric_dtype(values):
            values = values.astype(object).infer_objects()
            is_number = pd.api.types.is_numeric_dtype(values)
            table[name] = (
                values if is_number else values.map(_text, na_action="ignore").astype("str")
            )
    return table


def _text(value: object) -> str:
    return number_text(value) if isinstance(value, float) else str(value)


def _as_file(given: pd.DataFrame | Path, key: str, has_shapes: bool) -> SourceFile:
    if isinstance(given, Path):
        return read_file(given.resolve())
    if not has_shapes:
        return SourceFile(f"{key}.parquet", _plain(given, key).to_parquet(index=False))
    if not isinstance(given, gpd.GeoDataFrame) or given.active_geometry_name is None:
        raise InputError("The data frame has no shapes.", where=key, hint="Give a GeoDataFrame.")
    shapes = gpd.GeoDataFrame(_plain(given, key), geometry=given.geometry.array)
    text = shapes.to_json(drop_id=True, to_wgs84=shapes.crs is not None)
    return SourceFile(f"{key}.geojson", text.encode())


def tables_in(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The sections that are tables, with their keys. They may be sections, or not yet checked."""

    def listed(value: Any) -> list[Any]:
        every = value if isinstance(value, list | tuple) else [value]
        return [each for each in every if isinstance(each, dict | Section)]

    for key in TABLE_KEYS:
        yield from ((key, each) for each in listed(settings.get(key)))
    for outcome in listed(settings.get("outcomes")):
        yield from (("validation", each) for each in listed(dict(outcome).get("validation")))


def _copied(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_copied, value))
    return {key: _copied(each) for key, each in value.items()} if isinstance(value, dict) else value


def with_files_named(settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, SourceFile]]:
    """The settings with a name for each data frame or path, and the files of those names."""
    settings = _copied(settings)
    named = [(key, each, dict(each).get("file")) for key, each in tables_in(settings)]
    listed = (given if isinstance(given, list) else [given] for _, _, given in named)
    taken = {name for names in listed for name in names if isinstance(name, str)}
    files: dict[str, SourceFile] = {}

    def name_of(given: Any, key: str, section: Any) -> Any:
        if not isinstance(given, pd.DataFrame | Path):
            return given
        has_shapes = key == "boundaries" or (key == "regions" and bool(section.get("id")))
        file = _as_file(given, key, has_shapes)
        same = (name for name, each in files.items() if each.content == file.content)
        name = next(same, None) or unique_name(file.name, {*taken, *files}.__contains__)
        files[name] = SourceFile(name, file.content)
        return name

    for key, section, given in named:
        if isinstance(given, list):
            section["file"] = [name_of(each, key, section) for each in given]
        elif isinstance(given, pd.DataFrame | Path):
            section["file"] = name_of(given, key, section)
    if isinstance(own := settings.get("publisher"), dict) and isinstance(own.get("logo"), Path):
        own["logo"] = name_of(own["logo"], "publisher", own)
    return settings, files
