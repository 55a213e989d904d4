"""Every file that an analysis produces."""

import codecs
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sae_core.analysis.project.archive import write_project
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis, inputs_of
from sae_core.progress import Progress
from sae_core.publishing.folder import PROJECT, check_folder, digest, explaining, write_all
from sae_core.publishing.maps.layers import View
from sae_core.publishing.report.document import as_report, map_image
from sae_core.publishing.tables.files import TABLES, as_csv, as_workbook
from sae_core.publishing.tables.gis import as_geojson, as_geopackage

_ALWAYS = (*(f"{name}.csv" for name in TABLES), "notes.txt", "report.html", "results.xlsx", PROJECT)
_NEED_BOUNDARIES = ("estimates.gpkg", "estimates.geojson", "map.png", "map.svg")


def as_project(
    results: Results, respondents: bool = True, beside: dict[str, str] | None = None
) -> bytes:
    stream = io.BytesIO()
    write_project(results, stream, respondents, beside)
    return stream.getvalue()


def output_files(
    results: Results, respondents: bool = True, for_excel: bool = False
) -> dict[str, Callable[[], bytes]]:
    """Each file's name, and a function that makes it.

    Excel takes a CSV file for UTF-8 only if it begins with a mark, which some programs trip over.
    """

    def table(name: str) -> bytes:
        return codecs.BOM_UTF8 * for_excel + as_csv(getattr(results, TABLES[name]))

    files: dict[str, Callable[[], bytes]] = {f"{name}.csv": partial(table, name) for name in TABLES}
    files["notes.txt"] = lambda: "".join(f"{note}\n" for note in results.notes).encode("utf-8")
    files["report.html"] = partial(as_report, results)
    files["results.xlsx"] = partial(as_workbook, results)
    files[PROJECT] = partial(as_project, results, respondents)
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


def check_destination(analysis: Analysis, folder: Path) -> None:
    """Refuse before a long run what would be refused after it."""
    check_folder(folder, _ALWAYS, _NEED_BOUNDARIES, inputs_of(analysis))


def write_files(
    results: Results, folder: Path, respondents: bool, progress: Progress
) -> list[Path]:
    """All files are made in memory first, so a run that is stopped leaves nothing behind."""
    makers = output_files(results, respondents)
    others = [name for name in _NEED_BOUNDARIES if name not in makers]
    check = partial(check_folder, folder, makers, others, inputs_of(results.analysis))
    check()
    files: dict[str, bytes] = {}
    with explaining(folder):
        for done, name in enumerate(name for name in makers if name != PROJECT):
            progress.update(done / len(makers), f"Writing {name}")
            files[name] = makers[name]()
        progress.update(1 - 1 / len(makers), f"Writing {PROJECT}")
        digests = {name: digest(content) for name, content in files.items()}
        files[PROJECT] = as_project(results, respondents, digests)
        write_all(folder, files, check(), others)
    return [folder / name for name in makers]
