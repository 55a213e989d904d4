"""The table of files that an analysis gives. `sae run` and the Report page both go by it."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

from sae_core.analysis.project.archive import as_project
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis
from sae_core.publishing.atlas import as_atlas
from sae_core.publishing.folder import PROJECT
from sae_core.publishing.maps.pictures import Kind, published_map
from sae_core.publishing.report.document import as_report
from sae_core.publishing.tables import portal
from sae_core.publishing.tables.files import TABLES, as_csv, as_workbook
from sae_core.publishing.tables.gis import as_geojson, as_geopackage, mapped, regions_as_geojson
from sae_core.runtime.progress import Progress

PURPOSES = HAND_OUT, READ, ANALYZE, CHECK, GIS = (
    "To hand out",
    "To read",
    "To analyze",
    "To check",
    "To upload",
)
"""The rows of the Report page's downloads."""
ON_REQUEST = FACT_SHEETS, SLIDES = "fact-sheets", "slides"
"""The values of ``--also``."""
_SILENT = Progress()


class Request(NamedTuple):
    results: Results
    period: int | None = None
    """For the files that hold only one. By default it is the latest."""
    respondents: bool = True
    for_excel: bool = False
    progress: Progress = _SILENT


@dataclass(frozen=True)
class Export:
    name: str
    label: str
    purpose: str | None
    """None if the Report page does not offer it."""
    write: Callable[[Request], bytes]
    applies: Callable[[Request], bool] | None = None
    """None if every analysis gives it."""
    is_empty: Callable[[Analysis], bool] = lambda analysis: False
    """It is then still written, for programs that expect it, but not offered."""
    holds: Literal["everything", "one period", "one map"] = "everything"
    also: str = ""
    """If it takes long: what `sae run` must be asked for. The dashboard shows its progress."""


def _table(name: str, request: Request) -> bytes:
    return as_csv(getattr(request.results, TABLES[name]), request.for_excel)


def _csv(name: str, label: str, purpose: str, **more: Any) -> Export:
    return Export(f"{name}.csv", label, purpose, partial(_table, name), **more)


def _notes(request: Request) -> bytes:
    return "".join(f"{note}\n" for note in request.results.notes).encode("utf-8")


def _has_map(request: Request) -> bool:
    return bool(mapped(request.results, request.period))


def _has_regions_map(request: Request) -> bool:
    return bool(request.results.analysis.regions) and _has_map(request)


def _has_disparities(request: Request) -> bool:
    return bool(request.results.analysis.disparities)


def _layer(
    name: str,
    label: str,
    write: Callable[[Results, int | None], bytes],
    applies: Callable[[Request], bool] = _has_map,
) -> Export:
    def layer(request: Request) -> bytes:
        return write(request.results, request.period)

    return Export(name, label, GIS, layer, applies, holds="one period")


def _picture(kind: Kind) -> Export:
    def picture(request: Request) -> bytes:
        return published_map(mapped(request.results, request.period)[0], kind, request.period)

    return Export(f"map.{kind}", f"Map as {kind.upper()}", READ, picture, _has_map, holds="one map")


def word_sheets(results: Results) -> dict[str, Callable[[], bytes]]:
    """Each fact sheet's path, and a function that makes it."""
    from sae_core.publishing.documents import fact_sheets, word  # their libraries are slow to load

    sheets = fact_sheets.fact_sheets(results)
    return {
        f"{FACT_SHEETS}/{place.stem}.docx": partial(word.as_word, sheets, place)
        for place in sheets.places
    }


def _zipped_sheets(request: Request) -> bytes:
    makers = word_sheets(request.results)
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for done, (name, make) in enumerate(makers.items()):
            request.progress.update(done / len(makers), f"Writing {name}")
            archive.writestr(name, make())
    return output.getvalue()


def _pdf(request: Request) -> bytes:
    from sae_core.publishing.documents import fact_sheets, pdf

    return pdf.as_pdf(fact_sheets.fact_sheets(request.results), request.progress)


def _slides(request: Request) -> bytes:
    from sae_core.publishing.documents import powerpoint

    return powerpoint.as_powerpoint(request.results, request.progress)


def _portal(request: Request) -> bytes:
    return as_csv(portal.portal_table(request.results))


EXPORTS = (
    _csv("published", "Published estimates", ANALYZE),
    _csv("estimates", "Estimates of all models", ANALYZE),
    _csv("overall", "Overall", ANALYZE),
    _csv("subtotals", "Subtotals", ANALYZE, is_empty=lambda analysis: not analysis.subtotals),
    _csv("regions", "Regional totals", ANALYZE, is_empty=lambda analysis: not analysis.regions),
    _csv("disparities", "Disparities", ANALYZE, applies=_has_disparities),
    _csv("priorities", "Priorities", ANALYZE),
    _csv("parameters", "Parameters", CHECK),
    _csv("comparison", "Comparison", CHECK),
    _csv("validation", "Validation", CHECK),
    _csv("checks", "Checks", CHECK),
    _csv("changes", "Changes", ANALYZE, applies=lambda request: request.results.has_periods),
    _csv("revisions", "Revisions", CHECK, applies=lambda each: bool(each.results.analysis.earlier)),
    Export("notes.txt", "Notes", CHECK, _notes),
    Export("report.html", "Report", READ, lambda request: as_report(request.results)),
    Export("atlas.html", "Atlas for the public", HAND_OUT, lambda each: as_atlas(each.results)),
    Export("fact-sheets.pdf", "Fact sheets as PDF", HAND_OUT, _pdf, also=FACT_SHEETS),
    Export("fact-sheets.zip", "Fact sheets in Word", HAND_OUT, _zipped_sheets, also="a download"),
    Export("slides.pptx", "Slides", HAND_OUT, _slides, also=SLIDES),
    Export(portal.FILE, "Open data table", GIS, _portal),
    Export("datapackage.json", "Its data package", GIS, lambda r: portal.data_package(r.results)),
    Export("results.xlsx", "Excel workbook", READ, lambda request: as_workbook(request.results)),
    Export(
        PROJECT, "Project", None, lambda request: as_project(request.results, request.respondents)
    ),
    _layer("estimates.gpkg", "GeoPackage", as_geopackage),
    _layer("estimates.geojson", "GeoJSON", as_geojson),
    _layer("regions.geojson", "Regions as GeoJSON", regions_as_geojson, _has_regions_map),
    _picture("png"),
    _picture("svg"),
)
