"""The published estimates as a table for an open-data portal, with a Frictionless data package."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from sae_core.analysis.intake.titles import years_in_words
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.families import reliability
from sae_core.models.estimates import VALUE_COLUMNS
from sae_core.publishing.imprint import Imprint, methods_paragraph, rule_line
from sae_core.publishing.naming import slug
from sae_core.publishing.tables.dictionary import COLUMNS
from sae_core.study.regions import AREA

FILE = "portal.csv"
_FIELDS = {
    "level": ("string", "area, or the name of a set of regions"),
    "area": ("string", "The place's code, as text"),
    "name": ("string", "The place's name"),
    "outcome": ("string", "What is estimated"),
    "year": ("string", "The year of the data, or their first and last years"),
    **{name: ("number", COLUMNS[name]) for name in VALUE_COLUMNS},
    "unit": ("string", "What the estimate is measured in"),
    "overall": ("number", "The estimate for all the areas together"),
    "events": ("number", "The events that were counted; blank where they are suppressed"),
    "population": ("number", COLUMNS["population"]),
    "reliability": ("string", COLUMNS["reliability"]),
    "footnote": ("string", "Why the row is empty or flagged"),
    "method": ("string", "modeled, or direct"),
    "source": ("string", "Where the data came from"),
    "publisher": ("string", "Who publishes the estimates"),
    "simulated": ("boolean", COLUMNS["simulated"]),
}
_KEY = ["level", "area", "outcome", "year"]


def footnotes(rows: pd.DataFrame, why: Sequence[str], labels: Mapping[str, str]) -> pd.Series:
    """Of a table in the outputs' form. `why` says why each row would be suppressed."""
    flags, notes = rows["reliability"], reliability.notes_in_words(rows["note"], labels)
    lead = reliability.flags_in_words(flags) + ": "
    lead = lead.mask(
        flags == reliability.SUPPRESSED, "Suppressed " + pd.Series(why, rows.index) + ": "
    )
    words = (lead + notes).mask(
        flags == reliability.RELIABLE, notes.str[:1].str.upper() + notes.str[1:]
    )
    is_unsampled = ~rows["sampled"] & rows["estimate"].notna()
    words = (words + ".").where(notes != "", "")
    return words.mask(
        is_unsampled, words + " It has no data of its own, and rests on the model."
    ).str.strip()


def _rows(results: PeriodResults) -> pd.DataFrame:
    fit, study, publisher = results.published, results.study, results.analysis.publisher
    rows = results.table(shown := results.shown_to_public(fit))
    why = [*map(results.release.standard.why_suppressed, shown.table["reliability_reason"])]
    unit = "proportion, from 0 to 1" if study.family.in_percent else "mean"
    rows = rows.assign(
        level=results.level or AREA,
        name=results.place_labels.to_numpy(),
        outcome=results.analysis.outcome_label or results.analysis.title,
        year=years_in_words(results.analysis, study),
        unit=study.sample.events.unit_in_full if study.sample.events else unit,
        overall=results.release.overall(fit).estimates.table["estimate"].iloc[0],
        footnote=footnotes(rows, why, study.frame.covariate_labels),
        method="direct" if fit.design_based else "modeled",
        source=publisher.source,
        publisher=publisher.name,
    )
    return rows.assign(simulated=True) if results.analysis.simulated else rows


def portal_table(results: Results) -> pd.DataFrame:
    """A row for each place, outcome and period, with the values of ``published.csv``."""
    parts = [
        _rows(each).assign(**{"outcome": outcome.name} if results.has_several else {})
        for outcome in results.outcomes
        for period in outcome.periods_of(outcome.published.name).values()
        for each in (period, *period.by_regions.values())
    ]
    return pd.concat(parts, ignore_index=True)[_columns(results)]


def _columns(results: Results) -> list[str]:
    has = {"events": results.analysis.events is not None, "simulated": results.analysis.simulated}
    return [name for name in _FIELDS if has.get(name, True)]


def data_package(results: Results) -> bytes:
    imprint, title, publisher = (
        Imprint(results.analysis),
        results.analysis.title,
        results.analysis.publisher,
    )
    about = [imprint.warning, *results.problems, methods_paragraph(results.outcomes)]
    about += [rule_line(results.outcomes, is_public=True), imprint.citation(), imprint.contact]
    fields = [
        {"name": name, "type": _FIELDS[name][0], "description": _FIELDS[name][1]}
        for name in _columns(results)
    ]
    table = {"name": "estimates", "path": FILE, "profile": "tabular-data-resource", "title": title}
    table |= {"format": "csv", "mediatype": "text/csv", "encoding": "utf-8"}
    package: dict[str, Any] = {
        "name": slug(title).encode("ascii", "ignore").decode().strip("-") or "estimates",
        "profile": "tabular-data-package",
        "title": title,
        "description": " ".join(filter(None, about)),
        "created": f"{date.today()}T00:00:00Z",
        "contributors": [{"title": imprint.name, "role": "publisher"}] * bool(imprint.name),
        "sources": [{"title": publisher.source}] * bool(publisher.source),
        "resources": [
            table
            | {"dialect": {"delimiter": ","}, "schema": {"fields": fields, "primaryKey": _KEY}}
        ],
    }
    present = {key: value for key, value in package.items() if value}
    return json.dumps(present, indent=2, ensure_ascii=False).encode("utf-8")
