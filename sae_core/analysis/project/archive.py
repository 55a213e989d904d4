"""Writing and reading a project's zip file."""

import json
import shutil
import zipfile
import zlib
from dataclasses import replace
from tokenize import TokenError
from typing import IO

from sae_core import limits
from sae_core.analysis.analysis_file import analysis_from, analysis_text, analysis_values
from sae_core.analysis.project.excerpts import files_without_respondents
from sae_core.analysis.project.migrations import migrated
from sae_core.analysis.project.schema import FORMAT, RESULTS
from sae_core.analysis.results import Results
from sae_core.analysis.settings import files_of, with_files, with_origin
from sae_core.errors import InputError
from sae_core.reading.source import SourceFile, check_archive
from sae_core.study.from_respondents import without_respondents
from sae_core.version import VERSION

_MANIFEST, _SETTINGS = "project.json", "analysis.toml"
BESIDE = "outputs.json"


def write_project(
    results: Results,
    stream: IO[bytes],
    respondents: bool = True,
    beside: dict[str, str] | None = None,
) -> None:
    """Without `respondents`, the survey's file and rows are left out; its direct estimates stay.

    `beside` has the digests of the files that are written with it.
    """
    analysis, files = results.analysis, files_of(results.analysis)
    files = files if respondents else files_without_respondents(analysis)
    if not respondents and analysis.survey is not None:
        for table in ("overall", "subtotals", "regions"):
            getattr(results, table)  # so that every total that needs the respondents has been made
        results = replace(results, study=without_respondents(results.study))
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(_SETTINGS, analysis_text(analysis))
        members = {name: f"data/{number}" for number, name in enumerate(files)}
        for name, member in members.items():
            entry = zipfile.ZipInfo(member)
            entry.compress_type = zipfile.ZIP_DEFLATED
            with files[name].open() as source, archive.open(entry, "w", force_zip64=True) as target:
                shutil.copyfileobj(source, target)
        manifest = {"format": FORMAT, "version": VERSION, "files": members}
        if beside is not None:
            archive.writestr(BESIDE, json.dumps(beside))
        parts = {"results": RESULTS.save(results, archive)}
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
            if manifest["format"] > FORMAT:
                raise InputError(
                    f"It was saved in format {manifest['format']}, by a newer version of SAE "
                    "Workbench.",
                    where=source.name,
                    hint="Upgrade to open it.",
                )
            values = analysis_values(archive.read(_SETTINGS), source.name)
            manifest = migrated(manifest, values)
            analysis, _ = analysis_from(values, source.name)
            files = {
                name: SourceFile(name, archive.read(member))
                for name, member in manifest["files"].items()
            }
            analysis = with_origin(with_files(analysis, files), source.content)
            results = Results(analysis, **RESULTS.load(manifest["results"], archive))
            names, areas = {model.name for model in analysis.models}, len(results.study.areas)
            named = {each.name for each in results.fitted} | {
                each.name for each in results.failures
            }
            if named - names or any(len(fit.areas.draws) != areas for fit in results.fitted):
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
        TokenError,
        SyntaxError,
    ):
        raise InputError(
            "This is not a saved project, or it is damaged.",
            where=source.name,
            hint="Use another copy, or run the analysis again.",
        ) from None
