"""Opening what a user uploads on the Start page: a project, or an analysis file with its tables."""

from pages.ui.workspace import Workspace
from sae_core.analysis.analysis_file import parse_analysis
from sae_core.analysis.project.archive import read_saved
from sae_core.analysis.settings import file_names, with_files
from sae_core.errors import InputError, some
from sae_core.reading.source import SourceFile, base_name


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
        return True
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
    return True
