"""Writing and reading a project's zip file."""

import io
import json
import shutil
import zipfile
import zlib
from dataclasses import replace
from tokenize import TokenError
from typing import Any

from sae_core import limits
from sae_core.analysis.analysis_file import analysis_from, analysis_text, analysis_values
from sae_core.analysis.causes import with_outcomes_linked
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.outcomes import of_outcome
from sae_core.analysis.project.codecs import Table
from sae_core.analysis.project.format_1 import opened
from sae_core.analysis.project.migrations import migrated
from sae_core.analysis.project.schema import FORMAT, RESULTS
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis, files_of, table_sections, with_files, with_origin
from sae_core.errors import InputError
from sae_core.geography.boundaries import only_layer
from sae_core.models.fit import Failure
from sae_core.reading.source import PACKED, SourceFile, check_archive, unpacked
from sae_core.reading.workbook import WORKBOOK_MARKS, only_sheets
from sae_core.study.regions import RegionsSection
from sae_core.study.sections import BoundariesSection, TableSection
from sae_core.version import VERSION

_MANIFEST, _SETTINGS = "project.json", "analysis.toml"
_MOST_FOR_BZIP2 = 4 * limits.MEGABYTE
"""It makes tables a third smaller than deflating does, but is slow to read."""
BESIDE = "outputs.json"
_FROM_RESPONDENTS = (
    *("overall", "subtotals", "regions", "disparities", "changes", "validation", "notes"),
)


def as_project(results: Results, respondents: bool = True) -> bytes:
    """Without `respondents`, the survey's file and rows are left out; its direct estimates stay."""
    stream, analysis = io.BytesIO(), results.analysis
    files = files_of(analysis) if respondents else files_without_respondents(analysis)
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(_SETTINGS, analysis_text(analysis))
        members = {name: f"data/{number}" for number, name in enumerate(files)}
        for name, member in members.items():
            entry = zipfile.ZipInfo(member)
            entry.compress_type = _compression(files[name])
            with files[name].open() as source, archive.open(entry, "w", force_zip64=True) as target:
                shutil.copyfileobj(source, target)
        manifest = {"format": FORMAT, "version": VERSION, "files": members}
        whole = respondents or analysis.records is None
        outcomes = _saved_outcomes(results, archive, whole)
        content = json.dumps(manifest | {"outcomes": outcomes})
        archive.writestr(_MANIFEST, content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _compression(file: SourceFile) -> int:
    with file.open() as stream:
        if stream.read(4).startswith(PACKED):
            return zipfile.ZIP_STORED
    return zipfile.ZIP_BZIP2 if file.size < _MOST_FOR_BZIP2 else zipfile.ZIP_DEFLATED


def with_digests(project: bytes, digests: dict[str, str]) -> bytes:
    """The project, with a record of the files that are written beside it."""
    stream = io.BytesIO(project)
    with zipfile.ZipFile(stream, "a") as archive:
        archive.writestr(BESIDE, json.dumps(digests))
    return stream.getvalue()


def _saved_outcomes(results: Results, archive: zipfile.ZipFile, whole: bool) -> list[Any]:
    saved: list[Any] = []
    for outcome in results.outcomes:
        if not whole:
            for table in _FROM_RESPONDENTS:
                getattr(outcome, table)  # so that all that needs the respondents has been made
            outcome = replace(outcome, study=outcome.study.without_respondents())
        saved.append({"name": outcome.name, "results": RESULTS.save(outcome, archive)})
    return saved + [{"name": each.name, "failure": each.reason} for each in results.failures]


def _loaded_outcome(analysis: Analysis, saved: Any, archive: zipfile.ZipFile) -> OutcomeResults:
    analysis, parts = of_outcome(analysis, saved["name"]), RESULTS.load(saved["results"], archive)
    results = opened(analysis=analysis, **parts)
    named = {each.name for each in results.fitted} | {each.name for each in results.failures}
    if named - {model.name for model in analysis.models} or any(
        len(fit.areas.draws) != results.study.frame.size for fit in results.fitted
    ):
        raise ValueError("a fit does not match the analysis")
    return results


def _loaded(analysis: Analysis, saved: list[Any], archive: zipfile.ZipFile) -> Results:
    if len(analysis.outcomes) < 2:
        return Results.of(_loaded_outcome(analysis, saved[0], archive))
    if sorted(each["name"] for each in saved) != sorted(each.name for each in analysis.outcomes):
        raise ValueError("the outcomes do not match the analysis")
    return Results(
        analysis,
        with_outcomes_linked(
            analysis, [_loaded_outcome(analysis, s, archive) for s in saved if "results" in s]
        ),
        tuple(Failure(s["name"], str(s["failure"])) for s in saved if "results" not in s),
    )


def is_project(source: SourceFile) -> bool:
    with source.open() as stream:
        return source.name.lower().endswith(".sae") or stream.read(2) == b"PK"


def read_project(source: SourceFile) -> Results:
    if (results := read_saved(source)[1]) is None:
        raise InputError(
            "It was saved before any model was fitted, so has no results.",
            where=source.name,
            hint="Open it as an analysis, and run that.",
        )
    return results


def read_saved(source: SourceFile) -> tuple[Analysis, Results | None]:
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
            manifest = migrated(manifest, values, lambda name: Table().load(name, archive))
            analysis, _ = analysis_from(values, source.name)
            files = {
                name: SourceFile(name, archive.read(member))
                for name, member in manifest["files"].items()
            }
            analysis = with_origin(with_files(analysis, files), source.content)
            if manifest["outcomes"] == []:
                return analysis, None
            results = _loaded(analysis, manifest["outcomes"], archive)
            return results.analysis, results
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


def files_without_respondents(analysis: Analysis) -> dict[str, SourceFile]:
    """Of each file only the sheets, member or layer in use: the rest could hold anything."""
    files = files_of(analysis)
    kept: dict[str, SourceFile] = {}
    records = analysis.records
    surveys = [files[n].digest for n in (records.files if records else ()) if n in files]
    for name, file in files.items():
        users = [each for each in table_sections(analysis) if name in each.files]
        users = [each for each in users if each is not records]
        is_survey = file.digest in surveys
        barred = [records.sheet] if records and is_survey else []
        try:
            content = _excerpt(file, users, barred) if users else None
        except InputError:
            content = None
        if name == analysis.publisher.logo and not is_survey:
            content = file.read()
        kept |= {name: SourceFile(name, content)} if content else {}
    return kept


def _excerpt(
    file: SourceFile, users: list[TableSection | BoundariesSection], barred: list[str | None]
) -> bytes | None:
    shapes = [e for e in users if isinstance(e, BoundariesSection | RegionsSection) and e.id]
    if layers := list(dict.fromkeys(each.layer for each in shapes)):
        # Several layers of one file cannot be cut down to one, so it is kept if it is no survey.
        return only_layer(file, layers[0]) if len(layers) == 1 or barred else file.read()
    with unpacked(file) as stream:
        is_workbook = stream.read(4).startswith(WORKBOOK_MARKS)
        stream.seek(0)
        if is_workbook:
            sheets = (each.sheet for each in users if isinstance(each, TableSection))
            return only_sheets(file.name, stream, sheets, barred)
        return None if barred else stream.read()
