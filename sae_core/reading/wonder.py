"""CDC WONDER's exports: totals among the data, and the query in a footer."""

import re
from dataclasses import replace

import pandas as pd

from sae_core.errors import counted
from sae_core.reading.table import Table

WONDER = "CDC WONDER"
SUPPRESSED = (1, 9)
"""What its suppressed counts stand for. It shows zeros, or leaves their rows out."""
COUNTS = ("deaths", "count", "births", "cases")
_CAUSE = re.compile(
    r"(?:UCD - |MCD - )?(?:ICD-\d+ .*?|.* Causes?|Cancer Sites|Injury Intent): (.+)"
)
_YEARS = re.compile(r"Year(?:/Month)?: (.+)")
_LONGEST_CAUSE = 80  # letters; a longer list of codes is no name for a map


def is_export(keys: set[str]) -> bool:
    is_coded = any(f"{key}_code" in keys for key in keys)
    return "notes" in keys and is_coded and any(key in keys for key in COUNTS)


def tidy(table: Table) -> Table:
    """With the cause as the title of the counts, and any years that only the footer names."""
    notes = table.codes("notes")
    is_footer, is_total = (notes == "---").cummax(), notes.str.casefold() == "total"
    footer = notes[is_footer].dropna()
    remarks = tuple(each for each in table.remarks if "rows end early" not in each[0])
    table = replace(table, remarks=remarks).keep(~(is_footer | is_total))
    if is_total.any():
        table = table.noted(f"skipped {counted(is_total.sum(), 'row')} of totals.")
    count = next(filter(None, map(table.find, COUNTS)))
    causes = [
        re.sub(r"^#| \([^()]*\d[^()]*\)", "", m[1]) for m in map(_CAUSE.fullmatch, footer) if m
    ]
    causes = [re.sub(r"^[A-Z]?\d[\w.-]* \((.*)\)$", r"\1", each) for each in causes]
    if len(causes) == 1 and len(causes[0]) <= _LONGEST_CAUSE:
        cause = re.sub(
            r"^[A-Z](?=[a-z])(?!\w+['\u2019]s|\w+ disease)", lambda m: m[0].lower(), causes[0]
        )
        title = f"Deaths from {cause}" if count.casefold() == "deaths" else causes[0]
        table = replace(table, titles={**table.titles, count: title})
    listed = next((match[1] for match in map(_YEARS.fullmatch, footer) if match), "")
    years = sorted({int(year) for year in re.findall(r"\b\d{4}\b", listed)})
    if years and not table.find("year") and len(years) == years[-1] - years[0] + 1:
        when = "-".join(dict.fromkeys(map(str, (years[0], years[-1]))))
        table = table.with_column("Year", pd.Series(when, table.frame.index, "str"))
    return table
