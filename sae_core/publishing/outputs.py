"""Naming the exports, and writing them all to a folder."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from itertools import count
from pathlib import Path

import pandas as pd

from sae_core.analysis.intake.titles import years_in_words
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.project.archive import with_digests
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis, inputs_of, logo_of
from sae_core.errors import InputError, suggestion
from sae_core.publishing.exports import (
    EXPORTS,
    FACT_SHEETS,
    ON_REQUEST,
    Export,
    Request,
    word_sheets,
)
from sae_core.publishing.folder import (
    PROJECT,
    check_folder,
    digest,
    explaining,
    recorded,
    write_all,
)
from sae_core.publishing.maps.headings import outcome_in_words, says
from sae_core.publishing.maps.layers import View, measure_name
from sae_core.publishing.maps.pictures import published_map
from sae_core.publishing.naming import slug
from sae_core.publishing.tables import portal
from sae_core.publishing.tables.files import TABLES
from sae_core.publishing.tables.gis import mapped
from sae_core.reading import indicators
from sae_core.runtime.progress import Progress
from sae_core.runtime.workers import Task, run_tasks

_MADE_TOGETHER = (
    (".docx",),
    (".html",),
    (".sae",),
    (".gpkg",),
    (".geojson",),
    (".csv", ".txt", ".json"),
    (".png", ".svg", ".xlsx", ".pptx"),
    (".pdf",),
)
"""Files that share libraries or drawings are one task. The longest are at the two ends."""
_LONGEST_SUBJECT = 150
_MOST_SHARED_BYTES = 500_000_000
"""Of draws. Each helper gets a copy."""


def _asked_for(also: Collection[str]) -> list[Export]:
    if unknown := [each for each in also if each not in ON_REQUEST]:
        problem = f"There is no further output '{unknown[0]}'."
        raise InputError(problem, hint=suggestion(unknown[0], ON_REQUEST))
    return [each for each in EXPORTS if each.also in ("", *also)]


def _written(export: Export, request: Request, progress: Progress | None = None) -> bytes:
    return export.write(request._replace(progress=progress) if progress else request)


def _applies(export: Export, request: Request) -> bool:
    return export.applies is None or export.applies(request)


def output_files(
    results: Results, respondents: bool = True, for_excel: bool = False, also: Collection[str] = ()
) -> dict[str, Callable[..., bytes]]:
    """Each file's name, and a function that makes it. Each of several outcomes has a map too."""
    request = Request(results, None, respondents, for_excel)
    files: dict[str, Callable[..., bytes]] = {
        each.name: partial(_written, each, request)
        for each in _asked_for(also)
        if _applies(each, request)
    }
    files |= word_sheets(results) if FACT_SHEETS in also else {}
    for outcome in mapped(results) if results.has_several else ():
        names = (f"map-{_in_folder(outcome)}{f'-{n}' if n > 1 else ''}.png" for n in count(1))
        files[next(name for name in names if name not in files)] = partial(
            published_map, outcome, "png"
        )
    return files


def _in_folder(results: OutcomeResults) -> str:
    return slug(indicators.for_programs(results.analysis.outcome_name))


def _file_name(parts: Iterable[str], ending: str) -> str:
    slugs = (slug(part).rstrip("-") for part in parts)
    return "-".join([*dict.fromkeys(filter(None, slugs)), ending])


def picture_name(results: PeriodResults, views: Sequence[View], kind: str) -> str:
    """Such as ``obesity-women-2019-map.png``. `results` are those of the period shown."""
    subjects, measures, years = [], [], []
    for view in views:
        outcome = outcome_in_words(results, view.subtotal)
        group = view.subtotal.name if view.subtotal else ""
        if view.measure == "covariate":
            outcome, group = results.study.frame.label(str(view.other)), ""
        subjects += [group] if group and says(group, outcome) else [outcome, group]
        subjects.append(view.level and f"by {view.level}")
        if view.pair:
            years.append(f"change {view.pair[0]} to {view.pair[1]}")
            continue
        years.append(years_in_words(results.analysis, results.study))
        if view.measure not in ("estimate", "covariate"):
            measures.append(measure_name(results.study, view.measure))
    # Most systems refuse a name of over 255 letters, and the years must not be what is cut.
    subject = _file_name([*subjects, *measures], "")[:_LONGEST_SUBJECT]
    return (subject and subject.rstrip("-") + "-") + _file_name(years, f"map.{kind}")


def downloads(
    everything: Results, outcome: OutcomeResults, period: int | None
) -> dict[str, tuple[str, Callable[..., bytes]]]:
    """By the name that `sae run` gives each file: its name as a download, and its maker.

    Pictures are of the `outcome`. They and the GIS layers are of the period, and are left out
    where no published model reaches it. The other files hold every outcome and period.
    """
    period = period if outcome.study.frame.periods else None
    offered: dict[str, tuple[str, Callable[..., bytes]]] = {}
    for export in EXPORTS:
        request = Request(
            Results.of(outcome) if export.holds == "one map" else everything, period, for_excel=True
        )
        if not _applies(export, request):
            continue
        if export.holds == "one map":
            shown = outcome.in_period(period)
            name = picture_name(
                shown, [View(outcome.published.name)], export.name.partition(".")[2]
            )
        else:
            is_dated = export.holds == "one period" and period is not None
            name = named(everything, f"{period}-{export.name}" if is_dated else export.name)
        # The data package finds its table by that name.
        name = export.name if export.name in (portal.FILE, "datapackage.json") else name
        offered[export.name] = name, partial(_written, export, request)
    return offered


def named(results: Results, file: str) -> str:
    """For a download, which has no folder to say what outcome it is of."""
    subject = "" if results.has_several else slug(results.analysis.outcome_label)
    return f"{subject}-{file}" if subject else file


def _sometimes(folder: Path) -> list[str]:
    """What only some analyses write, and an earlier run may have left."""
    named = [each.name for each in _asked_for(ON_REQUEST) if each.applies or each.also]
    return [*named, *recorded(folder, "map-*.png"), *recorded(folder, f"{FACT_SHEETS}/*.docx")]


def check_destination(analysis: Analysis, folder: Path, also: Collection[str] = ()) -> None:
    """Refuse before a long run what would be refused after it."""
    always = [each.name for each in _asked_for(also) if each.applies is None]
    check_folder(folder, always, _sometimes(folder), inputs_of(analysis))


def _made(
    results: Results, names: list[str], respondents: bool, also: Collection[str], progress: Progress
) -> dict[str, bytes]:
    makers, files = output_files(results, respondents, also=also), {}
    long = {each.name for each in EXPORTS if each.also}
    for done, name in enumerate(names):
        part = progress.part(done / len(names), (done + 1) / len(names))
        part.update(0, f"Writing {'the fact sheets' if '/' in name else name}")
        files[name] = makers[name](*[part] * (name in long))
    return files


def _tables(results: Results | OutcomeResults, progress: Progress) -> dict[str, pd.DataFrame]:
    return {name: getattr(results, name) for name in TABLES.values()}


def _summarizing(outcome: OutcomeResults, progress: Progress) -> Task:
    def keep(tables: dict[str, pd.DataFrame] | InputError) -> None:
        if not isinstance(tables, InputError):  # else they are made when they are needed
            vars(outcome).update(tables)

    return Task(partial(_tables, outcome), progress, keep)


def _in_groups(names: Sequence[str]) -> list[list[str]]:
    groups = [[name for name in names if name.endswith(kinds)] for kinds in _MADE_TOGETHER]
    alone = [[name] for name in names if not any(name in group for group in groups)]
    return alone + list(filter(None, groups))


def write_files(
    results: Results,
    folder: Path,
    respondents: bool,
    progress: Progress,
    also: Collection[str] = (),
) -> list[Path]:
    """All files are made in memory first, so a run that is stopped leaves nothing behind."""
    logo_of(results.analysis)
    names = list(output_files(results, respondents, also=also))
    others = sorted({*_sometimes(folder)} - {*names})
    check = partial(check_folder, folder, names, others, inputs_of(results.analysis))
    check()
    files: dict[str, bytes] = {}

    def keep(made: dict[str, bytes] | InputError) -> None:
        if isinstance(made, InputError):
            raise made
        files.update(made)

    draws = sum(fit.draws_size for outcome in results.outcomes for fit in outcome.fitted)
    progress.update(0, "Summarizing")
    if share := draws < _MOST_SHARED_BYTES:
        run_tasks([_summarizing(outcome, progress) for outcome in results.outcomes])
    _tables(results, progress)  # once here, rather than in every helper
    groups = _in_groups(names)
    tasks = [
        Task(partial(_made, results, group, respondents, also), bar, keep)
        for group, bar in zip(groups, progress.side_by_side([""] * len(groups)), strict=True)
    ]
    with explaining(folder):
        run_tasks(tasks, share)
        digests = {name: digest(files[name]) for name in names if name != PROJECT}
        files[PROJECT] = with_digests(files[PROJECT], digests)
        write_all(folder, {name: files[name] for name in (*digests, PROJECT)}, check(), others)
    return [folder / name for name in names]
