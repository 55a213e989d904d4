"""Opening what a user uploads on the Start page: a project, or an analysis file with its tables."""

from pages.ui.workspace import Workspace
from sae_core.analysis.analysis_file import parse_analysis
from sae_core.analysis.project.archive import read_project
from sae_core.analysis.settings import file_names, with_files
from sae_core.errors import InputError, some
from sae_core.reading.source import SourceFile, base_name


def open_uploads(workspace: Workspace, files: list[SourceFile]) -> None:
    """Tables are looked for among the uploads alone, never on the server's disk."""
    settings = [file for file in files if file.name.lower().endswith(".toml")]
    if not settings:
        if len(files) > 1 or not files[0].name.lower().endswith(".sae"):
            raise InputError(
                f"{some(file.name for file in files)} is not a saved project or an analysis file.",
                hint="To load tables, choose 'Start with my data'.",
            )
        saved = read_project(files[0])
        workspace.open(saved.analysis, saved)
        return
    analysis, paths = parse_analysis(settings[0].read(), settings[0].name)
    if clashing := [name for name in paths if name != base_name(paths[name])]:
        raise InputError(
            f"Two of its tables have the same file name: {some(paths[name] for name in clashing)}.",
            hint="Rename one.",
        )
    uploaded = {file.name: file for file in files}
    if absent := [name for name in file_names(analysis) if name not in uploaded]:
        raise InputError(
            f"It needs {some(absent, 12)}.",
            where=settings[0].name,
            hint="Select the analysis file and all of its tables together.",
        )
    workspace.open(with_files(analysis, uploaded))
