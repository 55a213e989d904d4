"""What the slides say: a map and tables for each outcome, and then how they were made."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from sae_core.analysis.results import Results
from sae_core.errors import counted
from sae_core.families.reliability import USABLE
from sae_core.models.checks.reach import reach_warnings
from sae_core.publishing import theme
from sae_core.publishing.documents.drawings import Picture
from sae_core.publishing.documents.figures import Figures, Table, capitalized, marked, with_key
from sae_core.publishing.imprint import Imprint, methods_paragraph, rule_line
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.headings import clear_counts, distinct_labels, heading
from sae_core.publishing.maps.labels import CITIES_CREDIT, labels_on
from sae_core.publishing.maps.layers import View
from sae_core.publishing.maps.pictures import map_in_words, picture, published_layer
from sae_core.publishing.maps.static_map import BARE_SIZE
from sae_core.publishing.public import for_the_public
from sae_core.publishing.report.findings import change_in_words
from sae_core.runtime.progress import Progress

_ROWS = 10  # of a table, on one slide
_MOST_IN_FULL = 5  # outcomes; each of more gets only its map
_MOST_REGIONS = 30
_FEWEST_YEARS = 2


class Slide(NamedTuple):
    title: str
    points: Sequence[str] = ()
    picture: Picture | None = None
    table: Table | None = None
    footnote: str = ""


def _paged(table: Table, footnote: str) -> Iterator[Slide]:
    pages = -(-len(table.rows) // _ROWS)
    size = -(-len(table.rows) // max(pages, 1))
    for page in range(pages):
        part = with_key(table._replace(rows=table.rows[page * size : (page + 1) * size]))
        title = table.title + (f" ({page + 1} of {pages})" if pages > 1 else "")
        yield Slide(title, table=part, footnote=f"{part.note} {footnote}".strip())


def _overall_change(figures: Figures, in_full: bool) -> str:
    trend = figures.outcome.trend(figures.outcome.published.name)
    if (pair := trend.main_pair) is None:
        return ""
    words = change_in_words(figures.outcome, trend.change(pair, overall=True), in_full)
    return f"{pair[0]} to {pair[1]}: {words}"


def _usable(figures: Figures) -> pd.DataFrame:
    """The highest first."""
    rows = figures.now
    return rows[rows["reliability"].isin(USABLE)].sort_values("estimate", ascending=False)


def _interval(figures: Figures) -> str:
    return theme.intervals(figures.overall["lower"], figures.overall["upper"], figures.unit)[0]


def _summary(every: Sequence[Figures]) -> Table:
    changes = [_overall_change(each, in_full=False) for each in every]
    rows = []
    for each, change in zip(every, changes, strict=True):
        usable = _usable(each)["estimate"]
        reach = theme.intervals([usable.min()], [usable.max()], each.unit)[0]
        own = [marked(each.overall, each.unit)[0], _interval(each), reach]
        rows.append(
            [", ".join(filter(None, [each.measure, each.years])), *own, *[change] * any(changes)]
        )
    head = ["Measure", "Overall", "95% interval", f"Range of the reliable {every[0].nouns.many}"]
    widths = [40.0, 11, 17, 20, *[34.0] * any(changes)]
    return Table("The measures at a glance", [*head, *["Change"] * any(changes)], rows, widths)


def _map(figures: Figures, footnote: str) -> Slide:
    results, usable, rows = figures.results, _usable(figures), figures.now
    fit, points, drawn = results.published, [], None
    if interval := _interval(figures):
        level = marked(figures.overall, figures.unit)[0]
        points.append(f"{capitalized(figures.overall_name)}: {level} (95% interval {interval}).")
    if len(usable):
        higher, lower = (int((usable["compared"] == side).sum()) for side in ("Higher", "Lower"))
        points.append(f"Of {counted(len(usable), *figures.nouns)}, {clear_counts(higher, lower)}.")
    if others := len(rows) - len(usable):
        points.append(f"{counted(others, *figures.nouns)}: no reliable estimate.")
    if change := _overall_change(figures, in_full=False):
        points.append(f"Overall, {change}.")
    footnote = " ".join([*reach_warnings(results.study, fit), footnote])
    if results.study.frame.boundaries is not None:
        layer, frame = published_layer(figures.outcome), map_frame(results.study)
        png = picture(results, [View(fit.name)], [layer], frame, "png", is_bare=True)
        drawn = Picture(png, map_in_words(results, layer), BARE_SIZE)
        footnote += f" {CITIES_CREDIT}" * labels_on(results, frame)[1]
    return Slide(heading(results), points, drawn, footnote=footnote)


def _places(figures: Figures, rows: pd.DataFrame, title: str, note: str = "") -> Table:
    head = [figures.nouns.one.capitalize(), "Estimate", "95% interval"]
    cells = rows[["name", "value", "interval", "compared"]].to_numpy().tolist()
    head.append(f"Compared with {figures.overall_name}")
    note += f" {figures.on_shared_error(rows.index)}"
    return Table(f"{figures.measure}: {title}", head, cells, [40, 15, 22, 28], note.strip())


def _tables(figures: Figures) -> Iterator[Table]:
    usable, outcome = _usable(figures), figures.outcome
    ends = (
        usable
        if len(usable) <= _ROWS
        else usable.iloc[[*range(_ROWS // 2), *range(-_ROWS // 2, 0)]]
    )
    note = "Ranks are uncertain: places whose intervals overlap could be in either order."
    yield _places(figures, ends, f"the highest and lowest {figures.nouns.many}", note)
    if len(figures.by_period) >= _FEWEST_YEARS:
        rows = []
        for period, results in outcome.trend(outcome.published.name).periods.items():
            overall = results.release.overall(results.published).estimates.table
            ranges = theme.intervals(overall["lower"], overall["upper"], figures.unit)
            rows.append([str(period), *marked(overall, figures.unit), *ranges])
        title, note = f"{figures.measure}: overall, by year", _overall_change(figures, in_full=True)
        yield Table(
            title, ["Year", "Estimate", "95% interval"], rows, [1, 1, 2], f"{note}." * bool(note)
        )
    for level, results in outcome.latest.by_regions.items():
        regions = Figures(outcome, figures.label, level)
        if len(regions.now) <= _MOST_REGIONS:
            yield _places(regions, regions.now, f"by {results.places.words}")
    for groups, _ in figures.gaps:
        first = groups.iloc[0]
        adjusted = ", age-adjusted" * bool(first["age_adjusted"])
        title = f"{figures.label or 'Estimates'}: by {first['by']}{adjusted}"
        head = ["Group", "Estimate", "95% interval", f"Compared with {first['reference']}"]
        cells = groups[["group", "value", "interval", "gap"]].to_numpy().tolist()
        yield Table(title, head, cells, [36, 15, 22, 32])


def slides_of(results: Results, progress: Progress) -> Iterator[Slide]:
    """All but the title slide."""
    public, imprint = for_the_public(results), Imprint(results.analysis)
    outcomes = public.outcomes
    every = [Figures(*each) for each in zip(outcomes, distinct_labels(outcomes), strict=True)]

    def footnote(figures: Sequence[Figures]) -> str:
        rule = rule_line([each.outcome for each in figures])
        return " ".join(filter(None, [imprint.warning, imprint.source, rule]))

    if len(every) > 1:
        yield from _paged(_summary(every), footnote(every))
    for done, figures in enumerate(every):
        progress.update(done / len(every), f"Making the slides of {figures.measure}")
        yield _map(figures, footnote([figures]))
        for table in _tables(figures) if len(every) <= _MOST_IN_FULL else ():
            yield from _paged(table, footnote([figures]))
    about = [
        methods_paragraph(outcomes),
        "A 95% interval is the range in which the true value probably lies. Clearly higher or "
        "lower means that chance is unlikely to explain it.",
        public.on_withheld,
        imprint.source,
        f"{imprint.citation()} {imprint.contact}".strip(),
    ]
    yield Slide("About these estimates", [*filter(None, about)], footnote=imprint.warning)
