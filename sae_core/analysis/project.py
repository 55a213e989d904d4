"""Saved projects: settings, data and results in one versioned zip file."""

import json
import shutil
import zipfile
import zlib
from dataclasses import replace
from typing import IO

from sae_core import limits
from sae_core.analysis.analysis_file import analysis_text, parse_analysis
from sae_core.analysis.results import Results
from sae_core.analysis.settings import files_of, with_files
from sae_core.analysis.storage import restore, store
from sae_core.errors import InputError
from sae_core.reading.source import SourceFile, check_archive
from sae_core.version import VERSION

PROJECT_FORMAT = 1
_MANIFEST, _SETTINGS = "project.json", "analysis.toml"
_PARTS = ("study", "fitted", "holdout", "targets")


def write_project(results: Results, stream: IO[bytes], respondents: bool = True) -> None:
    """Without `respondents`, the survey's file and rows are left out; its direct estimates stay."""
    analysis, files = results.analysis, files_of(results.analysis)
    if not respondents and analysis.survey is not None:
        files.pop(analysis.survey.file, None)
        results = replace(results, study=replace(results.study, survey=None))
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(_SETTINGS, analysis_text(analysis))
        members = {name: f"data/{number}" for number, name in enumerate(files)}
        for name, member in members.items():
            entry = zipfile.ZipInfo(member)
            entry.compress_type = zipfile.ZIP_DEFLATED
            with files[name].open() as source, archive.open(entry, "w", force_zip64=True) as target:
                shutil.copyfileobj(source, target)
        manifest = {"format": PROJECT_FORMAT, "version": VERSION, "files": members}
        parts = {part: store(getattr(results, part), archive) for part in _PARTS}
        archive.writestr(_MANIFEST, json.dumps(manifest | parts), zipfile.ZIP_DEFLATED)


def is_project(source: SourceFile) -> bool:
    with source.open() as stream:
        return source.name.lower().endswith(".sae") or stream.read(2) == b"PK"


def read_project(source: SourceFile) -> Results:
    """Everything comes from inside the archive: no path in it is ever opened."""
    try:
        with source.open() as stream, zipfile.ZipFile(stream) as archive:
            check_archive(archive, source.name, limits.UNPACKED_BYTES)
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] > PROJECT_FORMAT:
                raise InputError(
                    f"It was saved in format {manifest['format']}, by a newer version of SAE "
                    "Workbench.",
                    where=source.name,
                    hint="Upgrade to open it.",
                )
            analysis, _ = parse_analysis(archive.read(_SETTINGS), source.name)
            files = {
                name: SourceFile(name, archive.read(member))
                for name, member in manifest["files"].items()
            }
            results = Results(
                with_files(analysis, files), *(restore(manifest[part], archive) for part in _PARTS)
            )
            names, areas = {model.name for model in analysis.models}, len(results.study.areas)
            if any(f.name not in names or len(f.areas.draws) != areas for f in results.fitted):
                raise ValueError("a fit does not match the analysis")
            return results
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        NotImplementedError,
        RecursionError,
        MemoryError,
    ):
        raise InputError(
            "This is not a saved project, or it is damaged.",
            where=source.name,
            hint="Use another copy, or run the analysis again.",
        ) from None
