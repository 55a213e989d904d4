"""What a user uploads on the Start page: tables, a project, or an analysis file with its tables."""

from pages.ui.workspace import Workspace
from sae_core.analysis.analysis_file import parse_analysis
from sae_core.analysis.project.archive import read_saved
from sae_core.analysis.settings import file_names, with_files
from sae_core.errors import InputError, some
from sae_core.reading.source import SourceFile, base_name, unique_name


def drop(workspace: Workspace, files: list[SourceFile]) -> None:
    """Add them to those on the Start page. Another file of the same name gets a number."""
    for file in files:
        if file.digest in [each.digest for each in workspace.dropped.values()]:
            workspace.notices.append(f"{file.name} is the same as a file that is already here.")
            continue
        name = unique_name(file.name, workspace.dropped.__contains__)
        workspace.dropped[name] = SourceFile(name, file.content)
        if name != file.name:
            workspace.notices.append(f"Two files are named {file.name}, so the second is {name}.")


def _note_unused(workspace: Workspace, files: list[SourceFile], used: list[str]) -> None:
    if unused := [file.name for file in files if file.name not in used]:
        workspace.notices.append(
            f"{used[0]} does not use {some(unused)}. Add any that you need on the Data page."
        )


def open_uploads(workspace: Workspace, files: list[SourceFile]) -> bool:
    """Whether there was a project or analysis file among them, which is then open.

    Tables are looked for among the uploads alone, never on the server's disk.
    """
    settings = [file for file in files if file.name.lower().endswith((".toml", ".sae"))]
    if len(settings) > 1:
        raise InputError(
            f"{some(file.name for file in settings)} cannot be open together.", hint="Choose one."
        )
    if not settings:
        return False
    if settings[0].name.lower().endswith(".sae"):
        workspace.open(*read_saved(settings[0]), fit=False)
        _note_unused(workspace, files, [settings[0].name])
        return True
    analysis, paths = parse_analysis(settings[0].read(), settings[0].name)
    if clashing := [name for name in paths if name != base_name(paths[name])]:
        raise InputError(
            f"Two of its tables have the same file name: {some(paths[name] for name in clashing)}.",
            hint="Rename one.",
        )
    uploaded = {file.name: file for file in files}
    if twice := [file.name for file in files if file.digest != uploaded[file.name].digest]:
        raise InputError(f"Two different files are named {some(twice)}.", hint="Select only one.")
    if absent := [name for name in file_names(analysis) if name not in uploaded]:
        raise InputError(
            f"It needs {some(absent, 12)}.",
            where=settings[0].name,
            hint="Select the analysis file and all of its tables together.",
        )
    workspace.open(with_files(analysis, uploaded))
    _note_unused(workspace, files, [settings[0].name, *file_names(analysis)])
    return True
