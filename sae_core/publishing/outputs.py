"""Every file that an analysis produces."""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import get_args

from sae_core.analysis.intake.titles import years_in_words
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.project.archive import with_digests, write_project
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis, inputs_of
from sae_core.analysis.several_outcomes import SeveralOutcomes
from sae_core.errors import InputError
from sae_core.progress import Progress
from sae_core.publishing.atlas import as_atlas
from sae_core.publishing.folder import (
    PROJECT,
    check_folder,
    digest,
    explaining,
    recorded,
    write_all,
)
from sae_core.publishing.maps.headings import outcome_in_words, says
from sae_core.publishing.maps.layers import MEASURES, View
from sae_core.publishing.maps.slides import Kind, slide
from sae_core.publishing.report.document import as_report
from sae_core.publishing.tables.files import TABLES, as_csv, as_workbook
from sae_core.publishing.tables.gis import as_geojson, as_geopackage, mapped
from sae_core.reading import indicators
from sae_core.workers import Task, run_tasks

_CHANGES = "changes.csv"
_ALWAYS = (
    *(f"{name}.csv" for name in TABLES if name != "changes"),
    "notes.txt",
    "report.html",
    "atlas.html",
    "results.xlsx",
    PROJECT,
)
_NEED_BOUNDARIES = ("estimates.gpkg", "estimates.geojson", "map.png", "map.svg")
_MADE_TOGETHER = (
    (".html",),
    (".png", ".svg", ".xlsx"),
    (".sae",),
    (".gpkg",),
    (".geojson",),
    (".csv", ".txt"),
)
"""Files that share libraries or drawings are one task. The longest come first."""
_LONGEST_SUBJECT = 150
_MOST_SHARED_BYTES = 500_000_000
"""Of draws. Each helper gets a copy."""


def as_project(work: Results | Analysis, respondents: bool = True) -> bytes:
    stream = io.BytesIO()
    write_project(work, stream, respondents)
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
    files["atlas.html"] = partial(as_atlas, results)
    files["results.xlsx"] = partial(as_workbook, results)
    files[PROJECT] = partial(as_project, results, respondents)
    if not results.has_periods:
        del files[_CHANGES]
    if outcomes := mapped(results):
        files["estimates.gpkg"] = partial(as_geopackage, results)
        files["estimates.geojson"] = partial(as_geojson, results)
        files |= map_files(outcomes[0])
    for own in outcomes if isinstance(results, SeveralOutcomes) else ():
        names = (f"map-{_in_folder(own)}{f'-{n}' * (n > 1)}.png" for n in count(1))
        files[next(name for name in names if name not in files)] = map_files(own)["map.png"]
    return files


def map_files(results: OneOutcome) -> dict[str, Callable[[], bytes]]:
    return {"map.png": partial(slide, results, "png"), "map.svg": partial(slide, results, "svg")}


def _slug(words: str) -> str:
    """In letters that every system takes."""
    letters = unicodedata.normalize("NFKD", words.lower())
    return "-".join(re.findall("[a-z0-9]+", letters.encode("ascii", "ignore").decode()))[:60]


def _in_folder(results: OneOutcome) -> str:
    return _slug(indicators.for_programs(results.analysis.outcome_name))


def _file_name(parts: Iterable[str], ending: str) -> str:
    slugs = (_slug(part).rstrip("-") for part in parts)
    return "-".join([*dict.fromkeys(filter(None, slugs)), ending])


def picture_name(results: OneOutcome, views: Sequence[View], kind: Kind) -> str:
    """Such as ``obesity-women-2019-map.png``. `results` are those of the period shown."""
    subjects, measures, years = [], [], []
    for view in views:
        outcome = outcome_in_words(results, view.subtotal)
        group = view.subtotal.name if view.subtotal else ""
        if view.measure == "covariate":
            outcome, group = results.study.label(str(view.other)), ""
        subjects += [group] if group and says(group, outcome) else [outcome, group]
        if view.pair:
            years.append(f"change {view.pair[0]} to {view.pair[1]}")
            continue
        years.append(years_in_words(results.analysis, results.study))
        if view.measure not in ("estimate", "covariate"):
            measures.append(MEASURES[view.measure][0])
    # Most systems refuse a name of over 255 letters, and the years must not be what is cut.
    subject = _file_name([*subjects, *measures], "")[:_LONGEST_SUBJECT]
    return (subject and subject.rstrip("-") + "-") + _file_name(years, f"map.{kind}")


def downloads(
    everything: Results, own: OneOutcome, period: int | None
) -> dict[str, tuple[str, Callable[[], bytes]]]:
    """By the name that `sae run` gives each file: its name as a download, and its maker.

    Pictures are of the outcome `own`. They and the GIS layers are of the period, and are left out
    where no published model reaches it. The other files hold every outcome and period.
    """
    files = output_files(everything, for_excel=True)
    found = {
        name: (named(everything, name), files[name])
        for name in (*_ALWAYS, _CHANGES)
        if name in files
    }
    period = period if own.periods else None
    if mapped(everything, period):
        for name, make in (("estimates.gpkg", as_geopackage), ("estimates.geojson", as_geojson)):
            dated = name if period is None else f"{period}-{name}"
            found[name] = named(everything, dated), partial(make, everything, period)
    if mapped(own, period):
        shown = own.latest if period is None else own.periods[period]
        for kind in get_args(Kind):
            name = picture_name(shown, [View(own.published.name)], kind)
            found[f"map.{kind}"] = name, partial(slide, own, kind, period)
    return found


def named(results: Results, file: str) -> str:
    """For a download, which has no folder to say what outcome it is of."""
    own = _slug(results.analysis.outcome_label) if isinstance(results, OneOutcome) else ""
    return f"{own}-{file}" if own else file


def _sometimes(folder: Path) -> list[str]:
    """What only some analyses write, and an earlier run may have left."""
    return [_CHANGES, *_NEED_BOUNDARIES, *recorded(folder, "map-*.png")]


def check_destination(analysis: Analysis, folder: Path) -> None:
    """Refuse before a long run what would be refused after it."""
    check_folder(folder, _ALWAYS, _sometimes(folder), inputs_of(analysis))


def _made(
    results: Results, names: list[str], respondents: bool, progress: Progress
) -> Iterator[tuple[str, bytes]]:
    makers = output_files(results, respondents)
    for done, name in enumerate(names):
        progress.update(done / len(names), f"Writing {name}")
        yield name, makers[name]()


def _in_groups(names: Iterable[str]) -> list[list[str]]:
    groups = [[name for name in names if name.endswith(kinds)] for kinds in _MADE_TOGETHER]
    return list(filter(None, groups))


def write_files(
    results: Results, folder: Path, respondents: bool, progress: Progress
) -> list[Path]:
    """All files are made in memory first, so a run that is stopped leaves nothing behind."""
    names = list(output_files(results, respondents))
    others = [name for name in _sometimes(folder) if name not in names]
    check = partial(check_folder, folder, names, others, inputs_of(results.analysis))
    check()
    files: dict[str, bytes] = {}

    def keep(made: tuple[str, bytes] | InputError) -> None:
        if isinstance(made, InputError):
            raise made
        files.update([made])

    progress.update(0, "Summarising")
    for table in TABLES.values():
        getattr(results, table)  # once here, rather than in every helper
    groups = _in_groups(names)
    draws = sum(fit.draws_size for own in results.outcomes for fit in own.fitted)
    tasks = [
        Task(partial(_made, results, group, respondents), bar, keep)
        for group, bar in zip(groups, progress.side_by_side([""] * len(groups)), strict=True)
    ]
    with explaining(folder):
        run_tasks(tasks, share=draws < _MOST_SHARED_BYTES)
        digests = {name: digest(files[name]) for name in names if name != PROJECT}
        files[PROJECT] = with_digests(files[PROJECT], digests)
        write_all(folder, {name: files[name] for name in (*digests, PROJECT)}, check(), others)
    return [folder / name for name in names]
