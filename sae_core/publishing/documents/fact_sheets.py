"""What the fact sheets say. There is one for each area and region, of one or two pages."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from sae_core import limits
from sae_core.analysis.results import Results
from sae_core.errors import counted, in_a_list
from sae_core.estimation.standards import COUNT_HIDDEN
from sae_core.families.reliability import SUPPRESSED, USABLE
from sae_core.publishing.documents.drawings import Locator, Picture, chart
from sae_core.publishing.documents.figures import Figures, Table, capitalized, marked, with_key
from sae_core.publishing.imprint import Imprint, methods_paragraph, rule_line
from sae_core.publishing.maps.frame import map_frame, region_frame
from sae_core.publishing.maps.headings import distinct_labels
from sae_core.publishing.naming import distinct, file_stem
from sae_core.publishing.public import Public, for_the_public
from sae_core.runtime.caching import Cache

_SHEETS: Cache[None, "FactSheets"] = Cache("fact sheets")
_MOST_CHARTED, _MOST_NAMED, _MOST_YEARS = 3, 4, 7
_LINES, _LINES_OF_CHART = 58, 10
"""Of tables, that two pages hold beside all the rest; and that a chart takes from those."""
_LETTERS = 112  # across a table


class Place(NamedTuple):
    level: str
    code: str
    name: str
    stem: str
    """Of its file's name."""


class Sheet(NamedTuple):
    name: str
    subtitle: str
    lead: list[str]
    locator: Picture | None
    chart: Picture | None
    tables: list[Table]


def _width(heading: str) -> float:
    """Of a column of estimates, so that no word of its heading is broken."""
    return max(14.0, *(3 + 1.2 * len(word) for word in heading.split()))


def _lines(table: Table) -> float:
    """About how many it takes, with its title and note."""
    rooms = [_LETTERS * width / sum(table.widths) - 1 for width in table.widths]
    wrapped = (
        max(-(-len(cell) // room) for cell, room in zip(row, rooms, strict=True))
        for row in (table.head, *table.rows)
    )
    return 2.5 + sum(0.3 + 0.7 * lines for lines in wrapped) + len(table.note) / _LETTERS


@dataclass(frozen=True)
class FactSheets:
    results: Results

    @property
    def imprint(self) -> Imprint:
        return Imprint(self.results.analysis)

    @property
    def public(self) -> Public:
        return for_the_public(self.results)

    @cached_property
    def places(self) -> list[Place]:
        """The areas, and then the regions."""
        names: dict[tuple[str, str], str] = {}
        for level in ("", *self.results.outcomes[0].latest.by_regions):
            for outcome in self.results.outcomes:
                labels = outcome.latest.at_level(level).place_labels
                names |= {(level, str(code)): name for code, name in labels.items()}
        hint = "Keep the areas of one state or county."
        limits.check_limit(len(names), limits.FACT_SHEETS, "places", "Fact sheets", hint)
        stems = distinct(file_stem(code) for _, code in names)
        return [Place(*key, names[key], stem) for key, stem in zip(names, stems, strict=True)]

    @cached_property
    def _figures(self) -> dict[str, list[Figures]]:
        outcomes = self.public.outcomes
        labeled = list(zip(outcomes, distinct_labels(outcomes), strict=True))
        levels = dict.fromkeys(place.level for place in self.places)
        return {level: [Figures(*each, level) for each in labeled] for level in levels}

    @cached_property
    def _locator(self) -> Locator:
        return Locator(map_frame(self.results.outcomes[0].latest.study), self.imprint.dark_color)

    def _located(self, place: Place) -> Picture | None:
        results = self.results.outcomes[0].latest.at_level(place.level)
        if (study := results.study).frame.boundaries is None:
            return None
        frame = region_frame(study, results.places) if results.places else map_frame(study)
        if (shape := frame.display.shapes.get(place.code)) is None or shape.is_empty:
            return None
        return self._locator.of(shape, f"Map that shows where {place.name} lies.")

    def sheet(self, place: Place) -> Sheet:
        every = [each for each in self._figures[place.level] if place.code in each.now.index]
        regions = self.results.outcomes[0].latest.at_level(place.level).places
        subtitle = self.results.analysis.title + (f". By {regions.words}" if regions else "")
        lead, picture, tables = [], None, []
        if every:
            lead, tables = _lead(every, place), [self._estimates(every, place.code)]
            if len(every) <= _MOST_CHARTED:
                picture = chart(every, place.code, self.imprint.dark_color)
            room = _LINES - _lines(tables[0]) - _LINES_OF_CHART * bool(picture)
            for table in (*_gaps(every, place.code, room), *_years(every, place.code)):
                if _lines(table) <= room:
                    tables, room = [*tables, table], room - _lines(table)
        lead += filter(None, [self.public.on_withheld])
        return Sheet(place.name, subtitle, lead, self._located(place), picture, tables)

    @cached_property
    def _rule(self) -> str:
        return rule_line(self.public.outcomes, is_public=True)

    def _estimates(self, every: Sequence[Figures], code: str) -> Table:
        overall = Counter(each.overall_name for each in every).most_common(1)[0][0]
        years, since = {e.years for e in every}, {e.since for e in every} - {None}
        has_counts = any("events" in each.now for each in every)
        rows = []
        for each in every:
            own, more = each.now.loc[code], [each.years] * (len(years) > 1)
            more += [f"against {each.overall_name}"] * (each.overall_name != overall)
            count = own.get("events", float("nan"))
            lacking = (
                "Suppressed"
                if COUNT_HIDDEN in own["note"] or own["value"] == "Suppressed"
                else "\u2013"
            )
            change = each.change[code] + (
                f" since {each.since}" * (len(since) > 1 and bool(each.since))
            )
            rows.append(
                [
                    ", ".join([each.measure, *filter(None, more)]),
                    *[f"{count:,.0f}" if count == count else lacking] * has_counts,
                    str(own["value"]),
                    str(own["interval"]),
                    marked(each.overall, each.unit)[0],
                    str(own["compared"]),
                    *[change] * bool(since),
                ]
            )
        head = ["Measure", *["Events"] * has_counts, f"This {every[0].nouns.one}", "95% interval"]
        head += [capitalized(overall), f"Compared with {overall}"]
        head += [f"Change since {min(map(str, since))}" if len(since) == 1 else "Change"] * bool(
            since
        )
        widths = [32.0, *[14.0] * has_counts, 14, 18, _width(overall), 22, *[18.0] * bool(since)]
        when = f" for {min(years)}" if len(years) == 1 and min(years) else ""
        shared = f"An overall change is one that all {every[0].nouns.many} share. "
        shared *= any(row[-1].endswith(" overall") for row in rows)
        note = f"{shared}{max(each.on_shared_error([code]) for each in every)} {self._rule}"
        return with_key(Table(f"Estimates{when}", head, rows, widths, " ".join(note.split())))

    @cached_property
    def closing(self) -> list[tuple[str, list[str]]]:
        """The headings and paragraphs that end every sheet."""
        outcomes, imprint = self.public.outcomes, self.imprint
        reading = [
            "The 95% interval is the range in which the true value probably lies. The wider it "
            "is, the less certain the estimate.",
            "Higher and lower mean that chance is unlikely to explain the difference. Possibly "
            "means that the interval suggests one, but among so many places it may be chance.",
        ]
        if not all(each.published.design_based for each in outcomes):
            reading.append(
                "Modeled estimates lean on similar places, so they can understate real extremes. "
                "They cannot show whether a local program worked."
            )
        about = [
            f"{methods_paragraph(outcomes)} {imprint.source}",
            f"{imprint.citation()} {imprint.contact}",
        ]
        return [
            ("How to read this sheet", reading),
            ("About these estimates", [*map(str.strip, about)]),
        ]


def fact_sheets(results: Results) -> FactSheets:
    return _SHEETS.get(results, None, lambda: FactSheets(results))


def _one_finding(figures: Figures, place: Place) -> str:
    own, overall = figures.now.loc[place.code], marked(figures.overall, figures.unit)[0]
    subject = ", ".join(filter(None, [figures.measure, figures.years]))
    if own["reliability"] not in USABLE:
        fate = {SUPPRESSED: "is suppressed", "unreliable": "is too imprecise to use"}
        ending = fate.get(str(own["reliability"]), "could not be made")
        return f"{subject}: the estimate for {place.name} {ending}, because {own['note']}."
    said = f"{subject}: the estimate for {place.name} is {own['value']}."
    if figures.overall["estimate"].isna().all():
        return said
    verdict = str(own["compared"]).lower()
    than = "from" if verdict.endswith("different") else "than"
    return f"{said} That is {verdict} {than} the {overall} for {figures.overall_name}."


def _lead(every: Sequence[Figures], place: Place) -> list[str]:
    def named(chosen: list[str]) -> str:
        rest = len(chosen) - _MOST_NAMED
        return "; ".join(chosen[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")

    verdicts = pd.Series([each.now.at[place.code, "compared"] for each in every])
    if len(every) == 1:
        lead = [_one_finding(every[0], place)]
    else:
        sides = {
            side: [each.label for each, own in zip(every, verdicts, strict=True) if own == side]
            for side in ("Higher", "Lower")
        }
        overall = every[0].overall_name
        lead = [f"{side} than {overall}: {named(each)}." for side, each in sides.items() if each]
        others = len(every) - sum(map(len, sides.values()))
        kind = counted(others, "other measure" if lead else "measure")
        lead += [f"No clear difference from {overall} can be shown in the {kind}."] * bool(others)
    rows = [each.now.loc[place.code] for each in every]
    if not any(row["sampled"] for row in rows) and any(pd.notna(row["estimate"]) for row in rows):
        lead.append(
            f"There are no {every[0].outcome.study.family.evidence_name} from this "
            f"{every[0].nouns.one}. Its estimates are what the model expects of a place like it."
        )
    return lead


def _years(every: Sequence[Figures], code: str) -> Iterator[Table]:
    every = [each for each in every if len(each.by_period) > 1]
    if years := sorted({year for each in every for year in each.by_period})[-_MOST_YEARS:]:
        rows = [
            [each.measure]
            + [
                each.by_period[year]["value"].get(code, "\u2013")
                if year in each.by_period
                else "\u2013"
                for year in years
            ]
            for each in every
        ]
        breaks = sorted(
            {year for each in every for year in each.outcome.study.frame.timeline.breaks}
        )
        note = (
            f"The method changed in {in_a_list(map(str, breaks))}; do not compare across that."
            * bool(breaks)
        )
        head, widths = ["Measure", *map(str, years)], [30.0, *[12.0] * len(years)]
        yield with_key(Table("Year by year", head, rows, widths, note))


def _gaps(every: Sequence[Figures], code: str, room: float) -> Iterator[Table]:
    """All the groups if there is `room`, and otherwise as many as fit of those with a clear gap."""
    rows, is_borrowed = [], False
    for each in every:
        for overall, local in each.gaps:
            whole, own = overall.set_index("group")["value"], local[local["place"] == code]
            is_borrowed |= bool(own["borrowed"].any())
            for row in own.to_dict("records"):
                subject = f"{each.label}, by {row['by']}" if len(every) > 1 else f"By {row['by']}"
                subject += ", age-adjusted" * bool(row["age_adjusted"])
                gap = row["gap"] + f" than {row['reference']}" * row["is_clear"]
                cells = [
                    subject,
                    row["group"],
                    row["value"],
                    row["interval"],
                    whole.get(row["group"], ""),
                    gap,
                ]
                rows.append((cells, row["is_clear"]))
    if not rows:
        return
    noun = every[0].nouns.one
    head = [
        "Measure",
        "Group",
        f"This {noun}",
        "95% interval",
        capitalized(every[0].overall_name),
        "Gap",
    ]
    note = (
        f"Where this {noun}'s own data cannot tell, gaps are borrowed from all the data."
        * is_borrowed
    )
    table = Table(
        "Gaps between groups",
        head,
        [cells for cells, _ in rows],
        [26, 17, 13, 17, _width(head[4]), 25],
        note,
    )
    if _lines(with_key(table)) > room:
        clear = [cells for cells, is_clear in rows if is_clear]
        table = table._replace(title="Clear gaps between groups", rows=clear)
        while table.rows and _lines(with_key(table)) > room:
            more = f"These are {len(table.rows) - 1} of {len(clear)}. {note}"
            table = table._replace(rows=table.rows[:-1], note=more)
    if table.rows:
        yield with_key(table)
