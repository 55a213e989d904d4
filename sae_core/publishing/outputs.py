"""Every file that an analysis produces, and writing them so that none is left half-written."""

import io
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sae_core.analysis.project.archive import write_project
from sae_core.analysis.results import Results
from sae_core.analysis.settings import files_of
from sae_core.errors import InputError, some
from sae_core.progress import Progress
from sae_core.publishing.maps.layers import View
from sae_core.publishing.report.document import as_report, map_image
from sae_core.publishing.tables.files import TABLES, as_csv, as_workbook
from sae_core.publishing.tables.gis import as_geojson, as_geopackage

_NEED_BOUNDARIES = ("estimates.gpkg", "estimates.geojson", "map.png", "map.svg")


def as_project(results: Results, respondents: bool = True) -> bytes:
    stream = io.BytesIO()
    write_project(results, stream, respondents)
    return stream.getvalue()


def output_files(results: Results, respondents: bool = True) -> dict[str, Callable[[], bytes]]:
    """Each file's name, and a function that makes it."""

    def table(name: str) -> bytes:
        return as_csv(getattr(results, TABLES[name]))

    files: dict[str, Callable[[], bytes]] = {f"{name}.csv": partial(table, name) for name in TABLES}
    files["notes.txt"] = lambda: "".join(f"{note}\n" for note in results.notes).encode("utf-8")
    files["report.html"] = partial(as_report, results)
    files["results.xlsx"] = partial(as_workbook, results)
    files["project.sae"] = partial(as_project, results, respondents)
    if results.study.boundaries is not None and results.fits:
        image = partial(map_image, results, View(results.published.name))
        makers = (
            partial(as_geopackage, results),
            partial(as_geojson, results),
            image,
            partial(image, "svg"),
        )
        files |= dict(zip(_NEED_BOUNDARIES, makers, strict=True))
    return files


def write_files(
    results: Results, folder: Path, respondents: bool, progress: Progress
) -> list[Path]:
    """All files are made in a temporary folder first, and only then moved into place."""
    files = output_files(results, respondents)
    inputs = {
        file.content.resolve()
        for file in files_of(results.analysis).values()
        if isinstance(file.content, Path)
    }
    if clashing := [
        name for name in (*files, *_NEED_BOUNDARIES) if (folder / name).resolve() in inputs
    ]:
        raise InputError(
            f"Writing here would overwrite the input {some(clashing)}.",
            where=str(folder),
            hint="Choose another folder.",
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            for done, (name, make) in enumerate(files.items()):
                progress.update(done / len(files), f"Writing {name}")
                Path(staging, name).write_bytes(make())
            for name in files:
                if (folder / name).exists():
                    (folder / name).open("ab").close()  # fails now if a spreadsheet has it locked
            for name in files:
                Path(staging, name).replace(folder / name)
        for name in set(_NEED_BOUNDARIES) - set(files):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"The outputs cannot be written ({error.strerror}).",
            where=str(error.filename or folder),
            hint="Close the files if they are open, or choose another folder.",
        ) from None
    return [folder / name for name in files]
