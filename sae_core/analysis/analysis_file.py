"""Reading and writing the analysis file."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from sae_core.analysis.given_tables import tables_in
from sae_core.analysis.settings import (
    FORMAT,
    Analysis,
    file_names,
    validated,
    with_files,
    with_origin,
)
from sae_core.errors import InputError
from sae_core.reading.delimited import decode
from sae_core.reading.source import SourceFile, base_name, read_file, unique_name

_DEEPEST = 12  # levels of nesting, well beyond any that the settings have
_ITEM_BREAK = "\n    "
_PLAIN_LIST = re.compile(r'= \[((?:\n    ".*",)+)\n\]\n')


def parse_analysis(content: bytes, name: str) -> tuple[Analysis, dict[str, str]]:
    """The settings, with every path cut to a file name; and the path that each name stood for.

    Nothing is opened, so an uploaded analysis file cannot reach the disk.
    """
    return analysis_from(analysis_values(content, name), name)


def _depth(value: Any) -> int:
    depth, level = 0, [value]
    while level := [each for each in level if isinstance(each, dict | list)]:
        level = [
            inner for each in level for inner in (each.values() if isinstance(each, dict) else each)
        ]
        depth += 1
    return depth


def analysis_values(content: bytes, name: str) -> dict[str, Any]:
    try:
        values = tomllib.loads(re.sub("\r\n?", "\n", decode(content, name)).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"This is not a valid analysis file: {error}.",
            where=name,
            hint="Use straight quotation marks, and forward slashes in paths.",
        ) from None
    if _depth(values) > _DEEPEST:
        raise InputError("This is not a valid analysis file: it is nested too deeply.", where=name)
    if not values:
        raise InputError("The analysis file is empty.", where=name)
    if isinstance(values.get("format"), int) and values["format"] > FORMAT:
        raise InputError(
            f"It is in format {values['format']}, from a newer version of SAE Workbench.",
            where=name,
            hint="Upgrade to open it.",
        )
    return values


def analysis_from(values: dict[str, Any], name: str) -> tuple[Analysis, dict[str, str]]:
    paths: dict[str, str] = {}

    def flatten(path: str) -> str:
        if min(path, default=" ") < " ":
            raise InputError(
                f"A backslash in the path {path!r} was read as a special character.",
                where=name,
                hint="Use forward slashes in paths.",
            )
        known = next((short for short, long in paths.items() if long == path), None)
        short = known or unique_name(base_name(path), paths.__contains__)
        paths[short] = path
        return short

    for _, section in tables_in(values):
        if isinstance(section.get("file") or 0, str):
            section["file"] = flatten(section["file"])
        for key in (key for key in ("file", "more_files") if isinstance(section.get(key), list)):
            section[key] = [
                flatten(each) if isinstance(each, str) else each for each in section[key]
            ]
    if isinstance(own := values.get("publisher"), dict) and isinstance(own.get("logo") or 0, str):
        own["logo"] = flatten(own["logo"])
    return validated(Analysis, values, name), paths


def read_analysis(path: Path) -> Analysis:
    analysis, paths = parse_analysis(read_file(path).read(), path.name)
    files = {
        name: SourceFile(name, read_file(path.parent / paths[name].replace("\\", "/")).content)
        for name in file_names(analysis)
    }
    return with_origin(with_files(analysis, files), path)


def analysis_text(analysis: Analysis, paths: Mapping[str, str] | None = None) -> str:
    """The analysis file, naming its tables as if they lay beside it, but for those with `paths`."""
    values = analysis.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    for section in (each for _, each in tables_in(values) if "file" in each):
        files = [section["file"], *section.pop("more_files", ())]
        files = [(paths or {}).get(name, name) for name in files]
        section["file"] = files if len(files) > 1 else files[0]
    if logo := analysis.publisher.logo:
        values["publisher"]["logo"] = (paths or {}).get(logo, logo)
    owners: Any = zip(
        (analysis, *analysis.outcomes), (values, *values.get("outcomes", ())), strict=True
    )
    for owner, settings in owners:
        for model, written in zip(owner.models, settings.get("models", ()), strict=True):
            rest = dict(written)
            written.clear()
            written |= {"name": model.name, "method": model.method, **rest}
    first = {"format": FORMAT, "title": analysis.title, "seed": analysis.seed}
    # The writer gives each item of a list a line of its own; short lists read better on one.
    return _PLAIN_LIST.sub(
        lambda match: f"= [{' '.join(match[1].split(_ITEM_BREAK)).strip()[:-1]}]\n",
        tomli_w.dumps(first | values),
    )
