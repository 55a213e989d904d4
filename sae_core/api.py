"""The public functions. Their names and arguments stay as they are in every later release."""

from collections.abc import Callable, Iterable
from pathlib import Path

from sae_core.analysis.project.archive import read_project
from sae_core.analysis.results import Results
from sae_core.analysis.runner import open_file, run_analysis
from sae_core.analysis.settings import Analysis
from sae_core.publishing.outputs import write_files
from sae_core.reading.source import read_file
from sae_core.runtime.progress import Progress


def load_analysis(path: str | Path) -> Analysis:
    """Read an analysis file, or the settings and data of a saved project."""
    return open_file(Path(path))[0]


def load_project(path: str | Path) -> Results:
    """Open a saved project's results, without refitting."""
    return read_project(read_file(Path(path)))


def run(analysis: Analysis, *, progress: Callable[[float, str], None] | None = None) -> Results:
    """Fit every model, and compare them if asked. With no models, run the automatic analysis.

    `progress` is called with the fraction done and a message. A fault in the data or the settings
    raises `InputError`. A model that fails in fitting is reported in `checks` and `notes`.
    """
    return run_analysis(analysis, Progress(progress))


def write_outputs(
    results: Results, folder: str | Path, *, respondents: bool = True, also: Iterable[str] = ()
) -> list[Path]:
    """Write what ``sae run`` writes. Without `respondents`, the project omits the survey's rows.

    `also` may have "fact-sheets" and "slides".
    """
    further = (also,) if isinstance(also, str) else tuple(also)
    return write_files(results, Path(folder), respondents, Progress(), further)
